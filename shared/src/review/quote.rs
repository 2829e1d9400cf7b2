//! A passage's words with a little of what stood around them, and how to know them again.

use std::ops::Range;

use super::Mark;
use crate::rope::count_chars;
use crate::sync::Position;
use crate::sync::codec::{Reader, Writer};
use crate::text::byte_of_char;
use crate::{Error, Replica, Text};

/// In atoms, on each side.
pub(super) const CONTEXT: usize = 24;
/// A point has no words, so it is known by this many atoms on each side.
const AROUND_A_POINT: usize = 8;

/// What a passage said at one time.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Quote {
    before: String,
    text: String,
    after: String,
}

/// One place that has a quote's words.
pub(super) struct Sighting {
    pub range: Range<usize>,
    /// The same, with as much on each side as agrees with the quote's context.
    pub agreeing: Range<usize>,
}

fn common(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

impl Quote {
    pub(crate) fn new(text: &Text, range: Range<usize>) -> Quote {
        Quote {
            before: text.slice(range.start.saturating_sub(CONTEXT)..range.start),
            after: text.slice(range.end..range.end + CONTEXT),
            text: text.slice(range),
        }
    }

    /// The passage's words.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Every place within `window` that has these words.
    pub(super) fn sightings(&self, text: &Text, window: Range<usize>, see: &mut dyn FnMut(Sighting)) {
        let (mut lead, mut tail) = ("", "");
        if self.text.is_empty() {
            let unused = count_chars(&self.before).saturating_sub(AROUND_A_POINT);
            lead = &self.before[byte_of_char(&self.before, unused)..];
            tail = &self.after[..byte_of_char(&self.after, AROUND_A_POINT)];
        }
        let needle = [lead, &self.text, tail].concat();
        if needle.is_empty() {
            return;
        }
        let mut position = window.start.saturating_sub(CONTEXT);
        let haystack = text.slice(position..window.end + CONTEXT);
        let (len, mut counted) = (count_chars(&self.text), 0);
        for (found, _) in haystack.match_indices(needle.as_str()) {
            let start = found + lead.len();
            position += count_chars(&haystack[counted..start]);
            counted = start;
            let before = common(haystack[..start].chars().rev(), self.before.chars().rev());
            let after = common(haystack[start + self.text.len()..].chars(), self.after.chars());
            let range = position..position + len;
            see(Sighting { agreeing: range.start - before..range.end + after, range });
        }
    }

    /// A mark on the likeliest place in the whole text, for one whose names mean nothing any more.
    pub(crate) fn guess(&self, replica: &Replica, position: Position) -> Mark {
        match self.find(replica.text()) {
            Some(range) => Mark::new(replica.tree(), position, range),
            None => Mark::detached(position),
        }
    }

    /// `None` also if two places are as likely.
    fn find(&self, text: &Text) -> Option<Range<usize>> {
        let (mut best, mut most) = (None, 0);
        self.sightings(text, 0..text.len(), &mut |Sighting { range, agreeing }| {
            if agreeing.len() >= most {
                best = (agreeing.len() > most).then_some(range);
                most = agreeing.len();
            }
        });
        // A short word with nothing familiar around it is probably another one.
        let whole = count_chars(&self.before) + count_chars(&self.text) + count_chars(&self.after);
        best.filter(|_| most >= whole.min(CONTEXT / 2))
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        for part in [&self.before, &self.text, &self.after] {
            writer.string(part);
        }
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Quote, Error> {
        let (before, text, after) = (reader.string()?, reader.string()?, reader.string()?);
        if count_chars(before).max(count_chars(after)) > CONTEXT {
            return Err(Error::Malformed("a quotation has too much context"));
        }
        Ok(Quote { before: before.into(), text: text.into(), after: after.into() })
    }
}
