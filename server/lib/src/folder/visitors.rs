//! Who is in which of a folder's documents, on this server and on the others.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::cluster::Visitor;

/// Beyond this many, people are not shown, so that a crowd costs a bounded amount.
const SHOWN: usize = 200;
/// Servers repeat who is with them this often, and forget whom they have not heard of three times.
pub const ANNOUNCE: Duration = Duration::from_secs(4);

#[derive(Default)]
pub struct Visitors {
    /// By participant. The time is that of the last word from another server.
    present: HashMap<u32, (Visitor, Option<Instant>)>,
    /// Counts the changes.
    pub edition: u64,
}

impl Visitors {
    /// With no visitor, the participant has left. Says whether that is news.
    pub fn put(&mut self, participant: u32, visitor: Option<Visitor>, is_local: bool) -> bool {
        let before = self.present.remove(&participant).map(|(visitor, _)| visitor);
        let after = visitor.filter(|_| self.present.len() < SHOWN);
        let is_news = before != after;
        if let Some(visitor) = after {
            self.present.insert(participant, (visitor, (!is_local).then(Instant::now)));
        }
        self.edition += u64::from(is_news);
        is_news
    }

    /// Says whether there were any.
    pub fn forget_silent(&mut self) -> bool {
        let before = self.present.len();
        self.present.retain(|_, (_, heard)| heard.is_none_or(|heard| heard.elapsed() < 3 * ANNOUNCE));
        let is_news = self.present.len() < before;
        self.edition += u64::from(is_news);
        is_news
    }

    pub fn others(&self, participant: u32) -> Vec<Visitor> {
        let others = self.present.iter().filter(|(id, _)| **id != participant);
        others.map(|(_, (visitor, _))| visitor.clone()).collect()
    }

    pub fn local(&self) -> Vec<(u32, Visitor)> {
        let local = self.present.iter().filter(|(_, (_, heard))| heard.is_none());
        local.map(|(id, (visitor, _))| (*id, visitor.clone())).collect()
    }
}
