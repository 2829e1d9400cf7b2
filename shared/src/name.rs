//! What atoms are called, and where they hang.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Identifies one writer. Pick it at random, and never reuse it for a second replica.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Site(#[serde(with = "hex64")] pub u64);

/// The number of flattens so far. Names mean something only within one epoch.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Epoch(pub u32);

impl Epoch {
    /// The epoch that the next flatten starts.
    pub fn next(self) -> Epoch {
        Epoch(self.0.saturating_add(1))
    }
}

/// The name of a mini-node: who inserted it, and how many atoms that site had inserted before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Disambiguator {
    /// The inserting site.
    pub site: Site,
    /// The site's count of atoms.
    pub counter: u32,
}

impl Disambiguator {
    pub(crate) fn plus(self, atoms: u32) -> Disambiguator {
        Disambiguator { site: self.site, counter: self.counter.saturating_add(atoms) }
    }
}

/// The name of an atom within one epoch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Name {
    /// An atom that the last flatten left, by its index.
    Flat(u32),
    /// An atom inserted since.
    Node(Disambiguator),
}

impl Name {
    /// The name that comes `atoms` later in a run.
    pub fn plus(self, atoms: u32) -> Name {
        match self {
            Name::Flat(index) => Name::Flat(index.saturating_add(atoms)),
            Name::Node(node) => Name::Node(node.plus(atoms)),
        }
    }
}

/// Where a mini-node hangs. The mini-nodes in one place form a major node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// Before the flat atom with this index, or after the last one.
    Gap(u32),
    /// The left side of another mini-node.
    Left(Disambiguator),
    /// The right side of another mini-node.
    Right(Disambiguator),
}

/// Orders mini-nodes that catch-up moved into the same gap. Empty for all others.
///
/// It lists (epoch, steps) pairs, newest first, and compares lexicographically.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rank(Option<Arc<Vec<(Epoch, u32)>>>);

impl Rank {
    /// The empty rank.
    pub const NONE: Rank = Rank(None);

    /// A rank of these pairs, newest first.
    pub fn new(pairs: Vec<(Epoch, u32)>) -> Rank {
        Rank((!pairs.is_empty()).then(|| Arc::new(pairs)))
    }

    /// The pairs, newest first.
    pub fn pairs(&self) -> &[(Epoch, u32)] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }

    /// Whether this is the empty rank.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn prefixed(&self, epoch: Epoch, steps: u32) -> Rank {
        Rank::new([&[(epoch, steps)], self.pairs()].concat())
    }

    /// Whether flattens before `epoch` could have produced this rank.
    pub(crate) fn is_possible_in(&self, epoch: Epoch) -> bool {
        let mut later = epoch;
        self.pairs().iter().all(|&(epoch, steps)| epoch < std::mem::replace(&mut later, epoch) && steps > 0)
    }
}

/// JSON numbers lose precision above 2^53 in browsers, so 64-bit values travel as hex strings.
pub(crate) mod hex64 {
    use super::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(value: &u64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{value:x}"))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
        u64::from_str_radix(&String::deserialize(deserializer)?, 16).map_err(serde::de::Error::custom)
    }
}
