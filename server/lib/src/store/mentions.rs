//! Erases the files that no stored revision mentions.
//!
//! Looking at what was inserted is not enough: a name can be typed a letter at a time, and the API's diff
//! turns one name into another by changing a few digits. Searching every revision's whole text would
//! be quadratic. So the history is replayed, and the text around each change is searched.

use std::collections::HashSet;

use nebulapad_workspace::attachment_name::{HASH_DIGITS, is_hash_digit};
use treedoc::{Epoch, Name, Op, Replica, Site};

use super::log::{LATEST, Log};
use super::reading::Reading;
use super::sql::{Result, Statement, StoreError};
use super::{Attachment, Record, Store};

/// A page may upload a file before the text that mentions it arrives, so a file this young stays.
pub(super) const GRACE_SECONDS: u64 = 24 * 3600;

/// The hashes that have not been found yet. A hash counts as a mention whatever stands around it.
struct Search<'a>(HashSet<&'a str>);

impl Search<'_> {
    fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    fn look_in(&mut self, text: &str) {
        for digits in text.split(|character| !is_hash_digit(character)) {
            for end in HASH_DIGITS..=digits.len() {
                self.0.remove(&digits[end - HASH_DIGITS..end]);
            }
        }
    }

    /// Looks at the `len` atoms before `end`, and at as much on both sides as a hash could reach.
    fn look_near(&mut self, replica: &Replica, end: usize, len: usize) {
        self.look_in(&replica.text().slice(end.saturating_sub(len + HASH_DIGITS)..end + HASH_DIGITS));
    }

    fn apply(&mut self, replica: &mut Replica, op: &Op) -> Result<()> {
        replica.apply(op)?;
        let unknown = || StoreError::Damaged("an operation names an unknown atom".into());
        let position_after = |name| replica.tree().position_after(name).ok_or_else(unknown);
        match op {
            Op::Insert(insert) => {
                let len = insert.text().chars().count();
                let last = Name::Node(insert.name).plus(len.saturating_sub(1) as u32);
                self.look_near(replica, position_after(last)?, len);
            }
            // Its atoms need not be neighbours, and each gap that they leave joins two pieces of text.
            Op::Delete(delete) => {
                let mut previous = None;
                for offset in 0..delete.len {
                    let gap = position_after(delete.first.plus(offset))?;
                    if previous.replace(gap) != Some(gap) {
                        self.look_near(replica, gap, 0);
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Searches from the last checkpoint at or before `epoch`, until all is found or the log ends.
    /// Gives the document's row as of that end.
    fn look_from(&mut self, reading: &Reading, epoch: Epoch) -> Result<Record> {
        let (mut log, ledger) = Log::from_checkpoint(reading, epoch)?;
        let mut replica = ledger.fork(Site(0));
        drop(ledger);
        self.look_in(&replica.text().to_string());
        while !self.is_done() {
            match log.next_revision()? {
                Some(revision) => revision.ops().try_for_each(|op| self.apply(&mut replica, op))?,
                None if log.skip_epoch()?.is_some() => replica.flatten(),
                None => break,
            }
        }
        Ok(log.record)
    }
}

fn discard_unmentioned(reading: &Reading, files: &[Attachment], uploaded_by: u64) -> Result<()> {
    let mut search = Search(files.iter().map(|file| file.name.hash()).collect());
    // Most files are in the recent text, which is quick to reach.
    search.look_from(reading, LATEST)?;
    if search.is_done() {
        return Ok(());
    }
    let Record { id, head, digest, .. } = search.look_from(reading, Epoch(0))?;
    if search.is_done() {
        return Ok(());
    }
    // An edit since the search may have brought a mention back, and an upload may have renewed a file.
    let unchanged = "UPDATE docs SET head = head WHERE id = $1 AND head = $2 AND digest = $3";
    let discard = "UPDATE files SET doc = NULL, uploaded = 0 WHERE id = $1 AND uploaded <= $2";
    let mut plan =
        vec![Statement::new(unchanged, [id.as_str().into(), head.0.into(), digest.into()]).required()];
    for file in files.iter().filter(|file| search.0.contains(file.name.hash())) {
        plan.push(Statement::new(discard, [file.id.as_str().into(), uploaded_by.into()]));
    }
    plan.push(super::attachments::recount_files(&id));
    reading.wait(reading.store.database.write(plan))
}

impl Store {
    /// Erases the files that were last uploaded by the given time, and that no revision mentions.
    pub(super) async fn erase_unmentioned(&self, id: &str, uploaded_by: u64) -> Result<()> {
        let mut files = self.attachments(id).await?;
        files.retain(|file| file.uploaded <= uploaded_by);
        if files.is_empty() {
            return Ok(());
        }
        match self.with_log(id, move |reading| discard_unmentioned(reading, &files, uploaded_by)).await {
            // Edits kept coming. The files wait for the next pruning.
            Err(StoreError::Conflict) => {}
            outcome => outcome?,
        }
        self.erase_discarded().await;
        Ok(())
    }
}
