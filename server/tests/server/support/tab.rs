//! A nebula site on a real WebSocket, as a browser's tab is.

use std::io::ErrorKind;
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use treedoc::Site;
use treedoc::sync::{Author, Capabilities, Event, Frame, Nebula, Refusal, ToCore, ToNebula};
use tungstenite::{Error, Message, WebSocket};

use super::{Doc, Server, eventually};

pub fn message_of(frame: Frame) -> Message {
    match frame {
        Frame::Text(text) => Message::text(text),
        Frame::Binary(bytes) => Message::binary(bytes),
    }
}

pub struct Tab {
    pub nebula: Nebula,
    pub heard: Vec<ToNebula>,
    pub recoveries: usize,
    /// The bytes of all frames, if it has asked for threads.
    pub received: Vec<u8>,
    capabilities: Capabilities,
    socket: Option<WebSocket<TcpStream>>,
    id: String,
    key: String,
    url: String,
    last_sent: Instant,
}

impl Tab {
    /// It has said hello, and has not read the answer.
    pub fn open(server: &Server, doc: &Doc, key: &str) -> Tab {
        Tab::with_capabilities(server, doc, key, Capabilities::default())
    }

    pub fn with_capabilities(server: &Server, doc: &Doc, key: &str, capabilities: Capabilities) -> Tab {
        let nebula = Nebula::new(Site(fastrand::u64(..)), Author(fastrand::u32(1..)));
        let (id, key) = (doc.id.clone(), key.into());
        let mut tab = Tab {
            nebula,
            heard: Vec::new(),
            recoveries: 0,
            received: Vec::new(),
            capabilities,
            socket: None,
            id,
            key,
            url: String::new(),
            last_sent: Instant::now(),
        };
        tab.connect(server);
        tab
    }

    pub fn join(server: &Server, doc: &Doc) -> Tab {
        let mut tab = Tab::open(server, doc, &doc.edit_key);
        tab.save();
        tab
    }

    pub fn connect(&mut self, server: &Server) {
        self.url = server.url.clone();
        self.reconnect();
    }

    fn reconnect(&mut self) {
        self.disconnect();
        let host = self.url.split('/').nth(2).unwrap();
        let address = format!("{}/api/docs/{}/socket", self.url.replacen("http", "ws", 1), self.id);
        let stream = TcpStream::connect(host).ok().inspect(|stream| stream.set_nodelay(true).unwrap());
        self.socket =
            stream.and_then(|stream| tungstenite::client(address, stream).ok()).map(|(socket, _)| socket);
        let hello = self.nebula.connect(&self.key, self.capabilities);
        self.send(hello);
    }

    pub fn disconnect(&mut self) {
        self.socket = None;
        self.nebula.disconnect();
    }

    /// Ends its own side only: closing with unread input would reset the connection.
    pub fn hang_up(&mut self) {
        self.socket.iter().for_each(|socket| socket.get_ref().shutdown(Shutdown::Write).unwrap());
    }

    pub fn is_connected(&self) -> bool {
        self.socket.is_some()
    }

    pub fn send(&mut self, frame: Frame) {
        self.last_sent = Instant::now();
        // What a closed socket had still received shows in the next read.
        drop(self.socket.as_mut().map(|socket| socket.send(message_of(frame))));
    }

    /// Takes what has arrived, and sends what is waiting.
    pub fn pump(&mut self) {
        while let Some(socket) = &mut self.socket {
            socket.get_ref().set_nonblocking(true).unwrap();
            let read = socket.read();
            socket.get_ref().set_nonblocking(false).unwrap();
            if let (Ok(message), true) = (&read, self.capabilities.review) {
                self.received.extend_from_slice(&message.clone().into_data());
            }
            match read {
                Ok(Message::Text(text)) => self.nebula.handle_frame(Frame::Text(text.to_string())).unwrap(),
                Ok(Message::Binary(bytes)) => self.nebula.handle_frame(Frame::Binary(bytes.into())).unwrap(),
                Err(Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => break,
                _ => self.disconnect(),
            }
        }
        while let Some(event) = self.nebula.poll_event() {
            match event {
                Event::Message(ToNebula::Heartbeat) => self.send(ToCore::Heartbeat.encode()),
                Event::Message(message) => self.heard.push(message),
                Event::Recovered { .. } => self.recoveries += 1,
                _ => {}
            }
        }
        if self.last_sent.elapsed() > Duration::from_secs(10) {
            self.send(ToCore::Heartbeat.encode());
        }
        while let Some(frame) = self.nebula.poll_transmit() {
            self.send(frame);
        }
    }

    /// Keeps the tab connected, and pumps it, until `holds`.
    #[track_caller]
    pub fn until(&mut self, what: &str, holds: impl Fn(&Tab) -> bool) {
        eventually(what, || {
            if !self.is_connected() {
                self.reconnect();
            }
            self.pump();
            holds(self)
        });
    }

    #[track_caller]
    pub fn save(&mut self) {
        self.until("saved", |tab| tab.nebula.is_saved());
    }

    #[track_caller]
    pub fn shows(&mut self, text: &str) {
        self.until(text, |tab| tab.text() == text);
    }

    /// Waits for the server to end the connection, and gives its reason.
    #[track_caller]
    pub fn refusal(&mut self) -> Refusal {
        eventually("the end of the connection", || {
            self.pump();
            !self.is_connected()
        });
        match self.heard.pop() {
            Some(ToNebula::Refused(refusal)) => refusal,
            other => panic!("the last message was {other:?}"),
        }
    }

    pub fn text(&self) -> String {
        self.nebula.replica().text().to_string()
    }

    pub fn append(&mut self, text: &str) {
        let end = self.nebula.replica().text().len();
        self.nebula.edit(end..end, text).unwrap();
        self.pump();
    }

    /// Appends, and waits until that is saved.
    #[track_caller]
    pub fn write(&mut self, text: &str) {
        self.append(text);
        self.save();
    }

    /// Adds `<label>` between other such tokens, anywhere.
    pub fn insert_token(&mut self, random: &mut fastrand::Rng, label: &str) -> String {
        let (text, token) = (self.text(), format!("<{label}>"));
        let gaps: Vec<usize> =
            (1..).zip(text.chars()).filter(|(_, c)| *c == '>').map(|(after, _)| after).collect();
        let at = random.choice(gaps).unwrap_or(0);
        self.nebula.edit(at..at, &token).unwrap();
        self.pump();
        token
    }
}

/// Checks that each token of [`Tab::insert_token`] was found once, and nothing else.
#[track_caller]
pub fn assert_same_tokens<'a>(found: impl Iterator<Item = &'a str>, mut typed: Vec<String>) {
    let mut found = Vec::from_iter(found);
    found.sort_unstable();
    typed.sort_unstable();
    assert_eq!(found, typed);
}

/// Waits until all tabs are saved and hold the server's text, and gives that.
#[track_caller]
pub fn converge(server: &Server, doc: &Doc, tabs: &mut [Tab]) -> String {
    tabs.iter_mut().for_each(Tab::save);
    let text = server.text(doc);
    for tab in tabs {
        tab.shows(&text);
        assert_eq!(tab.recoveries, 0);
    }
    text
}
