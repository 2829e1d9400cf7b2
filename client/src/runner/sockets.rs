//! A driver's WebSockets.

use gloo_events::EventListener;
use treedoc::driver::{NetworkReply, Ticket};
use treedoc::sync::Frame;
use wasm_bindgen_futures::spawn_local;
use web_sys::{BinaryType, Event, WebSocket};
use yew::Callback;

use super::message::frame_in;
use crate::browser;

struct Socket {
    ticket: Ticket,
    inner: WebSocket,
    _listeners: [EventListener; 3],
}

impl Drop for Socket {
    fn drop(&mut self) {
        drop(self.inner.close());
    }
}

#[derive(Default)]
pub struct Sockets(Vec<Socket>);

impl Sockets {
    /// `on_reply` is never called from within this.
    pub fn open(&mut self, ticket: Ticket, path: &str, on_reply: Callback<NetworkReply>) {
        let Ok(inner) = WebSocket::new(&browser::socket_address(path)) else {
            return spawn_local(async move { on_reply.emit(NetworkReply::Closed) });
        };
        inner.set_binary_type(BinaryType::Arraybuffer);
        let on = |name: &'static str, reply: fn(&Event) -> NetworkReply| {
            let on_reply = on_reply.clone();
            EventListener::new(&inner, name, move |event| on_reply.emit(reply(event)))
        };
        let listeners = [
            on("open", |_| NetworkReply::Opened),
            on("message", |event| NetworkReply::Received(frame_in(event))),
            on("close", |_| NetworkReply::Closed),
        ];
        self.0.push(Socket { ticket, inner, _listeners: listeners });
    }

    pub fn send(&self, ticket: Ticket, frame: Frame) {
        let Some(socket) = self.0.iter().find(|socket| socket.ticket == ticket) else { return };
        // A socket that fails to send also closes, and the driver hears of that.
        drop(match frame {
            Frame::Text(text) => socket.inner.send_with_str(&text),
            Frame::Binary(bytes) => socket.inner.send_with_u8_array(&bytes),
        });
    }

    pub fn close(&mut self, ticket: Ticket) {
        self.0.retain(|socket| socket.ticket != ticket);
    }
}
