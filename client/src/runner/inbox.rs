//! Lets the server's frames gather while they are costly to show, so that the user's own typing comes first.

use gloo_timers::callback::Timeout;
use treedoc::driver::{NetworkReply, Ticket};
use yew::Callback;

use crate::browser;

/// After showing others' edits, the page leaves this many times as long to the user.
const REST_PER_WORK: u64 = 30;
const LONGEST_REST_MS: u64 = 250;

#[derive(Default)]
pub struct Inbox {
    replies: Vec<(Ticket, NetworkReply)>,
    resting_until: u64,
    end_of_rest: Option<Timeout>,
}

impl Inbox {
    pub fn push(&mut self, ticket: Ticket, reply: NetworkReply) {
        self.replies.push((ticket, reply));
    }

    /// Says whether the page is resting. If so, `take` is called at the end of that.
    pub fn postpone(&mut self, take: Callback<()>) -> bool {
        let rest = self.resting_until.saturating_sub(browser::now());
        // A longer one means that the clock was set back.
        let is_resting = (1..=LONGEST_REST_MS).contains(&rest);
        if is_resting {
            self.end_of_rest.get_or_insert_with(|| Timeout::new(rest as u32, move || take.emit(())));
        }
        is_resting
    }

    pub fn take(&mut self) -> Vec<(Ticket, NetworkReply)> {
        self.end_of_rest = None;
        std::mem::take(&mut self.replies)
    }

    pub fn rest_after_work(&mut self, began: u64) {
        let ended = browser::now();
        // The clock counts whole milliseconds, so one may be none.
        let work = ended.saturating_sub(began).saturating_sub(1);
        self.resting_until = ended + (REST_PER_WORK * work).min(LONGEST_REST_MS);
    }
}
