//! Rewrites closed epochs: packs them into blocks, and prunes them.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use nebulapad_system::clock::unix_time;
use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use treedoc::Epoch;
use treedoc::sync::{Archive, Entry, Ledger, Revision};

use super::log::{LATEST, Log};
use super::mentions::GRACE_SECONDS;
use super::reading::Reading;
use super::sql::{Result, Statement, StoreError};
use super::{INSERT_BLOCK, INSERT_CHECKPOINT, Record, Store, compression};
use crate::priority::Priority;

/// A checkpoint is due once replaying costs as much as reading this many bytes, or four times the text.
const CHECKPOINT_WORK: usize = 2 << 20;

/// Opens a rewrite, which is a conflict if another has happened since `record` was read.
fn claim(record: &Record) -> Statement {
    let sql = "UPDATE docs SET layout = layout + 1 WHERE id = $1 AND layout = $2 AND created = $3";
    Statement::new(sql, [record.id.as_str().into(), record.layout.into(), record.created.into()]).required()
}

pub(super) fn put_block(id: &str, archive: &Archive) -> Statement {
    let body = compression::compress(&archive.encode());
    Statement::new(
        INSERT_BLOCK,
        [id.into(), archive.start.epoch.into(), archive.end().epoch.into(), body.into()],
    )
}

fn put_checkpoint(id: &str, ledger: &Ledger) -> Statement {
    let body = compression::compress(&ledger.snapshot());
    Statement::new(INSERT_CHECKPOINT, [id.into(), ledger.position().epoch.into(), body.into()])
}

/// Turns raw entries into blocks, one transaction for each.
pub(super) struct Packer {
    log: Log,
    /// The state at the end of the blocks.
    ledger: Ledger,
    /// The document's row as the next transaction expects it.
    record: Record,
    /// The last block, if it has room.
    last: Option<Archive>,
    /// The bytes and the epochs since the last checkpoint.
    replayed: (usize, usize),
}

impl Packer {
    pub fn new(reading: &Reading) -> Result<Packer> {
        let (mut log, mut ledger) = Log::from_checkpoint(reading, LATEST)?;
        let (checkpoint, mut bytes, mut last) = (log.position().epoch, 0, None);
        while let Some(block) = log.block()? {
            bytes += log.replay(&mut ledger, block.epochs.end)?;
            last = Some(block);
        }
        let last = last.map(|block| block.with_room(reading)).transpose()?.flatten();
        let epochs = (log.position().epoch.0 - checkpoint.0) as usize;
        Ok(Packer { record: log.first_record.clone(), log, ledger, last, replayed: (bytes, epochs) })
    }

    /// The transaction that packs the next epochs before `before`, if there are any.
    pub fn next_plan(&mut self, before: Epoch) -> Result<Option<Vec<Statement>>> {
        let mut fresh = self.log.take_archive(before, compression::FULL_BYTES)?;
        if fresh.epochs.is_empty() {
            return Ok(None);
        }
        let id = self.record.id.as_str();
        let drop_entries = "DELETE FROM entries WHERE doc = $1 AND version < $2";
        let mut plan = vec![
            claim(&self.record),
            Statement::new(drop_entries, [id.into(), fresh.end().version.0.into()]),
        ];

        // The merged epochs replace the only copy of the entries, so they must replay to the same checksums.
        let encoded = fresh.encode();
        Archive::decode(&encoded)?.epochs.iter().try_for_each(|epoch| self.ledger.apply_epoch(epoch))?;
        let (bytes, epochs) = (self.replayed.0 + encoded.len(), self.replayed.1 + fresh.epochs.len());
        drop(encoded);
        self.replayed = (bytes, epochs);
        let text = self.ledger.replica().len_bytes();
        if bytes + epochs * text / 128 >= CHECKPOINT_WORK.max(4 * text) {
            plan.push(put_checkpoint(id, &self.ledger));
            self.replayed = (0, 0);
        }

        if let Some(mut last) = self.last.take() {
            let drop_block = "DELETE FROM blocks WHERE doc = $1 AND first_epoch = $2";
            plan.push(Statement::new(drop_block, [id.into(), last.start.epoch.into()]));
            last.epochs.append(&mut fresh.epochs);
            fresh = last;
        }
        plan.push(put_block(id, &fresh));
        self.record.layout += 1;
        Ok(Some(plan))
    }
}

fn pack(reading: &Reading, before: Epoch) -> Result<()> {
    let mut packer = Packer::new(reading)?;
    while let Some(plan) = packer.next_plan(before)? {
        reading.wait(reading.store.database.write(plan))?;
    }
    Ok(())
}

/// Drops the packed epochs before `before` that had closed by the time `until`.
fn prune(reading: &Reading, before: Epoch, until: u64) -> Result<Epoch> {
    // An epoch's time stands at its end, so one pass finds where to cut, and another the state there.
    let mut log = Log::from_epoch(reading, Epoch(0))?;
    let (record, first) = (log.first_record.clone(), log.position().epoch);
    let (mut first_kept, mut oldest) = (first, unix_time());
    loop {
        let is_packed = log.block()?.is_some();
        let Some(epoch) = log.skip_epoch()? else { break };
        if !is_packed || first_kept >= before || epoch.flatten.time > until {
            oldest = epoch.flatten.time;
            break;
        }
        first_kept = first_kept.next();
    }
    drop(log);
    let set_oldest = "UPDATE docs SET oldest = $2 WHERE id = $1";
    let mut plan =
        vec![claim(&record), Statement::new(set_oldest, [reading.id.as_str().into(), oldest.into()])];
    if first_kept > first {
        plan.extend(plan_cut(reading, first_kept)?);
    }
    reading.wait(reading.store.database.write(plan))?;
    Ok(first_kept)
}

fn plan_cut(reading: &Reading, first_kept: Epoch) -> Result<Vec<Statement>> {
    let (id, (mut log, mut ledger)) = (reading.id.as_str(), Log::from_checkpoint(reading, first_kept)?);
    log.replay(&mut ledger, first_kept)?;
    if log.position().epoch != first_kept {
        return Err(StoreError::Conflict);
    }
    let older = |sql| Statement::new(sql, [id.into(), first_kept.into()]);
    let mut plan = vec![
        older("DELETE FROM blocks WHERE doc = $1 AND first_epoch < $2").erasing(),
        older("DELETE FROM checkpoints WHERE doc = $1 AND epoch < $2"),
        put_checkpoint(id, &ledger),
    ];
    if let Some(cut) = log.block()?.filter(|block| block.epochs.start < first_kept) {
        while log.position().epoch < cut.epochs.end {
            plan.push(put_block(id, &log.take_archive(cut.epochs.end, compression::FULL_BYTES)?));
        }
    }
    Ok(plan)
}

/// This server's rewrites of one document take turns. A long one would make each try of another a conflict.
#[derive(Default)]
pub(super) struct Turns(Mutex<HashMap<String, Weak<tokio::sync::Mutex<()>>>>);

impl Turns {
    async fn take(&self, id: &str) -> OwnedMutexGuard<()> {
        let turn = {
            let mut turns = self.0.lock();
            turns.retain(|_, turn| turn.strong_count() > 0);
            let turn = turns.get(id).and_then(Weak::upgrade).unwrap_or_default();
            turns.insert(id.into(), Arc::downgrade(&turn));
            turn
        };
        turn.lock_owned().await
    }
}

impl Store {
    /// Merges and compresses the raw entries of the closed epochs before `before`.
    pub async fn pack(&self, id: &str, before: Epoch, priority: Priority) -> Result<()> {
        let _turn = self.rewrites.take(id).await;
        self.with_log(id, move |reading| priority.run(|| pack(reading, before))).await
    }

    /// Drops the epochs that had closed by the time `until`, and the files that only they mentioned.
    /// Returns the first epoch that is kept.
    pub async fn prune(&self, id: &str, until: u64) -> Result<Epoch> {
        self.pack_and_prune(id, LATEST, until).await
    }

    /// Drops the epochs before `epoch`, whenever they closed.
    pub async fn prune_before(&self, id: &str, epoch: Epoch) -> Result<Epoch> {
        self.pack_and_prune(id, epoch, u64::MAX).await
    }

    async fn pack_and_prune(&self, id: &str, before: Epoch, until: u64) -> Result<Epoch> {
        let _turn = self.rewrites.take(id).await;
        let cut = move |reading: &Reading| pack(reading, before).and_then(|()| prune(reading, before, until));
        let first_kept = self.with_log(id, cut).await?;
        self.erase_unmentioned(id, unix_time().saturating_sub(GRACE_SECONDS)).await?;
        Ok(first_kept)
    }

    /// The documents that [`Store::prune`] might shorten.
    pub async fn ids_with_history_until(&self, until: u64) -> Result<Vec<String>> {
        self.column(Statement::new("SELECT id FROM docs WHERE oldest <= $1", [until.into()])).await
    }

    /// The documents whose last edit was by the time `until`, and that were not flattened since.
    pub async fn ids_left_open_until(&self, until: u64) -> Result<Vec<String>> {
        let sql = "SELECT id FROM docs JOIN entries ON doc = id AND version = head - 1
                   WHERE modified <= $1 AND substr(body, 1, 1) = $2";
        let kind_of_edits = Entry::Edits(Revision::default()).encode()[..1].to_vec();
        self.column(Statement::new(sql, [until.into(), kind_of_edits.into()])).await
    }
}
