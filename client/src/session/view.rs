//! What the interface shows of a session.

use std::rc::Rc;
use std::sync::Arc;

use treedoc::driver::{Delivery, Driver, Keeping, Keys, RecoveredCopy, Status};
use treedoc::sync::{Person, Role};

use super::attachments::FileStatus;
use super::pane::Pane;
use super::presence::Presence;
use super::roster::Peer;
use super::threads::Desk;
use crate::storage;

#[derive(Clone)]
pub struct Copies(pub Vec<Arc<RecoveredCopy>>);

impl PartialEq for Copies {
    /// A key follows from its text, which may be long.
    fn eq(&self, other: &Copies) -> bool {
        self.0.iter().map(|copy| &copy.key).eq(other.0.iter().map(|copy| &copy.key))
    }
}

#[derive(Clone, PartialEq)]
pub struct View {
    /// Changes when the editor must be made anew; `None` while there is no text.
    pub load: Option<u32>,
    pub status: Status,
    /// A newer client has migrated the store, so nothing can be kept in it.
    pub is_outdated: bool,
    /// Some edits or files are only in this page's memory, and the store does not take them.
    pub holds_only_copy: bool,
    pub refusal: Option<String>,
    pub mended: bool,
    pub copies: Copies,
    pub keys: Keys,
    pub title: String,
    /// The title, or failing that the text's first words.
    pub display_title: String,
    pub language: String,
    /// The setting "Keep line breaks".
    pub keeps_breaks: bool,
    pub files: FileStatus,
    pub desk: Desk,
    /// Also if there are only actions that the server has declined.
    pub has_threads: bool,
    pub words: usize,
    pub me: Person,
    pub peers: Rc<Vec<Peer>>,
    pub unshown_peers: usize,
}

impl View {
    /// `language` is that of a document which names none.
    pub(super) fn new(driver: &Driver, pane: &Pane, presence: &Presence, language: &str) -> View {
        let replica = driver.nebula().replica();
        let roster = presence.roster.borrow();
        let status = driver.status();
        let files = pane.attachments.status();
        let is_store_stuck = matches!(status.keeping, Keeping::Stalled | Keeping::Failing);
        View {
            load: driver.nebula().position().map(|_| pane.loads.get()),
            holds_only_copy: files.is_unstored || (is_store_stuck && driver.would_lose_text()),
            status,
            is_outdated: storage::is_outdated(),
            refusal: pane.refusal(),
            mended: pane.mended.get(),
            copies: Copies(driver.copies().to_vec()),
            keys: driver.keys().clone(),
            title: replica.property("title").unwrap_or_default().into(),
            display_title: driver.title(),
            language: replica.property("language").unwrap_or(language).into(),
            keeps_breaks: replica.property("breaks") == Some("true"),
            files,
            desk: pane.desk.get(),
            has_threads: !(driver.threads().is_empty() && driver.queued_actions().is_empty()),
            words: pane.words.get(),
            me: presence.person(),
            peers: roster.peers.clone(),
            unshown_peers: roster.unshown,
        }
    }

    /// Without what each keystroke changes on its way to being saved, so that only the status renders for that.
    pub(super) fn without_saving(mut self) -> View {
        self.status.waiting = false;
        if self.status.delivery == Delivery::Saving {
            self.status.delivery = Delivery::Saved;
        }
        if self.status.keeping == Keeping::Writing {
            self.status.keeping = Keeping::Kept;
        }
        self
    }

    pub fn can_edit(&self) -> bool {
        self.load.is_some() && self.status.role >= Some(Role::Edit)
    }

    pub fn can_comment(&self) -> bool {
        self.load.is_some() && self.status.can_comment
    }
}
