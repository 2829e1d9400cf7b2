//! A user who runs the page's own driver, with a store in memory, on a socket that the caller holds.

use std::time::Instant;

use anyhow::{Result, bail};
use tokio_tungstenite::tungstenite::Message;
use treedoc::diff::Replacement;
use treedoc::driver::{Answer, Config, Driver, Event, MemoryStore, NetworkReply, NetworkRequest, Ticket};
use treedoc::sync::{Author, Frame};
use treedoc::{Effect, Splice};

pub fn message(frame: Frame) -> Message {
    match frame {
        Frame::Text(text) => Message::text(text),
        Frame::Binary(bytes) => Message::binary(bytes),
    }
}

pub struct Driven {
    pub driver: Driver,
    store: MemoryStore,
    began: Instant,
    /// Each with the time at which it runs out. They are looked at whenever a message comes.
    timers: Vec<(u64, Ticket)>,
    socket: Option<Ticket>,
}

impl Driven {
    pub fn new(id: &str, key: &str, author: Author) -> Driven {
        let mut config = Config::link(id, key);
        config.author = author;
        let driver = Driver::new(config, fastrand::u64(..), 0);
        Driven {
            driver,
            store: MemoryStore::default(),
            began: Instant::now(),
            timers: Vec::new(),
            socket: None,
        }
    }

    fn now(&self) -> u64 {
        self.began.elapsed().as_millis() as u64
    }

    /// The caller has opened a socket, in place of any earlier one.
    pub fn greet(&mut self, out: &mut Vec<Message>) {
        self.driver.handle_offline();
        self.driver.handle_online();
        self.serve(out);
    }

    pub fn insert(&mut self, at: usize, text: &str, out: &mut Vec<Message>) -> Result<()> {
        self.driver.edit(self.now(), &[Replacement { range: at..at, text }])?;
        self.serve(out);
        Ok(())
    }

    /// Gives what the others have changed.
    pub fn receive(&mut self, message: Message, out: &mut Vec<Message>) -> Result<Vec<Splice>> {
        let (now, socket) = (self.now(), self.socket);
        let (frame, ticket) = match (message, socket) {
            (Message::Text(text), Some(ticket)) => (Frame::Text(text.to_string()), ticket),
            (Message::Binary(bytes), Some(ticket)) => (Frame::Binary(bytes.into()), ticket),
            _ => bail!("the server closed a socket"),
        };
        self.driver.handle_network(now, ticket, NetworkReply::Received(frame));
        for (_, timer) in self.timers.extract_if(.., |(due, _)| *due <= now) {
            self.driver.handle_timer(now, timer);
        }
        self.serve(out);
        if self.socket != socket {
            bail!("a driver gave up its socket: {:?}", self.driver.status());
        }
        let mut splices = Vec::new();
        while let Some(event) = self.driver.poll_event() {
            if let Event::Changed(effects) = event {
                splices.extend(effects.into_iter().filter_map(Effect::into_splice));
            }
        }
        Ok(splices)
    }

    /// Does all that the driver asks for.
    pub fn serve(&mut self, out: &mut Vec<Message>) {
        let now = self.now();
        while let Some((ticket, request)) = self.driver.poll_store(now) {
            self.driver.handle_store(now, ticket, self.store.handle(request));
        }
        while let Some((ticket, request)) = self.driver.poll_network() {
            match request {
                NetworkRequest::Send(frame) => out.push(message(frame)),
                NetworkRequest::Open { .. } => {
                    self.socket = Some(ticket);
                    self.driver.handle_network(now, ticket, NetworkReply::Opened);
                }
                // The probe before a second socket, which the caller has opened already.
                NetworkRequest::Call(_) => {
                    let answer = Answer::new(426, String::new());
                    self.driver.handle_network(now, ticket, NetworkReply::Answered(Some(answer)));
                }
                _ => self.socket = None,
            }
        }
        while let Some((ticket, delay_ms)) = self.driver.poll_timer() {
            self.timers.push((now + u64::from(delay_ms), ticket));
        }
        while self.driver.poll_broadcast().is_some() {}
    }
}
