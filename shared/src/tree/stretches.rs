//! A set of names, kept as stretches.
//!
//! A delete is a few bytes, yet its atoms can lie in any number of runs and lanes. The tree notes what
//! one has found out, or each delete that repeats or overlaps it would visit them all again.

use std::collections::BTreeMap;

use crate::{Delete, Name};

/// The first name of each stretch, and the name after its last. No two touch.
#[derive(Debug, Clone, Default)]
pub(super) struct Stretches(BTreeMap<Name, Name>);

impl Stretches {
    /// How many names from `name` on are in the set.
    #[inline]
    pub fn extent(&self, name: Name) -> u32 {
        if self.0.is_empty() {
            return 0;
        }
        match self.0.range(..=name).next_back() {
            Some((_, &end)) if name < end => number(end) - number(name),
            _ => 0,
        }
    }

    #[cold]
    pub fn add(&mut self, delete: Delete) {
        let (mut first, mut end) = (delete.first, delete.first.plus(delete.len));
        while let Some((&other, &other_end)) = self.0.range(..=end).next_back()
            && other_end >= first
        {
            self.0.remove(&other);
            (first, end) = (first.min(other), end.max(other_end));
        }
        self.0.insert(first, end);
    }
}

fn number(name: Name) -> u32 {
    match name {
        Name::Flat(index) => index,
        Name::Node(node) => node.counter,
    }
}
