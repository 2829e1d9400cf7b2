//! Keeps a directory's files and a folder's documents paired: new ones, renames and deletions.
//!
//! No queue of changes is kept. What to do follows each time from a document's record, its file and the listing.

mod departed;
mod errands;
mod listing;
mod newcomers;
mod pairing;
mod renames;
mod subfolders;

use std::collections::BTreeSet;

use anyhow::anyhow;
use departed::Departed;
pub use errands::Done;
use errands::{Errand, Errands};
use listing::{Listing, Update};
pub use listing::{News, follow};
use newcomers::Newcomers;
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
    errands: Errands,
    newcomers: Newcomers,
    departed: Departed,
    /// The documents to think about.
    due: BTreeSet<String>,
    /// Those that may need an errand, when there is room for one.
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
        Ok(Folder { departed: Departed::load(state)?, ..Folder::default() })
    }

    pub fn is_live(&self) -> bool {
        matches!(self.contact, Contact::Live)
    }

    /// Why changes are not reaching the server.
    pub fn hindrance(&self) -> Option<&Fault> {
        match &self.contact {
            Contact::Down(fault) => Some(fault),
            _ => self.errands.hindrance(),
        }
    }

    pub fn is_busy(&self) -> bool {
        let has_errands = self.errands.are_pending() || !self.wanting.is_empty();
        let has_work =
            !self.due.is_empty() || self.are_subfolders_due || (has_errands && self.hindrance().is_none());
        matches!(self.contact, Contact::Awaited) || self.has_newcomers() || (self.is_live() && has_work)
    }

    pub fn has_newcomers(&self) -> bool {
        self.newcomers.are_settling()
    }

    /// How many files were meant to be documents, and cannot be.
    pub fn refused_files(&self) -> usize {
        self.newcomers.refused() + self.failed.len()
    }

    pub fn consider(&mut self, id: &str) {
        self.due.insert(id.into());
    }

    pub fn hear(&mut self, news: News, documents: &mut Documents, host: &mut Host) {
        match news {
            News::Connecting => self.errands.connection += 1,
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
            self.departed.prune(&self.listing, &mut host.state);
            self.due.extend(documents.ids());
        }
        if !self.is_live() {
            self.contact = Contact::Live;
            self.errands.resume();
            for id in documents.ids() {
                let Some(document) = documents.get_mut(&id) else { continue };
                document.checked = None;
                document.visit_setback = None;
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

    pub fn finish(&mut self, done: Done, documents: &mut Documents, host: &mut Host) {
        self.errands.finish(&done, host.clock.now);
        let Done { subject, errand, outcome } = done;
        self.are_subfolders_due = true;
        self.consider(&subject);
        match (errand, outcome, documents.get_mut(&subject)) {
            (Errand::DeleteSubfolder, Ok(_), _) => drop(host.settings.subfolders.remove(&subject)),
            (Errand::Create { .. }, Ok(_), Some(document)) => pairing::note_created(document),
            (Errand::Place { file }, Ok(_), Some(document)) => {
                document.record.is_moved = document.record.file != file
            }
            (Errand::Trash, Ok(_), Some(document)) => {
                host.report.notice(&document.record.file, "deleted here, and moved to the folder's trash");
                document.record.is_edited = false;
            }
            // Until the server has it, the file may simply start over.
            (Errand::Create { file, text, .. }, Err(fault), Some(_))
                if !fault.may_pass() && !text.is_empty() =>
            {
                self.newcomers.refuse(&file, &fault.message, host);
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
        self.newcomers.take_scan(&scan, documents, host);
        self.empty_directories = scan.empty_directories;
        self.due.extend(self.hindered.iter().cloned());
        self.are_subfolders_due = true;
    }

    /// Does what is due, up to the next commit.
    pub fn tend(&mut self, documents: &mut Documents, host: &mut Host) {
        if self.is_live() {
            self.due.extend(self.errands.take_proven(self.listing.revision));
            self.due.extend(documents.visited().map(|document| document.id.clone()));
            self.reconcile_due(documents, host);
            host.settings.revision = self.listing.revision;
            self.make_subfolders(host);
        }
        // Before the first listing, any file may be a document already.
        let may_add = !matches!(self.contact, Contact::Awaited) && host.settings.revision > 0;
        if may_add {
            let added = self.newcomers.register(!self.is_live(), &mut self.departed, documents, host);
            if self.is_live() && !added.is_empty() {
                host.clock.wake_at_once();
            }
            self.due.extend(added);
        } else if self.hindrance().is_some() {
            self.newcomers = Newcomers::default();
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

    /// Starts errands. Call this after a commit, which has stored what is needed to repeat them.
    pub fn act(&mut self, documents: &Documents, is_settled: bool, host: &mut Host) {
        if !self.is_live() {
            return;
        }
        while self.errands.has_room(host) {
            let Some(id) = self.wanting.pop_first() else {
                if !self.errands.are_pending() {
                    self.errands.resume();
                }
                break;
            };
            if let Some(errand) = documents.get(&id).and_then(|document| self.errand_for(document, host)) {
                self.errands.start(id, errand, host);
            }
        }
        let is_quiet =
            is_settled && !self.errands.are_pending() && self.wanting.is_empty() && !self.has_newcomers();
        if std::mem::take(&mut self.are_subfolders_due) && is_quiet {
            self.tidy_subfolders(host);
        }
    }
}
