//! The form in which texts and queries are compared: without case or accents, and with single spaces.
//!
//! `client/editor/search/fold.ts` does the same for the copies in a browser.

use unicode_normalization::char::decompose_compatible;

/// Accents, Hebrew and Arabic vowel points, and what is invisible. Other marks, such as those that voice kana
/// or are Indic vowels, make another word.
fn is_ignored(character: char) -> bool {
    matches!(
        character,
        '\u{300}'..='\u{36f}' | '\u{591}'..='\u{5bd}' | '\u{64b}'..='\u{652}' | '\u{ad}' | '\u{200b}' | '\u{fe0f}'
    )
}

/// Letters that Unicode does not take apart, and the marks that word processors put for plain ones.
fn plain_spelling(lower_case: char) -> Option<&'static str> {
    Some(match lower_case {
        'ß' => "ss",
        'æ' => "ae",
        'œ' => "oe",
        'ø' => "o",
        'ł' => "l",
        'đ' => "d",
        'ı' => "i",
        'ς' => "σ",
        '‘' | '’' => "'",
        '“' | '”' | '„' => "\"",
        _ => return None,
    })
}

/// Adds what stands for `character`.
pub fn push_folded(folded: &mut String, character: char) {
    if character.is_whitespace() {
        if !folded.ends_with(' ') {
            folded.push(' ');
        }
    } else if character.is_ascii() {
        folded.push(character.to_ascii_lowercase());
    } else {
        decompose_compatible(character, |part| {
            for lower_case in part.to_lowercase().filter(|each| !is_ignored(*each)) {
                match plain_spelling(lower_case) {
                    Some(plain) => folded.push_str(plain),
                    None => folded.push(lower_case),
                }
            }
        });
    }
}

pub fn fold(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    text.chars().for_each(|character| push_folded(&mut folded, character));
    folded
}
