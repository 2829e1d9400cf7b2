//! What a driver asks of its host, apart from storage, and the queues in which that waits.

use std::collections::VecDeque;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::api::{Answer, Call};
use super::store::{RecoveredCopy, StoreRequest};
use crate::sync::{Frame, Roster};
use crate::{Effect, Error, Site};

/// Names one timer, socket or request. Give it back with the reply.
///
/// A driver never cancels anything but a socket. It ignores the replies that it no longer awaits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ticket {
    /// Tells a driver's tickets from its couriers'.
    issuer: u64,
    serial: u64,
}

/// Something to do on the network. Paths are relative to the server's base address.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NetworkRequest {
    /// Open a WebSocket. Reply with all that happens to it.
    Open {
        /// Where.
        path: String,
    },
    /// Send this on the socket that was opened with the same ticket. No reply.
    Send(Frame),
    /// Close that socket. No reply.
    Close,
    /// Make this HTTP request, and reply with [`NetworkReply::Answered`].
    Call(Call),
}

/// What came of a [`NetworkRequest`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NetworkReply {
    /// The socket is ready.
    Opened,
    /// The socket has brought this.
    Received(Frame),
    /// The socket has ended, or could not be opened.
    Closed,
    /// The call has ended, with `None` if no answer came in time.
    Answered(Option<Answer>),
}

/// News for whatever shows the document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// There is a text. Read it whole.
    Loaded,
    /// The text is withdrawn, and takes no edits until the next [`Event::Loaded`].
    Unloaded,
    /// Others changed the text. Apply these in order.
    Changed(Vec<Effect>),
    /// The log could not bring the site up to date, so its text from before is now only in this copy.
    /// Show it to the user: it may hold edits that the server will never get.
    SetAside(Arc<RecoveredCopy>),
    /// The server has taken the key.
    Welcomed {
        /// The connection's own id in rosters.
        participant: u32,
    },
    /// The site has the whole log, and may show its presence.
    CaughtUp,
    /// Who is present.
    Roster(Roster),
    /// A socket has ended, and with it the roster.
    Disconnected,
    /// A frame could not be used, so that socket was closed. For logs.
    BadFrame(Error),
    /// The server has created the document, so the token, if there was one, is good.
    Registered,
    /// Where a link with one of these keys is shown, show [`Keys::link_key`](super::Keys::link_key) instead.
    UnfitKeys(Vec<String>),
    /// A lost document is back on the server, and empty. Make this its text, and discard the copy.
    PutBack(Arc<RecoveredCopy>),
    /// A view key found waiting edits in the store, and the server has turned those away.
    EditsTurnedAway,
    /// [`Driver::threads`](super::Driver::threads), their marks or the queued actions have changed.
    ThreadsChanged,
}

/// The driver's side of the outer world: the time, chance, and what waits to be polled.
#[derive(Debug)]
pub(super) struct Io {
    /// Milliseconds since 1970, as last told. It can jump, so no deadline rests on it.
    pub now: u64,
    seed: u64,
    /// Counts the tickets and the random numbers.
    drawn: u64,
    pub timers: VecDeque<(Ticket, u32)>,
    pub network: VecDeque<(Ticket, NetworkRequest)>,
    pub store: VecDeque<(Ticket, StoreRequest)>,
    pub events: VecDeque<Event>,
}

impl Io {
    pub fn new(seed: u64, now: u64) -> Io {
        Io {
            now,
            seed,
            drawn: 0,
            timers: VecDeque::new(),
            network: VecDeque::new(),
            store: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    pub fn random(&mut self) -> u64 {
        self.drawn += 1;
        xxh3_64_with_seed(&self.drawn.to_le_bytes(), self.seed)
    }

    pub fn new_site(&mut self) -> Site {
        Site(self.random())
    }

    pub fn ticket(&mut self) -> Ticket {
        self.drawn += 1;
        Ticket { issuer: self.seed, serial: self.drawn }
    }

    pub fn has_issued(&self, ticket: Ticket) -> bool {
        ticket.issuer == self.seed
    }

    pub fn wake_after(&mut self, delay_ms: u32) -> Ticket {
        let ticket = self.ticket();
        self.timers.push_back((ticket, delay_ms));
        ticket
    }

    pub fn ask_network(&mut self, request: NetworkRequest) -> Ticket {
        let ticket = self.ticket();
        self.network.push_back((ticket, request));
        ticket
    }

    pub fn ask_store(&mut self, request: StoreRequest) -> Ticket {
        let ticket = self.ticket();
        self.store.push_back((ticket, request));
        ticket
    }

    pub fn tell(&mut self, event: Event) {
        self.events.push_back(event);
    }
}
