//! `If-Match` and `If-None-Match`, which are about a document's text, or about one attachment.

use treedoc::Replica;

use crate::failure::Failure;

/// It depends on the text alone, so a flatten or a new title does not fail anyone's `If-Match`.
pub fn etag(replica: &Replica) -> String {
    format!("\"{:016x}\"", replica.text().checksum())
}

fn lists(tags: &str, current: &str) -> bool {
    // A proxy that compresses marks the tag as weak, though the text is the same.
    tags.split(',').map(str::trim).any(|tag| tag == "*" || tag.trim_start_matches("W/") == current)
}

#[derive(Clone, Default)]
pub struct Conditions {
    pub if_match: Option<String>,
    pub if_none_match: Option<String>,
}

impl Conditions {
    pub fn are_absent(&self) -> bool {
        self.if_match.is_none() && self.if_none_match.is_none()
    }

    /// Whether the caller says that they have the text with this tag.
    pub fn has_seen(&self, etag: &str) -> bool {
        self.if_none_match.as_ref().is_some_and(|tags| lists(tags, etag))
    }

    pub fn check_if_match(&self, etag: &str) -> Result<(), Failure> {
        match &self.if_match {
            Some(tags) if !tags.contains(['"', '*']) => {
                Err(Failure::precondition_failed("If-Match takes the ETag with its double quotes."))
            }
            Some(tags) if !lists(tags, etag) => Err(Failure::precondition_failed(
                "The text has changed since that ETag. Read it again, and redo your change.",
            )),
            _ => Ok(()),
        }
    }

    /// Whether the attachment with this tag may be erased.
    pub fn check_file(&self, etag: &str) -> Result<(), Failure> {
        if self.if_match.as_ref().is_some_and(|tags| !lists(tags, etag)) {
            let message = format!("If-Match does not list the file's ETag, which is {etag} with its quotes.");
            return Err(Failure::precondition_failed(&message));
        }
        match self.has_seen(etag) {
            true => {
                Err(Failure::precondition_failed("If-None-Match rules the file out. Nothing was changed."))
            }
            false => Ok(()),
        }
    }

    /// Whether a write may go ahead.
    pub fn check(&self, replica: &Replica) -> Result<(), Failure> {
        if self.are_absent() {
            return Ok(());
        }
        let etag = etag(replica);
        self.check_if_match(&etag)?;
        match self.has_seen(&etag) {
            true => Err(Failure::precondition_failed(
                "The document exists, and If-None-Match rules its text out. Nothing was changed.",
            )),
            false => Ok(()),
        }
    }
}
