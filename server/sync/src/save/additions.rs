//! Finds UTF-8 that a program has added to a file in a code page or in UTF-16. It would read as other letters.

use std::collections::HashSet;

use nebulapad_workspace::text_file::{DecodeError, lines};
use nebulapad_workspace::utf8_signs::is_meant_as_utf8;
use treedoc::diff;

use super::KnownText;
use crate::encoding::{Reading, encode, quoted};

/// Chinese has common letters whose last byte in UTF-16BE is that of a line end, so a line must be this long.
const SHORTEST_LINE_IN_UTF16BE: usize = 10;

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
    let known_letters = known.letters();
    let mixed = |index: usize| DecodeError::Mixed { encoding: charset.into(), line: index + 1 };
    let index_of_line = |added: &str| {
        let holds_it = |line: &str| line.contains(added) && !known_lines.contains(line);
        text.lines().position(holds_it).unwrap_or_default()
    };

    // A line that replaces another may share letters with it by chance, so whole lines are tried first.
    let is_new_utf8 = |(bytes, line): (&[u8], &str)| {
        !known_lines.contains(line) && str::from_utf8(bytes).is_ok_and(|text| is_meant_as_utf8(text, charset))
    };
    if !is_wide && let Some(index) = lines(bytes).zip(text.lines()).position(is_new_utf8) {
        return Err(mixed(index));
    }

    // In UTF-16, ASCII has zeros and the mark is not valid UTF-8, so both lie outside of what was added in that.
    let is_gap = |letter: char| letter == '\n' || (is_wide && (letter.is_ascii() || letter == '\u{feff}'));
    let additions = edits.iter().flat_map(|edit| edit.text.split(is_gap));
    let has_punjabi = known_letters.iter().any(|letter| ('\u{a00}'..='\u{aff}').contains(letter));
    let mut doubt = None;
    for added in additions.filter(|added| !added.is_ascii() && !known_lines.contains(added)) {
        // Big5 reads some rare letters that it cannot write, and UTF-8 often forms those.
        let bytes = encode(added, charset);
        let in_utf8 = bytes.as_deref().and_then(plausible_utf8);
        let is_utf8 = match (charset, in_utf8) {
            ("UTF-16LE", _) => !has_punjabi && bytes.as_deref().is_some_and(ends_like_a_line),
            ("UTF-16BE", Some(line)) => line.len() >= SHORTEST_LINE_IN_UTF16BE && line.ends_with('\n'),
            (_, in_utf8) => in_utf8.is_some_and(|in_utf8| is_meant_as_utf8(in_utf8, charset)),
        };
        if is_utf8 {
            return Err(mixed(index_of_line(added)));
        }
        if doubt.is_none() && (bytes.is_none() || in_utf8.is_some()) && has_new_letter(added, &known_letters)
        {
            let line = index_of_line(added) + 1;
            let other = in_utf8.map_or("something else".into(), quoted);
            let added = quoted(added);
            doubt =
                Some(format!("{added} in line {line} is read as {charset}; in UTF-8 it would be {other}"));
        }
    }
    Ok(doubt)
}

/// The bytes as UTF-8, unless that has control characters, or the escape that starts letters in ISO-2022-JP.
fn plausible_utf8(bytes: &[u8]) -> Option<&str> {
    let is_stray = |letter: char| letter.is_ascii_control() && !"\t\n\r\x1b".contains(letter);
    str::from_utf8(bytes).ok().filter(|text| !text.contains(is_stray) && !text.contains("\x1b$"))
}

/// In UTF-16LE, only the letters of Punjabi and Gujarati end in the byte of a line end, and they come in words.
fn ends_like_a_line(bytes: &[u8]) -> bool {
    bytes.ends_with(b"\n") && !matches!(bytes, [.., b'\n', _, _])
}

/// Letters that the file uses already raise no doubt, nor does punctuation such as an ellipsis.
fn has_new_letter(text: &str, known_letters: &HashSet<char>) -> bool {
    text.chars()
        .any(|letter| !known_letters.contains(&letter) && !('\u{2010}'..='\u{2027}').contains(&letter))
}
