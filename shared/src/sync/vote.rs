//! The two-phase vote on a flatten, in which updates win.
//!
//! The vote decides whether a flatten is worth trying. Its safety comes from the log: the flatten
//! commits by an append that fails if any other entry got in first.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Version;
use crate::{Epoch, Site};

/// After this many rounds lost to updates, the sites hold new updates for one round.
const ABORTS_BEFORE_HOLD: u32 = 3;
/// A site that has not voted after this long aborts the flatten.
const TIMEOUT: Duration = Duration::from_secs(2);

/// A message from one core site to all the others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct VoteMessage {
    from: Site,
    round: Round,
    says: Says,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Round {
    coordinator: Site,
    number: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Says {
    Prepare { epoch: Epoch, version: Version, hold: bool },
    Yes { version: Version },
    No,
    Abort,
}

/// What a vote needs to know of its site.
#[derive(Debug, Clone, Copy)]
pub(super) struct Standing {
    pub epoch: Epoch,
    pub version: Version,
    pub has_updates: bool,
    pub writing: bool,
}

#[derive(Debug)]
struct Ballot {
    round: Round,
    awaited: BTreeSet<Site>,
    /// The flatten follows this entry: the proposal's, or in a hold the latest that a voter wrote.
    version: Version,
    hold: bool,
    deadline: Duration,
}

#[derive(Debug)]
struct Promise {
    round: Round,
    epoch: Epoch,
    answered: bool,
    deadline: Duration,
}

#[derive(Debug)]
pub(super) struct Vote {
    site: Site,
    ballot: Option<Ballot>,
    promise: Option<Promise>,
    rounds: u32,
    lost_to_updates: u32,
    pub aborts: u64,
    /// No round starts before this.
    pub rest_until: Duration,
    pub outbox: VecDeque<VoteMessage>,
}

impl Vote {
    pub fn new(site: Site) -> Vote {
        Vote {
            site,
            ballot: None,
            promise: None,
            rounds: 0,
            lost_to_updates: 0,
            aborts: 0,
            rest_until: Duration::ZERO,
            outbox: VecDeque::new(),
        }
    }

    pub fn is_idle(&self) -> bool {
        self.ballot.is_none() && self.promise.is_none()
    }

    pub fn holds_updates(&self) -> bool {
        self.promise.is_some() || self.ballot.as_ref().is_some_and(|ballot| ballot.hold)
    }

    pub fn is_won(&self, standing: Standing) -> bool {
        self.ballot
            .as_ref()
            .is_some_and(|ballot| ballot.awaited.is_empty() && standing.version >= ballot.version)
    }

    pub fn propose(&mut self, now: Duration, standing: Standing, members: impl IntoIterator<Item = Site>) {
        self.rounds = self.rounds.wrapping_add(1);
        let round = Round { coordinator: self.site, number: self.rounds };
        let awaited: BTreeSet<Site> = members.into_iter().filter(|member| *member != self.site).collect();
        let hold = self.lost_to_updates >= ABORTS_BEFORE_HOLD;
        if !awaited.is_empty() {
            self.say(round, Says::Prepare { epoch: standing.epoch, version: standing.version, hold });
        }
        self.ballot =
            Some(Ballot { round, awaited, version: standing.version, hold, deadline: now + TIMEOUT });
        self.review(now, standing);
    }

    pub fn handle(
        &mut self,
        now: Duration,
        standing: Standing,
        VoteMessage { from, round, says }: VoteMessage,
    ) {
        let ballot = self.ballot.as_mut().filter(|ballot| ballot.round == round);
        match (says, ballot) {
            _ if from == self.site => {}
            (Says::Prepare { epoch, hold: true, .. }, _) if epoch >= standing.epoch => {
                self.promise = Some(Promise { round, epoch, answered: false, deadline: now + TIMEOUT });
            }
            (Says::Prepare { version, .. }, _) => {
                let concurrent = standing.has_updates || standing.version > version;
                self.say(round, if concurrent { Says::No } else { Says::Yes { version } });
            }
            (Says::Yes { version }, Some(ballot)) => {
                ballot.awaited.remove(&from);
                ballot.version = ballot.version.max(version);
            }
            (Says::No, Some(_)) => self.lose_to_update(now),
            (Says::Abort, _) => drop(self.promise.take_if(|promise| promise.round == round)),
            (Says::Yes { .. } | Says::No, None) => {}
        }
        self.review(now, standing);
    }

    /// Acts on the time, and on whatever has happened to the site.
    pub fn review(&mut self, now: Duration, standing: Standing) {
        self.promise.take_if(|promise| now >= promise.deadline || standing.epoch > promise.epoch);
        if let Some(promise) = self.promise.as_mut().filter(|promise| !promise.answered && !standing.writing)
        {
            promise.answered = true;
            let round = promise.round;
            self.say(round, Says::Yes { version: standing.version });
        }
        match &self.ballot {
            Some(ballot) if !ballot.hold && (standing.has_updates || standing.version > ballot.version) => {
                self.lose_to_update(now);
            }
            Some(ballot) if now >= ballot.deadline => {
                // Holding updates would not wake a silent site; its lease has to run out.
                self.lost_to_updates = 0;
                self.abort(now + TIMEOUT);
            }
            _ => {}
        }
    }

    pub fn flattened(&mut self) {
        (self.ballot, self.lost_to_updates) = (None, 0);
    }

    fn lose_to_update(&mut self, now: Duration) {
        self.lost_to_updates += 1;
        self.abort(now + TIMEOUT / 40);
    }

    fn abort(&mut self, rest_until: Duration) {
        if let Some(ballot) = self.ballot.take().filter(|ballot| ballot.hold) {
            self.say(ballot.round, Says::Abort);
        }
        self.aborts += 1;
        self.rest_until = rest_until;
    }

    fn say(&mut self, round: Round, says: Says) {
        self.outbox.push_back(VoteMessage { from: self.site, round, says });
    }
}
