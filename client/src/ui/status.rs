//! Whether edits are saved. It renders by itself, so that it is true the moment a key is pressed.

use yew::prelude::*;

use crate::session::{Session, Sync, View};

/// The value of `data-sync`, and the words for people.
fn describe(view: &View) -> (&'static str, String) {
    let kept = if view.storage_failing { "keep this tab open" } else { "edits are kept in this browser" };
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
        session.on_status(act!(shown => move |view| shown.set(describe(&view))));
    });
    let (state, label) = (*shown).clone();
    // Screen readers hear of trouble, and not of every keystroke's round trip.
    let news = matches!(state, "offline" | "error").then(|| label.clone());
    html! { <><span class="status" data-sync={state}>{label}</span><span class="hidden" role="status">{news}</span></> }
}
