//! The damaged files that a command leaves out. It does all its other work, and only then fails.

use std::cell::Cell;

use anyhow::{Result, bail};
use indicatif::ProgressBar;

use crate::store::LeftOut;

pub struct Omissions {
    bar: ProgressBar,
    count: Cell<usize>,
}

impl Omissions {
    pub fn new(bar: &ProgressBar) -> Omissions {
        Omissions { bar: bar.clone(), count: Cell::new(0) }
    }

    pub fn report(&self, id: &str, left_out: LeftOut) {
        for damage in left_out.damage {
            self.bar.suspend(|| eprintln!("{id}: {damage}; it is left out"));
            self.count.set(self.count.get() + 1);
        }
    }

    pub fn fail_if_any(&self) -> Result<()> {
        match self.count.get() {
            0 => Ok(()),
            1 => bail!("1 damaged attachment was left out; all else was copied"),
            count => bail!("{count} damaged attachments were left out; all else was copied"),
        }
    }
}
