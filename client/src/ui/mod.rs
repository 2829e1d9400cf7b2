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
mod surface;
mod widgets;

use std::rc::Rc;

use gloo_events::EventListener;
use wasm_bindgen::closure::Closure;
use yew::prelude::*;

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

#[function_component]
pub fn App() -> Html {
    let route = use_state(Route::current);
    let upgraded = use_state(|| false);
    use_effect_with((), {
        let (route, upgraded) = (route.setter(), upgraded.setter());
        move |()| {
            editor::work_offline(Closure::<dyn Fn()>::new(move || upgraded.set(true)).into_js_value());
            let listener =
                EventListener::new(&browser::window(), "popstate", move |_| route.set(Route::current()));
            move || drop(listener)
        }
    });
    // The keys travel in memory, so that this works even where storage is refused.
    let create = use_callback(route.setter(), |seed: Seed, route| {
        let entry = Entry::generate();
        let (id, key) = (entry.id.clone(), entry.link_key().to_owned());
        let link = browser::link(&id, &key);
        drop(
            browser::window()
                .history()
                .and_then(|history| history.push_state_with_url(&0.into(), "", Some(&link))),
        );
        storage::request_persistence();
        route.set(Route::Document { id, key, created: Some((entry, Rc::new(seed))) });
    });
    match (*route).clone() {
        Route::Home => html! { <home::Home {create} /> },
        Route::Document { id, key, created } => {
            let identity = format!("{id}#{key}");
            html! { <document::DocumentPage key={identity} {id} link_key={key} {created} {create} upgraded={*upgraded} /> }
        }
    }
}
