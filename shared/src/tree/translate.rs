//! TID translation: what black operations become when the cyan tree is flattened.
//!
//! The result depends on the cyan tree and the operation alone, never on other black operations,
//! so every site that relays an operation translates it alike.
//!
//! Say the flat array is `abc`, the cyan node `m` hangs in gap 2, and `b` and `m` are deleted. The black
//! nodes `X`, `Y` and `Z` all move to the one gap of `ac`, and their steps since `a` keep them in order:
//!
//! ```text
//! walk    visit a   X   visit b   enter m   Y   visit m   Z   leave m   visit c
//! steps      0      0      1         2      2      3      3      4         0
//! ```
//!
//! `docs/algorithm.md` has this example with a picture.

use std::collections::VecDeque;

use super::btree::{Atom, Span};
use super::major::Key;
use super::{Side, Tree};
use crate::{Delete, Insert, Name, Op, Place};

impl Tree {
    /// Renames operations that this tree lacks for the epoch that its flatten starts. Parts that it
    /// already holds are dropped. Each operation carries a tag of the caller's along.
    pub(crate) fn translate<T: Copy>(&self, black: &mut VecDeque<(T, Op)>) {
        // Each goes from the front of the queue to its back, so that a long one needs no second home.
        let mut orphans = Vec::new();
        for untranslated in (0..black.len()).rev() {
            let (tag, op) = black.pop_front().expect("the queue was counted");
            match self.without_known_atoms(op) {
                Some(Op::Delete(delete)) => {
                    self.translate_delete(delete, |part| black.push_back((tag, Op::Delete(part))))
                }
                Some(Op::Insert(mut insert)) => {
                    let hanging = Hanging::Black(black.len() - untranslated);
                    orphans.extend(self.place_or_leave(&mut insert).map(|key| (key, hanging)));
                    black.push_back((tag, Op::Insert(insert)));
                }
                other => black.extend(other.map(|op| (tag, op))),
            }
        }
        if !orphans.is_empty() {
            self.walk(orphans, |index, gap, steps| {
                if let (_, Op::Insert(insert)) = &mut black[index] {
                    insert.place = Place::Gap(gap);
                    if steps > 0 {
                        insert.rank = insert.rank.prefixed(self.epoch, steps);
                    }
                }
            });
        }
    }

    /// Gives an insert its new place; or, if only the walk can tell that, returns where it hangs now.
    fn place_or_leave(&self, insert: &mut Insert) -> Option<Key> {
        // One below a black parent keeps its place, as black nodes keep their names.
        let (parent, side) = self.resolve(insert.place, insert.name, 1).ok()?;
        if let Some(gap) = self.untouched_gap(parent) {
            insert.place = Place::Gap(gap);
            return None;
        }
        Some(Key { side, parent, rank: insert.rank.clone(), name: insert.name })
    }

    /// The new number of the gap after `parent`, if it is empty and both its flat atoms survive. Most gaps are,
    /// and a node in one is no step from the atom before it, so it needs no walk.
    fn untouched_gap(&self, parent: Atom) -> Option<u32> {
        if !parent.is_flat() {
            return None;
        }
        let (rest_of_span, position) = self.sequence.locate(parent);
        (!rest_of_span.dead && rest_of_span.len > 1).then_some(position + 1)
    }

    /// Gives the visible atoms among these by their names after a flatten, and the unknown ones as they are.
    pub(crate) fn translate_delete(&self, delete: Delete, mut emit: impl FnMut(Delete)) {
        let mut done = 0;
        while done < delete.len {
            for run in self.runs_named(delete.first.plus(done), delete.len - done) {
                if !run.tombstone {
                    emit(Delete { first: Name::Flat(run.position as u32), len: run.len as u32 });
                }
                done += run.len as u32;
            }
            let Name::Node(name) = delete.first.plus(done) else { return };
            if let super::Lookup::Unknown { room, .. } = self.nodes.lookup(name) {
                let len = room.min(delete.len - done);
                if len == 0 {
                    return;
                }
                emit(Delete { first: Name::Node(name), len });
                done += len;
            }
        }
    }

    /// Walks the tree in infix order, a chain's plain stretches at a time, and reports for each
    /// black node its new gap and the steps since the last surviving atom.
    fn walk(&self, mut hanging: Vec<(Key, Hanging)>, mut found: impl FnMut(usize, u32, u32)) {
        hanging.extend(self.nodes.chains.iter().map(|chain| {
            let name = self.nodes.disambiguator(chain.first);
            (
                Key { side: chain.side, parent: chain.parent, rank: chain.rank.clone(), name },
                Hanging::Cyan(chain.first),
            )
        }));
        hanging.sort_unstable_by(|(a, _), (b, _)| (a.parent, a).cmp(&(b.parent, b)));

        let mut counter =
            StepCounter { spans: self.sequence.spans_from(0), span: Span::default(), gap: 0, steps: 0 };
        let mut tasks = vec![Task::Descend { from: Atom::SENTINEL, last: Atom::SENTINEL.plus(self.width) }];
        while let Some(task) = tasks.pop() {
            match task {
                Task::Steps(steps) => counter.steps += steps,
                Task::Visit => counter.visit(1, 1),
                Task::Child(Hanging::Black(index)) => {
                    found(index, counter.gap, counter.steps - counter.sentinel())
                }
                Task::Child(Hanging::Cyan(from)) => {
                    tasks.push(Task::Descend { from, last: self.nodes.chain_of(from).1 })
                }
                Task::Descend { from, last } => {
                    let next = &hanging[hanging.partition_point(|(key, _)| key.parent < from)..];
                    let fork = next.first().map(|(key, _)| key.parent).filter(|parent| *parent <= last);
                    // A flat atom is only visited; a mini-node is entered and left as well.
                    let nested = u32::from(!from.is_flat());
                    let plain = fork.unwrap_or(last.plus(1)).offset - from.offset;
                    counter.visit(plain, 1 + nested);
                    tasks.push(Task::Steps(nested * (plain + u32::from(fork.is_some()))));
                    if let Some(fork) = fork {
                        counter.steps += nested;
                        let children = &next[..next.partition_point(|(key, _)| key.parent == fork)];
                        self.schedule_fork(fork, last, children, &mut tasks);
                    }
                }
            }
        }
    }

    /// Stacks an atom's children, its visit and the rest of its chain, so that they pop in order.
    fn schedule_fork(&self, fork: Atom, last: Atom, children: &[(Key, Hanging)], tasks: &mut Vec<Task>) {
        let (left, right) = children.split_at(children.partition_point(|(key, _)| key.side == Side::Left));
        let (before_chain, after_chain) =
            right.split_at(right.partition_point(|(key, _)| {
                fork.is_flat() || key.name < self.nodes.disambiguator(fork).plus(1)
            }));
        let child = |(_, hanging): &(Key, Hanging)| Task::Child(*hanging);
        tasks.extend(after_chain.iter().rev().map(child));
        if fork != last {
            tasks.push(Task::Descend { from: fork.plus(1), last });
        }
        tasks.extend(before_chain.iter().rev().map(child));
        tasks.push(Task::Visit);
        tasks.extend(left.iter().rev().map(child));
    }
}

#[derive(Clone, Copy)]
enum Hanging {
    Cyan(Atom),
    Black(usize),
}

enum Task {
    /// Walk the atoms of one chain, or of the flat array, with all that hangs below them.
    Descend {
        from: Atom,
        last: Atom,
    },
    Child(Hanging),
    Visit,
    Steps(u32),
}

/// Follows the walk along the sequence, which knows who survives.
struct StepCounter<I> {
    spans: I,
    span: Span,
    gap: u32,
    steps: u32,
}

impl<I: Iterator<Item = (Span, u32)>> StepCounter<I> {
    fn visit(&mut self, mut atoms: u32, steps_per_tombstone: u32) {
        while atoms > 0 {
            if self.span.len == 0 {
                self.span = self.spans.next().expect("the walk and the sequence hold the same atoms").0;
            }
            let passed = atoms.min(self.span.len);
            if self.span.dead {
                self.steps += passed * steps_per_tombstone;
            } else {
                (self.gap, self.steps) = (self.gap + passed, 0);
            }
            self.span.len -= passed;
            atoms -= passed;
        }
    }

    /// The sentinel looks like a tombstone, but is no step of the real tree.
    fn sentinel(&self) -> u32 {
        u32::from(self.gap == 0)
    }
}
