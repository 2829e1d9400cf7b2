//! An attachment's name follows from its bytes, so a page can work it out offline, and an upload can be repeated.

use std::fmt;

use sha2::{Digest, Sha256};

pub const HASH_DIGITS: usize = 32;
const LONGEST_EXTENSION: usize = 10;

/// The start of the bytes' SHA-256, and perhaps an extension. It is safe in a header and in a path.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AttachmentName(String);

pub fn is_hash_digit(character: char) -> bool {
    matches!(character, '0'..='9' | 'a'..='f')
}

fn is_extension(text: &str) -> bool {
    (1..=LONGEST_EXTENSION).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

fn short_hash(bytes: Sha256) -> String {
    hex::encode(&bytes.finalize()[..HASH_DIGITS / 2])
}

impl AttachmentName {
    /// The extension is that of the sender's `file_name`, or failing that the `suggested` one.
    pub fn new(bytes: Sha256, file_name: &str, suggested: Option<&str>) -> AttachmentName {
        let given = file_name.rsplit_once('.').map(|(_, extension)| extension);
        let hash = short_hash(bytes);
        match given.into_iter().chain(suggested).find(|extension| is_extension(extension)) {
            Some(extension) => AttachmentName(format!("{hash}.{}", extension.to_ascii_lowercase())),
            None => AttachmentName(hash),
        }
    }

    pub fn parse(text: &str) -> Option<AttachmentName> {
        let (hash, rest) = text.split_at_checked(HASH_DIGITS)?;
        let ends_well = rest.is_empty() || rest.strip_prefix('.').is_some_and(is_extension);
        (hash.chars().all(is_hash_digit) && ends_well).then(|| AttachmentName(text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn hash(&self) -> &str {
        &self.0[..HASH_DIGITS]
    }

    pub fn fits(&self, bytes: Sha256) -> bool {
        self.hash() == short_hash(bytes)
    }

    /// How a text refers to the file.
    pub fn path(&self) -> String {
        format!("attachments/{self}")
    }
}

impl fmt::Display for AttachmentName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}
