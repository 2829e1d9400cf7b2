//! Frames as the browser's sockets and channels carry them.

use js_sys::Uint8Array;
use treedoc::sync::Frame;
use wasm_bindgen::JsCast;
use web_sys::{Event, MessageEvent};

pub fn frame_in(message: &Event) -> Frame {
    let data = message.unchecked_ref::<MessageEvent>().data();
    data.as_string().map_or_else(|| Frame::Binary(Uint8Array::new(&data).to_vec()), Frame::Text)
}
