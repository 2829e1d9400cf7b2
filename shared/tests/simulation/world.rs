//! Core sites around one durable log, browsers, and the messages in flight between them.

use std::time::Duration;

use fastrand::Rng;
use treedoc::sync::*;
use treedoc::{Epoch, Error, Site};

use crate::browser::Browser;
use crate::guarantees::Guarantees;
use crate::support::{catch_up, text};

#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    Anywhere,
    /// Each site types one passage forwards, all starting at the same position.
    SideBySide,
}

#[derive(Clone)]
enum Packet {
    ToCore { link: Link, frame: Frame },
    ToNebula { link: Link, frame: Frame },
    Record { browser: usize, record: Vec<u8> },
    Vote { server: usize, message: VoteMessage },
}

#[derive(Clone, Copy, PartialEq)]
struct Link {
    id: u64,
    browser: usize,
    server: usize,
}

struct Server {
    core: Core,
    subscribers: Vec<Link>,
    /// An append on its way to the log, with the length that it expects.
    appending: Option<(usize, Vec<u8>)>,
}

pub struct World {
    rng: Rng,
    typing: Typing,
    now: Duration,
    log: Vec<Vec<u8>>,
    servers: Vec<Server>,
    browsers: Vec<Browser>,
    links: Vec<Option<Link>>,
    in_flight: Vec<Packet>,
    guarantees: Guarantees,
    loss: f64,
    repeats: f64,
    reordering: f64,
    relaying: f64,
}

type Action = fn(&mut World, usize, usize);

/// Each with the most weight that a seed may give it. The arguments are a browser and a server.
const ACTIONS: [(f64, Action); 11] = [
    (12.0, |world, browser, _| world.type_at_random(browser)),
    (4.0, |world, browser, _| world.delete_at_random(browser)),
    (3.0, World::connect),
    (1.0, |world, browser, _| world.disconnect(browser)),
    (8.0, |world, _, _| (0..world.rng.u8(1..20)).for_each(|_| world.deliver())),
    (10.0, |world, _, server| world.write(server)),
    (4.0, |world, _, server| world.read_log(server)),
    (4.0, |world, _, server| world.try_flatten(server)),
    (0.3, |world, _, server| world.restart(server)),
    (0.6, |world, browser, _| world.reload(browser)),
    (2.0, |world, browser, _| world.offer_black(browser)),
];

impl World {
    pub fn new(seed: u64, typing: Typing) -> World {
        let mut rng = Rng::with_seed(seed);
        let browsers: Vec<Browser> = (0..rng.usize(2..=5))
            .map(|_| match typing == Typing::SideBySide || rng.bool() {
                true => Browser::new(Nebula::blank(Site(rng.u64(..)), Author(1))),
                false => Browser::new(Nebula::new(Site(rng.u64(..)), Author(1))),
            })
            .collect();
        World {
            typing,
            now: Duration::ZERO,
            log: Vec::new(),
            servers: (0..rng.usize(1..=3)).map(|index| Server::start(index, &[], Duration::ZERO)).collect(),
            links: vec![None; browsers.len()],
            browsers,
            in_flight: Vec::new(),
            guarantees: Guarantees::default(),
            loss: rng.f64().powi(2) * 0.3,
            repeats: rng.f64() * 0.3,
            reordering: rng.f64().powi(2) * 0.5,
            relaying: rng.f64().powi(2),
            rng,
        }
    }

    /// A faulty phase, then a healed one that must converge. Returns the number of flattens.
    pub fn run(mut self) -> u32 {
        let weights = ACTIONS.map(|(most, _)| most * (0.15 + self.rng.f64()));
        if self.typing == Typing::SideBySide {
            (0..self.browsers.len()).for_each(|browser| self.type_at_random(browser));
        }
        for _ in 0..self.rng.usize(100..400) {
            let mut roll = self.rng.f64() * weights.iter().sum::<f64>();
            let chosen = weights.iter().position(|weight| {
                roll -= weight;
                roll < 0.0
            });
            let (browser, server) =
                (self.rng.usize(..self.browsers.len()), self.rng.usize(..self.servers.len()));
            ACTIONS[chosen.unwrap_or(0)].1(&mut self, browser, server);
            self.now += Duration::from_millis(self.rng.u64(..100));
        }
        let flattens = self.servers[0].core.ledger().position().epoch.0;
        self.heal();
        self.check();
        flattens
    }

    fn heal(&mut self) {
        (self.loss, self.repeats, self.reordering) = (0.0, 0.0, 0.0);
        self.drain();
        self.now += Duration::from_secs(10);
        self.drain();
        for browser in 0..self.browsers.len() {
            self.connect(browser, browser % self.servers.len());
        }
        self.drain();

        let epoch = self.servers[0].core.ledger().position().epoch;
        self.now += Duration::from_secs(10);
        self.try_flatten(0);
        self.drain();
        assert_eq!(self.servers[0].core.ledger().position().epoch, epoch.next(), "a calm core must flatten");
    }

    fn drain(&mut self) {
        for _ in 0..1000 {
            let entries = self.log.len();
            while !self.in_flight.is_empty() {
                self.deliver();
            }
            for server in 0..self.servers.len() {
                self.read_log(server);
                (0..3).for_each(|_| self.write(server));
            }
            if self.in_flight.is_empty() && self.log.len() == entries {
                return;
            }
        }
        panic!("the messages never stop");
    }

    fn check(&self) {
        let end = self.servers[0].core.ledger().replica().text().to_string();
        for server in &self.servers {
            assert_eq!(server.core.ledger().replica().text().to_string(), end, "the servers diverged");
        }
        for browser in &self.browsers {
            assert_eq!(text(&browser.nebula), end, "a browser diverged");
            assert!(browser.nebula.is_saved(), "a browser still waits");
            assert!(end.contains(&browser.passage), "a passage was interleaved");
        }
        self.guarantees.check(&end);
    }

    fn type_at_random(&mut self, index: usize) {
        let browser = &mut self.browsers[index];
        if browser.nebula.position().is_none() {
            return;
        }
        let typed: String = (0..self.rng.u8(1..4)).map(|_| self.guarantees.new_atom()).collect();
        let atoms = text(&browser.nebula);
        let position = match self.typing {
            Typing::Anywhere => self.rng.usize(..=atoms.chars().count()),
            Typing::SideBySide => {
                let last = browser.passage.chars().last();
                browser.passage.push_str(&typed);
                atoms.chars().position(|atom| Some(atom) == last).map_or(0, |at| at + 1)
            }
        };
        browser.edit(position..position, &typed);
        self.settle_browser(index);
    }

    fn delete_at_random(&mut self, index: usize) {
        let text = self.browsers[index].nebula.replica().text();
        if self.typing == Typing::Anywhere && !text.is_empty() {
            let start = self.rng.usize(..text.len());
            let range = start..text.len().min(start + self.rng.usize(1..8));
            self.guarantees.deleted(&text.slice(range.clone()));
            self.browsers[index].edit(range, "");
            self.settle_browser(index);
        }
    }

    fn settle_browser(&mut self, index: usize) {
        for record in self.browsers[index].settle() {
            self.relay(index, &record);
        }
        self.guarantees.observe(&text(&self.browsers[index].nebula));
        if let Some(link) = self.links[index] {
            while let Some(frame) = self.browsers[index].nebula.poll_transmit() {
                self.in_flight.push(Packet::ToCore { link, frame });
            }
        }
    }

    fn relay(&mut self, from: usize, record: &[u8]) {
        for browser in (0..self.browsers.len()).filter(|browser| *browser != from) {
            if self.rng.f64() < self.relaying {
                self.in_flight.push(Packet::Record { browser, record: record.to_vec() });
            }
        }
    }

    fn offer_black(&mut self, browser: usize) {
        if let Some(record) = self.browsers[browser].nebula.black_record() {
            self.relay(browser, &record);
        }
    }

    fn reload(&mut self, browser: usize) {
        if self.rng.bool() {
            self.browsers[browser].compact();
        } else {
            self.disconnect(browser);
            self.browsers[browser].reload(Site(self.rng.u64(..)));
            self.settle_browser(browser);
        }
    }

    fn connect(&mut self, browser: usize, server: usize) {
        let link = Link { id: self.rng.u64(..), browser, server };
        self.links[browser] = Some(link);
        let frame = self.browsers[browser].nebula.connect("key");
        self.in_flight.push(Packet::ToCore { link, frame });
    }

    /// What the browser sent may still arrive; the acknowledgement is lost.
    fn disconnect(&mut self, browser: usize) {
        self.links[browser] = None;
        self.browsers[browser].nebula.disconnect();
    }

    fn deliver(&mut self) {
        if self.in_flight.is_empty() {
            return;
        }
        let index = if self.rng.f64() < self.reordering { self.rng.usize(..self.in_flight.len()) } else { 0 };
        let packet = self.in_flight.remove(index);
        if self.rng.f64() < self.loss {
            return;
        }
        if self.rng.f64() < self.repeats {
            self.in_flight.push(packet.clone());
        }
        match packet {
            Packet::ToCore { link, frame } => self.serve(link, &frame),
            Packet::ToNebula { link, frame } if self.links[link.browser] == Some(link) => {
                let nebula = &mut self.browsers[link.browser].nebula;
                // A socket never repeats a snapshot, and a site cannot tell an old one from a restored log.
                let is_snapshot =
                    matches!(&frame, Frame::Binary(bytes) if Ledger::from_snapshot(bytes).is_ok());
                if is_snapshot && nebula.position().is_some() {
                    return;
                }
                match nebula.handle_frame(frame) {
                    Ok(()) => {}
                    Err(Error::Malformed("a part of the log is missing")) => self.disconnect(link.browser),
                    Err(error) => panic!("{error}"),
                }
                self.settle_browser(link.browser);
            }
            Packet::ToNebula { .. } => {}
            Packet::Record { browser, record } => {
                self.browsers[browser].nebula.handle_record(&record).unwrap();
                self.settle_browser(browser);
            }
            Packet::Vote { server, message } => {
                self.servers[server].core.handle_vote(self.now, message);
                self.settle_server(server);
            }
        }
    }

    fn serve(&mut self, link: Link, frame: &Frame) {
        match ToCore::decode(frame).unwrap() {
            ToCore::Hello(hello) => {
                self.read_log(link.server);
                let server = &mut self.servers[link.server];
                server.subscribers.retain(|other| {
                    other.browser != link.browser || self.links[other.browser] == Some(*other)
                });
                server.subscribers.push(link);
                let frames = catch_up(&server.core, &self.log, hello.position, Epoch(0));
                self.in_flight.extend(frames.into_iter().map(|frame| Packet::ToNebula { link, frame }));
            }
            ToCore::Ops(batch) => {
                let submission =
                    self.servers[link.server].core.handle_ops(self.now, Author(1), &batch).unwrap();
                if submission == Submission::Unknown && self.links[link.browser] == Some(link) {
                    self.connect(link.browser, link.server);
                }
                self.settle_server(link.server);
            }
            other => panic!("{other:?}"),
        }
    }

    fn settle_server(&mut self, index: usize) {
        let count = self.servers.len();
        let Server { core, subscribers, .. } = &mut self.servers[index];
        for frame in join_frames(&Vec::from_iter(std::iter::from_fn(|| core.poll_broadcast()))) {
            self.in_flight
                .extend(subscribers.iter().map(|&link| Packet::ToNebula { link, frame: frame.clone() }));
        }
        while let Some(message) = core.poll_vote() {
            self.in_flight.extend((0..count).map(|server| Packet::Vote { server, message }));
        }
        core.ledger().replica().tree().check();
    }

    /// Starts an append, or finishes the one that is under way.
    fn write(&mut self, index: usize) {
        let server = &mut self.servers[index];
        match server.appending.take() {
            None => {
                let version = server.core.ledger().position().version.0 as usize;
                server.appending =
                    server.core.poll_write(self.now, self.now.as_secs()).map(|entry| (version, entry));
            }
            Some((version, entry)) => {
                let stored = version == self.log.len() && self.rng.f64() >= self.loss;
                self.log.extend(stored.then_some(entry));
                // An append may be stored and yet seem to have failed.
                if stored && self.rng.f64() >= self.loss {
                    self.read_log(index);
                } else {
                    server.core.handle_write_failed();
                }
            }
        }
        self.settle_server(index);
    }

    fn read_log(&mut self, index: usize) {
        let core = &mut self.servers[index].core;
        for entry in &self.log[core.ledger().position().version.0 as usize..] {
            core.handle_entry(self.now, entry).unwrap();
        }
        self.settle_server(index);
    }

    fn try_flatten(&mut self, index: usize) {
        // A lapsed lease leaves a site out of the vote, which must be safe too.
        let members: Vec<Site> =
            (0..self.servers.len() as u64).filter(|_| self.rng.u8(..3) > 0).map(Site).collect();
        let core = &mut self.servers[index].core;
        core.handle_timeout(self.now);
        core.request_flatten();
        if core.is_flatten_due(self.now) {
            core.propose_flatten(self.now, members);
        }
        self.write(index);
    }

    fn restart(&mut self, index: usize) {
        self.servers[index] = Server::start(index, &self.log, self.now);
        for browser in 0..self.browsers.len() {
            if self.links[browser].is_some_and(|link| link.server == index) {
                self.disconnect(browser);
            }
        }
    }
}

impl Server {
    /// Loads as a real server does: closed epochs in their merged form, then the open one.
    fn start(index: usize, log: &[Vec<u8>], now: Duration) -> Server {
        let (mut archive, mut ledger) = (Archive::default(), Ledger::default());
        let open = archive.absorb(log.iter().map(|entry| Entry::decode(entry).unwrap())).len();
        archive.epochs.iter().for_each(|epoch| ledger.apply_epoch(epoch).unwrap());
        let mut core = Core::new(Site(index as u64), ledger, CoreConfig::default(), now);
        log[log.len() - open..].iter().for_each(|entry| core.handle_entry(now, entry).unwrap());
        Server { core, subscribers: Vec::new(), appending: None }
    }
}
