//! Tells text in UTF-8 from bytes of a code page that are valid UTF-8 by chance.
//!
//! Any bytes fit a code page, so its decoder cannot refuse UTF-8 that has got in among them. The figures
//! here come from the lines of Debian's translations, each in the code pages of its language.

/// How much must speak for UTF-8, against each fault. A letter counts one for each byte after its first.
/// With half of this, one line of real GBK text in 3,000 would be refused.
const EVIDENCE_PER_FAULT: usize = 8;

/// In a European code page, chance hardly forms a longer word of UTF-8.
const BYTES_BY_CHANCE: usize = 4;

/// Whether the bytes are UTF-8 by more than chance, though they may have faults. Text in a code page forms a
/// letter of UTF-8 here and there, but hardly many, or a symbol, or an accented letter within a Latin word.
pub fn is_plainly_utf8(bytes: &[u8]) -> bool {
    let mut faults = 0;
    let mut evidence = 0;
    for chunk in bytes.utf8_chunks() {
        faults += usize::from(!chunk.invalid().is_empty());
        let text = chunk.valid();
        for (at, letter) in text.char_indices() {
            let follows_latin = || text[..at].ends_with(|before: char| before.is_ascii_lowercase());
            let leads_latin = || text[at + 2..].starts_with(|behind: char| behind.is_ascii_alphanumeric());
            evidence += match letter {
                '\u{a0}'..='\u{17f}' if follows_latin() || leads_latin() => EVIDENCE_PER_FAULT,
                '\u{2000}'..='\u{27bf}' | '\u{feff}' | '\u{1f000}'..='\u{1faff}' => EVIDENCE_PER_FAULT,
                _ => letter.len_utf8() - 1,
            };
        }
    }
    evidence >= EVIDENCE_PER_FAULT * faults.max(1)
}

/// Whether the bytes of `text` are meant as UTF-8, though they stand where the `code_page` is expected.
/// One letter is enough, if it is in everyday use and that code page hardly ever forms it.
pub fn is_meant_as_utf8(text: &str, code_page: &str) -> bool {
    let has_letter = |is_wanted: fn(u32) -> bool| text.chars().map(u32::from).any(is_wanted);
    let has_sign = match code_page {
        "Big5" | "EUC-JP" | "EUC-KR" | "GBK" | "Shift_JIS" | "gb18030" => has_letter(is_east_asian),
        "windows-874" => has_letter(is_thai),
        "IBM866" => has_letter(is_cyrillic),
        _ => {
            let has_long_word = non_ascii_runs(text).any(|word| word.len() > BYTES_BY_CHANCE);
            let has_two_semitic_letters = text.chars().map(u32::from).filter(is_hebrew_or_arabic).count() > 1;
            has_long_word
                || has_two_semitic_letters
                || has_letter(is_western_greek_or_vietnamese)
                || has_letter(is_cyrillic)
        }
    };
    has_sign || is_plainly_utf8(text.as_bytes())
}

/// Whether a `line` in the `code_page` is meant as UTF-8, or holds some.
pub fn has_utf8(line: &[u8], code_page: &str) -> bool {
    let mut parts = line.utf8_chunks().map(|chunk| chunk.valid());
    parts.any(|part| {
        // In the other code pages, a part of a line is too often valid by chance. In this one, that happens
        // where a word in capitals ends in a quotation mark.
        let is_behind_no_capital = |(at, letter): (usize, char)| {
            !letter.is_ascii() && !part[..at].ends_with(|before: char| before.is_ascii_uppercase())
        };
        let counts_as_part = code_page == "windows-1252" && part.char_indices().any(is_behind_no_capital);
        (part.len() == line.len() || counts_as_part) && is_meant_as_utf8(part, code_page)
    })
}

/// The runs of letters beyond ASCII. Only in those do a code page and UTF-8 differ.
pub fn non_ascii_runs(text: &str) -> impl Iterator<Item = &str> {
    let is_gap = |letter: char| letter.is_ascii() || letter == char::REPLACEMENT_CHARACTER;
    text.split(is_gap).filter(|word| !word.is_empty())
}

fn is_east_asian(letter: u32) -> bool {
    matches!(letter, 0x3000..=0x30ff | 0x4e00..=0x9fff | 0xac00..=0xd7a3 | 0xff01..=0xff5e)
}

fn is_thai(letter: u32) -> bool {
    matches!(letter, 0xe01..=0xe5b)
}

fn is_cyrillic(letter: u32) -> bool {
    matches!(letter, 0x410..=0x44f)
}

fn is_hebrew_or_arabic(letter: &u32) -> bool {
    matches!(letter, 0x5d0..=0x5ea | 0x621..=0x64a)
}

fn is_western_greek_or_vietnamese(letter: u32) -> bool {
    matches!(letter, 0xa0..=0xff | 0x386..=0x3ce | 0x1ea0..=0x1ef9)
}
