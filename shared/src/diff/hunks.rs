//! Finds the stretches in which two texts differ, within a budget of work.
//!
//! Myers's algorithm costs more than its input grows, so it only sees short windows. Long texts are
//! first cut where they plainly correspond, which keeps the windows of both sides abreast.

use std::ops::Range;

use gix_imara_diff::{Algorithm, Diff, InternedInput};

use super::landmarks;

/// The most of each text that is compared at once.
const WINDOW_BYTES: usize = 32 << 10;
/// Where more than this has changed in one stretch, comparing all its words at once costs too much.
const PAIRED_BYTES: usize = 8 << 10;
/// The library settles for a longer diff rather than spend more steps than this on a changed token.
const STEPS_PER_TOKEN: usize = 256;
/// About a second's work. What is left after it is replaced whole.
const BUDGET_STEPS: usize = 1 << 27;
/// Every site pays for each edit, so beyond this many the closest are joined.
const MOST_HUNKS: usize = 1 << 16;

/// The bytes of the old text that go, and those of the new one that come.
pub(super) type Hunk = (Range<usize>, Range<usize>);

/// How the lines that have changed are paired with each other.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pairing {
    /// In their order, between the empty lines. Sites that merge one text must make the same edits in every version.
    ByPlace,
    /// By their words, so that a new paragraph does not take the place of its edited neighbour.
    ByWords,
}

pub(super) fn word_hunks(old: &str, new: &str, pairing: Pairing) -> Vec<Hunk> {
    let is_long = old.len().max(new.len()) > WINDOW_BYTES;
    let cuts = if is_long { landmarks::cuts(old, new) } else { Vec::new() };
    let mut comparison = Comparison { old, new, pairing, steps: 0, hunks: Vec::new() };
    let mut start = (0, 0);
    for end in cuts.into_iter().chain([(old.len(), new.len())]) {
        comparison.add_piece((start.0..end.0, start.1..end.1));
        start = end;
    }
    let (mut hunks, mut gap) = (comparison.hunks, 0);
    join_neighbours(&mut hunks, gap);
    while hunks.len() > MOST_HUNKS {
        gap = 2 * gap + 1;
        join_neighbours(&mut hunks, gap);
    }
    hunks
}

fn join_neighbours(hunks: &mut Vec<Hunk>, widest_gap: usize) {
    hunks.dedup_by(|next, hunk| {
        let joins = next.0.start - hunk.0.end <= widest_gap;
        if joins {
            (hunk.0.end, hunk.1.end) = (next.0.end, next.1.end);
        }
        joins
    });
}

struct Comparison<'a> {
    old: &'a str,
    new: &'a str,
    pairing: Pairing,
    steps: usize,
    hunks: Vec<Hunk>,
}

impl Comparison<'_> {
    fn add_piece(&mut self, (mut from, mut to): Hunk) {
        loop {
            let (old, new) = (&self.old[from.clone()], &self.new[to.clone()]);
            if old == new {
                return;
            }
            if old.len().max(new.len()) <= WINDOW_BYTES {
                return self.add_window((from, to));
            }
            let (prefix, suffix) = shared_ends(old, new);
            (from, to) = (from.start + prefix..from.end - suffix, to.start + prefix..to.end - suffix);
            if from.is_empty() || to.is_empty() || self.steps > BUDGET_STEPS {
                return self.hunks.push((from, to));
            }
            let window = (first_window(self.old, &from), first_window(self.new, &to));
            let known = self.hunks.len();
            self.add_window(window.clone());
            // The two windows seldom end at the same word, which misleads the comparison near their ends.
            let is_sure = |(old, new): &Hunk| {
                old.start <= from.start + WINDOW_BYTES / 2 && new.start <= to.start + WINDOW_BYTES / 2
            };
            let sure = known + self.hunks[known..].partition_point(is_sure);
            (from.start, to.start) = match self.hunks.get(sure) {
                Some((old, new)) => (old.start, new.start),
                None => (window.0.end, window.1.end),
            };
            self.hunks.truncate(sure);
        }
    }

    /// First by lines, which is quick, then by words within those.
    fn add_window(&mut self, window: Hunk) {
        for between in self.between_kept_lines(window) {
            let is_short = between.0.len().min(between.1.len()) <= PAIRED_BYTES;
            let changed = match self.pairing {
                Pairing::ByWords if is_short => self.compare(between, split_at_spaces),
                _ => self.compare(between, |text| text.split_inclusive('\n').collect()),
            };
            for lines in changed {
                let words = self.compare(lines, split_words);
                self.hunks.extend(words);
            }
        }
    }

    /// What differs between the lines with words that both texts have. Among all lines, a few empty ones
    /// would outweigh a paragraph that nobody has touched, and it would lose its atoms and its marks.
    fn between_kept_lines(&mut self, (from, to): Hunk) -> Vec<Hunk> {
        if self.steps > BUDGET_STEPS {
            return vec![(from, to)];
        }
        let (old_starts, old) = lines_with_words(self.old, from.clone());
        let (new_starts, new) = lines_with_words(self.new, to.clone());
        let diff = self.diff(&old, &new);
        let kept_old = (0..old.len()).filter(|line| !diff.is_removed(*line as u32));
        let kept_new = (0..new.len()).filter(|line| !diff.is_added(*line as u32));
        let kept = kept_old.zip(kept_new).map(|(a, b)| (old_starts[a], new_starts[b], old[a].len()));

        let (mut hunks, mut start) = (Vec::new(), (from.start, to.start));
        for (old_end, new_end, len) in kept.chain([(from.end, to.end, 0)]) {
            if self.old[start.0..old_end] != self.new[start.1..new_end] {
                hunks.push((start.0..old_end, start.1..new_end));
            }
            start = (old_end + len, new_end + len);
        }
        hunks
    }

    fn compare(&mut self, (from, to): Hunk, split: fn(&str) -> Vec<&str>) -> Vec<Hunk> {
        if from.is_empty() || to.is_empty() || self.steps > BUDGET_STEPS {
            return vec![(from, to)];
        }
        let (old, new) = (split(&self.old[from.clone()]), split(&self.new[to.clone()]));
        let diff = self.diff(&old, &new);
        let (old, new) = (token_starts(from.start, &old), token_starts(to.start, &new));
        let bytes =
            |starts: &[usize], tokens: Range<u32>| starts[tokens.start as usize]..starts[tokens.end as usize];
        diff.hunks().map(|hunk| (bytes(&old, hunk.before), bytes(&new, hunk.after))).collect()
    }

    fn diff(&mut self, old: &[&str], new: &[&str]) -> Diff {
        let mut input = InternedInput::default();
        input.update_before(old.iter().copied());
        input.update_after(new.iter().copied());
        let mut diff = Diff::compute(Algorithm::Myers, &input);
        diff.postprocess_no_heuristic(&input);
        let changed = (diff.count_additions() + diff.count_removals()) as usize;
        self.steps += old.len() + new.len() + changed * changed.min(STEPS_PER_TOKEN);
        diff
    }
}

/// Where each starts, and each without its line end.
fn lines_with_words(text: &str, range: Range<usize>) -> (Vec<usize>, Vec<&str>) {
    let (mut starts, mut lines, mut start) = (Vec::new(), Vec::new(), range.start);
    for line in text[range].split('\n') {
        if line.contains(char::is_alphanumeric) {
            starts.push(start);
            lines.push(line);
        }
        start += line.len() + 1;
    }
    (starts, lines)
}

/// Where each token starts, and where the last one ends.
fn token_starts(first: usize, tokens: &[&str]) -> Vec<usize> {
    let ends = tokens.iter().scan(first, |end, token| {
        *end += token.len();
        Some(*end)
    });
    std::iter::once(first).chain(ends).collect()
}

/// As much of `range` as one comparison takes. It ends with a line if it can, or else with a word.
fn first_window(text: &str, range: &Range<usize>) -> Range<usize> {
    if range.len() <= WINDOW_BYTES {
        return range.clone();
    }
    let ends = || (range.start + WINDOW_BYTES / 2..range.start + WINDOW_BYTES).rev();
    let end = (ends().find(|end| text.as_bytes()[end - 1] == b'\n'))
        .or_else(|| ends().find(|end| is_between_words(text, *end)))
        .or_else(|| ends().find(|end| text.is_char_boundary(*end)));
    range.start..end.unwrap_or(range.end)
}

/// The lengths of what both texts start with and end with: whole words, unless one outgrows a window.
fn shared_ends(old: &str, new: &str) -> (usize, usize) {
    let whole_words = |shared: usize, is_between: &dyn Fn(usize) -> bool| {
        (shared.saturating_sub(WINDOW_BYTES / 2)..=shared).rfind(|len| is_between(*len)).unwrap_or(shared)
    };
    let prefix = shared_bytes(old.chars(), new.chars());
    let prefix = whole_words(prefix, &|len| is_between_words(old, len) && is_between_words(new, len));
    let (old, new) = (&old[prefix..], &new[prefix..]);
    let suffix = shared_bytes(old.chars().rev(), new.chars().rev());
    (
        prefix,
        whole_words(suffix, &|len| [old, new].iter().all(|text| is_between_words(text, text.len() - len))),
    )
}

pub(super) fn shared_bytes(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
}

/// A word is a run of letters and digits, or any other single scalar. Scripts without spaces go by scalar.
pub(crate) fn joins_word(c: char) -> bool {
    c < '\u{2e80}' && c.is_alphanumeric()
}

pub(super) fn is_between_words(text: &str, at: usize) -> bool {
    text.split_at_checked(at)
        .is_some_and(|(before, after)| !(before.ends_with(joins_word) && after.starts_with(joins_word)))
}

/// Each piece has the white space behind it. So neither a space nor a sign that clings to a word is kept by itself.
fn split_at_spaces(mut text: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let rest = text.trim_start_matches(|c: char| !c.is_whitespace()).trim_start();
        pieces.push(&text[..text.len() - rest.len()]);
        text = rest;
    }
    pieces
}

fn split_words(mut text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    while let Some(first) = text.chars().next() {
        let end = match joins_word(first) {
            true => text.find(|c| !joins_word(c)).unwrap_or(text.len()),
            false => first.len_utf8(),
        };
        words.push(&text[..end]);
        text = &text[end..];
    }
    words
}
