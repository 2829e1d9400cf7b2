//! When the user last typed, and whether that is on the screen yet. Other work gives way to it.
//!
//! A key is painted first, and only then stored and sent. That stops waiting if the page is hidden or left.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gloo_timers::callback::Timeout;
use wasm_bindgen::JsCast;
use wasm_bindgen::closure::Closure;
use yew::Callback;

use crate::browser;

/// After this long without a key, the user has paused.
const PAUSE_MS: u64 = 250;
/// A hidden tab paints nothing, and a busy one may be late.
const LONGEST_PAINT_MS: u32 = 50;

#[derive(Default)]
pub struct Keystrokes {
    last: Cell<u64>,
    /// When the oldest key that is not painted yet was typed.
    oldest: Cell<u64>,
    /// Until the key is painted.
    painting: Rc<RefCell<Option<Timeout>>>,
}

impl Keystrokes {
    /// `painted` follows, once for all keys of a frame. It must call [`Keystrokes::stop_waiting`].
    pub fn note(&self, painted: Callback<()>) {
        self.last.set(browser::now());
        if self.painting.borrow().is_some() {
            return;
        }
        self.oldest.set(self.last.get());
        let after = move |delay_ms| {
            let painted = painted.clone();
            Timeout::new(delay_ms, move || painted.emit(()))
        };
        self.painting.replace(Some(after(LONGEST_PAINT_MS)));
        let painting = self.painting.clone();
        // This runs just before the paint, and a timer from there just after it.
        let on_frame = Closure::once_into_js(move || {
            if let Some(timer) = &mut *painting.borrow_mut() {
                *timer = after(1);
            }
        });
        drop(browser::window().request_animation_frame(on_frame.unchecked_ref()));
    }

    pub fn stop_waiting(&self) {
        self.painting.take();
    }

    /// The clock ends the wait too, as browsers put off timers for as long as keys keep coming.
    pub fn is_painting(&self) -> bool {
        self.painting.borrow().is_some() && self.last.get() < self.oldest.get() + u64::from(LONGEST_PAINT_MS)
    }

    /// How long it is until the user has paused, if they type no more.
    pub fn until_pause_ms(&self) -> u32 {
        let since = browser::now().checked_sub(self.last.get());
        since.map_or(0, |since| PAUSE_MS.saturating_sub(since) as u32)
    }
}
