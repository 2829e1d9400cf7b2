//! The files that are no documents yet: new ones, and those that cannot be.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use nebulapad_system::clock::unix_milliseconds;
use nebulapad_system::random_key;
use nebulapad_workspace::ids::document_id;
use sha2::{Digest, Sha256};

use super::trashed::TrashedFiles;
use crate::disk::{Stamp, hash};
use crate::document::addresses_in;
use crate::documents::Documents;
use crate::encoding::{Format, Reading, explain};
use crate::host::Host;
use crate::scan::{Attachable, Scan, is_binary};
use crate::state::{Creation, Record, TrashedFile};
use crate::versions::Versions;

/// A file must have been there this long, as tools leave others lying about while they save.
const SETTLING: Duration = Duration::from_millis(250);
/// One that never stops changing is taken all the same.
const LONGEST_SETTLING: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Settling,
    Settled,
    Binary,
    /// The file cannot be sent, and is left alone until it changes.
    Refused,
    /// The file is not for this sync to send, which is no fault.
    LeftOut,
}

struct NewFile {
    stamp: Stamp,
    kind: Kind,
    first_seen: Instant,
    last_changed: Instant,
    lost: Option<LostDocument>,
}

/// The document that a file was, before the server lost that to a restored backup.
pub struct LostDocument {
    pub id: String,
    pub format: Format,
}

#[derive(Default)]
pub struct NewFiles {
    files: HashMap<String, NewFile>,
    /// How many are settling, or have settled.
    waiting: usize,
    has_settled: bool,
    unreadable: usize,
}

impl NewFiles {
    pub fn are_settling(&self) -> bool {
        self.waiting > 0
    }

    pub fn refused(&self) -> usize {
        self.unreadable + self.files.values().filter(|new_file| new_file.kind == Kind::Refused).count()
    }

    pub fn remove(&mut self, file: &str) {
        let was_waiting = |new_file: NewFile| matches!(new_file.kind, Kind::Settling | Kind::Settled);
        self.waiting = self.waiting.saturating_sub(self.files.remove(file).is_some_and(was_waiting).into());
    }

    fn put(&mut self, file: &str, kind: Kind, lost: Option<LostDocument>, host: &Host) {
        let Ok(Some(found)) = host.disk.look(file) else { return };
        let stamp = Stamp::of(&found);
        let now = host.clock.now;
        self.files.insert(file.into(), NewFile { stamp, kind, first_seen: now, last_changed: now, lost });
    }

    pub fn refuse(&mut self, file: &str, reason: &str, host: &mut Host) {
        host.report.notice(file, format_args!("not sent: {reason}"));
        self.put(file, Kind::Refused, None, host);
    }

    pub fn take_back(&mut self, file: &str, lost: LostDocument, host: &Host) {
        self.put(file, Kind::Settled, Some(lost), host);
        self.has_settled = true;
    }

    pub fn take_scan(&mut self, scan: &Scan, documents: &Documents, host: &mut Host) {
        let mut earlier = std::mem::take(&mut self.files);
        let now = host.clock.now;
        for (file, stamp) in scan.files.iter().filter(|(file, _)| documents.id_of(file, host).is_none()) {
            let fresh = |first_seen| {
                let kind =
                    if is_binary(&host.disk, file, host.charset) { Kind::Binary } else { Kind::Settling };
                NewFile { stamp: *stamp, kind, first_seen, last_changed: now, lost: None }
            };
            let mut new_file = match earlier.remove(file) {
                Some(same) if same.stamp == *stamp => same,
                Some(changed) if changed.kind == Kind::Settling => fresh(changed.first_seen),
                _ => fresh(now),
            };
            let is_at_rest = now >= new_file.last_changed + SETTLING && !host.watch.is_open(file);
            if new_file.kind == Kind::Settling
                && (is_at_rest || now >= new_file.first_seen + LONGEST_SETTLING)
            {
                new_file.kind = Kind::Settled;
            }
            self.has_settled |= new_file.kind == Kind::Settled;
            self.files.insert(file.clone(), new_file);
        }
        self.count_waiting();
        let binary = self.files.iter().filter(|(_, new_file)| new_file.kind == Kind::Binary);
        host.attachable = Attachable::new(binary.map(|(file, _)| file));
        self.unreadable = scan.unreadable.len();
        for (file, reason) in &scan.unreadable {
            host.report.notice(file, format_args!("not sent: {reason}"));
        }
    }

    fn count_waiting(&mut self) {
        self.waiting =
            self.files.values().filter(|each| matches!(each.kind, Kind::Settling | Kind::Settled)).count();
    }

    pub(super) fn settled(&self) -> Vec<String> {
        if !self.has_settled {
            return Vec::new();
        }
        let settled = self.files.iter().filter(|(_, new_file)| new_file.kind == Kind::Settled);
        let mut files = Vec::from_iter(settled.map(|(file, _)| file.clone()));
        files.sort();
        files
    }

    /// Makes documents of those that have settled, and gives their ids.
    pub fn register(
        &mut self,
        is_offline: bool,
        trashed: &mut TrashedFiles,
        documents: &mut Documents,
        host: &mut Host,
    ) -> Vec<String> {
        let settled = self.settled();
        let mut ids = Vec::new();
        if !std::mem::take(&mut self.has_settled) {
            return ids;
        }
        for file in settled {
            let Some(mut new_file) =
                self.files.remove(&file).filter(|_| documents.id_of(&file, host).is_none())
            else {
                continue;
            };
            match add(&file, new_file.lost.as_ref(), is_offline, trashed, documents, host) {
                Ok(id) => ids.push(id),
                Err(kind) => {
                    new_file.kind = kind;
                    self.files.insert(file, new_file);
                }
            }
        }
        self.count_waiting();
        ids
    }
}

fn add(
    file: &str,
    lost: Option<&LostDocument>,
    is_offline: bool,
    trashed: &mut TrashedFiles,
    documents: &mut Documents,
    host: &mut Host,
) -> Result<String, Kind> {
    if host.rules.is_anothers(file) {
        return Err(Kind::LeftOut);
    }
    if !host.settings.can_edit {
        host.report.notice(file, "stays here, as the link only lets you read");
        return Err(Kind::LeftOut);
    }
    let objection = host.rules.objection(file, false);
    let refuse = |reason: &dyn std::fmt::Display, host: &mut Host| {
        host.report.notice(file, format_args!("not sent: {reason}"));
        Kind::Refused
    };
    objection.map_or(Ok(()), |objection| Err(refuse(&objection, host)))?;
    let contents = host.disk.read(file).map_err(|error| refuse(&error, host))?.ok_or(Kind::LeftOut)?;
    let remains = TrashedFile { file: file.into(), hash: hash(&contents.bytes) };
    let known_format = lost.map(|lost| lost.format.clone()).unwrap_or_default();
    let reading = match known_format.read(&contents.bytes, host.charset) {
        Ok(reading) => reading,
        Err(error) if error.is_about_text(file) => return Err(refuse(&explain(&error, host.charset), host)),
        Err(_) => return Err(Kind::Binary),
    };
    host.tell_of(file, &reading, &contents.bytes).map_err(|error| refuse(&error, host))?;
    let Reading { text, format, .. } = reading;
    let (id, creation) = match trashed.take(&remains, documents, &mut host.state) {
        Some(id) => (id, None),
        None => {
            let id_for = |seed: &String| document_id(&host.settings.link.id, seed);
            // Several syncs that bring back one lost text make one document of it.
            let shared = lost.map(|lost| hex::encode(&Sha256::digest(format!("{} {text}", lost.id))[..16]));
            let is_usable = |seed: &String| !is_offline && documents.get(&id_for(seed)).is_none();
            let seed = shared.filter(is_usable).unwrap_or_else(random_key);
            (id_for(&seed), Some(Creation { seed, starts_empty: is_offline }))
        }
    };
    let starts_empty = is_offline && creation.is_some();
    let (first_text, known) = if starts_empty { ("", hash("")) } else { (&*text, remains.hash) };
    host.state.put_versions(&id, Some(&Versions::new(first_text, unix_milliseconds())));
    let record = Record {
        file: file.into(),
        hash: Some(known),
        format,
        // To be placed brings a document back from the trash.
        is_moved: creation.is_none(),
        creation,
        own_links: addresses_in(first_text),
        ..Record::default()
    };
    documents.add(&id, record, false, host).inspect(host);
    Ok(id)
}
