//! A file's way of holding its text: encoding, byte-order mark and line ends. A document knows none of these.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};
use nebulapad_workspace::text_file::{
    DecodeError, can_be_meant_for, decode, decode_labelled, refuse_mixed, with_lf,
};
use serde::{Deserialize, Serialize};

use super::delta::Delta;

/// How much of a text a notice shows.
const SAMPLE_CHARS: usize = 40;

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
    /// UTF-32 is refused in a new file, but one that is synced in it stays so.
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
    /// How the file reads in the encoding that `--charset` names, for the user to check.
    pub notice: Option<String>,
    /// Why another text may be meant. The bytes must then be kept, as they hold both.
    pub doubt: Option<String>,
    line_ends: Vec<LineEnd>,
}

impl Reading {
    fn summary(&self) -> String {
        format!("read as {}: {}", self.format.charset, quoted(&self.text))
    }
}

/// A part of `text` in which a wrong encoding would show, in quotation marks.
pub fn quoted(text: &str) -> String {
    let line = text.lines().find(|line| !line.is_ascii()).unwrap_or(text);
    let before = line.chars().take_while(char::is_ascii).count().saturating_sub(SAMPLE_CHARS / 2);
    let sample = String::from_iter(line.chars().skip(before).take(SAMPLE_CHARS));
    format!("\"{}\"", sample.replace(char::is_control, " "))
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
    let mut units = bytes.chunks(width).map(value).peekable();
    let mut ends = Vec::new();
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

fn decode_utf32(bytes: &[u8], is_big_endian: bool) -> Option<String> {
    let (units, []) = bytes.as_chunks::<4>() else { return None };
    let value = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    units.iter().map(|unit| char::from_u32(value(*unit))).collect()
}

/// What to tell the user of a file that gives no text.
pub fn explain(error: &DecodeError, flag: Option<&Encoding>) -> String {
    let remedy = match error {
        DecodeError::BinaryFormat(_) => "",
        DecodeError::Utf32 => "; save it as UTF-8",
        DecodeError::DamagedUtf16 => "; open it as UTF-16, and retype what reads wrongly",
        DecodeError::Damaged { .. } => "; retype that line",
        DecodeError::Zeros { .. } => "; retype the text from there on",
        DecodeError::Mixed { encoding, .. } => &format!(
            "; open it as {encoding} and retype that line, or if it reads well there, save it as UTF-8"
        ),
        DecodeError::TwoReadings(code_page) => &format!("; give --charset {code_page} or --charset utf-8"),
        DecodeError::Converted(code_page) => {
            &format!("; name the encoding that it is in, as in --charset {code_page}, or save it as UTF-8")
        }
        _ if flag.is_some() => ", and --charset does not fit it; save it as UTF-8",
        DecodeError::ControlCharacters => {
            "; if it is text, save it as UTF-8, or give --charset utf-16le or utf-16be"
        }
        DecodeError::Invalid(_) => "; save it as UTF-8, or name its encoding, as in --charset windows-1252",
    };
    format!("it {error}{remedy}")
}

/// `None` if the encoding lacks one of the characters.
pub fn encode(text: &str, charset: &str) -> Option<Vec<u8>> {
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

    /// It is `None` for UTF-32, which the library lacks.
    pub fn encoding(&self) -> Option<&'static Encoding> {
        Encoding::for_label(self.charset.as_bytes())
    }

    /// Whether it is UTF-16 or UTF-32.
    pub fn is_wide(&self) -> bool {
        unit_of(&self.charset).0 > 1
    }

    /// The code page that a save may be in: the file's own, or the one that it had before it became UTF-8.
    pub fn code_page(&self) -> Option<&'static Encoding> {
        let name = if self.is_code_page() { &self.charset } else { self.former_charset.as_ref()? };
        Encoding::for_label(name.as_bytes()).filter(|_| !self.is_wide())
    }

    pub fn has_been_in(&self, charset: &str) -> bool {
        self.charset == charset || self.former_charset.as_deref() == Some(charset)
    }

    /// What to tell a user who may expect the `flag` to change this format.
    pub fn overrules(&self, flag: Option<&'static Encoding>) -> Option<String> {
        let charset = &self.charset;
        let flag = flag.filter(|flag| *flag != UTF_8)?;
        (self.is_code_page() && flag.name() != charset).then(|| {
            format!(
                "still read as {charset} until a save shows another encoding; if that is wrong, convert it to UTF-8"
            )
        })
    }

    /// Reads a file that has had this format so far. The `flag` counts only for bytes that are refused without it.
    pub fn read(&self, bytes: &[u8], flag: Option<&'static Encoding>) -> Result<Reading, DecodeError> {
        let outcome = self.read_as_before(bytes);
        let Some(flag) = flag else { return outcome };
        let is_an_answer = match &outcome {
            Ok(_) => false,
            Err(DecodeError::TwoReadings(code_page)) => flag == UTF_8 || flag.name() == code_page,
            // A file that no longer fits its code page is damaged, and another one would garble it.
            Err(DecodeError::Invalid(_)) if self.is_code_page() => false,
            Err(error) => error.calls_for_encoding() && can_be_meant_for(flag.name(), bytes),
        };
        if is_an_answer {
            return self.read_by_flag(bytes, flag);
        }
        let mut reading = outcome?;
        if reading.format.charset == UTF_8.name()
            && let Err(DecodeError::TwoReadings(code_page)) = decode_labelled(bytes, flag)
        {
            let other = quoted(&flag.decode(bytes).0);
            reading.doubt = Some(format!("{}; in {code_page} it would be {other}", reading.summary()));
        }
        Ok(reading)
    }

    pub fn read_by_flag(&self, bytes: &[u8], flag: &'static Encoding) -> Result<Reading, DecodeError> {
        refuse_mixed(bytes, flag.name())?;
        let reading = self.read_in(bytes, Some(flag))?;
        Ok(Reading { notice: Some(reading.summary()), ..reading })
    }

    /// For comparing a file that is refused with a known text.
    pub fn decode_leniently<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        self.encoding().unwrap_or(UTF_8).decode(bytes).0
    }

    /// An editor may have saved the file in another encoding. UTF-16 has zeros, and UTF-32 a mark.
    fn read_as_before(&self, bytes: &[u8]) -> Result<Reading, DecodeError> {
        match (unit_of(&self.charset), self.code_page()) {
            ((4, is_big_endian), _) => match decode_utf32(bytes, is_big_endian) {
                Some(text) if text.starts_with('\u{feff}') => {
                    Ok(self.reading_of_raw(bytes, &text, &self.charset))
                }
                _ => self.read_in(bytes, None),
            },
            ((2, _), _) => {
                let is_still_utf16 = bytes.contains(&0) || can_be_meant_for(&self.charset, bytes);
                self.read_in(bytes, self.encoding().filter(|_| is_still_utf16))
            }
            (_, Some(code_page)) if self.is_code_page() || !bytes.is_ascii() => {
                let decoded = decode_labelled(bytes, code_page)?;
                Ok(self.reading(bytes, decoded.text, decoded.encoding.name()))
            }
            _ => self.read_in(bytes, None),
        }
    }

    /// Reads `bytes` by their byte-order mark, else in the `named` encoding, else as UTF-8.
    pub fn read_in(&self, bytes: &[u8], named: Option<&'static Encoding>) -> Result<Reading, DecodeError> {
        let decoded = decode(bytes, named)?;
        Ok(self.reading(bytes, decoded.text, decoded.encoding.name()))
    }

    /// For a `text` that still has its mark and its line ends.
    pub fn reading_of_raw(&self, bytes: &[u8], text: &str, charset: &str) -> Reading {
        self.reading(bytes, with_lf(text.trim_start_matches('\u{feff}')), charset)
    }

    fn reading(&self, bytes: &[u8], text: String, charset: &str) -> Reading {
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
        Reading { text, format, notice: None, doubt: None, line_ends }
    }

    /// The bytes for `text`, and their format: this one, or UTF-8 if this one cannot hold the text.
    /// Each line that `old` has already keeps its own end.
    pub fn write(&self, text: &str, old: Option<&Reading>) -> (Vec<u8>, Format) {
        let mark = if self.has_mark { "\u{feff}" } else { "" };
        let written = format!("{mark}{}", self.with_line_ends(text, old));
        let reads_back = |bytes: &Vec<u8>| {
            self.charset == UTF_8.name() || self.read(bytes, None).is_ok_and(|reading| reading.text == text)
        };
        match encode(&written, &self.charset).filter(reads_back) {
            Some(bytes) => (bytes, self.clone()),
            None => {
                let former_charset = self.is_code_page().then(|| self.charset.clone());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_synced_in_utf32_stays_in_step_and_a_new_one_is_refused() {
        for charset in ["UTF-32LE", "UTF-32BE"] {
            for (line_end, written) in [("lf", "\n"), ("cr_lf", "\r\n"), ("cr", "\r")] {
                let stored =
                    serde_json::json!({ "charset": charset, "has_mark": true, "line_end": line_end });
                let format: Format = serde_json::from_value(stored).unwrap();
                let to_bytes = if charset == "UTF-32LE" { u32::to_le_bytes } else { u32::to_be_bytes };
                let file = format!("\u{feff}😀 café{written}Mine.");
                let bytes = Vec::from_iter(file.chars().map(u32::from).flat_map(to_bytes));

                let reading = format.read(&bytes, None).unwrap();
                assert_eq!(reading.text, "😀 café\nMine.");
                assert_eq!(format.write(&reading.text, Some(&reading)), (bytes.clone(), format));
                assert_eq!(Format::default().read(&bytes, None).err(), Some(DecodeError::Utf32));
            }
        }
    }
}
