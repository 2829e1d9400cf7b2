//! Turns the bytes of a text file into Nebulapad text: Unicode, with lines that end in LF alone.
//!
//! The server links this crate, and the browser loads it as a WASM module of its own when a file is
//! imported, because its tables would double the size of the editor.

#[cfg(target_arch = "wasm32")]
mod browser;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, REPLACEMENT, UTF_8, UTF_16BE, UTF_16LE};

/// More bytes do not make a better guess, only a slower one.
const SAMPLE_BYTES: usize = 256 << 10;

/// A file's text, and how it was read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decoded {
    pub text: String,
    /// The name of the encoding.
    pub charset: &'static str,
    /// Whether the file did not say, and could have been something else.
    pub guessed: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("This is {0}, not a text file. Save or export it as plain text, and import that.")]
    NotText(&'static str),
    #[error("There is no encoding called \"{0}\". Use a name such as utf-8, windows-1252 or shift_jis.")]
    UnknownCharset(String),
    #[error(
        "The file is not valid {0}. It may be damaged, or in another encoding: choose one with the charset option."
    )]
    Invalid(&'static str),
}

/// Reads `bytes` by their byte-order mark, else as `charset`, else by a guess.
pub fn decode(bytes: &[u8], charset: Option<&str>) -> Result<Decoded, DecodeError> {
    if let Some(kind) = binary_format(bytes) {
        return Err(DecodeError::NotText(kind));
    }
    let chosen = charset.map(encoding_named).transpose()?;
    if let Some((utf32, big_endian)) = utf32_body(bytes) {
        return finish(&decode_utf32(utf32, big_endian)?, "UTF-32", false);
    }
    let (encoding, body, guessed) = match (Encoding::for_bom(bytes), chosen) {
        (Some((marked, mark)), _) => (marked, &bytes[mark..], false),
        (None, Some(chosen)) => (chosen, bytes, false),
        (None, None) => {
            let guess = guess(bytes);
            (guess, bytes, guess != UTF_8)
        }
    };
    match encoding.decode_without_bom_handling_and_without_replacement(body) {
        Some(text) => finish(&text, encoding.name(), guessed),
        None if guessed && looks_binary(&String::from_utf8_lossy(body)) => Err(UNKNOWN_BINARY),
        None => Err(DecodeError::Invalid(encoding.name())),
    }
}

/// Reads `bytes` that came with a declared charset, as in HTTP. It is believed if it fits them.
pub fn decode_labelled(bytes: &[u8], label: &str) -> Result<Decoded, DecodeError> {
    let Ok(declared) = encoding_named(label) else { return decode(bytes, None) };
    // Tools add a label without looking at the file, and any bytes fit a code page. UTF-8 is no accident.
    let is_plainly_utf8 =
        declared.is_ascii_compatible() && !bytes.is_ascii() && str::from_utf8(bytes).is_ok();
    let is_marked = Encoding::for_bom(bytes).is_some() || utf32_body(bytes).is_some();
    if is_marked || binary_format(bytes).is_some() {
        return decode(bytes, None);
    }
    let encoding = if is_plainly_utf8 { UTF_8 } else { declared };
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) if is_text_but_for_zeros(&text) => Ok(tidy(&text, encoding.name(), false)),
        _ => decode(bytes, None),
    }
}

/// Declared text may hold some zeros. With more than this it is UTF-16 under a wrong label, or no text.
fn is_text_but_for_zeros(text: &str) -> bool {
    let without_zeros = text.replace('\0', "");
    let zeros = text.len() - without_zeros.len();
    (zeros <= 1 || 3 * zeros <= text.len()) && !looks_binary(&without_zeros)
}

const UNKNOWN_BINARY: DecodeError = DecodeError::NotText("binary data");

fn finish(text: &str, charset: &'static str, guessed: bool) -> Result<Decoded, DecodeError> {
    if looks_binary(text) { Err(UNKNOWN_BINARY) } else { Ok(tidy(text, charset, guessed)) }
}

fn tidy(text: &str, charset: &'static str, guessed: bool) -> Decoded {
    // A file that was saved twice can have a second mark behind the first.
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    Decoded { text, charset, guessed }
}

fn encoding_named(label: &str) -> Result<&'static Encoding, DecodeError> {
    let known = Encoding::for_label(label.as_bytes()).filter(|encoding| *encoding != REPLACEMENT);
    known.ok_or_else(|| DecodeError::UnknownCharset(label.chars().take(40).collect()))
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // One stray zero does not make UTF-16 of it.
    if str::from_utf8(bytes).is_ok_and(|text| !looks_binary(text)) {
        return UTF_8;
    }
    if let Some(utf16) = unmarked_utf16(&bytes[..bytes.len().min(SAMPLE_BYTES)]) {
        return utf16;
    }
    if is_utf8_but_for_damage(bytes) {
        return UTF_8;
    }
    let sample = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(64)..];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample[..sample.len().min(SAMPLE_BYTES)], sample.len() <= SAMPLE_BYTES);
    detector.guess(None, Utf8Detection::Deny)
}

/// Reading UTF-8 with one bad byte as a code page would garble all the rest without a word.
fn is_utf8_but_for_damage(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        bad += chunk.invalid().len();
    }
    bad == 0 || good >= 4 * bad
}

/// Spaces, line ends and Latin letters put zeros into every other byte.
fn unmarked_utf16(sample: &[u8]) -> Option<&'static Encoding> {
    let (units, []) = sample.as_chunks::<2>() else { return None };
    let ascii = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let little = units.iter().filter(|[low, high]| ascii(*low) && *high == 0).count();
    let big = units.iter().filter(|[high, low]| ascii(*low) && *high == 0).count();
    let clear = |more: usize, less: usize| more > 2 * less && more * 200 >= units.len();
    [(UTF_16LE, little, big), (UTF_16BE, big, little)]
        .into_iter()
        .find(|(_, a, b)| clear(*a, *b))
        .map(|found| found.0)
}

fn utf32_body(bytes: &[u8]) -> Option<(&[u8], bool)> {
    let little = bytes.strip_prefix(b"\xff\xfe\0\0").map(|body| (body, false));
    little.or(bytes.strip_prefix(b"\0\0\xfe\xff").map(|body| (body, true)))
}

fn decode_utf32(body: &[u8], big_endian: bool) -> Result<String, DecodeError> {
    let scalar = |unit: &[u8; 4]| {
        char::from_u32(if big_endian { u32::from_be_bytes(*unit) } else { u32::from_le_bytes(*unit) })
    };
    let (units, rest) = body.as_chunks::<4>();
    units
        .iter()
        .map(scalar)
        .collect::<Option<_>>()
        .filter(|_| rest.is_empty())
        .ok_or(DecodeError::Invalid("UTF-32"))
}

/// Text has few control characters besides white space and the escapes of terminal colours.
fn looks_binary(text: &str) -> bool {
    let controls = text.bytes().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    controls > 1 && controls * 50 > text.len()
}

fn binary_format(bytes: &[u8]) -> Option<&'static str> {
    let head = &bytes[..bytes.len().min(4096)];
    let mentions = |name: &[u8]| bytes.windows(name.len()).any(|window| window == name);
    // A text may well begin with the letters of a signature, but then it has no zero byte.
    let has_zero = head.contains(&0);
    Some(match head {
        [b'%', b'P', b'D', b'F', b'-', b'0'..=b'9', b'.', ..] => "a PDF",
        [0x89, b'P', b'N', b'G', ..] => "a PNG image",
        [0xff, 0xd8, 0xff, ..] => "a JPEG image",
        [b'G', b'I', b'F', b'8', b'7' | b'9', b'a', ..] if has_zero => "a GIF image",
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => "a WebP image",
        [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..] => "a BMP image",
        [b'I', b'I', b'*', 0, ..] | [b'M', b'M', 0, b'*', ..] => "a TIFF image",
        [0, 0, 0, _, b'f', b't', b'y', b'p', ..] => "an image or a video",
        [b'P', b'K', 3, 4, ..] if mentions(b"word/") => "a Word document",
        [b'P', b'K', 3, 4, ..] => "a ZIP archive or an office document",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "a Word or other Office document",
        [b'{', b'\\', b'r', b't', b'f', b'1', ..] => "a Word document in Rich Text Format",
        [0x1f, 0x8b, ..] => "a gzip archive",
        _ => return None,
    })
}
