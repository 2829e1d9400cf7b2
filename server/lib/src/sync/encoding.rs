//! A file's way of holding its text: encoding, byte-order mark and line ends. A document knows none of these.

use encoding_rs::{Encoding, UTF_8};
use nebulapad_decode::{DecodeError, decode};
use serde::{Deserialize, Serialize};

use super::delta::Delta;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum LineEnd {
    #[default]
    Lf,
    CrLf,
    Cr,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Format {
    pub charset: String,
    has_mark: bool,
    /// That of most lines, and so of new ones.
    line_end: LineEnd,
    /// The code page that the file had before it became UTF-8. An editor may still save in that.
    former_charset: Option<String>,
}

impl Default for Format {
    fn default() -> Format {
        Format { charset: UTF_8.name().into(), has_mark: false, line_end: LineEnd::Lf, former_charset: None }
    }
}

/// A file, as it was read.
pub struct Reading {
    pub text: String,
    pub format: Format,
    /// Neither the file nor its past has told the encoding.
    pub is_guess: bool,
    line_ends: Vec<LineEnd>,
}

/// The bytes of a code unit, and whether the highest comes first.
fn unit_of(charset: &str) -> (usize, bool) {
    match charset {
        "UTF-16LE" => (2, false),
        "UTF-16BE" => (2, true),
        "UTF-32LE" => (4, false),
        "UTF-32BE" => (4, true),
        _ => (1, true),
    }
}

fn line_ends_in(bytes: &[u8], charset: &str) -> Vec<LineEnd> {
    let (width, is_big_endian) = unit_of(charset);
    let join = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
    let value =
        |unit: &[u8]| if is_big_endian { unit.iter().fold(0, join) } else { unit.iter().rfold(0, join) };
    let (mut units, mut ends) = (bytes.chunks(width).map(value).peekable(), Vec::new());
    while let Some(unit) = units.next() {
        match unit {
            0x0a => ends.push(LineEnd::Lf),
            0x0d if units.next_if_eq(&0x0a).is_some() => ends.push(LineEnd::CrLf),
            0x0d => ends.push(LineEnd::Cr),
            _ => {}
        }
    }
    ends
}

pub fn with_lf(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// `None` if the encoding lacks one of the characters.
fn encode(text: &str, charset: &str) -> Option<Vec<u8>> {
    Some(match unit_of(charset) {
        (2, false) => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        (2, true) => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        (4, false) => text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
        (4, true) => text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
        _ => match Encoding::for_label(charset.as_bytes())?.encode(text) {
            (bytes, _, false) => bytes.into_owned(),
            _ => return None,
        },
    })
}

impl Format {
    fn is_code_page(&self) -> bool {
        !self.charset.starts_with("UTF-")
    }

    /// The encoding that the file's past speaks for, unless the bytes plainly have another.
    fn expected_charset(&self, bytes: &[u8]) -> Option<&str> {
        let utf8 = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
        match (utf8, unit_of(&self.charset)) {
            (Some(text), _) => (text.is_ascii() && self.is_code_page()).then_some(&self.charset),
            (None, (2, _)) => bytes.contains(&0).then_some(&self.charset),
            _ if bytes.contains(&0) => None,
            _ if self.is_code_page() => Some(&self.charset),
            _ => self.former_charset.as_deref(),
        }
    }

    /// Reads a file that is new here, as an import would.
    pub fn read_new(bytes: &[u8]) -> Result<Reading, DecodeError> {
        let decoded = decode(bytes, None)?;
        Ok(Format::default().reading(bytes, decoded.text, decoded.charset, decoded.guessed))
    }

    /// Reads a file that has had this format so far. A guess made afresh could change with any edit.
    pub fn read(&self, bytes: &[u8]) -> Result<Reading, DecodeError> {
        let expected = self.expected_charset(bytes).and_then(|charset| decode(bytes, Some(charset)).ok());
        match (expected.map_or_else(|| decode(bytes, None), Ok), str::from_utf8(bytes)) {
            (Ok(decoded), _) => Ok(self.reading(bytes, decoded.text, decoded.charset, decoded.guessed)),
            // A document may well start like a PDF, or be full of control characters. A crash leaves zeros.
            (Err(_), Ok(text)) if !text.contains("\0\0\0\0") => {
                Ok(self.reading(bytes, with_lf(text.trim_start_matches('\u{feff}')), UTF_8.name(), false))
            }
            (Err(error), _) => Err(error),
        }
    }

    fn reading(&self, bytes: &[u8], text: String, charset: &str, is_guess: bool) -> Reading {
        let charset = match charset {
            "UTF-32" if bytes.starts_with(&[0, 0]) => "UTF-32BE",
            "UTF-32" => "UTF-32LE",
            other => other,
        };
        let line_ends = line_ends_in(bytes, charset);
        // Of equals, the last one is taken.
        let line_end = [LineEnd::Cr, LineEnd::CrLf, LineEnd::Lf, self.line_end]
            .into_iter()
            .max_by_key(|kind| line_ends.iter().filter(|end| *end == kind).count());
        let format = Format {
            charset: charset.into(),
            has_mark: charset.starts_with("UTF-")
                && encode("\u{feff}", charset).is_some_and(|mark| bytes.starts_with(&mark)),
            line_end: line_end.unwrap_or_default(),
            former_charset: self.former_charset.clone(),
        };
        Reading { text, format, is_guess, line_ends }
    }

    /// The bytes for `text`, and their format: this one, or UTF-8 if this one cannot hold the text.
    /// Each line that `old` has already keeps its own end.
    pub fn write(&self, text: &str, old: Option<&Reading>) -> (Vec<u8>, Format) {
        let mark = if self.has_mark { "\u{feff}" } else { "" };
        let written = format!("{mark}{}", self.with_line_ends(text, old));
        let reads_back = |bytes: &Vec<u8>| {
            !self.is_code_page() || self.read(bytes).is_ok_and(|reading| reading.text == text)
        };
        match encode(&written, &self.charset).filter(reads_back) {
            Some(bytes) => (bytes, self.clone()),
            None => {
                let former_charset = Some(self.charset.clone());
                (
                    written.into_bytes(),
                    Format { line_end: self.line_end, former_charset, ..Format::default() },
                )
            }
        }
    }

    fn with_line_ends(&self, text: &str, old: Option<&Reading>) -> String {
        let mixed = old.filter(|old| old.line_ends.iter().any(|end| *end != self.line_end));
        let mut ends = mixed.map(|old| self.line_ends_after(old, text)).unwrap_or_default().into_iter();
        let mut written = String::with_capacity(text.len());
        for line in text.split_inclusive('\n') {
            let Some(line) = line.strip_suffix('\n') else { return written + line };
            written.push_str(line);
            written.push_str(match ends.next().unwrap_or(self.line_end) {
                // Behind a lone CR, an LF would become a part of that line's end.
                LineEnd::Lf if !written.ends_with('\r') => "\n",
                LineEnd::Lf | LineEnd::CrLf => "\r\n",
                LineEnd::Cr => "\r",
            });
        }
        written
    }

    fn line_ends_after(&self, old: &Reading, text: &str) -> Vec<LineEnd> {
        let delta = Delta::between(&old.text, text);
        let places = old.text.chars().enumerate().filter(|(_, c)| *c == '\n').map(|(place, _)| place);
        let kept = places.zip(old.line_ends.iter().copied()).filter(|(place, _)| !delta.deletes(*place));
        let typed = delta.edits().iter().flat_map(|edit| edit.text.matches('\n').map(|_| edit.range.start));
        let mut ends = Vec::from_iter(typed.map(|place| (place, self.line_end)).chain(kept));
        ends.sort_by_key(|(place, _)| *place);
        ends.into_iter().map(|(_, end)| end).collect()
    }
}
