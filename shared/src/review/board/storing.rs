//! A board as rows in a store.
//!
//! A thread's row has its mark as of the row's last write. A flatten renames every mark, and stores them
//! all as one small table instead of rewriting every row. Of the two, the later epoch's counts.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::Board;
use crate::Error;
use crate::review::{Id, Mark, Marks, Quote, Thread, Threads, kind};
use crate::sync::codec::{Reader, Writer};
use crate::sync::{Ledger, Position};

/// One thread in the store.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// The thread's.
    pub id: Id,
    /// When it was written.
    pub revision: u64,
    /// The thread and its mark, if they were read.
    pub body: Option<Vec<u8>>,
}

impl Row {
    /// The thread, its mark, and its last words if it is detached.
    fn read(&self) -> Result<(Thread, Mark, Option<Quote>), Error> {
        Reader::read(unsealed(self.body.as_deref().unwrap_or_default())?, kind::ROW, |reader| {
            let (thread, mark) = (Thread::read(reader)?, Mark::read(reader)?);
            if (thread.id, thread.revision) != (self.id, self.revision) {
                return Err(Error::Malformed("it does not match its row"));
            }
            Ok((thread, mark, if reader.flag()? { Some(Quote::read(reader)?) } else { None }))
        })
    }
}

/// What a store holds, as of one moment.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Stored {
    /// That of the last [`Write`], or 0.
    pub revision: u64,
    /// All of them. Those that are no later than the board's revision need no body.
    pub rows: Vec<Row>,
    /// The last [`Write::marks`], or nothing.
    pub marks: Vec<u8>,
    /// At least every [`Write::sender`] that is later than the board's revision.
    pub senders: Vec<(u64, u64)>,
}

/// One change to the store.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Write {
    /// The revision that the store must be at.
    pub after: u64,
    /// The one that it is at then.
    pub revision: u64,
    /// Rows to add or replace. One without a body is to be deleted.
    pub rows: Vec<Row>,
    /// The table of marks, with a flatten.
    pub marks: Option<Vec<u8>>,
    /// A sender, and the number of its last action.
    pub sender: Option<(u64, u64)>,
    /// Whether somebody wants words gone, which should then leave the store's files too.
    pub erases: bool,
}

impl Stored {
    fn read_marks(&self) -> Result<Marks, Error> {
        if self.marks.is_empty() { Ok(Marks::default()) } else { Marks::decode(unsealed(&self.marks)?) }
    }

    /// Whether all that was read is sound. [`Board::load`] passes over what is not.
    pub fn check(&self) -> Result<(), Error> {
        self.read_marks()?;
        self.rows.iter().try_for_each(|row| row.read().map(drop))
    }
}

/// Behind its checksum, as damage to words or to a mark would still read well.
fn sealed(bytes: Vec<u8>) -> Vec<u8> {
    [&xxh3_64(&bytes).to_le_bytes()[..], &bytes].concat()
}

fn unsealed(stored: &[u8]) -> Result<&[u8], Error> {
    let sound = stored.split_first_chunk().filter(|(sum, bytes)| u64::from_le_bytes(**sum) == xxh3_64(bytes));
    sound.map(|(_, bytes)| bytes).ok_or(Error::Malformed("it does not match its checksum"))
}

impl Board {
    fn row_body(&self, thread: &Thread) -> Option<Vec<u8>> {
        let (mut writer, last_words) = (Writer::new(), self.lookout.last_words(thread.id));
        thread.write(&mut writer);
        self.marks.get(thread.id)?.write(&mut writer);
        writer.flag(last_words.is_some());
        last_words.iter().for_each(|words| words.write(&mut writer));
        Some(sealed(writer.finish(kind::ROW)))
    }

    /// Moves on to `revision`, and gives what the store needs to do the same.
    pub(super) fn take_write(&mut self, revision: u64, sender: Option<(u64, u64)>) -> Write {
        let mut rows = Vec::new();
        for id in std::mem::take(&mut self.unstored) {
            let thread = self.threads.get(id).map(|thread| Thread { revision, ..Thread::clone(thread) });
            rows.push(Row { id, revision, body: thread.as_ref().and_then(|thread| self.row_body(thread)) });
            self.threads.set(id, thread.map(Arc::new));
        }
        if let Some((sender, done)) = sender {
            Arc::make_mut(&mut self.senders).insert(sender, done);
        }
        let after = std::mem::replace(&mut self.threads.revision, revision);
        Write { after, revision, rows, marks: None, sender, erases: false }
    }

    /// What to store with the flatten of `ledger`, which leads to `next`. It leaves the revision as it is.
    pub fn flatten_write(&mut self, ledger: &Ledger, next: Position) -> Write {
        self.look(ledger);
        let mut crossed = self.marks.clone();
        crossed.cross(ledger, next);
        let marks = (!self.threads.is_empty()).then(|| sealed(crossed.encode()));
        Write { after: self.threads.revision, revision: self.threads.revision, marks, ..Write::default() }
    }

    /// Takes what the store holds, with the `ledger` that has been followed so far. Says whether that
    /// was enough. If not, the store is not where this board came from: load a new one.
    pub fn load(&mut self, stored: &Stored, ledger: &Ledger) -> bool {
        if stored.revision < self.threads.revision {
            return false;
        }
        let crossed = stored.read_marks().unwrap_or_default();
        let mut next = self.clone();
        next.look(ledger);
        next.threads = Threads::default();
        for row @ Row { id, revision, body } in &stored.rows {
            if body.is_none() {
                let held = self.threads.get(*id).filter(|held| held.revision == *revision);
                if held.is_none() {
                    return false;
                }
                next.threads.set(*id, held.cloned());
                continue;
            }
            // A damaged thread costs nothing but itself.
            let Ok((thread, mark, last_words)) = row.read() else { continue };
            let later = crossed.get(*id).filter(|crossed| crossed.epoch() > mark.epoch());
            next.marks.put(*id, later.cloned().unwrap_or(mark));
            next.lookout.set_last_words(*id, last_words);
            next.threads.set(*id, Some(Arc::new(thread)));
            next.unstored.remove(id);
        }
        for gone in self.threads.iter().filter(|old| next.threads.get(old.id).is_none()) {
            next.marks.remove(gone.id);
            next.lookout.set_last_words(gone.id, None);
            next.unstored.remove(&gone.id);
        }
        next.threads.revision = stored.revision;
        Arc::make_mut(&mut next.senders).extend(stored.senders.iter().copied());
        next.note(ledger);
        *self = next;
        true
    }
}
