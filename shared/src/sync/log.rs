//! The core's log: its entries, positions in it, and its closed epochs.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::codec::{Reader, Writer, kind};
use super::{Author, merge_revisions};
use crate::name::hex64;
use crate::{Epoch, Error, Op};

/// The number of entries in a log.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Version(pub u64);

/// A point in a log. It identifies the history that leads there, and does not only count it,
/// so a site notices when the log was replaced by another.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    /// The number of flattens.
    pub epoch: Epoch,
    /// The number of entries.
    pub version: Version,
    /// The checksum of the flatten that started the epoch.
    #[serde(with = "hex64")]
    pub origin: u64,
    /// A hash of the origin and every entry since.
    #[serde(with = "hex64")]
    pub digest: u64,
}

impl Position {
    /// The position that follows from an encoded entry.
    pub fn after(self, entry: &[u8]) -> Result<Position, Error> {
        let version = Version(self.version.0.saturating_add(1));
        if entry.first() == Some(&kind::FLATTEN) {
            return Ok(self.after_flatten(version, &Reader::read(entry, kind::FLATTEN, Flatten::read)?));
        }
        Ok(Position { version, digest: xxh3_64_with_seed(entry, self.digest), ..self })
    }

    pub(super) fn after_flatten(self, version: Version, flatten: &Flatten) -> Position {
        Position { epoch: self.epoch.next(), version, origin: flatten.checksum, digest: flatten.checksum }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.number(self.epoch.0);
        writer.number(self.version.0);
        writer.hash(self.origin);
        writer.hash(self.digest);
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Position, Error> {
        let (epoch, version) = (Epoch(reader.number()?), Version(reader.number()?));
        Ok(Position { epoch, version, origin: reader.hash()?, digest: reader.hash()? })
    }
}

/// Operations that one person made.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Edit {
    /// Who made them.
    pub author: Author,
    /// In causal order.
    pub ops: Vec<Op>,
}

/// Edits that were committed together, or merged for history.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Revision {
    /// Seconds since 1970.
    pub time: u64,
    /// In causal order.
    pub edits: Vec<Edit>,
}

impl Revision {
    /// Every operation, in causal order.
    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.edits.iter().flat_map(|edit| &edit.ops)
    }

    /// Adds an operation at the end.
    pub fn push(&mut self, author: Author, op: Op) {
        match self.edits.last_mut() {
            Some(edit) if edit.author == author => edit.ops.push(op),
            _ => self.edits.push(Edit { author, ops: vec![op] }),
        }
    }

    fn write(&self, writer: &mut Writer, clock: &mut u64) {
        write_time(writer, clock, self.time);
        writer.count(self.edits.len());
        for edit in &self.edits {
            writer.author(edit.author);
            writer.ops(&edit.ops);
        }
    }

    pub(super) fn read(reader: &mut Reader, clock: &mut u64) -> Result<Revision, Error> {
        let time = read_time(reader, clock)?;
        Ok(Revision {
            time,
            edits: reader.list(|reader| Ok(Edit { author: reader.author()?, ops: reader.ops()? }))?,
        })
    }
}

fn write_time(writer: &mut Writer, clock: &mut u64, time: u64) {
    writer.number(time.wrapping_sub(std::mem::replace(clock, time)));
}

fn read_time(reader: &mut Reader, clock: &mut u64) -> Result<u64, Error> {
    *clock = clock.wrapping_add(reader.number()?);
    Ok(*clock)
}

/// The end of an epoch, with what a replica needs to find out whether it has gone wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Flatten {
    /// Seconds since 1970.
    pub time: u64,
    /// The length of the text.
    pub chars: u32,
    /// How many tombstones it drops.
    pub tombstones: u32,
    /// Of the text and the properties.
    pub checksum: u64,
}

impl Flatten {
    fn write(&self, writer: &mut Writer, clock: &mut u64) {
        write_time(writer, clock, self.time);
        writer.number(self.chars);
        writer.number(self.tombstones);
        writer.hash(self.checksum);
    }

    fn read(reader: &mut Reader) -> Result<Flatten, Error> {
        Flatten::read_after(reader, &mut 0)
    }

    pub(super) fn read_after(reader: &mut Reader, clock: &mut u64) -> Result<Flatten, Error> {
        let time = read_time(reader, clock)?;
        Ok(Flatten { time, chars: reader.number()?, tombstones: reader.number()?, checksum: reader.hash()? })
    }
}

/// One entry of the log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Entry {
    /// One group commit.
    Edits(Revision),
    /// The end of the epoch.
    Flatten(Flatten),
}

impl Entry {
    /// The bytes that are stored, sent and hashed.
    pub fn encode(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        match self {
            Entry::Edits(revision) => {
                revision.write(&mut writer, &mut 0);
                writer.finish(kind::EDITS)
            }
            Entry::Flatten(flatten) => {
                flatten.write(&mut writer, &mut 0);
                writer.finish(kind::FLATTEN)
            }
        }
    }

    /// Reads what [`Entry::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Entry, Error> {
        match bytes.first() {
            Some(&kind::FLATTEN) => Reader::read(bytes, kind::FLATTEN, Flatten::read).map(Entry::Flatten),
            _ => Reader::read(bytes, kind::EDITS, |reader| Revision::read(reader, &mut 0)).map(Entry::Edits),
        }
    }
}

/// An epoch that has ended, with its keystrokes merged into runs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClosedEpoch {
    /// How many entries it had, the flatten included.
    pub entries: u64,
    /// The steps of its history.
    pub revisions: Vec<Revision>,
    /// Its last entry.
    pub flatten: Flatten,
}

impl ClosedEpoch {
    /// Where the next epoch starts, given where this one does.
    pub fn end(&self, start: Position) -> Position {
        start.after_flatten(Version(start.version.0.saturating_add(self.entries)), &self.flatten)
    }
}

/// Consecutive closed epochs. They serve both catch-up and history.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Archive {
    /// Where the first one starts.
    pub start: Position,
    /// The epochs, oldest first.
    pub epochs: Vec<ClosedEpoch>,
}

impl Archive {
    /// Where the epoch after the last one starts.
    pub fn end(&self) -> Position {
        self.epochs.iter().fold(self.start, |start, epoch| epoch.end(start))
    }

    /// Adds the epochs that these entries close. They must start at [`Archive::end`].
    /// Returns the entries after the last flatten.
    pub fn absorb(&mut self, entries: impl IntoIterator<Item = Entry>) -> Vec<Revision> {
        let mut open = Vec::new();
        for entry in entries {
            match entry {
                Entry::Edits(revision) => open.push(revision),
                Entry::Flatten(flatten) => {
                    let entries = open.len() as u64 + 1;
                    let revisions = merge_revisions(std::mem::take(&mut open));
                    self.epochs.push(ClosedEpoch { entries, revisions, flatten });
                }
            }
        }
        open
    }

    /// Drops the epochs before `epoch`.
    #[doc(hidden)]
    pub fn skip_to(&mut self, epoch: Epoch) {
        let count = (epoch.0.saturating_sub(self.start.epoch.0) as usize).min(self.epochs.len());
        self.start = self.epochs.drain(..count).fold(self.start, |start, epoch| epoch.end(start));
    }

    /// The binary form, which compresses well.
    pub fn encode(&self) -> Vec<u8> {
        let (mut writer, mut clock) = (Writer::new(), 0);
        self.start.write(&mut writer);
        writer.count(self.epochs.len());
        for epoch in &self.epochs {
            writer.number(epoch.entries);
            writer.count(epoch.revisions.len());
            epoch.revisions.iter().for_each(|revision| revision.write(&mut writer, &mut clock));
            epoch.flatten.write(&mut writer, &mut clock);
        }
        writer.finish(kind::ARCHIVE)
    }

    /// Reads what [`Archive::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Archive, Error> {
        Reader::read(bytes, kind::ARCHIVE, |reader| {
            let (start, clock) = (Position::read(reader)?, &mut 0);
            let epochs = reader.list(|reader| {
                let entries = reader.number()?;
                let revisions = reader.list(|reader| Revision::read(reader, clock))?;
                Ok(ClosedEpoch { entries, revisions, flatten: Flatten::read_after(reader, clock)? })
            })?;
            Ok(Archive { start, epochs })
        })
    }
}
