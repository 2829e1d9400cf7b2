//! When a document's closed epochs are packed.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinHandle;
use treedoc::Epoch;
use treedoc::sync::Position;

use crate::document::Documents;
use crate::priority::Priority;
use crate::store::StoreError;

/// Packing rewrites the last block, so it waits for this many raw entries, or this many bytes.
const PACK_ENTRIES: u64 = 1000;
const PACK_BYTES: usize = 2 << 20;
/// It also waits out the work that a flatten makes: every site sends its late edits again.
const PACK_DELAY: Duration = Duration::from_secs(2);

pub(super) struct Packing {
    /// Where the raw entries start, as far as this task knows.
    packed: Position,
    /// Of the entries that this task has written since.
    pub raw_bytes: usize,
    running: Option<JoinHandle<()>>,
}

impl Packing {
    pub fn new(packed: Position) -> Packing {
        Packing { packed, raw_bytes: 0, running: None }
    }

    /// Starts packing in the background, if it is worth it and none is under way.
    pub fn after_flatten(&mut self, documents: &Arc<Documents>, id: &str, head: Position) {
        let is_due = head.version.0 >= self.packed.version.0 + PACK_ENTRIES || self.raw_bytes >= PACK_BYTES;
        if !is_due || self.running.as_ref().is_some_and(|running| !running.is_finished()) {
            return;
        }
        // Other servers may still be reading the epoch that has just closed.
        let before = Epoch(head.epoch.0 - u32::from(documents.cluster.is_some()));
        let (documents, id) = (documents.clone(), id.to_owned());
        self.running = Some(documents.tasks.clone().spawn(async move {
            let work = async {
                tokio::time::sleep(PACK_DELAY).await;
                pack(&documents, &id, before, Priority::Low).await;
            };
            documents.stopping.run_until_cancelled(work).await;
        }));
        (self.packed, self.raw_bytes) = (Position { epoch: before, ..head }, 0);
    }

    /// Packs all that has closed. No other server may have the document open.
    pub async fn before_unloading(&mut self, documents: &Documents, id: &str, head: Position) {
        if self.packed.epoch < head.epoch {
            pack(documents, id, head.epoch, Priority::Normal).await;
            (self.packed, self.raw_bytes) = (head, 0);
        }
    }
}

async fn pack(documents: &Documents, id: &str, before: Epoch, priority: Priority) {
    match documents.store.pack(id, before, priority).await {
        Ok(()) | Err(StoreError::Conflict | StoreError::Missing) => {}
        Err(error) => tracing::warn!(%error, id, "cannot pack the history; it stays as it is"),
    }
}
