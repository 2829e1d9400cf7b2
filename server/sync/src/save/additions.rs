//! Finds the letters that a save has added, with the bytes that they were read from.

use std::ops::Range;

use encoding_rs::Encoding;
use nebulapad_workspace::text_file::lines;
use treedoc::diff::{self, Replacement};

use super::KnownText;

/// An insertion that starts or ends like the text beside it has several places, and a diff gives only one.
/// The others are tried up to this many letters away.
const FARTHEST_MOVE: usize = 3;

/// A part of a line, with letters beyond ASCII.
pub struct Addition<'a> {
    pub text: String,
    pub bytes: &'a [u8],
    pub line: usize,
    pub place: Place,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    FileEnd,
    WholeWord,
    Elsewhere,
}

/// The additions of a save whose `bytes` give this `text`. They may overlap.
pub fn find<'a>(
    bytes: &'a [u8],
    text: &str,
    encoding: &'static Encoding,
    known: &KnownText,
) -> Vec<Addition<'a>> {
    let edits = diff::scalars(&known.last, text);
    if edits.iter().all(|edit| edit.text.is_ascii()) {
        return Vec::new();
    }
    let known_lines = known.lines();
    let is_new_line = Vec::from_iter(text.lines().map(|line| !known_lines.contains(line)));
    let mut additions =
        if encoding.is_ascii_compatible() { new_words(bytes, text, known) } else { Vec::new() };
    additions.extend(new_letters(bytes, text, encoding, &edits));
    additions.retain(|addition| !addition.text.is_ascii() && is_new_line[addition.line - 1]);
    additions
}

/// A diff keeps the letters that a new word shares with an old one by chance, so words are looked at whole too.
fn new_words<'a>(bytes: &'a [u8], text: &str, known: &KnownText) -> Vec<Addition<'a>> {
    let known_words = known.words();
    let mut additions = Vec::new();
    for ((saved_line, text_line), line) in lines(bytes).zip(text.lines()).zip(1..) {
        let saved_words = saved_line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        for (bytes, word) in saved_words.zip(text_line.split_ascii_whitespace()) {
            if !known_words.contains(word) {
                additions.push(Addition { text: word.into(), bytes, line, place: Place::WholeWord });
            }
        }
    }
    additions
}

fn new_letters<'a>(
    bytes: &'a [u8],
    text: &str,
    encoding: &'static Encoding,
    edits: &[Replacement],
) -> Vec<Addition<'a>> {
    let letters = Vec::from_iter(text.chars());
    let line_ends = Vec::from_iter((0..letters.len()).filter(|at| letters[*at] == '\n'));
    let offsets = offsets_of_letters(bytes, encoding);
    // In UTF-16, ASCII has zeros and the mark is not valid UTF-8, so both lie outside of what was added in that.
    let is_gap = |letter: &char| match letter {
        '\n' | '\u{feff}' => true,
        _ => letter.is_ascii() && !encoding.is_ascii_compatible(),
    };
    let mut additions = Vec::new();
    for range in inserted_ranges(&letters, edits) {
        let mut start = range.start;
        for part in letters[range].split(is_gap) {
            let saved = offsets[start]..offsets[start + part.len()];
            let place = if saved.end == bytes.len() { Place::FileEnd } else { Place::Elsewhere };
            let line = 1 + line_ends.partition_point(|end| *end < start);
            additions.push(Addition { text: String::from_iter(part), bytes: &bytes[saved], line, place });
            start += part.len() + 1;
        }
    }
    additions
}

/// Where the edits' texts can be among the new `letters`.
fn inserted_ranges(letters: &[char], edits: &[Replacement]) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    let mut inserted = 0;
    let mut deleted = 0;
    for edit in edits {
        let start = edit.range.start + inserted - deleted;
        let end = start + edit.text.chars().count();
        let can_move_left = |by: &usize| *by <= start && letters[start - by..start] == letters[end - by..end];
        let can_move_right =
            |by: &usize| letters.get(end..end + by).is_some_and(|next| letters[start..].starts_with(next));
        ranges.push(start..end);
        ranges.extend((1..=FARTHEST_MOVE).take_while(can_move_left).map(|by| start - by..end - by));
        ranges.extend((1..=FARTHEST_MOVE).take_while(can_move_right).map(|by| start + by..end + by));
        inserted += end - start;
        deleted += edit.range.len();
    }
    ranges
}

/// Where each letter of the text starts in `bytes`, and where the last ends. Encoding the text again would not
/// tell that: Big5 reads letters that it cannot write, and some code pages have two codes for one letter.
fn offsets_of_letters(bytes: &[u8], encoding: &'static Encoding) -> Vec<usize> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut offsets = vec![0];
    let mut letters = String::with_capacity(16);
    let mut previous = None;
    for (byte, end) in bytes.chunks(1).zip(1..) {
        letters.clear();
        let (_, read, _) = decoder.decode_to_string(byte, &mut letters, false);
        assert_eq!(read, 1, "the letters of one byte fit in the buffer");
        for letter in letters.chars() {
            // The text has no mark, and one letter for CRLF.
            let is_mark = letter == '\u{feff}' && offsets.len() == 1;
            if is_mark || (letter == '\n' && previous == Some('\r')) {
                offsets.pop();
            }
            offsets.push(end);
            previous = Some(letter);
        }
    }
    offsets
}
