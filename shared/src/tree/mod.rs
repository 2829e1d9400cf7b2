//! The Treedoc of one epoch: a flat array, and the mini-nodes that hang in its gaps.

mod btree;
mod carry;
mod index;
mod major;
mod nodes;
mod query;
mod sequence;
mod sides;
mod stretches;
#[cfg(test)]
mod tests;
mod tid;
mod translate;

use std::ops::Range;

use btree::Atom;
use major::{Key, MajorNodes, Spot};
use nodes::{Lookup, Nodes};
pub use query::Run;
use sequence::Sequence;
use stretches::Stretches;
pub use tid::Tid;

use crate::{Delete, Disambiguator, Epoch, Error, Name, Place, Rank};

/// Small enough that a rank's steps, three for each atom, fit in 32 bits.
const MAX_ATOMS: usize = 1 << 30;
/// A delete that visits more runs than this is remembered, so that no other visits them again.
const FEW_RUNS: u32 = if cfg!(test) { 1 } else { 8 };

/// One step down the tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    /// The bit 0.
    Left,
    /// The bit 1.
    Right,
}

/// Orders atoms without storing them: it turns positions into names, and names into positions.
///
/// The caller keeps the visible atoms in a list of any kind.
///
/// ```
/// use treedoc::{Disambiguator, Rank, Site, Tree};
///
/// let mut here = Tree::new(2);
/// let name = Disambiguator { site: Site(7), counter: 0 };
/// let place = here.insert(1, name, 1)?;
///
/// let mut there = Tree::new(2);
/// let mut words = vec!["one", "three"];
/// if let Some(added) = there.apply_insert(name, place, &Rank::NONE, 1)? {
///     words.insert(added.start, "two");
/// }
/// assert_eq!(words, ["one", "two", "three"]);
/// # Ok::<(), treedoc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Tree {
    epoch: Epoch,
    width: u32,
    sequence: Sequence,
    nodes: Nodes,
    major: MajorNodes,
    /// Some of the tombstones.
    graves: Stretches,
    /// Some of the names that have arrived, the graves among them.
    arrived: Stretches,
    /// Where the latest operation ended, if it was an insert.
    tip: Option<Tip>,
}

/// The last atom of an insert. It is at the cursor and has no children, so typing on needs no search.
#[derive(Debug, Clone, Copy)]
struct Tip {
    name: Disambiguator,
    lane: u32,
    /// The position after it.
    position: usize,
    /// How many more names its lane takes.
    room: u32,
}

impl Tree {
    /// A tree in epoch 0 whose flat array has `width` atoms.
    ///
    /// # Panics
    /// If `width` is 2^30 or more.
    pub fn new(width: usize) -> Tree {
        Tree::flat(Epoch(0), width).expect("a tree holds fewer than 2^30 atoms")
    }

    pub(crate) fn flat(epoch: Epoch, width: usize) -> Result<Tree, Error> {
        if width >= MAX_ATOMS {
            return Err(Error::OutOfRange);
        }
        let width = width as u32;
        let sequence = Sequence::new(width);
        Ok(Tree {
            epoch,
            width,
            sequence,
            nodes: Nodes::default(),
            major: MajorNodes::default(),
            graves: Stretches::default(),
            arrived: Stretches::default(),
            tip: None,
        })
    }

    /// Drops the tombstones, renames the atoms 0..n and starts the next epoch.
    pub fn flatten(&mut self) {
        *self = Tree::flat(self.epoch.next(), self.len()).expect("a flatten adds no atoms");
    }

    #[inline]
    pub(crate) fn check_room(&self, name: Disambiguator, len: usize) -> Result<(), Error> {
        if len >= MAX_ATOMS - self.atoms() || len as u32 >= u32::MAX - name.counter.min(u32::MAX - 1) {
            return Err(Error::Malformed("an insert exceeds the range of its counters"));
        }
        Ok(())
    }

    /// Inserts `len` atoms at `position`, named from `name` on. Returns the place to tell other sites.
    #[inline]
    pub fn insert(&mut self, position: usize, name: Disambiguator, len: usize) -> Result<Place, Error> {
        match self.type_on(position, name, len) {
            Some(parent) => Ok(Place::Right(parent)),
            None => self.insert_anywhere(position, name, len),
        }
    }

    /// Inserts only if that carries on the previous insert, and returns the parent.
    #[inline(always)]
    pub(crate) fn type_on(
        &mut self,
        position: usize,
        name: Disambiguator,
        len: usize,
    ) -> Option<Disambiguator> {
        let tip = self.tip_for(name, len).filter(|tip| tip.position == position)?;
        self.extend_tip(tip, len as u32);
        Some(tip.name)
    }

    /// The tip, if an insert of these names can carry on its chain.
    #[inline(always)]
    fn tip_for(&self, name: Disambiguator, len: usize) -> Option<Tip> {
        self.tip.filter(|tip| tip.name.plus(1) == name && (1..=tip.room as usize).contains(&len))
    }

    #[inline(always)]
    fn extend_tip(&mut self, tip: Tip, len: u32) {
        self.sequence.extend(len);
        self.nodes.extend(tip.lane, len);
        let (name, position) = (tip.name.plus(len), tip.position + len as usize);
        self.tip = Some(Tip { name, position, room: tip.room - len, ..tip });
    }

    /// Notes an insert whose lane had `room` for it.
    #[inline]
    fn set_tip(&mut self, first: Atom, name: Disambiguator, added: Range<usize>, room: u32) {
        let (len, limit) = (added.len() as u32, (MAX_ATOMS - 1 - self.atoms()) as u32);
        let room = (room - len).saturating_sub(1).min(limit);
        self.tip = Some(Tip { name: name.plus(len - 1), lane: first.lane, position: added.end, room });
    }

    fn insert_anywhere(&mut self, position: usize, name: Disambiguator, len: usize) -> Result<Place, Error> {
        if position > self.len() || len == 0 {
            return Err(Error::OutOfRange);
        }
        self.check_room(name, len)?;
        let (first, room) = self.nodes.claim(name, len)?;
        let left = match position.checked_sub(1) {
            Some(before) => self.sequence.seek_position(before as u32),
            None => {
                self.sequence.seek_atom(Atom::SENTINEL);
                Atom::SENTINEL
            }
        };
        let takes_right = !self.is_occupied(left, Side::Right)
            || (left.is_flat()
                && self.nodes.any_ranked
                && self.major.covering(&self.nodes, &self.sequence, left).gap_is_ranked(left));
        // The leftmost node below an occupied right side is simply the next atom.
        let (parent, side) = match takes_right {
            true => (left, Side::Right),
            false => (self.sequence.successor(left).expect("an occupied side has atoms"), Side::Left),
        };
        self.sequence.insert_after(left, first, len as u32);
        self.nodes.add(first, len as u32, parent, side, &Rank::NONE);
        self.set_tip(first, name, position..position + len, room);
        Ok(self.nodes.place(parent, side))
    }

    /// Deletes the visible atoms in `range`, handing `send` what to tell other sites.
    #[inline]
    pub fn delete(&mut self, range: Range<usize>, mut send: impl FnMut(Delete)) -> Result<(), Error> {
        if range.start > range.end || range.end > self.len() {
            return Err(Error::OutOfRange);
        }
        self.tip = None;
        let mut left = range.len() as u32;
        while left > 0 {
            let atom = self.sequence.seek_position(range.start as u32);
            let (len, _) = self.sequence.delete(atom, left);
            send(Delete { first: self.nodes.name(atom), len });
            left -= len;
        }
        Ok(())
    }

    /// Applies another site's insert of `len` atoms, of which a first part may be known already.
    /// Returns the positions of the rest, or `None` for a duplicate. An error changes nothing.
    #[inline]
    pub fn apply_insert(
        &mut self,
        name: Disambiguator,
        place: Place,
        rank: &Rank,
        len: usize,
    ) -> Result<Option<Range<usize>>, Error> {
        match self.tip_for(name, len) {
            Some(tip) if place == Place::Right(tip.name) && rank.is_empty() => {
                self.extend_tip(tip, len as u32);
                Ok(Some(tip.position..tip.position + len))
            }
            _ => self.apply_any_insert(name, place, rank, len),
        }
    }

    fn apply_any_insert(
        &mut self,
        mut name: Disambiguator,
        place: Place,
        rank: &Rank,
        len: usize,
    ) -> Result<Option<Range<usize>>, Error> {
        if len == 0 {
            return Err(Error::Malformed("an insert has no atoms"));
        }
        self.check_room(name, len)?;
        if !(rank.is_empty() || matches!(place, Place::Gap(_)) && rank.is_possible_in(self.epoch)) {
            return Err(Error::Malformed("no flatten gives this rank"));
        }
        let (mut len, mut rank) = (len as u32, rank);
        let (mut parent, mut side) = self.resolve(place, name, len)?;
        let no_rank = Rank::NONE;
        loop {
            match self.nodes.lookup(name) {
                Lookup::Unknown { room, .. } if room < len => return Err(Error::Contradiction),
                Lookup::Unknown { next, room } => {
                    let first = next.unwrap_or_else(|| self.nodes.open_lane(name));
                    let position =
                        self.hang(first, len, Key { side, parent, rank: rank.clone(), name }) as usize;
                    self.set_tip(first, name, position..position + len as usize, room);
                    return Ok(Some(position..position + len as usize));
                }
                Lookup::Known { atom, .. } => {
                    let known = self.verify_known(atom, parent, side, rank)?.min(len);
                    if known == len {
                        return Ok(None);
                    }
                    (name, len) = (name.plus(known), len - known);
                    (parent, side, rank) = (atom.plus(known - 1), Side::Right, &no_rank);
                }
            }
        }
    }

    /// Applies another site's delete, handing `removed` each stretch of positions as it goes.
    /// Says whether any atom was still visible. An error changes nothing.
    #[inline]
    pub fn apply_delete(
        &mut self,
        delete: Delete,
        mut removed: impl FnMut(Range<usize>),
    ) -> Result<bool, Error> {
        if let Err(error) = self.check_target(delete) {
            if let (Name::Node(first), Error::Missing(awaited)) = (delete.first, &error)
                && awaited.counter - first.counter > FEW_RUNS
            {
                self.arrived.add(Delete { len: awaited.counter - first.counter, ..delete });
            }
            return Err(error);
        }
        self.tip = None;
        let (mut done, mut changed, mut runs) = (self.graves.extent(delete.first), false, 0);
        while done < delete.len {
            let atom = self.atom_named(delete.first.plus(done)).expect("the target was checked");
            self.sequence.seek_atom(atom);
            let (len, position) = self.sequence.delete(atom, delete.len - done);
            if let Some(position) = position {
                removed(position as usize..(position + len) as usize);
                changed = true;
            }
            done += len;
            done += self.graves.extent(delete.first.plus(done));
            runs += 1;
        }
        if runs > FEW_RUNS {
            self.graves.add(delete);
            self.arrived.add(delete);
        }
        Ok(changed)
    }

    #[inline]
    fn check_target(&self, Delete { first, len }: Delete) -> Result<(), Error> {
        match first {
            _ if len == 0 => Err(Error::Malformed("a delete has no atoms")),
            Name::Flat(index) if index.checked_add(len).is_some_and(|end| end <= self.width) => Ok(()),
            Name::Node(name) if name.counter.checked_add(len).is_some() => match self.known_prefix(name, len)
            {
                known if known == len => Ok(()),
                known => Err(Error::Missing(name.plus(known))),
            },
            _ => Err(Error::OutOfRange),
        }
    }

    #[inline]
    fn resolve(&self, place: Place, child: Disambiguator, len: u32) -> Result<(Atom, Side), Error> {
        let (parent, side) = match place {
            Place::Gap(gap) if gap <= self.width => return Ok((Atom::SENTINEL.plus(gap), Side::Right)),
            Place::Gap(_) => return Err(Error::OutOfRange),
            Place::Left(parent) => (parent, Side::Left),
            Place::Right(parent) => (parent, Side::Right),
        };
        if parent.site == child.site && parent.counter.wrapping_sub(child.counter) < len {
            return Err(Error::Malformed("an insert hangs below itself"));
        }
        Ok((self.nodes.atom(parent)?, side))
    }

    /// Checks that a known mini-node hangs where an insert says, and counts its chain from there.
    fn verify_known(&self, atom: Atom, parent: Atom, side: Side, rank: &Rank) -> Result<u32, Error> {
        let (chain, last) = self.nodes.chain_of(atom);
        let agrees = if chain.first == atom {
            (chain.parent, chain.side, &chain.rank) == (parent, side, rank)
        } else {
            (parent.plus(1), side) == (atom, Side::Right)
        };
        if agrees { Ok(last.offset + 1 - atom.offset) } else { Err(Error::Contradiction) }
    }

    /// Adds a chain in the place of `key`, and returns its position.
    #[inline]
    fn hang(&mut self, first: Atom, len: u32, key: Key) -> u32 {
        self.sequence.seek_atom(key.parent);
        let spot = match key.side {
            side if self.is_occupied(key.parent, side) => {
                self.major.covering(&self.nodes, &self.sequence, key.parent).spot_for(&self.nodes, &key)
            }
            Side::Left => Spot::Before(key.parent),
            Side::Right => Spot::After(key.parent),
        };
        self.nodes.add(first, len, key.parent, key.side, &key.rank);
        match spot {
            Spot::Before(atom) => {
                self.sequence.seek_atom(atom);
                self.sequence.insert_before(atom, first, len)
            }
            Spot::After(atom) => {
                self.sequence.seek_atom(atom);
                self.sequence.insert_after(atom, first, len)
            }
        }
    }

    /// Whether a side of the atom at the cursor has children.
    #[inline]
    fn is_occupied(&self, atom: Atom, side: Side) -> bool {
        if atom.is_flat() {
            self.sequence.successor(atom).is_some_and(|next| !next.is_flat())
        } else {
            self.nodes.has_children(atom, side)
        }
    }

    /// Recomputes every cache, and panics if one is wrong. For tests.
    #[doc(hidden)]
    pub fn check(&self) {
        self.sequence.check();
        assert_eq!(self.runs(0).map(|run| run.len).sum::<usize>(), self.atoms());
    }
}
