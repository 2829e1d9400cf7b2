//! Reads a save of a synced file. An editor may have converted the file, and a program that appends to it may
//! do so in another encoding. What the file has held before tells those apart.
//!
//! A save is read, refused, or read with a doubt. No encoding is taken that the user or the file has not named.

mod additions;
mod conversion;
mod known_text;
mod mixing;
#[cfg(test)]
mod tests;

use std::ops::Deref;

use encoding_rs::{Encoding, ISO_2022_JP, UTF_8};
use nebulapad_workspace::text_file::{DecodeError, lines};

use super::encoding::{Format, Reading, quoted};
pub use known_text::KnownText;

/// Like [`Format::read`], for a file that has a document. Without a `flag`, a sound save in UTF-8 does not need
/// `known`, which takes time to build, so that can be a `LazyCell`.
pub fn read(
    format: &Format,
    bytes: &[u8],
    flag: Option<&'static Encoding>,
    known: impl Deref<Target = KnownText>,
) -> Result<Reading, DecodeError> {
    let is_narrow = !format.is_wide() && Encoding::for_bom(bytes).is_none_or(|(marked, _)| marked == UTF_8);
    let has_new_zeros = bytes.contains(&0) && known.has_fewer_zeros_than(bytes);
    if is_narrow && has_new_zeros {
        refuse_zeros_in_a_part(format, bytes, &known)?;
    }

    let as_utf8 = str::from_utf8(bytes).ok();
    // ISO-2022-JP writes its letters in ASCII, behind an escape.
    let is_only_ascii = bytes.is_ascii() && !bytes.contains(&b'\x1b');
    let may_be_code_page =
        is_narrow && (as_utf8.is_none() || (format.code_page().is_some() && !is_only_ascii));
    let shown = match may_be_code_page {
        true => conversion::shown_encoding(format, bytes, flag, &known)?,
        false if format.is_wide() && !bytes.contains(&0) => conversion::shown_utf16(format, bytes, &known),
        false => None,
    };
    let read_with = |flag| match shown {
        Some(encoding) => read_as_shown(format, bytes, encoding),
        None => format.read(bytes, flag),
    };
    let mut reading = match (read_with(None), as_utf8) {
        (Ok(reading), _) if flag.is_none() || !known.last.is_empty() => reading,
        (Ok(_) | Err(DecodeError::TwoReadings(_) | DecodeError::Mixed { .. }), _) => read_with(flag)?,
        (Err(_), _)
            if format.charset.starts_with("UTF-16")
                && known.has_a_line_of(&format.decode_leniently(bytes)) =>
        {
            return Err(DecodeError::DamagedUtf16);
        }
        // A document may start like a PDF, or be full of control characters.
        (Err(_), Some(text)) if !has_new_zeros => format.reading_of_raw(bytes, text, UTF_8.name()),
        // It may have become UTF-16, in which a code page still finds some letters.
        (Err(DecodeError::ControlCharacters), _) => format.read(bytes, flag)?,
        (Err(_), _) => read_with(flag)?,
    };

    let is_utf8_as_before = format.charset == UTF_8.name() && reading.format.charset == UTF_8.name();
    if !is_utf8_as_before {
        reading.doubt = doubt_of(&reading, format, bytes, may_be_code_page && shown.is_none(), &known)?;
    }
    Ok(reading)
}

/// Why the `reading` of a file that had this `format` may not be what is meant.
fn doubt_of(
    reading: &Reading,
    format: &Format,
    bytes: &[u8],
    shows_no_encoding: bool,
    known: &KnownText,
) -> Result<Option<String>, DecodeError> {
    let Reading { text, format: Format { charset, .. }, .. } = reading;
    let is_read_by_flag = reading.notice.is_some();
    // These two never take UTF-8 for other letters.
    let encoding = reading.format.encoding().filter(|found| ![UTF_8, ISO_2022_JP].contains(found));
    if let Some(encoding) = encoding.filter(|_| format.has_been_in(charset) && !is_read_by_flag)
        && let Some(doubt) = mixing::check(bytes, text, encoding, known)?
    {
        return Ok(Some(doubt));
    }
    let is_unconfirmed = if is_read_by_flag {
        !known.words_lost_in(text).is_empty()
    } else if format.is_wide() {
        charset == UTF_8.name() && !text.is_empty() && !known.has_a_line_of(text)
    } else {
        shows_no_encoding && !(text.is_ascii() && known.last.is_ascii())
    };
    Ok(is_unconfirmed.then(|| {
        let known_lines = known.lines();
        let new_line = text.lines().find(|line| !line.is_ascii() && !known_lines.contains(line));
        let sample = quoted(new_line.unwrap_or(text));
        format!("{sample} is read as {charset}, which the file's earlier text does not confirm")
    }))
}

/// UTF-16 has a zero beside each Latin letter and each line end. A file that is in it throughout passes.
fn refuse_zeros_in_a_part(format: &Format, bytes: &[u8], known: &KnownText) -> Result<(), DecodeError> {
    let Some(at) = bytes.windows(3).position(|three| matches!(three, [0, _, 0] | [_, b'\n', 0])) else {
        return Ok(());
    };
    let keeps_a_line = known.has_a_line_of(&format.decode_leniently(bytes));
    if keeps_a_line || (!known.last.is_empty() && format.read(bytes, None).is_ok()) {
        let first_zero = if bytes[at] == 0 { at } else { at + 2 };
        return Err(DecodeError::Zeros { line: lines(&bytes[..first_zero]).count() });
    }
    Ok(())
}

/// If the bytes do not fit, naming another encoding would not help, but a line's number does.
fn read_as_shown(format: &Format, bytes: &[u8], encoding: &'static Encoding) -> Result<Reading, DecodeError> {
    if encoding != UTF_8 && !format.has_been_in(encoding.name()) {
        return format.read_by_flag(bytes, encoding);
    }
    let has_errors = |line: &[u8]| encoding.decode_without_bom_handling(line).1;
    format.read_in(bytes, Some(encoding)).map_err(|error| {
        match (error, lines(bytes).zip(1..).find(|(saved, _)| has_errors(saved))) {
            (DecodeError::Invalid(encoding), Some((saved, line))) if str::from_utf8(saved).is_ok() => {
                DecodeError::Mixed { encoding, line }
            }
            (DecodeError::Invalid(_), Some((_, line))) => {
                DecodeError::Damaged { encoding: encoding.name(), line }
            }
            (error, _) => error,
        }
    })
}
