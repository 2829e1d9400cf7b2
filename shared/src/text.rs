//! The visible atoms, kept apart from the tree.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use xxhash_rust::xxh3::Xxh3Default;

use crate::Error;
use crate::rope::Rope;

/// How much typing gathers before it is written to the rope.
const BURST_BYTES: usize = 256;
/// An insert this long is not typing, so it starts no burst.
const PASTE_BYTES: usize = 32;

/// An offset in UTF-16 code units, which is what browsers count.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Utf16(pub u32);

/// One change to a text, in the offsets of the text just before it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Splice {
    /// What is removed.
    pub range: Range<Utf16>,
    /// What takes its place.
    pub text: String,
}

/// A replica's text. Positions count Unicode scalars. Clones are cheap and share their memory.
#[derive(Debug, Clone, Default)]
pub struct Text {
    rope: Rope,
    burst: Burst,
}

/// Neighbouring edits, gathered so that the rope is walked once for all of them.
#[derive(Debug, Clone, Default)]
struct Burst {
    start: usize,
    removed: usize,
    typed: String,
    typed_chars: usize,
}

impl Burst {
    fn is_empty(&self) -> bool {
        self.removed == 0 && self.typed_chars == 0
    }

    fn end(&self) -> usize {
        self.start + self.typed_chars
    }

    fn write_to(&self, rope: &mut Rope) {
        if !self.is_empty() {
            rope.splice(self.start..self.start + self.removed, &self.typed, self.typed_chars);
        }
    }
}

impl Text {
    /// The number of Unicode scalars.
    pub fn len(&self) -> usize {
        self.rope.size.chars as usize + self.burst.typed_chars - self.burst.removed
    }

    /// Whether there is no text.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The size in UTF-8.
    pub fn len_bytes(&self) -> usize {
        let Burst { start, removed, typed, .. } = &self.burst;
        let bytes_before = |position| self.rope.size_before(position).bytes;
        let gone = match *removed == 0 || self.rope.size.is_ascii() {
            true => *removed as u32,
            false => bytes_before(start + removed) - bytes_before(*start),
        };
        (self.rope.size.bytes - gone) as usize + typed.len()
    }

    /// The text in `range`, which is clamped to the end.
    pub fn slice(&self, range: Range<usize>) -> String {
        let end = range.end.min(self.len());
        let mut text = String::with_capacity(end.saturating_sub(range.start));
        self.settled().read(range.start.min(end)..end, &mut |piece| text.push_str(piece));
        text
    }

    /// The UTF-16 offset of `position`, which is clamped to the end.
    pub fn to_utf16(&self, position: usize) -> Utf16 {
        let (rope, position) = (self.settled(), position.min(self.len()));
        let has_pairs = rope.size.utf16 > rope.size.chars;
        Utf16(if has_pairs { rope.size_before(position).utf16 } else { position as u32 })
    }

    /// The position at a UTF-16 offset. Fails past the end and inside a surrogate pair.
    pub fn position_at(&self, offset: Utf16) -> Result<usize, Error> {
        let rope = self.settled();
        match rope.size_before_utf16(offset.0) {
            before if before.utf16 == offset.0 => Ok(before.chars as usize),
            _ if offset.0 > rope.size.utf16 => Err(Error::OutOfRange),
            _ => Err(Error::Malformed("an offset splits a surrogate pair")),
        }
    }

    /// XXH3-64 of the UTF-8 bytes.
    pub fn checksum(&self) -> u64 {
        let mut hasher = Xxh3Default::new();
        self.settled().read(0..self.len(), &mut |piece| hasher.update(piece.as_bytes()));
        hasher.digest()
    }

    #[inline(always)]
    pub(crate) fn insert(&mut self, position: usize, text: &str, chars: usize) {
        if position != self.burst.end() || self.burst.typed.len() + text.len() > BURST_BYTES {
            return self.insert_apart(position, text, chars);
        }
        match text.as_bytes() {
            &[ascii] => self.burst.typed.push(char::from(ascii & 0x7f)),
            _ => self.burst.typed.push_str(text),
        }
        self.burst.typed_chars += chars;
    }

    fn insert_apart(&mut self, position: usize, text: &str, chars: usize) {
        // A replacement walks the rope once, for its removal and its text together.
        if position != self.burst.start || self.burst.typed_chars > 0 {
            self.settle();
            self.burst.start = position;
        }
        if text.len() > PASTE_BYTES {
            self.rope.splice(position..position + std::mem::take(&mut self.burst.removed), text, chars);
        } else {
            self.burst.typed.push_str(text);
            self.burst.typed_chars = chars;
        }
    }

    #[inline]
    pub(crate) fn remove(&mut self, range: Range<usize>) {
        if !(range.start..=range.end).contains(&self.burst.end()) {
            self.settle();
            self.burst.start = range.start;
        }
        let burst = &mut self.burst;
        let (before, after) = (burst.end() - range.start, range.end - burst.end());
        let untyped = before.min(burst.typed_chars);
        if burst.typed.len() == burst.typed_chars {
            burst.typed.truncate(burst.typed_chars - untyped);
        } else {
            (0..untyped).for_each(|_| _ = burst.typed.pop());
        }
        burst.typed_chars -= untyped;
        burst.start -= before - untyped;
        burst.removed += before - untyped + after;
    }

    /// Writes the burst to the rope, which makes the reads that follow cheaper.
    pub(crate) fn settle(&mut self) {
        self.burst.write_to(&mut self.rope);
        self.burst.typed.clear();
        (self.burst.removed, self.burst.typed_chars) = (0, 0);
    }

    /// Repacks a rope that deletions have left sparse.
    pub(crate) fn compact(&mut self) {
        self.settle();
        if self.rope.heap_bytes() > 1024 + self.len_bytes() * 3 / 2 {
            self.rope = Rope::new(&self.slice(0..self.len()));
        }
    }

    fn settled(&self) -> Cow<'_, Rope> {
        let mut rope = Cow::Borrowed(&self.rope);
        if !self.burst.is_empty() {
            self.burst.write_to(rope.to_mut());
        }
        rope
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Text {
        Text { rope: Rope::new(text), burst: Burst::default() }
    }
}

impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut written = Ok(());
        self.settled()
            .read(0..self.len(), &mut |piece| written = written.and_then(|()| formatter.write_str(piece)));
        written
    }
}

impl PartialEq<str> for Text {
    fn eq(&self, other: &str) -> bool {
        self.len_bytes() == other.len() && self.slice(0..self.len()) == other
    }
}

pub(crate) fn byte_of_char(text: &str, chars: usize) -> usize {
    str_indices::chars::to_byte_idx(text, chars)
}
