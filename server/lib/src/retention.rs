//! Prunes the history that is older than `--history-retention`.

use std::sync::Arc;
use std::time::Duration;

use nebulapad_system::clock::unix_time;

use crate::document::Documents;
use crate::failure::Failure;
use crate::store::StoreError;

pub async fn prune_history(documents: &Arc<Documents>, retention: Duration) -> Result<(), StoreError> {
    let (store, until) = (&documents.store, unix_time().saturating_sub(retention.as_secs() + 1));
    for id in store.ids_left_open_until(until).await? {
        if let Err(failure) = close_and_prune(documents, &id, until).await {
            tracing::warn!(reason = failure.code, id, "cannot prune the open epoch");
        }
    }
    for id in store.ids_with_history_until(until).await? {
        if let Err(error) = store.prune(&id, until).await {
            tracing::warn!(%error, id, "cannot prune the history");
        }
    }
    Ok(())
}

/// Only a loaded document flattens, so one that was left by a restart would keep its last epoch for good.
async fn close_and_prune(documents: &Arc<Documents>, id: &str, until: u64) -> Result<(), Failure> {
    let store = &documents.store;
    let flattened = documents.open(store.record(id).await?).await.flatten().await?;
    // An edit that has come meanwhile makes the epoch young again.
    if store.record(id).await?.modified <= until {
        store.prune_before(id, flattened.position().epoch).await?;
    }
    Ok(())
}
