//! Which of a nebula site's black operations are on their way to the core.

use std::collections::VecDeque;

use super::layers::Layers;
use super::{Author, Batch};
use crate::text::byte_of_char;
use crate::{Delete, Name, Op};

/// An insert is cut to this many atoms, so that any message fits the core's limit.
const OP_ATOMS: u32 = 8 << 10;
/// Typing joins the previous operation up to this weight; joining costs its length.
const MERGE_WEIGHT: usize = 1 << 10;
const BATCH_WEIGHT: usize = 64 << 10;
/// The most that is sent and not yet acknowledged. A flatten wastes no more than this.
const WINDOW_WEIGHT: usize = 1 << 20;

#[derive(Debug, Default)]
pub(super) struct Outbox {
    /// The black operations before this index have been sent.
    sent: usize,
    sent_weight: usize,
}

/// Adds `ops` to `pieces`, with each long insert cut into operations that fit a message.
pub(super) fn add_pieces(ops: &[Op], pieces: &mut Vec<Op>) {
    for op in ops {
        match op {
            Op::Insert(insert) if insert.text().len() > OP_ATOMS as usize => {
                let (mut rest, mut done) = (insert.text(), 0);
                while !rest.is_empty() {
                    let (text, after) = rest.split_at(byte_of_char(rest, OP_ATOMS as usize));
                    pieces.push(Op::Insert(insert.part(done, text)));
                    rest = after;
                    done += OP_ATOMS;
                }
            }
            _ => pieces.push(op.clone()),
        }
    }
}

impl Outbox {
    pub fn push(&self, black: &mut VecDeque<(Author, Op)>, author: Author, op: Op) {
        let unsent = black.len() > self.sent;
        let last = black.back_mut().filter(|(_, last)| unsent && last.weight() < MERGE_WEIGHT);
        if !last.is_some_and(|(_, last)| last.merge(&op)) {
            black.push_back((author, op));
        }
    }

    pub fn next_batch(&mut self, layers: &Layers) -> Option<Vec<u8>> {
        let (first, weight_before) = (self.sent, self.sent_weight);
        if first == layers.black.len() || weight_before >= WINDOW_WEIGHT {
            return None;
        }
        for (_, op) in layers.black.range(first..) {
            // Deletes stay with the insert before them, as the size limit looks at whole batches.
            let room = if matches!(op, Op::Delete(_)) { 2 * BATCH_WEIGHT } else { BATCH_WEIGHT };
            if self.sent_weight - weight_before >= room {
                break;
            }
            self.sent += 1;
            self.sent_weight += op.weight();
        }
        let head = layers.cyan.position;
        Some(Batch::encode(head.epoch, head.origin, layers.black.range(first..self.sent).map(|(_, op)| op)))
    }

    pub fn drop_acknowledged(&mut self, layers: &mut Layers) {
        while let Some(op) = layers.pop_cyan() {
            if self.sent > 0 {
                self.sent -= 1;
                self.sent_weight -= op.weight();
            }
        }
    }
}

/// Moves every delete as early as it can go, so that the document is never larger on the way
/// than it is at the end.
pub(super) fn delete_early(layers: &mut Layers) {
    let Layers { cyan, view, black, .. } = layers;
    let tombstones = |author: Author, first: Name, len: u32| {
        let dead = view.tree.runs_named(first, len).filter(|run| run.tombstone);
        dead.map(move |run| (author, Op::Delete(Delete { first: run.first, len: run.len as u32 })))
    };
    let (mut early, mut rest) = (VecDeque::new(), VecDeque::new());
    for (author, op) in black.drain(..) {
        match &op {
            Op::Delete(delete) => {
                let logged =
                    cyan.replica.tree.runs_named(delete.first, delete.len).map(|run| run.len as u32).sum();
                early.extend(tombstones(author, delete.first, logged));
            }
            Op::Insert(insert) => {
                let dead = tombstones(author, Name::Node(insert.name), insert.len());
                rest.extend(std::iter::once((author, op.clone())).chain(dead));
            }
            Op::Set(_) => rest.push_back((author, op)),
        }
    }
    early.append(&mut rest);
    *black = early;
}
