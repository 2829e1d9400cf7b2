//! One document in one tab: the nebula site, wired to the socket, the store, other tabs and the editor.
//!
//! The editor calls back into the session, so the state is never borrowed during a call to it.

mod access;
mod editing;
mod journal;
mod leaving;
mod link;
mod retries;
mod roster;
mod startup;
mod sweep;
mod tabs;
mod view;

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use gloo_events::{EventListener, EventListenerOptions};
use gloo_timers::callback::{Interval, Timeout};
use treedoc::sync::{Event, Nebula, Recovery};
use treedoc::{Site, Splice};
use wasm_bindgen_futures::spawn_local;
use yew::Callback;

use crate::browser;
use crate::editor::{self, Editor};
use crate::profile::Profile;
use crate::storage;
use crate::storage::library::Entry;
use crate::storage::recovered::RecoveredCopy;
pub use editing::Host;
pub use journal::Keeping;
pub use retries::{Problem, Remedy};
pub use roster::Peer;
pub use view::{Copies, Sample, Sync, View};

/// What a session is for.
#[derive(Clone, PartialEq)]
pub enum Purpose {
    /// A person has opened a link with this key.
    Link(String),
    /// It delivers all waiting edits of the document.
    Courier,
    /// It delivers this one strand, which the tab's own site cannot take over.
    StrandCourier(String),
}

pub struct State {
    pub nebula: Nebula,
    pub profile: Profile,
    access: access::Access,
    startup: startup::Startup,
    link: link::Link,
    journal: journal::Journal,
    sweep: sweep::Sweep,
    roster: roster::Roster,
    tabs: Option<tabs::Tabs>,
    recovered: Vec<Rc<RecoveredCopy>>,
    editor: Option<Editor>,
    max_document_bytes: usize,
    /// Why the user's last change was not taken.
    refusal: Option<String>,
    /// The editor was found to differ from the replica, and the user has not dismissed the news.
    mended: bool,
    /// Counts the loads of a text. The editor is made anew for each.
    loads: u32,
    /// Counts changes to the text.
    revision: u32,
    modified: u64,
    words: usize,
    samples: view::Samples,
    /// While a keystroke is on its way to the screen, storage and all of the page but its status wait.
    painting: Option<Timeout>,
    /// The user has agreed to leave, whatever that loses.
    leaving: bool,
    closed: bool,
}

struct Inner {
    id: String,
    purpose: Purpose,
    state: RefCell<State>,
    on_change: RefCell<Callback<View>>,
    on_status: RefCell<Callback<View>>,
    on_scroll: RefCell<Callback<()>>,
    triggers: RefCell<Option<(Interval, Vec<EventListener>)>>,
}

#[derive(Clone)]
pub struct Session(Rc<Inner>);

impl PartialEq for Session {
    fn eq(&self, other: &Session) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

fn new_site() -> Site {
    Site(u64::from_le_bytes(browser::random()))
}

impl Session {
    /// `known` holds the document's keys if they are not in storage yet.
    pub fn open(id: &str, purpose: Purpose, known: Option<Entry>) -> Session {
        let profile = Profile::load();
        let state = State {
            nebula: Nebula::new(new_site(), profile.author),
            profile,
            access: access::Access::new(known.clone().unwrap_or_else(|| Entry::keyless(id)), &purpose),
            startup: startup::Startup::default(),
            link: link::Link::default(),
            journal: journal::Journal::default(),
            sweep: sweep::Sweep::default(),
            roster: roster::Roster::default(),
            tabs: None,
            recovered: Vec::new(),
            editor: None,
            max_document_bytes: browser::page_setting("max-document-bytes").parse().unwrap_or(usize::MAX),
            refusal: None,
            mended: false,
            loads: 0,
            revision: 0,
            modified: browser::now(),
            words: 0,
            samples: view::Samples::default(),
            painting: None,
            leaving: false,
            closed: false,
        };
        let session = Session(Rc::new(Inner {
            id: id.into(),
            purpose,
            state: RefCell::new(state),
            on_change: RefCell::default(),
            on_status: RefCell::default(),
            on_scroll: RefCell::default(),
            triggers: RefCell::default(),
        }));
        session.listen();
        session.start(if known.is_some() { startup::Keys::Settled } else { startup::Keys::InStore });
        session
    }

    fn listen(&self) {
        let on = |name: &'static str, handle: fn(&Session, &web_sys::Event)| {
            let session = self.handler(move |session, event: web_sys::Event| handle(session, &event));
            let options = EventListenerOptions::enable_prevent_default();
            EventListener::new_with_options(&browser::window(), name, options, move |event| {
                session(event.clone())
            })
        };
        let listeners = vec![
            on("online", |session, _| session.hurry()),
            on("focus", |session, _| session.hurry()),
            on("offline", |session, _| session.drop_link()),
            on("pagehide", |session, _| session.write_last_records()),
            on("beforeunload", |session, event| {
                if session.must_ask_before_unloading() {
                    event.prevent_default();
                }
            }),
            on(storage::LOST_EVENT, |session, _| session.update(State::store_again)),
        ];
        let tick = self.handler(|session, ()| {
            session.watch_link();
            session.sweep_if_due();
            session.update(|state| {
                state.journal.count_second();
                state.take_sample();
            });
        });
        self.0.triggers.replace(Some((Interval::new(1000, move || tick(())), listeners)));
    }

    /// Stops all activity, but for the writes to storage that are under way.
    pub fn close(&self) {
        self.0.triggers.take();
        self.0.on_change.take();
        self.0.on_status.take();
        self.update(|state| state.painting = None);
        let couriers = self.with(|state| {
            (state.closed, state.tabs, state.link) = (true, None, link::Link::default());
            std::mem::take(&mut state.sweep.couriers)
        });
        couriers.iter().for_each(Session::close);
    }

    pub fn id(&self) -> &str {
        &self.0.id
    }

    pub fn read<T>(&self, look: impl FnOnce(&State) -> T) -> T {
        look(&self.0.state.borrow())
    }

    fn with<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        change(&mut self.0.state.borrow_mut())
    }

    /// Changes the state, and then acts on all that follows from it.
    fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = self.with(change);
        let (mut splices, mut messages) = (Vec::new(), Vec::new());
        self.with(|state| {
            let mut shares = Vec::new();
            while let Some(event) = state.nebula.poll_event() {
                match event {
                    Event::Share(record) => shares.push(record),
                    Event::Message(message) => messages.push(message),
                    other => state.handle_event(other, &mut splices),
                }
            }
            state.share(shares);
            state.transmit();
        });
        if let Some(editor) = self.editor().filter(|_| !splices.is_empty()) {
            let (offsets, texts) = editor::columns(splices);
            editor.splice(offsets, texts);
            self.with(|state| state.words = editor.words());
        }
        messages.into_iter().for_each(|message| self.handle_message(message));
        if self.read(|state| state.painting.is_none()) {
            self.write_journal();
        }
        self.notify();
        outcome
    }

    fn notify(&self) {
        let view = self.view();
        self.0.on_status.borrow().emit(view.clone());
        if self.read(|state| state.painting.is_none()) {
            self.0.on_change.borrow().emit(view);
        }
    }

    /// Browsers paint after input before they run timers.
    fn paint_first(&self) {
        let resume = self.handler(|session, ()| session.update(|state| state.painting = None));
        self.with(|state| _ = state.painting.get_or_insert_with(|| Timeout::new(0, move || resume(()))));
    }

    pub fn on_status(&self, callback: Callback<View>) {
        self.0.on_status.replace(callback);
        self.notify();
    }

    pub fn on_change(&self, callback: Callback<View>) {
        self.0.on_change.replace(callback);
        self.notify();
    }

    pub fn on_scroll(&self, callback: Callback<()>) {
        self.0.on_scroll.replace(callback);
    }

    pub fn editor(&self) -> Option<Editor> {
        self.read(|state| state.editor.clone())
    }

    fn spawn(&self, work: impl AsyncFnOnce(Session) + 'static) {
        let session = self.clone();
        spawn_local(async move { work(session).await });
    }

    /// A callback that does not keep the session alive.
    fn handler<T, F: Fn(&Session, T) + 'static>(&self, handle: F) -> impl Fn(T) + use<T, F> {
        let weak: Weak<Inner> = Rc::downgrade(&self.0);
        move |argument| {
            if let Some(inner) = weak.upgrade() {
                handle(&Session(inner), argument);
            }
        }
    }
}

impl State {
    fn handle_event(&mut self, event: Event, all_splices: &mut Vec<Splice>) {
        match event {
            Event::Loaded => self.loads += 1,
            Event::Spliced(mut splices) => {
                all_splices.append(&mut splices);
                self.text_changed();
            }
            Event::Store(record) => self.journal.append(record),
            Event::StoreAll => self.journal.renew(),
            // A viewer has typed nothing, but may still hold the only copy of what a server lost.
            Event::Recovered { text, how } => self.set_aside(text, how == Recovery::Merged),
            _ => {}
        }
    }

    fn set_aside(&mut self, text: String, merged: bool) {
        let copy = Rc::new(RecoveredCopy::new(&self.access.entry.id, text, merged));
        self.journal.keep(copy.clone());
        self.recovered.retain(|held| held.key != copy.key);
        self.recovered.push(copy);
    }

    fn text_changed(&mut self) {
        self.revision += 1;
        self.modified = browser::now();
    }
}
