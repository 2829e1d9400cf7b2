//! Three-way merge, for a site whose history is pruned.

use super::{Replacement, words};

/// A shorter insertion can stand inside someone else's by chance.
const RECOGNISABLE_CHARS: usize = 8;
/// So can any insertion, inside one that is longer by more than this.
const SURROUNDING_BYTES: usize = 4 << 10;

/// The edits to `theirs` that add the changes from `base` to `mine`, in order.
///
/// Nothing that either side typed is dropped. What both typed appears once if it can be told from chance.
pub(crate) fn merge<'a>(base: &str, mine: &'a str, theirs: &str) -> Vec<Replacement<'a>> {
    let growth = |edit: &Replacement| edit.text.chars().count() as isize - edit.range.len() as isize;
    let their_edits: Vec<_> = words(base, theirs).into_iter().map(|edit| (growth(&edit), edit)).collect();
    let (mut passed, mut shift) = (0, 0isize);
    let mut merged = Vec::new();
    for Replacement { range, mut text } in words(base, mine) {
        while let Some((growth, _)) = their_edits.get(passed).filter(|(_, edit)| edit.range.end < range.start)
        {
            (passed, shift) = (passed + 1, shift + growth);
        }
        let (mut cursor, mut local_shift) = (range.start, shift);
        for (growth, edit) in
            their_edits[passed..].iter().take_while(|(_, edit)| edit.range.start <= range.end)
        {
            if cursor < edit.range.start {
                let kept = cursor.saturating_add_signed(local_shift)
                    ..edit.range.start.saturating_add_signed(local_shift);
                merged.push(Replacement { range: kept, text: "" });
            }
            cursor = cursor.max(edit.range.end);
            local_shift += growth;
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
    let recognisable = |text: &str| text.chars().nth(RECOGNISABLE_CHARS - 1).is_some();
    let is_telling = recognisable(mine) && theirs.len() <= mine.len() + SURROUNDING_BYTES;
    if mine == theirs || (is_telling && theirs.contains(mine)) {
        return "";
    }
    match mine.strip_prefix(theirs) {
        Some(rest) if recognisable(theirs) => rest,
        _ => mine,
    }
}
