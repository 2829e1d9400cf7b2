//! The keystrokes that a relay holds until a sync has stored them, and how the next sync takes them over.

use std::collections::VecDeque;

use nebulapad_workspace::text_file::with_lf;
use serde::{Deserialize, Serialize};

use crate::delta::Delta;
use crate::disk::{Hash, hash};
use crate::versions::Versions;

#[derive(Clone, Serialize, Deserialize)]
pub struct Unconfirmed {
    /// The buffer's text before them.
    base: String,
    edits: VecDeque<Delta>,
    /// How many there have been before them.
    confirmed: usize,
}

impl Unconfirmed {
    pub fn new(base: String) -> Unconfirmed {
        Unconfirmed { base, edits: VecDeque::new(), confirmed: 0 }
    }

    pub fn into_base(self) -> String {
        self.base
    }

    pub fn is_empty(&self) -> bool {
        self.edits.is_empty()
    }

    pub fn push(&mut self, edit: Delta) {
        self.edits.push_back(edit);
    }

    /// How many edits there have been in all.
    pub fn count(&self) -> usize {
        self.confirmed + self.edits.len()
    }

    /// The sync has the first `count`.
    pub fn confirm(&mut self, count: usize) {
        while self.confirmed < count
            && let Some(edit) = self.edits.pop_front()
        {
            self.base = edit.apply(&self.base).0;
            self.confirmed += 1;
        }
    }

    /// The sync has all, and has made the buffer `text`.
    pub fn confirm_all(&mut self, text: &str) {
        *self = Unconfirmed { confirmed: self.count(), ..Unconfirmed::new(text.into()) };
    }

    /// Each edit, behind the text that it is for.
    pub fn replay(&self) -> impl Iterator<Item = (String, &Delta)> {
        self.edits.iter().scan(self.base.clone(), |text, edit| {
            let after = edit.apply(text).0;
            Some((std::mem::replace(text, after), edit))
        })
    }

    /// What brings `typed`, the text after them, into the document's `present` text. Some may be there already:
    /// stored by a sync that was killed before it could answer, or saved by the editor itself. Then the buffer's
    /// text after those is among the `delivered`.
    pub fn merge(&self, typed: &str, present: &str, delivered: &[Hash]) -> Delta {
        let texts = self.replay().map(|(text, _)| text).chain([typed.into()]);
        let base = texts.filter(|text| delivered.contains(&hash(text))).last();
        let mut versions = Versions::new(&with_lf(base.as_ref().unwrap_or(&self.base)), 0);
        versions.follow(present);
        versions.merge(&with_lf(typed), 0).delta
    }
}
