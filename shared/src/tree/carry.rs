//! The tree that a site with black operations has after a flatten.
//!
//! Translation keeps all atoms in their order. So the new sequence is read off the old one in a single pass,
//! where applying each operation again would search the tree for it.

use super::btree::{Atom, Span};
use super::nodes::Lookup;
use super::sequence::Sequence;
use super::{Run, Tree};
use crate::{Error, Insert, Name, Op};

impl Tree {
    /// This tree is `cyan` with some black operations, which have been translated into `black`.
    pub(crate) fn carried_over<'a>(
        &self,
        cyan: &Tree,
        black: impl ExactSizeIterator<Item = &'a Op>,
    ) -> Result<Tree, Error> {
        let mut next = Tree::flat(cyan.epoch.next(), cyan.len())?;
        if black.len() == 0 {
            return Ok(next);
        }
        for op in black {
            let Op::Insert(insert) = op else { continue };
            // An insert may repeat the start of its chain.
            match next.known_prefix(insert.name, insert.len()) {
                0 => next.add_nodes(insert, insert.len())?,
                known if known < insert.len() => {
                    next.add_nodes(&insert.part(known, ""), insert.len() - known)?
                }
                _ => {}
            }
        }
        let spans = next.rename(self.runs(0), cyan.runs(0))?;
        if spans.iter().map(|span| span.len as usize).sum::<usize>() != 1 + next.atoms() {
            return Err(Error::Diverged);
        }
        next.sequence = Sequence::from_spans(&spans);
        Ok(next)
    }

    /// Notes where an insert's `len` mini-nodes hang, and leaves the sequence as it is.
    fn add_nodes(&mut self, insert: &Insert, len: u32) -> Result<(), Error> {
        let (parent, side) = self.resolve(insert.place, insert.name, len)?;
        let (first, _) = self.nodes.claim(insert.name, len as usize)?;
        self.nodes.add(first, len, parent, side, &insert.rank);
        Ok(())
    }

    /// The `old` runs in this tree's names. Those that are not its mini-nodes are the `cyan` ones, in their order.
    fn rename(
        &self,
        old: impl Iterator<Item = Run>,
        mut cyan: impl Iterator<Item = Run>,
    ) -> Result<Vec<Span>, Error> {
        let mut spans = vec![Span { first: Atom::SENTINEL, len: 1, dead: true }];
        let mut next_flat = Atom::SENTINEL.plus(1);
        // Of the cyan run that has been reached.
        let (mut cyan_left, mut survives) = (0, false);
        for run in old {
            let mut done = 0;
            while done < run.len as u32 {
                let (mut len, dead) = (run.len as u32 - done, run.tombstone);
                if let Name::Node(name) = run.first.plus(done)
                    && let Lookup::Known { atom, run: known } = self.nodes.lookup(name)
                {
                    len = len.min(known);
                    push(&mut spans, Span { first: atom, len, dead });
                } else {
                    if cyan_left == 0 {
                        let logged = cyan.next().ok_or(Error::Diverged)?;
                        cyan_left = logged.len as u32;
                        survives = !logged.tombstone;
                    }
                    len = len.min(cyan_left);
                    cyan_left -= len;
                    if survives {
                        push(&mut spans, Span { first: next_flat, len, dead });
                        next_flat = next_flat.plus(len);
                    }
                }
                done += len;
            }
        }
        Ok(spans)
    }
}

fn push(spans: &mut Vec<Span>, span: Span) {
    match spans.last_mut() {
        Some(last) if last.end() == span.first && last.dead == span.dead => last.len += span.len,
        _ => spans.push(span),
    }
}
