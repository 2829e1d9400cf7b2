//! What a file and its document have held before a save.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

use nebulapad_workspace::utf8_signs::non_ascii_runs;

/// Only words with letters beyond ASCII differ from one code page to another.
pub fn non_ascii_words(text: &str) -> impl Iterator<Item = &str> {
    let is_gap = |letter: char| letter.is_ascii() && !letter.is_ascii_alphanumeric();
    text.split(is_gap).filter(|word| !word.is_ascii())
}

/// Those words, and their letters beyond ASCII by themselves, which outlast more edits.
fn telling_words(text: &str) -> impl Iterator<Item = &str> {
    non_ascii_words(text).chain(non_ascii_runs(text))
}

pub struct KnownText {
    /// What the file was given last.
    pub last: String,
    /// The other texts that a save may have come from.
    pub others: String,
}

impl KnownText {
    pub fn lines(&self) -> HashSet<&str> {
        self.last.lines().chain(self.others.lines()).collect()
    }

    pub fn words(&self) -> HashSet<&str> {
        self.last.split_ascii_whitespace().chain(self.others.split_ascii_whitespace()).collect()
    }

    pub fn has_a_letter_in(&self, script: RangeInclusive<char>) -> bool {
        self.last.chars().chain(self.others.chars()).any(|letter| script.contains(&letter))
    }

    pub fn has_a_line_of(&self, text: &str) -> bool {
        let lines = self.lines();
        text.lines().any(|line| !line.is_empty() && lines.contains(line))
    }

    /// The words beyond ASCII that `text` has less often than the file had.
    pub fn words_lost_in<'a>(&'a self, text: &'a str) -> HashSet<&'a str> {
        let mut counts: HashMap<&str, isize> = HashMap::new();
        for word in non_ascii_words(text) {
            *counts.entry(word).or_default() += 1;
        }
        let is_lost = |word: &&'a str| {
            let count = counts.entry(word).or_default();
            *count -= 1;
            *count < 0
        };
        non_ascii_words(&self.last).filter(is_lost).collect()
    }

    /// A document may hold zeros. But many that it lacks are those of UTF-16, or what a crash has left.
    pub fn has_fewer_zeros_than(&self, bytes: &[u8]) -> bool {
        let zeros_in = |bytes: &[u8]| bytes.iter().filter(|byte| **byte == 0).count();
        zeros_in(self.last.as_bytes()) + zeros_in(self.others.as_bytes()) < zeros_in(bytes)
    }

    /// How many telling words are intact in `text`, unless they are so few that chance may have formed them.
    pub fn count_kept_words(&self, text: &str) -> Option<usize> {
        let words: HashSet<&str> = telling_words(&self.last).collect();
        // What is appended may run on from the last word.
        let (start, rest) = text.split_at(if text.starts_with(&self.last) { self.last.len() } else { 0 });
        let saved_words: HashSet<&str> = telling_words(start).chain(telling_words(rest)).collect();
        let kept = words.intersection(&saved_words).count();
        (kept > 0 && 2 * kept >= words.len()).then_some(kept)
    }
}
