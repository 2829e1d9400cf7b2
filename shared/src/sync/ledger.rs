//! The document as the log defines it: all that is cyan, and nothing else.

use super::authorship::Authorship;
use super::codec::{Reader, Writer, kind};
use super::{ClosedEpoch, Entry, Flatten, Position, Revision};
use crate::{Error, Op, Replica, Site};

/// The state that replaying a log up to some position gives. The default is an empty log's.
#[derive(Debug, Clone)]
pub struct Ledger {
    pub(super) replica: Replica,
    pub(super) position: Position,
    pub(super) authorship: Authorship,
}

impl Default for Ledger {
    fn default() -> Ledger {
        Ledger {
            replica: Replica::new(Site(0), ""),
            position: Position::default(),
            authorship: Authorship::default(),
        }
    }
}

impl Ledger {
    /// The text, the tree and the properties.
    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    /// How far the log has been replayed.
    pub fn position(&self) -> Position {
        self.position
    }

    /// A copy of the replica, for `site` to edit.
    pub fn fork(&self, site: Site) -> Replica {
        let Replica { tree, text, properties, .. } = &self.replica;
        Replica::from_parts(site, tree.clone(), text.clone(), properties.clone())
    }

    /// Replays the next entry. After an error the ledger is of no further use.
    pub fn apply_entry(&mut self, entry: &[u8]) -> Result<(), Error> {
        let next = self.position.after(entry)?;
        match Entry::decode(entry)? {
            Entry::Edits(revision) => self.apply_revision(&revision)?,
            Entry::Flatten(flatten) => {
                self.verify(&flatten)?;
                self.flatten();
            }
        }
        self.position = next;
        Ok(())
    }

    /// Replays a whole epoch, from its start. After an error the ledger is of no further use.
    pub fn apply_epoch(&mut self, epoch: &ClosedEpoch) -> Result<(), Error> {
        epoch.revisions.iter().try_for_each(|revision| self.apply_revision(revision))?;
        self.verify(&epoch.flatten)?;
        self.flatten();
        self.position = epoch.end(self.position);
        Ok(())
    }

    /// Applies a revision's operations, and leaves the position as it is.
    pub fn apply_revision(&mut self, revision: &Revision) -> Result<(), Error> {
        self.integrate(revision)?;
        self.replica.text.settle();
        Ok(())
    }

    /// The same for a text that is seldom read, so that typing can gather in it.
    pub(super) fn integrate(&mut self, revision: &Revision) -> Result<(), Error> {
        for edit in &revision.edits {
            for op in &edit.ops {
                self.replica.integrate(op, &mut ())?;
                if let Op::Insert(insert) = op {
                    self.authorship.note(insert.name.site, edit.author);
                }
            }
        }
        Ok(())
    }

    /// The entry that would end the epoch here.
    pub fn flatten_entry(&self, time: u64) -> Flatten {
        let Replica { tree, text, properties, .. } = &self.replica;
        let checksum = text.checksum() ^ properties.checksum();
        Flatten { time, chars: tree.len() as u32, tombstones: tree.tombstones() as u32, checksum }
    }

    pub(super) fn verify(&self, flatten: &Flatten) -> Result<(), Error> {
        if self.flatten_entry(flatten.time) == *flatten { Ok(()) } else { Err(Error::Diverged) }
    }

    pub(super) fn flatten(&mut self) {
        self.authorship.flatten(&self.replica.tree);
        self.replica.flatten();
    }

    /// All that a site needs to go on from here. It holds no deleted text.
    pub fn snapshot(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        self.write(&mut writer);
        writer.finish(kind::SNAPSHOT)
    }

    /// Reads what [`Ledger::snapshot`] wrote.
    pub fn from_snapshot(bytes: &[u8]) -> Result<Ledger, Error> {
        Reader::read(bytes, kind::SNAPSHOT, Ledger::read)
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        self.position.write(writer);
        self.replica.write(writer);
        self.authorship.write(writer);
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Ledger, Error> {
        let position = Position::read(reader)?;
        let replica = Replica::read(reader, position.epoch)?;
        Ok(Ledger { replica, position, authorship: Authorship::read(reader)? })
    }
}
