//! Threads on the simulated servers: one store of them, and each server's board.

use std::collections::BTreeMap;

use treedoc::Site;
use treedoc::review::*;
use treedoc::sync::{Entry, Frame, Ledger, Role};

use crate::network::Route;

#[derive(Default)]
pub struct ThreadStore {
    pub revision: u64,
    rows: BTreeMap<Id, Row>,
    marks: Vec<u8>,
    senders: BTreeMap<u64, u64>,
}

impl ThreadStore {
    pub fn read(&self, known: u64) -> Stored {
        let news_in = |row: &Row| Row { body: row.body.clone().filter(|_| row.revision > known), ..*row };
        Stored {
            revision: self.revision,
            rows: self.rows.values().map(news_in).collect(),
            marks: self.marks.clone(),
            senders: self.senders.clone().into_iter().collect(),
        }
    }

    /// Says whether it was where the write expects it.
    pub fn write(&mut self, write: &Write) -> bool {
        if write.after != self.revision {
            return false;
        }
        self.revision = write.revision;
        for row in &write.rows {
            match row.body {
                Some(_) => self.rows.insert(row.id, row.clone()),
                None => self.rows.remove(&row.id),
            };
        }
        self.marks = write.marks.clone().unwrap_or(std::mem::take(&mut self.marks));
        self.senders.extend(write.sender);
        true
    }
}

/// Replays `log` for late marks.
pub fn carry(mut carrier: Carrier, log: &[Vec<u8>]) -> Carrier {
    let mut ledger = Ledger::default();
    carrier.begin_epoch(&ledger);
    for entry in log {
        let next = ledger.position().after(entry).unwrap();
        let is_flatten = matches!(Entry::decode(entry), Ok(Entry::Flatten(_)));
        if is_flatten {
            carrier.end_epoch(&ledger, next);
        }
        ledger.apply_entry(entry).unwrap();
        if is_flatten {
            carrier.begin_epoch(&ledger);
        }
    }
    carrier
}

/// One server's part.
#[derive(Default)]
pub struct Desk {
    pub board: Board,
    /// The sockets that follow the threads, each with what it was last told.
    pub followers: Vec<(Route, Threads)>,
}

impl Desk {
    pub fn follow(&mut self, route: Route, known: u64) -> Frame {
        self.followers.retain(|(other, _)| *other != route);
        self.followers.push((route, self.board.threads().clone()));
        Frame::Binary(self.board.listing(known).encode())
    }

    pub fn take_news(&mut self) -> Vec<(Route, Frame)> {
        let (now, mut news) = (self.board.threads(), Vec::new());
        for (route, told) in self.followers.iter_mut().filter(|(_, told)| told.revision() != now.revision()) {
            news.push((*route, Frame::Binary(self.board.news_since(told).encode())));
            *told = now.clone();
        }
        news
    }

    pub fn plan(
        &self,
        ledger: &Ledger,
        log: &[Vec<u8>],
        submission: &Submission,
        role: Role,
        time: u64,
    ) -> Plan {
        let mut occasion = Occasion::new(ledger, Site(u64::MAX - log.len() as u64), time);
        occasion.sender = Some(submission.sender);
        let actor = Actor::new(&submission.secret, &submission.person, role);
        let carrier = carry(Carrier::of(&actor, &submission.actions), log);
        self.board.plan(&occasion, &actor, &submission.actions, carrier)
    }
}
