//! Which sides of one lane's mini-nodes have children.

use smallvec::SmallVec;

use super::Side;

/// Within a chain every atom has a right child and no left one, so only the exceptions are stored,
/// at a bit for each side. Typing on then writes nothing here.
#[derive(Debug, Clone, Default)]
pub(super) struct Sides {
    exceptions: SmallVec<[u64; 2]>,
}

#[inline]
fn word_and_bit(offset: u32, side: Side) -> (usize, u64) {
    (offset as usize / 32, 1 << (offset % 32 * 2 + side as u32))
}

impl Sides {
    #[inline]
    pub fn is_occupied(&self, offset: u32, side: Side) -> bool {
        let (word, bit) = word_and_bit(offset, side);
        self.exceptions.get(word).is_some_and(|word| word & bit != 0) == (side == Side::Left)
    }

    #[inline]
    pub fn set(&mut self, offset: u32, side: Side, occupied: bool) {
        let (word, bit) = word_and_bit(offset, side);
        if word >= self.exceptions.len() {
            self.grow(word);
        }
        let word = &mut self.exceptions[word];
        *word = *word & !bit | if occupied == (side == Side::Left) { bit } else { 0 };
    }

    #[cold]
    fn grow(&mut self, word: usize) {
        self.exceptions.resize((word + 1).next_power_of_two(), 0);
    }

    pub fn heap_bytes(&self) -> usize {
        if self.exceptions.spilled() { 8 * self.exceptions.capacity() } else { 0 }
    }
}
