//! Which leaf holds each atom of one lane.

const BLOCK: usize = if cfg!(test) { 4 } else { 32 };
/// Marks a block's entry as an index into `mixed`, rather than the one leaf of all its atoms.
const MIXED: u32 = 1 << 31;

/// Atoms that were written together mostly stay together, so a block of them costs one entry.
#[derive(Debug, Clone, Default)]
pub(super) struct LaneIndex {
    blocks: Vec<u32>,
    mixed: Vec<[u32; BLOCK]>,
}

impl LaneIndex {
    #[inline]
    pub fn leaf_of(&self, offset: u32) -> u32 {
        match self.blocks[offset as usize / BLOCK] {
            leaf @ ..MIXED => leaf,
            entry => self.mixed[(entry - MIXED) as usize][offset as usize % BLOCK],
        }
    }

    #[inline]
    pub fn assign(&mut self, offset: u32, atoms: u32, leaf: u32) {
        let (mut at, end) = (offset as usize, (offset + atoms) as usize);
        if end > self.blocks.len() * BLOCK {
            self.blocks.resize(end.div_ceil(BLOCK), leaf);
        }
        while at < end {
            let (entry, from) = (&mut self.blocks[at / BLOCK], at % BLOCK);
            let to = BLOCK.min(from + end - at);
            at += to - from;
            if *entry < MIXED && (*entry == leaf || to - from == BLOCK) {
                *entry = leaf;
                continue;
            }
            if *entry < MIXED {
                self.mixed.push([*entry; BLOCK]);
                *entry = MIXED + self.mixed.len() as u32 - 1;
            }
            let leaves = &mut self.mixed[(*entry - MIXED) as usize];
            if atoms == 1 { leaves[from] = leaf } else { leaves[from..to].fill(leaf) }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        size_of::<LaneIndex>() + 4 * (self.blocks.capacity() + BLOCK * self.mixed.capacity())
    }
}
