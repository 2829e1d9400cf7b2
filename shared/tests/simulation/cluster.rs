//! Core sites around one durable log, with as much of a server as a driver meets.

use std::time::Duration;

use fastrand::Rng;
use treedoc::driver::{Answer, Call, Keys, NetworkReply};
use treedoc::review::{Actor, Board, Carrier, Request};
use treedoc::sync::*;
use treedoc::{Epoch, Site};

use crate::boards::{Desk, ThreadStore, carry};
use crate::network::{Packet, Route};
use crate::support::catch_up;

/// It views, and no browser knows that before it connects.
pub const NEW_VIEW_KEY: &str = "new view key";

struct Server {
    core: Core,
    subscribers: Vec<Route>,
    desk: Desk,
    /// An append on its way to the log, with the length that it expects.
    appending: Option<(usize, Vec<u8>)>,
}

pub struct Cluster {
    pub keys: Keys,
    pub has_document: bool,
    pub refused_keys: u64,
    pub log: Vec<Vec<u8>>,
    threads: ThreadStore,
    /// What each socket's key allows.
    roles: Vec<(Route, Role)>,
    pub late_marks: u64,
    pub stragglers: u64,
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
        Server { core, subscribers: Vec::new(), desk: Desk::default(), appending: None }
    }
}

impl Cluster {
    pub fn new(servers: usize, has_document: bool) -> Cluster {
        Cluster {
            keys: Keys::generate(std::array::from_fn(|index| index as u8)),
            has_document,
            refused_keys: 0,
            log: Vec::new(),
            threads: ThreadStore::default(),
            roles: Vec::new(),
            late_marks: 0,
            stragglers: 0,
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

    pub fn board(&self, server: usize) -> &Board {
        &self.servers[server].desk.board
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
        if let Some(request) = Request::decode(frame) {
            return self.serve_threads(route, request.unwrap());
        }
        match ToCore::decode(frame).unwrap() {
            ToCore::Hello(hello) => self.greet(route, hello),
            ToCore::Ops(batch) => {
                assert!(
                    self.role_of(route).is_none_or(|role| role >= Role::Edit),
                    "a viewer sent operations"
                );
                let core = &mut self.servers[route.server].core;
                if core.handle_ops(self.now, Author(1), &batch).unwrap() == Submission::Unknown {
                    self.hang_up(route);
                }
                self.settle(route.server);
            }
            ToCore::Heartbeat => {}
            other => panic!("{other:?}"),
        }
    }

    fn role_of(&self, route: Route) -> Option<Role> {
        self.roles.iter().find(|(other, _)| *other == route).map(|(_, role)| *role)
    }

    fn serve_threads(&mut self, route: Route, request: Request) {
        let role =
            self.role_of(route).filter(|role| *role >= Role::Comment).expect("a viewer asked for threads");
        if !self.routes().contains(&route) {
            return;
        }
        self.read_log(route.server);
        let Server { core, desk, .. } = &mut self.servers[route.server];
        let frame = match request {
            Request::Follow(known) => desk.follow(route, known),
            Request::Submit(submission) => {
                let carrier = Carrier::of(&Actor::new("", &submission.person, role), &submission.actions);
                self.late_marks += u64::from(
                    carrier.first_epoch().is_some_and(|first| first < core.ledger().position().epoch),
                );
                desk.board.look(core.ledger());
                let plan =
                    desk.plan(core.ledger(), &self.log, &submission, role, self.now.as_millis() as u64);
                assert!(plan.write.iter().all(|write| self.threads.write(write)));
                if let Some(entry) = &plan.entry {
                    core.handle_entry(self.now, entry).unwrap();
                    self.log.push(entry.clone());
                }
                let receipt = plan.receipt(submission.sender);
                desk.board.adopt(plan, core.ledger());
                self.settle(route.server);
                receipt.encode()
            }
        };
        self.send(route, frame);
    }

    fn greet(&mut self, route: Route, hello: Hello) {
        // A socket that has fallen silent stays so, even if the network repeats its hello.
        if self.role_of(route).is_some() && !self.routes().contains(&route) {
            return;
        }
        let Keys { owner_key, edit_key, comment_key, view_key, .. } = self.keys.clone();
        let role = match Some(hello.key.clone()) {
            _ if !self.has_document => return self.refuse(route, RefusalCode::NotFound),
            key if key == owner_key => Role::Owner,
            key if key == edit_key => Role::Edit,
            key if key == comment_key => Role::Comment,
            key if key == view_key || hello.key == NEW_VIEW_KEY => Role::View,
            _ => {
                self.refused_keys += 1;
                return self.refuse(route, RefusalCode::BadKey);
            }
        };
        self.roles.push((route, role));
        let welcome = Welcome {
            role,
            edit_key: edit_key.filter(|_| role >= Role::Edit),
            comment_key: comment_key.filter(|_| role >= Role::Comment && hello.capabilities.review),
            view_key: if role >= Role::Comment { view_key.unwrap() } else { hello.key },
            participant: 1,
            max_document_bytes: 1 << 20,
            capabilities: Capabilities { ignored: true, review: true },
        };
        self.send(route, ToNebula::Welcome(welcome).encode());
        self.read_log(route.server);
        // A hello can be repeated here, and its socket then still follows the threads.
        self.servers[route.server].subscribers.retain(|other| *other != route);
        self.servers[route.server].subscribers.push(route);
        // The comment key reads no history, so its site cannot carry marks over what it has missed.
        let position = hello.position.filter(|_| role != Role::Comment);
        for frame in catch_up(&self.servers[route.server].core, &self.log, position, Epoch(0)) {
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
        self.servers[route.server].subscribers.retain(|other| other.ticket != route.ticket);
        self.servers[route.server].desk.followers.retain(|(other, _)| other.ticket != route.ticket);
    }

    pub fn hang_up(&mut self, route: Route) {
        self.unsubscribe(route);
        self.outbox.push(Packet::ToTab(route, NetworkReply::Closed));
    }

    pub fn routes(&self) -> Vec<Route> {
        self.servers.iter().flat_map(|server| &server.subscribers).copied().collect()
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
        let Server { core, subscribers, desk, .. } = &mut self.servers[index];
        let frames = Vec::from_iter(std::iter::from_fn(|| core.poll_broadcast()));
        for frame in join_frames(&frames) {
            let packet = |route: &Route| Packet::ToTab(*route, NetworkReply::Received(frame.clone()));
            self.outbox.extend(subscribers.iter().map(packet));
        }
        let news = desk.take_news().into_iter();
        self.outbox.extend(news.map(|(route, frame)| Packet::ToTab(route, NetworkReply::Received(frame))));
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
                let mut stored = version == self.log.len() && rng.f64() >= loss;
                let Server { core, desk: Desk { board, .. }, .. } = server;
                let next = core.ledger().position().after(&entry).unwrap();
                // A server that knows of no thread flattens as if there were none.
                if stored && next.epoch > core.ledger().position().epoch && !board.threads().is_empty() {
                    stored = self.threads.write(&board.flatten_write(core.ledger(), next));
                }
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
        let Server { core, desk: Desk { board, .. }, .. } = &mut self.servers[index];
        if board.threads().revision() != self.threads.revision {
            assert!(board.load(&self.threads.read(board.threads().revision()), core.ledger()));
        }
        for bytes in &self.log[core.ledger().position().version.0 as usize..] {
            let entry = Entry::decode(bytes).unwrap();
            board.before_entry(core.ledger(), &entry, core.ledger().position().after(bytes).unwrap());
            core.handle_entry(self.now, bytes).unwrap();
            board.after_entry(core.ledger(), &entry);
        }
        if let Some(carrier) = board.left_behind(core.ledger().position()) {
            board.take_back(carry(carrier, &self.log), core.ledger());
            self.stragglers += 1;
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
