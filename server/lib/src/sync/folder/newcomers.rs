//! The files that are no documents yet: new ones, and those that cannot be.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use nebulapad_decode::DecodeError;
use sha2::{Digest, Sha256};

use super::departed::Departed;
use crate::clock::unix_milliseconds;
use crate::folder::document_id;
use crate::keys::random_key;
use crate::sync::disk::{Stamp, hash};
use crate::sync::document::addresses_in;
use crate::sync::documents::Documents;
use crate::sync::encoding::{Format, Reading};
use crate::sync::host::Host;
use crate::sync::scan::{Attachable, Scan, is_binary};
use crate::sync::state::{Creation, Record, Remains};
use crate::sync::versions::Versions;

/// A file must have been there this long, as tools leave others lying about while they save.
const SETTLING: Duration = Duration::from_millis(250);
/// One that never stops changing is taken all the same.
const LONGEST_SETTLING: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Settling,
    Settled,
    Binary,
    /// It is left alone until it changes.
    Refused,
    /// Nothing is wrong with that.
    LeftOut,
}

struct Newcomer {
    stamp: Stamp,
    kind: Kind,
    first_seen: Instant,
    last_changed: Instant,
    /// The document that it was, before the server lost that.
    former_id: Option<String>,
}

#[derive(Default)]
pub struct Newcomers {
    files: HashMap<String, Newcomer>,
    /// How many are settling, or have settled.
    waiting: usize,
    has_settled: bool,
    unreadable: usize,
}

impl Newcomers {
    pub fn are_settling(&self) -> bool {
        self.waiting > 0
    }

    pub fn refused(&self) -> usize {
        self.unreadable + self.files.values().filter(|newcomer| newcomer.kind == Kind::Refused).count()
    }

    pub fn remove(&mut self, file: &str) {
        let was_waiting = |newcomer: Newcomer| matches!(newcomer.kind, Kind::Settling | Kind::Settled);
        self.waiting = self.waiting.saturating_sub(self.files.remove(file).is_some_and(was_waiting).into());
    }

    fn put(&mut self, file: &str, kind: Kind, former_id: Option<String>, host: &Host) {
        let Ok(Some(found)) = host.disk.look(file) else { return };
        let (stamp, now) = (Stamp::of(&found), host.clock.now);
        self.files
            .insert(file.into(), Newcomer { stamp, kind, first_seen: now, last_changed: now, former_id });
    }

    pub fn refuse(&mut self, file: &str, reason: &str, host: &mut Host) {
        host.report.notice(file, format_args!("not sent: {reason}"));
        self.put(file, Kind::Refused, None, host);
    }

    pub fn take_back(&mut self, file: &str, former_id: &str, host: &Host) {
        self.put(file, Kind::Settled, Some(former_id.into()), host);
        self.has_settled = true;
    }

    pub fn take_scan(&mut self, scan: &Scan, documents: &Documents, host: &mut Host) {
        let (mut earlier, now) = (std::mem::take(&mut self.files), host.clock.now);
        for (file, stamp) in scan.files.iter().filter(|(file, _)| documents.id_of(file, host).is_none()) {
            let fresh = |first_seen| {
                let kind = if is_binary(&host.disk, file) { Kind::Binary } else { Kind::Settling };
                Newcomer { stamp: *stamp, kind, first_seen, last_changed: now, former_id: None }
            };
            let mut newcomer = match earlier.remove(file) {
                Some(same) if same.stamp == *stamp => same,
                Some(changed) if changed.kind == Kind::Settling => fresh(changed.first_seen),
                _ => fresh(now),
            };
            let is_at_rest = now >= newcomer.last_changed + SETTLING && !host.watch.is_open(file);
            if newcomer.kind == Kind::Settling
                && (is_at_rest || now >= newcomer.first_seen + LONGEST_SETTLING)
            {
                newcomer.kind = Kind::Settled;
            }
            self.has_settled |= newcomer.kind == Kind::Settled;
            self.files.insert(file.clone(), newcomer);
        }
        self.count_waiting();
        let binary = self.files.iter().filter(|(_, newcomer)| newcomer.kind == Kind::Binary);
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
        let settled = self.files.iter().filter(|(_, newcomer)| newcomer.kind == Kind::Settled);
        let mut files = Vec::from_iter(settled.map(|(file, _)| file.clone()));
        files.sort();
        files
    }

    /// Makes documents of those that have settled, and gives their ids.
    pub fn register(
        &mut self,
        is_offline: bool,
        departed: &mut Departed,
        documents: &mut Documents,
        host: &mut Host,
    ) -> Vec<String> {
        let (settled, mut ids) = (self.settled(), Vec::new());
        if !std::mem::take(&mut self.has_settled) {
            return ids;
        }
        for file in settled {
            let Some(mut newcomer) =
                self.files.remove(&file).filter(|_| documents.id_of(&file, host).is_none())
            else {
                continue;
            };
            match add(&file, newcomer.former_id.as_deref(), is_offline, departed, documents, host) {
                Ok(id) => ids.push(id),
                Err(kind) => {
                    newcomer.kind = kind;
                    self.files.insert(file, newcomer);
                }
            }
        }
        self.count_waiting();
        ids
    }
}

fn add(
    file: &str,
    former_id: Option<&str>,
    is_offline: bool,
    departed: &mut Departed,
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
    let mut refuse = |reason: &dyn std::fmt::Display| {
        host.report.notice(file, format_args!("not sent: {reason}"));
        Kind::Refused
    };
    objection.map_or(Ok(()), |objection| Err(refuse(&objection)))?;
    let contents = host.disk.read(file).map_err(|error| refuse(&error))?.ok_or(Kind::LeftOut)?;
    let Reading { text, format, is_guess, .. } =
        Format::read_new(&contents.bytes).map_err(|error| match error {
            DecodeError::Invalid(charset) => {
                refuse(&format_args!("it is not valid {charset}; save it again as UTF-8"))
            }
            _ => Kind::Binary,
        })?;
    if is_guess {
        host.report.notice(file, format_args!("read as {}", format.charset));
    }
    let remains = Remains { file: file.into(), hash: hash(&contents.bytes) };
    let (id, creation) = match departed.take(&remains, documents, &mut host.state) {
        Some(id) => (id, None),
        None => {
            let id_for = |seed: &String| document_id(&host.settings.link.id, seed);
            // Several syncs that bring back one lost text make one document of it.
            let shared = former_id.map(|id| hex::encode(&Sha256::digest(format!("{id} {text}"))[..16]));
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
