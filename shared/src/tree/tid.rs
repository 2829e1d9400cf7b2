//! TIDs: paths from the root. They are computed on request, and never stored or sent.

use std::fmt;

use super::btree::Atom;
use super::{Side, Tree};
use crate::Name;

/// The path from the root to an atom's major node. It prints as the paper's bits.
///
/// ```
/// use treedoc::{Name, Tree};
///
/// let abcdef = Tree::new(6);
/// let tid = |index| abcdef.tid(Name::Flat(index)).map(|tid| tid.to_string());
/// assert_eq!([tid(1), tid(2), tid(3)], [Some("0".into()), Some("".into()), Some("10".into())]);
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tid {
    steps: Vec<Side>,
}

impl Tid {
    /// The steps, from the root down.
    pub fn steps(&self) -> &[Side] {
        &self.steps
    }
}

impl fmt::Display for Tid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps
            .iter()
            .try_for_each(|side| formatter.write_str(if *side == Side::Left { "0" } else { "1" }))
    }
}

impl Tree {
    /// The TID of an atom or tombstone, or `None` if it is unknown.
    pub fn tid(&self, name: Name) -> Option<Tid> {
        let mut atom = self.atom_named(name)?;
        let mut upwards = Vec::new();
        while !atom.is_flat() {
            let (chain, _) = self.nodes.chain_of(atom);
            upwards.resize(upwards.len() + (atom.offset - chain.first.offset) as usize, Side::Right);
            if !chain.parent.is_flat() {
                upwards.push(chain.side);
            }
            atom = chain.parent;
        }
        let mut steps = self.path_in_flat_array(atom, matches!(name, Name::Node(_)));
        steps.extend(upwards.iter().rev());
        Some(Tid { steps })
    }

    /// Reads the array as a balanced tree. Of two middles, a node takes the one nearer its parent.
    fn path_in_flat_array(&self, atom: Atom, to_gap_after: bool) -> Vec<Side> {
        let (mut low, mut high) = (1, self.width + 1);
        let mut steps = Vec::new();
        while low < high {
            let middle = (low + high - u32::from(steps.last() != Some(&Side::Left))) / 2;
            if atom.offset == middle && !to_gap_after {
                break;
            }
            if atom.offset < middle {
                steps.push(Side::Left);
                high = middle;
            } else {
                steps.push(Side::Right);
                low = middle + 1;
            }
        }
        steps
    }
}
