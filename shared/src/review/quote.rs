//! A passage's words with a little of what stood around them, and how to know them again.

use std::ops::Range;

use super::Mark;
use super::text_index::TextIndex;
use crate::diff::joins_word;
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
    /// For each side, whether all of the line agrees there.
    pub fills_line: [bool; 2],
}

/// How much more may be searched, in atoms. Nothing is found once it is spent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget(usize);

impl Budget {
    /// A few seconds' work at the worst, for the core after an editor's change.
    pub const LARGE: Budget = Budget(1 << 31);
    /// For a page, which must not stall, and for what any commenter can cause.
    pub const SMALL: Budget = Budget(1 << 26);
    /// What it costs to start a search, and to weigh a find.
    const STEP: usize = 512;

    /// How much has been spent since it was `earlier`.
    pub(super) fn spent_since(self, earlier: Budget) -> usize {
        earlier.0 - self.0
    }

    pub(super) fn spend(&mut self, atoms: usize) -> bool {
        self.0 = self.0.saturating_sub(atoms + Budget::STEP);
        self.0 > 0
    }
}

fn common(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

/// Whether both are the same up to a line's end, which comes within the context.
fn is_same_line(mut here: impl Iterator<Item = char>, mut context: impl Iterator<Item = char>) -> bool {
    for _ in 0..CONTEXT {
        match (here.next().unwrap_or('\n'), context.next().unwrap_or('\n')) {
            ('\n', '\n') => return true,
            (a, b) if a != b => return false,
            _ => {}
        }
    }
    false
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

    /// Whether what now stands around the same words has made them others, as `10` within `1000`, or has
    /// made the `replacement` already.
    pub(super) fn is_overtaken_by(&self, now: &Quote, replacement: &str) -> bool {
        let is_in_word = |quote: &Quote| {
            let (before, after) = (quote.before.ends_with(joins_word), quote.after.starts_with(joins_word));
            [before && self.text.starts_with(joins_word), after && self.text.ends_with(joins_word)]
        };
        let ([was_led, was_followed], [is_led, is_followed]) = (is_in_word(self), is_in_word(now));
        let reads_as_replaced = |quote: &Quote| {
            let around = replacement.split_once(self.text.as_str());
            around.is_some_and(|(lead, tail)| quote.before.ends_with(lead) && quote.after.starts_with(tail))
        };
        (is_led && !was_led)
            || (is_followed && !was_followed)
            || (reads_as_replaced(now) && !reads_as_replaced(self))
    }

    /// What must stand before and after the words. Only a point needs anything.
    fn around_a_point(&self) -> (&str, &str) {
        if !self.text.is_empty() {
            return ("", "");
        }
        let unused = count_chars(&self.before).saturating_sub(AROUND_A_POINT);
        (
            &self.before[byte_of_char(&self.before, unused)..],
            &self.after[..byte_of_char(&self.after, AROUND_A_POINT)],
        )
    }

    /// The words were found at the byte `start` of `haystack`, which is at `position` in the text.
    fn sighting(&self, haystack: &str, start: usize, position: usize) -> Sighting {
        let (left, right) = (&haystack[..start], &haystack[start + self.text.len()..]);
        let before = common(left.chars().rev(), self.before.chars().rev());
        let after = common(right.chars(), self.after.chars());
        let fills_line = [
            is_same_line(left.chars().rev(), self.before.chars().rev()),
            is_same_line(right.chars(), self.after.chars()),
        ];
        let range = position..position + count_chars(&self.text);
        Sighting { agreeing: range.start - before..range.end + after, range, fills_line }
    }

    /// The places in the whole text that have these words; `with_line`, only those that also have what stood
    /// beside them on their line. `None` if the index cannot tell.
    pub(super) fn indexed_sightings(
        &self,
        index: &TextIndex,
        with_line: bool,
        budget: &mut Budget,
    ) -> Option<Vec<Sighting>> {
        let (lead, tail) = match with_line {
            true => (self.before.rsplit('\n').next()?, self.after.split('\n').next()?),
            false => self.around_a_point(),
        };
        let found = index.find(&[lead, &self.text, tail].concat(), budget)?;
        let starts = found.into_iter().map(|offset| offset + lead.len()).take_while(|_| budget.spend(0));
        Some(starts.map(|start| self.sighting(&index.text, start, index.position(start))).collect())
    }

    /// Every place within `window` that has these words.
    pub(super) fn sightings(
        &self,
        text: &Text,
        window: Range<usize>,
        budget: &mut Budget,
        see: &mut dyn FnMut(Sighting),
    ) {
        let (lead, tail) = self.around_a_point();
        let needle = [lead, &self.text, tail].concat();
        if needle.is_empty() || !budget.spend(window.len()) {
            return;
        }
        let mut position = window.start.saturating_sub(CONTEXT);
        let haystack = text.slice(position..window.end + CONTEXT);
        let mut counted = 0;
        for (found, _) in haystack.match_indices(needle.as_str()).take_while(|_| budget.spend(0)) {
            let start = found + lead.len();
            position += count_chars(&haystack[counted..start]);
            counted = start;
            see(self.sighting(&haystack, start, position));
        }
    }

    /// A mark on the likeliest place in the whole text, for one whose names mean nothing any more.
    pub(crate) fn guess(&self, replica: &Replica, position: Position, budget: &mut Budget) -> Mark {
        match self.find(replica.text(), budget) {
            Some(range) => Mark::new(replica.tree(), position, range),
            None => Mark::detached(position),
        }
    }

    /// `None` also if two places are as likely.
    fn find(&self, text: &Text, budget: &mut Budget) -> Option<Range<usize>> {
        let (mut best, mut most) = (None, 0);
        self.sightings(text, 0..text.len(), budget, &mut |Sighting { range, agreeing, .. }| {
            if agreeing.len() >= most {
                best = (agreeing.len() > most).then_some(range);
                most = agreeing.len();
            }
        });
        // A short word with nothing familiar around it is probably another one.
        let whole = count_chars(&self.before) + count_chars(&self.text) + count_chars(&self.after);
        best.filter(|_| budget.0 > 0 && most >= whole.min(CONTEXT / 2))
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
