//! Every atom is a different character, so texts alone show what happened to each.

use std::collections::{BTreeMap, BTreeSet};

/// Atoms that one tab has typed and deleted.
#[derive(Default)]
pub struct Edits {
    pub inserted: BTreeSet<char>,
    pub deleted: BTreeSet<char>,
    /// Words in threads, and those of them that were deleted again.
    pub said: BTreeSet<String>,
    pub unsaid: BTreeSet<String>,
}

#[derive(Default)]
pub struct Guarantees {
    inserted: BTreeSet<char>,
    /// A tab has called these safe.
    promised: Edits,
    /// Their tab was killed before it did, so they may take effect or not.
    doubtful: Edits,
    neighbours: BTreeSet<(char, char)>,
}

impl Edits {
    fn take_from(&mut self, other: &mut Edits) {
        self.inserted.extend(std::mem::take(&mut other.inserted));
        self.deleted.extend(std::mem::take(&mut other.deleted));
        self.said.append(&mut other.said);
        self.unsaid.append(&mut other.unsaid);
    }
}

impl Guarantees {
    /// Alternates between one and two UTF-16 units.
    pub fn new_atom(&mut self) -> char {
        let count = self.inserted.len() as u32;
        let atom = char::from_u32(count + [0x4e00, 0x20000][count as usize % 2]).unwrap();
        self.inserted.insert(atom);
        atom
    }

    pub fn promise(&mut self, edits: &mut Edits) {
        self.promised.take_from(edits);
    }

    pub fn doubt(&mut self, edits: &mut Edits) {
        self.doubtful.take_from(edits);
    }

    pub fn observe(&mut self, text: &str) {
        self.neighbours.extend(text.chars().zip(text.chars().skip(1)));
    }

    /// Words that the server has `declined` are kept for their writer instead.
    pub fn check_words(&self, words: &[String], declined: &BTreeSet<String>) {
        let Guarantees { promised, doubtful, .. } = self;
        for said in promised.said.iter().chain(&doubtful.said) {
            let is_doubtful = doubtful.said.contains(said) || doubtful.unsaid.contains(said);
            let allowed = match promised.unsaid.contains(said) || declined.contains(said) {
                true => 0..=0,
                false if is_doubtful => 0..=1,
                false => 1..=1,
            };
            let count = words.iter().filter(|found| *found == said).count();
            assert!(allowed.contains(&count), "“{said}” was delivered {count} times");
        }
    }

    pub fn check(&self, text: &str) {
        for atom in &self.inserted {
            let is_doubtful = self.doubtful.inserted.contains(atom) || self.doubtful.deleted.contains(atom);
            let allowed = match self.promised.deleted.contains(atom) {
                true => 0..=0,
                false if is_doubtful => 0..=1,
                false => 1..=1,
            };
            assert!(allowed.contains(&text.matches(*atom).count()), "the atom {atom} was lost or doubled");
        }
        assert!(text.chars().all(|atom| self.inserted.contains(&atom)), "nobody typed an atom");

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
