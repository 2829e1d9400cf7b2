//! One document and its file.
//!
//! Most of a folder's documents rest: they are a [`Record`] and no more. One is *visited*, with a site and a
//! socket of its own, while there is something to do for it, and for a while after.

mod attachments;
mod links;
mod reading;
mod site;
mod visit;
mod writing;

use std::collections::HashMap;
use std::io;
use std::time::Instant;

pub use attachments::Transferred;
pub use links::addresses_in;
pub use site::person;
pub use visit::Visit;

use super::disk::{Stamp, hash};
use super::displaced::LateSave;
use super::host::{Backoff, Host};
use super::state::{Progress, Record};

/// How the file stands to what was last read or written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum FileState {
    #[default]
    Known,
    /// The file has changed at that time, and may hold a save.
    Changed(Instant),
    /// The file is missing since then. It may yet come back, or turn up under another name.
    Missing(Instant),
    /// The file is gone, and the document is asked whether it has anything newer.
    Deleted,
    /// The file is gone, and the document has nothing newer, so the document goes to the trash.
    DueForTrash,
}

#[derive(Default)]
pub struct Document {
    pub id: String,
    pub record: Record,
    stored: Option<Record>,
    pub file_state: FileState,
    /// As of the last look at the file.
    pub stamp: Option<Stamp>,
    pub late_saves: Vec<LateSave>,
    pub visit: Option<Box<Visit>>,
    pub was_visited: bool,
    /// An editor is waiting to open it.
    pub is_sought_until: Option<Instant>,
    /// What the listing said when a visit last found the document to be up to date.
    pub checked: Option<Progress>,
    pub visit_backoff: Option<Backoff>,
    file_backoff: Option<Backoff>,
    transfer_backoff: Option<Backoff>,
    /// The server has refused one of its files. Otherwise it only lacks one, which is not ours to mend.
    pub has_unsent_file: bool,
    refused_files: HashMap<String, Stamp>,
}

impl Document {
    pub fn new(id: String, record: Record, is_stored: bool) -> Document {
        Document { id, stored: is_stored.then(|| record.clone()), record, ..Document::default() }
    }

    pub fn is_changed(&self) -> bool {
        matches!(self.file_state, FileState::Changed(_))
    }

    pub fn is_absent(&self) -> bool {
        !matches!(self.file_state, FileState::Known | FileState::Changed(_))
    }

    /// Compares the file's hash with the known one.
    pub fn inspect(&mut self, host: &Host) {
        let file = &self.record.file;
        let now = host.clock.now;
        let changed = if self.is_changed() { self.file_state } else { FileState::Changed(now) };
        let missing = if self.is_absent() { self.file_state } else { FileState::Missing(now) };
        self.file_state = match host.disk.read(file) {
            Ok(Some(contents)) => {
                if self.stamp.replace(contents.stamp) != Some(contents.stamp) {
                    self.file_backoff = None;
                }
                if self.record.hash == Some(hash(contents.bytes)) { FileState::Known } else { changed }
            }
            Ok(None) if self.record.hash.is_none() => FileState::Known,
            Ok(None) => missing,
            Err(_) if self.record.hash.is_some() && host.disk.lacks(file) => missing,
            // Reading it again says what is wrong.
            Err(_) => changed,
        };
    }

    /// Has the file written again, as if it had never been there.
    pub fn refill(&mut self) {
        self.record.hash = None;
        self.record.synced = None;
        self.file_state = FileState::Known;
        self.checked = None;
        if let Some(visit) = &mut self.visit {
            visit.is_behind = true;
        }
    }

    /// Whether this side has something for the server, or the server's text is not in the file.
    pub fn is_unsaved(&self) -> bool {
        let Record { creation, is_moved, is_edited, synced, .. } = &self.record;
        let is_unsent = creation.is_some() || *is_moved || *is_edited || self.has_unsent_file;
        is_unsent || synced.is_none() || self.file_state != FileState::Known || !self.late_saves.is_empty()
    }

    /// Whether it needs a visit, whatever the server has.
    pub fn has_local_work(&self, now: Instant) -> bool {
        // Until the document exists, the file is the place for its text.
        if self.record.creation.is_some() && !self.record.is_edited {
            return false;
        }
        // A killed sync may have left its file behind its site.
        let is_unfinished = !self.was_visited && self.record.synced.is_none() && self.record.hash.is_some();
        let has_save = self.is_changed() || !self.late_saves.is_empty();
        is_unfinished || (has_save && self.file_backoff.as_ref().is_none_or(|backoff| backoff.until <= now))
    }

    /// A visit that has got nowhere is not followed by the next at once.
    pub fn may_be_visited(&self, now: Instant) -> bool {
        [&self.file_backoff, &self.visit_backoff].into_iter().flatten().all(|backoff| backoff.until <= now)
    }

    pub fn end_visit(&mut self, now: Instant) {
        // The refusal of a socket that came before the creation may arrive after it, and says nothing of the next.
        let is_created = self.record.creation.is_none();
        let may_go_on =
            self.visit.take().is_some_and(|visit| visit.is_online() || (visit.began_early && is_created));
        self.visit_backoff = (!may_go_on).then(|| Backoff::after(self.visit_backoff.as_ref(), now));
    }

    pub fn look_for_attachments(&mut self) {
        match &mut self.visit {
            Some(visit) => visit.transfers.is_due |= !visit.transfers.is_busy(),
            None => self.record.synced = None,
        }
    }

    /// Does what is due, up to the next commit.
    pub fn tend(&mut self, host: &mut Host) {
        let Some(mut visit) = self.visit.take() else { return };
        visit.site.run_timers(&mut host.clock);
        visit.hear(host);
        let is_paused =
            self.file_backoff.as_ref().is_some_and(|backoff| !host.clock.has_passed(backoff.until));
        if host.can_store && visit.is_ready(&mut host.clock) {
            if !is_paused && let Err(error) = self.exchange(&mut visit, host) {
                self.set_back(&error, host);
            }
            self.plan_transfers(&mut visit, host);
        }
        visit.tell_editors(host);
        visit.store(&self.id, host);
        self.visit = Some(visit);
    }

    fn exchange(&mut self, visit: &mut Visit, host: &mut Host) -> io::Result<()> {
        self.keep_recovered_texts(visit, host)?;
        self.read_file(visit, host)?;
        self.read_late_saves(visit, host)?;
        self.weigh_deletion(visit, host);
        self.plan_write(visit, host)?;
        if !visit.is_behind && !self.is_changed() {
            self.file_backoff = None;
        }
        Ok(())
    }

    /// Does what had to wait for the commit.
    pub fn act(&mut self, host: &mut Host) {
        let Some(mut visit) = self.visit.take() else { return };
        if let Err(error) = self.write_file(&mut visit, host) {
            self.set_back(&error, host);
        }
        // A save's edits must not get ahead of the note that it was read. Keystrokes are safer sent.
        visit.has_unstored_save &= !host.can_store;
        if !visit.has_unstored_save {
            visit.site.use_network(&self.id, host);
        }
        visit.site.run_timers(&mut host.clock);
        self.visit = Some(visit);
    }

    fn set_back(&mut self, error: &io::Error, host: &mut Host) {
        host.report.notice(&self.record.file, format_args!("not synced for now: {error}"));
        self.file_backoff = Some(Backoff::after(self.file_backoff.as_ref(), host.clock.now));
        self.record.synced = None;
        host.clock.wake_at_once();
    }

    /// Whether the visit is getting somewhere, and so worth waiting for.
    pub fn is_busy(&self, host: &Host) -> bool {
        let Some(visit) = &self.visit else { return false };
        let has_file_work = match self.file_state {
            FileState::Known => visit.is_behind || !self.late_saves.is_empty(),
            FileState::Changed(_) => true,
            _ => false,
        };
        let can_do_it = visit.has_text()
            && self.file_backoff.as_ref().is_none_or(|backoff| backoff.until <= host.clock.now);
        host.can_store && (visit.is_busy() || (has_file_work && can_do_it))
    }

    /// Notes how far it has come, if nothing is left to do. `listed` is what a folder's listing says.
    pub fn note_progress(&mut self, listed: Option<Progress>) {
        let Some(visit) = &self.visit else { return };
        let Some(version) = visit.saved_version().filter(|_| !self.is_changed()) else { return };
        self.record.is_edited = false;
        if visit.is_behind || visit.transfers.is_busy() || self.file_state != FileState::Known {
            return;
        }
        let modified = listed.filter(|listed| listed.version == version).and_then(|listed| listed.modified);
        self.record.synced = Some(Progress { version, modified });
        // The listing follows the log by a second or two.
        self.checked = listed.filter(|listed| listed.version <= version);
    }

    pub fn store(&mut self, host: &mut Host) {
        if self.stored.as_ref() != Some(&self.record) {
            host.state.put_record(&self.id, &self.record);
            self.stored = Some(self.record.clone());
        }
    }
}
