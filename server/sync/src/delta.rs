//! A change to a text, as edits that all count in the text before it.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use treedoc::diff::{self, Replacement};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edit {
    /// In Unicode scalars.
    pub range: Range<usize>,
    pub text: String,
}

/// A change to a text. Its edits are in order, and no two touch.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delta(Vec<Edit>);

/// Splits a text behind so many scalars, or at its end.
pub fn split_chars(text: &str, chars: usize) -> (&str, &str) {
    text.split_at(text.char_indices().nth(chars).map_or(text.len(), |(byte, _)| byte))
}

impl Delta {
    pub fn of(range: Range<usize>, text: &str) -> Delta {
        Delta::from(vec![Replacement { range, text }])
    }

    /// It keeps no word that two lines share by chance, so neither a comment nor a later merge clings to one.
    pub fn between(old: &str, new: &str) -> Delta {
        if old == new { Delta::default() } else { Delta::from(diff::rewriting(old, new)) }
    }

    /// The same change to `text`, in which a word that has letters replaced is replaced whole,
    /// if `is_meant` says so for their position.
    pub fn in_whole_words(self, text: &str, is_meant: impl Fn(usize) -> bool) -> Delta {
        let widens =
            |edit: &Edit| !edit.range.is_empty() && !edit.text.is_empty() && is_meant(edit.range.start);
        if !self.0.iter().any(widens) {
            return self;
        }
        let chars = Vec::from_iter(text.chars());
        let mut widened = Delta::default();
        let mut passed = 0;
        // Scripts without spaces have no words to tell.
        let is_letter = |c: &&char| c.is_alphanumeric() && **c < '\u{2e80}';
        for (index, edit @ Edit { range, text }) in self.0.iter().enumerate() {
            let next = self.0.get(index + 1).map_or(chars.len(), |next| next.range.start);
            let mut start = range.start;
            let mut end = range.end;
            if widens(edit) {
                start -= chars[passed..start].iter().rev().take_while(is_letter).count();
                end += chars[end..next].iter().take_while(is_letter).count();
            }
            let before = String::from_iter(&chars[start..range.start]);
            let behind = String::from_iter(&chars[range.end..end]);
            widened.push(start..end, &format!("{before}{text}{behind}"));
            passed = end;
        }
        widened
    }

    pub fn without_deletions(&self) -> Delta {
        let mut insertions = Delta::default();
        self.0.iter().for_each(|Edit { range, text }| insertions.push(range.end..range.end, text));
        insertions
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn edits(&self) -> &[Edit] {
        &self.0
    }

    /// `range` must not start before the last one's end.
    pub fn push(&mut self, range: Range<usize>, text: &str) {
        match self.0.last_mut() {
            _ if range.is_empty() && text.is_empty() => {}
            Some(last) if last.range.end == range.start => {
                last.range.end = range.end;
                last.text.push_str(text);
            }
            _ => self.0.push(Edit { range, text: text.into() }),
        }
    }

    pub fn replacements(&self) -> Vec<Replacement<'_>> {
        self.0.iter().map(|Edit { range, text }| Replacement { range: range.clone(), text }).collect()
    }

    /// The text after it, and the delta that leads back.
    pub fn apply(&self, mut before: &str) -> (String, Delta) {
        let mut after = String::with_capacity(before.len());
        let mut undo = Delta::default();
        let mut old_end = 0;
        let mut new_end = 0;
        for Edit { range, text } in &self.0 {
            let (kept, rest) = split_chars(before, range.start - old_end);
            let (removed, rest) = split_chars(rest, range.len());
            let new_start = new_end + range.start - old_end;
            after.extend([kept, text]);
            before = rest;
            old_end = range.end;
            new_end = new_start + text.chars().count();
            undo.push(new_start..new_end, removed);
        }
        after.push_str(before);
        (after, undo)
    }

    /// The same change for a text that `other` has changed meanwhile. Where both insert at one place,
    /// `goes_first` says whose words come first. Nobody's deletion takes the other's new words with it.
    pub fn after(&self, other: &Delta, goes_first: bool) -> Delta {
        let ends = self.0.iter().chain(&other.0).flat_map(|edit| [edit.range.start, edit.range.end]);
        let mut moved = Delta::default();
        let mut passed = 0;
        let mut at = 0;
        for end in BTreeSet::from_iter(ends) {
            if !other.deletes(passed) {
                let kept = at..at + end - passed;
                at = kept.end;
                if self.deletes(passed) {
                    moved.push(kept, "");
                }
            }
            passed = end;
            let behind_theirs = at + other.insertion_at(end).chars().count();
            let place = if goes_first { at } else { behind_theirs };
            moved.push(place..place, self.insertion_at(end));
            at = behind_theirs;
        }
        moved
    }

    /// Where a position is afterwards.
    pub fn carry(&self, position: usize) -> usize {
        let before = self.0.iter().take_while(|edit| edit.range.start < position);
        before.fold(position, |at, Edit { range, text }| {
            at + text.chars().count() - (range.end.min(position) - range.start)
        })
    }

    pub fn deletes(&self, position: usize) -> bool {
        let next = self.0.partition_point(|edit| edit.range.end <= position);
        self.0.get(next).is_some_and(|edit| edit.range.contains(&position))
    }

    fn insertion_at(&self, position: usize) -> &str {
        let found = self.0.binary_search_by_key(&position, |edit| edit.range.start);
        found.map_or("", |index| &self.0[index].text)
    }
}

impl From<Vec<Replacement<'_>>> for Delta {
    fn from(replacements: Vec<Replacement>) -> Delta {
        let mut delta = Delta::default();
        replacements.into_iter().for_each(|Replacement { range, text }| delta.push(range, text));
        delta
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_delta(rng: &mut fastrand::Rng, words: [&str; 3]) -> Delta {
        let mut delta = Delta::default();
        let mut at = rng.usize(..4);
        while at <= 8 {
            let end = (at + rng.usize(..4)).min(8);
            delta.push(at..end, rng.choice(words).unwrap());
            at = end + 1 + rng.usize(..4);
        }
        delta
    }

    #[test]
    fn both_orders_give_one_text_with_all_that_was_typed() {
        let mut rng = fastrand::Rng::with_seed(1);
        let text = "ab😀d\néfg";
        for _ in 0..5000 {
            let mine = random_delta(&mut rng, ["", "M", "M🙂"]);
            let theirs = random_delta(&mut rng, ["", "T", "TT"]);
            let (with_mine, undo) = mine.apply(text);
            assert_eq!(undo.apply(&with_mine).0, text);
            let with_theirs = theirs.apply(text).0;
            let both = theirs.after(&mine, false).apply(&with_mine).0;
            assert_eq!(mine.after(&theirs, true).apply(&with_theirs).0, both);
            assert_eq!(both.matches('M').count(), with_mine.matches('M').count());
            assert_eq!(both.matches('T').count(), with_theirs.matches('T').count());
        }
    }
}
