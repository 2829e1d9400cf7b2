//! The interface, in yew.

/// A callback that owns clones of the listed variables.
macro_rules! act {
    ($($name:ident),* => $closure:expr) => {{
        $(let $name = $name.clone();)*
        yew::Callback::from($closure)
    }};
}

mod document;
mod encoding;
mod footer;
mod home;
mod import;
mod inspector;
mod menu;
mod notices;
mod panes;
mod people;
mod share;
mod slot;
mod status;
mod widgets;

use std::cell::RefCell;
use std::rc::Rc;

use gloo_events::EventListener;
use treedoc::driver::Keys;
use wasm_bindgen::closure::Closure;
use yew::prelude::*;

use crate::folder::Opening;
use crate::session::Session;
use crate::{browser, editor, storage};
pub use panes::ReviewSettings;

/// What a new document starts with.
#[derive(Default, PartialEq)]
pub struct Seed {
    pub title: String,
    pub language: Option<String>,
    pub text: String,
    pub keeps_breaks: bool,
    /// The id of a document whose attachments the text refers to.
    pub files_from: Option<String>,
}

#[derive(Clone, PartialEq)]
enum Route {
    Home,
    /// With the page's whole address and its link's key, which also say which document is open.
    Folder(String),
    Document {
        id: String,
        key: String,
        created: Option<(Keys, Rc<Seed>)>,
    },
}

impl Route {
    fn current() -> Route {
        browser::mend_address();
        let path = browser::window().location().pathname().unwrap_or_default();
        let key = browser::opened_key();
        match path.strip_prefix(&format!("{}/d/", browser::base_path())) {
            Some(id) => Route::Document { id: id.into(), key, created: None },
            None if path.starts_with(&format!("{}/f/", browser::base_path())) => {
                Route::Folder(browser::address() + &key)
            }
            None => Route::Home,
        }
    }
}

/// The session of the document that was opened last.
type Current = Rc<RefCell<Option<Session>>>;

fn ask_to_leave(current: &Current, then: impl FnOnce(bool) + 'static) {
    let session = current.borrow().clone();
    match session {
        Some(session) => session.ask_to_leave(then),
        None => then(true),
    }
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
                let (route, session) = (route.clone(), current.borrow().clone());
                ask_to_leave(&current, move |agreed| {
                    if agreed {
                        route.set(Route::current());
                    } else if let Some(session) = session {
                        browser::show_address(&session.address(), true);
                    }
                });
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
        let route = route.clone();
        ask_to_leave(&current, move |agreed| {
            if agreed {
                let keys = match browser::signed_in_as().is_empty() {
                    true => Keys::generate(browser::random()),
                    false => Keys::without_links(browser::random()),
                };
                let (id, key) = (keys.id.clone(), keys.link_key().to_owned());
                browser::show_address(&browser::link(&id, &key), true);
                storage::request_persistence();
                route.set(Route::Document { id, key, created: Some((keys, Rc::new(seed))) });
            }
        });
    });
    let in_folder = use_state_eq(|| None::<Opening>);
    match (*route).clone() {
        Route::Home => html! { <home::Home {create} /> },
        Route::Folder(address) => html! {
            <div class="workspace">
                <slot::Slot name="folder" value={address} listener={act!(in_folder => move |news| in_folder.set(Opening::read(&news)))} />
                <div class="slot">
                    if let Some(opening @ Opening { id, key, role, .. }) = &*in_folder {
                        <document::DocumentPage key={format!("{id}#{key}{}", *role as u8)} id={id.clone()} link_key="" created={None}
                            opening={opening.clone()} {create} {opened} upgraded={*upgraded} />
                    }
                </div>
            </div>
        },
        Route::Document { id, key, created } => {
            let identity = format!("{id}#{key}");
            html! { <document::DocumentPage key={identity} {id} link_key={key} {created} {create} {opened} upgraded={*upgraded} /> }
        }
    }
}
