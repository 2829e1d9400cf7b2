//! Holds the editor, and the places into which it draws the preview, the outline and the threads.

use std::rc::Rc;

use serde::Serialize;
use treedoc::sync::Role;
use tsify::Tsify;
use web_sys::{Element, HtmlElement};
use yew::prelude::*;

use super::Seed;
use crate::editor::Editor;
use crate::profile::{Preferences, colour};
use crate::session::{Session, View};
use crate::{browser, storage};

/// Which forms of the text show.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Layout {
    /// The editor takes edits or suggestions.
    pub is_writable: bool,
    /// The editor hides Markdown's marks.
    pub is_live: bool,
    /// The rendered page stands in the editor's place.
    pub is_reading: bool,
    /// The rendered page stands beside the editor.
    pub has_preview: bool,
    pub has_outline: bool,
}

/// What the editor needs to know in order to show threads.
#[derive(Clone, PartialEq, Serialize, Tsify)]
#[serde(rename_all = "camelCase")]
pub struct ReviewSettings {
    doc: String,
    /// For the link to a thread.
    comment_key: String,
    name: String,
    /// The class that sets the user's own colour.
    colour: String,
    role: Role,
    has_threads: bool,
    is_listing: bool,
    is_suggesting: bool,
}

impl ReviewSettings {
    pub fn new(view: &View, is_suggesting: bool) -> ReviewSettings {
        ReviewSettings {
            doc: view.keys.id.clone(),
            comment_key: view.keys.comment_key.clone().unwrap_or_default(),
            name: view.me.name.clone(),
            colour: colour(&view.me),
            role: view.status.role.unwrap_or(Role::Comment),
            has_threads: view.has_threads,
            is_listing: view.desk.is_listing,
            is_suggesting,
        }
    }
}

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub language: String,
    pub keeps_breaks: bool,
    pub layout: Layout,
    pub preferences: Preferences,
    pub seed: Option<Rc<Seed>>,
    /// An entry of the outline was chosen.
    pub jumped: Callback<()>,
    /// Unless the key only views.
    pub review: Option<ReviewSettings>,
}

#[function_component]
pub fn Panes(props: &Props) -> Html {
    let Props { session, language, keeps_breaks, layout, preferences, seed, jumped, review } = props;
    let node = use_node_ref();
    let preview = use_node_ref();
    let outline = use_node_ref();
    let aside = use_node_ref();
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
    use_in_editor(session, language.clone(), |editor, language| editor.set_language(language));
    use_in_editor(session, *keeps_breaks, |editor, keeps| editor.set_keeps_breaks(*keeps));
    use_in_editor(session, layout.is_live, |editor, is_live| editor.set_live(*is_live));
    use_in_editor(session, (review.clone(), aside.clone()), |editor, (review, aside)| {
        editor.set_review(review.as_ref().map(browser::to_js), aside.cast());
    });
    use_in_editor(session, layout.is_writable, |editor, is_writable| editor.set_writable(*is_writable));
    use_in_editor(session, *preferences, |editor, preferences| {
        editor.set_wrap(!preferences.no_wrap);
        editor.set_author_colours(preferences.author_colours);
        editor.set_vim(preferences.vim_keys);
    });
    use_in_editor(session, (*layout, preview.clone(), outline.clone()), |editor, (_, preview, outline)| {
        editor.show_pages(preview.cast(), outline.cast());
    });
    // The keys that scroll must reach a page that opens for reading.
    use_effect_with((), {
        let preview = preview.clone();
        let is_reading = layout.is_reading;
        move |()| {
            if is_reading && let Some(preview) = preview.cast::<HtmlElement>() {
                browser::log_failure("focus the page", preview.focus());
            }
        }
    });
    // Some browsers ask the user about persistence, so it waits until there is something to keep.
    let asked = use_mut_ref(|| false);
    let onkeydown = Callback::from(move |_| {
        if !asked.replace(true) {
            storage::request_persistence();
        }
    });
    html! {
        <>
            if layout.has_outline {
                <nav class="outline" aria-label="Outline" ref={outline} onclick={jumped.reform(drop)}></nav>
            }
            // A reader's editor is out of sight, but it still holds the text.
            <div class="surface" ref={node} inert={layout.is_reading} {onkeydown}></div>
            if layout.has_preview || layout.is_reading {
                <section class="preview" ref={preview} data-preview="" aria-label="Rendered Markdown" tabindex="0"></section>
            }
            <aside class="review" ref={aside} aria-label="Comments"></aside>
        </>
    }
}

/// Tells the editor of `value` whenever that changes.
#[hook]
fn use_in_editor<T: PartialEq + 'static>(session: &Session, value: T, tell: fn(&Editor, &T)) {
    use_effect_with((session.clone(), value), move |(session, value)| {
        session.editor().iter().for_each(|editor| tell(editor, value));
    });
}
