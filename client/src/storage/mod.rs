//! What this browser keeps, in IndexedDB. `docs/offline.md` describes the format.

pub mod library;
pub mod recovered;
pub mod strands;

use std::cell::RefCell;

use js_sys::{Array, Function, Promise};
use serde::de::DeserializeOwned;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbDatabase, IdbKeyRange, IdbObjectStore, IdbRequest, IdbTransaction, IdbTransactionMode};

use crate::browser::{self, property};

/// The format version. A later one migrates in the upgrade handler below.
const FORMAT: u32 = 1;
const DOCS: &str = "docs";
const STRANDS: &str = "strands";
const RECORDS: &str = "records";
const RECOVERED: &str = "recovered";
const STORES: [&str; 4] = [DOCS, STRANDS, RECORDS, RECOVERED];
/// An opening that takes longer is blocked, and must not keep the document from loading.
const OPEN_PATIENCE_MS: i32 = 5000;

thread_local! {
    static DATABASE: RefCell<Option<IdbDatabase>> = const { RefCell::new(None) };
}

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

async fn database() -> Result<IdbDatabase> {
    if let Some(database) = DATABASE.with_borrow(Clone::clone) {
        return Ok(database);
    }
    let factory = browser::window().indexed_db()?.ok_or(StorageError::Failed)?;
    let opening = factory.open_with_u32(&format!("nebulapad{}", browser::base_path()), FORMAT)?;
    let request = opening.clone();
    let create_stores = Closure::once_into_js(move || {
        let database: IdbDatabase = request.result()?.unchecked_into();
        STORES.iter().try_for_each(|name| database.create_object_store(name).map(drop))
    });
    opening.set_onupgradeneeded(Some(create_stores.unchecked_ref()));
    let give_up = Promise::new(&mut |_, reject| {
        drop(
            browser::window()
                .set_timeout_with_callback_and_timeout_and_arguments_0(&reject, OPEN_PATIENCE_MS),
        );
    });
    JsFuture::from(Promise::race(&Array::of2(&settled(&opening), &give_up))).await?;
    let database: IdbDatabase = opening.result()?.unchecked_into();
    // A newer client is waiting to migrate.
    let close = property(&database, "close").unchecked_into::<Function>().bind0(&database);
    database.set_onversionchange(Some(close.unchecked_ref()));
    DATABASE.set(Some(database.clone()));
    Ok(database)
}

fn settled(request: &IdbRequest) -> Promise {
    Promise::new(&mut |resolve, reject| {
        request.set_onsuccess(Some(&resolve));
        request.set_onerror(Some(&reject));
    })
}

async fn result(request: IdbRequest) -> Result<JsValue> {
    JsFuture::from(settled(&request)).await?;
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
        let begun = database().await?.transaction_with_str_sequence_and_mode(&names, mode);
        // The connection has closed, perhaps as the user cleared the site's data. The next try opens it again.
        Ok(Transaction { inner: begun.inspect_err(|_| DATABASE.set(None))?, finished: false })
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
