//! Turning one text into another by small edits, for texts that share no operations.

use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};

/// A shorter insertion can stand inside someone else's by chance.
const RECOGNISABLE_CHARS: usize = 8;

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
    in_scalars(old, new, word_hunks(old, new))
}

/// Like [`words`], but keeps the scalars that old and new words share at their ends.
///
/// ```
/// let edits = treedoc::diff::scalars("the cat sat", "the car sat");
/// assert_eq!((edits[0].range.clone(), edits[0].text), (6..7, "r"));
/// ```
pub fn scalars<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    let trimmed = word_hunks(old, new).into_iter().map(|(from, to)| {
        let prefix = shared_bytes(old[from.clone()].chars(), new[to.clone()].chars());
        let (from, to) = (from.start + prefix..from.end, to.start + prefix..to.end);
        let suffix = shared_bytes(old[from.clone()].chars().rev(), new[to.clone()].chars().rev());
        (from.start..from.end - suffix, to.start..to.end - suffix)
    });
    in_scalars(old, new, trimmed.collect())
}

/// The edits to `theirs` that add the changes from `base` to `mine`, in order.
///
/// Nothing that either side typed is dropped. What both typed appears once if it can be told from chance.
pub(crate) fn merge<'a>(base: &str, mine: &'a str, theirs: &str) -> Vec<Replacement<'a>> {
    let their_edits = words(base, theirs);
    let (mut passed, mut shift) = (0, 0isize);
    let growth = |edit: &Replacement| edit.text.chars().count() as isize - edit.range.len() as isize;
    let mut merged = Vec::new();
    for Replacement { range, mut text } in words(base, mine) {
        while let Some(edit) = their_edits.get(passed).filter(|edit| edit.range.end < range.start) {
            (passed, shift) = (passed + 1, shift + growth(edit));
        }
        let (mut cursor, mut local_shift) = (range.start, shift);
        for edit in their_edits[passed..].iter().take_while(|edit| edit.range.start <= range.end) {
            if cursor < edit.range.start {
                let kept = cursor.saturating_add_signed(local_shift)
                    ..edit.range.start.saturating_add_signed(local_shift);
                merged.push(Replacement { range: kept, text: "" });
            }
            cursor = cursor.max(edit.range.end);
            local_shift += growth(edit);
            text = not_yet_delivered(text, edit.text);
        }
        let rest = cursor.saturating_add_signed(local_shift)
            ..cursor.max(range.end).saturating_add_signed(local_shift);
        merged.push(Replacement { range: rest, text });
    }
    // Two of my edits inside one of theirs both land at its end; neither may reach back past the other.
    let mut floor = 0;
    for edit in &mut merged {
        edit.range = edit.range.start.max(floor)..edit.range.end.max(floor);
        floor = edit.range.end;
    }
    merged.retain(|edit| !edit.range.is_empty() || !edit.text.is_empty());
    merged
}

/// What is left of my insertion if theirs, at the same spot, is an earlier delivery of it.
fn not_yet_delivered<'a>(mine: &'a str, theirs: &str) -> &'a str {
    let recognisable = |text: &str| text.chars().count() >= RECOGNISABLE_CHARS;
    if mine == theirs || (recognisable(mine) && theirs.contains(mine)) {
        return "";
    }
    mine.strip_prefix(theirs).filter(|_| recognisable(theirs)).unwrap_or(mine)
}

type Hunk = (Range<usize>, Range<usize>);

/// Byte ranges that differ: first by lines, which is quick, then by words within those.
fn word_hunks(old: &str, new: &str) -> Vec<Hunk> {
    let lines = hunks(old.split_inclusive('\n').collect(), new.split_inclusive('\n').collect());
    let refine = |(from, to): Hunk| {
        if from.is_empty() || to.is_empty() {
            return vec![(from, to)];
        }
        let within = hunks(split_words(&old[from.clone()]), split_words(&new[to.clone()]));
        let shift = |range: Range<usize>, by: usize| range.start + by..range.end + by;
        within.into_iter().map(|(a, b)| (shift(a, from.start), shift(b, to.start))).collect()
    };
    lines.into_iter().flat_map(refine).collect()
}

fn hunks(old: Vec<&str>, new: Vec<&str>) -> Vec<Hunk> {
    let mut input = InternedInput::default();
    input.update_before(old.iter().copied());
    input.update_after(new.iter().copied());
    let mut diff = Diff::compute(Algorithm::Myers, &input);
    diff.postprocess_no_heuristic(&input);
    let starts = |tokens: &[&str]| {
        let ends = tokens.iter().scan(0, |end, token| {
            *end += token.len();
            Some(*end)
        });
        std::iter::once(0).chain(ends).collect::<Vec<usize>>()
    };
    let (old, new) = (starts(&old), starts(&new));
    let bytes =
        |starts: &[usize], tokens: Range<u32>| starts[tokens.start as usize]..starts[tokens.end as usize];
    diff.hunks().map(|hunk| (bytes(&old, hunk.before), bytes(&new, hunk.after))).collect()
}

/// Runs of letters and digits, and single scalars otherwise. Scripts without spaces go by scalar.
fn split_words(mut text: &str) -> Vec<&str> {
    let joins = |c: char| c < '\u{2e80}' && c.is_alphanumeric();
    let mut words = Vec::new();
    while let Some(first) = text.chars().next() {
        let end =
            if joins(first) { text.find(|c| !joins(c)).unwrap_or(text.len()) } else { first.len_utf8() };
        words.push(&text[..end]);
        text = &text[end..];
    }
    words
}

fn shared_bytes(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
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
