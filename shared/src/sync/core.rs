//! A core site: it checks operations, orders them in the log, and flattens.

use std::collections::VecDeque;
use std::time::Duration;

use super::layers::Layers;
use super::schedule::Schedule;
use super::vote::{Standing, Vote};
use super::wire::LogFrame;
use super::{Author, Batch, Entry, Frame, Ledger, Position, Revision, VoteMessage};
use crate::error::CARRIAGE_RETURN;
use crate::{Error, Op, Site};

/// What one entry may weigh, so that a frame in a broadcast stays small.
const ENTRY_WEIGHT: usize = 512 << 10;
/// What may wait for a log that cannot be written.
const UNWRITTEN_WEIGHT: usize = 64 << 20;

/// The limits and the pace of a [`Core`].
#[derive(Debug, Clone)]
pub struct CoreConfig {
    /// The most UTF-8 bytes of text and properties.
    pub max_document_bytes: usize,
    /// The most bytes of operations that wait for a parent or target.
    pub max_backlog_bytes: usize,
    /// The least time between automatic flattens, unless an epoch's entries far outgrow the text.
    pub flatten_interval: Duration,
    /// A tree with this many runs is worth flattening.
    pub flatten_runs: usize,
    /// So is any changed tree, once nobody has edited it for this long.
    pub flatten_quiet: Duration,
}

impl Default for CoreConfig {
    fn default() -> CoreConfig {
        CoreConfig {
            max_document_bytes: 16 << 20,
            max_backlog_bytes: 4 << 20,
            flatten_interval: Duration::from_secs(10),
            flatten_runs: 2000,
            flatten_quiet: Duration::from_secs(60),
        }
    }
}

/// What became of a [`Batch`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Submission {
    /// Its operations are in the log, or will be.
    Taken,
    /// Its epoch has closed. The sender will see the flatten, translate, and send again.
    Stale,
    /// This site does not know its epoch. The sender must connect again.
    Unknown,
}

/// How to bring a site up to date.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Resume {
    /// It has the whole log.
    Current,
    /// Send this frame.
    Log(Frame),
    /// Its epoch has closed. Send the [`Archive`](super::Archive) from there and ask again,
    /// or a snapshot if that history is pruned.
    Closed,
    /// Send a snapshot.
    Snapshot,
    /// Its position is not in this log. Send [`Diverged`](super::ToNebula::Diverged) and a snapshot.
    Diverged,
}

/// One core site's view of one document.
///
/// The caller appends what [`Core::poll_write`] gives to the log, on condition that the log still
/// ends at the ledger's version, and passes every durable entry, whoever wrote it, to
/// [`Core::handle_entry`]. Times are measured from any fixed moment.
#[derive(Debug)]
pub struct Core {
    config: CoreConfig,
    layers: Layers,
    unwritten_weight: usize,
    /// The entry that is on its way to the log, and its bytes.
    writing: Option<(Entry, Vec<u8>)>,
    /// The open epoch's entries, each with the position before it.
    entries: Vec<(Position, Vec<u8>)>,
    broadcasts: VecDeque<Frame>,
    schedule: Schedule,
    vote: Vote,
}

impl Core {
    /// A site whose `ledger` is at the start of an epoch. Pass it the later entries.
    pub fn new(site: Site, ledger: Ledger, config: CoreConfig, now: Duration) -> Core {
        let mut layers = Layers::new(ledger, site, Author::NOBODY);
        layers.view.backlog.limit = config.max_backlog_bytes;
        Core {
            layers,
            unwritten_weight: 0,
            writing: None,
            entries: Vec::new(),
            broadcasts: VecDeque::new(),
            schedule: Schedule::new(now),
            vote: Vote::new(site),
            config,
        }
    }

    /// All that is durable.
    pub fn ledger(&self) -> &Ledger {
        &self.layers.cyan
    }

    /// Whether operations wait to be written.
    pub fn has_updates(&self) -> bool {
        !self.layers.black.is_empty()
    }

    /// Whether operations wait for a parent or target. One small message can then release them all.
    pub fn has_backlog(&self) -> bool {
        !self.layers.view.backlog.is_empty()
    }

    /// Whether the open epoch has any entry.
    #[doc(hidden)]
    pub fn has_changed(&self) -> bool {
        !self.entries.is_empty()
    }

    /// How many of this site's flattens were aborted.
    pub fn aborted_flattens(&self) -> u64 {
        self.vote.aborts
    }

    /// How to bring a site at `position` up to date. The log shows deleted text, so a site
    /// that may not `read_history` skips ahead by snapshot.
    pub fn resume(&self, position: Option<Position>, read_history: bool) -> Resume {
        let head = self.ledger().position();
        let Some(position) = position else { return Resume::Snapshot };
        let first = self.entries.partition_point(|(before, _)| before.version < position.version);
        let in_open_epoch = self.entries.get(first).is_some_and(|(before, _)| *before == position);
        match position {
            _ if position == head => Resume::Current,
            _ if !in_open_epoch && (position.epoch >= head.epoch || position.version >= head.version) => {
                Resume::Diverged
            }
            _ if !read_history => Resume::Snapshot,
            _ if !in_open_epoch => Resume::Closed,
            start => {
                let entries = self.entries[first..].iter().map(|(_, entry)| &entry[..]).collect();
                Resume::Log(Frame::Binary(LogFrame { start, entries }.encode()))
            }
        }
    }

    /// Takes a nebula site's operations. After an error none of them reaches the log.
    pub fn handle_ops(&mut self, now: Duration, author: Author, batch: &Batch) -> Result<Submission, Error> {
        let head = self.ledger().position();
        if batch.epoch < head.epoch {
            self.schedule.missed(now, batch.epoch, head.epoch);
            return Ok(Submission::Stale);
        }
        if (batch.epoch, batch.origin) != (head.epoch, head.origin) {
            return Ok(Submission::Unknown);
        }
        if self.unwritten_weight > UNWRITTEN_WEIGHT {
            return Err(Error::Overloaded);
        }
        if batch.ops.iter().any(|op| matches!(op, Op::Insert(insert) if insert.text().contains('\r'))) {
            return Err(CARRIAGE_RETURN);
        }
        let (black_before, bytes_before) = (self.layers.black.len(), self.layers.view.len_bytes());
        let mut taken =
            batch.ops.iter().try_for_each(|op| self.layers.add_black(author, op, &mut ()).map(drop));
        let limit = self.config.max_document_bytes;
        if taken.is_ok() && self.layers.view.len_bytes() > limit.max(bytes_before) {
            taken = Err(Error::TooLarge { limit });
        }
        if taken.is_err() {
            // Others' operations go with this batch's, and are sent again after the next flatten.
            self.layers.view.backlog.clear();
            if self.layers.black.len() > black_before {
                self.layers.black.truncate(black_before);
                self.layers.rebuild();
            }
        }
        self.unwritten_weight +=
            self.layers.black.iter().skip(black_before).map(|(_, op)| op.weight()).sum::<usize>();
        self.handle_timeout(now);
        taken.map(|()| Submission::Taken)
    }

    /// The next entry to append, stamped with `unix_time`. There is none until the previous one
    /// has come back through [`Core::handle_entry`] or [`Core::handle_write_failed`].
    pub fn poll_write(&mut self, now: Duration, unix_time: u64) -> Option<Vec<u8>> {
        self.handle_timeout(now);
        let entry = if self.writing.is_some() {
            return None;
        } else if self.vote.is_won(self.standing()) {
            Entry::Flatten(self.ledger().flatten_entry(unix_time))
        } else if self.has_updates() && !self.vote.holds_updates() {
            let (mut revision, mut weight) = (Revision { time: unix_time, edits: Vec::new() }, 0);
            for (author, op) in &self.layers.black {
                // The log names each atom once, so that it cannot give one atom two texts.
                let Some(op) = self.ledger().replica().tree().without_known_atoms(op.clone()) else {
                    continue;
                };
                weight += op.weight();
                revision.push(*author, op);
                if weight >= ENTRY_WEIGHT {
                    break;
                }
            }
            Entry::Edits(revision)
        } else {
            return None;
        };
        let bytes = entry.encode();
        self.writing = Some((entry, bytes.clone()));
        Some(bytes)
    }

    /// The append failed, or lost to another site's. The operations stay, and are offered again.
    pub fn handle_write_failed(&mut self) {
        self.writing = None;
    }

    /// Takes the next durable entry. After an error, load the document afresh.
    pub fn handle_entry(&mut self, now: Duration, bytes: &[u8]) -> Result<(), Error> {
        let start = self.ledger().position();
        let next = start.after(bytes)?;
        let (entry, kept) = match self.writing.take() {
            Some((own, written)) if written == bytes => (own, written),
            _ => (Entry::decode(bytes)?, bytes.to_vec()),
        };
        match self.layers.replay(&entry, next, &mut ()) {
            // Another site logged something under a name that we were about to use. The log wins.
            Err(Error::Contradiction) if self.ledger().position() == next => self.layers.rebuild(),
            replayed => replayed?,
        }
        while self.layers.pop_cyan().is_some() {}
        self.unwritten_weight = self.layers.black.iter().map(|(_, op)| op.weight()).sum();
        if let Entry::Flatten(_) = entry {
            self.entries = Vec::new();
            self.schedule.flattened(now);
            self.vote.flattened();
        } else {
            self.entries.push((start, kept));
            self.schedule.edited(now, bytes.len());
        }
        self.broadcasts.push_back(Frame::Binary(LogFrame { start, entries: [bytes].into() }.encode()));
        self.handle_timeout(now);
        Ok(())
    }

    /// The next frame for all nebula sites that are up to date.
    pub fn poll_broadcast(&mut self) -> Option<Frame> {
        self.broadcasts.pop_front()
    }

    /// Makes a flatten due until one succeeds.
    pub fn request_flatten(&mut self) {
        self.schedule.requested = true;
    }

    /// Whether it is time for [`Core::propose_flatten`].
    pub fn is_flatten_due(&self, now: Duration) -> bool {
        self.vote.is_idle()
            && now >= self.vote.rest_until
            && self.schedule.is_due(now, &self.config, self.ledger().replica(), self.entries.len())
    }

    /// Asks the `members` of the core to vote. If they agree, [`Core::poll_write`] gives the flatten.
    pub fn propose_flatten(&mut self, now: Duration, members: impl IntoIterator<Item = Site>) {
        self.vote.propose(now, self.standing(), members);
    }

    /// Takes another core site's message.
    pub fn handle_vote(&mut self, now: Duration, message: VoteMessage) {
        self.vote.handle(now, self.standing(), message);
    }

    /// The next message for all other core sites. It may be lost.
    pub fn poll_vote(&mut self) -> Option<VoteMessage> {
        self.vote.outbox.pop_front()
    }

    /// Lets a vote run out of time.
    pub fn handle_timeout(&mut self, now: Duration) {
        self.vote.review(now, self.standing());
    }

    fn standing(&self) -> Standing {
        let Position { epoch, version, .. } = self.ledger().position();
        Standing { epoch, version, has_updates: self.has_updates(), writing: self.writing.is_some() }
    }
}
