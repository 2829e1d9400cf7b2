//! The texts that a file has lately held, and how a save that was made from one of them joins the present text.
//!
//! They are kept woven into one list of pieces. What others change is stamped with a *step*, the number of the
//! first version of the file to have it. What is saved here counts for every version that has its place.
//!
//! Say the file held `a b`, and
//! others made that `a X b` (step 1) and `a X` (step 2). The pieces are then `a`, ` X` born in 1, and ` b` dead
//! since 2. A save of `c a b` is nearest to version 0, against which it only adds `c `. So it gives `c a X`.

mod origin;
#[cfg(test)]
mod tests;
mod thinning;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::delta::{Delta, Edit, split_chars};

type Step = u32;
const NEVER: Step = Step::MAX;
/// Has every change, also those that the file has yet to get.
const PRESENT: Step = NEVER - 1;
/// A shorter insertion can start like somebody else's, or stand in it, by chance.
const RECOGNISABLE_CHARS: usize = 8;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Piece {
    text: String,
    born: Step,
    died: Step,
    /// The last save has typed it. An empty piece stands where that save has only deleted.
    is_fresh: bool,
}

impl Piece {
    fn new(text: &str, born: Step) -> Piece {
        Piece { text: text.into(), born, died: NEVER, is_fresh: false }
    }

    fn is_in(&self, step: Step) -> bool {
        (self.born..self.died).contains(&step)
    }

    fn chars_in(&self, step: Step) -> usize {
        if self.is_in(step) { self.text.chars().count() } else { 0 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Version {
    step: Step,
    /// In milliseconds since 1970. A wrong clock only makes guesses worse.
    written: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Versions {
    pieces: Vec<Piece>,
    /// The oldest first. There is always one.
    versions: Vec<Version>,
    /// The version from which the last save was made.
    last_origin: Step,
}

/// The result of merging a save into its document.
pub struct Merge {
    /// For the present text.
    pub delta: Delta,
    /// It was made from an older text than the file's last.
    pub was_stale: bool,
}

impl Versions {
    pub fn new(text: &str, now: u64) -> Versions {
        let versions = vec![Version { step: 0, written: now }];
        Versions { pieces: vec![Piece::new(text, 0)], versions, last_origin: 0 }
    }

    fn newest(&self) -> Step {
        self.versions.last().map_or(0, |version| version.step)
    }

    fn text_in(&self, step: Step) -> String {
        self.pieces.iter().filter(|piece| piece.is_in(step)).map(|piece| piece.text.as_str()).collect()
    }

    /// The text of the newest version.
    pub fn last_text(&self) -> String {
        self.text_in(self.newest())
    }

    /// What the file has been given, less the changes that its last save had not seen.
    pub fn last_saved_text(&self) -> String {
        self.text_in(self.last_origin)
    }

    /// Whether the file has lately held exactly this.
    pub fn have(&self, text: &str) -> bool {
        self.text_in(self.origin_of(text, 0)) == text
    }

    /// Takes the document's text. Whatever is new in it comes from others.
    pub fn follow(&mut self, present: &str) {
        let known = self.text_in(PRESENT);
        let step = self.newest() + 1;
        // A save that deletes the old word must not take letters out of the new one.
        let delta = Delta::between(&known, present).in_whole_words(&known, |_| true);
        self.rework(PRESENT, &delta, |mut pieces, text, _| {
            for piece in pieces.iter_mut().filter(|piece| piece.is_in(PRESENT)) {
                piece.died = step;
            }
            pieces.push(Piece::new(text, step));
            pieces
        });
        self.tidy();
    }

    /// Notes that the file may hold the present text from now on.
    pub fn show_present(&mut self, now: u64) {
        let step = self.newest() + 1;
        if self.pieces.iter().any(|piece| piece.born == step || piece.died == step) {
            self.versions.push(Version { step, written: now });
            self.thin_out(now);
        }
    }

    /// Takes a text that was saved. The caller must make the delta in the document.
    pub fn merge(&mut self, saved: &str, now: u64) -> Merge {
        let origin = self.origin_of(saved, now);
        let was_stale = origin < self.newest();
        let known = self.text_in(origin);
        // What a word shares with its replacement can only stay if others have left that word standing.
        let deleted = self.deleted_since(origin);
        let changes = Delta::between(&known, saved).in_whole_words(&known, |at| deleted.deletes(at));
        self.last_origin = origin;
        if !changes.is_empty() {
            self.pieces.iter_mut().for_each(|piece| piece.is_fresh = false);
        }
        let delta = self.rework(origin, &changes, |pieces, text, born| weave_in(pieces, text, born, origin));
        self.tidy();
        Merge { delta, was_stale }
    }

    fn deleted_since(&self, step: Step) -> Delta {
        let mut deleted = Delta::default();
        let mut at = 0;
        for piece in &self.pieces {
            let range = at..at + piece.chars_in(step);
            at = range.end;
            if !piece.is_in(PRESENT) {
                deleted.push(range, "");
            }
        }
        deleted
    }

    /// Replaces the pieces that each edit covers in version `step`, and those that hide among or behind them.
    /// `replace` is also told the step since which that place exists. Gives what it does to the present text.
    fn rework(
        &mut self,
        step: Step,
        edits: &Delta,
        replace: impl Fn(Vec<Piece>, &str, Step) -> Vec<Piece>,
    ) -> Delta {
        let mut rest = VecDeque::from(std::mem::take(&mut self.pieces));
        let mut delta = Delta::default();
        let mut passed = 0;
        let mut present_at = 0;
        for Edit { range, text } in edits.edits() {
            let kept = take_chars(&mut rest, step, range.start - passed);
            present_at += kept.iter().map(|piece| piece.chars_in(PRESENT)).sum::<usize>();
            self.pieces.extend(kept);
            passed = range.end;

            let mut covered = take_chars(&mut rest, step, range.len());
            while rest.front().is_some_and(|piece| piece.chars_in(step) == 0) {
                covered.extend(rest.pop_front());
            }
            let is_shown = |piece: &&Piece| piece.chars_in(step) > 0;
            let neighbours = [self.pieces.iter().rfind(is_shown), rest.front()];
            let born_around = neighbours.map(|piece| piece.map_or(0, |piece| piece.born)).into_iter().min();
            let born = covered.iter().filter(is_shown).map(|piece| piece.born).min().or(born_around);
            let before = covered.clone();
            let after = replace(covered, text, born.unwrap_or(0));
            note_difference(&before, &after, &mut present_at, &mut delta);
            self.pieces.extend(after);
        }
        self.pieces.extend(rest);
        delta
    }
}

/// Takes pieces from the front until they hold `chars` of version `step`.
fn take_chars(rest: &mut VecDeque<Piece>, step: Step, mut chars: usize) -> Vec<Piece> {
    let mut taken = Vec::new();
    while chars > 0
        && let Some(first) = rest.front_mut()
    {
        let (head, tail) = split_chars(&first.text, chars);
        if first.is_in(step) {
            chars -= head.chars().count();
            if !tail.is_empty() {
                let head = Piece { text: head.into(), ..*first };
                first.text.drain(..head.text.len());
                taken.push(head);
                continue;
            }
        }
        taken.extend(rest.pop_front());
    }
    taken
}

/// Puts `typed` in place of the pieces of version `origin`. The others' newer ones stay.
fn weave_in(mut pieces: Vec<Piece>, mut typed: &str, born: Step, origin: Step) -> Vec<Piece> {
    pieces.retain(|piece| !piece.is_in(origin));
    let theirs: String =
        pieces.iter().filter(|piece| piece.is_in(PRESENT)).map(|piece| &*piece.text).collect();
    let is_recognisable = |text: &str| text.chars().nth(RECOGNISABLE_CHARS - 1).is_some();
    let starts_apart = |text: &str| text.starts_with(char::is_whitespace);
    // A word that was carried on stays whole.
    let mut goes_first = starts_apart(&theirs) && !starts_apart(typed);

    // The same words can come both ways, as through git and through the server.
    if typed == theirs || (is_recognisable(&theirs) && typed.starts_with(&theirs)) {
        pieces.iter_mut().filter(|piece| piece.is_in(PRESENT)).for_each(|piece| piece.born = born);
        typed = &typed[theirs.len()..];
        goes_first = false;
    } else if is_recognisable(typed) && theirs.contains(typed) {
        typed = "";
    }
    let place = if goes_first { 0 } else { pieces.len() };
    pieces.insert(place, Piece { is_fresh: true, ..Piece::new(typed, born) });
    pieces
}

/// Adds to `delta` what a save's [`weave_in`] has done to the present text, which it has reached at `at`.
fn note_difference(before: &[Piece], after: &[Piece], at: &mut usize, delta: &mut Delta) {
    let mut after = after.iter().filter(|piece| piece.is_in(PRESENT)).peekable();
    let mut before = before.iter().filter(|piece| piece.is_in(PRESENT));
    loop {
        if let Some(typed) = after.next_if(|piece| piece.is_fresh) {
            delta.push(*at..*at, &typed.text);
        }
        let Some(old) = before.next() else { return };
        let range = *at..*at + old.chars_in(PRESENT);
        *at = range.end;
        if after.next_if(|new| new.text == old.text).is_none() {
            delta.push(range, "");
        }
    }
}
