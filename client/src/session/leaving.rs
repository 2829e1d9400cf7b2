//! Leaving a document must not lose what is neither on the server nor in the store.

use gloo_timers::future::TimeoutFuture;

use super::{Session, State};
use crate::browser;

/// A write that is merely under way ends well within this.
const GRACE_MS: u32 = 1000;
const STEP_MS: u32 = 20;
const QUESTION: &str =
    "Your latest edits are neither on the server nor in this browser's storage. Leave, and lose them?";

impl State {
    pub(super) fn would_lose_text(&self) -> bool {
        (self.nebula.is_waiting() && !self.journal.has_written_all()) || self.journal.holds_copies()
    }
}

impl Session {
    pub fn is_safe_to_leave(&self) -> bool {
        self.read(|state| state.closed || !state.would_lose_text())
    }

    /// Calls `then` with whether to go. The page's own ways out use this, as the browser does not ask
    /// within the application, and on iOS never does.
    pub fn ask_to_leave(&self, then: impl FnOnce(bool) + 'static) {
        if self.is_safe_to_leave() {
            return then(true);
        }
        self.spawn(async |session| {
            for _ in 0..GRACE_MS / STEP_MS {
                TimeoutFuture::new(STEP_MS).await;
                if session.is_safe_to_leave() {
                    return then(true);
                }
            }
            let agreed = browser::window().confirm_with_message(QUESTION) == Ok(true);
            session.with(|state| state.leaving = agreed);
            then(agreed);
        });
    }

    pub(super) fn must_ask_before_unloading(&self) -> bool {
        !self.with(|state| std::mem::take(&mut state.leaving)) && !self.is_safe_to_leave()
    }
}
