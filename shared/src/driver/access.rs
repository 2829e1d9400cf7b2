//! Which key a driver uses, and what it learns of the others from the server and the store.

use super::config::Config;
use super::io::{Event, Io, Ticket};
use super::keys::Keys;
use super::store::{self, KeyUpdate, StoreRequest};
use crate::sync::{Role, Welcome};

#[derive(Debug)]
pub(super) struct Access {
    keys: Keys,
    /// The keys to try, in order.
    candidates: Vec<String>,
    tried: usize,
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
        let offered = config.offered_key(&keys);
        let role = presumed_role(&keys, offered);
        let mut candidates: Vec<String> = keys.for_role(role).cloned().collect();
        if let Some(unknown) = offered.filter(|key| !keys.contains(key)) {
            candidates.insert(0, unknown.into());
        }
        let lent = match &config.folder_key {
            Some(folder_key) => {
                candidates = vec![folder_key.key.clone()];
                keys.folder = config.keys.folder.clone();
                Some(folder_key.role)
            }
            None if config.may_be_signed_in => {
                candidates.push(String::new());
                keys.lent.filter(|_| candidates.len() == 1)
            }
            None => None,
        };
        Access {
            keys,
            candidates,
            tried: 0,
            is_through_folder: config.folder_key.is_some(),
            role: lent.or(role),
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
        self.candidates.get(self.tried).map(String::as_str)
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
        self.tried = (self.tried + 1) % self.candidates.len().max(1);
        self.tried > 0
    }

    /// Takes the server's word on the key, and on the lesser ones.
    pub fn accept(&mut self, welcome: Welcome, io: &mut Io) {
        let mut confirmed = Keys::none(&self.keys.id);
        self.role = Some(welcome.role);
        // A folder's key that came in a document's link is told no keys either.
        if self.is_lent() || welcome.view_key.is_empty() {
            confirmed.folder = self.keys.folder.clone();
            confirmed.lent = Some(welcome.role);
        } else {
            confirmed.owner_key = self.key().filter(|_| welcome.role == Role::Owner).map(String::from);
            confirmed.edit_key = welcome.edit_key;
            confirmed.comment_key = welcome.comment_key;
            confirmed.view_key = Some(welcome.view_key);
        }
        self.confirm(confirmed, io);
    }

    pub fn mark_registered(&mut self, io: &mut Io) {
        self.confirm(Keys::none(&self.keys.id), io);
    }

    pub fn mark_unregistered(&mut self) {
        self.keys.unregistered = true;
    }

    pub fn replace_owner_key(&mut self, key: String, io: &mut Io) {
        self.confirm(Keys { owner_key: Some(key), ..Keys::none(&self.keys.id) }, io);
        self.candidates = self.keys.for_role(self.role).cloned().collect();
        self.tried = 0;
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
        let fresh = stored.for_role(self.role).filter(|key| !self.candidates.contains(key));
        self.candidates = fresh.chain(&self.candidates).cloned().collect();
        self.tried = 0;
    }
}
