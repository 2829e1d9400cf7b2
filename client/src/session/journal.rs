//! Writes the site to its strand as it changes, and reads it back.

use std::rc::Rc;

use treedoc::sync::{Author, Nebula};

use super::{Purpose, Session, State, new_site};
use crate::browser;
use crate::storage::recovered::RecoveredCopy;
use crate::storage::strands::{self, Header};
use crate::storage::{StorageError, library};

/// The records are replaced by a snapshot once they outweigh it, and this.
const COMPACT_BYTES: usize = 256 << 10;
/// What a record costs beyond its bytes.
const RECORD_BYTES: usize = 128;
const RETRY_MS: u64 = 3000;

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
    abandoned: bool,
    pub failing: bool,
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

    pub fn is_settled(&self) -> bool {
        !self.writing && (self.failing || !self.needs_snapshot && self.records.is_empty())
    }
}

impl State {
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

impl Session {
    /// Takes over the most advanced strand.
    pub(super) async fn load(&self) {
        let (shelf, author) = self.read(|state| (state.access.shelf(), state.profile.author));
        let found = async {
            let mut headers = strands::headers(&shelf).await?;
            if let Purpose::StrandCourier(key) = &self.0.purpose {
                headers.retain(|header| header.key == *key);
            }
            headers.sort_by_key(|header| (header.position.version, header.written));
            while let Some(header) = headers.pop() {
                if let Some((header, records)) = strands::read(&header.key).await?
                    && let Some(nebula) = revive(author, &records)
                {
                    let spent: usize = records[1..].iter().map(|record| record.len() + RECORD_BYTES).sum();
                    return Ok(Some((
                        header,
                        nebula,
                        records[0].len().max(COMPACT_BYTES).saturating_sub(spent),
                    )));
                }
            }
            Ok::<_, StorageError>(None)
        };
        let found = found.await;
        self.detach_editor();
        self.update(|state| {
            state.journal = Journal { failing: found.is_err(), ..Journal::default() };
            state.nebula = match found {
                Ok(Some((header, nebula, allowance))) => {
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
            (journal.writing, journal.failing) = (false, written == Err(StorageError::Failed));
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
