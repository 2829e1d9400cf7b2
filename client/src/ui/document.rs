//! The page of one document.

use std::rc::Rc;

use treedoc::driver::{Config, Delivery, Keeping, Keys, Remedy};
use treedoc::sync::Role;
use wasm_bindgen::JsValue;
use yew::prelude::*;

use super::Seed;
use super::footer::{LanguagePicker, switch};
use super::import::Importer;
use super::inspector::Inspector;
use super::menu::Menu;
use super::notices::{Notices, storage_warning};
use super::panes::{Layout, Panes, ReviewSettings};
use super::people::People;
use super::share::Share;
use super::slot::{Slot, command};
use super::status::Status;
use super::widgets::{icon, icons, typed};
use crate::editor::{self, MARKDOWN};
use crate::folder::Opening;
use crate::profile::Preferences;
use crate::session::{Session, View};
use crate::{browser, history};

#[derive(Properties, PartialEq)]
pub struct Props {
    pub id: String,
    pub link_key: String,
    pub created: Option<(Keys, Rc<Seed>)>,
    /// If it is opened through its folder.
    #[prop_or_default]
    pub opening: Option<Opening>,
    pub create: Callback<Seed>,
    pub opened: Callback<Session>,
    pub upgraded: bool,
}

/// Up to this width, the styles lay the page out for a phone.
const NARROW_PIXELS: f64 = 736.0;
/// What follows the key in a thread's link, which has the comment key so that anybody may be sent it.
const THREAD_LINK: &str = "/thread:";

#[function_component]
pub fn DocumentPage(Props { id, link_key, created, opening, create, opened, upgraded }: &Props) -> Html {
    let (keys, seed) = created.clone().unzip();
    let open_session = |_: &()| {
        let mut config = keys.map_or_else(|| Config::link(id, link_key), Config::create);
        config.prefers_greatest_key =
            browser::window().location().hash().is_ok_and(|hash| hash.contains(THREAD_LINK));
        Session::open(config, opening.as_ref())
    };
    let session = (*use_memo((), open_session)).clone();
    let view = use_state_eq(|| Rc::new(session.view()));
    let preferences = use_state_eq(Preferences::load);
    let (previewing, inspecting) = (use_state_eq(|| false), use_state_eq(|| false));
    let (outlining, reading_source) = (use_state_eq(|| false), use_state_eq(|| false));
    let wants_suggesting = use_state_eq(|| None);
    let (sharing, files) = (use_state_eq(|| false), use_state(Vec::new));

    use_effect_with((session.clone(), opened.clone()), |(session, opened)| opened.emit(session.clone()));
    use_effect_with((session.clone(), view.setter()), |(session, view)| {
        session.on_change(act!(view => move |next| view.set(Rc::new(next))));
        let session = session.clone();
        move || session.close()
    });
    let is_refused = view.status.problem.as_ref().is_some_and(|problem| problem.remedy == Remedy::NewLink);
    use_effect_with(is_refused, |is_refused| {
        if *is_refused && !browser::signed_in_as().is_empty() {
            command("dropWithdrawn", JsValue::NULL);
        }
    });
    // A folder shows its documents by their names.
    let is_in_folder = opening.is_some();
    use_effect_with(view.display_title.clone(), move |title| {
        if !is_in_folder {
            browser::document().set_title(&format!("{title} – Nebulapad"));
        }
    });

    // These keep their identity, so that a keystroke renders no more than it changes.
    let prefer = use_callback(preferences.setter(), |next: Preferences, preferences| {
        next.save();
        preferences.set(next);
    });
    let inspect = use_callback(inspecting.setter(), |open, inspecting| inspecting.set(open));
    let pick = use_callback(files.setter(), |picked, files| files.set(picked));
    let suggest = use_callback(wants_suggesting.setter(), |is_wanted, wish| wish.set(Some(is_wanted)));
    let close = use_callback(sharing.setter(), |(), sharing| sharing.set(false));
    let show_source = use_callback(reading_source.setter(), |(), reading_source| reading_source.set(true));
    let jumped = use_callback(outlining.setter(), |(), outlining| {
        // There the outline covers the text.
        if browser::window().inner_width().is_ok_and(|width| width.as_f64() <= Some(NARROW_PIXELS)) {
            outlining.set(false);
        }
    });

    let (loaded, editable) = (view.load.is_some(), view.can_edit());
    // With the comment link, suggesting is the only way to type.
    let is_suggesting = view.can_comment() && wants_suggesting.unwrap_or(!editable);
    let is_writable = editable || is_suggesting;
    let is_markdown = loaded && view.language == MARKDOWN;
    // A view link opens for reading, whatever its holder prefers for writing.
    let (shows_source, set_source) = match is_writable {
        true => (
            preferences.source_view,
            prefer.reform({
                let preferences = *preferences;
                move |source_view| Preferences { source_view, ..preferences }
            }),
        ),
        false => (*reading_source, act!(reading_source => move |shown| reading_source.set(shown))),
    };
    let layout = Layout {
        is_writable,
        is_live: is_markdown && is_writable && !shows_source,
        is_reading: is_markdown && !is_writable && !shows_source && !*previewing,
        has_preview: is_markdown && *previewing,
        has_outline: is_markdown && *outlining,
    };
    let review = view.can_comment().then(|| ReviewSettings::new(&view, is_suggesting));
    let is_listing = view.desk.is_listing;
    let rename = act!(session => move |event: InputEvent| session.set_property("title", &typed(&event)));
    let leave_title = act!(session => move |event: KeyboardEvent| {
        if event.key() == "Enter" && !event.is_composing() {
            event.prevent_default();
            session.editor().iter().for_each(editor::Editor::focus);
        }
    });
    let share = match is_in_folder {
        true => Callback::from(|_| command("shareFolder", JsValue::NULL)),
        false => act!(sharing => move |_| sharing.set(true)),
    };
    let go_home = act!(session => move |event: MouseEvent| {
        let opens_elsewhere = event.ctrl_key() || event.meta_key() || event.shift_key();
        if !opens_elsewhere && !session.is_safe_to_leave() {
            event.prevent_default();
            session.ask_to_leave(|agreed| if agreed { drop(browser::window().location().assign(&browser::url(""))) });
        }
    });

    html! {
        <div class="page">
            <header class="bar">
                <h1 class="hidden">{&view.display_title}</h1>
                if is_in_folder { <Slot name="crumb" /> } else {
                    <a class="logo" href={browser::url("")} aria-label="All documents" title="All documents" onclick={go_home}>
                        <img src="icon.svg" alt="" width="28" height="28" />
                    </a>
                    <input class="title" aria-label="Title" dir="auto" maxlength="200" value={view.title.clone()} readonly={!editable}
                        placeholder={if loaded { view.display_title.clone() } else { "Nebulapad".into() }}
                        oninput={rename} onkeydown={leave_title} />
                }
                if loaded {
                    <People session={session.clone()} me={view.me.clone()} peers={view.peers.clone()} unshown={view.unshown_peers} />
                    if view.can_comment() {
                        <button class="quiet suggest" aria-pressed={is_suggesting.to_string()} onclick={suggest.reform(move |_| !is_suggesting)}>
                            {icon(icons::SUGGEST)}<span>{"Suggest"}</span>
                        </button>
                        <button class="quiet" aria-pressed={is_listing.to_string()} onclick={act!(session => move |_| session.show_thread_list(!is_listing))}>
                            {icon(icons::COMMENTS)}<span>{"Comments"}</span>
                            if view.desk.unread > 0 { <b class="count" title="Unread" aria-hidden="true">{view.desk.unread}</b> }
                        </button>
                    }
                    if is_markdown {
                        {switch(icons::PREVIEW, "Preview", *previewing, act!(previewing => move |shown| previewing.set(shown)))}
                    }
                    if editable {
                        <button class="quiet" onclick={act!(session => move |_| history::show(&session))}>{icon(icons::HISTORY)}<span>{"History"}</span></button>
                    }
                    <button class="primary" onclick={share}>{icon(icons::SHARE)}<span>{"Share"}</span></button>
                    <Menu session={session.clone()} {editable} owns={view.status.role == Some(Role::Owner)} preferences={*preferences} prefer={prefer.clone()}
                        inspecting={*inspecting} inspect={inspect.clone()} pick={pick.clone()} {is_markdown}
                        keeps_breaks={view.keeps_breaks} {show_source} suggesting={view.can_comment().then_some(is_suggesting)} {suggest} />
                }
            </header>
            <main>
                <Notices session={session.clone()} {loaded} problem={view.status.problem.clone()} refusal={view.refusal.clone()}
                    mended={view.mended} storage={storage_warning(&view)} copies={view.copies.clone()} upgraded={*upgraded}
                    holds_only_copy={view.holds_only_copy}
                    preferences={*preferences} {prefer} {create} />
                <div class={classes!("panes", layout.has_preview.then_some("previewing"), layout.is_reading.then_some("reading"))}>
                    if let Some(load) = view.load {
                        <Panes key={load} session={session.clone()} language={view.language.clone()} keeps_breaks={view.keeps_breaks}
                            {layout} preferences={*preferences} {seed} {jumped} {review} />
                    } else {
                        <p class="placeholder">{placeholder(&view)}</p>
                    }
                    if loaded && *inspecting { <Inspector session={session.clone()} {editable} close={inspect.reform(|()| false)} /> }
                </div>
            </main>
            <footer class="bar">
                <Status session={session.clone()} />
                if loaded {
                    if is_suggesting { <span class="badge new">{"Suggesting"}</span> }
                    else if !editable { <span class="badge">{if view.can_comment() { "Can comment" } else { "View only" }}</span> }
                    <span class="word-count">{browser::format_count(view.words, "word")}</span>
                    if is_markdown {
                        {switch(icons::OUTLINE, "Outline", *outlining, act!(outlining => move |shown| outlining.set(shown)))}
                        {switch(icons::SOURCE, "Source", shows_source, set_source)}
                    }
                    <LanguagePicker session={session.clone()} language={view.language.clone()} {editable} />
                }
            </footer>
            <Importer files={(*files).clone()} {pick} {create} session={editable.then(|| session.clone())} />
            if *sharing { <Share {session} keys={view.keys.clone()} role={view.status.role} {close} /> }
        </div>
    }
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
