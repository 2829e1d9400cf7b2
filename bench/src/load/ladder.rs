//! The search for the most users that a server holds.

use anyhow::Result;

/// Each decade in steps of about 10%.
const STEPS: [usize; 24] =
    [10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91];
/// A process usually may open 20,000 files or more, and one address has 28,000 ports to connect from.
const MOST_USERS: usize = 18_000;

pub fn rungs() -> Vec<usize> {
    let all = [10, 100, 1000].into_iter().flat_map(|scale| STEPS.map(|step| step * scale));
    all.take_while(|users| *users <= MOST_USERS).collect()
}

/// How many of the rungs hold. It starts at `guess` and doubles its stride, so a good guess only saves time.
pub fn count_held(
    rungs: &[usize],
    guess: usize,
    mut holds: impl FnMut(usize) -> Result<bool>,
) -> Result<usize> {
    let (mut held, mut failed) = (0, rungs.len());
    let (mut next, mut stride) = (rungs.partition_point(|users| *users < guess), 1);
    while held < failed {
        let rung = if (held..failed).contains(&next) { next } else { (held + failed) / 2 };
        if holds(rungs[rung])? {
            held = rung + 1;
            next = rung + stride;
        } else {
            failed = rung;
            next = rung.saturating_sub(stride);
        }
        stride *= 2;
    }
    Ok(held)
}
