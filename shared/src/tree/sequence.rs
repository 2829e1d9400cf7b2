//! The atoms in infix order: runs in a B-tree that counts the visible ones.
//!
//! It knows nothing of parents and children. Every edit goes through the cursor, which is why the
//! cursor's cached positions stay true.

use super::btree::{Atom, BTree, Span};

#[derive(Debug, Clone, Copy, Default)]
struct Cursor {
    leaf: u32,
    index: usize,
    /// Visible atoms before the leaf.
    leaf_start: u32,
    /// Visible atoms before the span.
    span_start: u32,
}

#[derive(Debug, Clone)]
pub(super) struct Sequence {
    pub spans: BTree,
    cursor: Cursor,
}

impl Sequence {
    pub fn new(width: u32) -> Sequence {
        Sequence { spans: BTree::new(width), cursor: Cursor::default() }
    }

    /// The first span starts with the sentinel.
    pub fn from_spans(spans: &[Span]) -> Sequence {
        Sequence { spans: BTree::from_spans(spans), cursor: Cursor::default() }
    }

    #[inline]
    fn span(&self) -> Span {
        self.spans.span(self.cursor.leaf, self.cursor.index)
    }

    /// Moves the cursor to the visible atom at `position`, which must exist.
    #[inline]
    pub fn seek_position(&mut self, position: u32) -> Atom {
        if position.wrapping_sub(self.cursor.span_start) >= self.span().visible() {
            self.cursor = self.find_position(position);
        }
        self.span().first.plus(position - self.cursor.span_start)
    }

    #[inline]
    fn find_position(&self, position: u32) -> Cursor {
        let Cursor { mut leaf, mut index, mut leaf_start, mut span_start } = self.cursor;
        if position.wrapping_sub(leaf_start) >= self.spans.leaf_visible(leaf) {
            (leaf, leaf_start) = self.spans.leaf_at(position);
            (index, span_start) = (0, leaf_start);
        }
        let spans = self.spans.leaf(leaf);
        while position < span_start {
            index -= 1;
            span_start -= spans[index].visible();
        }
        while position >= span_start + spans[index].visible() {
            span_start += spans[index].visible();
            index += 1;
        }
        Cursor { leaf, index, leaf_start, span_start }
    }

    /// Moves the cursor to an atom, visible or not, which must exist.
    #[inline]
    pub fn seek_atom(&mut self, atom: Atom) {
        if !self.span().contains(atom) {
            self.cursor = self.find(atom);
        }
    }

    fn find(&self, atom: Atom) -> Cursor {
        let leaf = self.spans.leaf_of(atom);
        let leaf_start =
            if leaf == self.cursor.leaf { self.cursor.leaf_start } else { self.spans.visible_before(leaf) };
        let mut span_start = leaf_start;
        for (index, span) in self.spans.leaf(leaf).iter().enumerate() {
            if span.contains(atom) {
                return Cursor { leaf, index, leaf_start, span_start };
            }
            span_start += span.visible();
        }
        unreachable!("the index names the leaf of every atom")
    }

    /// The rest of the span from `atom` on, and the number of visible atoms before it.
    pub fn locate(&self, atom: Atom) -> (Span, u32) {
        let found = self.find(atom);
        let span = self.spans.leaf(found.leaf)[found.index];
        let skipped = atom.offset - span.first.offset;
        let rest = Span { first: atom, len: span.len - skipped, dead: span.dead };
        (rest, found.span_start + skipped.min(span.visible()))
    }

    /// The atom after the one at the cursor, tombstones included.
    #[inline]
    pub fn successor(&self, atom: Atom) -> Option<Atom> {
        if self.span().contains(atom.plus(1)) {
            return Some(atom.plus(1));
        }
        match self.spans.leaf(self.cursor.leaf).get(self.cursor.index + 1) {
            Some(next) => Some(next.first),
            None => self.spans.next_leaf(self.cursor.leaf).map(|leaf| self.spans.leaf(leaf)[0].first),
        }
    }

    pub fn spans_after_cursor(&self) -> impl Iterator<Item = &Span> {
        let leaves = std::iter::successors(Some(self.cursor.leaf), |&leaf| self.spans.next_leaf(leaf));
        leaves.flat_map(|leaf| self.spans.leaf(leaf)).skip(self.cursor.index + 1)
    }

    /// Lengthens the span at the cursor, which must be visible and end with the newest atom of its lane.
    #[inline(always)]
    pub fn extend(&mut self, len: u32) {
        self.spans.extend(self.cursor.leaf, self.cursor.index, len);
    }

    /// Puts the newest atoms of a lane directly after `atom`, at the cursor. Returns their position.
    #[inline]
    pub fn insert_after(&mut self, atom: Atom, first: Atom, len: u32) -> u32 {
        let span = self.span();
        if span.end() == first && atom.plus(1) == first && !span.dead {
            self.extend(len);
            return self.cursor.span_start + span.len;
        }
        self.insert_within(atom.offset + 1 - span.first.offset, first, len)
    }

    /// Puts the newest atoms of a lane directly before `atom`, at the cursor. Returns their position.
    pub fn insert_before(&mut self, atom: Atom, first: Atom, len: u32) -> u32 {
        self.insert_within(atom.offset - self.span().first.offset, first, len)
    }

    fn insert_within(&mut self, offset: u32, first: Atom, len: u32) -> u32 {
        self.make_room();
        self.spans.insert_span(self.cursor.leaf, self.cursor.index, offset, Span { first, len, dead: false });
        if offset > 0 {
            self.cursor.span_start += self.span().visible();
            self.cursor.index += 1;
        }
        self.cursor.span_start
    }

    /// Turns up to `most` atoms from `atom`, at the cursor, into tombstones, stopping at the span's
    /// end. Returns how many it passed, and their position if they were visible.
    #[inline]
    pub fn delete(&mut self, atom: Atom, most: u32) -> (u32, Option<u32>) {
        let span = self.span();
        let offset = atom.offset - span.first.offset;
        let len = most.min(span.len - offset);
        if span.dead {
            return (len, None);
        }
        let position = self.cursor.span_start + offset;
        self.make_room();
        if self.spans.bury(self.cursor.leaf, self.cursor.index, offset, len) {
            self.cursor.index -= 1;
        }
        (len, Some(position))
    }

    #[inline]
    fn make_room(&mut self) {
        if self.spans.is_crowded(self.cursor.leaf) {
            let (left, right) = self.spans.split_leaf(self.cursor.leaf);
            let kept = self.spans.leaf(left).len();
            self.cursor.leaf = left;
            if self.cursor.index >= kept {
                self.cursor.leaf = right;
                self.cursor.index -= kept;
                self.cursor.leaf_start += self.spans.leaf_visible(left);
            }
        }
    }

    /// Every span from the leaf that holds `position` on, with the visible atoms before each.
    pub fn spans_from(&self, position: u32) -> impl Iterator<Item = (Span, u32)> + '_ {
        let (first, mut start) = match position.min(self.spans.visible()).checked_sub(1) {
            Some(before) => self.spans.leaf_at(before),
            None => (self.spans.leaf_of(Atom::SENTINEL), 0),
        };
        std::iter::successors(Some(first), |&leaf| self.spans.next_leaf(leaf))
            .flat_map(|leaf| self.spans.leaf(leaf))
            .map(move |&span| {
                start += span.visible();
                (span, start - span.visible())
            })
    }

    /// Recomputes every cache, and panics if one is wrong.
    pub fn check(&self) {
        self.spans.check();
        let Cursor { leaf, index, leaf_start, span_start } = self.cursor;
        assert_eq!(leaf_start, self.spans.visible_before(leaf));
        let before: u32 = self.spans.leaf(leaf)[..index].iter().map(Span::visible).sum();
        assert_eq!(span_start, leaf_start + before);
    }
}
