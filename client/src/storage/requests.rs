//! Does what a driver asks of the store.

use std::sync::Arc;

use js_sys::{Array, Uint8Array};
use treedoc::driver::{Inventory, StoreError, StoreReply, StoreRequest, Strand, Write};
use wasm_bindgen::{JsCast, JsValue};

use super::connection::{DOCS, RECORDS, RECOVERED, STRANDS};
use super::library::{self, Bookmark};
use super::outcome::Result;
use super::transaction::Transaction;
use crate::browser::to_json;
use crate::review;

pub async fn serve(id: &str, request: StoreRequest) -> std::result::Result<StoreReply, StoreError> {
    match request {
        StoreRequest::Survey => return Ok(StoreReply::Inventory(survey(id).await?)),
        StoreRequest::Read(key) => return Ok(StoreReply::Strand(read(&key).await?)),
        StoreRequest::Write(write) => {
            add_records(&write).await?;
            if let Some(update) = &write.keys {
                library::remember(id, update).await?;
            }
            if !write.replaces.is_empty() {
                drop(delete_replaced(&write).await);
            }
        }
        StoreRequest::Remember(update) => library::remember(id, &update).await?,
        StoreRequest::Discard(key) => discard(&key).await?,
        StoreRequest::ReadReview(prefix) => return Ok(StoreReply::Records(read_review(id, &prefix).await?)),
        StoreRequest::WriteReview(records) => write_review(id, records).await?,
    }
    Ok(StoreReply::Done)
}

/// All that one store holds, as it is stored. Nothing, if it cannot be read.
pub async fn values(store: &str) -> Vec<JsValue> {
    let reading = async { Transaction::read().await?.values(store, "").await };
    reading.await.unwrap_or_default()
}

/// The text that a strand holds, with its waiting edits.
pub async fn text_of(strand: &str) -> Option<String> {
    let (strand, records) = read(strand).await.ok()??;
    strand.text(&records)
}

async fn survey(id: &str) -> Result<Inventory> {
    let transaction = Transaction::read().await?;
    let prefix = format!("{id}/");
    Ok(Inventory {
        keys: transaction.get::<Bookmark>(DOCS, id).await?.map(|bookmark| bookmark.keys),
        strands: transaction.all(STRANDS, &prefix).await?,
        copies: transaction.all(RECOVERED, &prefix).await?.into_iter().map(Arc::new).collect(),
    })
}

async fn read(key: &str) -> Result<Option<(Strand, Vec<Vec<u8>>)>> {
    let transaction = Transaction::read().await?;
    let Some(strand) = transaction.get(STRANDS, key).await? else { return Ok(None) };
    let records = transaction.values(RECORDS, &format!("{key}/")).await?;
    Ok(Some((strand, records.iter().filter_map(|record| record.dyn_ref().map(Uint8Array::to_vec)).collect())))
}

async fn add_records(write: &Write) -> Result<()> {
    let Write { strand, records, copies, .. } = write;
    let transaction = Transaction::write().await?;
    let (store, key) = (transaction.store(RECORDS)?, |number: u32| format!("{}/{number:010}", strand.key));
    let snapshots = store.count_with_key(&key(0).into())?;
    for (number, record) in (write.first()..).zip(records) {
        store.add_with_key(&Uint8Array::from(&record[..]), &key(number).into())?;
    }
    transaction.put(STRANDS, &strand.key, to_json(strand))?;
    copies.iter().try_for_each(|copy| transaction.put(RECOVERED, &copy.key, to_json(&**copy)))?;
    transaction.finish().await?;
    if write.first() > 0 && snapshots.result()? == 0 {
        return Err(StoreError::Orphaned.into());
    }
    Ok(())
}

async fn delete_replaced(write: &Write) -> Result<()> {
    let transaction = Transaction::write().await?;
    if transaction.get::<Strand>(STRANDS, &write.strand.key).await?.is_some() {
        for strand in &write.replaces {
            if transaction.get(STRANDS, &strand.key).await?.as_ref() == Some(strand) {
                transaction.delete_all(STRANDS, &strand.key)?;
                transaction.delete_all(RECORDS, &strand.key)?;
            }
        }
    }
    transaction.finish().await
}

async fn discard(key: &str) -> Result<()> {
    let transaction = Transaction::write().await?;
    transaction.delete_all(RECOVERED, key)?;
    transaction.finish().await
}

async fn read_review(id: &str, prefix: &str) -> Result<Vec<(String, Vec<u8>)>> {
    let items = review::read(id, prefix).await?.unchecked_into::<Array>().to_vec();
    let record = |pair: &[JsValue]| Some((pair[0].as_string()?, pair[1].dyn_ref::<Uint8Array>()?.to_vec()));
    Ok(items.chunks(2).filter_map(record).collect())
}

async fn write_review(id: &str, records: Vec<(String, Option<Vec<u8>>)>) -> Result<()> {
    let (keys, values) = (Array::new(), Array::new());
    for (key, bytes) in records {
        keys.push(&key.into());
        values.push(&bytes.map_or(JsValue::UNDEFINED, |bytes| Uint8Array::from(&bytes[..]).into()));
    }
    review::write(id, keys, values).await?;
    Ok(())
}
