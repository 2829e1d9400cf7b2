//! Bounds what the bodies of requests take together.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::failure::Failure;

/// Bytes that bodies share while they arrive. One that is alone may take more.
pub struct Allowance {
    limit: u64,
    taken: AtomicU64,
}

impl Allowance {
    pub const fn new(limit: u64) -> Allowance {
        Allowance { limit, taken: AtomicU64::new(0) }
    }

    pub fn share(&'static self) -> Share {
        Share { of: self, bytes: 0 }
    }
}

/// One body's part of an [`Allowance`].
pub struct Share {
    of: &'static Allowance,
    bytes: u64,
}

impl Share {
    pub fn grow(&mut self, bytes: usize) -> Result<(), Failure> {
        self.bytes += bytes as u64;
        match self.of.taken.fetch_add(bytes as u64, Relaxed) > self.of.limit.max(self.bytes) {
            true => Err(Failure::unavailable("Too many uploads are arriving at once. Try again shortly.")),
            false => Ok(()),
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.of.taken.fetch_sub(self.bytes, Relaxed);
    }
}
