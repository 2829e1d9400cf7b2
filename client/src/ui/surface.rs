//! Holds the editor.

use std::rc::Rc;

use web_sys::Element;
use yew::prelude::*;

use super::Seed;
use crate::profile::Preferences;
use crate::session::Session;
use crate::storage;

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub language: String,
    pub preferences: Preferences,
    pub seed: Option<Rc<Seed>>,
}

#[function_component]
pub fn Surface(Props { session, language, preferences, seed }: &Props) -> Html {
    let node = use_node_ref();
    use_effect_with((session.clone(), node.clone(), seed.clone()), |(session, node, seed)| {
        let editor = node.cast::<Element>().map(|parent| session.attach_editor(&parent));
        editor.iter().for_each(|editor| editor.focus());
        if let Some(seed) = seed
            && session.text().is_empty()
        {
            seed.plant(session);
        }
        let session = session.clone();
        move || {
            if session.editor().is_some_and(|current| editor.is_some_and(|editor| *editor == *current)) {
                session.detach_editor();
            }
        }
    });
    use_effect_with((session.clone(), language.clone()), |(session, language)| {
        session.editor().iter().for_each(|editor| editor.set_language(language));
    });
    use_effect_with((session.clone(), *preferences), |(session, preferences)| {
        if let Some(editor) = session.editor() {
            editor.set_wrap(!preferences.no_wrap);
            editor.set_author_colours(preferences.author_colours);
        }
    });
    // Some browsers ask the user about persistence, so it waits until there is something to keep.
    let asked = use_mut_ref(|| false);
    let onkeydown = Callback::from(move |_| {
        if !asked.replace(true) {
            storage::request_persistence();
        }
    });
    html! { <div class="surface" ref={node} {onkeydown}></div> }
}
