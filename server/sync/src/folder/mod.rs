//! Keeps a directory's files and a folder's documents paired: new ones, renames and deletions.
//!
//! No queue of changes is kept. What to do follows each time from a document's record, its file and the listing.

mod changes;
mod listing;
mod new_files;
mod pairing;
mod renames;
mod subfolders;
mod trashed;

use std::collections::BTreeSet;

use anyhow::anyhow;
pub use changes::ChangeOutcome;
use changes::{ChangeQueue, FolderChange};
use listing::{Listing, Update};
pub use listing::{News, follow};
use new_files::NewFiles;
use trashed::TrashedFiles;
use treedoc::sync::Role;

use super::documents::Documents;
use super::host::Host;
use super::net::Fault;
use super::refusal;
use super::scan::Scan;
use super::state::State;

#[derive(Default)]
enum Contact {
    #[default]
    Awaited,
    Live,
    Down(Fault),
}

#[derive(Default)]
pub struct Folder {
    listing: Listing,
    contact: Contact,
    changes: ChangeQueue,
    new_files: NewFiles,
    trashed: TrashedFiles,
    /// The documents to think about.
    due: BTreeSet<String>,
    /// Those that may need a change, when there is room for one.
    wanting: BTreeSet<String>,
    /// Those that have no file, or not under their own name, as something is in the way.
    hindered: BTreeSet<String>,
    /// Those of them for which the disk has failed.
    failed: BTreeSet<String>,
    empty_directories: Vec<String>,
    are_subfolders_due: bool,
}

impl Folder {
    pub fn load(state: &State) -> anyhow::Result<Folder> {
        Ok(Folder { trashed: TrashedFiles::load(state)?, ..Folder::default() })
    }

    pub fn is_live(&self) -> bool {
        matches!(self.contact, Contact::Live)
    }

    /// Why changes are not reaching the server.
    pub fn hindrance(&self) -> Option<&Fault> {
        match &self.contact {
            Contact::Down(fault) => Some(fault),
            _ => self.changes.hindrance(),
        }
    }

    pub fn is_busy(&self) -> bool {
        let has_changes = self.changes.are_pending() || !self.wanting.is_empty();
        let has_work =
            !self.due.is_empty() || self.are_subfolders_due || (has_changes && self.hindrance().is_none());
        matches!(self.contact, Contact::Awaited) || self.has_new_files() || (self.is_live() && has_work)
    }

    pub fn has_new_files(&self) -> bool {
        self.new_files.are_settling()
    }

    /// How many files were meant to be documents, and cannot be.
    pub fn refused_files(&self) -> usize {
        self.new_files.refused() + self.failed.len()
    }

    pub fn consider(&mut self, id: &str) {
        self.due.insert(id.into());
    }

    pub fn hear(&mut self, news: News, documents: &mut Documents, host: &mut Host) {
        match news {
            News::Connecting => self.changes.connection += 1,
            News::Welcome(role) => host.settings.can_edit = role >= Role::Edit,
            News::Listing(update) => self.take_listing(update, documents, host),
            News::Down(fault) if fault.may_pass() || fault.code == "invalid" => {
                self.contact = Contact::Down(fault)
            }
            News::Down(fault) => host.fail(anyhow!(refusal(&fault, &host.settings.link))),
        }
    }

    fn take_listing(&mut self, update: Update, documents: &mut Documents, host: &mut Host) {
        let is_complete = update.complete;
        self.due.extend(self.listing.take(update));
        if is_complete {
            self.notice_restore(documents, host);
            self.trashed.prune(&self.listing, &mut host.state);
            self.due.extend(documents.ids());
        }
        if !self.is_live() {
            self.contact = Contact::Live;
            self.changes.resume();
            for id in documents.ids() {
                let Some(document) = documents.get_mut(&id) else { continue };
                document.checked = None;
                document.visit_backoff = None;
                document.visit.iter_mut().for_each(|visit| visit.site.driver.handle_online());
            }
        }
        self.due.extend(self.hindered.iter().cloned());
        self.are_subfolders_due = true;
    }

    /// A backup takes counts back, which nothing else does. The documents that it lacks were not deleted.
    fn notice_restore(&self, documents: &mut Documents, host: &Host) {
        let has_gone_back = |document: &super::document::Document| {
            let known = document.record.synced.filter(|synced| synced.modified.is_some());
            let listed = self.listing.documents.get(&document.id);
            known.zip(listed).is_some_and(|(known, listed)| listed.progress().version < known.version)
        };
        if self.listing.revision >= host.settings.revision && !documents.all().any(has_gone_back) {
            return;
        }
        for id in documents.ids() {
            let Some(document) = documents.get_mut(&id) else { continue };
            document.record.is_lost = !self.listing.documents.contains_key(&id);
            document.record.attached.clear();
            document.record.synced = None;
            document.checked = None;
        }
    }

    pub fn finish(&mut self, done: ChangeOutcome, documents: &mut Documents, host: &mut Host) {
        self.changes.finish(&done, host.clock.now);
        let ChangeOutcome { subject, change, outcome } = done;
        self.are_subfolders_due = true;
        self.consider(&subject);
        match (change, outcome, documents.get_mut(&subject)) {
            (FolderChange::DeleteSubfolder, Ok(_), _) => drop(host.settings.subfolders.remove(&subject)),
            (FolderChange::Create { .. }, Ok(_), Some(document)) => pairing::note_created(document),
            (FolderChange::Move { file }, Ok(_), Some(document)) => {
                document.record.is_moved = document.record.file != file
            }
            (FolderChange::Trash, Ok(_), Some(document)) => {
                host.report.notice(&document.record.file, "deleted here, and moved to the folder's trash");
                document.record.is_edited = false;
            }
            // Until the server has it, the file may simply start over.
            (FolderChange::Create { file, text, .. }, Err(fault), Some(_))
                if !fault.may_pass() && !text.is_empty() =>
            {
                self.new_files.refuse(&file, &fault.message, host);
                documents.forget(&subject, host);
            }
            (_, Err(fault), document) if !fault.may_pass() => {
                let name = document.map_or(&subject, |document| &document.record.file);
                host.report.notice(name, format_args!("not sent: {}", fault.message));
            }
            _ => {}
        }
    }

    pub fn take_scan(&mut self, scan: Scan, documents: &Documents, host: &mut Host) {
        self.new_files.take_scan(&scan, documents, host);
        self.empty_directories = scan.empty_directories;
        self.due.extend(self.hindered.iter().cloned());
        self.are_subfolders_due = true;
    }

    /// Does what is due, up to the next commit.
    pub fn tend(&mut self, documents: &mut Documents, host: &mut Host) {
        if self.is_live() {
            self.due.extend(self.changes.take_proven(self.listing.revision));
            self.due.extend(documents.visited().map(|document| document.id.clone()));
            self.reconcile_due(documents, host);
            host.settings.revision = self.listing.revision;
            self.make_subfolders(host);
        }
        // Before the first listing, any file may be a document already.
        let may_add = !matches!(self.contact, Contact::Awaited) && host.settings.revision > 0;
        if may_add {
            let added = self.new_files.register(!self.is_live(), &mut self.trashed, documents, host);
            if self.is_live() && !added.is_empty() {
                host.clock.wake_at_once();
            }
            self.due.extend(added);
        } else if self.hindrance().is_some() {
            self.new_files = NewFiles::default();
        }
    }

    /// Only a document that is known to be out of the trash counts as saved.
    pub fn note_progress(&self, documents: &mut Documents) {
        documents.for_each_visited(|document| {
            let listed = self
                .listing
                .documents
                .get(&document.id)
                .filter(|listed| self.is_live() && !listed.is_trashed());
            if let Some(listed) = listed {
                document.note_progress(Some(listed.progress()));
            }
        });
    }

    /// Starts changes. Call this after a commit, which has stored what is needed to repeat them.
    pub fn act(&mut self, documents: &Documents, is_settled: bool, host: &mut Host) {
        if !self.is_live() {
            return;
        }
        while self.changes.has_room(host) {
            let Some(id) = self.wanting.pop_first() else {
                if !self.changes.are_pending() {
                    self.changes.resume();
                }
                break;
            };
            if let Some(change) = documents.get(&id).and_then(|document| self.change_for(document, host)) {
                self.changes.start(id, change, host);
            }
        }
        let is_quiet =
            is_settled && !self.changes.are_pending() && self.wanting.is_empty() && !self.has_new_files();
        if std::mem::take(&mut self.are_subfolders_due) && is_quiet {
            self.tidy_subfolders(host);
        }
    }
}
