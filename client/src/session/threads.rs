//! Joins a document's threads to the editor, which shows them. Offsets are the replica's.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use treedoc::Utf16;
use treedoc::driver::Driver;
use treedoc::review::{Action, Change, Id, Signature, Signer, State, Thread, Threads, critic_markup};
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

use crate::browser::{self, now};
use crate::profile::colour;
use crate::runner::Runner;

#[wasm_bindgen]
pub enum PlaceFlag {
    /// The site has skipped ahead, and will be told the thread's place in a moment.
    Unknown = 1,
    Detached = 2,
    Outdated = 4,
}

/// What the page's own controls show of threads. It outlives the editor.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Desk {
    pub is_listing: bool,
    pub unread: usize,
}

#[derive(Serialize, Tsify)]
#[serde(rename_all = "camelCase")]
struct Byline<'a> {
    name: &'a str,
    /// The class that sets their colour.
    colour: String,
    time: u64,
    is_mine: bool,
}

#[derive(Serialize, Tsify)]
#[serde(rename_all = "camelCase")]
struct ShownMessage<'a> {
    id: String,
    by: Byline<'a>,
    body: &'a str,
    is_edited: bool,
}

#[derive(Serialize, Tsify)]
#[serde(rename_all = "camelCase")]
struct ShownThread<'a> {
    id: String,
    by: Byline<'a>,
    quote: &'a str,
    replacement: Option<&'a str>,
    state: State,
    closed_by: Option<Byline<'a>>,
    messages: Vec<ShownMessage<'a>>,
    /// The suggestion is accepted here, and the server has yet to make its edit.
    is_applying: bool,
    /// Its acceptance is undone here, and the server has yet to take its edit back.
    is_reverting: bool,
}

/// An action that the server did not apply.
#[derive(Serialize, Tsify)]
struct DeclinedAction<'a> {
    number: u64,
    reason: &'a str,
    words: &'a str,
}

#[derive(Default, Serialize, Tsify)]
struct ThreadNews<'a> {
    changed: Vec<ShownThread<'a>>,
    removed: Vec<String>,
    declined: Vec<DeclinedAction<'a>>,
}

#[derive(Deserialize, Tsify)]
#[serde(rename_all = "camelCase")]
pub enum ActionKind {
    Comment,
    Suggest,
    Reply,
    Edit,
    DeleteMessage,
    Delete,
    Resolve,
    Reopen,
    Accept,
    Reject,
}

fn show<'a>(thread: &'a Thread, driver: &Driver, me: Option<Signer>) -> ShownThread<'a> {
    let byline = |by: &'a Signature| Byline {
        name: &by.person.name,
        colour: colour(&by.person),
        time: by.time,
        is_mine: Some(by.signer) == me,
    };
    let mut messages = Vec::new();
    for message in &thread.messages {
        let id = message.id.to_string();
        let by = byline(&message.by);
        messages.push(ShownMessage { id, by, body: &message.body, is_edited: message.is_edited });
    }
    let is_saved = driver.saved_threads().get(thread.id).is_some_and(|saved| saved.state == State::Accepted);
    ShownThread {
        id: thread.id.to_string(),
        by: byline(&thread.by),
        quote: thread.quote.text(),
        replacement: thread.replacement.as_deref(),
        state: thread.state,
        closed_by: thread.closed_by.as_ref().map(byline),
        messages,
        is_applying: thread.state == State::Accepted && !is_saved,
        is_reverting: thread.state != State::Accepted && is_saved,
    }
}

fn change(
    driver: &Driver,
    kind: ActionKind,
    thread: Id,
    item: Id,
    words: String,
    ends: [u32; 2],
) -> Option<Change> {
    let text = driver.nebula().replica().text();
    let selected =
        || driver.select(text.position_at(Utf16(ends[0])).ok()?..text.position_at(Utf16(ends[1])).ok()?).ok();
    Some(match kind {
        ActionKind::Comment => Change::Comment(selected()?, words),
        ActionKind::Suggest => Change::Suggest(selected()?, words),
        ActionKind::Reply => Change::Reply(item, words),
        ActionKind::Edit => Change::Edit(item, words),
        ActionKind::DeleteMessage => Change::DeleteMessage(item),
        ActionKind::Delete => Change::Delete,
        ActionKind::Resolve => Change::Resolve,
        ActionKind::Reopen => Change::Reopen,
        ActionKind::Accept => Change::Accept(driver.threads().get(thread).map(|thread| thread.proposal())),
        ActionKind::Reject => Change::Reject,
    })
}

#[wasm_bindgen]
pub struct ThreadHost {
    runner: Runner,
    desk: Rc<Cell<Desk>>,
    /// What the editor was last told.
    told: RefCell<Threads>,
}

impl ThreadHost {
    pub fn new(runner: Runner, desk: Rc<Cell<Desk>>) -> ThreadHost {
        ThreadHost { runner, desk, told: RefCell::default() }
    }

    fn set_desk(&self, desk: Desk) {
        if self.desk.replace(desk) != desk {
            self.runner.update(|_| ());
        }
    }
}

#[wasm_bindgen]
impl ThreadHost {
    /// What has changed since the last call or, if `all`, everything.
    #[wasm_bindgen(unchecked_return_type = "ThreadNews")]
    pub fn news(&self, all: bool) -> JsValue {
        self.runner.read(|driver| {
            let threads = driver.threads();
            let me = driver.signer();
            let mut news = ThreadNews::default();
            let told = self.told.replace(threads.clone());
            for thread in threads.iter() {
                if all || !told.get(thread.id).is_some_and(|old| Arc::ptr_eq(old, thread)) {
                    news.changed.push(show(thread, driver, me));
                }
            }
            for gone in told.iter().filter(|old| threads.get(old.id).is_none()) {
                news.removed.push(gone.id.to_string());
            }
            for queued in driver.queued_actions() {
                if let Some(reason) = &queued.refusal {
                    news.declined.push(DeclinedAction {
                        number: queued.number,
                        reason,
                        words: queued.action.words(),
                    });
                }
            }
            browser::to_js(&news).into()
        })
    }

    /// For each thread in the order of the ids: its start, its end, and its [`PlaceFlag`]s.
    pub fn places(&self) -> Vec<u32> {
        self.runner.read(|driver| {
            let text = driver.nebula().replica().text();
            let mut places = Vec::new();
            for thread in driver.threads().iter() {
                places.extend(driver.locate(thread.id).map_or([0, 0, PlaceFlag::Unknown as u32], |at| {
                    let detached = if at.is_detached { PlaceFlag::Detached as u32 } else { 0 };
                    let outdated = if thread.is_outdated(text, &at) { PlaceFlag::Outdated as u32 } else { 0 };
                    [text.to_utf16(at.range.start).0, text.to_utf16(at.range.end).0, detached | outdated]
                }));
            }
            places
        })
    }

    /// Gives the reason, if the action is refused. `item` names a message.
    pub fn act(
        &self,
        kind: Ts<ActionKind>,
        thread: &str,
        item: &str,
        words: String,
        from: u32,
        to: u32,
    ) -> Option<String> {
        self.runner.paint_first();
        self.runner.update(|driver| {
            let action = Id::parse(thread).zip(Id::parse(item)).and_then(|(thread, item)| {
                Some(Action::new(
                    thread,
                    change(driver, kind.to_rust().ok()?, thread, item, words, [from, to])?,
                ))
            });
            let Some(action) = action else {
                return Some("That could not be done here. Select it again.".into());
            };
            driver.review(now(), action).err().map(|declined| declined.message().into())
        })
    }

    pub fn dismiss(&self, number: f64) {
        self.runner.update(|driver| driver.dismiss_action(number as u64));
    }

    #[wasm_bindgen(js_name = criticMarkup)]
    pub fn critic_markup(&self) -> String {
        self.runner.read(|driver| {
            let threads = driver.threads().iter();
            critic_markup(
                driver.nebula().replica().text(),
                threads.filter_map(|thread| Some((&**thread, driver.locate(thread.id)?))),
            )
        })
    }

    #[wasm_bindgen(js_name = showList)]
    pub fn show_list(&self, is_listing: bool) {
        self.set_desk(Desk { is_listing, ..self.desk.get() });
    }

    #[wasm_bindgen(js_name = showUnread)]
    pub fn show_unread(&self, unread: usize) {
        self.set_desk(Desk { unread, ..self.desk.get() });
    }
}
