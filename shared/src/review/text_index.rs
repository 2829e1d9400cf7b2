//! Finds many passages in one text, without a pass over it for each.
//!
//! It lists where each run of four bytes stands. A passage can then only be where its rarest run is.

use super::quote::Budget;
use crate::rope::count_chars;

const GRAM: usize = 4;
/// It notes the position in atoms once for this many bytes.
const BLOCK: usize = 256;
/// What it costs to try one place.
const TRY: usize = 16;

pub(super) struct TextIndex {
    pub text: String,
    /// The offsets of the runs whose hash is `h` are `offsets[starts[h]..starts[h + 1]]`, in order.
    starts: Vec<u32>,
    offsets: Vec<u32>,
    atoms_before_block: Vec<usize>,
}

fn hash(gram: &[u8], buckets: usize) -> usize {
    let spread = u32::from_le_bytes([gram[0], gram[1], gram[2], gram[3]]).wrapping_mul(0x9e37_79b1);
    ((u64::from(spread) * buckets as u64) >> 32) as usize
}

impl TextIndex {
    pub fn new(text: String) -> TextIndex {
        let buckets = (text.len() / 4).clamp(1, 1 << 18);
        let hashes = text.as_bytes().windows(GRAM).map(|gram| hash(gram, buckets));
        let mut starts = vec![0; buckets + 1];
        hashes.clone().for_each(|hash| starts[hash] += 1);
        for bucket in 1..=buckets {
            starts[bucket] += starts[bucket - 1];
        }
        // Each bucket is filled from its end, which leaves its start behind.
        let mut offsets = vec![0; hashes.len()];
        for (offset, hash) in hashes.enumerate().rev() {
            starts[hash] -= 1;
            offsets[starts[hash] as usize] = offset as u32;
        }
        let mut atoms_before_block = vec![0];
        for end in (BLOCK..=text.len()).step_by(BLOCK) {
            let block = &text[text.floor_char_boundary(end - BLOCK)..text.floor_char_boundary(end)];
            atoms_before_block.push(atoms_before_block[atoms_before_block.len() - 1] + count_chars(block));
        }
        TextIndex { text, starts, offsets, atoms_before_block }
    }

    /// The position in atoms of a byte offset.
    pub fn position(&self, offset: usize) -> usize {
        let block = offset / BLOCK;
        self.atoms_before_block[block]
            + count_chars(&self.text[self.text.floor_char_boundary(block * BLOCK)..offset])
    }

    /// The byte offsets at which `needle` stands. `None` if it is too short to look up, or too common for the budget.
    pub fn find(&self, needle: &str, budget: &mut Budget) -> Option<Vec<usize>> {
        let places_of = |gram| {
            let bucket = hash(gram, self.starts.len() - 1);
            &self.offsets[self.starts[bucket] as usize..self.starts[bucket + 1] as usize]
        };
        let grams = needle.as_bytes().windows(GRAM).map(places_of).enumerate();
        let (within, places) = grams.min_by_key(|(_, places)| places.len())?;
        let starts = places.iter().filter_map(|offset| (*offset as usize).checked_sub(within));
        let is_there = |start: &usize| self.text.as_bytes()[*start..].starts_with(needle.as_bytes());
        budget.spend(places.len() * (TRY + needle.len() / TRY)).then(|| starts.filter(is_there).collect())
    }
}
