//! Starts a session from what this browser holds; or, while the store does not answer, without that.

use std::pin::pin;

use super::access::Access;
use super::journal::{Found, find_strand};
use super::sweep::Scope;
use super::{Purpose, Session};
use crate::browser;
use crate::storage::library::{self, Entry};
use crate::storage::{self, StorageError};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keys {
    /// The session has only its link's key so far.
    InStore,
    Settled,
}

#[derive(Default)]
pub(super) struct Startup {
    /// Counts the starts. Only the latest may finish.
    turn: u32,
    /// Whether the store has yet to answer, though it should have.
    pub overdue: bool,
}

impl Session {
    pub(super) fn start(&self, keys: Keys) {
        let turn = self.with(|state| {
            state.startup.turn += 1;
            state.startup.turn
        });
        self.spawn(async move |session| session.run_start(keys, turn).await);
    }

    async fn run_start(&self, keys: Keys, turn: u32) {
        let is_latest = || self.read(|state| state.startup.turn == turn && !state.closed);
        let patience = if self.read(|state| state.startup.overdue) { 0 } else { storage::PATIENCE_MS };
        let mut reading = pin!(self.read_store(keys));
        let (access, found) = match browser::within(patience, reading.as_mut()).await {
            Some(answer) => answer,
            // A courier has nothing to do without the store.
            None if !is_latest() || !matches!(self.0.purpose, Purpose::Link(_)) => reading.await,
            None => {
                self.with(|state| state.startup.overdue = true);
                self.take_strand(Ok(None));
                self.join_tabs();
                self.connect();
                reading.await
            }
        };
        if !is_latest() {
            return;
        }
        let was_overdue = self.with(|state| std::mem::take(&mut state.startup.overdue));
        if was_overdue && self.read(|state| state.nebula.position().is_some()) {
            // The user may be typing. This picks up the stored keys, and the sweep after it any waiting edits.
            return self.retry();
        }
        self.with(|state| {
            state.disconnect();
            state.link.problem = None;
            if let Some(access) = access {
                state.access = access;
            }
        });
        self.take_strand(found);
        let mut sweeping = pin!(self.sweep(Scope::All));
        self.join_tabs();
        let has_swept = browser::within(storage::PATIENCE_MS, sweeping.as_mut()).await.is_some();
        self.connect();
        if !has_swept {
            sweeping.await;
        }
    }

    /// The keys, unless they are settled, and the strand to carry on. It changes nothing.
    async fn read_store(&self, keys: Keys) -> (Option<Access>, Result<Option<Found>, StorageError>) {
        let mut access = None;
        if keys == Keys::InStore {
            let entry = library::find(self.id()).await.ok().flatten();
            access = Some(Access::new(entry.unwrap_or_else(|| Entry::keyless(self.id())), &self.0.purpose));
        }
        let (shelf, author) =
            self.read(|state| (access.as_ref().unwrap_or(&state.access).shelf(), state.profile.author));
        (access, find_strand(&shelf, &self.0.purpose, author).await)
    }
}
