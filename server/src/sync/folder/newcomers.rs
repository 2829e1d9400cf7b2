//! The files that are no documents yet: new ones, renamed ones, and those that cannot be.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use nebulapad_decode::DecodeError;
use sha2::{Digest, Sha256};

use super::departed::Departed;
use crate::clock::unix_milliseconds;
use crate::folder::{document_id, path};
use crate::keys::random_key;
use crate::sync::delta::Delta;
use crate::sync::disk::{Stamp, hash};
use crate::sync::document::{Document, addresses_in};
use crate::sync::documents::Documents;
use crate::sync::encoding::{Format, Reading};
use crate::sync::host::Host;
use crate::sync::scan::{Attachable, Scan, is_binary};
use crate::sync::state::{Creation, Record, Remains};
use crate::sync::versions::Versions;

/// A file must have been there this long, as tools leave others lying about while they save.
pub const SETTLING: Duration = Duration::from_millis(250);
/// One that never stops changing is taken all the same.
const LONGEST_SETTLING: Duration = Duration::from_secs(3);
/// With more pairs than this, only those with one inode or one name are compared.
const MOST_COMPARISONS: usize = 400;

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
}

/// Whether one text could be the other after some editing.
fn is_alike(old: &str, new: &str) -> bool {
    let deleted: usize = Delta::between(old, new).edits().iter().map(|edit| edit.range.len()).sum();
    let old_chars = old.chars().count();
    old_chars > 0 && 2 * (old_chars - deleted) > old_chars.max(new.chars().count() / 2)
}

impl Newcomers {
    pub fn are_settling(&self) -> bool {
        self.waiting > 0
    }

    pub fn refused(&self) -> usize {
        self.files.values().filter(|newcomer| newcomer.kind == Kind::Refused).count()
    }

    pub fn has(&self, file: &str) -> bool {
        self.files.contains_key(file)
    }

    pub fn remove(&mut self, file: &str) {
        self.files.remove(file);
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
        for file in &scan.misnamed {
            host.report.notice(file, "left out: its name is not UTF-8");
        }
    }

    fn count_waiting(&mut self) {
        self.waiting =
            self.files.values().filter(|each| matches!(each.kind, Kind::Settling | Kind::Settled)).count();
    }

    fn settled(&self) -> Vec<String> {
        let settled = self.files.iter().filter(|(_, newcomer)| newcomer.kind == Kind::Settled);
        let mut files = Vec::from_iter(settled.map(|(file, _)| file.clone()));
        files.sort();
        files
    }

    /// Pairs missing files with new ones that are the same, or much alike. Gives their documents' ids.
    pub fn find_renames(&mut self, documents: &mut Documents, host: &mut Host) -> Vec<String> {
        if !self.has_settled || !host.settings.can_edit {
            return Vec::new();
        }
        let mut missing = Vec::from_iter(documents.all().filter(|document| document.is_absent()));
        let (mut unpaired, mut pairs) = (Vec::new(), Vec::new());
        for file in self.settled() {
            if missing.is_empty() {
                break;
            }
            let Ok(Some(contents)) = host.disk.read(&file) else { continue };
            let (hash, name) = (Some(hash(&contents.bytes)), path::split(&file).1);
            let same = missing.iter().enumerate().filter(|(_, document)| document.record.hash == hash);
            match same.max_by_key(|(_, document)| hints(document, name, contents.stamp)) {
                Some((index, _)) => pairs.push((missing.swap_remove(index).id.clone(), file)),
                None => unpaired.push((file, contents)),
            }
        }
        let compares_all = unpaired.len() * missing.len() <= MOST_COMPARISONS;
        for (file, contents) in unpaired {
            let Ok(Reading { text, .. }) = Format::read_new(&contents.bytes) else { continue };
            let hints = |document: &Document| hints(document, path::split(&file).1, contents.stamp);
            let had_this_text = |document: &Document| matches!(host.state.versions(&document.id), Ok(Some(versions)) if is_alike(&versions.last_text(), &text));
            let likely =
                missing.iter().enumerate().filter(|(_, document)| compares_all || hints(document) > 0);
            if let Some((index, _)) = likely
                .filter(|(_, document)| had_this_text(document))
                .max_by_key(|(_, document)| hints(document))
            {
                pairs.push((missing.swap_remove(index).id.clone(), file));
            }
        }
        pairs.retain(|(_, file)| host.rules.objection(file, false).is_none());
        for (id, file) in &pairs {
            self.files.remove(file);
            documents.set_file(id, file, host);
            let Some(document) = documents.get_mut(id) else { continue };
            document.record.is_moved = true;
            document.look_for_attachments();
            documents.ask_for_visit(id);
        }
        self.count_waiting();
        pairs.into_iter().map(|(id, _)| id).collect()
    }

    /// Makes documents of those that have settled, and gives their ids.
    pub fn register(
        &mut self,
        is_offline: bool,
        departed: &mut Departed,
        documents: &mut Documents,
        host: &mut Host,
    ) -> Vec<String> {
        if !std::mem::take(&mut self.has_settled) {
            return Vec::new();
        }
        let mut ids = Vec::new();
        for file in self.settled() {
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

/// How much speaks for a file being the one that a document misses, apart from its text.
fn hints(document: &Document, name: &str, stamp: Stamp) -> u8 {
    let has_inode = document.stamp.is_some_and(|known| known.inode == stamp.inode);
    2 * u8::from(has_inode) + u8::from(path::split(&document.record.file).1 == name)
}

fn add(
    file: &str,
    former_id: Option<&str>,
    is_offline: bool,
    departed: &mut Departed,
    documents: &mut Documents,
    host: &mut Host,
) -> Result<String, Kind> {
    if !host.settings.can_edit || host.rules.is_anothers(file) {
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
