//! Runs work on a log on a thread of its own, from which it can call the database.

use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::sql::{Result, StoreError};
use super::{Store, blocking};

/// After a restart, every document is loaded at once.
static THREADS: Semaphore = Semaphore::const_new(64);
const ATTEMPTS: usize = 5;

/// One pass over one document's log.
#[derive(Clone)]
pub struct Reading {
    pub(super) store: Store,
    pub(super) id: String,
    runtime: Handle,
    abandoned: CancellationToken,
}

impl Reading {
    /// Blocks until the database has answered. It fails once nobody waits for the work, which so ends early.
    pub(super) fn wait<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        match self.abandoned.is_cancelled() {
            true => Err(StoreError::Database("nobody waits for the answer any more".into())),
            false => self.runtime.block_on(call),
        }
    }
}

impl Store {
    /// `work` runs again if the history was pruned, packed or replaced in a way that it could not follow.
    /// It is dropped only when its thread is done, so it can own a place in a queue.
    pub async fn with_log<T: Send + 'static>(
        &self,
        id: &str,
        work: impl Fn(&Reading) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (thread, abandoned) = (THREADS.acquire().await, CancellationToken::new());
        let _until_dropped = abandoned.clone().drop_guard();
        let reading = Reading { store: self.clone(), id: id.into(), runtime: Handle::current(), abandoned };
        blocking(move || {
            let _held = thread;
            for _ in 1..ATTEMPTS {
                match work(&reading) {
                    Err(StoreError::Conflict) => {}
                    outcome => return outcome,
                }
            }
            work(&reading)
        })
        .await
    }
}
