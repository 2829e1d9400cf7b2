//! Which key a driver uses, and what it learns of the others from the server and the store.

use super::config::Config;
use super::io::{Event, Io, Ticket};
use super::keys::{Keys, Level, Mode};
use super::store::{self, KeyUpdate, StoreRequest};
use crate::review::Right;
use crate::sync::{Frame, Role, Welcome, comment_key_in};

#[derive(Debug)]
pub(super) struct Access {
    keys: Keys,
    /// The keys to try, in order.
    candidates: Vec<String>,
    tried: usize,
    /// The only candidate is a folder's key.
    is_through_folder: bool,
    mode: Mode,
    /// That of the welcome which is being handled.
    comment_key: Option<String>,
    /// As far as is known; the server has the last word.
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

/// The keys to try for a link with the key `offered`, and what they are taken to allow.
fn plan_for(keys: &Keys, offered: Option<&str>) -> (Vec<String>, Option<Role>, Mode) {
    let is_offered = |key: &Option<String>| key.is_some() && key.as_deref() == offered;
    // A lesser link shows what its holders see, even to the owner.
    let mode = if is_offered(&keys.view_key) {
        Mode::Viewing
    } else if is_offered(&keys.comment_key) || (keys.comment_key.is_some() && !keys.can_edit()) {
        Mode::Commenting
    } else if keys.view_key.is_some() && !keys.can_edit() {
        Mode::Viewing
    } else {
        Mode::Editing
    };
    let mut candidates: Vec<String> = keys.for_mode(mode).cloned().collect();
    if let Some(unknown) = offered.filter(|key| !keys.contains(key)) {
        candidates.insert(0, unknown.into());
    }
    let role = match mode {
        Mode::Viewing | Mode::Commenting => Some(Role::View),
        Mode::Editing if keys.owner_key.is_some() => Some(Role::Owner),
        Mode::Editing => keys.edit_key.is_some().then_some(Role::Edit),
    };
    (candidates, role, mode)
}

impl Access {
    pub fn new(mut keys: Keys, config: &Config) -> Access {
        let (mut candidates, mut role, mut mode) = plan_for(&keys, config.offered_key(&keys));
        let lent = match &config.folder_key {
            Some(folder_key) => {
                candidates = vec![folder_key.key.clone()];
                keys.folder = config.keys.folder.clone();
                Some(folder_key.level)
            }
            None if config.may_be_signed_in => {
                candidates.push(String::new());
                keys.lent.filter(|_| candidates.len() == 1)
            }
            None => None,
        };
        if let Some((lent_role, lent_mode)) = lent.map(Level::role_and_mode) {
            role = Some(lent_role);
            mode = lent_mode;
        }
        Access {
            keys,
            candidates,
            tried: 0,
            is_through_folder: config.folder_key.is_some(),
            mode,
            comment_key: None,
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
        self.candidates.get(self.tried).map(String::as_str)
    }

    pub fn role(&self) -> Option<Role> {
        self.role
    }

    pub fn is_viewing(&self) -> bool {
        self.mode != Mode::Editing
    }

    /// What the key allows in threads, if anything.
    pub fn right(&self) -> Option<Right> {
        match self.role? {
            Role::Owner => Some(Right::Owner),
            Role::Edit => Some(Right::Edit),
            Role::View => (self.mode == Mode::Commenting).then_some(Right::Comment),
        }
    }

    /// A [`Welcome`] cannot gain a field, so its comment key is read from the frame.
    pub fn hear(&mut self, frame: &Frame) {
        self.comment_key = comment_key_in(frame);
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
        let (mut confirmed, comment_key) = (Keys::none(&self.keys.id), self.comment_key.take());
        let level = Level::of(welcome.role, comment_key.is_some());
        self.role = Some(welcome.role);
        self.mode = level.role_and_mode().1;
        // A folder's key that came in a document's link is told no keys either.
        if self.is_lent() || welcome.view_key.is_empty() {
            confirmed.folder = self.keys.folder.clone();
            confirmed.lent = Some(level);
        } else {
            confirmed.owner_key = self.key().filter(|_| level == Level::Owner).map(String::from);
            confirmed.edit_key = welcome.edit_key;
            confirmed.comment_key = comment_key;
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
        self.candidates = self.keys.for_mode(self.mode).cloned().collect();
        self.tried = 0;
        if self.mode == Mode::Editing {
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
        let fresh = stored.for_mode(self.mode).filter(|key| !self.candidates.contains(key));
        self.candidates = fresh.chain(&self.candidates).cloned().collect();
        self.tried = 0;
    }
}
