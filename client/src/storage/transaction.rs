//! Transactions over the database's stores.

use js_sys::{Array, Function, Promise};
use serde::de::DeserializeOwned;
use treedoc::driver::StoreError;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{IdbKeyRange, IdbObjectStore, IdbTransaction, IdbTransactionMode};

use super::connection::{self, STORES};
use super::outcome::{Result, result};
use crate::browser::property;

fn parse<T: DeserializeOwned>(value: &JsValue) -> Option<T> {
    serde_json::from_str(&value.as_string()?).ok()
}

fn starting_with(prefix: &str) -> Result<IdbKeyRange> {
    Ok(IdbKeyRange::bound(&prefix.into(), &format!("{prefix}\u{ffff}").into())?)
}

/// A transaction over all stores. It commits by itself, and is rolled back if dropped unfinished.
pub struct Transaction {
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

    pub async fn read() -> Result<Transaction> {
        Transaction::begin(IdbTransactionMode::Readonly).await
    }

    pub async fn write() -> Result<Transaction> {
        Transaction::begin(IdbTransactionMode::Readwrite).await
    }

    pub fn store(&self, name: &str) -> Result<IdbObjectStore> {
        Ok(self.inner.object_store(name)?)
    }

    pub fn put(&self, store: &str, key: &str, json: String) -> Result<()> {
        Ok(self.store(store)?.put_with_key(&json.into(), &key.into()).map(drop)?)
    }

    pub async fn get<T: DeserializeOwned>(&self, store: &str, key: &str) -> Result<Option<T>> {
        Ok(parse(&result(self.store(store)?.get(&key.into())?).await?))
    }

    pub async fn values(&self, store: &str, prefix: &str) -> Result<Vec<JsValue>> {
        let request = self.store(store)?.get_all_with_key(&starting_with(prefix)?.into())?;
        Ok(result(request).await?.unchecked_into::<Array>().to_vec())
    }

    pub async fn all<T: DeserializeOwned>(&self, store: &str, prefix: &str) -> Result<Vec<T>> {
        Ok(self.values(store, prefix).await?.iter().filter_map(parse).collect())
    }

    pub fn delete_all(&self, store: &str, prefix: &str) -> Result<()> {
        Ok(self.store(store)?.delete(&starting_with(prefix)?.into()).map(drop)?)
    }

    /// Commits at once, so that the write survives a tab that is closing.
    pub async fn finish(mut self) -> Result<()> {
        self.finished = true;
        let ended = Promise::new(&mut |resolve, reject| {
            self.inner.set_oncomplete(Some(&resolve));
            self.inner.set_onabort(Some(&reject));
        });
        drop(property(&self.inner, "commit").unchecked_into::<Function>().call0(&self.inner));
        match (JsFuture::from(ended).await, self.inner.error()) {
            (Ok(_), _) => Ok(()),
            (Err(_), Some(error)) if error.name() == "ConstraintError" => Err(StoreError::Taken.into()),
            (Err(_), _) => Err(StoreError::Failed.into()),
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
