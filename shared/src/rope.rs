//! A rope that counts scalars, bytes and UTF-16 units, and whose clones share their nodes.
//!
//! General ropes also count lines and rebalance on every deletion, which made the text cost more
//! than the CRDT. This one only ever splits, and is repacked at a flatten.

use std::iter::Sum;
use std::ops::Range;

use str_indices::{chars, utf16};
// Without weak references, it can tell that a node is not shared at no cost.
use triomphe::Arc;

/// The crate's own tests use tiny nodes, so that a few edits reach every kind of split.
const LEAF_BYTES: usize = if cfg!(test) { 16 } else { 2048 };
/// Other text has to be scanned for a position, which takes longer than moving it.
const SCANNED_LEAF_BYTES: usize = if cfg!(test) { 12 } else { 512 };
/// Text that is ASCII but for one byte in this many mostly comes apart into leaves that need no scan.
const NEARLY_ASCII: u32 = if cfg!(test) { 4 } else { 32 };
const BRANCH_CHILDREN: usize = if cfg!(test) { 4 } else { 32 };

#[inline]
pub(crate) fn count_chars(text: &str) -> usize {
    match text.as_bytes() {
        [] => 0,
        // A keystroke: the first byte of a longer scalar gives its length.
        bytes @ [first, ..] if bytes.len() == 1 || bytes.len() == first.leading_ones() as usize => 1,
        bytes if greatest(bytes).is_ascii() => bytes.len(),
        _ => chars::count(text),
    }
}

/// The greatest byte tells the length of the longest scalar. The last chunk overlaps the one before,
/// as ending byte by byte takes longer than all the rest of a line of text.
#[inline]
fn greatest(bytes: &[u8]) -> u8 {
    let Some(last) = bytes.last_chunk::<16>() else { return bytes.iter().fold(0, |a, b| a.max(*b)) };
    let wider = |most: [u8; 16], chunk: &[u8; 16]| std::array::from_fn(|at| most[at].max(chunk[at]));
    bytes.as_chunks().0.iter().fold(*last, wider).into_iter().fold(0, u8::max)
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Size {
    pub chars: u32,
    pub bytes: u32,
    pub utf16: u32,
}

impl Size {
    #[inline]
    fn of(text: &str, chars: usize) -> Size {
        let has_pairs = text.len() - chars >= 3 && greatest(text.as_bytes()) >= 0xf0;
        let pairs = if has_pairs { utf16::count_surrogates(text) } else { 0 };
        Size { chars: chars as u32, bytes: text.len() as u32, utf16: (chars + pairs) as u32 }
    }

    #[inline]
    fn ascii(len: usize) -> Size {
        Size { chars: len as u32, bytes: len as u32, utf16: len as u32 }
    }

    #[inline]
    pub fn is_ascii(self) -> bool {
        self.chars == self.bytes
    }

    /// The most bytes of such text that go in one leaf.
    #[inline]
    fn leaf_bytes(self) -> usize {
        if self.bytes - self.chars <= self.bytes / NEARLY_ASCII { LEAF_BYTES } else { SCANNED_LEAF_BYTES }
    }

    /// The size of `part` of a text of this size.
    #[inline]
    fn of_part(self, part: &str) -> Size {
        Size::of(part, if self.is_ascii() { part.len() } else { count_chars(part) })
    }

    #[inline]
    fn exchange(&mut self, old: Size, new: Size) {
        self.chars = self.chars - old.chars + new.chars;
        self.bytes = self.bytes - old.bytes + new.bytes;
        self.utf16 = self.utf16 - old.utf16 + new.utf16;
    }

    /// The byte offset of a position in `text`, which has this size or is a part of one that has.
    #[inline]
    fn byte_at(self, text: &str, position: u32) -> usize {
        if self.is_ascii() || position == 0 {
            position as usize
        } else {
            chars::to_byte_idx(text, position as usize)
        }
    }
}

impl Sum for Size {
    fn sum<I: Iterator<Item = Size>>(sizes: I) -> Size {
        sizes.fold(Size::default(), |mut sum, size| {
            sum.exchange(Size::default(), size);
            sum
        })
    }
}

#[derive(Debug, Clone)]
enum Node {
    Leaf(String),
    /// None of them is empty.
    Branch(Vec<Rope>),
}

#[derive(Debug, Clone)]
pub(crate) struct Rope {
    pub size: Size,
    node: Arc<Node>,
}

impl Default for Rope {
    fn default() -> Rope {
        Rope { size: Size::default(), node: Arc::new(Node::Leaf(String::new())) }
    }
}

impl Rope {
    pub fn new(text: &str) -> Rope {
        let mut rope = Rope::default();
        rope.splice(0..0, text, count_chars(text));
        rope
    }

    fn branch(children: Vec<Rope>) -> Rope {
        Rope { size: children.iter().map(|child| child.size).sum(), node: Arc::new(Node::Branch(children)) }
    }

    /// Replaces a range of scalars by `text`, which has `chars` of them.
    pub fn splice(&mut self, range: Range<usize>, text: &str, chars: usize) {
        let mut siblings = Vec::new();
        self.edit(range.start as u32, range.end as u32, text, Size::of(text, chars), &mut siblings);
        while !siblings.is_empty() {
            siblings.insert(0, std::mem::take(self));
            *self = Rope::branch(std::mem::take(&mut siblings));
            self.split_if_crowded(&mut siblings);
        }
        if self.size.bytes == 0 {
            *self = Rope::default();
        }
    }

    /// What no longer fits in this node goes into `siblings`, which follow it.
    fn edit(&mut self, mut start: u32, end: u32, text: &str, added: Size, siblings: &mut Vec<Rope>) {
        let size = &mut self.size;
        match unshared(&mut self.node) {
            Node::Leaf(leaf) => {
                let (from, chars) = (size.byte_at(leaf, start), end - start);
                let (to, removed) = if size.is_ascii() {
                    (end as usize, Size::ascii(chars as usize))
                } else {
                    let to = from + size.byte_at(&leaf[from..], chars);
                    (to, Size::of(&leaf[from..to], chars as usize))
                };
                size.exchange(removed, added);
                // A deletion can lower the limit, but `remove_prefix` has no place for a split.
                if text.is_empty() || size.bytes as usize <= size.leaf_bytes() {
                    if size.bytes as usize > leaf.capacity() {
                        leaf.reserve_exact(size.leaf_bytes() - leaf.len());
                    }
                    if from < to {
                        leaf.drain(from..to);
                    }
                    if !text.is_empty() {
                        leaf.insert_str(from, text);
                    }
                } else if size.is_ascii() && size.bytes as usize <= LEAF_BYTES * 3 / 2 {
                    leaf.drain(from..to);
                    let right = halve(leaf, from, text);
                    *size = Size::ascii(leaf.len());
                    siblings.push(Rope { size: Size::ascii(right.len()), node: Arc::new(Node::Leaf(right)) });
                } else {
                    let mut leaves = cut([&leaf[..from], text, &leaf[to..]], *size);
                    let first = leaves.next().expect("the text is longer than a leaf");
                    siblings.extend(leaves);
                    *self = first;
                }
            }
            Node::Branch(children) => {
                let (mut index, len) = (0, end - start);
                for child in &children[..children.len() - 1] {
                    let Some(rest) = start.checked_sub(child.size.chars) else { break };
                    (start, index) = (rest, index + 1);
                }
                let end = start + len;
                let old = children[index].size;
                if end > old.chars {
                    size.exchange(remove_prefix(children, index + 1, end - old.chars), Size::default());
                }
                children[index].edit(start, end.min(old.chars), text, added, siblings);
                size.exchange(old, children[index].size);
                if !siblings.is_empty() {
                    size.exchange(Size::default(), siblings.iter().map(|sibling| sibling.size).sum());
                    children.splice(index + 1..index + 1, siblings.drain(..));
                    self.split_if_crowded(siblings);
                } else if children[index].size.bytes == 0 {
                    children.remove(index);
                }
            }
        }
    }

    fn split_if_crowded(&mut self, siblings: &mut Vec<Rope>) {
        let Node::Branch(children) = Arc::make_mut(&mut self.node) else { return };
        if children.len() > BRANCH_CHILDREN {
            let each = children.len().div_ceil(children.len().div_ceil(BRANCH_CHILDREN));
            let mut rest = std::mem::take(children).into_iter().peekable();
            *self = Rope::branch(rest.by_ref().take(each).collect());
            while rest.peek().is_some() {
                siblings.push(Rope::branch(rest.by_ref().take(each).collect()));
            }
        }
    }

    /// Hands `visit` the text of a range of scalars, piece by piece.
    pub fn read(&self, range: Range<usize>, visit: &mut dyn FnMut(&str)) {
        match &*self.node {
            Node::Leaf(leaf) if range.len() == self.size.chars as usize => visit(leaf),
            Node::Leaf(leaf) => {
                let rest = &leaf[self.size.byte_at(leaf, range.start as u32)..];
                visit(&rest[..self.size.byte_at(rest, range.len() as u32)]);
            }
            Node::Branch(children) => {
                let mut before = 0;
                for child in children {
                    let after = before + child.size.chars as usize;
                    if range.start < after && before < range.end {
                        child.read(range.start.max(before) - before..range.end.min(after) - before, visit);
                    }
                    before = after;
                }
            }
        }
    }

    /// The size of the text before a position.
    pub fn size_before(&self, position: usize) -> Size {
        self.measure(position as u32, |size| size.chars, chars::to_byte_idx)
    }

    /// The size of the text before the scalar that holds a UTF-16 offset.
    pub fn size_before_utf16(&self, offset: u32) -> Size {
        self.measure(offset, |size| size.utf16, utf16::to_byte_idx)
    }

    fn measure(&self, target: u32, unit: fn(Size) -> u32, byte_at: fn(&str, usize) -> usize) -> Size {
        let (mut rope, mut before) = (self, Size::default());
        loop {
            match &*rope.node {
                Node::Leaf(leaf) => {
                    let within = (target - unit(before)) as usize;
                    let bytes =
                        if rope.size.is_ascii() { within.min(leaf.len()) } else { byte_at(leaf, within) };
                    return [before, rope.size.of_part(&leaf[..bytes])].into_iter().sum();
                }
                Node::Branch(children) => {
                    rope = &children[0];
                    for next in &children[1..] {
                        if target < unit(before) + unit(rope.size) {
                            break;
                        }
                        before.exchange(Size::default(), rope.size);
                        rope = next;
                    }
                }
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        let own = size_of::<usize>() + size_of::<Node>();
        own + match &*self.node {
            Node::Leaf(leaf) => leaf.capacity(),
            Node::Branch(children) => {
                children.capacity() * size_of::<Rope>() + children.iter().map(Rope::heap_bytes).sum::<usize>()
            }
        }
    }
}

/// `make_mut`, with its usual case inlined.
#[inline(always)]
fn unshared(node: &mut Arc<Node>) -> &mut Node {
    if node.is_unique() { Arc::get_mut(node).expect("it is unique") } else { Arc::make_mut(node) }
}

/// Removes `chars` scalars from the children at `index` on, and returns their size.
fn remove_prefix(children: &mut Vec<Rope>, index: usize, mut chars: u32) -> Size {
    let mut end = index;
    while chars > 0 && children[end].size.chars <= chars {
        chars -= children[end].size.chars;
        end += 1;
    }
    let mut removed: Size = children.drain(index..end).map(|child| child.size).sum();
    if chars > 0 {
        removed.exchange(Size::default(), children[index].size);
        let mut siblings = Vec::new();
        children[index].edit(0, chars, "", Size::default(), &mut siblings);
        assert!(siblings.is_empty(), "a deletion splits nothing");
        removed.exchange(children[index].size, Size::default());
    }
    removed
}

/// Inserts `text` into an ASCII leaf, and returns the second half of the whole. The first stays where it is.
fn halve(leaf: &mut String, at: usize, text: &str) -> String {
    let half = (leaf.len() + text.len()) / 2;
    let mut right = String::with_capacity(LEAF_BYTES);
    let mut skipped = half;
    for part in [&leaf[..at], text, &leaf[at..]] {
        right.push_str(&part[skipped.min(part.len())..]);
        skipped = skipped.saturating_sub(part.len());
    }
    // The middle is before the new text, in it or after it, and the leaf keeps none, some or all of that.
    let kept = &text[..half.saturating_sub(at).min(text.len())];
    leaf.truncate(half - kept.len());
    leaf.insert_str(at.min(leaf.len()), kept);
    right
}

/// Cuts three texts, which together have `size`, into leaves of about equal length.
fn cut(mut parts: [&str; 3], size: Size) -> impl Iterator<Item = Rope> {
    let bytes = size.bytes as usize;
    // A leaf may run three bytes over, to the end of a scalar.
    let each = bytes.div_ceil(bytes.div_ceil(size.leaf_bytes() - 3));
    std::iter::from_fn(move || {
        parts.iter().find(|part| !part.is_empty())?;
        let mut leaf = String::with_capacity(size.leaf_bytes());
        for part in &mut parts {
            let wanted = each.saturating_sub(leaf.len()).min(part.len());
            let (taken, rest) = (wanted..).find_map(|end| part.split_at_checked(end))?;
            leaf.push_str(taken);
            *part = rest;
        }
        Some(Rope { size: size.of_part(&leaf), node: Arc::new(Node::Leaf(leaf)) })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Recomputes every size, and returns the depth.
    fn check(rope: &Rope) -> usize {
        match &*rope.node {
            Node::Leaf(leaf) => {
                assert!(leaf.len() <= LEAF_BYTES);
                assert_eq!(rope.size, Size::of(leaf, leaf.chars().count()));
                0
            }
            Node::Branch(children) => {
                assert!((1..=BRANCH_CHILDREN).contains(&children.len()));
                assert_eq!(rope.size, children.iter().map(|child| child.size).sum());
                let depths: Vec<usize> = children.iter().map(check).collect();
                assert!(
                    children.iter().all(|child| child.size.bytes > 0)
                        && depths.iter().all(|depth| *depth == depths[0])
                );
                depths[0] + 1
            }
        }
    }

    fn read(rope: &Rope, range: Range<usize>) -> String {
        let mut text = String::new();
        rope.read(range, &mut |piece| text.push_str(piece));
        text
    }

    #[test]
    fn a_scalar_of_any_width_is_counted_anywhere_in_a_line() {
        for (scalar, before, after) in ['é', '你', '😀'].into_iter().flat_map(|scalar| {
            (0..40).flat_map(move |before| (0..40).map(move |after| (scalar, before, after)))
        }) {
            let line = format!("{}{scalar}{}", "a".repeat(before), "a".repeat(after));
            let size = Size::of(&line, count_chars(&line));
            assert_eq!(
                [size.chars, size.utf16],
                [line.chars().count(), line.encode_utf16().count()].map(|n| n as u32)
            );
        }
    }

    #[test]
    fn it_behaves_like_a_list_of_scalars_and_leaves_its_clones_alone() {
        for seed in 0..200 {
            let (mut rng, mut rope, mut model) =
                (fastrand::Rng::with_seed(seed), Rope::default(), Vec::<char>::new());
            let alphabet = &['a', 'b', 'é', '你', '😀'][..rng.usize(2..=5)];
            for _ in 0..100 {
                let (clone, cloned) = (rng.bool().then(|| rope.clone()), String::from_iter(&model));
                let [removed, added] = [[0, 3, 30, 900], [0, 3, 30, 200]].map(|scales| {
                    let scale = scales[rng.usize(..4)];
                    rng.usize(..=scale)
                });
                let start = rng.usize(..=model.len());
                let range = start..model.len().min(start + removed);
                let text: String = (0..added).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
                rope.splice(range.clone(), &text, added);
                model.splice(range, text.chars());

                check(&rope);
                let (from, to) = (rng.usize(..=start), rng.usize(start..=model.len()));
                assert_eq!(read(&rope, from..to), String::from_iter(&model[from..to]), "seed {seed}");
                let before = Size::of(&String::from_iter(&model[..to]), to);
                assert_eq!(
                    [rope.size_before(to), rope.size_before_utf16(before.utf16)],
                    [before; 2],
                    "seed {seed}"
                );
                assert!(clone.is_none_or(|clone| read(&clone, 0..clone.size.chars as usize) == cloned));
            }
        }
    }
}
