//! A whole client of a Nebulapad server, but for its input and output.
//!
//! A [`Driver`] wraps a [`Nebula`] with all that makes it safe to type into. It picks the key, connects
//! and backs off, stores every edit, and finds and delivers the edits that other drivers left in the
//! store. Its *host* supplies four things, each through a `poll_*` and a `handle_*`:
//!
//! | The host supplies | It polls | It replies through |
//! |---|---|---|
//! | Timers | [`Driver::poll_timer`] | [`Driver::handle_timer`] |
//! | WebSockets and HTTP | [`Driver::poll_network`] | [`Driver::handle_network`] |
//! | A store, at the least a [`MemoryStore`] | [`Driver::poll_store`] | [`Driver::handle_store`] |
//! | If it has one, a channel to the other drivers on that store | [`Driver::poll_broadcast`] | [`Driver::handle_broadcast`] |
//!
//! After every call that changes the driver, the host polls all of those, and [`Driver::poll_event`],
//! until they give `None`. `now` is always milliseconds since 1970. `examples/append.rs` is a whole host.
//!
//! ```
//! use treedoc::diff::Replacement;
//! use treedoc::driver::{Config, Driver, Keeping, Keys, MemoryStore};
//!
//! fn serve(driver: &mut Driver, store: &mut MemoryStore) {
//!     while let Some((ticket, request)) = driver.poll_store(0) {
//!         driver.handle_store(0, ticket, store.handle(request));
//!     }
//! }
//!
//! // A document is made and typed into with no server in reach. Real keys and seeds are random.
//! let keys = Keys::generate(std::array::from_fn(|index| index as u8));
//! let mut store = MemoryStore::default();
//! let mut first = Driver::new(Config::create(keys.clone()), 1, 0);
//! serve(&mut first, &mut store);
//! first.edit(0, &[Replacement { range: 0..0, text: "hello" }])?;
//! serve(&mut first, &mut store);
//! assert_eq!(first.status().keeping, Keeping::Kept);
//!
//! // The next driver on that store carries on, and will deliver the edit.
//! let mut second = Driver::new(Config::link(&keys.id, keys.link_key()), 2, 0);
//! serve(&mut second, &mut store);
//! assert_eq!(second.nebula().replica().text(), "hello");
//! assert!(second.status().waiting);
//! # Ok::<(), treedoc::Error>(())
//! ```

mod access;
mod agent;
mod api;
mod candidates;
mod config;
mod connection;
mod copies;
mod couriers;
mod editing;
mod io;
mod journal;
mod keys;
mod memory;
mod review;
mod socket;
mod startup;
mod status;
mod store;
mod sweep;
mod tabs;
mod title;

use std::sync::Arc;

use agent::Agent;
pub use api::{Answer, ApiError, Call};
pub use config::Config;
use couriers::Team;
pub use io::{Event, NetworkReply, NetworkRequest, Ticket};
pub use keys::Keys;
pub use memory::MemoryStore;
pub use review::QueuedAction;
use socket::Stage;
pub use status::{Delivery, Keeping, Problem, Remedy, Status};
pub use store::{Inventory, KeyUpdate, RecoveredCopy, StoreError, StoreReply, StoreRequest, Strand, Write};
#[doc(hidden)]
pub use title::title_of;

use crate::diff::Replacement;
use crate::sync::{Frame, Nebula, Person, Presence, ToCore};
use crate::{Error, Text};

const TICK_MS: u32 = 1000;
/// A flatten among several servers, or a long history, takes a while.
const CALL_PATIENCE_MS: u32 = 45_000;

/// One document in one tab or program. The [module's page](self) gives its host's duties.
#[derive(Debug)]
pub struct Driver {
    team: Team,
    tick: Ticket,
}

/// The host's side.
impl Driver {
    /// `seed` must be random, as the names of all atoms that this driver makes rest on it.
    pub fn new(config: Config, seed: u64, now: u64) -> Driver {
        let mut team = Team::new(config, seed, now);
        let tick = team.agent.io.wake_after(TICK_MS);
        Driver { team, tick }
    }

    /// A timer to start, in milliseconds. It may run late, but not get lost.
    pub fn poll_timer(&mut self) -> Option<(Ticket, u32)> {
        self.team.poll(|agent| agent.io.timers.pop_front())
    }

    /// A timer has run out.
    pub fn handle_timer(&mut self, now: u64, ticket: Ticket) {
        self.set_time(now);
        if ticket != self.tick {
            self.team.issuer_of(ticket).into_iter().for_each(|team| team.agent.handle_timer(ticket));
        } else if !self.team.agent.is_closed {
            self.tick = self.team.agent.io.wake_after(TICK_MS);
            self.team.handle_tick();
        }
    }

    /// The next thing to do on the network. A driver may have several sockets.
    pub fn poll_network(&mut self) -> Option<(Ticket, NetworkRequest)> {
        self.team.poll(|Agent { connection, nebula, io, .. }| {
            if let Some(socket) = connection.socket()
                && let Some(frame) = nebula.poll_transmit()
            {
                socket.send(frame, io);
            }
            io.network.pop_front()
        })
    }

    /// Takes what came of a [`NetworkRequest`].
    pub fn handle_network(&mut self, now: u64, ticket: Ticket, reply: NetworkReply) {
        self.set_time(now);
        if let Some(team) = self.team.issuer_of(ticket) {
            team.agent.handle_network(ticket, reply);
        }
    }

    /// The next thing to do in the store. Edits gather until this is called, so a host may paint first.
    pub fn poll_store(&mut self, now: u64) -> Option<(Ticket, StoreRequest)> {
        self.set_time(now);
        self.team.poll(|Agent { journal, nebula, access, review, io, .. }| {
            journal.write_if_ready(nebula, access, io);
            review.write_if_ready(nebula, false, io);
            io.store.pop_front()
        })
    }

    /// Takes what came of a [`StoreRequest`].
    pub fn handle_store(&mut self, now: u64, ticket: Ticket, reply: Result<StoreReply, StoreError>) {
        self.set_time(now);
        if let Some(team) = self.team.issuer_of(ticket) {
            team.handle_store(ticket, reply);
        }
    }

    /// The next thing to tell the other drivers of this document on this store. It may get lost.
    pub fn poll_broadcast(&mut self) -> Option<Frame> {
        self.team.poll(|agent| agent.tabs.poll())
    }

    /// Takes what one of them has told.
    pub fn handle_broadcast(&mut self, now: u64, broadcast: &Frame) {
        self.set_time(now);
        self.team.for_each(&mut |agent| agent.handle_broadcast(broadcast));
    }

    /// The next thing to show.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.team.agent.io.events.pop_front()
    }

    /// The network may be back. This cuts a pause short, unless the server has asked for it.
    pub fn handle_online(&mut self) {
        self.team.for_each(&mut |agent| {
            if agent.connection.can_hurry() {
                agent.connect();
            }
        });
    }

    /// The network is gone, though the socket may not know yet.
    pub fn handle_offline(&mut self) {
        self.team.for_each(&mut |agent| {
            agent.connection.drop_socket(&mut agent.io);
            agent.settle();
        });
    }

    /// The store may have been emptied. All that the driver had put there is written again.
    pub fn handle_store_cleared(&mut self) {
        self.team.for_each(&mut |agent| {
            if agent.nebula.position().is_some() {
                agent.journal.store_again();
                agent.review.store_again();
            }
        });
    }

    /// The program may end before another reply comes. Start what [`Driver::poll_store`] now gives.
    pub fn handle_ending(&mut self, now: u64) {
        self.set_time(now);
        self.team.for_each(&mut |Agent { journal, nebula, access, review, io, .. }| {
            journal.write_last(nebula, access, io);
            review.write_if_ready(nebula, true, io);
        });
    }

    /// Stops all activity. Only the last writes still come from [`Driver::poll_store`].
    pub fn close(&mut self) {
        self.team.for_each(&mut Agent::close);
    }

    /// Closes, and writes nothing more, as the document is being deleted.
    pub fn abandon(&mut self) {
        self.team.for_each(&mut |agent| {
            agent.journal.abandon();
            agent.review.abandon();
        });
        self.close();
    }

    fn set_time(&mut self, now: u64) {
        self.team.for_each(&mut |agent| agent.io.now = now);
    }
}

/// What there is to show.
impl Driver {
    /// The site, for its text, properties and authors.
    pub fn nebula(&self) -> &Nebula {
        &self.team.agent.nebula
    }

    /// Where the edits are.
    pub fn status(&self) -> Status {
        let Agent { connection, nebula, journal, startup, access, review, .. } = &self.team.agent;
        let delivery = if connection.problem.is_some() {
            Delivery::Error
        } else if nebula.is_saved() && review.is_saved() && !self.team.has_couriers() {
            Delivery::Saved
        } else if connection.has_reached(Stage::CaughtUp) {
            Delivery::Saving
        } else if connection.has_reached(Stage::Welcomed) || !connection.has_failed() {
            Delivery::Connecting
        } else {
            Delivery::Offline
        };
        let keeping = match journal.keeping() {
            Keeping::Kept | Keeping::Writing if startup.is_overdue() => Keeping::Stalled,
            Keeping::Kept => review.keeping(),
            keeping => keeping,
        };
        Status {
            delivery,
            keeping,
            waiting: nebula.is_waiting() || review.is_waiting(),
            problem: connection.problem.clone(),
            is_editable: self.team.agent.is_editable(),
            can_comment: review.is_allowed(),
            role: access.role(),
        }
    }

    /// The document's title, or failing that its first words.
    pub fn title(&self) -> String {
        title::display_title(self.nebula().replica())
    }

    /// The document's keys, as far as they are known.
    pub fn keys(&self) -> &Keys {
        self.team.agent.access.keys()
    }

    /// The texts that were set aside, here or by another driver on this store.
    pub fn copies(&self) -> &[Arc<RecoveredCopy>] {
        self.team.agent.journal.copies.all()
    }

    /// Whether ending now would lose text that is neither on the server nor in the store.
    pub fn would_lose_text(&self) -> bool {
        self.team.agent.journal.would_lose_text(self.nebula()) || self.team.agent.review.would_lose_words()
    }

    /// Whether it is safe to end: all is saved, with the edits that it has found in the store, and the
    /// store has been told. Edits that were [set aside](Event::SetAside) are then in the store instead.
    pub fn has_delivered(&self) -> bool {
        self.team.has_delivered()
    }

    /// Whether it has stopped trying to connect, until the user does something about its [`Problem`].
    pub fn is_halted(&self) -> bool {
        self.team.agent.connection.is_halted()
    }

    /// A call of the HTTP API with the driver's key, for the host to make. `route` follows `api/docs/ID`.
    pub fn call(&self, method: &'static str, route: &str, body: Option<String>) -> Call {
        let access = &self.team.agent.access;
        let bearer = Some(access.key().unwrap_or_default().into());
        Call { bearer, body, ..Call::new(method, &access.keys().id, route, CALL_PATIENCE_MS) }
    }
}

/// What the user can do.
impl Driver {
    /// Makes all the `changes`, or none. They are in order, in the positions before any of them, as
    /// [`diff::words`](crate::diff::words) gives them. Lines end in LF alone.
    pub fn edit(&mut self, now: u64, changes: &[Replacement]) -> Result<(), Error> {
        self.act(now, |agent| {
            agent.edit(changes)?;
            if changes.iter().any(|change| !change.range.is_empty()) {
                agent.connection.handle_deletion(&mut agent.io);
            }
            Ok(())
        })
    }

    /// Adds whatever only `shown` has, for an editor that was found to differ from the replica.
    /// Only a fault does that, and what either lacks may be somebody's words, so nothing is deleted.
    #[doc(hidden)]
    pub fn adopt_surplus(&mut self, now: u64, shown: &Text) -> Result<(), Error> {
        self.act(now, |agent| agent.change(|agent| editing::adopt_surplus(&mut agent.nebula, shown)))
    }

    /// Sets a property, unless it has that value.
    pub fn set_property(&mut self, now: u64, key: &str, value: &str) -> Result<(), Error> {
        self.act(now, |agent| agent.set_property(key, value))
    }

    /// Changes the author's name and colour, in the document too if it records them.
    pub fn set_person(&mut self, now: u64, person: Person) -> Result<(), Error> {
        self.act(now, |agent| {
            let (key, value) = (agent.config.author.property_key(), person.property_value());
            agent.config.person = Some(person);
            if agent.access.is_viewing() || agent.nebula.replica().property(&key).is_none() {
                return Ok(());
            }
            agent.set_property(&key, &value)
        })
    }

    /// Tells the others where this person is, and says whether there was a connection to tell it on.
    pub fn show_presence(&mut self, presence: Presence) -> bool {
        let Agent { connection, io, .. } = &mut self.team.agent;
        let Some(socket) = connection.socket().filter(|socket| socket.stage == Stage::CaughtUp) else {
            return false;
        };
        socket.send(ToCore::Presence(presence).encode(), io);
        true
    }

    /// Deletes a recovered copy, once every edit that was made before is safe.
    pub fn discard_copy(&mut self, key: &str) {
        self.team.agent.journal.copies.discard(key);
    }

    /// Connects again now, with any keys that others have stored meanwhile.
    pub fn retry(&mut self) {
        self.team.agent.retry();
    }

    /// Tries again to create the document, with the server's token.
    pub fn use_token(&mut self, token: String) {
        self.team.agent.connection.use_token(token);
        self.retry();
    }

    /// Goes on with the owner key that the API has just given. Lesser keys arrive over the socket.
    pub fn use_owner_key(&mut self, key: String) {
        let Agent { access, connection, io, .. } = &mut self.team.agent;
        // What that socket still brings is about an earlier key, and would be held against this one.
        connection.disconnect(io);
        access.replace_owner_key(key, io);
        self.retry();
    }

    /// Creates the document again, under the same keys, on a server that has lost it. It needs
    /// [`Keys::can_register`], and ends in [`Event::PutBack`].
    pub fn put_back(&mut self) {
        self.team.agent.put_back();
    }

    fn act(&mut self, now: u64, act: impl FnOnce(&mut Agent) -> Result<(), Error>) -> Result<(), Error> {
        self.set_time(now);
        let outcome = act(&mut self.team.agent);
        self.team.agent.settle();
        outcome
    }
}
