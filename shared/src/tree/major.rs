//! Major nodes: the order of mini-nodes that share a place.
//!
//! Only concurrent inserts need this, so the index is brought up to date when one arrives.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use super::Side;
use super::btree::Atom;
use super::nodes::{Chain, Nodes};
use super::sequence::Sequence;
use crate::{Disambiguator, Rank, Site};

/// A gap with more pieces of chains than this needs the index of the whole tree.
const SMALL_GAP_PIECES: usize = if cfg!(test) { 3 } else { 24 };

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub side: Side,
    pub parent: Atom,
    pub rank: Rank,
    pub name: Disambiguator,
}

impl Key {
    /// Sorts before every mini-node of the place.
    pub fn start_of(parent: Atom, side: Side) -> Key {
        Key { side, parent, rank: Rank::NONE, name: Disambiguator { site: Site(0), counter: 0 } }
    }

    fn shares_place_with(&self, other: &Key) -> bool {
        (self.side, self.parent) == (other.side, other.parent)
    }
}

/// Where in the sequence a new mini-node goes.
pub(super) enum Spot {
    Before(Atom),
    After(Atom),
}

/// The first mini-node of every chain, by place and order. A chain's own links are implicit.
#[derive(Debug, Clone, Default)]
pub(super) struct MajorNodes {
    heads: BTreeMap<Key, Atom>,
}

impl MajorNodes {
    fn add(&mut self, nodes: &Nodes, chain: &Chain) {
        let name = nodes.disambiguator(chain.first);
        let key = Key { side: chain.side, parent: chain.parent, rank: chain.rank.clone(), name };
        self.heads.insert(key, chain.first);
    }

    /// An index that covers all that hangs below `parent`, which has children and is at the cursor.
    pub fn covering(&mut self, nodes: &Nodes, sequence: &Sequence, parent: Atom) -> Cow<'_, MajorNodes> {
        if let Some(small) = MajorNodes::of_small_gap(nodes, sequence, parent) {
            return Cow::Owned(small);
        }
        for chain in &nodes.chains[self.heads.len()..] {
            self.add(nodes, chain);
        }
        Cow::Borrowed(self)
    }

    /// All that hangs in a gap lies between its two flat atoms, so a few chains there can be read off the sequence.
    fn of_small_gap(nodes: &Nodes, sequence: &Sequence, before_gap: Atom) -> Option<MajorNodes> {
        if !before_gap.is_flat() {
            return None;
        }
        let (mut index, mut pieces) = (MajorNodes::default(), 0);
        for span in sequence.spans_after_cursor().take_while(|span| !span.first.is_flat()) {
            let mut atom = span.first;
            while span.contains(atom) {
                pieces += 1;
                if pieces > SMALL_GAP_PIECES {
                    return None;
                }
                let (chain, last) = nodes.chain_of(atom);
                index.add(nodes, chain);
                atom = last.plus(1);
            }
        }
        Some(index)
    }

    /// Whether an occupied gap holds only ranked mini-nodes.
    pub fn gap_is_ranked(&self, before_gap: Atom) -> bool {
        self.heads
            .range(Key::start_of(before_gap, Side::Right)..)
            .next()
            .is_some_and(|(key, _)| !key.rank.is_empty())
    }

    /// Where a mini-node goes in a place that already has others.
    pub fn spot_for(&self, nodes: &Nodes, key: &Key) -> Spot {
        let sibling =
            |(other, &atom): (&Key, &Atom)| other.shares_place_with(key).then(|| (other.clone(), atom));
        let mut before = self.heads.range(..key).next_back().and_then(sibling);
        let mut after = self.heads.range((Excluded(key), Unbounded)).next().and_then(sibling);
        if let Some(link) = chain_link(nodes, key) {
            if link.0 < *key {
                before = before.max(Some(link));
            } else if after.as_ref().is_none_or(|after| link < *after) {
                after = Some(link);
            }
        }
        match (key.side, before, after) {
            (Side::Right, None, _) => Spot::After(key.parent),
            (_, _, Some((_, next))) => Spot::Before(self.leftmost(nodes, next)),
            (Side::Left, _, None) => Spot::Before(key.parent),
            (Side::Right, Some((_, previous)), None) => Spot::After(self.rightmost(nodes, previous)),
        }
    }

    fn leftmost(&self, nodes: &Nodes, mut atom: Atom) -> Atom {
        while nodes.has_children(atom, Side::Left) {
            let first = self.heads.range(Key::start_of(atom, Side::Left)..).next();
            atom = *first.expect("a left child starts a chain").1;
        }
        atom
    }

    fn rightmost(&self, nodes: &Nodes, mut atom: Atom) -> Atom {
        loop {
            let (_, last) = nodes.chain_of(atom);
            let end = Key::start_of(last.plus(1), Side::Right);
            // The path leaves the chain at the first atom with a child that sorts after the chain's own link.
            let mut branches = self.heads.range(Key::start_of(atom, Side::Right)..end).map(|(key, _)| key);
            let Some(exit) =
                branches.find(|key| key.parent == last || key.name > nodes.disambiguator(key.parent).plus(1))
            else {
                return last;
            };
            let greatest = self.heads.range(..Key::start_of(exit.parent.plus(1), Side::Right)).next_back();
            atom = *greatest.expect("the exit is such a child").1;
        }
    }
}

/// The child that the parent's own chain has in the place of `key`, if any.
fn chain_link(nodes: &Nodes, key: &Key) -> Option<(Key, Atom)> {
    let continues =
        key.side == Side::Right && !key.parent.is_flat() && nodes.chain_of(key.parent).1 != key.parent;
    let next = key.parent.plus(1);
    continues
        .then(|| (Key { name: nodes.disambiguator(next), ..Key::start_of(key.parent, Side::Right) }, next))
}
