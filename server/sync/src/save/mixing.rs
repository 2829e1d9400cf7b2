//! Finds UTF-8 that a program has added to a file in a code page or in UTF-16. It would read as other letters.
//!
//! The signs here only choose between refusing a save and doubting it, and neither loses anything.

use std::ops::RangeInclusive;

use encoding_rs::{Encoding, UTF_16LE};
use nebulapad_workspace::text_file::DecodeError;
use nebulapad_workspace::utf8_signs::{is_meant_as_utf8, non_ascii_runs};

use super::KnownText;
use super::additions::{self, Addition, Place};
use crate::encoding::quoted;

/// In UTF-16, one byte of each of these letters is that of a tab or a line end.
const INDIC: RangeInclusive<char> = '\u{900}'..='\u{dff}';
/// In UTF-16, two Latin letters of UTF-8 form one of these.
const EAST_ASIAN: RangeInclusive<char> = '\u{3000}'..='\u{9fff}';

/// In UTF-16, a shorter line of UTF-8 may be a few letters that end in the byte of a line end.
const SHORTEST_CERTAIN_LINE: usize = 10;
/// Fewer bytes beyond ASCII are too often UTF-8 by chance, unless they are a whole word or are appended.
const SHORTEST_CERTAIN_PART: usize = 6;

/// Refuses a save that adds UTF-8 by more than chance. If an addition can be either, it gives the doubt.
pub fn check(
    bytes: &[u8],
    text: &str,
    encoding: &'static Encoding,
    known: &KnownText,
) -> Result<Option<String>, DecodeError> {
    let additions = additions::find(bytes, text, encoding, known);
    if additions.is_empty() {
        return Ok(None);
    }
    let is_appended = text.starts_with(&known.last);
    let has_indic = known.has_a_letter_in(INDIC);
    let has_east_asian = known.has_a_letter_in(EAST_ASIAN);
    let is_utf8 = |addition: &&Addition| {
        if encoding.is_ascii_compatible() {
            return is_utf8_in_a_code_page(addition, encoding, is_appended);
        }
        let in_utf8 = as_utf8(addition.bytes);
        let is_long_line = addition.bytes.len() >= SHORTEST_CERTAIN_LINE && in_utf8.is_some();
        let is_line = ends_like_a_line(addition) && (is_long_line || (encoding == UTF_16LE && !has_indic));
        let is_words = |text| is_long(text) || (!has_east_asian && is_latin_word(text));
        is_line || (addition.place == Place::FileEnd && in_utf8.is_some_and(is_words))
    };
    if let Some(addition) = additions.iter().find(is_utf8) {
        return Err(DecodeError::Mixed { encoding: encoding.name().into(), line: addition.line });
    }
    // In UTF-16, most Indic words are valid UTF-8 too. A new space between them shows that they were typed.
    let has_typed_indic = has_indic && text.matches(' ').count() > known.last.matches(' ').count();
    let is_typed = |addition: &Addition| {
        has_typed_indic
            && addition.place != Place::FileEnd
            && addition.text.chars().all(|letter| INDIC.contains(&letter))
    };
    Ok(additions.iter().filter(|addition| !is_typed(addition)).find_map(|addition| {
        let other = quoted(second_reading(addition, encoding)?);
        let (added, line, charset) = (quoted(&addition.text), addition.line, encoding.name());
        Some(format!("{added} in line {line} is read as {charset}; in UTF-8 it would be {other}"))
    }))
}

fn is_utf8_in_a_code_page(addition: &Addition, code_page: &'static Encoding, is_appended: bool) -> bool {
    let is_enough = |text| is_long(text) || is_appended || addition.place == Place::WholeWord;
    // Nobody types the control characters that stand for a code page's unused bytes.
    let has_unused_byte = addition.text.contains(|letter: char| letter.is_control() && !letter.is_ascii());
    let is_meant = |text| has_unused_byte || (is_enough(text) && is_meant_as_utf8(text, code_page.name()));
    as_utf8(addition.bytes).is_some_and(is_meant)
}

fn is_long(text: &str) -> bool {
    non_ascii_runs(text).map(str::len).sum::<usize>() >= SHORTEST_CERTAIN_PART
}

/// One East Asian letter in eight has the bytes of two Latin ones, so it takes more.
fn is_latin_word(text: &str) -> bool {
    text.len() > 2 && text.chars().all(|letter| letter.is_ascii_alphabetic() || " .!".contains(letter))
}

fn ends_like_a_line(addition: &Addition) -> bool {
    // In a word of Punjabi, every other byte is that of a line end.
    addition.bytes.ends_with(b"\n") && !matches!(addition.bytes, [.., b'\n', _, _])
}

fn second_reading<'a>(addition: &Addition<'a>, encoding: &'static Encoding) -> Option<&'a str> {
    if !encoding.is_ascii_compatible() {
        return as_utf8(addition.bytes);
    }
    // Where a letter takes two bytes, an odd byte joins the file's next one, and spoils the letters that follow.
    let start = addition.bytes.utf8_chunks().next()?.valid();
    let (_, leaves_an_odd_byte) = encoding.decode_without_bom_handling(start.as_bytes());
    as_utf8(addition.bytes).or(leaves_an_odd_byte.then_some(start))
}

/// The bytes as UTF-8, unless that has control characters. Zeros pass, so that UTF-16 in the other order of
/// bytes shows too.
fn as_utf8(bytes: &[u8]) -> Option<&str> {
    let is_stray = |letter: char| letter.is_ascii_control() && !"\0\t\n\r\x1b".contains(letter);
    str::from_utf8(bytes).ok().filter(|text| !text.contains(is_stray))
}
