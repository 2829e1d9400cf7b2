//! One document as a page shows it: a [`Runner`], joined to the editor, the carets and the interface.
//!
//! The editor calls back into the session, so nothing is borrowed during a call to it.

mod attachments;
mod courier;
mod exit;
mod pane;
mod presence;
mod roster;
mod samples;
mod threads;
mod view;
mod watchers;

use std::cell::RefCell;
use std::rc::Rc;

use serde::de::DeserializeOwned;
use treedoc::Effect;
use treedoc::driver::{Answer, ApiError, Config, Driver, Event, RecoveredCopy};
use treedoc::sync::Person;
use web_sys::Element;
use yew::Callback;

use crate::browser::{self, now};
use crate::editor::{Editor, MARKDOWN};
use crate::files::Files;
use crate::folder::Opening;
use crate::profile::Profile;
use crate::runner::{self, News, Runner};
pub use attachments::{FilesHost, Trouble};
pub use courier::Courier;
use exit::Exit;
pub use pane::EditorHost;
use pane::Pane;
use presence::Presence;
pub use roster::CaretMoves;
pub use roster::Peer;
pub use samples::Sample;
use samples::Samples;
pub use threads::Desk;
pub use view::{Copies, View};
use watchers::Watchers;

const NOT_RELOADED: &str = "The page was not reloaded, as your latest changes are not stored yet. Try again.";
const TURNED_AWAY: &str = "This browser holds edits that the server has turned away. To get them, open this \
                           document from the list of all documents.";

struct Parts {
    runner: Runner,
    pane: Rc<Pane>,
    presence: Rc<Presence>,
    samples: Rc<Samples>,
    exit: Rc<Exit>,
    watchers: Watchers,
    /// The token that the user has typed. It is kept once the server has taken it.
    token: RefCell<Option<String>>,
    /// In a folder: the page's address, and the language that the document's name suggests.
    in_folder: Option<(String, String)>,
}

#[derive(Clone)]
pub struct Session(Rc<Parts>);

impl PartialEq for Session {
    fn eq(&self, other: &Session) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Session {
    pub fn open(config: Config, opening: Option<&Opening>) -> Session {
        let profile = Profile::load();
        let runner =
            Runner::start(opening.iter().fold(config, |config, opening| opening.apply(config)), &profile);
        let pane = Rc::new(Pane::new(runner.clone()));
        let session = Session(Rc::new(Parts {
            presence: Presence::new(runner.clone(), pane.clone(), profile),
            samples: Samples::start(runner.clone()),
            exit: Exit::guard(runner.clone(), pane.attachments.clone()),
            watchers: Watchers::default(),
            token: RefCell::default(),
            in_folder: opening.map(|opening| (browser::address(), opening.language.clone())),
            pane,
            runner,
        }));
        // This circle keeps the session alive until it is closed.
        let listener = session.clone();
        session.0.runner.on_news(Callback::from(move |news| listener.hear(news)));
        session
    }

    /// Stops all activity, but for the last writes to the store.
    pub fn close(&self) {
        self.0.watchers.clear();
        self.0.samples.stop();
        self.0.exit.stand_down();
        self.0.runner.close();
        self.files().close();
    }

    fn hear(&self, News { events, is_from_server }: News) {
        let Parts { pane, presence, samples, .. } = &*self.0;
        let has_lost_roster = events.contains(&Event::Disconnected);
        let mut splices = Vec::new();
        let mut put_back = None;
        for event in events {
            match event {
                Event::Loaded => pane.load(),
                Event::Unloaded => pane.detach(),
                Event::Changed(effects) => {
                    splices.extend(effects.into_iter().filter_map(Effect::into_splice))
                }
                Event::Welcomed { participant, .. } => presence.roster.borrow_mut().own_id = participant,
                Event::CaughtUp => {
                    presence.show_soon();
                    crate::editor::check_for_upgrade();
                }
                Event::Roster(news) => presence.hear(news),
                Event::Disconnected => presence.roster.borrow_mut().clear(),
                Event::BadFrame(error) => web_sys::console::warn_1(&format!("Disconnected: {error}").into()),
                Event::Registered => {
                    self.keep_token();
                    self.files().resend();
                }
                Event::UnfitKeys(keys) => self.mend_address(&keys),
                Event::PutBack(copy) => put_back = Some(copy),
                Event::ThreadsChanged => pane.editor().iter().for_each(Editor::refresh_threads),
                Event::EditsTurnedAway => pane.set_refusal(Some(TURNED_AWAY.into())),
                _ => {}
            }
        }
        pane.show(splices);
        if let Some(copy) = put_back {
            self.apply_copy(&copy);
        }
        pane.attachments.follow_driver();
        if is_from_server || has_lost_roster {
            presence.place_carets();
        }
        if !self.0.runner.is_painting() {
            samples.watch_for_flatten();
        }
        self.notify();
    }

    fn keep_token(&self) {
        if let Some(token) = self.0.token.take().filter(|token| !token.is_empty()) {
            browser::save_setting("token", &token);
        }
    }

    /// People copy the address bar.
    fn mend_address(&self, unfit_keys: &[String]) {
        let keys = self.read(|driver| driver.keys().clone());
        let shown = browser::address();
        let mut rests = unfit_keys.iter().filter_map(|key| shown.strip_prefix(&browser::link(&keys.id, key)));
        if let Some(section) = rests.find(|rest| rest.is_empty() || rest.starts_with('/')) {
            browser::show_address(&(browser::link(&keys.id, keys.link_key()) + section), false);
        }
    }

    /// While a keystroke is on its way to the screen, all of the page but its status waits.
    fn notify(&self) {
        self.0.watchers.tell(self.view(), self.0.runner.is_painting());
    }

    /// Changes whenever the text does.
    pub fn revision(&self) -> u32 {
        self.0.pane.revision.get()
    }

    pub fn until_pause_ms(&self) -> u32 {
        self.0.runner.until_pause_ms()
    }

    pub fn on_status(&self, callback: Callback<View>) {
        self.0.watchers.status.replace(callback);
        self.notify();
    }

    pub fn on_change(&self, callback: Callback<View>) {
        self.0.watchers.page.replace(callback);
        self.notify();
    }

    pub fn on_file_notice(&self, callback: Callback<View>) {
        self.0.watchers.file_notice.replace(callback);
        self.notify();
    }

    pub fn view(&self) -> View {
        let language = self.0.in_folder.as_ref().map_or(MARKDOWN, |(_, language)| language);
        self.read(|driver| View::new(driver, &self.0.pane, &self.0.presence, language))
    }

    /// The address that opens it.
    pub fn address(&self) -> String {
        match &self.0.in_folder {
            Some((address, _)) => address.clone(),
            None => self.read(|driver| browser::link(&driver.keys().id, driver.keys().link_key())),
        }
    }

    pub fn samples(&self) -> Vec<Sample> {
        self.0.samples.all()
    }

    pub fn read<T>(&self, look: impl FnOnce(&Driver) -> T) -> T {
        self.0.runner.read(look)
    }

    pub fn update<T>(&self, change: impl FnOnce(&mut Driver) -> T) -> T {
        self.0.runner.update(change)
    }

    /// The one that it connects with. Empty for somebody who is signed in instead.
    pub fn key(&self) -> String {
        self.read(|driver| driver.call("GET", "", None).bearer).unwrap_or_default()
    }

    /// Calls the API for this document, with the session's key.
    pub async fn call<T: DeserializeOwned>(
        &self,
        method: &'static str,
        route: &str,
        body: Option<String>,
    ) -> Result<T, ApiError> {
        Answer::read(runner::fetch(self.read(|driver| driver.call(method, route, body))).await)
    }

    pub fn files(&self) -> &Files {
        &self.0.pane.attachments.files
    }

    pub fn editor(&self) -> Option<Editor> {
        self.0.pane.editor()
    }

    pub fn attach_editor(&self, parent: &Element) -> Editor {
        let session = self.clone();
        let on_moved = Callback::from(move |()| {
            session.0.presence.show_soon();
            session.notify();
        });
        let presence = self.0.presence.clone();
        let place_carets = Callback::from(move |()| {
            presence.roster.borrow_mut().replace_all();
            presence.place_carets();
        });
        let editor = self.0.pane.attach(parent, on_moved.clone(), place_carets.clone());
        place_carets.emit(());
        on_moved.emit(());
        editor
    }

    pub fn detach_editor(&self) {
        self.0.pane.detach();
    }

    pub fn text(&self) -> String {
        self.0.pane.text()
    }

    /// Makes the text equal to `new` by a small edit, which the user can undo. Says whether it was taken.
    pub fn set_text(&self, new: &str) -> bool {
        self.0.pane.set_text(new)
    }

    pub fn insert_at_caret(&self, text: String) {
        if let Some(editor) = self.editor() {
            editor.change(vec![editor.selection()[1]; 2], vec![text]);
        }
    }

    pub fn set_property(&self, key: &str, value: &str) {
        self.update(|driver| self.0.pane.report_setting(driver.set_property(now(), key, value)));
    }

    pub fn set_person(&self, person: Person) {
        self.0.presence.set_person(person.clone());
        self.update(|driver| {
            // It may have set nothing, so its success does not end an earlier refusal.
            if let Err(error) = driver.set_person(now(), person) {
                self.0.pane.report_setting(Err(error));
            }
        });
    }

    pub fn use_token(&self, token: String) {
        self.0.token.replace(Some(token.clone()));
        self.update(|driver| driver.use_token(token));
    }

    pub fn show_thread_list(&self, is_listing: bool) {
        self.0.pane.desk.update(|desk| Desk { is_listing, ..desk });
        self.notify();
    }

    pub fn dismiss_refusal(&self) {
        self.0.pane.set_refusal(None);
        self.notify();
    }

    pub fn dismiss_mending(&self) {
        self.0.pane.mended.set(false);
        self.notify();
    }

    pub fn apply_copy(&self, copy: &RecoveredCopy) {
        if self.set_text(&copy.text) {
            self.drop_copy(copy);
        }
    }

    pub fn drop_copy(&self, copy: &RecoveredCopy) {
        self.update(|driver| driver.discard_copy(&copy.key));
    }

    pub fn is_safe_to_leave(&self) -> bool {
        self.0.exit.is_safe()
    }

    /// Calls `then` with whether to go. The page's own ways out use this, as the browser does not ask
    /// within the application, and on iOS never does.
    pub fn ask_to_leave(&self, then: impl FnOnce(bool) + 'static) {
        self.0.exit.clone().ask(Box::new(then));
    }

    /// Reloads the page, unless that would lose something.
    pub fn reload(&self) {
        let session = self.clone();
        wasm_bindgen_futures::spawn_local(async move {
            if session.0.exit.becomes_safe().await {
                return browser::reload();
            }
            let pane = &session.0.pane;
            pane.set_refusal(pane.refusal().or(Some(NOT_RELOADED.into())));
            session.notify();
        });
    }
}
