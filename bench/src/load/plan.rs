//! Who does what in a load, and when.
//!
//! An edit inserts one character that no other edit uses, so any replica can tell which it has.

use std::time::Duration;

use anyhow::{Result, ensure};

/// It spans two flattens.
pub const DURATION: Duration = Duration::from_secs(21);
const FIRST_MARK: u32 = 0x10000;
/// The seed has none.
const PADDING: char = 'x';

#[derive(Clone, Copy)]
pub struct Load {
    /// User n is in document n mod `documents`.
    pub users: usize,
    pub documents: usize,
    /// The first so many users edit. The others only view.
    pub typists: usize,
    /// The time between a typist's edits.
    pub period: Duration,
    /// The first so many users run the page's own driver, if the server is Nebulapad.
    pub drivers: usize,
    /// Bytes that each edit inserts after its character.
    pub padding: usize,
    /// Further sockets that never read.
    pub stalled: usize,
    /// One of several servers may carry an edit over another's flatten. A user without a replica cannot
    /// translate it, so sends it again under a new name, and it is then there twice.
    pub may_repeat: bool,
}

impl Load {
    /// The paper's load.
    pub fn crowd(users: usize) -> Load {
        let period = Duration::from_secs(3);
        Load {
            users,
            documents: 1,
            typists: users,
            period,
            drivers: 1,
            padding: 0,
            stalled: 0,
            may_repeat: false,
        }
    }

    /// Five keys a second from each typist.
    pub fn typing(typists: usize, viewers: usize) -> Load {
        let period = Duration::from_millis(200);
        Load { typists, period, drivers: typists, ..Load::crowd(typists + viewers) }
    }

    /// What each document holds at first.
    pub fn seed(&self) -> String {
        "Some words to type in. ".repeat(if self.documents == 1 { 500 } else { 50 })
    }

    /// Edit n is made by user n mod `typists`.
    pub fn edits(&self) -> usize {
        self.typists * (DURATION.as_millis() / self.period.as_millis()) as usize
    }

    pub fn edits_of_document(&self, document: usize) -> impl Iterator<Item = usize> + use<> {
        let Load { typists, documents, .. } = *self;
        (0..self.edits()).filter(move |edit| edit % typists % documents == document)
    }

    pub fn text_of_edit(&self, edit: usize) -> String {
        let mark = char::from_u32(FIRST_MARK + edit as u32).expect("a load has under a million edits");
        format!("{mark}{}", PADDING.to_string().repeat(self.padding))
    }

    /// How long the page waits after a keystroke before it sends its caret, as in `client/src/session/presence.rs`.
    pub fn caret_delay(&self) -> Duration {
        let others = self.users / self.documents - 1;
        Duration::from_millis(80 + 4 * others.min(2000) as u64)
    }

    /// A caret follows one edit in this many, as those made during the wait share it.
    pub fn edits_per_caret(&self) -> u32 {
        (self.caret_delay().as_millis() / self.period.as_millis()) as u32 + 1
    }

    /// A document's text must hold its seed, and each of its edits once.
    pub fn check_text(&self, document: usize, text: &str) -> Result<()> {
        let mut edits: Vec<usize> = edits_in(text).collect();
        edits.sort_unstable();
        ensure!(text.matches(PADDING).count() == edits.len() * self.padding, "an edit is not whole");
        if self.may_repeat {
            edits.dedup();
        }
        ensure!(edits.iter().copied().eq(self.edits_of_document(document)), "an edit is missing or doubled");
        let rest = text.replace(|atom: char| atom == PADDING || atom as u32 >= FIRST_MARK, "");
        ensure!(rest == self.seed(), "the first text has changed");
        Ok(())
    }
}

/// The numbers of the edits whose characters are in `text`.
pub fn edits_in(text: &str) -> impl Iterator<Item = usize> + '_ {
    text.chars().filter_map(|mark| Some((mark as u32).checked_sub(FIRST_MARK)? as usize))
}
