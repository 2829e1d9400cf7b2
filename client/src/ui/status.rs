//! Whether edits are saved. It renders by itself, so that it is true the moment a key is pressed.

use std::cell::RefCell;

use gloo_timers::callback::Timeout;
use yew::prelude::*;

use crate::session::{Keeping, Session, Sync, View};

const KEPT: &str = "edits are kept in this browser";
const STORING: &str = "storing your edits…";
/// Good news from the store waits for a pause in the typing, or the words would flicker at every key.
const CALM_MS: u32 = 600;

/// The value of `data-sync`, and the words for people.
fn describe(view: &View) -> (&'static str, String) {
    let kept = match view.keeping {
        Keeping::Kept => KEPT,
        Keeping::Writing => STORING,
        Keeping::Stalled | Keeping::Failing | Keeping::Outdated => "keep this tab open",
    };
    match view.sync {
        Sync::Saved if !view.can_edit() => ("saved", "Live".into()),
        Sync::Saved => ("saved", "Saved".into()),
        Sync::Saving => ("saving", "Saving…".into()),
        Sync::Connecting => ("saving", "Connecting…".into()),
        Sync::Offline if view.waiting => ("offline", format!("Offline – {kept}")),
        Sync::Offline => ("offline", "Offline".into()),
        Sync::Error if view.waiting => ("error", format!("Not saved – {kept}")),
        Sync::Error => ("error", "Not connected".into()),
    }
}

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
}

#[function_component]
pub fn Status(Props { session }: &Props) -> Html {
    let shown = use_state_eq(|| describe(&session.view()));
    use_effect_with((session.clone(), shown.setter()), |(session, shown)| {
        let (last, calm) = (RefCell::new(String::new()), RefCell::new(None));
        session.on_status(act!(shown => move |view| {
            let (next, shown) = (describe(&view), shown.clone());
            let previous = last.replace(next.1.clone());
            if previous.ends_with(STORING) && next.1.ends_with(KEPT) {
                calm.replace(Some(Timeout::new(CALM_MS, move || shown.set(next))));
            } else if previous != next.1 {
                calm.take();
                shown.set(next);
            }
        }));
    });
    let (state, label) = (*shown).clone();
    // Screen readers hear of trouble, and not of every keystroke's round trip.
    let news = matches!(state, "offline" | "error").then(|| {
        let is_routine = label.ends_with(KEPT) || label.ends_with(STORING);
        label.split(" – ").next().filter(|_| is_routine).unwrap_or(&label).to_owned()
    });
    html! { <><span class="status" data-sync={state}>{label}</span><span class="hidden" role="status">{news}</span></> }
}
