//! The settings that may open a document, between two lines of `---`.
//!
//! The first of them must look like `key:`, or a document that opens with a rule would lose its start.
//! The editor's grammar and the driver's title follow the same rule.

use std::borrow::Cow;

/// With its two fences. It is empty if the document has none.
pub struct FrontMatter<'a>(&'a str);

impl<'a> FrontMatter<'a> {
    pub fn of(source: &'a str) -> FrontMatter<'a> {
        let mut lines = source.split_inclusive('\n');
        let opening = lines.next().unwrap_or_default();
        let first = lines.next().unwrap_or_default();
        if opening.trim_end() == "---" && is_setting(first) {
            let mut length = opening.len() + first.len();
            for line in lines {
                length += line.len();
                if matches!(line.trim_end(), "---" | "...") {
                    return FrontMatter(&source[..length]);
                }
            }
        }
        FrontMatter("")
    }

    pub fn breaks(&self) -> Option<bool> {
        let value = self.0.lines().find_map(|line| line.strip_prefix("breaks:"))?;
        let word = value.split_whitespace().next()?.trim_matches(['"', '\'']);
        match word.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        }
    }

    /// The source with empty lines in place of the front matter, so that the others keep their numbers.
    pub fn blanked(&self, source: &'a str) -> Cow<'a, str> {
        match self.0 {
            "" => source.into(),
            matter => ("\n".repeat(matter.lines().count()) + &source[matter.len()..]).into(),
        }
    }
}

fn is_setting(line: &str) -> bool {
    line.split_once(':').is_some_and(|(key, value)| {
        let is_word = !key.is_empty() && key.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
        is_word && value.starts_with(char::is_whitespace)
    })
}
