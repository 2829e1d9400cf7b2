//! Drops what two texts share only by chance.
//!
//! A diff by words keeps every space and every "the" that an old line has in common with whatever took its
//! place. A comment on such a word would go on standing in a sentence that it was never about.

use std::collections::HashSet;

use super::hunks::Hunk;

/// In a line that is mostly new, a kept piece needs this many letters to count.
const FEWEST_LETTERS: usize = 5;
/// A line is mostly new if it keeps less than one part in this many.
const MOSTLY_NEW: usize = 3;

/// What both texts have, within one line. Its start is given for the old text, and for the new.
#[derive(Clone, Copy)]
struct Kept {
    starts: [usize; 2],
    len: usize,
}

/// What the diff does to the lines of one text.
struct Lines<'a> {
    changed: HashSet<&'a str>,
    /// For each kept piece, its line, whether that is changed, and whether it is mostly so.
    of_piece: Vec<(&'a str, bool, bool)>,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str, pieces: &[Kept], side: usize) -> Lines<'a> {
        let (mut lines, mut start) = (Lines { changed: HashSet::new(), of_piece: Vec::new() }, 0);
        for whole in text.split_inclusive('\n') {
            let (line, rest) = (whole.trim_end_matches('\n'), &pieces[lines.of_piece.len()..]);
            let own = &rest[..rest.partition_point(|piece| piece.starts[side] < start + whole.len())];
            let is_changed =
                own.first().is_none_or(|first| first.starts[side] > start || first.len < line.len());
            if is_changed && line.contains(char::is_alphanumeric) {
                lines.changed.insert(line);
            }
            let kept: usize = own.iter().map(|piece| letters(&text[piece.starts[side]..][..piece.len])).sum();
            let is_mostly_new = is_changed && MOSTLY_NEW * kept < letters(line);
            lines.of_piece.extend(own.iter().map(|_| (line, is_changed, is_mostly_new)));
            start += whole.len();
        }
        lines
    }
}

fn letters(text: &str) -> usize {
    text.chars().filter(|c| c.is_alphanumeric()).count()
}

fn kept_pieces(old: &str, new: &str, hunks: &[Hunk]) -> Vec<Kept> {
    let (mut pieces, mut starts) = (Vec::new(), [0, 0]);
    for (from, to) in hunks.iter().chain([&(old.len()..old.len(), new.len()..new.len())]) {
        for piece in old[starts[0]..from.start].split_inclusive('\n') {
            pieces.push(Kept { starts, len: piece.len() });
            starts = starts.map(|start| start + piece.len());
        }
        starts = [from.end, to.end];
    }
    pieces
}

/// The same change, with moved lines and those that are mostly new replaced whole.
pub(super) fn without_chance(old: &str, new: &str, hunks: &[Hunk]) -> Vec<Hunk> {
    let pieces = kept_pieces(old, new, hunks);
    let (before, after) = (Lines::new(old, &pieces, 0), Lines::new(new, &pieces, 1));
    let is_meant = |(index, piece): &(usize, Kept)| {
        let (old_line, has_changed, is_mostly_gone) = before.of_piece[*index];
        let (new_line, is_changed, is_mostly_new) = after.of_piece[*index];
        let has_moved = (has_changed && after.changed.contains(old_line))
            || (is_changed && before.changed.contains(new_line));
        let words = &old[piece.starts[0]..][..piece.len];
        let is_stray = is_mostly_gone && is_mostly_new && letters(words) < FEWEST_LETTERS;
        words == "\n" || !(has_moved || is_stray)
    };
    let meant = pieces.iter().copied().enumerate().filter(is_meant).map(|(_, piece)| piece);

    let (mut hunks, mut ends) = (Vec::new(), [0, 0]);
    for Kept { starts, len } in meant.chain([Kept { starts: [old.len(), new.len()], len: 0 }]) {
        if starts != ends {
            hunks.push((ends[0]..starts[0], ends[1]..starts[1]));
        }
        ends = starts.map(|start| start + len);
    }
    hunks
}
