//! Closed epochs, ready to send. After a restart everybody asks for the same ones at once.

use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::Instant;
use treedoc::Epoch;
use treedoc::sync::{Frame, Position};

use crate::store::{Store, StoreError, blocking};
use crate::websocket::Encoded;

const KEPT: usize = 4;
/// Short, as pruned history must not be served from here for long.
const FRESH: Duration = Duration::from_secs(2);

struct Prepared {
    from: Epoch,
    made: Instant,
    archive: (Encoded, Position),
}

#[derive(Default)]
pub struct Archives(Mutex<Vec<Prepared>>);

impl Archives {
    /// Some closed epochs from `epoch` on, and where they end. `None` if that one is pruned.
    pub async fn from(
        &self,
        store: &Store,
        id: &str,
        epoch: Epoch,
    ) -> Result<Option<(Encoded, Position)>, StoreError> {
        // Held across the read, so that the others wait for it instead of repeating it.
        let mut prepared = self.0.lock().await;
        prepared.retain(|each| each.made.elapsed() < FRESH);
        if let Some(known) = prepared.iter().find(|each| each.from == epoch) {
            return Ok(Some(known.archive.clone()));
        }
        let Some(archive) = store.archive_from(id, epoch).await? else { return Ok(None) };
        let archive =
            blocking(move || (Encoded::new([Frame::Binary(archive.encode())]), archive.end())).await;
        prepared.insert(0, Prepared { from: epoch, made: Instant::now(), archive: archive.clone() });
        prepared.truncate(KEPT);
        Ok(Some(archive))
    }

    pub fn forget_stale(&self) {
        if let Ok(mut prepared) = self.0.try_lock() {
            prepared.retain(|each| each.made.elapsed() < FRESH);
        }
    }
}
