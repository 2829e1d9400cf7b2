//! The channel to this browser's other tabs of one document.

use gloo_events::EventListener;
use js_sys::Uint8Array;
use treedoc::sync::Frame;
use wasm_bindgen::JsValue;
use web_sys::BroadcastChannel;
use yew::Callback;

use super::message::frame_in;
use crate::browser;

pub struct Tabs {
    channel: BroadcastChannel,
    _listener: EventListener,
}

impl Tabs {
    pub fn join(id: &str, hear: Callback<Frame>) -> Option<Tabs> {
        let channel = BroadcastChannel::new(&format!("{} {id}", browser::space_name())).ok()?;
        let listener = EventListener::new(&channel, "message", move |event| hear.emit(frame_in(event)));
        Some(Tabs { channel, _listener: listener })
    }

    pub fn tell(&self, frame: Frame) {
        let message: JsValue = match frame {
            Frame::Binary(record) => Uint8Array::from(&record[..]).into(),
            Frame::Text(text) => text.into(),
        };
        browser::log_failure("tell the other tabs", self.channel.post_message(&message));
    }
}

impl Drop for Tabs {
    fn drop(&mut self) {
        self.channel.close();
    }
}
