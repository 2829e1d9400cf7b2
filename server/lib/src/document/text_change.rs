//! Turns the HTTP API's writes into log entries.

use std::sync::Arc;

use treedoc::diff::{self, Replacement};
use treedoc::sync::{Author, Entry, Ledger, Revision};

use super::conditions::{Conditions, etag};
use crate::failure::Failure;
use crate::keys::random_site;
use crate::quota::growth;
use crate::store::Receipt;

#[derive(Clone)]
pub struct TextChange {
    pub text: Arc<str>,
    /// Adds `text` at the end, instead of making it the whole text.
    pub append: bool,
    pub conditions: Conditions,
    /// Its answer will be the ETag after the change.
    pub receipt: Option<Receipt>,
}

pub struct Changed {
    pub ledger: Ledger,
    /// Of the text that the change left. After a repeat, `ledger` may be further.
    pub etag: String,
    /// Whether an earlier request had made the change.
    pub repeated: bool,
}

pub(super) struct Plan {
    /// What to append, unless nothing changes.
    pub entry: Option<Vec<u8>>,
    /// What that counts for against the server's storage.
    pub growth: u64,
    /// Of the text after it.
    pub etag: String,
}

impl TextChange {
    /// How to make the change after `ledger`.
    pub(super) fn plan(
        &self,
        ledger: &Ledger,
        has_threads: bool,
        limit: usize,
        time: u64,
    ) -> Result<Plan, Failure> {
        self.conditions.check(ledger.replica())?;
        let mut replica = ledger.fork(random_site());
        let (end, bytes) = (replica.text().len(), replica.len_bytes());
        let kept = if self.append { bytes } else { bytes - replica.text().len_bytes() };
        if kept + self.text.len() > limit.max(bytes) {
            return Err(Failure::too_large(limit));
        }
        let replacements = match self.append {
            true => vec![Replacement { range: end..end, text: &self.text }],
            // Only a mark is worth an edit that is larger than it must be.
            false if has_threads => diff::rewriting(&replica.text().to_string(), &self.text),
            false => diff::scalars(&replica.text().to_string(), &self.text),
        };
        let mut revision = Revision { time, edits: Vec::new() };
        // History starts a revision at each large deletion, so all deletes go together, and first.
        for Replacement { range, text } in diff::deletes_first(&replacements) {
            for op in replica.edit(range, text)? {
                revision.push(Author::NOBODY, op.clone());
            }
        }
        let growth = growth(revision.ops());
        let entry = (!revision.edits.is_empty()).then(|| Entry::Edits(revision).encode());
        Ok(Plan { entry, growth, etag: etag(&replica) })
    }
}

/// The log of a new document that holds `text`, flat, and the state at its end.
pub fn first_entries(
    text: Arc<str>,
    properties: &[(&str, String)],
    limit: usize,
    time: u64,
) -> Result<(Vec<Vec<u8>>, Ledger), Failure> {
    let mut ledger = Ledger::default();
    let (mut replica, mut settings) = (ledger.fork(random_site()), Revision { time, edits: Vec::new() });
    for (key, value) in properties {
        settings.push(Author::NOBODY, replica.set_property(key, value)?);
    }
    let mut entries = Vec::from_iter((!properties.is_empty()).then(|| Entry::Edits(settings).encode()));
    entries.iter().try_for_each(|entry| ledger.apply_entry(entry))?;
    let change = TextChange { text, append: true, conditions: Conditions::default(), receipt: None };
    if let Some(edits) = change.plan(&ledger, false, limit, time)?.entry {
        ledger.apply_entry(&edits)?;
        let flatten = Entry::Flatten(ledger.flatten_entry(time)).encode();
        ledger.apply_entry(&flatten)?;
        entries.extend([edits, flatten]);
    }
    Ok((entries, ledger))
}
