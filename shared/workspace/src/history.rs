//! What the API says of a document's history. The server writes these, and the page reads them.

use std::collections::BTreeMap;

use serde::Serialize;
use treedoc::sync::{Author, Passage, Person};

#[derive(Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct History {
    pub pruned: bool,
    pub revisions: Vec<RevisionSummary>,
    #[cfg_attr(target_arch = "wasm32", tsify(type = "Record<Author, Person>"))]
    pub people: BTreeMap<Author, Person>,
    /// The authors whose names the server vouches for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(target_arch = "wasm32", tsify(optional))]
    pub vouched: Vec<Author>,
}

#[derive(Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct RevisionSummary {
    pub id: String,
    pub time: u64,
    pub authors: Vec<Author>,
    pub added: usize,
    pub removed: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

/// The text after a revision, and what that revision added and removed.
#[derive(Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct RevisionText {
    pub time: u64,
    pub text: String,
    pub passages: Vec<Passage>,
}
