//! Holds all that is stored to `--max-storage`.
//!
//! A shared counter would make every edit on every server wait for one row. So the store is measured
//! now and then, and in between each server adds what it has let in. Files are few enough to be
//! summed afresh for each upload.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;
use treedoc::Op;

use crate::failure::Failure;
use crate::store::{ROW_BYTES, Store, StoreError, Usage};

/// Measuring a large store is slow, so each time is followed by a rest this many times as long.
const REST_FACTOR: u32 = 20;
/// Files leave one part in this many free, so that people can still write when uploads are refused.
const TEXT_RESERVE_DIVISOR: u64 = 20;
/// About what the log takes for an operation, beside its text.
const OPERATION_BYTES: usize = 16;
/// About what the log takes for a flatten.
const FLATTEN_BYTES: u64 = 32;

/// What `ops` add to a log. Deletions are free: the text bounds them, and they are the way out of a full server.
pub fn growth<'a>(ops: impl IntoIterator<Item = &'a Op>) -> u64 {
    let bytes = |op: &Op| match op {
        Op::Delete(_) => 0,
        Op::Insert(insert) => OPERATION_BYTES + insert.text().len(),
        Op::Set(property) => OPERATION_BYTES + property.key.len() + property.value.len(),
    };
    ops.into_iter().map(bytes).sum::<usize>() as u64
}

#[derive(Default)]
struct Estimate {
    measured: Usage,
    /// What this server has let in since.
    added: Usage,
}

impl Estimate {
    fn logs(&self) -> u64 {
        self.measured.logs + self.added.logs
    }

    fn total(&self) -> u64 {
        self.logs() + self.measured.files + self.added.files
    }
}

pub struct Quota {
    store: Store,
    limit: Option<usize>,
    estimate: Mutex<Estimate>,
    /// It is locked while the store is being measured.
    rest_until: tokio::sync::Mutex<Instant>,
}

impl Quota {
    pub fn new(store: Store, limit: Option<usize>) -> Quota {
        Quota { store, limit, estimate: Mutex::default(), rest_until: Instant::now().into() }
    }

    /// Counts `bytes` that are about to enter a log, unless there is no room for them.
    pub fn admit_text(&self, bytes: u64) -> Result<(), Failure> {
        let Some(limit) = self.limit else { return Ok(()) };
        let mut estimate = self.estimate.lock();
        if bytes > 0 && estimate.total() + bytes > limit as u64 {
            return Err(Failure::storage_full(limit));
        }
        estimate.added.logs += bytes;
        Ok(())
    }

    /// Counts a new document whose log starts with `entries`, unless there is no room for it.
    pub fn admit_document(&self, entries: &[Vec<u8>]) -> Result<(), Failure> {
        self.admit_text(ROW_BYTES + entries.iter().map(Vec::len).sum::<usize>() as u64)
    }

    /// Counts the receipt of a write, unless there is no room for it.
    pub fn admit_receipt(&self) -> Result<(), Failure> {
        self.admit_text(ROW_BYTES)
    }

    /// For a flatten that a caller asks for. The others follow edits, or come with a pruning that drops them.
    pub fn admit_flatten(&self) -> Result<(), Failure> {
        self.admit_text(FLATTEN_BYTES)
    }

    /// What the logs and the reserve for text leave for all files together, if there is a limit.
    pub fn room_for_files(&self) -> Option<u64> {
        let limit = self.limit? as u64;
        let reserve = limit / TEXT_RESERVE_DIVISOR;
        Some((limit - reserve).saturating_sub(self.estimate.lock().logs()))
    }

    pub async fn refusal_of_file(&self, size: u64) -> Result<Option<Failure>, StoreError> {
        let Some((limit, room)) = self.limit.zip(self.room_for_files()) else { return Ok(None) };
        let needed = self.store.file_usage().await? + size + ROW_BYTES;
        Ok((needed > room).then(|| Failure::storage_full(limit)))
    }

    pub fn add_file(&self, size: u64) {
        self.estimate.lock().added.files += size + ROW_BYTES;
    }

    /// Lets what was just erased count as room at once.
    pub async fn notice_erasure(&self) {
        // After a failure, the next periodic measurement finds the room.
        drop(self.measure().await);
    }

    /// The same for an erased file, which is no reason to visit the logs.
    pub async fn notice_erased_file(&self) {
        if self.limit.is_none() {
            return;
        }
        let _measuring = self.rest_until.lock().await;
        let added_before = self.estimate.lock().added.files;
        let Ok(files) = self.store.file_usage().await else { return };
        let mut estimate = self.estimate.lock();
        estimate.measured.files = files;
        estimate.added.files -= added_before;
    }

    pub async fn measure_if_due(&self) -> Result<(), StoreError> {
        let is_due = Instant::now() >= *self.rest_until.lock().await;
        if is_due { self.measure().await } else { Ok(()) }
    }

    pub async fn measure(&self) -> Result<(), StoreError> {
        if self.limit.is_none() {
            return Ok(());
        }
        let mut rest_until = self.rest_until.lock().await;
        let began = Instant::now();
        let added_before = self.estimate.lock().added;
        let measured = self.store.usage().await?;
        // A stalled database is no sign of a large one.
        *rest_until = Instant::now() + (began.elapsed() * REST_FACTOR).min(Duration::from_secs(60));

        let mut estimate = self.estimate.lock();
        estimate.measured = measured;
        estimate.added.logs -= added_before.logs;
        estimate.added.files -= added_before.files;
        Ok(())
    }
}
