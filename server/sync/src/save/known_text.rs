//! What a file and its document have held before a save.

use std::collections::HashSet;

use nebulapad_workspace::utf8_signs::non_ascii_runs;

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

    pub fn letters(&self) -> HashSet<char> {
        self.last.chars().chain(self.others.chars()).collect()
    }

    pub fn has_a_line_of(&self, text: &str) -> bool {
        let lines = self.lines();
        text.lines().any(|line| !line.is_empty() && lines.contains(line))
    }

    /// Whether some letters beyond ASCII have become others wherever they stand, and no other letter has.
    /// That is how a file looks that has been converted to another code page.
    pub fn has_swapped_letters_in(&self, text: &str) -> bool {
        let pairs = || self.last.chars().zip(text.chars());
        let swapped: HashSet<char> = pairs().filter(|(old, new)| old != new).map(|(old, _)| old).collect();
        let is_throughout = pairs().all(|(old, new)| old != new || !swapped.contains(&old));
        swapped.len() > 1 && !swapped.iter().any(char::is_ascii) && is_throughout
    }

    /// A document may hold zeros. But many that it lacks are those of UTF-16, or what a crash has left.
    pub fn has_fewer_zeros_than(&self, bytes: &[u8]) -> bool {
        let zeros_in = |bytes: &[u8]| bytes.iter().filter(|byte| **byte == 0).count();
        zeros_in(self.last.as_bytes()) + zeros_in(self.others.as_bytes()) < zeros_in(bytes)
    }

    /// A wrong encoding garbles the words beyond ASCII, so those that are intact in `text` show the right one.
    /// It is `None` if they are so few that chance may have formed them.
    pub fn count_kept_words(&self, text: &str) -> Option<usize> {
        let words: HashSet<&str> = non_ascii_runs(&self.last).collect();
        // What is appended may run on from the last word.
        let (start, rest) = text.split_at(if text.starts_with(&self.last) { self.last.len() } else { 0 });
        let saved_words: HashSet<&str> = non_ascii_runs(start).chain(non_ascii_runs(rest)).collect();
        let kept = words.intersection(&saved_words).count();
        (kept > 0 && 2 * kept >= words.len()).then_some(kept)
    }
}
