//! Leaving a document must not lose what is neither on the server nor in the store.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gloo_events::{EventListener, EventListenerOptions};
use gloo_timers::future::TimeoutFuture;
use treedoc::driver::Driver;
use wasm_bindgen_futures::spawn_local;

use super::attachments::Attachments;
use crate::browser;
use crate::runner::Runner;

/// A write that is merely under way ends well within this.
const GRACE_MS: u32 = 1000;
const STEP_MS: u32 = 20;
const QUESTION: &str =
    "Your latest edits are neither on the server nor in this browser's storage. Leave, and lose them?";

pub struct Exit {
    runner: Runner,
    attachments: Attachments,
    /// `None` once the document is closed.
    guard: RefCell<Option<EventListener>>,
    /// The user has agreed to leave, whatever that loses.
    has_agreed: Cell<bool>,
}

impl Exit {
    pub fn guard(runner: Runner, attachments: Attachments) -> Rc<Exit> {
        let exit =
            Rc::new(Exit { runner, attachments, guard: RefCell::default(), has_agreed: Cell::new(false) });
        let guarded = exit.clone();
        let options = EventListenerOptions::enable_prevent_default();
        let guard =
            EventListener::new_with_options(&browser::window(), "beforeunload", options, move |event| {
                if !guarded.has_agreed.take() && !guarded.is_safe() {
                    event.prevent_default();
                }
            });
        exit.guard.replace(Some(guard));
        exit
    }

    pub fn stand_down(&self) {
        self.guard.take();
    }

    pub fn is_safe(&self) -> bool {
        let would_lose = self.runner.read(Driver::would_lose_text) || self.attachments.would_lose_file();
        self.guard.borrow().is_none() || !would_lose
    }

    /// Gives a write that is under way the time to end.
    pub async fn becomes_safe(&self) -> bool {
        for _ in 0..GRACE_MS / STEP_MS {
            if self.is_safe() {
                return true;
            }
            TimeoutFuture::new(STEP_MS).await;
        }
        self.is_safe()
    }

    pub fn ask(self: Rc<Exit>, then: Box<dyn FnOnce(bool)>) {
        if self.is_safe() {
            return then(true);
        }
        spawn_local(async move {
            if self.becomes_safe().await {
                return then(true);
            }
            let has_agreed = browser::window().confirm_with_message(QUESTION) == Ok(true);
            self.has_agreed.set(has_agreed);
            then(has_agreed);
        });
    }
}
