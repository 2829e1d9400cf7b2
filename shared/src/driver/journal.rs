//! Writes a site to its strand as it changes, and starts a new strand when that is the better way.

use std::mem;
use std::sync::Arc;

use super::access::Access;
use super::copies::Copies;
use super::io::{Io, Ticket};
use super::status::Keeping;
use super::store::{RecoveredCopy, StoreError, StoreRequest, Strand, Write};
use super::title::display_title;
use crate::sync::{Author, Nebula};
use crate::{Error, Site};

/// The records are replaced by a snapshot once they outweigh it, and this.
const COMPACT_BYTES: usize = 256 << 10;
/// What a record costs beyond its bytes.
const RECORD_BYTES: usize = 128;
const RETRY_MS: u32 = 3000;
/// A write that takes longer has stalled.
const SLOW_WRITE_SECONDS: u32 = 3;

/// A stored strand, brought back to life.
pub(super) struct Revived {
    pub strand: Strand,
    pub nebula: Nebula,
    /// Otherwise it has a record that only a later version can read, and must be left as it is.
    pub is_whole: bool,
    allowance: usize,
}

impl Revived {
    /// `None` if the records do not start with a snapshot.
    pub fn new(strand: &Strand, records: &[Vec<u8>], site: Site, author: Author) -> Option<Revived> {
        let (snapshot, rest) = records.split_first()?;
        let mut nebula = Nebula::restore(site, author, snapshot).ok()?;
        let mut allowance = snapshot.len().max(COMPACT_BYTES);
        let mut is_whole = true;
        for record in rest {
            // A record that fails leaves the text as it was, and later ones may still fit.
            is_whole &= !matches!(nebula.handle_record(record), Err(Error::Unsupported(_)));
            while nebula.poll_event().is_some() {}
            allowance = allowance.saturating_sub(record.len() + RECORD_BYTES);
        }
        Some(Revived { strand: strand.clone(), nebula, is_whole, allowance })
    }
}

/// What must be done again if a write fails.
#[derive(Debug)]
struct UnderWay {
    ticket: Ticket,
    copies: Vec<Arc<RecoveredCopy>>,
    replaces: Vec<Strand>,
    starts_strand: bool,
    /// The strand that the write continues, as the store is known to have had it.
    continues: Option<Strand>,
}

#[derive(Debug, Default)]
pub(super) struct Journal {
    pub copies: Copies,
    /// When the text last changed.
    pub modified: u64,
    /// The strand that the next records continue.
    own: Option<Strand>,
    /// Strands whose edits this site holds. They are deleted with its next snapshot.
    covered: Vec<Strand>,
    records: Vec<Vec<u8>>,
    needs_snapshot: bool,
    /// How many more bytes of records the strand takes before it is compacted.
    allowance: usize,
    /// More than one only when the program is ending.
    under_way: Vec<UnderWay>,
    seconds_writing: u32,
    failing: bool,
    /// The pause after a failure.
    retry: Option<Ticket>,
    abandoned: bool,
}

impl Journal {
    /// Starts over, for another site. Recovered copies belong to the document, and stay.
    pub fn restart(&mut self, revived: Option<&Revived>) {
        let copies = mem::take(&mut self.copies);
        *self = Journal { copies, modified: self.modified, ..Journal::default() };
        if let Some(Revived { strand, allowance, is_whole: true, .. }) = revived {
            self.own = Some(strand.clone());
            self.modified = strand.modified;
            self.allowance = *allowance;
        }
        self.needs_snapshot = !self.copies.unstored().is_empty();
    }

    pub fn append(&mut self, record: Vec<u8>) {
        match self.allowance.checked_sub(record.len() + RECORD_BYTES) {
            Some(rest) if !self.needs_snapshot => {
                self.allowance = rest;
                self.records.push(record);
            }
            _ => self.renew(),
        }
    }

    /// Makes the next write a snapshot, in a new strand.
    pub fn renew(&mut self) {
        self.needs_snapshot = true;
    }

    /// The store may have been emptied, so all that was put there is written again.
    pub fn store_again(&mut self) {
        self.renew();
        self.copies.mark_all_unstored();
        self.retry = None;
    }

    pub fn cover(&mut self, strand: Strand) {
        self.covered.retain(|held| held.key != strand.key);
        self.covered.push(strand);
    }

    /// Whether `strand` is this site's own, or is known to add nothing to it.
    pub fn accounts_for(&self, strand: &Strand) -> bool {
        self.own.as_ref().is_some_and(|own| own.key == strand.key) || self.covered.contains(strand)
    }

    pub fn own_strand(&self) -> Option<&Strand> {
        self.own.as_ref()
    }

    pub fn mark_failing(&mut self) {
        self.failing = true;
    }

    pub fn abandon(&mut self) {
        self.abandoned = true;
    }

    pub fn has_written_all(&self) -> bool {
        self.under_way.is_empty() && !self.needs_snapshot && self.records.is_empty()
    }

    /// Whether waiting would bring nothing more into the store.
    pub fn is_settled(&self) -> bool {
        self.has_written_all() || (self.failing && self.under_way.is_empty())
    }

    /// Whether some text is neither on the server nor in the store.
    pub fn would_lose_text(&self, nebula: &Nebula) -> bool {
        (nebula.is_waiting() && !self.has_written_all()) || !self.copies.unstored().is_empty()
    }

    pub fn keeping(&self) -> Keeping {
        if self.failing {
            Keeping::Failing
        } else if self.seconds_writing > SLOW_WRITE_SECONDS {
            Keeping::Stalled
        } else if self.has_written_all() {
            Keeping::Kept
        } else {
            Keeping::Writing
        }
    }

    pub fn handle_tick(&mut self) {
        self.seconds_writing += u32::from(!self.under_way.is_empty());
    }

    pub fn handle_timer(&mut self, ticket: Ticket) {
        self.retry.take_if(|retry| *retry == ticket);
    }

    /// Asks for the next write, unless one is under way or has just failed.
    pub fn write_if_ready(&mut self, nebula: &Nebula, access: &Access, io: &mut Io) {
        if self.under_way.is_empty() && self.retry.is_none() {
            self.write(nebula, access, io);
        }
        // The edit that applied a copy reaches the store before the copy leaves it.
        if self.is_settled() && !self.would_lose_text(nebula) {
            while let Some(key) = self.copies.next_discarded() {
                io.ask_store(StoreRequest::Discard(key));
            }
        }
    }

    /// The program is ending, and cannot wait for the write that is under way.
    pub fn write_last(&mut self, nebula: &Nebula, access: &Access, io: &mut Io) {
        let is_unsure = nebula.is_waiting() && !self.is_settled();
        self.write(nebula, access, io);
        // Records can lose to another driver's, with no time left to find out. A new strand cannot.
        if is_unsure {
            // For the same reason, a strand that was just continued may not be ours to delete.
            self.own.take_if(|own| own.count > 1);
            self.renew();
            self.write(nebula, access, io);
        }
    }

    fn write(&mut self, nebula: &Nebula, access: &Access, io: &mut Io) {
        let Some(position) = nebula.position() else { return };
        let waiting = nebula.is_waiting();
        // Once their edits are delivered, strands must go, or a list would say that they still wait.
        if !waiting && self.covered.iter().any(|strand| strand.waiting) {
            self.renew();
        }
        if self.abandoned || (!self.needs_snapshot && self.records.is_empty()) {
            return;
        }

        let mut records = mem::take(&mut self.records);
        let mut replaces = Vec::new();
        let continues = self.own.clone().filter(|_| !self.needs_snapshot && self.under_way.is_empty());
        let (key, first) = match self.own.take() {
            Some(own) if !self.needs_snapshot => (own.key, own.count),
            own => {
                records = vec![nebula.save()];
                replaces = mem::take(&mut self.covered);
                replaces.extend(own);
                self.allowance = records[0].len().max(COMPACT_BYTES);
                self.needs_snapshot = false;
                (access.shelf() + &hex::encode(io.random().to_le_bytes()), 0)
            }
        };
        let strand = Strand {
            key,
            count: first + records.len() as u32,
            position,
            waiting,
            title: display_title(nebula.replica()),
            modified: self.modified,
            written: io.now,
        };
        self.own = Some(strand.clone());

        let starts_strand = first == 0;
        let copies = self.copies.unstored().to_vec();
        let keys = starts_strand.then(|| access.update());
        let write = Write { strand, records, copies: copies.clone(), keys, replaces: replaces.clone() };
        let ticket = io.ask_store(StoreRequest::Write(write));
        self.under_way.push(UnderWay { ticket, copies, replaces, starts_strand, continues });
    }

    pub fn handle_written(&mut self, ticket: Ticket, outcome: Result<(), StoreError>, io: &mut Io) {
        let Some(index) = self.under_way.iter().position(|write| write.ticket == ticket) else { return };
        let write = self.under_way.remove(index);
        self.seconds_writing = 0;
        self.failing = outcome == Err(StoreError::Failed);
        let Err(error) = outcome else { return self.copies.mark_stored(&write.copies) };

        // Another driver may have put its records where ours were meant to go, and described them
        // alike. That strand is no longer ours to delete.
        if !write.starts_strand && error != StoreError::Orphaned {
            self.own = None;
            // If it is still as it was before, it holds nothing new. It must go then, as a gap in its
            // numbers may keep everyone from continuing it, and it would wait for ever.
            self.covered.extend(write.continues);
        }
        self.covered.extend(write.replaces);
        self.renew();
        self.retry = self.failing.then(|| io.wake_after(RETRY_MS));
    }
}
