//! Keeps one document's work from holding up the others.
//!
//! All tasks share a few threads, and one that computes for long stops its thread's share of them, and
//! at times all input. Handing the share to another thread costs too much to do for each keystroke. So
//! it is done for input that may be costly, and for everything in a document that was slow of late.

use std::pin::pin;
use std::time::{Duration, Instant};

use tokio::task::block_in_place;

const SLOW: Duration = Duration::from_millis(100);
const REMEMBERED: Duration = Duration::from_secs(60);

pub(super) fn apart_if<T>(may_be_costly: bool, work: impl FnOnce() -> T) -> T {
    if may_be_costly { block_in_place(work) } else { work() }
}

/// Runs a document's task, apart from the others whenever it has been slow.
pub(super) async fn apart_when_slow<T>(task: impl Future<Output = T>) -> T {
    let (mut task, mut slow_until) = (pin!(task), Instant::now());
    std::future::poll_fn(|context| {
        let began = Instant::now();
        let polled = apart_if(began < slow_until, || task.as_mut().poll(context));
        if began.elapsed() > SLOW {
            slow_until = Instant::now() + REMEMBERED;
        }
        polled
    })
    .await
}
