//! The `Idempotency-Key` of a write, with which a caller can repeat one whose answer was lost.

use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, StatusCode};

use crate::failure::Failure;
use crate::keys::{Keys, hmac};
use crate::store::{Receipt, Store};

/// Receipts are kept at least this long.
pub const LIFETIME: Duration = Duration::from_secs(24 * 3600);
const LONGEST_KEY: usize = 255;

/// The caller's key within one scope. The store holds only hashes that are made with it.
#[derive(Clone, Copy)]
pub struct IdempotencyKey {
    secret: [u8; 32],
    /// Too short to be a secret.
    pub is_short: bool,
}

impl IdempotencyKey {
    /// Equal keys in different scopes have nothing to do with each other.
    pub fn of(headers: &HeaderMap, scope: &str) -> Result<Option<IdempotencyKey>, Failure> {
        match headers.get("idempotency-key").map(|key| key.as_bytes()) {
            None => Ok(None),
            Some(key) if (1..=LONGEST_KEY).contains(&key.len()) => {
                Ok(Some(IdempotencyKey { secret: hmac(key, &[scope]), is_short: key.len() < 16 }))
            }
            Some(_) => Err(Failure::invalid(format!(
                "An Idempotency-Key has 1 to {LONGEST_KEY} bytes. Use a random UUID."
            ))),
        }
    }

    /// A receipt, with no answer yet, for doing `action` with `body`. A long body blocks.
    pub fn receipt(&self, action: &str, body: &str) -> Receipt {
        let request = hex::encode(hmac(&self.secret, &["request ", action, " ", body]));
        Receipt { id: hex::encode(hmac(&self.secret, &["id"])), request, answer: String::new() }
    }

    /// Keys that a repeat can make again from the `salt` in its receipt, as they must not be stored.
    pub fn keys(&self, salt: &str) -> Keys {
        Keys::derive(&self.secret, salt)
    }
}

/// The answer in the receipt of an earlier request with the same key, if there was one.
pub async fn earlier_answer(store: &Store, receipt: Option<&Receipt>) -> Result<Option<String>, Failure> {
    let Some(receipt) = receipt else { return Ok(None) };
    match store.receipt(&receipt.id).await? {
        Some(earlier) if earlier.request != receipt.request => {
            let message =
                "That Idempotency-Key was used for another request. Give each write a key of its own.";
            Err(Failure::new(StatusCode::UNPROCESSABLE_ENTITY, "key_reused", message))
        }
        earlier => Ok(earlier.map(|earlier| earlier.answer)),
    }
}

/// The header that tells a caller that their write had happened before.
pub fn repeat_header(repeated: bool) -> Option<[(HeaderName, &'static str); 1]> {
    repeated.then(|| [(HeaderName::from_static("idempotent-replayed"), "true")])
}
