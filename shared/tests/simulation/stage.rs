//! Tabs, stores and servers, and the wires between them. The world decides what happens on it.

use std::time::Duration;

use fastrand::Rng;
use treedoc::driver::{Config, Driver, NetworkReply, NetworkRequest, StoreError};
use treedoc::sync::{Author, Frame, Ledger, Person};

use crate::Tally;
use crate::cluster::Cluster;
use crate::guarantees::Guarantees;
use crate::network::{Network, Packet, Route};
use crate::store::Store;
use crate::tab::{Socket, Tab};

const HEARTBEAT_MS: u64 = 3000;

pub struct Stage {
    pub rng: Rng,
    /// In milliseconds.
    pub now: u64,
    pub cluster: Cluster,
    pub network: Network,
    /// One for each browser.
    pub stores: Vec<Store>,
    pub tabs: Vec<Tab>,
    pub guarantees: Guarantees,
    pub tally: Tally,
    /// Whether its tabs keep threads.
    pub has_threads: bool,
    /// The chance that a broadcast reaches a tab. Those of other browsers get some too, as sites may relay.
    pub reach: [f64; 2],
}

impl Stage {
    pub fn new(mut rng: Rng, browsers: usize) -> Stage {
        Stage {
            now: 0,
            cluster: Cluster::new(rng.usize(1..=3), rng.bool()),
            network: Network::new(browsers, &mut rng),
            stores: (0..browsers).map(|_| Store::default()).collect(),
            tabs: Vec::new(),
            guarantees: Guarantees::default(),
            tally: Tally::new(),
            has_threads: false,
            reach: [rng.f64().powi(2), rng.f64().sqrt()],
            rng,
        }
    }

    pub fn count(&mut self, what: &'static str, times: impl Into<u64>) {
        let times = times.into();
        if times > 0 {
            *self.tally.entry(what).or_default() += times;
        }
    }

    pub fn open_tab(&mut self, browser: usize, mut config: Config) {
        config.author = Author(browser as u32 + 1);
        config.person = self.rng.bool().then(Person::default);
        config.review_secret = self.has_threads.then(|| format!("browser {browser}"));
        self.tabs.push(Tab::open(self.rng.u64(..), browser, config, self.now));
        self.settle(self.tabs.len() - 1);
    }

    /// Its edits must have been promised or doubted.
    pub fn remove_tab(&mut self, index: usize) {
        let tab = self.tabs.swap_remove(index);
        assert!(tab.at_risk.inserted.is_empty() && tab.at_risk.deleted.is_empty());
        self.count("changes between viewing and editing", tab.unloads);
        let routes = self.cluster.routes().into_iter().filter(|route| route.tab == tab.id);
        routes.for_each(|route| self.cluster.unsubscribe(route));
    }

    /// Calls a tab's driver with the time, and does what it then asks for.
    pub fn drive(&mut self, index: usize, call: impl FnOnce(&mut Driver, u64)) {
        call(&mut self.tabs[index].driver, self.now);
        self.settle(index);
    }

    pub fn settle(&mut self, index: usize) {
        let tab = &mut self.tabs[index];
        while let Some((ticket, request)) = tab.driver.poll_store(self.now) {
            self.stores[tab.browser].ask(tab.id, ticket, request);
        }
        tab.settle(self.now, &mut self.guarantees);
        while let Some(broadcast) = self.tabs[index].driver.poll_broadcast() {
            self.broadcast(index, &broadcast);
        }
        self.use_network(index);
    }

    fn broadcast(&mut self, from: usize, broadcast: &Frame) {
        let sender = &self.tabs[from];
        for tab in self.tabs.iter().filter(|tab| tab.id != sender.id) {
            if self.rng.f64() < self.reach[usize::from(tab.browser == sender.browser)] {
                self.network.send(self.now, Packet::Broadcast { tab: tab.id, broadcast: broadcast.clone() });
            }
        }
    }

    fn use_network(&mut self, index: usize) {
        while let Some((ticket, request)) = self.tabs[index].driver.poll_network() {
            let tab = &mut self.tabs[index];
            let known =
                tab.sockets.iter().find(|socket| socket.route.ticket == ticket).map(|socket| socket.route);
            let server = self.rng.usize(..self.cluster.size());
            let route = known.unwrap_or(Route { ticket, tab: tab.id, browser: tab.browser, server });
            match request {
                NetworkRequest::Open { .. } => {
                    tab.sockets.push(Socket { route, has_brought_snapshot: false });
                    let is_couriers = tab.sockets.len() > 1;
                    self.count("couriers", is_couriers);
                    self.network.send(self.now, Packet::Open(route));
                }
                NetworkRequest::Send(frame) => {
                    assert!(known.is_some(), "a frame for a socket that is not open");
                    self.network.send(self.now, Packet::ToCore(route, frame));
                }
                NetworkRequest::Close => {
                    tab.sockets.retain(|socket| socket.route != route);
                    self.cluster.unsubscribe(route);
                }
                NetworkRequest::Call(call) => self.network.send(self.now, Packet::Call(route, call)),
            }
        }
    }

    /// Lets the servers act, and sends what they have to say.
    pub fn serve(&mut self, act: impl FnOnce(&mut Cluster, f64, &mut Rng)) {
        self.cluster.now = Duration::from_millis(self.now);
        act(&mut self.cluster, self.network.loss, &mut self.rng);
        self.cluster.outbox.drain(..).for_each(|packet| self.network.send(self.now, packet));
    }

    fn find(&self, tab: u64) -> Option<usize> {
        self.tabs.iter().position(|each| each.id == tab)
    }

    pub fn deliver(&mut self) {
        let Some(packet) = self.network.receive(self.now, &mut self.rng) else { return };
        let is_up = |route: Route| self.now >= self.network.uplinks[route.browser].down_until;
        match packet {
            Packet::Open(route) => {
                let reply = if is_up(route) { NetworkReply::Opened } else { NetworkReply::Closed };
                self.network.send(self.now, Packet::ToTab(route, reply));
            }
            Packet::Call(route, call) => {
                let answer = is_up(route).then(|| self.cluster.answer(&call));
                self.network.send(self.now, Packet::ToTab(route, NetworkReply::Answered(answer)));
            }
            Packet::ToCore(route, frame) => {
                let is_open =
                    self.find(route.tab).is_some_and(|index| self.tabs[index].socket(route).is_some());
                self.serve(|cluster, _, _| cluster.serve(route, &frame));
                if !is_open {
                    self.cluster.unsubscribe(route);
                }
            }
            Packet::ToTab(route, reply) => self.reply(route, reply),
            Packet::Broadcast { tab, broadcast } => {
                if let Some(index) = self.find(tab) {
                    self.drive(index, |driver, now| driver.handle_broadcast(now, &broadcast));
                }
            }
            Packet::Vote { server, message } => {
                self.serve(|cluster, _, _| cluster.hear_vote(server, message))
            }
        }
    }

    /// What comes on a socket that the driver has closed is passed on too, for it to ignore.
    fn reply(&mut self, route: Route, reply: NetworkReply) {
        let Some(index) = self.find(route.tab) else { return };
        // A socket never repeats a snapshot, and a site cannot tell an old one from a restored log.
        if let NetworkReply::Received(Frame::Binary(bytes)) = &reply
            && Ledger::from_snapshot(bytes).is_ok()
            && let Some(socket) = self.tabs[index].socket(route)
            && std::mem::replace(&mut socket.has_brought_snapshot, true)
        {
            return;
        }
        self.drive(index, |driver, now| driver.handle_network(now, route.ticket, reply));
    }

    pub fn run_transaction(&mut self, browser: usize) {
        match self.stores[browser].work(self.now, &mut self.rng) {
            Some(StoreError::Taken) => self.count("writes that lost to another tab's", true),
            Some(StoreError::Orphaned) => self.count("writes to a deleted strand", true),
            Some(_) => self.count("writes that failed", true),
            None => {}
        }
    }

    pub fn hand_over_store_replies(&mut self, browser: usize) {
        while let Some((tab, ticket, reply)) = self.stores[browser].replies.pop_front() {
            if let Some(index) = self.find(tab) {
                self.drive(index, |driver, now| driver.handle_store(now, ticket, reply));
            }
        }
    }

    pub fn flush_store(&mut self, browser: usize) {
        for _ in 0..1000 {
            self.hand_over_store_replies(browser);
            if !self.stores[browser].has_work(self.now) {
                return;
            }
            self.run_transaction(browser);
        }
        panic!("the requests to the store never stop");
    }

    pub fn pass_time(&mut self, milliseconds: u64) {
        let before = self.now;
        self.now += milliseconds;
        if before / HEARTBEAT_MS < self.now / HEARTBEAT_MS {
            self.serve(|cluster, _, _| cluster.beat());
        }
        for index in 0..self.tabs.len() {
            while let Some(ticket) = self.tabs[index].take_due_timer(self.now) {
                self.drive(index, |driver, now| driver.handle_timer(now, ticket));
            }
        }
    }

    /// Does all that can be done without time passing.
    pub fn drain(&mut self) {
        for _ in 0..1000 {
            let entries = self.cluster.log.len();
            (0..self.stores.len()).for_each(|browser| self.flush_store(browser));
            while self.network.has_arrival(self.now) {
                self.deliver();
            }
            for server in 0..self.cluster.size() {
                self.serve(|cluster, loss, rng| {
                    cluster.read_log(server);
                    (0..3).for_each(|_| cluster.write(server, loss, rng));
                });
            }
            let is_busy = self.network.has_arrival(self.now)
                || self.stores.iter().any(|store| store.has_work(self.now));
            if !is_busy && self.cluster.log.len() == entries {
                return;
            }
        }
        panic!("the messages never stop");
    }
}
