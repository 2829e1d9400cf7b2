//! What a driver keeps, and what it asks of the store that keeps it.
//!
//! Drivers that share a store need no lock. A record is added under the next number, which only one
//! can do; the other starts a strand of its own. A strand is deleted only by a driver whose own
//! strand holds all its edits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::journal::Revived;
use super::keys::Keys;
use crate::Site;
use crate::sync::{Author, Position};

/// Any tab can hold a browser's store for as long as it likes. After this long, work goes on without it.
pub(super) const PATIENCE_MS: u32 = 2000;

/// Describes one stored replica: a snapshot, and the records that followed it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Strand {
    /// `ID/edit/NAME` or `ID/view/NAME`, with the document's id and a random name.
    pub key: String,
    /// How many records were written, the snapshot included.
    pub count: u32,
    /// How far it has replayed the log.
    #[cfg_attr(feature = "typescript", tsify(type = "{ version: number }"))]
    pub position: Position,
    /// Whether it holds edits that the server may lack.
    pub waiting: bool,
    /// The document's title, for lists.
    pub title: String,
    /// When the text last changed, in milliseconds since 1970.
    pub modified: u64,
    /// When its last record was written.
    pub written: u64,
}

impl Strand {
    /// The text that its `records` hold, with the edits that wait.
    pub fn text(&self, records: &[Vec<u8>]) -> Option<String> {
        Some(Revived::new(self, records, Site(0), Author::NOBODY)?.nebula.replica().text().to_string())
    }
}

/// The start of a strand's key. What a view key shows is kept apart, as it cannot deliver edits.
pub(super) fn shelf(id: &str, viewing: bool) -> String {
    format!("{id}/{}/", if viewing { "view" } else { "edit" })
}

/// A text that was set aside when the log could not bring its site up to date.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecoveredCopy {
    /// `ID/HASH`. It follows from the text, so that drivers which set the same text aside keep one copy.
    pub key: String,
    /// The text.
    pub text: String,
    /// Whether its changes are in the document already.
    pub merged: bool,
    /// When it was set aside, in milliseconds since 1970.
    pub time: u64,
}

impl RecoveredCopy {
    pub(super) fn new(id: &str, text: String, merged: bool, time: u64) -> RecoveredCopy {
        let key = format!("{id}/{}", hex::encode(&Sha256::digest(&text)[..16]));
        RecoveredCopy { key, text, merged, time }
    }
}

/// Something to do in the store. Start them in order, and reply to each once it is durable.
/// [`MemoryStore`](super::MemoryStore) shows exactly what each means.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum StoreRequest {
    /// Reply with the document's [`Inventory`].
    Survey,
    /// Reply with the strand that has this key.
    Read(String),
    /// Add records to a strand.
    Write(Write),
    /// Store the document's keys.
    Remember(KeyUpdate),
    /// Delete the recovered copy that has this key.
    Discard(String),
    /// Reply with those of the document's records about threads whose keys start with this, in their order.
    ReadReview(String),
    /// Store these records about threads, and delete those without bytes, in one transaction.
    WriteReview(Vec<(String, Option<Vec<u8>>)>),
}

/// What came of a [`StoreRequest`] that succeeded.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum StoreReply {
    /// For a survey.
    Inventory(Inventory),
    /// For a read: the strand and its records in order, unless it is gone.
    Strand(Option<(Strand, Vec<Vec<u8>>)>),
    /// For a read of records about threads.
    Records(Vec<(String, Vec<u8>)>),
    /// For all others.
    Done,
}

/// Why a [`StoreRequest`] failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// Another driver has added a record under the same number. Nothing was written.
    #[error("another writer has continued the strand")]
    Taken,
    /// The records were written, but another driver had deleted the strand's snapshot.
    #[error("another writer has deleted the strand")]
    Orphaned,
    /// The store is full, refused or broken.
    #[error("the store is full, refused or broken")]
    Failed,
}

/// All that the store holds of one document, but for the records.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Inventory {
    /// Its keys.
    pub keys: Option<Keys>,
    /// Its strands.
    pub strands: Vec<Strand>,
    /// Its recovered copies.
    pub copies: Vec<Arc<RecoveredCopy>>,
}

/// Records for a strand, and what follows once they are durable.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Write {
    /// The strand as it is after them.
    pub strand: Strand,
    /// They get the numbers from [`Write::first`] on. Number 0 is the snapshot.
    pub records: Vec<Vec<u8>>,
    /// To store in the same transaction.
    pub copies: Vec<Arc<RecoveredCopy>>,
    /// To remember afterwards, as the store may have been cleared.
    pub keys: Option<KeyUpdate>,
    /// To delete afterwards, in one transaction: each only if it is unchanged, and none if `strand` is gone.
    /// A failure here is not the write's.
    pub replaces: Vec<Strand>,
}

impl Write {
    /// The number of the first record.
    pub fn first(&self) -> u32 {
        self.strand.count - self.records.len() as u32
    }
}

/// A driver's keys, to merge with the stored ones in one transaction.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeyUpdate {
    pub(super) known: Keys,
    /// Those that the server has just vouched for.
    pub(super) confirmed: Keys,
}

impl KeyUpdate {
    /// The keys to store. A stored key gives way only to a confirmed one, as another driver may have
    /// stored newer keys than this one knows.
    pub fn merge(&self, stored: Option<Keys>) -> Keys {
        let known = match stored {
            Some(stored) => stored.filled_from(&self.known),
            None => self.known.clone(),
        };
        Keys { unregistered: known.unregistered, ..self.confirmed.clone().filled_from(&known) }
    }
}
