//! Writes the site to its strand as it changes, and reads it back.

use std::rc::Rc;

use treedoc::sync::{Author, Nebula};

use super::{Purpose, Session, State, new_site};
use crate::browser;
use crate::storage::recovered::RecoveredCopy;
use crate::storage::strands::{self, Header};
use crate::storage::{self, StorageError, library};

/// The records are replaced by a snapshot once they outweigh it, and this.
const COMPACT_BYTES: usize = 256 << 10;
/// What a record costs beyond its bytes.
const RECORD_BYTES: usize = 128;
const RETRY_MS: u64 = 3000;
/// A write that takes longer has stalled.
const SLOW_WRITE_SECONDS: u32 = 3;

/// Whether this browser's storage holds what the session does.
#[derive(Clone, Copy, PartialEq)]
pub enum Keeping {
    Kept,
    /// A write is under way, or about to be.
    Writing,
    /// The store does not answer.
    Stalled,
    /// It is full or refused.
    Failing,
    /// A newer client has migrated it.
    Outdated,
}

/// A stored strand, brought back to life.
pub(super) struct Found {
    header: Header,
    nebula: Nebula,
    allowance: usize,
}

#[derive(Default)]
pub(super) struct Journal {
    /// The strand that the next records continue.
    pub own: Option<Header>,
    /// Strands whose edits this site holds. They are deleted once its own strand is written.
    covered: Vec<Header>,
    records: Vec<Vec<u8>>,
    copies: Vec<Rc<RecoveredCopy>>,
    needs_snapshot: bool,
    /// How many more bytes of records the strand takes before it is compacted.
    allowance: usize,
    writing: bool,
    /// How long the write has been under way.
    seconds_writing: u32,
    abandoned: bool,
    failing: bool,
    not_before: u64,
}

struct Write {
    header: Header,
    records: Vec<Vec<u8>>,
    copies: Vec<Rc<RecoveredCopy>>,
    covered: Vec<Header>,
}

impl Journal {
    pub fn append(&mut self, record: Vec<u8>) {
        match self.allowance.checked_sub(record.len() + RECORD_BYTES) {
            Some(rest) if !self.needs_snapshot => {
                self.allowance = rest;
                self.records.push(record);
            }
            _ => self.renew(),
        }
    }

    pub fn renew(&mut self) {
        self.needs_snapshot = true;
    }

    pub fn keep(&mut self, copy: Rc<RecoveredCopy>) {
        self.copies.push(copy);
    }

    pub fn discard(&mut self, key: &str) {
        self.copies.retain(|copy| copy.key != key);
    }

    pub fn holds_copies(&self) -> bool {
        !self.copies.is_empty()
    }

    pub fn cover(&mut self, header: Header) {
        self.covered.retain(|held| held.key != header.key);
        self.covered.push(header);
    }

    pub fn covers(&self, header: &Header) -> bool {
        self.covered.contains(header)
    }

    pub fn abandon(&mut self) {
        self.abandoned = true;
    }

    pub fn has_written_all(&self) -> bool {
        !self.writing && !self.needs_snapshot && self.records.is_empty()
    }

    /// Whether waiting would bring nothing more into the store.
    pub fn is_settled(&self) -> bool {
        self.has_written_all() || (self.failing && !self.writing)
    }

    pub fn count_second(&mut self) {
        self.seconds_writing += u32::from(self.writing);
    }
}

impl State {
    pub(super) fn keeping(&self) -> Keeping {
        let journal = &self.journal;
        match () {
            _ if storage::is_outdated() => Keeping::Outdated,
            _ if journal.failing => Keeping::Failing,
            _ if self.startup.overdue || journal.seconds_writing > SLOW_WRITE_SECONDS => Keeping::Stalled,
            _ if journal.has_written_all() => Keeping::Kept,
            _ => Keeping::Writing,
        }
    }

    /// The store may have been emptied, so all that this session had put there is written again.
    pub(super) fn store_again(&mut self) {
        // A migration keeps what was stored.
        if !storage::is_outdated() && self.nebula.position().is_some() {
            self.journal.renew();
            self.journal.copies = self.recovered.clone();
            self.journal.not_before = 0;
        }
    }

    fn next_write(&mut self) -> Option<Write> {
        // Once their edits are delivered, strands must go, or the list would say that they still wait.
        let (journal, waiting) = (&mut self.journal, self.nebula.is_waiting());
        journal.needs_snapshot |= !waiting && journal.covered.iter().any(|header| header.waiting);
        if journal.abandoned || (!journal.needs_snapshot && journal.records.is_empty()) {
            return None;
        }
        let (position, written) = (self.nebula.position()?, browser::now());
        let (title, modified) = (self.display_title(), self.modified);
        let journal = &mut self.journal;
        let (mut records, mut covered) = (std::mem::take(&mut journal.records), Vec::new());
        let (key, first) = match (journal.own.take(), std::mem::take(&mut journal.needs_snapshot)) {
            (Some(own), false) => (own.key, own.count),
            (own, _) => {
                records = vec![self.nebula.save()];
                journal.allowance = records[0].len().max(COMPACT_BYTES);
                covered = std::mem::take(&mut journal.covered).into_iter().chain(own).collect();
                (self.access.shelf() + &hex::encode(browser::random::<8>()), 0)
            }
        };
        let header =
            Header { key, count: first + records.len() as u32, position, waiting, title, modified, written };
        journal.own = Some(header.clone());
        Some(Write { header, records, copies: journal.copies.clone(), covered })
    }
}

/// The site that a strand's records describe. `None` if they do not start with a snapshot.
pub(super) fn revive(author: Author, records: &[Vec<u8>]) -> Option<Nebula> {
    let (snapshot, rest) = records.split_first()?;
    let mut nebula = Nebula::restore(new_site(), author, snapshot).ok()?;
    for record in rest {
        // A record that fails leaves the text as it was, and later ones may still fit.
        drop(nebula.handle_record(record));
        while nebula.poll_event().is_some() {}
    }
    Some(nebula)
}

/// The most advanced strand on the shelf.
pub(super) async fn find_strand(
    shelf: &str,
    purpose: &Purpose,
    author: Author,
) -> Result<Option<Found>, StorageError> {
    let mut headers = strands::headers(shelf).await?;
    if let Purpose::StrandCourier(key) = purpose {
        headers.retain(|header| header.key == *key);
    }
    let progress = |header: &Header| (header.position.version, header.written);
    while let Some(best) = (0..headers.len()).max_by_key(|index| progress(&headers[*index])) {
        let header = headers.swap_remove(best);
        if let Some((header, records)) = strands::read(&header.key).await?
            && let Some(nebula) = revive(author, &records)
        {
            let spent: usize = records[1..].iter().map(|record| record.len() + RECORD_BYTES).sum();
            let allowance = records[0].len().max(COMPACT_BYTES).saturating_sub(spent);
            return Ok(Some(Found { header, nebula, allowance }));
        }
    }
    Ok(None)
}

impl Session {
    /// Carries on from a stored strand, or else from nothing.
    pub(super) fn take_strand(&self, found: Result<Option<Found>, StorageError>) {
        self.detach_editor();
        self.update(|state| {
            state.journal = Journal { failing: found.is_err(), ..Journal::default() };
            let author = state.profile.author;
            state.nebula = match found {
                Ok(Some(Found { header, nebula, allowance })) => {
                    (state.modified, state.journal.allowance) = (header.modified, allowance);
                    state.journal.own = Some(header);
                    nebula
                }
                _ if state.access.entry.unregistered => {
                    state.journal.renew();
                    Nebula::blank(new_site(), author)
                }
                _ => Nebula::new(new_site(), author),
            };
            state.loads += 1;
        });
    }

    pub(super) fn write_journal(&self) {
        let write = self.with(|state| {
            let ready = !state.journal.writing && browser::now() >= state.journal.not_before;
            ready.then(|| state.next_write()).flatten().inspect(|_| state.journal.writing = true)
        });
        if let Some(write) = write {
            self.spawn(async |session| session.write(write).await);
        }
    }

    /// The tab is closing, and cannot wait for the write that is under way.
    pub(super) fn write_last_records(&self) {
        let writes = self.with(|state| {
            let unsure = state.nebula.is_waiting() && !state.journal.is_settled();
            let records = state.next_write();
            // Records can lose to another tab's, with no time left to find out. A new strand cannot.
            state.journal.needs_snapshot = unsure;
            [records, state.next_write()]
        });
        for write in writes.into_iter().flatten() {
            self.spawn(async |session| session.write(write).await);
        }
    }

    async fn write(&self, Write { header, records, copies, covered }: Write) {
        let mut written = strands::write(&header, &records, &copies).await;
        if written.is_ok() && header.count == 1 {
            // The user may have cleared the site's data, and the list with it.
            written =
                library::remember(self.read(|state| state.access.entry.clone()), Default::default()).await;
            drop(strands::delete_covered(&header.key, &covered).await);
        }
        self.update(|state| {
            let journal = &mut state.journal;
            (journal.writing, journal.seconds_writing) = (false, 0);
            journal.failing = written == Err(StorageError::Failed);
            if written.is_ok() {
                journal.copies.retain(|copy| !copies.contains(copy));
                return;
            }
            journal.covered.extend(covered);
            journal.renew();
            journal.not_before = if journal.failing { browser::now() + RETRY_MS } else { 0 };
        });
    }
}
