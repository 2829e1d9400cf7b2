//! Keeps long searches out of everybody else's way.
//!
//! A search works in short steps, so it ends soon after its caller has left. The steps of long searches take
//! turns on half of the cores, which also keeps the database's queue short for others' reads.

use std::sync::LazyLock;

use tokio::sync::{Semaphore, SemaphorePermit};

/// Work is counted in bytes that are read and folded. This much takes about ten milliseconds.
const STEP: usize = 1 << 20;
/// A search of no more than this takes no turns.
const SHORT_SEARCH: usize = 2 * STEP;
/// What a text costs beside its bytes.
const EACH_TEXT: usize = 256;

static TURNS: LazyLock<Semaphore> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Semaphore::new((cores / 2).max(1))
});

/// Work cut into steps.
pub struct Steps<T> {
    steps: std::vec::IntoIter<Vec<T>>,
    is_long: bool,
}

/// It must be held until the step's work has ended, also if the caller leaves before.
pub type Turn = Option<SemaphorePermit<'static>>;

impl<T> Steps<T> {
    pub fn new(items: Vec<T>, cost_of: impl Fn(&T) -> usize) -> Steps<T> {
        let mut steps = Vec::<Vec<T>>::new();
        let mut in_step = 0;
        let mut total = 0;
        for item in items {
            let cost = cost_of(&item) + EACH_TEXT;
            total += cost;
            in_step += cost;
            match steps.last_mut() {
                Some(step) if in_step <= STEP => step.push(item),
                _ => {
                    steps.push(vec![item]);
                    in_step = cost;
                }
            }
        }
        Steps { steps: steps.into_iter(), is_long: total > SHORT_SEARCH }
    }

    pub async fn next(&mut self) -> Option<(Vec<T>, Turn)> {
        let step = self.steps.next()?;
        let turn = if self.is_long { TURNS.acquire().await.ok() } else { None };
        Some((step, turn))
    }
}
