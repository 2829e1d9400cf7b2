//! Turns a file's bytes into a document's text: Unicode, with lines that end in LF alone.
//!
//! The encoding is that of a byte-order mark, else the one that the user named, else UTF-8. It is never
//! guessed, because a wrong guess garbles the text without a word.

use std::borrow::Cow;

pub use encoding_rs::Encoding;
use encoding_rs::UTF_8;
use infer::MatcherType;

/// Files with these extensions are meant as text, whatever their bytes look like.
const TEXT_EXTENSIONS: [&str; 10] =
    ["csv", "htm", "html", "json", "log", "markdown", "md", "tsv", "txt", "xml"];

/// In these code pages a letter has several bytes, as in UTF-8.
const MULTI_BYTE: [&str; 6] = ["Big5", "EUC-JP", "EUC-KR", "GBK", "Shift_JIS", "gb18030"];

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
    /// It holds the name of the encoding, which a byte-order mark or the other bytes make certain.
    #[error("is in {0}, but has some damaged bytes")]
    Damaged(&'static str),
    #[error("is in {code_page}, but line {line} is in UTF-8")]
    Mixed { code_page: &'static str, line: usize },
    #[error("holds binary data, or is UTF-16 or UTF-32 without a byte-order mark")]
    ControlCharacters,
    /// It holds the name of the encoding that was tried.
    #[error("is not valid {0}")]
    Invalid(String),
}

impl DecodeError {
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
/// that the file had before. Any bytes fit a code page, so that gives way to text which is valid UTF-8.
pub fn decode_labelled(bytes: &[u8], label: &'static Encoding) -> Result<Decoded, DecodeError> {
    let is_valid_utf8 = !bytes.is_ascii() && str::from_utf8(bytes).is_ok();
    let gives_way = label.is_ascii_compatible() && (is_valid_utf8 || is_damaged_utf8(bytes, label.name()));
    decode(bytes, (!gives_way).then_some(label))
}

/// Whether an encoding that the user has named for many files can be meant for this one. Nearly any bytes fit
/// a code page or UTF-16, so a file of another kind would be garbled instead of refused.
pub fn can_be_meant_for(encoding: &str, bytes: &[u8]) -> bool {
    let read_unit = match encoding {
        "UTF-16LE" => u16::from_le_bytes,
        "UTF-16BE" => u16::from_be_bytes,
        code_page => return !is_damaged_utf8(bytes, code_page),
    };
    let has_line_end = bytes.as_chunks().0.iter().any(|unit| matches!(read_unit(*unit), 0x0a | 0x0d));
    let is_one_line = !bytes.contains(&b'\n') && !bytes.contains(&b'\r');
    has_line_end || (is_one_line && has_many_controls(bytes))
}

/// Whether the bytes are UTF-8 with some faults, rather than text in a `code_page`. Such text forms letters of
/// UTF-8 by chance: seldom with one byte to a letter, but a few words of Chinese can form more of them than faults.
fn is_damaged_utf8(bytes: &[u8], code_page: &str) -> bool {
    let letters_per_fault = if MULTI_BYTE.contains(&code_page) { 4 } else { 1 };
    let faults = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    let letters =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    faults > 0 && letters >= letters_per_fault * faults
}

/// Checks and tidies what a decoder has made of `bytes`, which is `None` if they did not fit its `encoding`.
/// The page calls this after the browser's own decoder.
pub fn accept(bytes: &[u8], decoded: Option<Cow<str>>, encoding: &str) -> Result<String, DecodeError> {
    // UTF-32's mark starts with that of UTF-16.
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(DecodeError::Utf32);
    }
    if let (None, Some((marked, _))) = (&decoded, Encoding::for_bom(bytes)) {
        return Err(DecodeError::Damaged(marked.name()));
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
        // Nobody need be asked for an encoding if not even the likeliest ones can be meant.
        None if encoding.eq_ignore_ascii_case("UTF-8") && is_damaged_utf8(bytes, MULTI_BYTE[0]) => {
            Err(DecodeError::Damaged("UTF-8"))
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
