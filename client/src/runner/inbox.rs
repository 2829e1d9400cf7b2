//! Lets the server's frames gather while they are costly to show, so that the user's own typing comes first.

use gloo_timers::callback::Timeout;
use treedoc::driver::{NetworkReply, Ticket};
use yew::Callback;

use crate::browser;

/// After showing others' edits, the page leaves this many times as long to the user.
const REST_PER_WORK: u64 = 30;
const LONGEST_REST_MS: u64 = 250;
/// Work that earns this much rest would delay a key. It is done just after one, or in a pause.
const REST_AFTER_COSTLY_WORK_MS: u64 = 120;

#[derive(Default)]
pub struct Inbox {
    replies: Vec<(Ticket, NetworkReply)>,
    worked_until: u64,
    rest_ms: u64,
    end_of_rest: Option<Timeout>,
}

impl Inbox {
    pub fn push(&mut self, ticket: Ticket, reply: NetworkReply) {
        self.replies.push((ticket, reply));
    }

    pub fn has_replies(&self) -> bool {
        !self.replies.is_empty()
    }

    /// A clock that was set back ends the rest.
    fn rested_ms(&self) -> u64 {
        browser::now().checked_sub(self.worked_until).unwrap_or(u64::MAX)
    }

    /// Says whether the frames should wait. If so, `ask_again` is called when they may not have to.
    pub fn postpone(&mut self, until_pause_ms: u32, ask_again: Callback<()>) -> bool {
        let mut wait = self.rest_ms.saturating_sub(self.rested_ms());
        if self.rest_ms >= REST_AFTER_COSTLY_WORK_MS {
            wait = wait.max(until_pause_ms.into());
        }
        self.end_of_rest = (wait > 0).then(|| Timeout::new(wait as u32, move || ask_again.emit(())));
        wait > 0
    }

    /// Whether to show the frames now that a key has been painted, when the next is furthest away.
    pub fn is_due_after_key(&self) -> bool {
        self.has_replies() && self.rested_ms() >= self.rest_ms / 2
    }

    pub fn take(&mut self) -> Vec<(Ticket, NetworkReply)> {
        self.end_of_rest = None;
        std::mem::take(&mut self.replies)
    }

    pub fn rest_after_work(&mut self, began: u64) {
        self.worked_until = browser::now();
        // The clock counts whole milliseconds, so one may be none.
        let work = self.worked_until.saturating_sub(began).saturating_sub(1);
        self.rest_ms = (REST_PER_WORK * work).min(LONGEST_REST_MS);
    }
}
