//! Turning one text into another by small edits, for texts that share no operations.
//!
//! The time grows no faster than the texts. Where long texts differ throughout, the edits get coarser.

mod chance;
mod hunks;
mod landmarks;
mod merge;

use std::ops::Range;

pub(crate) use hunks::joins_word;
use hunks::{Hunk, Pairing, shared_bytes, word_hunks};
pub(crate) use merge::merge;

/// One replacement, in Unicode scalars of the old text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Replacement<'a> {
    /// What is removed.
    pub range: Range<usize>,
    /// What takes its place.
    pub text: &'a str,
}

/// The whole words that differ, in order. Apply them last to first.
///
/// ```
/// let edits = treedoc::diff::words("the cat sat", "the car sat");
/// assert_eq!((edits[0].range.clone(), edits[0].text), (4..7, "car"));
/// ```
pub fn words<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    in_scalars(old, new, word_hunks(old, new, Pairing::ByPlace))
}

/// Like [`words`], but keeps the scalars that old and new words share at their ends.
///
/// ```
/// let edits = treedoc::diff::scalars("the cat sat", "the car sat");
/// assert_eq!((edits[0].range.clone(), edits[0].text), (6..7, "r"));
/// ```
pub fn scalars<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    in_scalars(
        old,
        new,
        word_hunks(old, new, Pairing::ByPlace).into_iter().map(|hunk| trimmed(old, new, hunk)).collect(),
    )
}

/// Like [`scalars`], for a text that somebody has rewritten. A line that has moved, or has next to nothing
/// in common with the one in its place, is replaced whole. So no mark stays on a word that they share by chance.
///
/// ```
/// let edits = treedoc::diff::rewriting("Snow fell and melted.", "Dogs bark and run!");
/// assert_eq!(edits[0].text, "Dogs bark and run!");
/// ```
pub fn rewriting<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    let trim = |(from, to): Hunk| match old[from.clone()].contains(' ') && new[to.clone()].contains(' ') {
        true => (from, to),
        false => trimmed(old, new, (from, to)),
    };
    in_scalars(
        old,
        new,
        chance::without_chance(old, new, &word_hunks(old, new, Pairing::ByWords))
            .into_iter()
            .map(trim)
            .collect(),
    )
}

fn trimmed(old: &str, new: &str, (from, to): Hunk) -> Hunk {
    let prefix = shared_bytes(old[from.clone()].chars(), new[to.clone()].chars());
    let (from, to) = (from.start + prefix..from.end, to.start + prefix..to.end);
    let suffix = shared_bytes(old[from.clone()].chars().rev(), new[to.clone()].chars().rev());
    (from.start..from.end - suffix, to.start..to.end - suffix)
}

fn in_scalars<'a>(old: &str, new: &'a str, hunks: Vec<Hunk>) -> Vec<Replacement<'a>> {
    let (mut byte, mut position) = (0, 0);
    let mut advance = |to: usize| {
        position += old[byte..to].chars().count();
        byte = to;
        position
    };
    hunks
        .into_iter()
        .filter(|(from, to)| !from.is_empty() || !to.is_empty())
        .map(|(from, to)| Replacement { range: advance(from.start)..advance(from.end), text: &new[to] })
        .collect()
}

/// The same changes as steps to make one after another. What frees room goes first, so that the
/// server never sees more than the end result.
#[doc(hidden)]
pub fn deletes_first<'a>(changes: &[Replacement<'a>]) -> Vec<Replacement<'a>> {
    let mut steps = Vec::new();
    let mut removed_before = 0;
    for change in changes.iter().rev() {
        steps.push(Replacement { range: change.range.clone(), text: "" });
        removed_before += change.range.len();
    }
    for change in changes.iter().rev() {
        removed_before -= change.range.len();
        let at = change.range.start - removed_before;
        steps.push(Replacement { range: at..at, text: change.text });
    }
    steps
}

#[cfg(test)]
mod tests {
    use super::*;

    fn applied(text: &str, edits: &[Replacement]) -> String {
        let mut atoms: Vec<char> = text.chars().collect();
        for edit in edits.iter().rev() {
            atoms.splice(edit.range.clone(), edit.text.chars());
        }
        atoms.into_iter().collect()
    }

    fn merged(base: &str, mine: &str, theirs: &str) -> String {
        applied(theirs, &merge(base, mine, theirs))
    }

    fn random_text(rng: &mut fastrand::Rng) -> String {
        (0..rng.usize(..25))
            .map(|_| rng.choice(["a", "bb", " ", " ", "\n", "é", "字", "😀"]).unwrap())
            .collect()
    }

    #[test]
    fn diffs_reach_the_new_text_and_a_merge_with_an_unchanged_side_is_the_other() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (old, new, third) = (random_text(&mut rng), random_text(&mut rng), random_text(&mut rng));
            assert_eq!(applied(&old, &words(&old, &new)), new);
            assert_eq!(applied(&old, &scalars(&old, &new)), new);
            assert_eq!(applied(&old, &rewriting(&old, &new)), new);
            assert_eq!(merged(&old, &new, &old), new);
            assert_eq!(merged(&old, &old, &new), new);
            assert_eq!(merged(&old, &new, &new), new);
            let both = merged(&old, &new, &third);
            for typed in words(&old, &third) {
                assert!(both.contains(typed.text), "{old:?} {new:?} {third:?} gave {both:?}");
            }
        }
    }

    #[test]
    fn empty_lines_do_not_outweigh_a_paragraph_that_stays() {
        let edits = words("It stays.\n\nb\n\nc\n\nd", "x\n\ny\n\nz\n\nIt stays.");
        assert!(edits.iter().all(|edit| edit.range.end == 0 || edit.range.start >= 9), "{edits:?}");
    }

    #[test]
    fn a_new_paragraph_does_not_take_the_place_of_its_edited_neighbour() {
        let old = "The budget is too small.\n\nWe meet on Monday.\n\nEnd.\n";
        for new in [
            "# New\n\nOur budget is far too small.\n\nWe meet on Monday.\n\nEnd.\n",
            "The budget is small.\n\nA long one that has come in between the two.\n\nWe meet on Friday.\n\nEnd.\n",
            "One\n\nTwo\n\nThe budget is too big.\n\nThey meet on Monday.\n\nThree\n\nEnd.\n",
        ] {
            let edits = rewriting(old, new);
            for word in ["budget", "meet"].map(|word| old.find(word).unwrap()) {
                assert!(edits.iter().all(|edit| !edit.range.contains(&word)), "{edits:?}");
            }
        }
    }

    #[test]
    fn a_merge_keeps_both_sides() {
        assert_eq!(merged("one two three", "one two 2 three", "ONE two three!"), "ONE two 2 three!");
        assert_eq!(merged("a b c d", "a b new c d", "a d"), "a new d");
        assert_eq!(merged("start\n", "start\nmine\n", "start\ntheirs\n"), "start\ntheirs\nmine\n");
    }

    #[test]
    fn a_merge_does_not_repeat_what_was_delivered() {
        assert_eq!(merged("x\n", "x\nsent before, and more", "x\nsent before"), "x\nsent before, and more");
        assert_eq!(merged("x\n", "x\nsent before", "x\nsent before! yes"), "x\nsent before! yes");
    }
}
