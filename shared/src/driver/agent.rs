//! One site with all that looks after it. Each part keeps its own state; this passes news between them.

use std::sync::Arc;

use super::access::Access;
use super::config::{Config, Purpose};
use super::connection::{Connection, Due};
use super::editing;
use super::io::{Event, Io, NetworkReply, Ticket};
use super::journal::{Journal, Revived};
use super::keys::Keys;
use super::review::{self, Review};
use super::socket::Stage;
use super::startup::{Found, Overdue, Startup};
use super::status::{Problem, Remedy};
use super::store::{RecoveredCopy, StoreError, StoreReply};
use super::sweep::{Holdings, Scope, Sweep};
use super::tabs::Tabs;
use crate::Error;
use crate::diff::Replacement;
use crate::sync::{
    self, Capabilities, Frame, Nebula, Recovery, Refusal, RefusalCode, Role, ToNebula, Welcome,
};

const NO_KEY: &str = "This link lacks its key, the part after #. Ask for the whole link.";
const ONLY_VIEWS: &str =
    "This link only lets you read, so it cannot deliver your edits. Ask for an edit link.";
const OTHER_VERSION: &str = "The server runs another version of Nebulapad.";

#[derive(Debug)]
pub(super) struct Agent {
    pub config: Config,
    pub io: Io,
    pub nebula: Nebula,
    pub access: Access,
    pub connection: Connection,
    pub journal: Journal,
    pub startup: Startup,
    pub sweep: Sweep,
    pub tabs: Tabs,
    pub review: Review,
    /// The site is about to be replaced, so nothing may be typed into it.
    is_withdrawn: bool,
    /// The properties to set again, while a lost document is being put back.
    putting_back: Option<Vec<(&'static str, String)>>,
    pub is_closed: bool,
}

impl Agent {
    pub fn new(config: Config, seed: u64, now: u64) -> Agent {
        let mut io = Io::new(seed, now);
        let access = Access::new(config.keys.clone(), &config);
        let mut startup = Startup::default();
        startup.begin(None, &config.purpose, &mut io);
        let mut journal = Journal::default();
        journal.modified = now;
        Agent {
            nebula: Nebula::new(io.new_site(), config.author),
            access,
            connection: Connection::new(config.token.clone()),
            journal,
            startup,
            sweep: Sweep::default(),
            tabs: Tabs::default(),
            review: Review::new(config.review_secret.clone(), &mut io),
            is_withdrawn: false,
            putting_back: None,
            is_closed: false,
            config,
            io,
        }
    }

    /// Stops everything but the journal.
    pub fn close(&mut self) {
        self.is_closed = true;
        self.startup = Startup::default();
        self.sweep = Sweep::default();
        self.tabs.leave();
        self.connection.disconnect(&mut self.io);
        self.settle();
    }

    pub fn handle_tick(&mut self) {
        self.connection.handle_tick(&mut self.io);
        self.journal.handle_tick();
        let is_offline = self.connection.has_failed() || self.connection.is_halted();
        self.review.handle_tick(
            &mut self.nebula,
            is_offline && !self.connection.has_reached(Stage::Welcomed),
            &mut self.io,
        );
        if self.config.purpose.minds_others() {
            self.sweep.handle_tick(&mut self.io);
        }
        self.settle();
    }

    pub fn handle_timer(&mut self, ticket: Ticket) {
        self.journal.handle_timer(ticket);
        if let Some(due) = self.connection.handle_timer(ticket) {
            self.go_on(due);
        }
        if self.access.is_looking_up(ticket) {
            self.retry_with(None);
        }
        match self.startup.handle_timer(ticket) {
            Some(Overdue::StartEmpty) => {
                self.load(None);
                self.connect();
            }
            Some(Overdue::ConnectUnswept) => self.connect(),
            None => {}
        }
        self.settle();
    }

    /// Gives the purpose of a courier, if one is called for.
    pub fn handle_store(
        &mut self,
        ticket: Ticket,
        reply: Result<StoreReply, StoreError>,
        in_transit: &[&str],
    ) -> Option<Purpose> {
        let mut courier = None;
        if self.startup.awaits(ticket) {
            if let Some(found) = self.startup.handle_reply(reply, &self.config, &mut self.io) {
                self.start(found);
            }
        } else if self.sweep.awaits(ticket) {
            let Agent { nebula, journal, access, .. } = self;
            courier = self.sweep.handle_reply(
                reply,
                Holdings { nebula, journal, access, in_transit },
                &mut self.io,
            );
            if !self.sweep.is_running() && self.startup.end_sweep() {
                self.connect();
            }
        } else if self.access.is_looking_up(ticket) {
            self.retry_with(if let Ok(StoreReply::Inventory(inventory)) = reply {
                inventory.keys
            } else {
                None
            });
        } else if self.review.awaits(ticket) {
            if self.review.handle_store(ticket, reply, &mut self.nebula, &mut self.io) {
                self.tabs.hint(review::HINT);
            }
        } else if self.access.is_storing(ticket) {
            self.access.handle_stored(ticket, reply.is_ok(), &mut self.io);
        } else {
            self.journal.handle_written(ticket, reply.map(drop), &mut self.io);
        }
        self.settle();
        courier
    }

    pub fn handle_network(&mut self, ticket: Ticket, reply: NetworkReply) {
        let socket = self.connection.socket().filter(|socket| socket.ticket == ticket);
        match (reply, socket) {
            (NetworkReply::Answered(answer), _) => {
                if let Some(due) =
                    self.connection.handle_answer(ticket, answer, &self.config.keys.id, &mut self.io)
                {
                    self.go_on(due);
                }
            }
            (_, None) => {}
            (NetworkReply::Opened, Some(socket)) => {
                let capabilities =
                    Capabilities { review: self.config.review_secret.is_some(), ignored: false };
                let hello = self.nebula.connect(self.access.key().unwrap_or_default(), capabilities);
                socket.send(hello, &mut self.io);
                socket.stage = Stage::Greeted;
            }
            (NetworkReply::Received(frame), Some(socket)) => {
                socket.hear(&mut self.io);
                self.handle_frame(frame);
            }
            (NetworkReply::Closed, Some(_)) => self.connection.handle_closed(&mut self.io),
        }
        self.settle();
    }

    pub fn handle_broadcast(&mut self, broadcast: &Frame) {
        self.tabs.hear(broadcast, &mut self.nebula);
        if matches!(broadcast, Frame::Text(text) if text == review::HINT) && !self.is_closed {
            self.review.handle_hint(&mut self.io);
        }
        self.settle();
    }

    /// Acts on all that the site has to report, and keeps its idea of the connection true.
    pub fn settle(&mut self) {
        while let Some(event) = self.nebula.poll_event() {
            self.handle_event(event);
        }
        // A site that gives up its history starts afresh, which it can only do on a new socket.
        if self.connection.has_reached(Stage::CaughtUp) && !self.nebula.is_caught_up() {
            self.connection.drop_socket(&mut self.io);
        }
        if !self.connection.has_reached(Stage::Greeted) {
            self.nebula.disconnect();
        }
        self.review.set_actor(self.config.person.as_ref(), self.access.role(), &mut self.io);
        self.review.speak(self.connection.socket(), &self.nebula, &mut self.io);
        if self.nebula.is_saved() && !self.review.is_waiting() {
            self.connection.forget_failures();
        }
    }

    fn handle_event(&mut self, event: sync::Event) {
        match event {
            sync::Event::Changed(effects) => {
                self.journal.modified = self.io.now;
                self.io.tell(Event::Changed(effects));
            }
            sync::Event::Loaded => self.io.tell(Event::Loaded),
            sync::Event::Store(record) => self.journal.append(record),
            sync::Event::StoreAll => self.journal.renew(),
            sync::Event::Share(record) => self.tabs.share(record),
            // A viewer has typed nothing, but may still hold the only copy of what a server lost.
            sync::Event::Recovered { text, how } => self.set_aside(text, how == Recovery::Merged),
            sync::Event::Message(message) => self.handle_message(message),
            sync::Event::OtherFrame(frame) => {
                self.review.handle_frame(&frame, &mut self.nebula, &mut self.io)
            }
        }
    }

    pub fn is_editable(&self) -> bool {
        self.nebula.position().is_some() && !self.is_withdrawn && !self.access.is_viewing()
    }

    pub fn set_aside(&mut self, text: String, merged: bool) {
        let copy = Arc::new(RecoveredCopy::new(&self.config.keys.id, text, merged, self.io.now));
        self.io.tell(Event::SetAside(copy.clone()));
        self.journal.copies.add(copy);
        self.journal.renew();
    }

    fn start(&mut self, found: Found) {
        if found.is_late && self.nebula.position().is_some() && !self.is_withdrawn {
            // The user may be typing. This picks up the stored keys, and the sweep after it any waiting edits.
            return self.retry();
        }
        self.connection.disconnect(&mut self.io);
        self.connection.problem = None;
        if let Some(access) = found.access {
            self.access = access;
        }
        self.load(found.revived);
        if found.has_failed {
            self.journal.mark_failing();
        }
        if self.config.purpose.minds_others() {
            self.sweep.begin(Scope::All, &mut self.io);
            self.startup.await_sweep(&mut self.io);
        } else {
            self.connect();
        }
    }

    /// Carries on from a stored strand, or else from nothing.
    fn load(&mut self, revived: Option<Revived>) {
        self.withdraw();
        self.journal.restart(revived.as_ref());
        let marks = std::mem::take(self.nebula.marks_mut());
        self.nebula = match revived {
            Some(revived) => revived.nebula,
            None if self.access.keys().unregistered => {
                self.journal.renew();
                Nebula::blank(self.io.new_site(), self.config.author)
            }
            None => Nebula::new(self.io.new_site(), self.config.author),
        };
        *self.nebula.marks_mut() = marks;
        self.is_withdrawn = false;
        if self.nebula.position().is_some() {
            self.io.tell(Event::Loaded);
        }
        if self.config.purpose.minds_others() && !self.access.is_viewing() {
            self.tabs.join(&self.nebula);
        }
    }

    fn withdraw(&mut self) {
        if self.nebula.position().is_some() && !self.is_withdrawn {
            self.io.tell(Event::Unloaded);
        }
        self.is_withdrawn = true;
        self.sweep = Sweep::default();
        self.tabs.leave();
    }

    pub fn connect(&mut self) {
        if self.is_closed || self.is_withdrawn {
            return;
        }
        self.access.choose_key();
        match self.access.key() {
            Some(_) => self.connection.connect(&self.access, &mut self.io),
            None => self.halt(NO_KEY, Remedy::NewLink),
        }
    }

    fn go_on(&mut self, due: Due) {
        match due {
            Due::Connect => self.connect(),
            Due::Retry => self.retry(),
            Due::Registered => {
                self.access.mark_registered(&mut self.io);
                self.io.tell(Event::Registered);
                self.connect();
            }
        }
    }

    pub fn retry(&mut self) {
        self.access.look_up(&mut self.io);
    }

    fn retry_with(&mut self, stored: Option<Keys>) {
        self.access.learn(stored);
        self.connection.problem = None;
        self.connect();
    }

    pub fn put_back(&mut self) {
        let held = |key| Some((key, self.nebula.replica().property(key)?.to_owned()));
        self.putting_back = Some(["title", "language", "breaks"].into_iter().filter_map(held).collect());
        self.access.mark_unregistered();
        self.retry();
    }

    fn halt(&mut self, message: &str, remedy: Remedy) {
        self.connection.halt(Problem::new(message, remedy), &mut self.io);
    }

    fn handle_frame(&mut self, frame: Frame) {
        let Err(error) = self.nebula.handle_frame(frame) else { return };
        match error {
            // Another connection would only bring the same frame.
            Error::Unsupported(_) => self.halt(OTHER_VERSION, Remedy::Upgrade),
            _ => self.connection.drop_socket(&mut self.io),
        }
        self.io.tell(Event::BadFrame(error));
    }

    fn handle_message(&mut self, message: ToNebula) {
        match message {
            ToNebula::Welcome(welcome) => self.handle_welcome(welcome),
            ToNebula::CaughtUp => self.handle_caught_up(),
            ToNebula::Roster(roster) => self.io.tell(Event::Roster(roster)),
            ToNebula::Trouble { message } => {
                self.connection.problem = message.map(|message| Problem::new(message, Remedy::Wait));
            }
            ToNebula::Refused(refusal) => self.handle_refusal(refusal),
            ToNebula::Diverged | ToNebula::Ignored(_) | ToNebula::Heartbeat => {}
        }
    }

    fn handle_welcome(&mut self, welcome: Welcome) {
        if self.config.review_secret.is_some() && !welcome.capabilities.review {
            return self.halt(OTHER_VERSION, Remedy::Upgrade);
        }
        if self.access.is_outdone(&welcome, &mut self.io) {
            return self.connect();
        }
        let was_viewing = self.access.is_viewing();
        // Offline, nobody could tell that the link only views. What was typed needs one of the stored keys.
        if welcome.role < Role::Edit && !was_viewing && self.nebula.is_waiting() {
            // The user goes on editing, and must find these edits again by the link that they see.
            if self.access.keys().can_edit() {
                self.io.tell(Event::UnfitKeys(Vec::from_iter(self.access.key().map(String::from))));
            }
            return self.try_next_key(ONLY_VIEWS);
        }
        self.connection.reach(Stage::Welcomed);
        self.io.tell(Event::Welcomed { participant: welcome.participant });
        self.config.max_document_bytes = usize::try_from(welcome.max_document_bytes).unwrap_or(usize::MAX);
        self.access.accept(welcome, &mut self.io);
        // Viewing and editing each have a shelf of their own.
        if self.access.is_viewing() != was_viewing {
            self.withdraw();
            self.connection.disconnect(&mut self.io);
            self.startup.begin(Some(&self.access), &self.config.purpose, &mut self.io);
        }
    }

    fn handle_caught_up(&mut self) {
        self.connection.reach(Stage::CaughtUp);
        self.io.tell(Event::CaughtUp);
        if self.config.purpose.minds_others() {
            self.sweep.begin(Scope::All, &mut self.io);
        }
        let Some(properties) = self.putting_back.take() else { return };
        for (key, value) in properties {
            // They were within the limits when they were first set.
            drop(self.set_property(key, &value));
        }
        // If someone else was quicker, the user decides whose text stays.
        if self.nebula.replica().text().is_empty()
            && let Some(copy) = self.journal.copies.all().last()
        {
            self.io.tell(Event::PutBack(copy.clone()));
        }
    }

    fn handle_refusal(&mut self, Refusal { code, message, retry_after }: Refusal) {
        match code {
            RefusalCode::BadKey => self.try_next_key(&message),
            RefusalCode::Forbidden => self.halt(&message, Remedy::NewLink),
            RefusalCode::NotFound if self.is_awaited() => self.connection.back_off(None, None, &mut self.io),
            RefusalCode::NotFound => self.halt(&message, Remedy::Recreate),
            RefusalCode::TooLarge => self.halt(&message, Remedy::Shorten),
            RefusalCode::Protocol => self.halt(OTHER_VERSION, Remedy::Upgrade),
            RefusalCode::SignIn if self.access.key() == Some("") && !self.access.needs_session() => {
                self.try_next_key(&message)
            }
            RefusalCode::SignIn => {
                self.connection.back_off(Some(Problem::new(message, Remedy::SignIn)), None, &mut self.io)
            }
            RefusalCode::Limit | RefusalCode::Invalid | RefusalCode::Unavailable => {
                self.connection.back_off(
                    Some(Problem::new(message, Remedy::Wait)),
                    retry_after,
                    &mut self.io,
                );
            }
        }
    }

    /// Whether the host has yet to create the document in its folder.
    fn is_awaited(&self) -> bool {
        self.access.keys().unregistered && self.config.folder_key.as_ref().is_some_and(|key| key.is_awaited)
    }

    /// Moves on from a key that will not do. If no other is left, it halts, and gives `reason`.
    fn try_next_key(&mut self, reason: &str) {
        match self.access.try_next_key() {
            true => self.connect(),
            false => self.halt(reason, Remedy::NewLink),
        }
    }

    /// Makes the user's change to the site, if it takes any just now.
    pub fn change(&mut self, change: impl FnOnce(&mut Agent) -> Result<(), Error>) -> Result<(), Error> {
        if self.access.is_viewing() {
            return Err(Error::ReadOnly);
        }
        if !self.is_editable() {
            return Err(Error::Malformed("there is no text to edit yet"));
        }
        let made = change(self);
        if made.is_ok() {
            self.journal.modified = self.io.now;
        }
        made
    }

    pub fn edit(&mut self, changes: &[Replacement]) -> Result<(), Error> {
        self.change(|Agent { nebula, config, review, io, .. }| {
            let signer = config.person.as_ref().map(|person| (config.author, person));
            let edit =
                |nebula: &mut Nebula| editing::edit(nebula, changes, signer, config.max_document_bytes);
            // One key neither takes a passage away nor brings one back, and must cost nothing more.
            let is_one_key =
                |change: &Replacement| change.range.len() <= 1 && change.text.chars().nth(1).is_none();
            if changes.iter().all(is_one_key) { edit(nebula) } else { review.watch(nebula, io, edit) }
        })
    }

    pub fn set_property(&mut self, key: &str, value: &str) -> Result<(), Error> {
        if self.nebula.replica().property(key) == Some(value) {
            return Ok(());
        }
        self.change(|agent| agent.nebula.set_property(key, value))
    }
}
