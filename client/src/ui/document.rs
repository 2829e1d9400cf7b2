//! The page of one document.

use std::rc::Rc;

use gloo_events::EventListener;
use treedoc::driver::{Config, Delivery, Keeping, Keys};
use web_sys::{Element, HtmlSelectElement};
use yew::prelude::*;

use super::Seed;
use super::history::History;
use super::import::Importer;
use super::inspector::Inspector;
use super::menu::Menu;
use super::notices::{Notices, storage_warning};
use super::people::People;
use super::preview::Preview;
use super::share::Share;
use super::status::Status;
use super::surface::Surface;
use super::widgets::{icon, icons, typed};
use crate::editor::{self, MARKDOWN};
use crate::profile::Preferences;
use crate::session::{Session, View};
use crate::{browser, export};

#[derive(Properties, PartialEq)]
pub struct Props {
    pub id: String,
    pub link_key: String,
    pub created: Option<(Keys, Rc<Seed>)>,
    pub create: Callback<Seed>,
    pub opened: Callback<Session>,
    pub upgraded: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Overlay {
    History,
    Share,
}

#[function_component]
pub fn DocumentPage(Props { id, link_key, created, create, opened, upgraded }: &Props) -> Html {
    let (keys, seed) = created.clone().unzip();
    let open_session =
        |_: &()| Session::open(keys.map_or_else(|| Config::link(id, link_key), Config::create));
    let session = (*use_memo((), open_session)).clone();
    let view = use_state_eq(|| Rc::new(session.view()));
    let preferences = use_state_eq(Preferences::load);
    let (previewing, inspecting) = (use_state_eq(|| false), use_state_eq(|| false));
    let (overlay, files, paper) = (use_state_eq(|| None), use_state(Vec::new), use_node_ref());

    use_effect_with((session.clone(), opened.clone()), |(session, opened)| opened.emit(session.clone()));
    use_effect_with((session.clone(), view.setter(), paper.clone()), |(session, view, paper)| {
        session.on_change(act!(view => move |next| view.set(Rc::new(next))));
        let (session, printing) = (session.clone(), print_whole_text(session, paper));
        move || {
            session.close();
            drop(printing);
        }
    });
    use_effect_with(view.display_title.clone(), |title| {
        browser::document().set_title(&format!("{title} – Nebulapad"))
    });

    // These keep their identity, so that a keystroke renders no more than it changes.
    let prefer = use_callback(preferences.setter(), |next: Preferences, preferences| {
        next.save();
        preferences.set(next);
    });
    let inspect = use_callback(inspecting.setter(), |open, inspecting| inspecting.set(open));
    let pick = use_callback(files.setter(), |picked, files| files.set(picked));
    let close = use_callback(overlay.setter(), |(), overlay| overlay.set(None));
    let open = |which| act!(overlay => move |_| overlay.set(Some(which)));

    let (loaded, editable) = (view.load.is_some(), view.can_edit());
    let has_preview = loaded && view.language == MARKDOWN;
    let rename = act!(session => move |event: InputEvent| session.set_property("title", &typed(&event)));
    let leave_title = act!(session => move |event: KeyboardEvent| {
        if event.key() == "Enter" && !event.is_composing() {
            event.prevent_default();
            session.editor().iter().for_each(editor::Editor::focus);
        }
    });
    let go_home = act!(session => move |event: MouseEvent| {
        let opens_elsewhere = event.ctrl_key() || event.meta_key() || event.shift_key();
        if !opens_elsewhere && !session.is_safe_to_leave() {
            event.prevent_default();
            session.ask_to_leave(|agreed| if agreed { drop(browser::window().location().assign(&browser::url(""))) });
        }
    });
    let toggle_preview = act!(previewing => move |_| previewing.set(!*previewing));

    html! {
        <div class="page">
            <header class="bar">
                <a class="logo" href={browser::url("")} aria-label="All documents" title="All documents" onclick={go_home}>
                    <img src="icon.svg" alt="" width="28" height="28" />
                </a>
                <h1 class="hidden">{&view.display_title}</h1>
                <input class="title" aria-label="Title" dir="auto" maxlength="200" value={view.title.clone()} readonly={!editable}
                    placeholder={if loaded { view.display_title.clone() } else { "Nebulapad".into() }}
                    oninput={rename} onkeydown={leave_title} />
                if loaded {
                    <People session={session.clone()} me={view.me.clone()} peers={view.peers.clone()} unshown={view.unshown_peers} />
                    if has_preview {
                        <button class="quiet" aria-pressed={previewing.to_string()} onclick={toggle_preview}>
                            {icon(icons::PREVIEW)}<span>{"Preview"}</span>
                        </button>
                    }
                    if editable {
                        <button class="quiet" onclick={open(Overlay::History)}>{icon(icons::HISTORY)}<span>{"History"}</span></button>
                    }
                    <button class="primary" onclick={open(Overlay::Share)}>{icon(icons::SHARE)}<span>{"Share"}</span></button>
                    <Menu session={session.clone()} {editable} preferences={*preferences} prefer={prefer.clone()}
                        inspecting={*inspecting} inspect={inspect.clone()} pick={pick.clone()} />
                }
            </header>
            <main>
                <Notices session={session.clone()} {loaded} problem={view.status.problem.clone()} refusal={view.refusal.clone()}
                    mended={view.mended} storage={storage_warning(&view)} copies={view.copies.clone()} upgraded={*upgraded}
                    preferences={*preferences} {prefer} {create} />
                <div class={classes!("panes", (has_preview && *previewing).then_some("previewing"))}>
                    if let Some(load) = view.load {
                        <Surface key={load} session={session.clone()} language={view.language.clone()} preferences={*preferences} {seed} />
                    } else {
                        <p class="placeholder">{placeholder(&view)}</p>
                    }
                    if has_preview && *previewing { <Preview session={session.clone()} revision={view.revision} /> }
                    if loaded && *inspecting { <Inspector session={session.clone()} {editable} close={inspect.reform(|()| false)} /> }
                </div>
            </main>
            <footer class="bar">
                <Status session={session.clone()} />
                if loaded {
                    if !editable { <span class="badge">{"View only"}</span> }
                    <span class="words">{browser::format_count(view.words, "word")}</span>
                    <LanguagePicker session={session.clone()} language={view.language.clone()} {editable} />
                }
            </footer>
            <article class="paper rendered" ref={paper}></article>
            <Importer files={(*files).clone()} {pick} {create} session={editable.then(|| session.clone())} />
            if *overlay == Some(Overlay::History) { <History session={session.clone()} close={close.clone()} /> }
            if *overlay == Some(Overlay::Share) { <Share {session} keys={view.keys.clone()} role={view.status.role} {close} /> }
        </div>
    }
}

/// The editor draws only what is in view, so paper gets a copy of its own.
fn print_whole_text(session: &Session, paper: &NodeRef) -> [EventListener; 2] {
    ["beforeprint", "afterprint"].map(|name| {
        let (session, paper) = (session.clone(), paper.clone());
        EventListener::new(&browser::window(), name, move |_| {
            let Some(paper) = paper.cast::<Element>() else { return };
            let html =
                (name == "beforeprint").then(|| export::body_html(&session.view().language, &session.text()));
            paper.set_inner_html(&html.unwrap_or_default());
        })
    })
}

fn placeholder(view: &View) -> &'static str {
    match view.status.delivery {
        Delivery::Offline if view.status.keeping == Keeping::Stalled => {
            "This document will open when this browser's storage answers, or when the server can be reached."
        }
        Delivery::Offline => {
            "This document is not stored in this browser yet. It will open when the server can be reached."
        }
        Delivery::Error => "The document cannot be opened.",
        _ => "Opening…",
    }
}

#[derive(Properties, PartialEq)]
struct LanguageProps {
    session: Session,
    language: String,
    editable: bool,
}

#[function_component]
fn LanguagePicker(LanguageProps { session, language, editable }: &LanguageProps) -> Html {
    let (node, names) = (use_node_ref(), use_memo((), |()| editor::language_names()));
    // Once the user has chosen an option, only the value moves the selection.
    use_effect_with((node.clone(), language.clone()), |(node, language)| {
        node.cast::<HtmlSelectElement>().iter().for_each(|select| select.set_value(language));
    });
    let onchange = act!(session => move |event: Event| {
        session.set_property("language", &event.target_unchecked_into::<HtmlSelectElement>().value());
    });
    html! {
        <select ref={node} aria-label="Language" disabled={!editable} {onchange}>
            {for names.iter().map(|name| html! { <option>{name}</option> })}
        </select>
    }
}
