//! A document's or a subfolder's place in a folder, such as `Projects/Plan.md`.
//!
//! A path ends up in zips and on disks, so it must be harmless there. Names that differ in case are different.

use unicode_normalization::UnicodeNormalization;

const LONGEST_NAME: usize = 255;
const LONGEST_PATH: usize = 1024;
/// Whoever could write there would run code on the machine of someone who keeps the folder on a disk.
const RESERVED: [&str; 2] = [".git", ".nebulapad"];

/// Why a folder cannot hold a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("The path {0}. Use one such as notes/plan.md.")]
pub struct BadPath(&'static str);

/// The path in its one spelling, as macOS writes accents apart from their letters.
pub fn parse(written: &str) -> Result<String, BadPath> {
    let path: String = written.nfc().collect();
    match objection(&path) {
        Some(reason) => Err(BadPath(reason)),
        None => Ok(path),
    }
}

fn objection(path: &str) -> Option<&'static str> {
    let any_name = |is_bad: fn(&str) -> bool| path.split('/').any(is_bad);
    let has_drive = matches!(path.as_bytes(), [letter, b':', b'/', ..] if letter.is_ascii_alphabetic());
    if path.starts_with('/') || has_drive || any_name(|name| name.trim() == "..") {
        Some("leaves the folder")
    } else if any_name(|name| matches!(name.trim(), "" | ".")) {
        Some("has an empty name in it")
    } else if path.contains(|c: char| c == '\\' || c.is_control()) {
        Some("has a backslash or a control character in it")
    } else if any_name(|name| RESERVED.iter().any(|reserved| name.eq_ignore_ascii_case(reserved))) {
        Some("has .git or .nebulapad in it")
    } else if path.len() > LONGEST_PATH || any_name(|name| name.len() > LONGEST_NAME) {
        Some("is longer than 1024 bytes, or has a name longer than 255")
    } else {
        None
    }
}

/// The subfolder that holds it, which at the top is empty, and its own name.
pub fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

pub fn join(subfolder: &str, name: &str) -> String {
    if subfolder.is_empty() { name.to_owned() } else { format!("{subfolder}/{name}") }
}

/// The name without its extension.
pub fn stem(path: &str) -> &str {
    let (_, name) = split(path);
    let is_extension = |text: &str| (1..=10).contains(&text.len()) && text.chars().all(char::is_alphanumeric);
    match name.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && is_extension(extension) => stem,
        _ => name,
    }
}

/// What follows `subfolder/` in `path`, if it is in there.
pub fn within<'a>(path: &'a str, subfolder: &str) -> Option<&'a str> {
    path.strip_prefix(subfolder)?.strip_prefix('/')
}

/// `Plan.md`, and then `Plan (2).md`, `Plan (3).md` and so on.
pub fn alternatives(name: &str) -> impl Iterator<Item = String> {
    let numbered = move |number: u32| {
        let mut stem = stem(name).to_owned();
        let ending = format!(" ({number}){}", &name[stem.len()..]);
        while stem.len() + ending.len() > LONGEST_NAME {
            stem.pop();
        }
        stem + &ending
    };
    std::iter::once(name.to_owned()).chain((2..).map(numbered))
}
