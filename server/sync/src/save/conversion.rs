//! Notices that a file has been converted. A wrong encoding garbles the words beyond ASCII, so the one in which
//! the file's earlier words are intact is the right one.

use encoding_rs::{Encoding, UTF_8};
use nebulapad_workspace::text_file::{DecodeError, lines};

use super::known_text::{KnownText, non_ascii_words};
use crate::encoding::Format;

/// The library has no list of its encodings. Of those that read a save alike, the last is named.
const CODE_PAGES: &str = "x-mac-cyrillic macintosh iso-8859-16 iso-8859-14 iso-8859-13 iso-8859-10 iso-8859-8 \
    iso-8859-7 iso-8859-6 iso-8859-5 iso-8859-4 iso-8859-3 iso-8859-15 iso-8859-2 koi8-u koi8-r ibm866 \
    windows-874 windows-1258 windows-1257 windows-1256 windows-1255 windows-1254 windows-1253 windows-1251 \
    windows-1250 windows-1252 iso-2022-jp euc-kr euc-jp shift_jis big5 gbk";

/// The encoding in which the save keeps most of the file's words. Of equals, it is the present one.
/// A code page that nobody has named is not taken, but named in the error.
pub fn shown_encoding(
    format: &Format,
    bytes: &[u8],
    flag: Option<&'static Encoding>,
    known: &KnownText,
) -> Result<Option<&'static Encoding>, DecodeError> {
    // In a file in UTF-8, somebody may have mended garbled words, which a code page would bring back.
    let is_still_utf8 = format.charset == UTF_8.name() && str::from_utf8(bytes).is_ok();
    let code_page = format.code_page().filter(|_| !is_still_utf8);
    let flag = flag.filter(|flag| !is_still_utf8 && !flag.name().starts_with("UTF-"));
    let named = Vec::from_iter(flag.into_iter().chain(code_page).chain([UTF_8]));
    let unnamed = code_page.map(|own| code_pages_with_lost_words(bytes, own, known)).unwrap_or_default();
    let best = (unnamed.iter().chain(&named))
        .filter_map(|encoding| Some((known.count_kept_words(&encoding.decode(bytes).0)?, *encoding)))
        .max_by_key(|(kept_words, encoding)| (*kept_words, encoding.name() == format.charset))
        .map(|(_, encoding)| encoding);
    match best {
        Some(encoding) if !named.contains(&encoding) && flag != code_page => {
            Err(DecodeError::Converted(encoding.name()))
        }
        // The user insists on the file's own code page, or only a part of the file has been converted.
        Some(encoding) if !named.contains(&encoding) || (best == code_page && !unnamed.is_empty()) => {
            Ok(None)
        }
        _ => Ok(best),
    }
}

/// UTF-16 has neither a zero nor a line end if the file is one line with no Latin letters. It is then told by
/// the letter at its start or end.
pub fn shown_utf16(format: &Format, bytes: &[u8], known: &KnownText) -> Option<&'static Encoding> {
    let utf16 = format.encoding()?;
    let text = utf16.decode_without_bom_handling_and_without_replacement(bytes)?;
    let keeps_start = known.last.chars().next().is_some_and(|first| text.starts_with(first));
    let keeps_end = known.last.chars().last().is_some_and(|last| text.ends_with(last));
    (keeps_start || keeps_end).then_some(utf16)
}

/// The code pages in which the changed lines have a word that the save has lost in its `own` code page.
fn code_pages_with_lost_words(
    bytes: &[u8],
    own: &'static Encoding,
    known: &KnownText,
) -> Vec<&'static Encoding> {
    let text = own.decode(bytes).0;
    let mut lost = known.words_lost_in(&text);
    if lost.is_empty() {
        return Vec::new();
    }
    let known_lines = known.lines();
    let is_changed = |line: &&[u8]| !known_lines.contains(&*own.decode(line).0);
    let changed = Vec::from_iter(lines(bytes).filter(is_changed)).join(&b'\n');
    // Code pages have many letters in common, so a word that is still intact there shows nothing.
    for word in non_ascii_words(&own.decode(&changed).0) {
        lost.remove(word);
    }
    let has_lost_word = |code_page: &&'static Encoding| {
        let (text, _, has_errors) = code_page.decode(&changed);
        !has_errors && non_ascii_words(&text).any(|word| lost.contains(word))
    };
    let code_pages = CODE_PAGES.split(' ').filter_map(|name| Encoding::for_label(name.as_bytes()));
    code_pages.filter(has_lost_word).collect()
}
