//! Texts that were set aside when the log could not bring a site up to date.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{RECOVERED, Result, Transaction};
use crate::browser;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct RecoveredCopy {
    /// Follows from the text, so that tabs which set the same text aside keep one copy.
    pub key: String,
    pub text: String,
    /// Whether its changes are in the document already.
    pub merged: bool,
    pub time: u64,
}

impl RecoveredCopy {
    pub fn new(id: &str, text: String, merged: bool) -> RecoveredCopy {
        let key = format!("{id}/{}", hex::encode(&Sha256::digest(&text)[..16]));
        RecoveredCopy { key, text, merged, time: browser::now() }
    }
}

pub async fn list(id: &str) -> Result<Vec<RecoveredCopy>> {
    Transaction::read().await?.all(RECOVERED, &format!("{id}/")).await
}

pub async fn discard(key: &str) -> Result<()> {
    let transaction = Transaction::write().await?;
    transaction.delete_all(RECOVERED, key)?;
    transaction.finish().await
}
