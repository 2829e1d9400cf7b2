//! Which of the keys that this browser knows a session uses, and what the owner can do with theirs.

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use treedoc::sync::{Role, Welcome};

use super::{Purpose, Session};
use crate::api::{self, ApiError};
use crate::browser;
use crate::storage::library::{self, Entry};
use crate::storage::strands;

#[derive(Default)]
pub(super) struct Access {
    pub entry: Entry,
    /// The keys to try, in order.
    keys: Vec<String>,
    tried: usize,
    pub viewing: bool,
    /// As far as is known; the server has the last word.
    pub role: Option<Role>,
}

impl Access {
    pub fn new(entry: Entry, purpose: &Purpose) -> Access {
        let offered = match purpose {
            Purpose::Link(key) if !key.is_empty() => Some(key.clone()),
            _ => None,
        };
        let is_known =
            [&entry.owner_key, &entry.edit_key, &entry.view_key].contains(&&offered) || offered.is_none();
        // A view link shows what its readers see, even to the owner.
        let viewing = entry.view_key.is_some() && (!entry.can_edit() || offered == entry.view_key);
        let stored = if viewing { vec![&entry.view_key] } else { vec![&entry.owner_key, &entry.edit_key] };
        let keys =
            offered.filter(|_| !is_known).into_iter().chain(stored.into_iter().flatten().cloned()).collect();
        let role = match viewing {
            true => Some(Role::View),
            false if entry.owner_key.is_some() => Some(Role::Owner),
            false => entry.edit_key.is_some().then_some(Role::Edit),
        };
        Access { entry, keys, tried: 0, viewing, role }
    }

    pub fn key(&self) -> Option<&str> {
        self.keys.get(self.tried).map(String::as_str)
    }

    /// Moves on from a key that was refused, and says whether another is left.
    pub fn try_next_key(&mut self) -> bool {
        self.tried = (self.tried + 1) % self.keys.len().max(1);
        self.tried > 0
    }

    pub fn shelf(&self) -> String {
        strands::shelf(&self.entry.id, self.viewing)
    }
}

#[derive(Deserialize)]
struct NewKeys {
    owner_key: String,
}

impl Session {
    /// Takes the server's word on the key, and says whether the session must start again in the other mode.
    pub(super) fn accept_welcome(&self, welcome: Welcome) -> bool {
        let (switches, stale_link) = self.with(|state| {
            let access = &mut state.access;
            let (key, old_edit_key) = (access.key().map(String::from), access.entry.edit_key.clone());
            let entry = &mut access.entry;
            entry.owner_key = key.filter(|_| welcome.role == Role::Owner).or(entry.owner_key.take());
            entry.edit_key = welcome.edit_key.or(entry.edit_key.take());
            entry.view_key = Some(welcome.view_key);
            entry.unregistered = false;
            access.role = Some(welcome.role);
            state.max_document_bytes = usize::try_from(welcome.max_document_bytes).unwrap_or(usize::MAX);
            let viewing = welcome.role == Role::View;
            (std::mem::replace(&mut access.viewing, viewing) != viewing, old_edit_key)
        });
        // People copy the address bar, so it follows a replaced edit key.
        let (location, entry) = (browser::window().location(), self.read(|state| state.access.entry.clone()));
        if stale_link.is_some_and(|key| location.hash() == Ok(format!("#{key}")) && key != entry.link_key()) {
            let link = browser::link(self.id(), entry.link_key());
            drop(
                browser::window()
                    .history()
                    .and_then(|history| history.replace_state_with_url(&0.into(), "", Some(&link))),
            );
        }
        self.remember();
        switches
    }

    pub(super) fn remember(&self) {
        let entry = self.read(|state| state.access.entry.clone());
        // A failure shows when the text is written.
        self.spawn(async |_| drop(library::remember(entry).await));
    }

    /// Calls the API for this document, with the session's key.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        path: &str,
        body: Option<String>,
    ) -> Result<T, ApiError> {
        let key = self.read(|state| state.access.key().unwrap_or_default().to_owned());
        api::call(method, &format!("{}{path}", self.id()), &key, body).await
    }

    /// Creates the document on the server, from the keys that this browser made.
    pub(super) async fn register(&self) -> Result<(), ApiError> {
        let (keys, token) =
            self.read(|state| (browser::to_json(&state.access.entry), state.link.token.clone()));
        let token = token.or_else(|| browser::load_setting("token")).unwrap_or_default();
        api::call::<IgnoredAny>("PUT", self.id(), &token, Some(keys)).await?;
        if !token.is_empty() {
            browser::save_setting("token", &token);
        }
        self.with(|state| state.access.entry.unregistered = false);
        self.remember();
        Ok(())
    }

    pub async fn replace_key(&self, role: Role) -> Result<(), ApiError> {
        let body = format!(r#"{{"replace":[{}]}}"#, browser::to_json(&role));
        let NewKeys { owner_key } = self.call("POST", "/keys", Some(body)).await?;
        // The lesser keys arrive over the socket.
        if role == Role::Owner {
            self.with(|state| {
                state.access.entry.owner_key = Some(owner_key);
                state.access = Access::new(state.access.entry.clone(), &Purpose::Courier);
            });
            self.remember();
            self.retry();
        }
        Ok(())
    }

    /// Deletes the document from the server and from this browser.
    pub async fn delete(&self) -> Result<(), ApiError> {
        self.call::<IgnoredAny>("DELETE", "", None).await?;
        self.close();
        self.with(|state| state.journal.abandon());
        drop(library::forget(self.id()).await);
        Ok(())
    }
}
