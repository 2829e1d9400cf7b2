//! Reads a save of a synced file. An editor may have converted the file, and a program that appends to it may
//! do so in another encoding. What the file has held before tells those apart.

use std::collections::HashSet;
use std::ops::Deref;

use encoding_rs::{Encoding, UTF_8};
use nebulapad_workspace::text_file::{DecodeError, lines};
use nebulapad_workspace::utf8_signs::{foreign_words, is_meant_as_utf8};
use treedoc::diff;

use super::encoding::{Format, Reading, encode, quoted};

/// What a file and its document have held.
pub struct KnownText {
    /// What the file was given last.
    pub last: String,
    /// The other texts that a save may have come from.
    pub others: String,
}

impl KnownText {
    fn lines(&self) -> HashSet<&str> {
        self.last.lines().chain(self.others.lines()).collect()
    }

    fn letters(&self) -> HashSet<char> {
        self.last.chars().chain(self.others.chars()).collect()
    }

    /// A wrong encoding garbles every word beyond ASCII, so those that are intact show the right one.
    fn count_words_in(&self, text: &str) -> usize {
        let words: HashSet<&str> = foreign_words(&self.last).chain(foreign_words(&self.others)).collect();
        // What is appended may run on from the last word.
        let (kept, added) = text.split_at(if text.starts_with(&self.last) { self.last.len() } else { 0 });
        foreign_words(kept).chain(foreign_words(added)).filter(|word| words.contains(word)).count()
    }
}

/// Like [`Format::read`], for the file of a `document`. Few saves need `known`, so it can be a `LazyCell`.
pub fn read(
    format: &Format,
    bytes: &[u8],
    flag: Option<&'static Encoding>,
    document: &str,
    known: impl Deref<Target = KnownText>,
) -> Result<Reading, DecodeError> {
    // A document may hold zeros. But many that it lacks are those of UTF-16, or what a crash has left.
    let has_new_zeros = zeros_in(bytes) > 2 * zeros_in(document.as_bytes());
    let has_byte_units =
        Encoding::for_bom(bytes).is_none_or(|(marked, _)| marked == UTF_8) && !format.is_wide();
    if has_new_zeros && has_byte_units {
        refuse_zeros_in_a_part(format, bytes, &known)?;
    }

    let as_utf8 = str::from_utf8(bytes);
    let may_be_code_page = as_utf8.is_err() || (format.code_page().is_some() && !bytes.is_ascii());
    let kept =
        if has_byte_units && may_be_code_page { encoding_of_kept_words(format, bytes, &known) } else { None };
    let read_with = |flag| match kept {
        Some(kept) => format.read_in(bytes, Some(kept)).map_err(|error| with_line(error, bytes, kept)),
        None => format.read(bytes, flag),
    };
    let mut reading = match (read_with(None), as_utf8) {
        (Ok(reading), _) => reading,
        // A document may start like a PDF, or be full of control characters.
        (Err(DecodeError::BinaryFormat(_) | DecodeError::ControlCharacters), Ok(text)) if !has_new_zeros => {
            format.reading_of_raw(bytes, text, UTF_8.name())
        }
        _ => read_with(flag)?,
    };

    let charset = &reading.format.charset;
    let is_as_before =
        *charset == format.charset || format.code_page().is_some_and(|own| own.name() == charset);
    if is_as_before && charset != UTF_8.name() && reading.notice.is_none() {
        reading.notice = check_additions(&reading.text, charset, &known)?;
    }
    Ok(reading)
}

fn zeros_in(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte == 0).count()
}

/// UTF-16 has a zero beside each Latin letter and each line end. A file that is in it throughout passes.
fn refuse_zeros_in_a_part(format: &Format, bytes: &[u8], known: &KnownText) -> Result<(), DecodeError> {
    let Some(at) = bytes.windows(3).position(|three| matches!(three, [0, _, 0] | [_, b'\n', 0])) else {
        return Ok(());
    };
    let known_lines = known.lines();
    let is_kept = |line: &str| !line.is_empty() && known_lines.contains(line);
    if String::from_utf8_lossy(bytes).lines().any(is_kept) || format.read(bytes, None).is_ok() {
        return Err(DecodeError::Zeros { line: lines(&bytes[..at]).count() });
    }
    Ok(())
}

/// UTF-8 or the file's code page, whichever shows more of the known words. Of equals, it is the present one.
fn encoding_of_kept_words(format: &Format, bytes: &[u8], known: &KnownText) -> Option<&'static Encoding> {
    let candidates = [UTF_8].into_iter().chain(format.code_page());
    candidates
        .map(|encoding| (known.count_words_in(&encoding.decode(bytes).0), encoding))
        .filter(|(kept_words, _)| *kept_words > 0)
        .max_by_key(|(kept_words, encoding)| (*kept_words, encoding.name() == format.charset))
        .map(|(_, encoding)| encoding)
}

/// For `bytes` that are known to be meant in the `encoding`. Naming another would not help, but a line's number does.
fn with_line(error: DecodeError, bytes: &[u8], encoding: &'static Encoding) -> DecodeError {
    let is_only_utf8 = |line: &[u8]| {
        let (_, has_errors) = encoding.decode_without_bom_handling(line);
        has_errors && str::from_utf8(line).is_ok()
    };
    match (&error, lines(bytes).position(is_only_utf8)) {
        (DecodeError::Invalid(_), _) if encoding == UTF_8 => DecodeError::damaged_utf8(bytes),
        (DecodeError::Invalid(name), Some(index)) => {
            DecodeError::Mixed { encoding: name.clone(), line: index + 1 }
        }
        _ => error,
    }
}

/// Looks at what `text`, as read in the file's `charset`, adds to the known one. An addition whose bytes are
/// UTF-8 by more than chance is refused. For one that can be either, this gives a notice with both readings.
fn check_additions(text: &str, charset: &str, known: &KnownText) -> Result<Option<String>, DecodeError> {
    let edits = diff::scalars(&known.last, text);
    if edits.iter().all(|edit| edit.text.is_ascii()) {
        return Ok(None);
    }
    let known_lines = known.lines();
    let known_letters = known.letters();
    let is_utf16 = charset.starts_with("UTF-16");
    // In UTF-16, a letter of ASCII has a zero, so it cannot be a part of what was added in UTF-8.
    let ends_piece = |letter: char| letter == '\n' || (is_utf16 && letter.is_ascii());
    let pieces = edits.iter().flat_map(|edit| edit.text.split(ends_piece));
    // A line that replaces another may share its first letter by chance, so whole lines are tried too.
    let additions = pieces.chain(text.lines()).filter(|added| !known_lines.contains(added));
    let line_of = |added: &str| {
        let holds_it = |line: &str| line.contains(added) && !known_lines.contains(line);
        text.lines().position(holds_it).unwrap_or_default() + 1
    };

    let mut doubt = None;
    for added in additions {
        let has_new_letter = added.chars().any(|letter| !known_letters.contains(&letter));
        let Some(bytes) = encode(added, charset) else {
            // Big5 reads some rare letters that it cannot write, and UTF-8 often forms those.
            doubt = doubt.or(has_new_letter.then(|| (added, "something else".into())));
            continue;
        };
        let Some(in_utf8) = str::from_utf8(&bytes).ok().filter(|in_utf8| is_another_text(in_utf8, added))
        else {
            continue;
        };
        let is_utf8 = match is_utf16 {
            true => has_new_letter && ends_like_a_line(in_utf8, &known_letters),
            false => is_meant_as_utf8(in_utf8, charset),
        };
        if is_utf8 {
            return Err(DecodeError::Mixed { encoding: charset.into(), line: line_of(added) });
        }
        doubt = doubt.or(has_new_letter.then(|| (added, quoted(in_utf8))));
    }
    Ok(doubt.map(|(added, other)| {
        let line = line_of(added);
        format!("{} in line {line} is read as {charset}; in UTF-8 it would be {other}", quoted(added))
    }))
}

fn is_another_text(in_utf8: &str, text: &str) -> bool {
    let is_stray = |letter: char| letter.is_ascii_control() && !"\t\n\r\x1b".contains(letter);
    // ISO-2022-JP writes its letters with the bytes of ASCII, behind this escape.
    in_utf8 != text && !in_utf8.contains(is_stray) && !in_utf8.contains("\x1b$")
}

/// In UTF-16, each letter of Punjabi has the byte of a line end, so its words do not count.
fn ends_like_a_line(text: &str, known_letters: &HashSet<char>) -> bool {
    match text.as_bytes() {
        [_, b'\n'] => !known_letters.iter().any(|letter| ('\u{a00}'..='\u{a7f}').contains(letter)),
        [.., before, _, b'\n'] => *before != b'\n',
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WORDS: [(&str, &str); 10] = [
        ("windows-1252", "„groß“ «\u{a0}café\u{a0}» déjà Ça l’hôtel £5 São naïve – 20°C done"),
        ("windows-1250", "Úžasné příliš kůň zażółć Łódź ZESPÓŁ SZKÓŁ VÝŠKA done"),
        ("windows-1251", "Рік Він від Ні Её ещё «дом» привет я Россия №5 done"),
        ("windows-874", "ขอบคุณ รถ สวัสดี ประชุม แผน งาน done"),
        ("IBM866", "чай привет завтра дом я done"),
        ("GBK", "谢谢 未知状态 学习笔记 会议 3楼 好 你好 done"),
        ("Shift_JIS", "ﾃｽﾄ 会議の メモ や 確認して よろしく done"),
        ("EUC-KR", "회의 내일 네 감사합니다 메모 done"),
        ("UTF-16LE", "café 你好 上 ありがとう привет ਸਤ ਪੰਜਾਬੀ … 😀 done"),
        ("UTF-16BE", "café 你好 ありがとう привет ਸਤ … 😀 done"),
    ];

    /// Calls `check` with a synced text and its charset, and a few words that could be added to it.
    fn for_seeded_files(mut check: impl FnMut(&str, &str, &str)) {
        let mut random = fastrand::Rng::with_seed(1);
        for (charset, words) in WORDS {
            let mut words = Vec::from_iter(words.split(' '));
            for _ in 0..1000 {
                let mut line = || {
                    random.shuffle(&mut words);
                    words[..random.usize(1..4)].join(" ") + random.choice(["\n", "\n", " ", ""]).unwrap()
                };
                check(&format!("{}\n{}", line(), line()), charset, &line());
            }
        }
    }

    fn append(text: &str, charset: &str, added: &[u8]) -> Result<Reading, DecodeError> {
        let stored = serde_json::json!({ "charset": charset, "has_mark": false, "line_end": "lf" });
        let format = serde_json::from_value(stored).unwrap();
        let bytes = [&encode(text, charset).unwrap(), added].concat();
        read(&format, &bytes, None, text, &KnownText { last: text.into(), others: String::new() })
    }

    #[test]
    fn an_addition_in_the_files_own_encoding_is_never_garbled_and_hardly_ever_refused() {
        let mut refused = Vec::new();
        for_seeded_files(|text, charset, added| {
            match append(text, charset, &encode(added, charset).unwrap()) {
                Ok(reading) => assert_eq!(reading.text, format!("{text}{added}")),
                Err(error) => refused.push(format!("{text:?} {added:?} {error}")),
            }
        });
        // Many of these words were chosen because their bytes are valid UTF-8.
        assert!(refused.len() <= 20, "{refused:#?}");
    }

    #[test]
    fn utf8_that_big5_reads_as_rare_letters_does_not_pass_in_silence() {
        let reading = append("會議\n", "Big5", "中斷\n".as_bytes()).unwrap();
        assert!(reading.notice.unwrap().contains("in line 2 is read as Big5"));
    }

    #[test]
    fn an_addition_in_utf8_is_read_as_that_or_refused() {
        for_seeded_files(|text, charset, added| {
            let is_punjabi = text.contains(['ਸ', 'ਪ']);
            for added in [added, "Build passed.\n", "x\n", "done ✓", "Привет всем"] {
                let Ok(reading) = append(text, charset, added.as_bytes()) else { continue };
                if reading.text != format!("{text}{added}") {
                    // Nothing tells these from letters of UTF-16, so both readings are shown.
                    let is_in_doubt = !added.ends_with('\n') || (added == "x\n" && is_punjabi);
                    assert!(charset.starts_with("UTF-16") && is_in_doubt, "{charset} {text:?} {added:?}");
                    assert!(reading.notice.is_some(), "{charset} {text:?} {added:?}");
                }
            }
        });
    }
}
