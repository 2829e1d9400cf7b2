//! The channel to this browser's other tabs of one document. Older releases speak on it too.

use gloo_events::EventListener;
use js_sys::Uint8Array;
use treedoc::driver::Broadcast;
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{BroadcastChannel, MessageEvent};
use yew::Callback;

use crate::browser;

pub struct Tabs {
    channel: BroadcastChannel,
    _listener: EventListener,
}

impl Tabs {
    pub fn join(id: &str, hear: Callback<Broadcast>) -> Option<Tabs> {
        let channel = BroadcastChannel::new(&format!("nebulapad{} {id}", browser::base_path())).ok()?;
        let listener = EventListener::new(&channel, "message", move |event| {
            let data = event.unchecked_ref::<MessageEvent>().data();
            hear.emit(match data.dyn_ref::<Uint8Array>() {
                Some(record) => Broadcast::Record(record.to_vec()),
                None => Broadcast::Greeting,
            });
        });
        Some(Tabs { channel, _listener: listener })
    }

    pub fn tell(&self, broadcast: Broadcast) {
        let message: JsValue = match broadcast {
            Broadcast::Record(record) => Uint8Array::from(&record[..]).into(),
            _ => "hello".into(),
        };
        drop(self.channel.post_message(&message));
    }
}

impl Drop for Tabs {
    fn drop(&mut self) {
        self.channel.close();
    }
}
