//! One site's copy of a text: the tree, the atoms and the backlog together.

use std::ops::Range;

use crate::backlog::Backlog;
use crate::draft::Draft;
use crate::properties::Properties;
use crate::rope::count_chars;
use crate::text::byte_of_char;
use crate::{Disambiguator, Error, Insert, Name, Op, Place, Property, Site, Text, Tree};

/// What became of an operation from another site.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// It changed the replica.
    Applied,
    /// All of it was known.
    Duplicate,
    /// Its parent or target is unknown. It is applied when that arrives.
    Waiting,
}

/// Watches operations take effect.
pub(crate) trait Observer {
    /// `range` of `text` is about to be replaced by `inserted`.
    fn splicing(&mut self, _text: &mut Text, _range: Range<usize>, _inserted: &str) {}
    /// An operation left the backlog and changed the replica.
    fn released(&mut self, _op: Op) {}
}

impl Observer for () {}

/// One site's copy of a text, whose atoms are Unicode scalars.
///
/// Operations may arrive in any order and any number of times, but only within their epoch.
/// [`sync`](crate::sync) carries them across flattens.
#[derive(Debug, Clone)]
pub struct Replica {
    pub(crate) next: Disambiguator,
    pub(crate) tree: Tree,
    pub(crate) text: Text,
    pub(crate) properties: Properties,
    pub(crate) backlog: Backlog,
    draft: Draft,
}

impl Replica {
    /// A replica in epoch 0, with `text` as its flat array. All replicas must start from the same text.
    ///
    /// # Panics
    /// If the text has 2^30 scalars or more.
    pub fn new(site: Site, text: &str) -> Replica {
        let text = Text::from(text);
        Replica::from_parts(site, Tree::new(text.len()), text, Properties::default())
    }

    pub(crate) fn from_parts(site: Site, tree: Tree, text: Text, properties: Properties) -> Replica {
        let next = Disambiguator { site, counter: 0 };
        Replica { next, tree, text, properties, backlog: Backlog::default(), draft: Draft::default() }
    }

    /// The visible atoms.
    pub fn text(&self) -> &Text {
        &self.text
    }

    /// The names and order of the atoms.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// The value of a property.
    pub fn property(&self, key: &str) -> Option<&str> {
        self.properties.get(key).map(|property| property.value.as_str())
    }

    /// The size of the text and the properties, in UTF-8.
    pub fn len_bytes(&self) -> usize {
        self.text.len_bytes() + self.properties.bytes()
    }

    /// Replaces `range` by `text`, and returns the operations to send.
    #[inline]
    pub fn edit(&mut self, range: Range<usize>, text: &str) -> Result<&[Op], Error> {
        let chars = count_chars(text);
        if range.start == range.end
            && let Some(parent) = self.tree.type_on(range.start, self.next, chars)
        {
            self.record_insert(range.start, Place::Right(parent), text, chars);
            return Ok(self.draft.finish(0, true));
        }
        self.edit_anywhere(range, text, chars)
    }

    fn edit_anywhere(&mut self, range: Range<usize>, text: &str, chars: usize) -> Result<&[Op], Error> {
        if range.start > range.end || range.end > self.tree.len() {
            return Err(Error::OutOfRange);
        }
        self.tree.check_room(self.next, chars)?;
        let mut deletes = 0;
        if !range.is_empty() {
            self.tree.delete(range.clone(), |delete| {
                self.draft.delete(deletes, delete);
                deletes += 1;
            })?;
            self.text.remove(range.clone());
        }
        if chars > 0 {
            let place = self.tree.insert(range.start, self.next, chars)?;
            self.record_insert(range.start, place, text, chars);
        }
        Ok(self.draft.finish(deletes, chars > 0))
    }

    /// Follows an insert into the tree.
    #[inline(always)]
    fn record_insert(&mut self, position: usize, place: Place, text: &str, chars: usize) {
        self.draft.insert(self.next, place, text);
        self.text.insert(position, text, chars);
        self.next.counter += chars as u32;
    }

    /// Sets a property, and returns the operation to send. A key may have 64 bytes and a value 1024.
    pub fn set_property(&mut self, key: &str, value: &str) -> Result<Op, Error> {
        let clock = self.properties.get(key).map_or(0, |held| held.clock.saturating_add(1));
        let write = Property { key: key.into(), value: value.into(), clock, site: self.next.site };
        self.properties.apply(&write)?;
        Ok(Op::Set(Box::new(write)))
    }

    /// Applies another site's operation, and then all that waited for it.
    ///
    /// ```
    /// use treedoc::{Outcome, Replica, Site};
    ///
    /// let mut writer = Replica::new(Site(1), "");
    /// let first = writer.edit(0..0, "a")?[0].clone();
    /// let second = writer.edit(1..1, "b")?[0].clone();
    ///
    /// let mut reader = Replica::new(Site(2), "");
    /// assert_eq!(reader.apply(&second)?, Outcome::Waiting);
    /// assert_eq!(reader.apply(&first)?, Outcome::Applied);
    /// assert_eq!(reader.apply(&second)?, Outcome::Duplicate);
    /// assert_eq!(reader.text(), "ab");
    /// # Ok::<(), treedoc::Error>(())
    /// ```
    #[inline]
    pub fn apply(&mut self, op: &Op) -> Result<Outcome, Error> {
        self.receive(op, &mut ())
    }

    /// Drops the tombstones, renames the atoms 0..n and starts the next epoch.
    ///
    /// Flatten does not commute with updates: every replica must hold the same operations when it
    /// flattens. Operations in the backlog are dropped, as their names lose their meaning.
    ///
    /// ```
    /// use treedoc::{Epoch, Replica, Site};
    ///
    /// let mut replica = Replica::new(Site(1), "a long story");
    /// replica.edit(2..7, "")?;
    /// assert_eq!(replica.tree().tombstones(), 5);
    /// replica.flatten();
    /// assert_eq!((replica.tree().tombstones(), replica.tree().epoch()), (0, Epoch(1)));
    /// assert_eq!(replica.text(), "a story");
    /// # Ok::<(), treedoc::Error>(())
    /// ```
    pub fn flatten(&mut self) {
        self.tree.flatten();
        self.text.compact();
        self.backlog.clear();
        self.draft = Draft::default();
    }

    /// Whether applying `op` would change nothing.
    pub(crate) fn holds(&self, op: &Op) -> bool {
        match op {
            Op::Insert(insert) => self.tree.known_prefix(insert.name, insert.len()) == insert.len(),
            Op::Delete(delete) => self.tree.is_deleted(*delete),
            Op::Set(write) => self.properties.covers(write),
        }
    }

    #[inline]
    pub(crate) fn receive(&mut self, op: &Op, observer: &mut impl Observer) -> Result<Outcome, Error> {
        match self.integrate(op, observer) {
            Ok(true) if self.backlog.is_empty() => Ok(Outcome::Applied),
            Ok(true) => {
                self.drain_backlog(op, observer);
                Ok(Outcome::Applied)
            }
            Ok(false) => Ok(Outcome::Duplicate),
            Err(Error::Missing(awaited)) => self.backlog.hold(awaited, op).map(|()| Outcome::Waiting),
            Err(error) => Err(error),
        }
    }

    fn drain_backlog(&mut self, arrived: &Op, observer: &mut impl Observer) {
        let mut ready = Vec::new();
        if let Op::Insert(insert) = arrived {
            self.backlog.release(insert.name, insert.len(), &mut ready);
        }
        while let Some(op) = ready.pop() {
            let Some(op) = self.tree.without_known_atoms(op) else { continue };
            let news = self.tree.news_in(&op);
            match self.integrate(&op, observer) {
                Ok(true) => {
                    if let Op::Insert(insert) = &op {
                        self.backlog.release(insert.name, insert.len(), &mut ready);
                    }
                    news.into_iter().for_each(|part| observer.released(part));
                }
                // It was just released, so there is room to hold it again.
                Err(Error::Missing(awaited)) => drop(self.backlog.hold(awaited, &op)),
                // A bad operation that waited is not the fault of the one that woke it.
                Ok(false) | Err(_) => {}
            }
        }
    }

    /// Applies an operation without the backlog, and says whether anything changed.
    #[inline]
    pub(crate) fn integrate(&mut self, op: &Op, observer: &mut impl Observer) -> Result<bool, Error> {
        match op {
            Op::Insert(insert) => self.integrate_insert(insert, observer),
            Op::Delete(delete) => self.tree.apply_delete(*delete, |range| {
                observer.splicing(&mut self.text, range.clone(), "");
                self.text.remove(range);
            }),
            Op::Set(write) => self.properties.apply(write),
        }
    }

    #[inline]
    fn integrate_insert(&mut self, insert: &Insert, observer: &mut impl Observer) -> Result<bool, Error> {
        let len = insert.len() as usize;
        let Some(added) = self.tree.apply_insert(insert.name, insert.place, &insert.rank, len)? else {
            return Ok(false);
        };
        let known = if added.len() == len { 0 } else { byte_of_char(&insert.text, len - added.len()) };
        let text = &insert.text[known..];
        observer.splicing(&mut self.text, added.start..added.start, text);
        self.text.insert(added.start, text, added.len());
        Ok(true)
    }

    /// Whether `insert` gives other text to visible atoms that are already here under its names.
    pub(crate) fn disagrees_with(&self, insert: &Insert) -> bool {
        let known = self.tree.known_prefix(insert.name, insert.len());
        let mut claimed = insert.text();
        self.tree.runs_named(Name::Node(insert.name), known).any(|run| {
            let (atoms, rest) = claimed.split_at(byte_of_char(claimed, run.len));
            claimed = rest;
            !run.tombstone && self.text.slice(run.position..run.position + run.len) != atoms
        })
    }
}
