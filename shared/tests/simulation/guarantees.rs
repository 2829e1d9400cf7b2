//! Every atom is a different character, so texts alone show what happened to each.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct Guarantees {
    inserted: BTreeSet<char>,
    deleted: BTreeSet<char>,
    neighbours: BTreeSet<(char, char)>,
}

impl Guarantees {
    /// Alternates between one and two UTF-16 units.
    pub fn new_atom(&mut self) -> char {
        let count = self.inserted.len() as u32;
        let atom = char::from_u32(count + [0x4e00, 0x20000][count as usize % 2]).unwrap();
        self.inserted.insert(atom);
        atom
    }

    pub fn deleted(&mut self, atoms: &str) {
        self.deleted.extend(atoms.chars());
    }

    pub fn observe(&mut self, text: &str) {
        self.neighbours.extend(text.chars().zip(text.chars().skip(1)));
    }

    pub fn check(&self, text: &str) {
        let mut atoms: Vec<char> = text.chars().collect();
        atoms.sort_unstable();
        assert!(atoms.iter().eq(self.inserted.difference(&self.deleted)), "an atom was lost or doubled");

        // One order explains all that was ever seen exactly if this graph has no cycle.
        let mut predecessors: BTreeMap<char, usize> = self.inserted.iter().map(|&atom| (atom, 0)).collect();
        self.neighbours.iter().for_each(|(_, after)| *predecessors.get_mut(after).unwrap() += 1);
        let mut free: Vec<char> =
            predecessors.iter().filter(|(_, count)| **count == 0).map(|(atom, _)| *atom).collect();
        while let Some(atom) = free.pop() {
            predecessors.remove(&atom);
            for (_, after) in self.neighbours.range((atom, '\0')..=(atom, char::MAX)) {
                let count = predecessors.get_mut(after).unwrap();
                *count -= 1;
                free.extend((*count == 0).then_some(*after));
            }
        }
        assert!(predecessors.is_empty(), "two atoms changed order");
    }
}
