//! Which key a driver uses, and what it learns of the others from the server and the store.

use super::candidates::Candidates;
use super::config::Config;
use super::io::{Event, Io, Ticket};
use super::keys::Keys;
use super::store::{self, KeyUpdate, StoreRequest};
use crate::sync::{Role, Welcome};

#[derive(Debug)]
pub(super) struct Access {
    keys: Keys,
    candidates: Candidates,
    seeks_greatest: bool,
    /// The only candidate is a folder's key.
    is_through_folder: bool,
    /// What the key allows, as far as is known. The server has the last word.
    role: Option<Role>,
    storing: Vec<Storing>,
    /// A survey for keys that others have stored, and the timer that ends the wait for it.
    lookup: Option<[Ticket; 2]>,
}

/// Keys on their way into the store, and those that they replace.
#[derive(Debug)]
struct Storing {
    ticket: Ticket,
    replaced: Keys,
}

/// The role that a link with the key `offered` is taken to have, until the server says.
fn presumed_role(keys: &Keys, offered: Option<&str>) -> Option<Role> {
    let is_offered = |key: &Option<String>| key.is_some() && key.as_deref() == offered;
    // A lesser link shows what its holders see, even to the owner.
    let candidates = [
        (is_offered(&keys.view_key), Role::View),
        (is_offered(&keys.comment_key), Role::Comment),
        (keys.owner_key.is_some(), Role::Owner),
        (keys.edit_key.is_some(), Role::Edit),
        (keys.comment_key.is_some(), Role::Comment),
        (keys.view_key.is_some(), Role::View),
    ];
    candidates.into_iter().find_map(|(applies, role)| applies.then_some(role))
}

impl Access {
    pub fn new(mut keys: Keys, config: &Config) -> Access {
        let seeks_greatest = config.prefers_greatest_key && config.folder_key.is_none();
        let offered = config.offered_key(&keys);
        let mut role = presumed_role(&keys, offered);
        let unknown = offered.filter(|key| !keys.contains(key)).map(|key| (key.to_owned(), Role::Owner));
        let person = config.may_be_signed_in.then(|| (String::new(), Role::Owner));
        let stored = Vec::from_iter(keys.for_role(role, seeks_greatest));
        let candidates: Vec<_> = match &config.folder_key {
            Some(folder_key) => vec![(folder_key.key.clone(), folder_key.role)],
            None if seeks_greatest => unknown.into_iter().chain(person).chain(stored).collect(),
            None => unknown.into_iter().chain(stored).chain(person).collect(),
        };
        if let Some(folder_key) = &config.folder_key {
            keys.folder = config.keys.folder.clone();
            role = Some(folder_key.role);
        } else if config.may_be_signed_in && (seeks_greatest || candidates.len() == 1) {
            role = if seeks_greatest { keys.lent.max(role) } else { keys.lent.or(role) };
        }
        Access {
            keys,
            candidates: Candidates::new(candidates, seeks_greatest),
            seeks_greatest,
            is_through_folder: config.folder_key.is_some(),
            role,
            storing: Vec::new(),
            lookup: None,
        }
    }

    /// Whether it connects with something other than one of the document's own keys.
    fn is_lent(&self) -> bool {
        self.is_through_folder || self.key() == Some("")
    }

    /// Whether the driver must create the document before it connects.
    pub fn must_register(&self) -> bool {
        self.keys.unregistered && !self.is_through_folder
    }

    pub fn keys(&self) -> &Keys {
        &self.keys
    }

    /// The key to connect with.
    pub fn key(&self) -> Option<&str> {
        self.candidates.key()
    }

    /// Call this before each attempt to connect.
    pub fn choose_key(&mut self) {
        self.candidates.choose();
    }

    /// Whether it connects by being signed in, and no key makes up for that.
    pub fn needs_session(&self) -> bool {
        let has_fallback =
            self.seeks_greatest && self.candidates.fallback() >= self.keys.lent.or(Some(Role::View));
        self.key() == Some("") && !has_fallback
    }

    pub fn role(&self) -> Option<Role> {
        self.role
    }

    pub fn is_viewing(&self) -> bool {
        self.role.is_some_and(|role| role < Role::Edit)
    }

    pub fn shelf(&self) -> String {
        store::shelf(&self.keys.id, self.is_viewing())
    }

    /// Moves on from a key that will not do, and says whether another is left.
    pub fn try_next_key(&mut self) -> bool {
        self.candidates.refuse()
    }

    /// Says whether another key may allow more than the one that is welcomed, which is remembered all the same.
    pub fn is_outdone(&mut self, welcome: &Welcome, io: &mut Io) -> bool {
        let is_outdone = self.candidates.is_outdone_at(welcome.role);
        if is_outdone && let Some(told) = self.told_keys(welcome) {
            self.confirm(told, io);
        }
        is_outdone
    }

    /// The key in use and the lesser ones that it reveals, if it is one of the document's own.
    fn told_keys(&self, welcome: &Welcome) -> Option<Keys> {
        let told = |key: Option<&String>| key.filter(|key| !key.is_empty()).cloned();
        let keys = Keys {
            edit_key: told(welcome.edit_key.as_ref()),
            comment_key: told(welcome.comment_key.as_ref()),
            view_key: told(Some(&welcome.view_key)),
            ..Keys::none(&self.keys.id)
        };
        // A folder's key that came in a document's link is told no keys either.
        let is_own = !self.is_lent() && (welcome.edit_key.is_some() || !keys.link_key().is_empty());
        let owner_key = self.key().filter(|_| welcome.role == Role::Owner).map(String::from);
        is_own.then_some(Keys { owner_key, ..keys })
    }

    /// Takes the server's word on the key, and on the lesser ones.
    pub fn accept(&mut self, welcome: Welcome, io: &mut Io) {
        self.role = Some(welcome.role);
        let Some(told) = self.told_keys(&welcome) else {
            let lent =
                Keys { folder: self.keys.folder.clone(), lent: self.role, ..Keys::none(&self.keys.id) };
            return self.confirm(lent, io);
        };
        // Being signed in has just been found to allow no more than this.
        let lent = self.keys.lent.min(self.role).filter(|_| self.seeks_greatest);
        self.confirm(Keys { lent, ..told.clone() }, io);
        // A lesser link that is not told has ended, and must not be offered for sharing.
        self.keys.view_key = told.view_key;
        if welcome.role > Role::Comment && welcome.comment_key.is_some() {
            self.keys.comment_key = told.comment_key;
        }
        if welcome.role > Role::Edit {
            self.keys.edit_key = told.edit_key;
        }
    }

    pub fn mark_registered(&mut self, io: &mut Io) {
        self.confirm(Keys::none(&self.keys.id), io);
    }

    pub fn mark_unregistered(&mut self) {
        self.keys.unregistered = true;
    }

    pub fn replace_owner_key(&mut self, key: String, io: &mut Io) {
        self.confirm(Keys { owner_key: Some(key), ..Keys::none(&self.keys.id) }, io);
        self.candidates =
            Candidates::new(self.keys.for_role(self.role, self.seeks_greatest), self.seeks_greatest);
        if !self.is_viewing() {
            self.role = Some(Role::Owner);
        }
    }

    /// Notes that the server has the document, and whichever keys `confirmed` holds.
    fn confirm(&mut self, confirmed: Keys, io: &mut Io) {
        let known = confirmed.clone().filled_from(&self.keys);
        let replaced = std::mem::replace(&mut self.keys, known.clone());
        let ticket = io.ask_store(StoreRequest::Remember(KeyUpdate { known, confirmed }));
        self.storing.push(Storing { ticket, replaced });
    }

    /// The keys, for a store that may have lost them.
    pub fn update(&self) -> KeyUpdate {
        KeyUpdate { known: self.keys.clone(), confirmed: Keys::none(&self.keys.id) }
    }

    pub fn is_storing(&self, ticket: Ticket) -> bool {
        self.storing.iter().any(|storing| storing.ticket == ticket)
    }

    /// People copy the link that they see, so it should hold neither a replaced key nor the owner's.
    pub fn handle_stored(&mut self, ticket: Ticket, succeeded: bool, io: &mut Io) {
        let Some(index) = self.storing.iter().position(|storing| storing.ticket == ticket) else { return };
        let Storing { replaced, .. } = self.storing.remove(index);
        let mut unfit = vec![replaced.edit_key];
        // Otherwise that link may be the owner key's only copy.
        if succeeded {
            unfit.extend([replaced.owner_key, self.keys.owner_key.clone()]);
        }
        let unfit = unfit.into_iter().flatten().filter(|key| key != self.keys.link_key());
        io.tell(Event::UnfitKeys(unfit.collect()));
    }

    /// Asks for the keys that others have stored since this driver began.
    pub fn look_up(&mut self, io: &mut Io) {
        self.lookup = Some([io.ask_store(StoreRequest::Survey), io.wake_after(store::PATIENCE_MS)]);
    }

    pub fn is_looking_up(&self, ticket: Ticket) -> bool {
        self.lookup.is_some_and(|tickets| tickets.contains(&ticket))
    }

    /// Ends the lookup. Keys that are news are tried first.
    pub fn learn(&mut self, stored: Option<Keys>) {
        self.lookup = None;
        let Some(stored) = stored.filter(|_| !self.is_through_folder) else { return };
        let unregistered = self.keys.unregistered;
        self.keys = Keys { unregistered, ..self.keys.clone().filled_from(&stored) };
        self.candidates.add(stored.for_role(self.role, self.seeks_greatest));
    }
}
