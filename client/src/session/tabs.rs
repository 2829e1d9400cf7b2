//! Nebula to nebula: the tabs of one browser exchange operations with no server.

use gloo_events::EventListener;
use js_sys::Uint8Array;
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{BroadcastChannel, MessageEvent};

use super::{Purpose, Session, State};
use crate::browser;

/// A new tab's greeting. Any other message is a record.
const HELLO: &str = "hello";
/// The first byte of a record of black operations; see `docs/protocol.md`.
const OPERATIONS: u8 = 5;
const MANY_RECORDS: usize = 32;

pub(super) struct Tabs {
    channel: BroadcastChannel,
    _listener: EventListener,
}

impl Tabs {
    fn share(&self, record: &[u8]) {
        drop(self.channel.post_message(&Uint8Array::from(record)));
    }
}

impl Drop for Tabs {
    fn drop(&mut self) {
        self.channel.close();
    }
}

impl State {
    /// Each message costs the other tabs a redraw, so an edit in many places goes as one record.
    pub(super) fn share(&self, mut records: Vec<Vec<u8>>) {
        let Some(tabs) = &self.tabs else { return };
        let is_operations = |record: &Vec<u8>| record.first() == Some(&OPERATIONS);
        if records.iter().filter(|record| is_operations(record)).count() > MANY_RECORDS {
            records.retain(|record| !is_operations(record));
            records.extend(self.nebula.black_record());
        }
        records.iter().for_each(|record| tabs.share(record));
    }

    fn share_black(&self) {
        if let Some((tabs, black)) = self.tabs.as_ref().zip(self.nebula.black_record()) {
            tabs.share(&black);
        }
    }
}

impl Session {
    pub(super) fn join_tabs(&self) {
        if matches!(self.0.purpose, Purpose::StrandCourier(_)) {
            return;
        }
        let name = format!("nebulapad{} {}", browser::base_path(), self.id());
        let hear = self.handler(|session, data: JsValue| match data.dyn_ref::<Uint8Array>() {
            // The core's log sets right whatever a tab gets wrong.
            Some(record) => drop(session.update(|state| {
                state.take_sample_at_flatten(|state| state.nebula.handle_record(&record.to_vec()))
            })),
            None => session.read(State::share_black),
        });
        self.with(|state| {
            let channel = (!state.access.viewing && !state.closed).then(|| BroadcastChannel::new(&name).ok());
            state.tabs = channel.flatten().map(|channel| {
                let on_message =
                    move |event: &web_sys::Event| hear(event.unchecked_ref::<MessageEvent>().data());
                drop(channel.post_message(&HELLO.into()));
                Tabs { _listener: EventListener::new(&channel, "message", on_message), channel }
            });
            state.share_black();
        });
    }
}
