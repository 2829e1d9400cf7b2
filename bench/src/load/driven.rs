//! A user who runs the page's own driver, with a store in memory, on a socket that the caller holds.

use std::time::Instant;

use anyhow::{Context, Result, bail};
use treedoc::diff::Replacement;
use treedoc::driver::{Answer, Config, Driver, Event, MemoryStore, NetworkReply, NetworkRequest, Ticket};
use treedoc::sync::{Anchor, Author, Frame, Person, Presence, Selection};
use treedoc::{Effect, Utf16};

pub struct Driven {
    pub driver: Driver,
    caret: Utf16,
    store: MemoryStore,
    began: Instant,
    /// Each with the time at which it runs out. They are looked at whenever a message comes.
    timers: Vec<(u64, Ticket)>,
    socket: Option<Ticket>,
}

impl Driven {
    pub fn new(id: &str, key: &str, author: Author, caret: Utf16) -> Driven {
        let mut config = Config::link(id, key);
        config.author = author;
        let driver = Driver::new(config, fastrand::u64(..), 0);
        Driven {
            driver,
            caret,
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
    pub fn greet(&mut self, out: &mut Vec<Frame>) {
        self.driver.handle_offline();
        self.driver.handle_online();
        self.serve(out);
    }

    /// Types at the caret.
    pub fn insert(&mut self, text: &str, out: &mut Vec<Frame>) -> Result<()> {
        let text_now = self.driver.nebula().replica().text();
        let at = text_now.position_at(self.caret)?;
        self.driver.edit(self.now(), &[Replacement { range: at..at, text }])?;
        self.caret.0 += text.encode_utf16().count() as u32;
        self.serve(out);
        Ok(())
    }

    pub fn show_caret(&mut self, person: Person, out: &mut Vec<Frame>) -> Result<()> {
        let replica = self.driver.nebula().replica();
        let end = Anchor::at(replica.tree(), replica.text().position_at(self.caret)?);
        let selection = Selection { epoch: replica.tree().epoch(), anchor: end, head: end };
        self.driver.show_presence(Presence { person, selection: Some(selection) });
        self.serve(out);
        Ok(())
    }

    pub fn receive(&mut self, frame: Frame, out: &mut Vec<Frame>) -> Result<()> {
        let (now, socket) = (self.now(), self.socket);
        let ticket = socket.context("a driver has no socket")?;
        self.driver.handle_network(now, ticket, NetworkReply::Received(frame));
        for (_, timer) in self.timers.extract_if(.., |(due, _)| *due <= now) {
            self.driver.handle_timer(now, timer);
        }
        self.serve(out);
        if self.socket != socket {
            bail!("a driver gave up its socket: {:?}", self.driver.status());
        }
        while let Some(event) = self.driver.poll_event() {
            let Event::Changed(effects) = event else { continue };
            // Everybody only inserts.
            for splice in effects.into_iter().filter_map(Effect::into_splice) {
                if splice.range.start < self.caret {
                    self.caret.0 += splice.text.encode_utf16().count() as u32;
                }
            }
        }
        Ok(())
    }

    /// Does all that the driver asks for.
    fn serve(&mut self, out: &mut Vec<Frame>) {
        let now = self.now();
        while let Some((ticket, request)) = self.driver.poll_store(now) {
            self.driver.handle_store(now, ticket, self.store.handle(request));
        }
        while let Some((ticket, request)) = self.driver.poll_network() {
            match request {
                NetworkRequest::Send(frame) => out.push(frame),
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
