//! Stored replicas. A strand is one snapshot and the records that followed it.
//!
//! Tabs need no lock. A record is added under the next number, which only one tab can do; the other
//! starts a strand of its own. A strand is deleted only by a tab whose own strand holds all its edits.

use std::rc::Rc;

use js_sys::Uint8Array;
use serde::{Deserialize, Serialize};
use treedoc::sync::Position;
use wasm_bindgen::JsCast;

use super::recovered::RecoveredCopy;
use super::{RECORDS, RECOVERED, Result, STRANDS, StorageError, Transaction};
use crate::browser::to_json;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The shelf, and then a random name.
    pub key: String,
    /// How many records were written, the snapshot included.
    pub count: u32,
    pub position: Position,
    /// Whether it holds black operations.
    pub waiting: bool,
    pub title: String,
    /// When the text last changed.
    pub modified: u64,
    pub written: u64,
}

/// The prefix of a document's strands. What a view link shows is kept apart, as it cannot deliver edits.
pub fn shelf(id: &str, viewing: bool) -> String {
    format!("{id}/{}/", if viewing { "view" } else { "edit" })
}

pub async fn headers(shelf: &str) -> Result<Vec<Header>> {
    Transaction::read().await?.all(STRANDS, shelf).await
}

pub async fn read(key: &str) -> Result<Option<(Header, Vec<Vec<u8>>)>> {
    let transaction = Transaction::read().await?;
    let Some(header) = transaction.get(STRANDS, key).await? else { return Ok(None) };
    let records = transaction.values(RECORDS, &format!("{key}/")).await?;
    Ok(Some((header, records.iter().filter_map(|record| record.dyn_ref().map(Uint8Array::to_vec)).collect())))
}

/// Adds `records`, which bring the strand to `header`, together with `copies`.
pub async fn write(header: &Header, records: &[Vec<u8>], copies: &[Rc<RecoveredCopy>]) -> Result<()> {
    let transaction = Transaction::write().await?;
    let first = header.count - records.len() as u32;
    let (store, key) = (transaction.store(RECORDS)?, |number: u32| format!("{}/{number:010}", header.key));
    let snapshots = store.count_with_key(&key(0).into())?;
    for (number, record) in (first..).zip(records) {
        store.add_with_key(&Uint8Array::from(&record[..]), &key(number).into())?;
    }
    transaction.put(STRANDS, &header.key, to_json(header))?;
    copies.iter().try_for_each(|copy| transaction.put(RECOVERED, &copy.key, to_json(&**copy)))?;
    transaction.finish().await?;
    // Another tab had deleted the strand. The records stand alone, until a new snapshot covers them.
    if first > 0 && snapshots.result()? == 0 { Err(StorageError::Taken) } else { Ok(()) }
}

/// Deletes the `covered` strands that have not changed since, provided that `own` is still there.
pub async fn delete_covered(own: &str, covered: &[Header]) -> Result<()> {
    let transaction = Transaction::write().await?;
    if transaction.get::<Header>(STRANDS, own).await?.is_some() {
        for header in covered.iter().filter(|header| header.key != own) {
            if transaction.get(STRANDS, &header.key).await?.as_ref() == Some(header) {
                transaction.delete_all(STRANDS, &header.key)?;
                transaction.delete_all(RECORDS, &header.key)?;
            }
        }
    }
    transaction.finish().await
}
