//! Whether edits and files are saved. It renders by itself, so that it is true the moment a key is pressed.

use std::cell::RefCell;

use gloo_timers::callback::Timeout;
use treedoc::driver::{Delivery, Keeping};
use yew::prelude::*;

use crate::session::{Session, View};

const KEPT: &str = "edits are kept in this browser";
const UNSTORED: &str = "keep this tab open";
const STORING: &str = "storing your edits…";
const SAVING: &str = "Saving…";
const STORED_CALM_MS: u32 = 600;

/// The value of `data-sync`, and the words for people.
fn describe(view: &View) -> (&'static str, String) {
    let files = &view.files;
    let kept = match view.status.keeping {
        _ if view.is_outdated || files.is_unstored => UNSTORED,
        Keeping::Kept if files.is_adding => STORING,
        Keeping::Kept => KEPT,
        Keeping::Writing => STORING,
        _ => UNSTORED,
    };
    let waiting = view.status.waiting || files.waits;
    match view.status.delivery {
        Delivery::Saved if !view.can_edit() && !view.can_comment() => ("saved", "Live".into()),
        Delivery::Saved | Delivery::Saving if !files.troubles.is_empty() => {
            ("error", "Not saved – a file is not uploaded".into())
        }
        Delivery::Saved if files.waits || !files.is_known => ("saving", SAVING.into()),
        Delivery::Saved => ("saved", "Saved".into()),
        Delivery::Saving => ("saving", SAVING.into()),
        Delivery::Connecting => ("saving", "Connecting…".into()),
        Delivery::Offline if waiting => ("offline", format!("Offline – {kept}")),
        Delivery::Offline => ("offline", "Offline".into()),
        _ if waiting => ("error", format!("Not saved – {kept}")),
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
    let transfer = use_state_eq(|| (None::<String>, None::<u32>));
    use_effect_with((session.clone(), shown.setter(), transfer.setter()), |(session, shown, transfer)| {
        let (last, calm) = (RefCell::new(String::new()), RefCell::new(None));
        session.on_status(act!(session, shown, transfer => move |view: View| {
            transfer.set((view.files.activity.clone(), view.files.percent));
            let (next, shown) = (describe(&view), shown.clone());
            let previous = last.replace(next.1.clone());
            if previous == next.1 {
                return;
            }
            // Good news waits for a pause in the typing, or the words would flicker at every key.
            let wait_ms = match next.0 {
                "saved" if previous == SAVING => session.until_pause_ms(),
                _ if previous.ends_with(STORING) && next.1.ends_with(KEPT) => STORED_CALM_MS,
                _ => 0,
            };
            if wait_ms > 0 {
                calm.replace(Some(Timeout::new(wait_ms, move || shown.set(next))));
            } else {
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
    let (activity, percent) = (*transfer).clone();
    html! {
        <>
            <span class="status" data-sync={state}>{label}</span>
            if let Some(activity) = &activity {
                <label class="transfer">
                    <progress max="100" value={percent.map(|percent| percent.to_string())} />
                    <span>{activity}</span>
                </label>
            }
            <span class="hidden" role="status">{news.or(activity)}</span>
        </>
    }
}
