//! The messages in flight. They can be slow, and also lost, repeated or overtaken, which is more than TCP allows.

use fastrand::Rng;
use treedoc::driver::{Call, NetworkReply, Ticket};
use treedoc::sync::{Frame, VoteMessage};

/// The first byte of a frame that tells of threads.
const THREADS: u8 = 22;

/// A socket, or an HTTP call.
#[derive(Clone, Copy, PartialEq)]
pub struct Route {
    pub ticket: Ticket,
    pub tab: u64,
    pub browser: usize,
    pub server: usize,
}

#[derive(Clone)]
pub enum Packet {
    Open(Route),
    Call(Route, Call),
    ToCore(Route, Frame),
    ToTab(Route, NetworkReply),
    Broadcast { tab: u64, broadcast: Frame },
    Vote { server: usize, message: VoteMessage },
}

impl Packet {
    fn route(&self) -> Option<Route> {
        match self {
            Packet::Open(route)
            | Packet::Call(route, _)
            | Packet::ToCore(route, _)
            | Packet::ToTab(route, _) => Some(*route),
            Packet::Broadcast { .. } | Packet::Vote { .. } => None,
        }
    }

    /// What opens or ends a conversation may be late, but always comes, once and in its place.
    fn is_reliable(&self) -> bool {
        match self {
            Packet::ToTab(_, NetworkReply::Received(Frame::Text(text))) => !text.contains("caught_up"),
            // An earlier list of threads is how a site learns that the server was restored.
            Packet::ToTab(_, NetworkReply::Received(Frame::Binary(bytes))) => bytes[0] == THREADS,
            Packet::Open(_) | Packet::Call(..) | Packet::ToTab(..) => true,
            Packet::ToCore(..) | Packet::Broadcast { .. } | Packet::Vote { .. } => false,
        }
    }
}

/// One browser's way to the servers.
#[derive(Clone, Default)]
pub struct Uplink {
    pub latency_ms: u64,
    /// Each packet holds up the next for this long.
    pub packet_ms: u64,
    /// Until then, nothing can be opened or called.
    pub down_until: u64,
    busy_until: u64,
}

#[derive(Default)]
pub struct Network {
    /// Each with the time at which it may arrive.
    in_flight: Vec<(u64, Packet)>,
    pub uplinks: Vec<Uplink>,
    pub loss: f64,
    repeats: f64,
    reordering: f64,
    /// Sockets that have lost a packet or changed their order. A real one would have been reset.
    pub damaged: Vec<Route>,
}

impl Network {
    pub fn new(browsers: usize, rng: &mut Rng) -> Network {
        Network {
            uplinks: vec![Uplink::default(); browsers],
            loss: rng.f64().powi(2) * 0.3,
            repeats: rng.f64() * 0.3,
            reordering: rng.f64().powi(2) * 0.5,
            ..Network::default()
        }
    }

    pub fn heal(&mut self) {
        self.loss = 0.0;
        self.repeats = 0.0;
        self.reordering = 0.0;
        for uplink in &mut self.uplinks {
            *uplink = Uplink { busy_until: uplink.busy_until, ..Uplink::default() };
        }
    }

    pub fn send(&mut self, now: u64, packet: Packet) {
        let arrival = packet.route().map_or(now, |route| {
            let uplink = &mut self.uplinks[route.browser];
            uplink.busy_until = (uplink.busy_until + uplink.packet_ms).max(now + uplink.latency_ms);
            uplink.busy_until
        });
        self.in_flight.push((arrival, packet));
    }

    pub fn has_arrival(&self, now: u64) -> bool {
        self.in_flight.iter().any(|(arrival, _)| *arrival <= now)
    }

    /// A packet that has arrived, unless there is none or it is lost.
    pub fn receive(&mut self, now: u64, rng: &mut Rng) -> Option<Packet> {
        let first = self.in_flight.iter().position(|(arrival, _)| *arrival <= now)?;
        let mut index = first;
        if rng.f64() < self.reordering {
            index =
                Some(rng.usize(..self.in_flight.len())).filter(|at| self.may_overtake(*at)).unwrap_or(first);
        }
        let (_, packet) = self.in_flight.remove(index);
        if packet.is_reliable() {
            return Some(packet);
        }
        let is_lost = rng.f64() < self.loss;
        let is_repeated = !is_lost && rng.f64() < self.repeats;
        if is_lost || index != first {
            self.damaged.extend(packet.route());
        }
        if is_repeated {
            self.send(now, packet.clone());
        }
        (!is_lost).then_some(packet)
    }

    fn may_overtake(&self, index: usize) -> bool {
        let packet = &self.in_flight[index].1;
        let is_in_the_way =
            |(_, earlier): &(u64, Packet)| earlier.route() == packet.route() && earlier.is_reliable();
        !packet.is_reliable() && !self.in_flight[..index].iter().any(is_in_the_way)
    }
}
