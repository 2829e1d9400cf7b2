//! Turns the HTTP API's writes into log entries.

use std::sync::Arc;

use axum::http::StatusCode;
use treedoc::diff::{self, Replacement};
use treedoc::sync::{Author, Entry, Ledger, Revision};

use crate::failure::Failure;
use crate::keys::random_site;

#[derive(Clone)]
pub struct TextChange {
    pub text: Arc<str>,
    /// Adds `text` at the end, instead of making it the whole text.
    pub append: bool,
    pub if_match: Option<String>,
}

/// It depends on the text alone, so a flatten or a new title does not fail anyone's `If-Match`.
pub fn etag(ledger: &Ledger) -> String {
    format!("\"{:016x}\"", ledger.replica().text().checksum())
}

pub fn has_etag(ledger: &Ledger, tags: &str) -> bool {
    let current = etag(ledger);
    // A proxy that compresses marks the tag as weak, though the text is the same.
    tags.split(',').map(str::trim).any(|tag| tag == "*" || tag.trim_start_matches("W/") == current)
}

impl TextChange {
    /// The entry to append after `ledger`, unless nothing changes.
    pub(super) fn entry(&self, ledger: &Ledger, limit: usize, time: u64) -> Result<Option<Vec<u8>>, Failure> {
        if self.if_match.as_ref().is_some_and(|tags| !has_etag(ledger, tags)) {
            let message = "The text has changed since that ETag. Read it again, and redo your change.";
            return Err(Failure::new(StatusCode::PRECONDITION_FAILED, "precondition_failed", message));
        }
        let mut replica = ledger.fork(random_site());
        let (end, bytes) = (replica.text().len(), replica.len_bytes());
        let kept = if self.append { bytes } else { bytes - replica.text().len_bytes() };
        if kept + self.text.len() > limit.max(bytes) {
            return Err(Failure::too_large(limit));
        }
        let replacements = match self.append {
            true => vec![Replacement { range: end..end, text: &self.text }],
            false => diff::scalars(&replica.text().to_string(), &self.text),
        };
        let mut revision = Revision { time, edits: Vec::new() };
        for Replacement { range, text } in replacements.into_iter().rev() {
            replica.edit(range, text)?.iter().for_each(|op| revision.push(Author::NOBODY, op.clone()));
        }
        Ok((!revision.edits.is_empty()).then(|| Entry::Edits(revision).encode()))
    }
}

/// The log of a new document that holds `text`, flat.
pub fn first_entries(text: Arc<str>, limit: usize, time: u64) -> Result<Vec<Vec<u8>>, Failure> {
    let mut ledger = Ledger::default();
    let Some(edits) = TextChange { text, append: true, if_match: None }.entry(&ledger, limit, time)? else {
        return Ok(Vec::new());
    };
    ledger.apply_entry(&edits)?;
    Ok(vec![edits, Entry::Flatten(ledger.flatten_entry(time)).encode()])
}
