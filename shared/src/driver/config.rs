//! What a driver starts with.

use super::keys::Keys;
use crate::sync::{Author, Person, Role};

/// What a driver is for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Purpose {
    /// A person has opened a link with this key, which may be empty.
    Link(String),
    /// A courier for all waiting edits of the document.
    DeliverAll,
    /// A courier for this one strand, which another driver's site cannot take over.
    DeliverStrand(String),
}

impl Purpose {
    /// Whether it looks for other drivers' edits, and hears of them.
    pub fn minds_others(&self) -> bool {
        !matches!(self, Purpose::DeliverStrand(_))
    }
}

/// What opens a document through its folder. It is never stored, as it opens far more than the document.
#[derive(Debug, Clone)]
pub(super) struct FolderKey {
    pub key: String,
    pub role: Role,
    /// The host has yet to create the document in the folder.
    pub is_awaited: bool,
}

/// Which document a [`Driver`](super::Driver) opens, and for whom.
#[derive(Debug, Clone)]
pub struct Config {
    pub(super) purpose: Purpose,
    /// Those that are known without the store.
    pub(super) keys: Keys,
    /// Whom edits are put down to.
    pub author: Author,
    /// How the document records that author, at their first edit. With `None` it does not.
    pub person: Option<Person>,
    /// The size limit, until the server tells its own.
    pub max_document_bytes: usize,
    /// What the server may want before it creates a document.
    pub token: Option<String>,
    /// Turns [threads](crate::review) on. It signs this person's words, so it must be random, and the same
    /// for all drivers on the store. The host must then serve [`StoreRequest::ReadReview`] and `WriteReview`.
    ///
    /// [`StoreRequest::ReadReview`]: super::StoreRequest::ReadReview
    pub review_secret: Option<String>,
    /// A lesser link shows what its holders see. With this, as for a thread's link or for somebody who is signed
    /// in, the greatest right is used instead: the link's, a stored key's, or that of being signed in.
    pub prefers_greatest_key: bool,
    /// The host's requests may be signed in. So once no key is left to try, the driver tries without one.
    pub may_be_signed_in: bool,
    pub(super) folder_key: Option<FolderKey>,
}

impl Config {
    /// Opens a link, whose address ends in `/d/ID#KEY`. The store's keys are tried as well.
    pub fn link(id: &str, key: &str) -> Config {
        Config::new(id, Purpose::Link(key.into()))
    }

    /// Starts a new document, with keys from [`Keys::generate`]. It takes edits before any server is reached.
    pub fn create(keys: Keys) -> Config {
        let config = Config::link(&keys.id, keys.link_key());
        Config { keys, ..config }
    }

    /// A courier: it only delivers the edits that wait in the store, with the keys that are there.
    /// Close it once it [has delivered](super::Driver::has_delivered) or [is halted](super::Driver::is_halted).
    pub fn courier(id: &str) -> Config {
        Config::new(id, Purpose::DeliverAll)
    }

    /// Uses a folder's key in place of the document's own, or an empty one for being signed in. `role` is what
    /// that allows, as far as is known. With `is_awaited`, the document starts empty and takes edits, which wait
    /// until the host has created it in the folder.
    pub fn through_folder(mut self, folder: &str, key: &str, role: Role, is_awaited: bool) -> Config {
        self.keys.folder = Some(folder.into());
        self.keys.unregistered = is_awaited;
        self.folder_key = Some(FolderKey { key: key.into(), role, is_awaited });
        self
    }

    /// The document's id.
    pub fn id(&self) -> &str {
        &self.keys.id
    }

    /// The link's key, unless it gives way to those that are `known`.
    pub(super) fn offered_key(&self, known: &Keys) -> Option<&str> {
        let Purpose::Link(key) = &self.purpose else { return None };
        let gives_way = self.prefers_greatest_key && known.contains(key);
        (!key.is_empty() && !gives_way).then_some(key)
    }

    fn new(id: &str, purpose: Purpose) -> Config {
        Config {
            purpose,
            keys: Keys::none(id),
            author: Author::NOBODY,
            person: None,
            max_document_bytes: usize::MAX,
            token: None,
            review_secret: None,
            prefers_greatest_key: false,
            may_be_signed_in: false,
            folder_key: None,
        }
    }
}
