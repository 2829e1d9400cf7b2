//! When a flatten is worth having, and how far apart flattens must stay.

use std::collections::VecDeque;
use std::time::Duration;

use super::CoreConfig;
use crate::{Epoch, Replica};

/// The most that a slow site can stretch the time between flattens.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const REMEMBERED_FLATTENS: usize = 256;
/// The open epoch's entries stay in memory, so a long one is closed even if its tree is small.
const LONG_EPOCH_ENTRIES: usize = 8192;
const MANY_TOMBSTONES: usize = 64 << 10;
/// Packing and catch-up hold a whole epoch in memory. One that outgrows this, and twice the
/// document, is closed at once.
const HEAVY_EPOCH_BYTES: usize = 4 << 20;

#[derive(Debug)]
pub(super) struct Schedule {
    last_edit: Duration,
    last_flatten: Duration,
    /// The size of the open epoch's entries.
    epoch_bytes: usize,
    /// Newest first.
    flatten_times: VecDeque<Duration>,
    /// What the slowest site needs to get an operation in before the next flatten makes it stale.
    pause: Duration,
    pub requested: bool,
}

impl Schedule {
    pub fn new(now: Duration) -> Schedule {
        let flatten_times = VecDeque::new();
        Schedule {
            last_edit: now,
            last_flatten: now,
            epoch_bytes: 0,
            flatten_times,
            pause: Duration::ZERO,
            requested: false,
        }
    }

    pub fn edited(&mut self, now: Duration, entry_bytes: usize) {
        self.last_edit = now;
        self.epoch_bytes += entry_bytes;
    }

    pub fn flattened(&mut self, now: Duration) {
        self.flatten_times.truncate(REMEMBERED_FLATTENS);
        self.flatten_times.push_front(now);
        (self.last_flatten, self.requested) = (now, false);
        self.epoch_bytes = 0;
        self.pause = self.pause * 3 / 4;
    }

    /// Operations of `epoch` came too late. How late tells how slow the sender's link is.
    pub fn missed(&mut self, now: Duration, epoch: Epoch, current: Epoch) {
        let closed = self.flatten_times.get((current.0 - epoch.0 - 1) as usize).or(self.flatten_times.back());
        let lateness = closed.map_or(Duration::ZERO, |closed| now.saturating_sub(*closed));
        self.pause = self.pause.max((2 * lateness).min(LONGEST_PAUSE));
    }

    pub fn is_due(&self, now: Duration, config: &CoreConfig, replica: &Replica, entries: usize) -> bool {
        let tree = replica.tree();
        let heavy = self.epoch_bytes >= HEAVY_EPOCH_BYTES.max(2 * replica.len_bytes());
        let gain = tree.run_count() >= config.flatten_runs
            || tree.tombstones() >= MANY_TOMBSTONES.max(tree.len())
            || entries >= LONG_EPOCH_ENTRIES;
        let quiet = now >= self.last_edit + config.flatten_quiet;
        let spaced = now >= self.last_flatten + config.flatten_interval.max(self.pause);
        self.requested || heavy || (entries > 0 && spaced && (gain || quiet))
    }
}
