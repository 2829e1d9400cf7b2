//! The interface, in yew.

/// A callback that owns clones of the listed variables.
macro_rules! act {
    ($($name:ident),* => $closure:expr) => {{
        $(let $name = $name.clone();)*
        yew::Callback::from($closure)
    }};
}

mod comparison;
mod document;
mod history;
mod home;
mod import;
mod inspector;
mod menu;
mod notices;
mod people;
mod preview;
mod share;
mod status;
mod surface;
mod widgets;

use std::cell::RefCell;
use std::rc::Rc;

use gloo_events::EventListener;
use wasm_bindgen::closure::Closure;
use yew::prelude::*;

use crate::session::{Session, State};
use crate::storage::library::Entry;
use crate::{browser, editor, storage};

/// What a new document starts with.
#[derive(Default, PartialEq)]
pub struct Seed {
    pub title: String,
    pub language: Option<String>,
    pub text: String,
}

#[derive(Clone, PartialEq)]
enum Route {
    Home,
    Document { id: String, key: String, created: Option<(Entry, Rc<Seed>)> },
}

impl Route {
    fn current() -> Route {
        let location = browser::window().location();
        let (path, hash) = (location.pathname().unwrap_or_default(), location.hash().unwrap_or_default());
        // Chat programs and mail readers add punctuation to the end of a link.
        let key = hash.chars().skip(1).take_while(char::is_ascii_alphanumeric).collect();
        match path.strip_prefix(&format!("{}/d/", browser::base_path())) {
            Some(id) => Route::Document { id: id.into(), key, created: None },
            None => Route::Home,
        }
    }
}

/// The session of the document that was opened last.
type Current = Rc<RefCell<Option<Session>>>;

/// Within the application the browser does not ask, as it does before it unloads a page.
fn may_leave(current: &Current) -> bool {
    let question =
        "Your latest edits are neither on the server nor in this browser's storage. Leave, and lose them?";
    let at_risk = current
        .borrow()
        .as_ref()
        .is_some_and(|session| session.is_open() && session.read(State::would_lose_text));
    !at_risk || browser::window().confirm_with_message(question) == Ok(true)
}

#[function_component]
pub fn App() -> Html {
    let (route, upgraded, current) = (use_state(Route::current), use_state(|| false), use_mut_ref(|| None));
    use_effect_with((), {
        let (route, upgraded, current): (_, _, Current) =
            (route.setter(), upgraded.setter(), current.clone());
        move |()| {
            editor::work_offline(Closure::<dyn Fn()>::new(move || upgraded.set(true)).into_js_value());
            let listener = EventListener::new(&browser::window(), "popstate", move |_| {
                if may_leave(&current) {
                    route.set(Route::current());
                } else if let Some(entry) = current.borrow().as_ref().map(|session| session.view().entry) {
                    browser::show_address(&browser::link(&entry.id, entry.link_key()), true);
                }
            });
            move || drop(listener)
        }
    });
    let opened = use_callback((), {
        let current = current.clone();
        move |session, ()| _ = current.replace(Some(session))
    });
    // The keys travel in memory, so that this works even where storage is refused.
    let create = use_callback(route.setter(), move |seed: Seed, route| {
        if may_leave(&current) {
            let entry = Entry::generate();
            let (id, key) = (entry.id.clone(), entry.link_key().to_owned());
            browser::show_address(&browser::link(&id, &key), true);
            storage::request_persistence();
            route.set(Route::Document { id, key, created: Some((entry, Rc::new(seed))) });
        }
    });
    match (*route).clone() {
        Route::Home => html! { <home::Home {create} /> },
        Route::Document { id, key, created } => {
            let identity = format!("{id}#{key}");
            html! { <document::DocumentPage key={identity} {id} link_key={key} {created} {create} {opened} upgraded={*upgraded} /> }
        }
    }
}
