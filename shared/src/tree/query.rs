//! Reading a tree: counts, runs, and the way between names and positions.

use smallvec::SmallVec;

use super::Tree;
use super::btree::{Atom, Span};
use super::nodes::Lookup;
use crate::{Delete, Disambiguator, Epoch, Name, Op, Place, Rank};

/// Neighbouring atoms with consecutive names, all visible or all tombstones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Run {
    /// The first atom's name.
    pub first: Name,
    /// How many atoms.
    pub len: usize,
    /// Whether they are deleted.
    pub tombstone: bool,
    /// The number of visible atoms before the run.
    pub position: usize,
}

impl Tree {
    /// The number of flattens so far.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The number of visible atoms.
    #[inline]
    pub fn len(&self) -> usize {
        self.sequence.spans.visible() as usize
    }

    /// Whether no atom is visible.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of deleted atoms that the next flatten will drop.
    pub fn tombstones(&self) -> usize {
        self.atoms() - self.len()
    }

    /// Roughly the memory that the tree takes, in bytes.
    pub fn heap_bytes(&self) -> usize {
        self.sequence.spans.heap_bytes() + self.nodes.heap_bytes()
    }

    #[inline]
    pub(crate) fn atoms(&self) -> usize {
        (self.width + self.nodes.count) as usize
    }

    pub(crate) fn width(&self) -> u32 {
        self.width
    }

    pub(crate) fn run_count(&self) -> usize {
        self.sequence.spans.span_count() - 1
    }

    /// The runs in order, from the first that reaches `position`. Tombstones are included.
    pub fn runs(&self, position: usize) -> impl Iterator<Item = Run> + '_ {
        let position = position.min(self.len()) as u32;
        self.sequence
            .spans_from(position)
            .skip_while(move |(span, start)| *start < position && start + span.visible() <= position)
            .map(|(span, start)| match span.first {
                Atom::SENTINEL => (Span { first: span.first.plus(1), len: span.len - 1, ..span }, start),
                _ => (span, start),
            })
            .filter(|(span, _)| span.len > 0)
            .map(|(span, start)| self.run(span, start))
    }

    /// The name of the visible atom at `position`.
    pub fn name_at(&self, position: usize) -> Option<Name> {
        let run = self.runs(position).find(|run| !run.tombstone)?;
        Some(run.first.plus((position - run.position) as u32))
    }

    /// The position just after an atom, or where it was if it is deleted. `None` if it is unknown.
    pub fn position_after(&self, name: Name) -> Option<usize> {
        self.runs_named(name, 1).next().map(|run| run.position + usize::from(!run.tombstone))
    }

    fn run(&self, span: Span, position: u32) -> Run {
        let first = self.nodes.name(span.first);
        Run { first, len: span.len as usize, tombstone: span.dead, position: position as usize }
    }

    #[inline]
    pub(super) fn atom_named(&self, name: Name) -> Option<Atom> {
        match name {
            Name::Flat(index) => (index < self.width).then(|| Atom::SENTINEL.plus(index + 1)),
            Name::Node(name) => self.nodes.atom(name).ok(),
        }
    }

    /// The runs of `len` consecutive names, in the order of the names, up to the first unknown one.
    pub(crate) fn runs_named(&self, first: Name, len: u32) -> impl Iterator<Item = Run> + '_ {
        let mut done = 0;
        std::iter::from_fn(move || {
            let atom = (done < len).then(|| self.atom_named(first.plus(done)))??;
            let (mut span, position) = self.sequence.locate(atom);
            span.len = span.len.min(len - done);
            done += span.len;
            Some(self.run(span, position))
        })
    }

    /// How many of `len` consecutive names are known, counting from the first.
    #[inline]
    pub(crate) fn known_prefix(&self, first: Disambiguator, len: u32) -> u32 {
        let mut known = 0;
        while known < len {
            let Lookup::Known { run, .. } = self.nodes.lookup(first.plus(known)) else { break };
            known += run;
            known += self.arrived.extent(Name::Node(first.plus(known)));
        }
        known.min(len)
    }

    /// What is new in an insert, if anything. Other operations pass as they are.
    pub(crate) fn without_known_atoms(&self, mut op: Op) -> Option<Op> {
        let Op::Insert(insert) = &op else { return Some(op) };
        match self.known_prefix(insert.name, insert.len()) {
            0 => Some(op),
            known => op.split_off(known),
        }
    }

    /// What `op` would change, as operations that do no more than that. One that must wait stays whole.
    pub(crate) fn news_in(&self, op: &Op) -> SmallVec<[Op; 1]> {
        let mut news = SmallVec::<[Op; 1]>::new();
        match op {
            Op::Delete(delete) if self.check_target(*delete).is_ok() => {
                for part in self.visible_parts(*delete).map(Op::Delete) {
                    if !news.last_mut().is_some_and(|last| last.merge(&part)) {
                        news.push(part);
                    }
                }
            }
            _ => news.extend(self.without_known_atoms(op.clone())),
        }
        news
    }

    pub(crate) fn is_deleted(&self, delete: Delete) -> bool {
        self.check_target(delete).is_ok() && self.visible_parts(delete).next().is_none()
    }

    /// The runs of a known target that are not tombstones yet.
    fn visible_parts(&self, delete: Delete) -> impl Iterator<Item = Delete> + '_ {
        let mut done = 0;
        let runs = std::iter::from_fn(move || {
            done += self.graves.extent(delete.first.plus(done));
            let run = self.runs_named(delete.first.plus(done), delete.len.saturating_sub(done)).next()?;
            done += run.len as u32;
            Some(run)
        });
        runs.filter(|run| !run.tombstone).map(|run| Delete { first: run.first, len: run.len as u32 })
    }

    /// The name, place, rank and length of every chain, parents first.
    pub(crate) fn chains(&self) -> impl ExactSizeIterator<Item = (Disambiguator, Place, &Rank, u32)> + '_ {
        self.nodes.chains.iter().map(|chain| {
            let len = self.nodes.chain_of(chain.first).1.offset + 1 - chain.first.offset;
            (
                self.nodes.disambiguator(chain.first),
                self.nodes.place(chain.parent, chain.side),
                &chain.rank,
                len,
            )
        })
    }
}
