//! Keeps uploads from filling the disk. Text must still be saved, and even deleting needs room for its journal.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::failure::Failure;
use crate::store::{Store, StoreError};

const LEAST_RESERVE: u64 = 64 << 20;
const MOST_RESERVE: u64 = 1 << 30;

/// The disk on which uploads wait, and with SQLite also stay.
pub struct Disk {
    folder: PathBuf,
    store: Store,
    /// The bytes that uploads must leave free, if the operator has chosen that.
    reserve: Option<u64>,
    room: AtomicU64,
    /// The size of the last file that found no room.
    lacking: AtomicU64,
    is_short: AtomicBool,
}

struct Space {
    free: u64,
    reserve: u64,
}

impl Disk {
    pub fn new(folder: PathBuf, store: Store, reserve: Option<u64>) -> Disk {
        Disk { folder, store, reserve, room: 0.into(), lacking: 0.into(), is_short: false.into() }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    fn space(&self) -> Space {
        // Some file systems tell no size. Writing then shows whether there is room.
        let Some(disk) = rustix::fs::statvfs(&self.folder).ok().filter(|disk| disk.f_blocks > 0) else {
            return Space { free: i64::MAX as u64, reserve: 0 };
        };
        let total = disk.f_blocks * disk.f_frsize;
        let usual = (total / 20).clamp(LEAST_RESERVE, MOST_RESERVE).min(total / 2);
        Space { free: disk.f_bavail * disk.f_frsize, reserve: self.reserve.unwrap_or(usual) }
    }

    /// The bytes that new files may take. A database's file does not shrink, so what it has freed counts too.
    async fn measure(&self) -> Result<u64, StoreError> {
        let Space { free, reserve } = self.space();
        let reusable = if free > reserve / 2 { self.store.reusable_bytes().await? } else { 0 };
        let room = free.saturating_sub(reserve) + reusable;
        self.room.store(room, Relaxed);
        Ok(room)
    }

    fn refuse(&self, size: u64) -> Failure {
        self.lacking.store(size, Relaxed);
        self.note_shortage(true);
        Failure::disk_full()
    }

    /// Why the store may not take that many more bytes of a file, if so.
    pub async fn refusal(&self, size: u64) -> Result<Option<Failure>, StoreError> {
        let Space { free, reserve } = self.space();
        let fits = free.saturating_sub(reserve) > size || self.measure().await? > size;
        Ok((!fits).then(|| self.refuse(size)))
    }

    /// A temporary file soon goes again, so it may take half of the reserve.
    pub fn admit_temporary(&self, size: u64) -> Result<(), Failure> {
        let Space { free, reserve } = self.space();
        if free.saturating_sub(size) > reserve / 2 { Ok(()) } else { Err(self.refuse(size)) }
    }

    /// Call this every second.
    pub async fn watch(&self) -> Result<(), StoreError> {
        // A file needs room twice while it is being stored.
        let is_short = self.measure().await? <= 2 * self.lacking.load(Relaxed);
        if !is_short {
            self.lacking.store(0, Relaxed);
        }
        self.note_shortage(is_short);
        Ok(())
    }

    fn note_shortage(&self, is_short: bool) {
        let folder = self.folder.display();
        match (self.is_short.swap(is_short, Relaxed), is_short) {
            (false, true) => {
                tracing::warn!(%folder, "the disk is nearly full, so uploads are refused; free some room")
            }
            (true, false) => tracing::info!("the disk has room for uploads again"),
            _ => {}
        }
    }

    pub fn is_short(&self) -> bool {
        self.is_short.load(Relaxed)
    }

    pub fn last_room(&self) -> u64 {
        self.room.load(Relaxed)
    }
}
