//! Which of the keys that this browser knows a session uses, and what the owner can do with theirs.

use std::pin::pin;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use treedoc::sync::{Role, Welcome};

use super::link::SILENT_SECONDS;
use super::startup::Keys;
use super::{Purpose, Remedy, Session, State};
use crate::api::{self, ApiError};
use crate::browser;
use crate::storage::library::{self, Entry};
use crate::storage::{self, strands};

/// A flatten among several servers, or a long history, takes a while.
const PATIENCE_MS: u32 = 45_000;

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
    fn try_next_key(&mut self) -> bool {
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
    /// Takes the server's word on the key, and starts again if that calls for the other mode.
    pub(super) fn accept_welcome(&self, welcome: Welcome) {
        let Welcome { role, edit_key, view_key, max_document_bytes, .. } = welcome;
        // Offline, nobody could tell that the link only views. What was typed needs one of the stored keys.
        if role == Role::View && self.read(|state| !state.access.viewing && state.nebula.is_waiting()) {
            // The tab goes on editing, and a reload must find its edits again.
            let entry = self.read(|state| state.access.entry.clone());
            if entry.can_edit() {
                browser::show_address(&browser::link(&entry.id, entry.link_key()), false);
            }
            return self.try_next_key(
                "This link only lets you read, so it cannot deliver your edits. Ask for an edit link.",
            );
        }
        let (confirmed, switches) = self.with(|state| {
            let access = &mut state.access;
            let owner_key = access.key().filter(|_| role == Role::Owner).map(String::from);
            access.role = Some(role);
            state.max_document_bytes = usize::try_from(max_document_bytes).unwrap_or(usize::MAX);
            let switches = std::mem::replace(&mut access.viewing, role == Role::View) != access.viewing;
            (Entry { owner_key, edit_key, view_key: Some(view_key), ..Entry::default() }, switches)
        });
        self.confirm(confirmed);
        if switches {
            // Nothing may be typed into the site that is about to be replaced.
            self.detach_editor();
            self.with(State::disconnect);
            self.start(Keys::Settled);
        }
    }

    /// Moves on from a key that will not do. If no other is left, it stops, and gives `reason`.
    pub(super) fn try_next_key(&self, reason: &str) {
        match self.with(|state| state.access.try_next_key()) {
            true => self.connect(),
            false => self.halt(reason, Remedy::NewLink),
        }
    }

    /// Notes that the server has the document, and whichever keys `confirmed` holds.
    fn confirm(&self, confirmed: Entry) {
        let old = self.read(|state| state.access.entry.clone());
        let Entry { owner_key, edit_key, view_key, .. } = confirmed.clone();
        let entry = Entry { owner_key, edit_key, view_key, unregistered: false, ..old.clone() }
            .filled_from(old.clone());
        self.with(|state| state.access.entry = entry.clone());
        self.spawn(async move |_| {
            // A failure shows when the text is written. Until then, the address may be the owner's only key.
            let stored = library::remember(entry.clone(), confirmed).await.is_ok();
            let link = browser::link(&entry.id, entry.link_key());
            // People copy the address bar, so it holds neither a replaced key nor the owner's.
            let unfit = [old.edit_key, old.owner_key.filter(|_| stored), entry.owner_key.filter(|_| stored)];
            let shown = browser::window().location().href().unwrap_or_default();
            if unfit.iter().flatten().any(|key| shown == browser::link(&entry.id, key)) && shown != link {
                browser::show_address(&link, false);
            }
        });
    }

    /// Takes the keys that other tabs have stored since this one began.
    pub(super) async fn learn_keys(&self) {
        let stored = browser::within(storage::PATIENCE_MS, pin!(library::find(self.id()))).await;
        let Some(Ok(Some(stored))) = stored else { return };
        self.with(|state| {
            let access = &mut state.access;
            let unregistered = access.entry.unregistered;
            access.entry = Entry { unregistered, ..access.entry.clone().filled_from(stored.clone()) };
            let stored =
                if access.viewing { [stored.view_key, None] } else { [stored.owner_key, stored.edit_key] };
            let fresh: Vec<String> =
                stored.into_iter().flatten().filter(|key| !access.keys.contains(key)).collect();
            access.keys.splice(0..0, fresh);
            access.tried = 0;
        });
    }

    /// Calls the API for this document, with the session's key.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        path: &str,
        body: Option<String>,
    ) -> Result<T, ApiError> {
        let key = self.read(|state| state.access.key().unwrap_or_default().to_owned());
        api::call(method, &format!("{}{path}", self.id()), &key, body, PATIENCE_MS).await
    }

    /// Creates the document on the server, from the keys that this browser made.
    pub(super) async fn register(&self) -> Result<(), ApiError> {
        let (keys, token) =
            self.read(|state| (browser::to_json(&state.access.entry), state.link.token.clone()));
        let token = token.or_else(|| browser::load_setting("token")).unwrap_or_default();
        api::call::<IgnoredAny>("PUT", self.id(), &token, Some(keys), SILENT_SECONDS * 1000).await?;
        if !token.is_empty() {
            browser::save_setting("token", &token);
        }
        self.confirm(Entry::default());
        Ok(())
    }

    pub async fn replace_key(&self, role: Role) -> Result<(), ApiError> {
        let body = format!(r#"{{"replace":[{}]}}"#, browser::to_json(&role));
        let NewKeys { owner_key } = self.call("POST", "/keys", Some(body)).await?;
        // The lesser keys arrive over the socket.
        if role == Role::Owner {
            self.confirm(Entry { owner_key: Some(owner_key), ..Entry::default() });
            self.with(|state| state.access = Access::new(state.access.entry.clone(), &Purpose::Courier));
            self.retry();
        }
        Ok(())
    }

    /// Deletes the document from the server and from this browser.
    pub async fn delete(&self) -> Result<(), ApiError> {
        self.call::<IgnoredAny>("DELETE", "", None).await?;
        self.with(|state| state.journal.abandon());
        self.close();
        browser::within(storage::PATIENCE_MS, pin!(library::forget(self.id()))).await;
        Ok(())
    }
}
