//! Whether edits are saved. It renders by itself, so that it is true the moment a key is pressed.

use std::cell::RefCell;

use gloo_timers::callback::Timeout;
use treedoc::driver::{Delivery, Keeping};
use yew::prelude::*;

use crate::session::{Session, View};

const KEPT: &str = "edits are kept in this browser";
const STORING: &str = "storing your edits…";
/// Good news from the store waits for a pause in the typing, or the words would flicker at every key.
const CALM_MS: u32 = 600;

/// The value of `data-sync`, and the words for people.
fn describe(view: &View) -> (&'static str, String) {
    let kept = match view.status.keeping {
        Keeping::Kept if !view.is_outdated => KEPT,
        Keeping::Writing if !view.is_outdated => STORING,
        _ => "keep this tab open",
    };
    match view.status.delivery {
        Delivery::Saved if !view.can_edit() => ("saved", "Live".into()),
        Delivery::Saved => ("saved", "Saved".into()),
        Delivery::Saving => ("saving", "Saving…".into()),
        Delivery::Connecting => ("saving", "Connecting…".into()),
        Delivery::Offline if view.status.waiting => ("offline", format!("Offline – {kept}")),
        Delivery::Offline => ("offline", "Offline".into()),
        _ if view.status.waiting => ("error", format!("Not saved – {kept}")),
        _ => ("error", "Not connected".into()),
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
        match label.split_once(" – ") {
            Some((trouble, _)) if is_routine => trouble.to_owned(),
            _ => label.clone(),
        }
    });
    html! { <><span class="status" data-sync={state}>{label}</span><span class="hidden" role="status">{news}</span></> }
}
