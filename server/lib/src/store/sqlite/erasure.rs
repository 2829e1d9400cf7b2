//! Empties the write-ahead log after a deletion, since its old pages still hold the erased text.
//!
//! That cannot be done while anyone reads, and all writes wait while it is tried. So a reader is
//! not waited for: the erasure stays owed, and is tried again until it has gone.

use std::time::{Duration, Instant};

use rusqlite::Connection;

use super::BUSY_PATIENCE;

pub const PERIOD: Duration = Duration::from_secs(1);
/// Enough for a short read, such as one of our own, to end.
const SHORT_READ: Duration = Duration::from_millis(50);

pub struct Erasure {
    owed: bool,
    /// Whether to see to what other processes have erased, as a server does.
    for_all: bool,
    /// It changes when another connection writes.
    data_version: Option<i64>,
    next_look: Instant,
}

impl Erasure {
    pub fn new(for_all: bool) -> Erasure {
        Erasure { owed: false, for_all, data_version: None, next_look: Instant::now() }
    }

    /// Text has just been erased.
    pub fn erase(&mut self, connection: &Connection) {
        let patience = if self.owed { Duration::ZERO } else { SHORT_READ };
        self.owed = !empty_log(connection, patience);
    }

    /// Call this at least once in every [`PERIOD`].
    pub fn keep_up(&mut self, connection: &Connection) {
        if Instant::now() < self.next_look {
            return;
        }
        // An operator's command, or the server that ran before, may have left an erasure undone.
        let data_version = connection.query_row("PRAGMA data_version", [], |row| row.get(0)).ok();
        if self.owed || (self.for_all && data_version != self.data_version) {
            self.owed = !empty_log(connection, Duration::ZERO);
        }
        (self.data_version, self.next_look) = (data_version, Instant::now() + PERIOD);
    }
}

fn empty_log(connection: &Connection, patience: Duration) -> bool {
    drop(connection.busy_timeout(patience));
    let was_busy = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
    drop(connection.busy_timeout(BUSY_PATIENCE));
    matches!(was_busy, Ok(false))
}
