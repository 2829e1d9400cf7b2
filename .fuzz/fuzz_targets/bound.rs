//! An input that takes long is a fault, as one that panics is.

use std::time::{Duration, Instant};

/// Inputs have a few kilobytes, and stand for 30,000 operations at most.
const LONGEST: Duration = Duration::from_secs(2);

pub fn in_time(work: impl FnOnce()) {
    let began = Instant::now();
    work();
    assert!(began.elapsed() < LONGEST, "this input took {:?}", began.elapsed());
}
