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
            let is_latin = |neighbour: char| neighbour.is_ascii_lowercase();
            let is_in_word = || text[..at].ends_with(is_latin) || text[at + 2..].starts_with(is_latin);
            evidence += match letter {
                '\u{a1}'..='\u{17f}' if letter.is_lowercase() && is_in_word() => EVIDENCE_PER_FAULT,
                '£' if text[at + 2..].starts_with(|next: char| next.is_ascii_digit()) => EVIDENCE_PER_FAULT,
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
    let has_letter = |is_wanted: fn(char) -> bool| text.chars().any(is_wanted);
    let has_sign = match code_page {
        "Big5" | "EUC-JP" | "EUC-KR" | "GBK" | "Shift_JIS" | "gb18030" => has_letter(is_east_asian),
        "windows-874" => has_letter(is_thai),
        "IBM866" => has_letter(is_cyrillic),
        _ => {
            let has_long_word = non_ascii_runs(text).any(|word| word.len() > BYTES_BY_CHANCE);
            let has_two_semitic_letters = text.chars().filter(is_hebrew_or_arabic).count() > 1;
            has_long_word
                || has_two_semitic_letters
                || has_letter(is_latin_or_greek)
                || has_letter(is_cyrillic)
        }
    };
    has_sign || is_plainly_utf8(text.as_bytes())
}

/// Whether a `line` in the `code_page` is meant as UTF-8, or holds some.
pub fn has_utf8(line: &[u8], code_page: &str) -> bool {
    // In the other code pages, a part of a line is too often valid by chance.
    let counts = |part: &str| part.len() == line.len() || code_page == "windows-1252";
    let mut parts = line.utf8_chunks().map(|chunk| chunk.valid());
    parts.any(|part| counts(part) && is_meant_as_utf8(part, code_page))
}

/// The runs of letters beyond ASCII. Only in those do a code page and UTF-8 differ.
pub fn non_ascii_runs(text: &str) -> impl Iterator<Item = &str> {
    let is_gap = |letter: char| letter.is_ascii() || letter == char::REPLACEMENT_CHARACTER;
    text.split(is_gap).filter(|word| !word.is_empty())
}

fn is_east_asian(letter: char) -> bool {
    matches!(letter, '\u{3000}'..='\u{30ff}' | '\u{4e00}'..='\u{9fff}' | '\u{ac00}'..='\u{d7a3}' | '\u{ff01}'..='\u{ff5e}')
}

fn is_thai(letter: char) -> bool {
    matches!(letter, '\u{e01}'..='\u{e5b}')
}

fn is_cyrillic(letter: char) -> bool {
    matches!(letter, '\u{410}'..='\u{44f}')
}

fn is_hebrew_or_arabic(letter: &char) -> bool {
    matches!(letter, '\u{5d0}'..='\u{5ea}' | '\u{621}'..='\u{64a}')
}

fn is_latin_or_greek(letter: char) -> bool {
    match letter {
        // Real words form these, such as `AMANHÃ”`, `PÄŤ` and `её`.
        'Å' | 'Ô' | 'û' | 'č' | 'ī' | 'ĳ' | 'ţ' => false,
        '\u{100}'..='\u{17f}' => letter.is_lowercase(),
        _ => matches!(letter, '\u{a1}'..='\u{ff}' | '\u{386}'..='\u{3ce}' | '\u{1ea0}'..='\u{1ef9}'),
    }
}
