//! The B-tree under the sequence, with its counts and its index from atom to leaf.
//!
//! Nodes only ever split: nothing leaves the tree before the flatten that drops all of it.

use std::sync::OnceLock;

use super::index::Index;

/// The crate's own tests use tiny nodes, so that a few edits reach every kind of split.
const LEAF_SPANS: usize = if cfg!(test) { 5 } else { 24 };
const BRANCH_CHILDREN: usize = if cfg!(test) { 4 } else { 16 };
const NO_PARENT: u32 = u32::MAX;

/// A compact name, private to one tree. Lane 0 is the flat array, shifted by one for the sentinel.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Atom {
    pub lane: u32,
    pub offset: u32,
}

impl Atom {
    /// A tombstone before all atoms, so that gap `g` is simply the right side of flat offset `g`.
    pub const SENTINEL: Atom = Atom { lane: 0, offset: 0 };

    #[inline]
    pub fn plus(self, atoms: u32) -> Atom {
        Atom { lane: self.lane, offset: self.offset + atoms }
    }

    #[inline]
    pub fn is_flat(self) -> bool {
        self.lane == 0
    }
}

/// Neighbours in the sequence that are also neighbours in their lane, all visible or all tombstones.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Span {
    pub first: Atom,
    pub len: u32,
    pub dead: bool,
}

impl Span {
    #[inline]
    pub fn visible(&self) -> u32 {
        if self.dead { 0 } else { self.len }
    }

    #[inline]
    pub fn end(&self) -> Atom {
        self.first.plus(self.len)
    }

    #[inline]
    pub fn contains(&self, atom: Atom) -> bool {
        (atom.lane == self.first.lane) & (atom.offset.wrapping_sub(self.first.offset) < self.len)
    }
}

#[derive(Debug, Clone, Copy)]
struct Link {
    parent: u32,
    slot: usize,
}

#[derive(Debug, Clone)]
struct Leaf {
    spans: [Span; LEAF_SPANS],
    count: usize,
    visible: u32,
    up: Link,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Child {
    node: u32,
    visible: u32,
    /// Flat atoms below, tombstones included. They are found by this count, and so need no index.
    flat: u32,
}

#[derive(Debug, Clone)]
struct Branch {
    children: [Child; BRANCH_CHILDREN],
    count: usize,
    up: Link,
}

#[derive(Debug, Clone)]
pub(super) struct BTree {
    leaves: Vec<Leaf>,
    branches: Vec<Branch>,
    root: u32,
    /// Levels of branches.
    height: u32,
    visible: u32,
    span_count: usize,
    /// It is built when an atom is first sought by name, and kept from then on.
    index: OnceLock<Index>,
}

impl Leaf {
    fn holding(spans: &[Span], up: Link) -> Leaf {
        let visible = spans.iter().map(Span::visible).sum();
        let mut leaf = Leaf { spans: [Span::default(); LEAF_SPANS], count: spans.len(), visible, up };
        leaf.spans[..spans.len()].copy_from_slice(spans);
        leaf
    }

    #[inline]
    fn insert<const N: usize>(&mut self, index: usize, spans: [Span; N]) {
        self.spans.copy_within(index..self.count, index + N);
        self.spans[index..index + N].copy_from_slice(&spans);
        self.count += N;
    }

    #[inline]
    fn remove(&mut self, index: usize) {
        self.spans.copy_within(index + 1..self.count, index);
        self.count -= 1;
    }
}

impl BTree {
    pub fn new(width: u32) -> BTree {
        let sentinel = Span { first: Atom::SENTINEL, len: 1, dead: true };
        let spans = [sentinel, Span { first: sentinel.end(), len: width, dead: false }];
        BTree::from_spans(&spans[..if width > 0 { 2 } else { 1 }])
    }

    /// Its nodes are left with room to grow.
    pub fn from_spans(spans: &[Span]) -> BTree {
        let top = Link { parent: NO_PARENT, slot: 0 };
        let mut tree = BTree {
            leaves: spans.chunks(LEAF_SPANS * 3 / 4).map(|spans| Leaf::holding(spans, top)).collect(),
            branches: Vec::new(),
            root: 0,
            height: 0,
            visible: spans.iter().map(Span::visible).sum(),
            span_count: spans.len(),
            index: OnceLock::new(),
        };
        let mut level = 0..tree.leaves.len() as u32;
        while level.len() > 1 {
            let children: Vec<Child> = level.map(|node| tree.summarise(node, tree.height)).collect();
            let first = tree.branches.len() as u32;
            for group in children.chunks(BRANCH_CHILDREN * 3 / 4) {
                tree.root = tree.push_branch(group, top, tree.height);
            }
            level = first..tree.branches.len() as u32;
            tree.height += 1;
        }
        tree
    }

    #[inline]
    pub fn visible(&self) -> u32 {
        self.visible
    }

    pub fn span_count(&self) -> usize {
        self.span_count
    }

    pub fn heap_bytes(&self) -> usize {
        let index = self.index.get().map_or(0, Index::heap_bytes);
        self.leaves.capacity() * size_of::<Leaf>() + self.branches.capacity() * size_of::<Branch>() + index
    }

    #[inline]
    pub fn leaf(&self, leaf: u32) -> &[Span] {
        let leaf = &self.leaves[leaf as usize];
        &leaf.spans[..leaf.count]
    }

    #[inline]
    pub fn span(&self, leaf: u32, index: usize) -> Span {
        self.leaves[leaf as usize].spans[index]
    }

    #[inline]
    pub fn leaf_visible(&self, leaf: u32) -> u32 {
        self.leaves[leaf as usize].visible
    }

    /// The leaf that holds the visible atom at `position`, and the visible atoms before that leaf.
    pub fn leaf_at(&self, position: u32) -> (u32, u32) {
        self.descend(position, |child| child.visible)
    }

    #[inline]
    pub fn leaf_of(&self, atom: Atom) -> u32 {
        match atom.lane {
            0 => self.descend(atom.offset, |child| child.flat).0,
            _ => self.index.get_or_init(|| self.build_index()).leaf_of(atom),
        }
    }

    fn build_index(&self) -> Index {
        let mut index = Index::default();
        for leaf in 0..self.leaves.len() as u32 {
            self.leaf(leaf).iter().for_each(|span| index.assign(span.first, span.len, leaf));
        }
        index
    }

    #[inline]
    fn descend(&self, target: u32, measure: impl Fn(&Child) -> u32) -> (u32, u32) {
        let (mut node, mut before) = (self.root, 0);
        for _ in 0..self.height {
            for child in &self.branches[node as usize].children {
                if target < before + measure(child) {
                    node = child.node;
                    break;
                }
                before += measure(child);
            }
        }
        (node, before)
    }

    pub fn visible_before(&self, leaf: u32) -> u32 {
        let (mut up, mut before) = (self.leaves[leaf as usize].up, 0);
        while let Some(branch) = self.branches.get(up.parent as usize) {
            before += branch.children[..up.slot].iter().map(|child| child.visible).sum::<u32>();
            up = branch.up;
        }
        before
    }

    pub fn next_leaf(&self, leaf: u32) -> Option<u32> {
        let (mut up, mut climbed) = (self.leaves[leaf as usize].up, 0);
        loop {
            let branch = self.branches.get(up.parent as usize)?;
            if up.slot + 1 < branch.count {
                let sibling = branch.children[up.slot + 1].node;
                return Some(
                    (0..climbed).fold(sibling, |node, _| self.branches[node as usize].children[0].node),
                );
            }
            (up, climbed) = (branch.up, climbed + 1);
        }
    }

    /// Adds `delta`, which wraps for a decrease, to the counts from `leaf` up.
    #[inline(always)]
    fn count(&mut self, leaf: u32, delta: u32) {
        let leaf = &mut self.leaves[leaf as usize];
        leaf.visible = leaf.visible.wrapping_add(delta);
        self.visible = self.visible.wrapping_add(delta);
        let mut up = leaf.up;
        while let Some(branch) = self.branches.get_mut(up.parent as usize) {
            let child = &mut branch.children[up.slot];
            child.visible = child.visible.wrapping_add(delta);
            up = branch.up;
        }
    }

    #[inline(always)]
    fn admit(&mut self, leaf: u32, first: Atom, len: u32) {
        if let Some(index) = self.index.get_mut() {
            index.assign(first, len, leaf);
        }
        self.count(leaf, len);
    }

    /// Lengthens a visible span by the newest atoms of its lane.
    #[inline(always)]
    pub fn extend(&mut self, leaf: u32, index: usize, len: u32) {
        let span = &mut self.leaves[leaf as usize].spans[index];
        let first = span.end();
        span.len += len;
        self.admit(leaf, first, len);
    }

    /// Adds a span of the newest atoms of a lane, `offset` atoms into the one at `index`.
    #[inline]
    pub fn insert_span(&mut self, leaf_id: u32, index: usize, offset: u32, new: Span) {
        let leaf = &mut self.leaves[leaf_id as usize];
        let (span, count_before) = (leaf.spans[index], leaf.count);
        if offset == 0 || offset == span.len {
            leaf.insert(index + usize::from(offset > 0), [new]);
        } else {
            leaf.spans[index].len = offset;
            leaf.insert(
                index + 1,
                [new, Span { first: span.first.plus(offset), len: span.len - offset, ..span }],
            );
        }
        self.span_count += leaf.count - count_before;
        self.admit(leaf_id, new.first, new.len);
    }

    /// Turns part of a visible span into tombstones, joining them to neighbouring ones.
    /// Says whether the whole span went into the one before it.
    #[inline]
    pub fn bury(&mut self, leaf_id: u32, index: usize, offset: u32, len: u32) -> bool {
        self.count(leaf_id, len.wrapping_neg());
        let leaf = &mut self.leaves[leaf_id as usize];
        let (span, count_before) = (leaf.spans[index], leaf.count);
        let grave = Span { first: span.first.plus(offset), len, dead: true };
        let tail = Span { first: grave.end(), len: span.len - offset - len, dead: false };
        let joins_previous =
            index > 0 && leaf.spans[index - 1].dead && leaf.spans[index - 1].end() == grave.first;
        let joins_next = index + 1 < leaf.count
            && leaf.spans[index + 1].dead
            && leaf.spans[index + 1].first == grave.end();

        if joins_next {
            let next = &mut leaf.spans[index + 1];
            (next.first, next.len) = (grave.first, next.len + len);
            if offset > 0 {
                leaf.spans[index].len = offset;
            } else if joins_previous {
                leaf.spans[index - 1].len += leaf.spans[index + 1].len;
                leaf.remove(index);
                leaf.remove(index);
            } else {
                leaf.remove(index);
            }
        } else if joins_previous {
            leaf.spans[index - 1].len += len;
            if tail.len > 0 { leaf.spans[index] = tail } else { leaf.remove(index) }
        } else {
            leaf.spans[index] = if offset > 0 { Span { len: offset, ..span } } else { grave };
            match (offset > 0, tail.len > 0) {
                (true, true) => leaf.insert(index + 1, [grave, tail]),
                (true, false) => leaf.insert(index + 1, [grave]),
                (false, true) => leaf.insert(index + 1, [tail]),
                (false, false) => {}
            }
        }
        self.span_count = self.span_count + leaf.count - count_before;
        joins_previous && tail.len == 0
    }

    /// Whether the leaf lacks room for the two spans that one edit can add.
    #[inline]
    pub fn is_crowded(&self, leaf: u32) -> bool {
        self.leaves[leaf as usize].count + 2 > LEAF_SPANS
    }

    /// Halves a leaf, and returns the left and the right half.
    #[cold]
    pub fn split_leaf(&mut self, old: u32) -> (u32, u32) {
        let (new, leaf) = (self.leaves.len() as u32, &mut self.leaves[old as usize]);
        let (front, back) = leaf.spans[..leaf.count].split_at(leaf.count / 2);
        let indexed =
            |spans: &[Span]| spans.iter().filter(|s| !s.first.is_flat()).map(|s| s.len).sum::<u32>();
        // The half with fewer indexed atoms moves, so that a huge paste is not re-indexed again and again.
        let back_moves = self.index.get().is_none() || indexed(back) <= indexed(front);
        let (moved, up) = (Leaf::holding(if back_moves { back } else { front }, leaf.up), leaf.up);
        if !back_moves {
            leaf.spans.copy_within(moved.count..leaf.count, 0);
        }
        (leaf.count, leaf.visible) = (leaf.count - moved.count, leaf.visible - moved.visible);
        if let Some(index) = self.index.get_mut() {
            moved.spans[..moved.count].iter().for_each(|span| index.assign(span.first, span.len, new));
        }
        self.leaves.push(moved);
        let (left, right) = if back_moves { (old, new) } else { (new, old) };
        self.replace_child(up, [left, right], 0);
        (left, right)
    }

    /// Puts two nodes of `level` (0 for leaves) where one was, splitting branches as needed.
    fn replace_child(&mut self, mut up: Link, mut halves: [u32; 2], mut level: u32) {
        loop {
            let summaries = halves.map(|node| self.summarise(node, level));
            if up.parent == NO_PARENT {
                self.root = self.push_branch(&summaries, up, level);
                self.height += 1;
                return;
            }
            let branch = &mut self.branches[up.parent as usize];
            branch.children.copy_within(up.slot + 1..branch.count, up.slot + 2);
            branch.children[up.slot..up.slot + 2].copy_from_slice(&summaries);
            branch.count += 1;
            let Branch { children, count, up: above } = *branch;
            self.adopt(up.parent, up.slot, level);
            if count < BRANCH_CHILDREN {
                return;
            }
            self.branches[up.parent as usize].count = count / 2;
            halves = [up.parent, self.push_branch(&children[count / 2..], above, level)];
            (up, level) = (above, level + 1);
        }
    }

    fn push_branch(&mut self, children: &[Child], up: Link, child_level: u32) -> u32 {
        let mut branch = Branch { children: [Child::default(); BRANCH_CHILDREN], count: children.len(), up };
        branch.children[..children.len()].copy_from_slice(children);
        self.branches.push(branch);
        let id = self.branches.len() as u32 - 1;
        self.adopt(id, 0, child_level);
        id
    }

    fn adopt(&mut self, parent: u32, from_slot: usize, child_level: u32) {
        for slot in from_slot..self.branches[parent as usize].count {
            let node = self.branches[parent as usize].children[slot].node as usize;
            let up = if child_level == 0 { &mut self.leaves[node].up } else { &mut self.branches[node].up };
            *up = Link { parent, slot };
        }
    }

    fn summarise(&self, node: u32, level: u32) -> Child {
        let (visible, flat) = if level == 0 {
            let flat = |span: &Span| if span.first.is_flat() { span.len } else { 0 };
            self.leaf(node).iter().fold((0, 0), |sum, span| (sum.0 + span.visible(), sum.1 + flat(span)))
        } else {
            let branch = &self.branches[node as usize];
            branch.children[..branch.count].iter().fold((0, 0), |sum, c| (sum.0 + c.visible, sum.1 + c.flat))
        };
        Child { node, visible, flat }
    }

    pub fn check(&self) {
        assert_eq!(self.summarise(self.root, self.height).visible, self.visible);
        assert_eq!(self.leaves.iter().map(|leaf| leaf.count).sum::<usize>(), self.span_count);
        let fresh = BTree { index: OnceLock::new(), ..self.clone() };
        let indexed: Vec<&BTree> = [&fresh].into_iter().chain(self.index.get().map(|_| self)).collect();
        let mut unchecked = vec![(self.root, self.height)];
        while let Some((node, level)) = unchecked.pop() {
            if level == 0 {
                assert_eq!(self.leaf_visible(node), self.summarise(node, 0).visible);
                for span in self.leaf(node) {
                    assert!(span.len > 0);
                    let ends = [span.first, span.first.plus(span.len - 1)];
                    assert!(indexed.iter().all(|tree| ends.map(|atom| tree.leaf_of(atom)) == [node; 2]));
                }
                continue;
            }
            let branch = &self.branches[node as usize];
            for (slot, child) in branch.children[..branch.count].iter().enumerate() {
                let id = child.node as usize;
                let up = if level == 1 { self.leaves[id].up } else { self.branches[id].up };
                assert_eq!((up.parent, up.slot), (node, slot));
                assert_eq!(*child, self.summarise(child.node, level - 1));
                unchecked.push((child.node, level - 1));
            }
        }
    }
}
