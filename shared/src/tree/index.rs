//! Which leaf holds each mini-node.

use smallvec::SmallVec;

use super::btree::Atom;

const BLOCK: u32 = if cfg!(test) { 4 } else { 32 };
const WHOLE: u32 = u32::MAX >> (32 - BLOCK);
/// In place of a block's first leaf, it says that the second is an index into `scattered`.
const SCATTERED: u32 = u32::MAX;

/// Atoms that were written together mostly stay together, so a block of them seldom needs a third leaf.
#[derive(Debug, Clone, Copy)]
struct Block {
    leaves: [u32; 2],
    /// A bit for each atom that is in the second.
    second: u32,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Index {
    /// Lane `n` is at `n - 1`.
    lanes: Vec<SmallVec<[Block; 1]>>,
    scattered: Vec<[u32; BLOCK as usize]>,
}

impl Block {
    #[inline]
    fn leaf_of(self, slot: u32) -> u32 {
        self.leaves[(self.second >> slot & 1) as usize]
    }

    /// Moves the atoms of `mask`, unless that takes a third leaf.
    #[inline]
    fn assign(&mut self, mask: u32, leaf: u32) -> bool {
        if self.leaves[0] == leaf || self.second | mask == WHOLE {
            (self.leaves[0], self.second) = (leaf, self.second & !mask);
        } else if self.leaves[1] == leaf || self.second & !mask == 0 {
            (self.leaves[1], self.second) = (leaf, self.second | mask);
        } else {
            return false;
        }
        true
    }
}

impl Index {
    #[inline]
    pub fn leaf_of(&self, Atom { lane, offset }: Atom) -> u32 {
        let block = self.lanes[lane as usize - 1][(offset / BLOCK) as usize];
        match block.leaves {
            [SCATTERED, at] => self.scattered[at as usize][(offset % BLOCK) as usize],
            _ => block.leaf_of(offset % BLOCK),
        }
    }

    /// Flat atoms are found by counting, and are left out.
    #[inline]
    pub fn assign(&mut self, first: Atom, atoms: u32, leaf: u32) {
        let Some(lane) = (first.lane as usize).checked_sub(1) else { return };
        if lane >= self.lanes.len() {
            self.lanes.resize_with(lane + 1, SmallVec::new);
        }
        let (blocks, mut at, mut end) = (&mut self.lanes[lane], first.offset, first.offset + atoms);
        let (known, needed) = (blocks.len() as u32, end.div_ceil(BLOCK));
        if needed > known {
            blocks.resize(needed as usize, Block { leaves: [leaf; 2], second: 0 });
            end = known * BLOCK;
        }
        let blocks = blocks.as_mut_slice();
        while at < end {
            let (block, from) = (&mut blocks[(at / BLOCK) as usize], at % BLOCK);
            let len = (BLOCK - from).min(end - at);
            at += len;
            if block.leaves[0] != SCATTERED {
                if block.assign(u32::MAX >> (32 - len) << from, leaf) {
                    continue;
                }
                self.scattered.push(std::array::from_fn(|slot| block.leaf_of(slot as u32)));
                block.leaves = [SCATTERED, self.scattered.len() as u32 - 1];
            }
            let leaves = &mut self.scattered[block.leaves[1] as usize][from as usize..];
            if len == 1 { leaves[0] = leaf } else { leaves[..len as usize].fill(leaf) }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        let blocks: usize = self.lanes.iter().map(|blocks| 1 + blocks.capacity()).sum();
        blocks * size_of::<Block>() + self.scattered.capacity() * 4 * BLOCK as usize
    }
}
