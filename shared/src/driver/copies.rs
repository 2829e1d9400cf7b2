//! A document's recovered copies, on their way into the store and out of it.

use std::sync::Arc;

use super::store::RecoveredCopy;

#[derive(Debug, Default)]
pub(super) struct Copies {
    all: Vec<Arc<RecoveredCopy>>,
    unstored: Vec<Arc<RecoveredCopy>>,
    /// The keys of those that the user is done with, and the store still has.
    discarded: Vec<String>,
}

impl Copies {
    pub fn all(&self) -> &[Arc<RecoveredCopy>] {
        &self.all
    }

    pub fn unstored(&self) -> &[Arc<RecoveredCopy>] {
        &self.unstored
    }

    pub fn add(&mut self, copy: Arc<RecoveredCopy>) {
        self.all.retain(|held| held.key != copy.key);
        self.discarded.retain(|key| *key != copy.key);
        self.all.push(copy.clone());
        self.unstored.push(copy);
    }

    pub fn discard(&mut self, key: &str) {
        self.all.retain(|copy| copy.key != key);
        self.unstored.retain(|copy| copy.key != key);
        self.discarded.push(key.into());
    }

    pub fn next_discarded(&mut self) -> Option<String> {
        self.discarded.pop()
    }

    pub fn mark_stored(&mut self, stored: &[Arc<RecoveredCopy>]) {
        self.unstored.retain(|copy| !stored.iter().any(|other| Arc::ptr_eq(copy, other)));
    }

    pub fn mark_all_unstored(&mut self) {
        self.unstored = self.all.clone();
    }

    /// Other drivers set texts aside too, and deal with them.
    pub fn follow_store(&mut self, mut stored: Vec<Arc<RecoveredCopy>>) {
        if self.unstored.is_empty() {
            stored.retain(|copy| !self.discarded.contains(&copy.key));
            self.all = stored;
        }
    }
}
