//! What this browser keeps, in IndexedDB. `docs/offline.md` describes the format.

mod connection;
pub mod library;
pub mod recovered;
pub mod strands;

use js_sys::{Array, Function, Promise};
use serde::de::DeserializeOwned;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbKeyRange, IdbObjectStore, IdbRequest, IdbTransaction, IdbTransactionMode};

use crate::browser::{self, property};
pub use connection::{LOST_EVENT, is_outdated};

const DOCS: &str = "docs";
const STRANDS: &str = "strands";
const RECORDS: &str = "records";
const RECOVERED: &str = "recovered";
const STORES: [&str; 4] = [DOCS, STRANDS, RECORDS, RECOVERED];
/// Any tab can hold the store for as long as it likes. After this long, work goes on without it.
pub const PATIENCE_MS: u32 = 2000;

#[derive(Debug, PartialEq)]
pub enum StorageError {
    /// Another tab has written under the same key.
    Taken,
    /// Storage is full, refused or broken.
    Failed,
}

impl From<JsValue> for StorageError {
    fn from(_: JsValue) -> StorageError {
        StorageError::Failed
    }
}

type Result<T> = std::result::Result<T, StorageError>;

async fn result(request: IdbRequest) -> Result<JsValue> {
    let settled = Promise::new(&mut |resolve, reject| {
        request.set_onsuccess(Some(&resolve));
        request.set_onerror(Some(&reject));
    });
    JsFuture::from(settled).await?;
    Ok(request.result()?)
}

fn parse<T: DeserializeOwned>(value: &JsValue) -> Option<T> {
    serde_json::from_str(&value.as_string()?).ok()
}

fn starting_with(prefix: &str) -> Result<IdbKeyRange> {
    Ok(IdbKeyRange::bound(&prefix.into(), &format!("{prefix}\u{ffff}").into())?)
}

/// A transaction over all stores. It commits by itself, and is rolled back if dropped unfinished.
struct Transaction {
    inner: IdbTransaction,
    finished: bool,
}

impl Transaction {
    async fn begin(mode: IdbTransactionMode) -> Result<Transaction> {
        let names: Array = STORES.iter().copied().map(JsValue::from).collect();
        let begun = connection::get().await?.transaction_with_str_sequence_and_mode(&names, mode);
        // The connection has closed, perhaps as the user cleared the site's data. The next try opens it again.
        Ok(Transaction { inner: begun.inspect_err(|_| connection::forget())?, finished: false })
    }

    async fn read() -> Result<Transaction> {
        Transaction::begin(IdbTransactionMode::Readonly).await
    }

    async fn write() -> Result<Transaction> {
        Transaction::begin(IdbTransactionMode::Readwrite).await
    }

    fn store(&self, name: &str) -> Result<IdbObjectStore> {
        Ok(self.inner.object_store(name)?)
    }

    fn put(&self, store: &str, key: &str, json: String) -> Result<()> {
        Ok(self.store(store)?.put_with_key(&json.into(), &key.into()).map(drop)?)
    }

    async fn get<T: DeserializeOwned>(&self, store: &str, key: &str) -> Result<Option<T>> {
        Ok(parse(&result(self.store(store)?.get(&key.into())?).await?))
    }

    async fn values(&self, store: &str, prefix: &str) -> Result<Vec<JsValue>> {
        let request = self.store(store)?.get_all_with_key(&starting_with(prefix)?.into())?;
        Ok(result(request).await?.unchecked_into::<Array>().to_vec())
    }

    async fn all<T: DeserializeOwned>(&self, store: &str, prefix: &str) -> Result<Vec<T>> {
        Ok(self.values(store, prefix).await?.iter().filter_map(parse).collect())
    }

    fn delete_all(&self, store: &str, prefix: &str) -> Result<()> {
        Ok(self.store(store)?.delete(&starting_with(prefix)?.into()).map(drop)?)
    }

    /// Commits at once, so that the write survives a tab that is closing.
    async fn finish(mut self) -> Result<()> {
        self.finished = true;
        let ended = Promise::new(&mut |resolve, reject| {
            self.inner.set_oncomplete(Some(&resolve));
            self.inner.set_onabort(Some(&reject));
        });
        drop(property(&self.inner, "commit").unchecked_into::<Function>().call0(&self.inner));
        match (JsFuture::from(ended).await, self.inner.error()) {
            (Ok(_), _) => Ok(()),
            (Err(_), Some(error)) if error.name() == "ConstraintError" => Err(StorageError::Taken),
            (Err(_), _) => Err(StorageError::Failed),
        }
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if !self.finished {
            drop(self.inner.abort());
        }
    }
}

/// Asks the browser not to evict this site's data when its disk runs low.
pub fn request_persistence() {
    let manager = property(&browser::window().navigator(), "storage");
    if let Ok(asked) = manager.unchecked_into::<web_sys::StorageManager>().persist() {
        wasm_bindgen_futures::spawn_local(async { drop(JsFuture::from(asked).await) });
    }
}
