//! The tree's size over the last minutes, for the inspector.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gloo_timers::callback::Interval;
use treedoc::Epoch;

use crate::runner::Runner;

const KEPT: usize = 180;

/// The tree's size at one moment.
#[derive(Clone, Copy, PartialEq)]
pub struct Sample {
    pub epoch: Epoch,
    pub tree_bytes: usize,
}

pub struct Samples {
    runner: Runner,
    kept: RefCell<Vec<Sample>>,
    /// From the last change, so that a flatten has one on both sides.
    latest: Cell<Option<Sample>>,
    timer: RefCell<Option<Interval>>,
}

impl Samples {
    /// Takes one every second.
    pub fn start(runner: Runner) -> Rc<Samples> {
        let samples = Rc::new(Samples {
            runner,
            kept: RefCell::default(),
            latest: Cell::new(None),
            timer: RefCell::default(),
        });
        let timed = samples.clone();
        samples.timer.replace(Some(Interval::new(1000, move || timed.keep(timed.measure()))));
        samples
    }

    pub fn stop(&self) {
        self.timer.take();
    }

    pub fn watch_for_flatten(&self) {
        let after = self.measure();
        let before = self.latest.replace(after);
        if before.zip(after).is_some_and(|(before, after)| before.epoch != after.epoch) {
            self.keep(before);
            self.keep(after);
        }
    }

    /// Up to this moment.
    pub fn all(&self) -> Vec<Sample> {
        let mut all = self.kept.borrow().clone();
        all.extend(self.measure());
        all
    }

    /// `None` while there is no text.
    fn measure(&self) -> Option<Sample> {
        self.runner.read(|driver| {
            let tree = driver.nebula().replica().tree();
            driver.nebula().position().map(|_| Sample { epoch: tree.epoch(), tree_bytes: tree.heap_bytes() })
        })
    }

    fn keep(&self, sample: Option<Sample>) {
        let mut kept = self.kept.borrow_mut();
        kept.extend(sample);
        if kept.len() > KEPT {
            kept.remove(0);
        }
    }
}
