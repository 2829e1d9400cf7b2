//! Core sites around one durable log, with as much of a server as a driver meets.

use std::time::Duration;

use fastrand::Rng;
use treedoc::driver::{Answer, Call, Keys, NetworkReply};
use treedoc::sync::*;
use treedoc::{Epoch, Site};

use crate::network::{Packet, Route};
use crate::support::catch_up;

/// It views, and no browser knows that before it connects.
pub const NEW_VIEW_KEY: &str = "new view key";

struct Server {
    core: Core,
    subscribers: Vec<(Route, Role)>,
    /// An append on its way to the log, with the length that it expects.
    appending: Option<(usize, Vec<u8>)>,
}

pub struct Cluster {
    pub keys: Keys,
    pub has_document: bool,
    pub refused_keys: u64,
    pub log: Vec<Vec<u8>>,
    pub now: Duration,
    servers: Vec<Server>,
    pub outbox: Vec<Packet>,
}

impl Server {
    /// Loads as a real server does: closed epochs in their merged form, then the open one.
    fn start(index: usize, log: &[Vec<u8>], now: Duration) -> Server {
        let (mut archive, mut ledger) = (Archive::default(), Ledger::default());
        let open = archive.absorb(log.iter().map(|entry| Entry::decode(entry).unwrap())).len();
        archive.epochs.iter().for_each(|epoch| ledger.apply_epoch(epoch).unwrap());
        let mut core = Core::new(Site(index as u64), ledger, CoreConfig::default(), now);
        log[log.len() - open..].iter().for_each(|entry| core.handle_entry(now, entry).unwrap());
        while core.poll_broadcast().is_some() {}
        Server { core, subscribers: Vec::new(), appending: None }
    }
}

impl Cluster {
    pub fn new(servers: usize, has_document: bool) -> Cluster {
        Cluster {
            keys: Keys::generate(std::array::from_fn(|index| index as u8)),
            has_document,
            refused_keys: 0,
            log: Vec::new(),
            now: Duration::ZERO,
            servers: (0..servers).map(|index| Server::start(index, &[], Duration::ZERO)).collect(),
            outbox: Vec::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.servers.len()
    }

    pub fn ledger(&self, server: usize) -> &Ledger {
        self.servers[server].core.ledger()
    }

    pub fn answer(&mut self, call: &Call) -> Answer {
        if call.method == "GET" {
            return Answer::new(426, String::new());
        }
        assert!(call.body.as_ref().unwrap().contains(self.keys.owner_key.as_ref().unwrap()));
        self.has_document = true;
        Answer::new(204, String::new())
    }

    pub fn serve(&mut self, route: Route, frame: &Frame) {
        match ToCore::decode(frame).unwrap() {
            ToCore::Hello(hello) => self.greet(route, hello),
            ToCore::Ops(batch) => {
                let Server { core, subscribers, .. } = &mut self.servers[route.server];
                assert!(!subscribers.contains(&(route, Role::View)), "a viewer sent operations");
                if core.handle_ops(self.now, Author(1), &batch).unwrap() == Submission::Unknown {
                    self.hang_up(route);
                }
                self.settle(route.server);
            }
            ToCore::Heartbeat => {}
            other => panic!("{other:?}"),
        }
    }

    fn greet(&mut self, route: Route, hello: Hello) {
        let Keys { owner_key, edit_key, view_key, .. } = self.keys.clone();
        let role = match Some(hello.key.clone()) {
            _ if !self.has_document => return self.refuse(route, RefusalCode::NotFound),
            key if key == owner_key => Role::Owner,
            key if key == edit_key => Role::Edit,
            key if key == view_key || hello.key == NEW_VIEW_KEY => Role::View,
            _ => {
                self.refused_keys += 1;
                return self.refuse(route, RefusalCode::BadKey);
            }
        };
        let (edit_key, view_key) =
            if role == Role::View { (None, hello.key) } else { (edit_key, view_key.unwrap()) };
        let welcome = Welcome { role, edit_key, view_key, participant: 1, max_document_bytes: 1 << 20 };
        self.send(route, ToNebula::Welcome(welcome).encode());
        self.read_log(route.server);
        self.unsubscribe(route);
        self.servers[route.server].subscribers.push((route, role));
        for frame in catch_up(&self.servers[route.server].core, &self.log, hello.position, Epoch(0)) {
            self.send(route, frame);
        }
    }

    fn refuse(&mut self, route: Route, code: RefusalCode) {
        self.send(
            route,
            ToNebula::Refused(Refusal { code, message: String::new(), retry_after: None }).encode(),
        );
        self.hang_up(route);
    }

    fn send(&mut self, route: Route, frame: Frame) {
        self.outbox.push(Packet::ToTab(route, NetworkReply::Received(frame)));
    }

    /// The socket falls silent. What it had sent may still arrive.
    pub fn unsubscribe(&mut self, route: Route) {
        self.servers[route.server].subscribers.retain(|(other, _)| other.ticket != route.ticket);
    }

    pub fn hang_up(&mut self, route: Route) {
        self.unsubscribe(route);
        self.outbox.push(Packet::ToTab(route, NetworkReply::Closed));
    }

    pub fn routes(&self) -> Vec<Route> {
        self.servers.iter().flat_map(|server| &server.subscribers).map(|(route, _)| *route).collect()
    }

    pub fn beat(&mut self) {
        self.routes().into_iter().for_each(|route| self.send(route, ToNebula::Heartbeat.encode()));
    }

    pub fn hear_vote(&mut self, server: usize, message: VoteMessage) {
        self.servers[server].core.handle_vote(self.now, message);
        self.settle(server);
    }

    fn settle(&mut self, index: usize) {
        let count = self.servers.len();
        let Server { core, subscribers, .. } = &mut self.servers[index];
        let frames = Vec::from_iter(std::iter::from_fn(|| core.poll_broadcast()));
        for frame in join_frames(&frames) {
            let packet =
                |(route, _): &(Route, Role)| Packet::ToTab(*route, NetworkReply::Received(frame.clone()));
            self.outbox.extend(subscribers.iter().map(packet));
        }
        while let Some(message) = core.poll_vote() {
            self.outbox.extend((0..count).map(|server| Packet::Vote { server, message }));
        }
        if !frames.is_empty() {
            core.ledger().replica().tree().check();
        }
    }

    /// Starts an append, or finishes the one that is under way.
    pub fn write(&mut self, index: usize, loss: f64, rng: &mut Rng) {
        let server = &mut self.servers[index];
        match server.appending.take() {
            None => {
                let version = server.core.ledger().position().version.0 as usize;
                server.appending =
                    server.core.poll_write(self.now, self.now.as_secs()).map(|entry| (version, entry));
            }
            Some((version, entry)) => {
                let stored = version == self.log.len() && rng.f64() >= loss;
                self.log.extend(stored.then_some(entry));
                // An append may be stored and yet seem to have failed.
                if stored && rng.f64() >= loss {
                    self.read_log(index);
                } else {
                    server.core.handle_write_failed();
                }
            }
        }
        self.settle(index);
    }

    pub fn read_log(&mut self, index: usize) {
        let core = &mut self.servers[index].core;
        for entry in &self.log[core.ledger().position().version.0 as usize..] {
            core.handle_entry(self.now, entry).unwrap();
        }
        self.settle(index);
    }

    pub fn try_flatten(&mut self, index: usize, loss: f64, rng: &mut Rng) {
        // A lapsed lease leaves a site out of the vote, which must be safe too.
        let members: Vec<Site> =
            (0..self.servers.len() as u64).filter(|_| rng.u8(..3) > 0).map(Site).collect();
        let core = &mut self.servers[index].core;
        core.handle_timeout(self.now);
        core.request_flatten();
        if core.is_flatten_due(self.now) {
            core.propose_flatten(self.now, members);
        }
        self.write(index, loss, rng);
    }

    pub fn restart(&mut self, index: usize) {
        let lost = self.routes().into_iter().filter(|route| route.server == index);
        lost.for_each(|route| self.hang_up(route));
        self.servers[index] = Server::start(index, &self.log, self.now);
    }
}
