//! The visible atoms, kept apart from the tree.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use ropey::Rope;
use xxhash_rust::xxh3::Xxh3Default;

use crate::Error;

/// How much typing gathers before it is written to the rope.
const BURST_BYTES: usize = 256;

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
        if self.removed > 0 {
            rope.remove(self.start..self.start + self.removed);
        }
        if self.typed_chars > 0 {
            rope.insert(self.start, &self.typed);
        }
    }
}

impl Text {
    /// The number of Unicode scalars.
    pub fn len(&self) -> usize {
        self.rope.len_chars() + self.burst.typed_chars - self.burst.removed
    }

    /// Whether there is no text.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The size in UTF-8.
    pub fn len_bytes(&self) -> usize {
        let Burst { start, removed, typed, .. } = &self.burst;
        let gone = if *removed > 0 { self.rope.slice(*start..start + removed).len_bytes() } else { 0 };
        self.rope.len_bytes() + typed.len() - gone
    }

    /// The text in `range`, which is clamped to the end.
    pub fn slice(&self, range: Range<usize>) -> String {
        let end = range.end.min(self.len());
        self.settled().slice(range.start.min(end)..end).to_string()
    }

    /// The UTF-16 offset of `position`, which is clamped to the end.
    pub fn to_utf16(&self, position: usize) -> Utf16 {
        Utf16(self.settled().char_to_utf16_cu(position.min(self.len())) as u32)
    }

    /// The position at a UTF-16 offset. Fails past the end and inside a surrogate pair.
    pub fn position_at(&self, offset: Utf16) -> Result<usize, Error> {
        let rope = self.settled();
        let position = rope.try_utf16_cu_to_char(offset.0 as usize).map_err(|_| Error::OutOfRange)?;
        if rope.char_to_utf16_cu(position) != offset.0 as usize {
            return Err(Error::Malformed("an offset splits a surrogate pair"));
        }
        Ok(position)
    }

    /// XXH3-64 of the UTF-8 bytes.
    pub fn checksum(&self) -> u64 {
        let mut hasher = Xxh3Default::new();
        self.settled().chunks().for_each(|chunk| hasher.update(chunk.as_bytes()));
        hasher.digest()
    }

    #[inline]
    pub(crate) fn insert(&mut self, position: usize, text: &str, chars: usize) {
        if position != self.burst.end() || self.burst.typed.len() + text.len() > BURST_BYTES {
            self.settle();
            self.burst.start = position;
            if text.len() > BURST_BYTES {
                self.rope.insert(position, text);
                return;
            }
        }
        match text.as_bytes() {
            &[ascii] => self.burst.typed.push(char::from(ascii & 0x7f)),
            _ => self.burst.typed.push_str(text),
        }
        self.burst.typed_chars += chars;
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
        for _ in 0..untyped {
            burst.typed.pop();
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
        if self.rope.capacity() > 4096 + self.rope.len_bytes() * 8 / 5 {
            self.rope.shrink_to_fit();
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
        Text { rope: Rope::from_str(text), burst: Burst::default() }
    }
}

impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.settled().chunks().try_for_each(|chunk| formatter.write_str(chunk))
    }
}

impl PartialEq<str> for Text {
    fn eq(&self, other: &str) -> bool {
        *self.settled() == *other
    }
}

#[inline]
pub(crate) fn count_chars(text: &str) -> usize {
    if text.len() == 1 { 1 } else { text.chars().count() }
}

pub(crate) fn byte_of_char(text: &str, chars: usize) -> usize {
    ropey::str_utils::char_to_byte_idx(text, chars)
}
