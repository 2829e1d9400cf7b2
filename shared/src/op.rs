//! The operations that sites exchange. Each covers a run of atoms.

use compact_str::CompactString;

use crate::rope::count_chars;
use crate::text::byte_of_char;
use crate::{Disambiguator, Name, Place, Rank, Site};

/// An update. Concurrent ones commute, and applying one twice changes nothing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Op {
    /// Adds atoms.
    Insert(Insert),
    /// Turns atoms into tombstones.
    Delete(Delete),
    /// Sets a value beside the text, such as a title.
    Set(Box<Property>),
}

/// A chain of mini-nodes, each the right child of the one before, with consecutive counters.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Insert {
    /// The name of the first mini-node.
    pub name: Disambiguator,
    /// Where the first mini-node hangs.
    pub place: Place,
    /// The rank of the first mini-node.
    pub rank: Rank,
    pub(crate) text: CompactString,
}

/// A run of atoms with consecutive names, to be deleted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Delete {
    /// The first name.
    pub first: Name,
    /// How many atoms.
    pub len: u32,
}

/// A keyed value. The write with the greatest (clock, site) wins.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Property {
    /// What is set.
    pub key: String,
    /// The new value.
    pub value: String,
    /// One more than the clock of the value that the writer replaced.
    pub clock: u32,
    /// The writer.
    pub site: Site,
}

impl Insert {
    /// An insert of `text`, one atom for each Unicode scalar.
    pub fn new(name: Disambiguator, place: Place, rank: Rank, text: &str) -> Insert {
        Insert { name, place, rank, text: text.into() }
    }

    /// The atoms.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn len(&self) -> u32 {
        u32::try_from(count_chars(&self.text)).unwrap_or(u32::MAX)
    }

    /// The mini-node whose chain this insert carries on, if it does.
    pub(crate) fn continues(&self) -> Option<Disambiguator> {
        match self.place {
            Place::Right(parent) if parent.plus(1) == self.name && self.rank.is_empty() => Some(parent),
            _ => None,
        }
    }

    /// The part of this chain that has `text` and starts `at` atoms in.
    pub(crate) fn part(&self, at: u32, text: &str) -> Insert {
        match at.checked_sub(1) {
            Some(parent) => {
                Insert::new(self.name.plus(at), Place::Right(self.name.plus(parent)), Rank::NONE, text)
            }
            None => Insert::new(self.name, self.place, self.rank.clone(), text),
        }
    }
}

impl Op {
    /// How many atoms this operation inserts or deletes.
    pub fn atoms(&self) -> u32 {
        match self {
            Op::Insert(insert) => insert.len(),
            Op::Delete(delete) => delete.len,
            Op::Set(_) => 0,
        }
    }

    /// Keeps the first `at` atoms and returns the rest, or `None` if either part would be empty.
    /// The two parts together do what the whole did.
    pub fn split_off(&mut self, at: u32) -> Option<Op> {
        if at == 0 || at >= self.atoms() {
            return None;
        }
        match self {
            Op::Insert(insert) => {
                let rest = insert.text.split_off(byte_of_char(&insert.text, at as usize));
                Some(Op::Insert(insert.part(at, &rest)))
            }
            Op::Delete(delete) => {
                let rest = Delete { first: delete.first.plus(at), len: delete.len - at };
                delete.len = at;
                Some(Op::Delete(rest))
            }
            Op::Set(_) => None,
        }
    }

    /// Absorbs `next` if the two form one run, and says whether it did. Undoes [`Op::split_off`].
    ///
    /// ```
    /// use treedoc::{Replica, Site};
    ///
    /// let mut replica = Replica::new(Site(1), "");
    /// let mut run = replica.edit(0..0, "ab")?[0].clone();
    /// assert!(run.merge(&replica.edit(2..2, "c")?[0]));
    /// assert_eq!(run.atoms(), 3);
    /// # Ok::<(), treedoc::Error>(())
    /// ```
    pub fn merge(&mut self, next: &Op) -> bool {
        match (self, next) {
            (Op::Insert(run), Op::Insert(next)) => {
                let continues = next.continues().is_some() && next.name == run.name.plus(run.len());
                if continues {
                    run.text.push_str(&next.text);
                }
                continues
            }
            (Op::Delete(run), Op::Delete(next)) => {
                if next.first.plus(next.len) == run.first {
                    run.first = next.first;
                } else if run.first.plus(run.len) != next.first {
                    return false;
                }
                run.len = run.len.saturating_add(next.len);
                true
            }
            _ => false,
        }
    }

    /// A generous estimate of the encoded size, for limits and flow control.
    pub(crate) fn weight(&self) -> usize {
        32 + match self {
            Op::Insert(insert) => insert.text.len() + 10 * insert.rank.pairs().len(),
            Op::Delete(_) => 0,
            Op::Set(property) => property.key.len() + property.value.len(),
        }
    }
}
