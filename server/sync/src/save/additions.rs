//! Finds UTF-8 that a program has added to a file in a code page or in UTF-16. It would read as other letters.

use std::collections::HashSet;

use encoding_rs::Encoding;
use nebulapad_workspace::text_file::DecodeError;
use nebulapad_workspace::utf8_signs::{is_meant_as_utf8, non_ascii_runs};
use treedoc::diff;

use super::KnownText;
use crate::encoding::{Reading, encode, quoted};

/// Some letters end in the byte of a line end: those of Punjabi and Gujarati in UTF-16LE, and a few Chinese ones
/// in UTF-16BE. Where those are likely, a line of UTF-8 must be this long to be told from them.
const SHORTEST_CERTAIN_LINE: usize = 10;

/// A shorter change within a word is too often like UTF-8 by chance.
const SHORTEST_PART_OF_A_WORD: usize = 6;

/// Refuses an addition that is UTF-8 by more than chance. For one that can be either, it gives a notice.
pub fn check(bytes: &[u8], reading: &Reading, known: &KnownText) -> Result<Option<String>, DecodeError> {
    let text = &reading.text;
    let charset = reading.format.charset.as_str();
    let edits = diff::scalars(&known.last, text);
    if edits.iter().all(|edit| edit.text.is_ascii()) {
        return Ok(None);
    }
    let is_wide = reading.format.is_wide();
    let known_lines = known.lines();
    let new_lines = Vec::from_iter(text.lines().zip(1..).filter(|(line, _)| !known_lines.contains(line)));
    let line_of =
        |added: &str| new_lines.iter().find(|(line, _)| line.contains(added)).map(|(_, number)| *number);
    let mixed = |line| DecodeError::Mixed { encoding: charset.into(), line };
    if !is_wide && let Some(line) = new_word_of_utf8(bytes, reading, known).and_then(line_of) {
        return Err(mixed(line));
    }

    // In UTF-16, ASCII has zeros and the mark is not valid UTF-8, so both lie outside of what was added in that.
    let is_gap = |letter: char| letter == '\n' || (is_wide && (letter.is_ascii() || letter == '\u{feff}'));
    let additions = edits.iter().flat_map(|edit| edit.text.split(is_gap)).filter(|added| !added.is_ascii());
    let known_letters = known.letters();
    let mut doubt = None;
    for added in additions {
        let bytes = encode(added, charset);
        let in_utf8 = bytes.as_deref().and_then(plausible_utf8);
        let is_utf8 = match (&bytes, in_utf8) {
            (Some(bytes), _) if is_wide => is_line_in_utf16(bytes, charset, &known_letters),
            (_, Some(part)) => {
                is_meant_as_utf8(part, charset) && (is_long(part) || text.starts_with(&known.last))
            }
            _ => false,
        };
        if is_utf8 && let Some(line) = line_of(added) {
            return Err(mixed(line));
        }
        // Big5 reads some rare letters that it cannot write, and UTF-8 often forms those.
        let has_two_readings = in_utf8.is_some() || bytes.is_none();
        if doubt.is_none() && has_two_readings && is_unusual(added, in_utf8, reading, &known_letters) {
            let other = in_utf8.map_or("something else".into(), quoted);
            let notice = |line| {
                format!("{} in line {line} is read as {charset}; in UTF-8 it would be {other}", quoted(added))
            };
            doubt = line_of(added).map(notice);
        }
    }
    Ok(doubt)
}

fn is_long(part_of_a_word: &str) -> bool {
    non_ascii_runs(part_of_a_word).map(str::len).sum::<usize>() >= SHORTEST_PART_OF_A_WORD
}

/// Whether these `bytes` of a file in UTF-16 are a line that was written with one byte for each Latin letter.
fn is_line_in_utf16(bytes: &[u8], charset: &str, known_letters: &HashSet<char>) -> bool {
    // In a word of Punjabi, every other byte is that of a line end.
    let ends_like_a_line = bytes.ends_with(b"\n") && !matches!(bytes, [.., b'\n', _, _]);
    let has_punjabi = || known_letters.iter().any(|letter| ('\u{a00}'..='\u{aff}').contains(letter));
    let is_certain = bytes.len() >= SHORTEST_CERTAIN_LINE && plausible_utf8(bytes).is_some();
    ends_like_a_line && (is_certain || (charset == "UTF-16LE" && !has_punjabi()))
}

/// Where a letter takes two bytes, many have a second reading, and a notice for each would be noise.
fn is_unusual(added: &str, in_utf8: Option<&str>, reading: &Reading, known_letters: &HashSet<char>) -> bool {
    let has_new_letter = added.chars().any(|letter| !known_letters.contains(&letter));
    if !reading.format.is_wide() {
        return has_new_letter || reading.format.code_page().is_some_and(Encoding::is_single_byte);
    }
    // A program that does not know UTF-16 can only add to the ends of a file, or add whole lines.
    let is_at_an_end = reading.text.starts_with(added) || reading.text.ends_with(added);
    has_new_letter && (is_at_an_end || in_utf8.is_some_and(|line| line.ends_with('\n')))
}

/// For a file in a code page, where the words of the bytes are those of the text.
fn new_word_of_utf8<'a>(bytes: &[u8], reading: &'a Reading, known: &KnownText) -> Option<&'a str> {
    let known_words = known.words();
    let is_utf8 =
        |word| str::from_utf8(word).is_ok_and(|word| is_meant_as_utf8(word, &reading.format.charset));
    let saved_words = bytes.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let mut words = saved_words.zip(reading.text.split_ascii_whitespace());
    words.find(|(saved, word)| !known_words.contains(word) && is_utf8(saved)).map(|(_, word)| word)
}

/// The bytes as UTF-8, unless that has control characters, or the escape that starts letters in ISO-2022-JP.
/// Zeros pass, so that UTF-16 in the other order of bytes shows too.
fn plausible_utf8(bytes: &[u8]) -> Option<&str> {
    let is_stray = |letter: char| letter.is_ascii_control() && !"\0\t\n\r\x1b".contains(letter);
    str::from_utf8(bytes).ok().filter(|text| !text.contains(is_stray) && !text.contains("\x1b$"))
}
