//! Reads a save of a synced file. An editor may have converted the file, and a program that appends to it may
//! do so in another encoding. What the file has held before tells those apart.

mod additions;
mod known_text;
#[cfg(test)]
mod tests;

use std::ops::Deref;

use encoding_rs::{Encoding, UTF_8};
use nebulapad_workspace::text_file::{DecodeError, lines};

use super::encoding::{Format, Reading};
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
    let may_be_code_page = as_utf8.is_none() || (format.code_page().is_some() && !bytes.is_ascii());
    let shown =
        if is_narrow && may_be_code_page { shown_encoding(format, bytes, flag, &known) } else { None };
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
        (Err(_), _) => read_with(flag)?,
    };

    let charset = &reading.format.charset;
    if reading.notice.is_none() && charset != UTF_8.name() && format.has_been_in(charset) {
        let if_converted =
            || format!("{}; if you have converted it, convert it to UTF-8 now", reading.summary());
        let doubt = additions::check(bytes, &reading, &known)?;
        reading.notice = doubt.or_else(|| known.has_swapped_letters_in(&reading.text).then(if_converted));
    }
    Ok(reading)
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

/// The encoding in which the save keeps most of the file's words. Of equals, it is the present one.
fn shown_encoding(
    format: &Format,
    bytes: &[u8],
    flag: Option<&'static Encoding>,
    known: &KnownText,
) -> Option<&'static Encoding> {
    // In a file in UTF-8, somebody may have mended garbled words, which a code page would bring back.
    let is_still_utf8 = format.charset == UTF_8.name() && str::from_utf8(bytes).is_ok();
    let others = flag.into_iter().chain(format.code_page()).filter(|_| !is_still_utf8);
    let candidates = others.chain([UTF_8]).filter(|encoding| encoding.is_ascii_compatible());
    candidates
        .filter_map(|encoding| Some((known.count_kept_words(&encoding.decode(bytes).0)?, encoding)))
        .max_by_key(|(kept_words, encoding)| (*kept_words, encoding.name() == format.charset))
        .map(|(_, encoding)| encoding)
}

/// If the bytes do not fit, naming another encoding would not help, but a line's number does.
fn read_as_shown(format: &Format, bytes: &[u8], encoding: &'static Encoding) -> Result<Reading, DecodeError> {
    if encoding != UTF_8 && !format.has_been_in(encoding.name()) {
        return format.read_by_flag(bytes, encoding);
    }
    let is_only_utf8 = |line: &[u8]| {
        let (_, has_errors) = encoding.decode_without_bom_handling(line);
        has_errors && str::from_utf8(line).is_ok()
    };
    format.read_in(bytes, Some(encoding)).map_err(|error| {
        match (error, lines(bytes).position(is_only_utf8)) {
            (DecodeError::Invalid(_), _) if encoding == UTF_8 => DecodeError::damaged_utf8(bytes),
            (DecodeError::Invalid(encoding), Some(index)) => DecodeError::Mixed { encoding, line: index + 1 },
            (error, _) => error,
        }
    })
}
