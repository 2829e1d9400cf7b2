//! Turns a file's bytes into a document's text: Unicode, with lines that end in LF alone.
//!
//! The encoding is that of a byte-order mark, else the one that the user named, else UTF-8. It is never
//! guessed, because a wrong guess garbles the text without a word.

use std::borrow::Cow;

pub use encoding_rs::Encoding;
use encoding_rs::{UTF_8, WINDOWS_1252};
use infer::MatcherType;

use crate::utf8_signs::{has_utf8, is_meant_as_utf8, is_plainly_utf8};

/// Files with these extensions are meant as text, whatever their bytes look like.
const TEXT_EXTENSIONS: [&str; 10] =
    ["csv", "htm", "html", "json", "log", "markdown", "md", "tsv", "txt", "xml"];

/// A file's text, and the encoding that it was read in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decoded {
    pub text: String,
    pub encoding: &'static Encoding,
}

/// Why some bytes give no text. The message completes "The file", and each caller adds its own remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// It holds the format's usual extension.
    #[error("is a binary file ({}), not text", .0.to_ascii_uppercase())]
    BinaryFormat(&'static str),
    #[error("is in UTF-32, which cannot be read")]
    Utf32,
    #[error("is in UTF-16, but has some damaged bytes")]
    DamagedUtf16,
    #[error("is in {encoding}, but line {line} has damaged bytes, or letters in another encoding")]
    Damaged { encoding: &'static str, line: usize },
    #[error("is in {encoding}, but line {line} is in UTF-8")]
    Mixed { encoding: String, line: usize },
    #[error("has zero bytes in line {line}, as text in UTF-16 or a crash leaves them")]
    Zeros { line: usize },
    /// It holds the name of the code page.
    #[error("is valid both in {0} and in UTF-8, with different letters")]
    TwoReadings(String),
    /// It holds the name of a code page in which a synced file's earlier words return.
    #[error("seems to have been converted, perhaps to {0}")]
    Converted(&'static str),
    #[error("holds binary data, or is UTF-16 or UTF-32 without a byte-order mark")]
    ControlCharacters,
    /// It holds the name of the encoding that was tried.
    #[error("is not valid {0}")]
    Invalid(String),
}

impl DecodeError {
    /// For `bytes` that are known to be meant as UTF-8.
    fn damaged_utf8(bytes: &[u8]) -> DecodeError {
        let sound_lines = lines(bytes).take_while(|line| str::from_utf8(line).is_ok()).count();
        DecodeError::Damaged { encoding: "UTF-8", line: sound_lines + 1 }
    }

    /// Whether naming another encoding could help.
    pub fn calls_for_encoding(&self) -> bool {
        matches!(self, DecodeError::ControlCharacters | DecodeError::Invalid(_))
    }

    /// Whether the file is meant as text, so that its user must hear of this.
    pub fn is_about_text(&self, file_name: &str) -> bool {
        let extension = file_name.rsplit_once('.').map_or("", |(_, extension)| extension);
        match self {
            DecodeError::BinaryFormat(_) => false,
            DecodeError::ControlCharacters => {
                TEXT_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
            }
            _ => true,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("There is no encoding called \"{0}\". Use a name such as utf-8, windows-1252 or shift_jis.")]
pub struct UnknownEncoding(String);

pub fn encoding_named(name: &str) -> Result<&'static Encoding, UnknownEncoding> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or_else(|| UnknownEncoding(name.chars().take(40).collect()))
}

/// Reads `bytes` by their byte-order mark, else in the `named` encoding, else as UTF-8.
pub fn decode(bytes: &[u8], named: Option<&'static Encoding>) -> Result<Decoded, DecodeError> {
    let (text, encoding, has_errors) = named.unwrap_or(UTF_8).decode(bytes);
    let text = accept(bytes, (!has_errors).then_some(text), encoding.name())?;
    Ok(Decoded { text, encoding })
}

/// Like [`decode`], for an encoding that nobody has named for these very bytes: a tool's label, or the one
/// that the file had before. Any bytes fit a code page, so that gives way to text which is meant as UTF-8.
pub fn decode_labelled(bytes: &[u8], label: &'static Encoding) -> Result<Decoded, DecodeError> {
    let as_labelled = || decode(bytes, Some(label));
    if !label.is_ascii_compatible() || label == UTF_8 || bytes.is_ascii() {
        return as_labelled();
    }
    match str::from_utf8(bytes) {
        Ok(text) if is_meant_as_utf8(text, label.name()) || as_labelled().is_err() => decode(bytes, None),
        Ok(_) => Err(DecodeError::TwoReadings(label.name().into())),
        Err(_) if is_plainly_utf8(bytes) => decode(bytes, None),
        Err(_) => as_labelled(),
    }
}

/// Like [`decode_labelled`], for the `charset` of an HTTP header.
pub fn decode_by_header(bytes: &[u8], charset: &str) -> Result<Decoded, DecodeError> {
    // Tools also write labels that name no encoding, such as `binary`. Those say nothing.
    let Ok(label) = encoding_named(charset) else { return decode(bytes, None) };
    // Many tools write `iso-8859-1` or `us-ascii`, two names of this code page, whatever they send.
    if label == WINDOWS_1252 && !charset.contains("1252") && str::from_utf8(bytes).is_ok() {
        return decode(bytes, None);
    }
    let decoded = decode_labelled(bytes, label)?;
    refuse_mixed(bytes, label.name())?;
    Ok(decoded)
}

/// Whether an encoding that the user has named for many files can be meant for this one. Nearly any bytes fit
/// UTF-16, so a file in a code page would be garbled instead of refused.
pub fn can_be_meant_for(encoding: &str, bytes: &[u8]) -> bool {
    let read_unit = match encoding {
        "UTF-16LE" => u16::from_le_bytes,
        "UTF-16BE" => u16::from_be_bytes,
        _ => return true,
    };
    let has_line_end = bytes.as_chunks().0.iter().any(|unit| matches!(read_unit(*unit), 0x0a | 0x0d));
    let is_one_line = !bytes.contains(&b'\n') && !bytes.contains(&b'\r');
    has_line_end || (is_one_line && has_many_controls(bytes))
}

/// Refuses a file in a code page if a program has added UTF-8 to it, which would read as other letters.
pub fn refuse_mixed(bytes: &[u8], encoding: &str) -> Result<(), DecodeError> {
    let is_unicode = encoding.starts_with("UTF-") || Encoding::for_bom(bytes).is_some();
    if is_unicode || str::from_utf8(bytes).is_ok() || has_many_controls(bytes) {
        return Ok(());
    }
    match lines(bytes).position(|line| has_utf8(line, encoding)) {
        Some(index) => Err(DecodeError::Mixed { encoding: encoding.into(), line: index + 1 }),
        None => Ok(()),
    }
}

/// A line ends in LF, CRLF or CR.
pub fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let without_lf = bytes.split(|byte| *byte == b'\n');
    without_lf.flat_map(|line| line.strip_suffix(b"\r").unwrap_or(line).split(|byte| *byte == b'\r'))
}

/// Checks and tidies what a decoder has made of `bytes`, which is `None` if they did not fit its `encoding`.
/// The page calls this after the browser's own decoder.
pub fn accept(bytes: &[u8], decoded: Option<Cow<str>>, encoding: &str) -> Result<String, DecodeError> {
    // UTF-32's mark starts with that of UTF-16.
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(DecodeError::Utf32);
    }
    // This is no letter, but a line end of UTF-16 in the other order of bytes.
    let decoded = decoded.filter(|text| !(encoding.starts_with("UTF-16") && text.contains('\u{a00}')));
    if let (None, Some((marked, _))) = (&decoded, Encoding::for_bom(bytes)) {
        return Err(if marked == UTF_8 {
            DecodeError::damaged_utf8(bytes)
        } else {
            DecodeError::DamagedUtf16
        });
    }
    let is_binary = has_many_controls(decoded.as_deref().map_or(bytes, str::as_bytes));
    // `infer` goes by as little as two letters, and only these two formats can do without control characters.
    if (is_binary || bytes.starts_with(b"%PDF-") || bytes.starts_with(b"{\\rtf"))
        && let Some(format) = infer::get(bytes).filter(|format| format.matcher_type() != MatcherType::Text)
    {
        return Err(DecodeError::BinaryFormat(format.extension()));
    }
    match decoded {
        _ if is_binary => Err(DecodeError::ControlCharacters),
        // A file that was saved twice can have a second mark behind the first.
        Some(text) => Ok(with_lf(text.trim_start_matches('\u{feff}'))),
        None if encoding.eq_ignore_ascii_case("UTF-8") && is_plainly_utf8(bytes) => {
            Err(DecodeError::damaged_utf8(bytes))
        }
        None => Err(DecodeError::Invalid(encoding.into())),
    }
}

pub fn with_lf(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Text has few control characters besides white space and the escapes of terminal colours. Without this
/// check, UTF-16 would pass for UTF-8, with a zero beside each letter.
fn has_many_controls(bytes: &[u8]) -> bool {
    let controls = bytes.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    controls > 1 && controls * 50 > bytes.len()
}
