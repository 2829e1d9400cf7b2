//! Rewrites closed epochs: packs them into blocks, and prunes them.

use treedoc::Epoch;
use treedoc::sync::{Archive, Entry, Ledger};

use super::log::unpack;
use super::sql::{Result, Statement, StoreError};
use super::{INSERT_BLOCK, INSERT_CHECKPOINT, Log, Record, Store, block, blocking};
use crate::clock::unix_time;
use crate::priority::Priority;

/// A checkpoint is due once replaying costs as much as reading this many bytes, or four times the text.
const CHECKPOINT_WORK: usize = 2 << 20;

/// Opens a rewrite, which is a conflict if another has happened since `record` was read.
fn claim(record: &Record) -> Statement {
    let sql = "UPDATE docs SET layout = layout + 1 WHERE id = $1 AND layout = $2 AND created = $3";
    Statement::new(sql, [record.id.as_str().into(), record.layout.into(), record.created.into()]).required()
}

fn put_block(id: &str, archive: &Archive) -> Statement {
    let body = block::compress(&archive.encode());
    Statement::new(
        INSERT_BLOCK,
        [id.into(), archive.start.epoch.into(), archive.end().epoch.into(), body.into()],
    )
}

fn put_checkpoint(id: &str, ledger: &Ledger) -> Statement {
    let body = block::compress(&ledger.snapshot());
    Statement::new(INSERT_CHECKPOINT, [id.into(), ledger.position().epoch.into(), body.into()])
}

pub(super) fn plan_pack(log: &Log, before: Epoch) -> Result<Vec<Statement>> {
    let (id, mut ledger) = (log.record.id.as_str(), log.base()?);
    let mut since_checkpoint = log.packed(ledger.position())?;
    let mut fresh = Archive { start: since_checkpoint.end(), epochs: Vec::new() };
    fresh.absorb(log.raw(fresh.start)?.into_iter().map(Entry::decode).collect::<Result<Vec<_>, _>>()?);
    fresh.epochs.truncate(before.0.saturating_sub(fresh.start.epoch.0) as usize);
    if fresh.epochs.is_empty() {
        return Ok(Vec::new());
    }
    let drop_entries = "DELETE FROM entries WHERE doc = $1 AND version < $2";
    let mut plan =
        vec![claim(&log.record), Statement::new(drop_entries, [id.into(), fresh.end().version.0.into()])];

    // The merged epochs replace the only copy of the entries, so they must replay to the same checksums.
    since_checkpoint.epochs.extend_from_slice(&fresh.epochs);
    let encoded = since_checkpoint.encode();
    Archive::decode(&encoded)?.epochs.iter().try_for_each(|epoch| ledger.apply_epoch(epoch))?;
    let text = ledger.replica().len_bytes();
    if encoded.len() + since_checkpoint.epochs.len() * text / 128 >= CHECKPOINT_WORK.max(4 * text) {
        plan.push(put_checkpoint(id, &ledger));
    }

    if let Some(last) = log.blocks.last().map(unpack).transpose()?.filter(|raw| raw.len() < block::FULL_BYTES)
    {
        let mut last = Archive::decode(&last)?;
        let drop_block = "DELETE FROM blocks WHERE doc = $1 AND first_epoch = $2";
        plan.push(Statement::new(drop_block, [id.into(), last.start.epoch.into()]));
        last.epochs.append(&mut fresh.epochs);
        fresh = last;
    }
    plan.push(put_block(id, &fresh));
    Ok(plan)
}

fn plan_prune(log: &Log, until: u64) -> Result<(Epoch, Vec<Statement>)> {
    let (id, mut ledger) = (log.record.id.as_str(), log.base()?);
    let packed = log.packed(ledger.position())?;
    let count = packed.epochs.iter().take_while(|epoch| epoch.flatten.time <= until).count();
    packed.epochs[..count].iter().try_for_each(|epoch| ledger.apply_epoch(epoch))?;
    let first_kept = ledger.position().epoch;
    let oldest = packed.epochs.get(count).map_or_else(unix_time, |epoch| epoch.flatten.time);
    let mut plan = vec![
        claim(&log.record),
        Statement::new("UPDATE docs SET oldest = $2 WHERE id = $1", [id.into(), oldest.into()]),
    ];
    if count > 0 {
        let older = |sql| Statement::new(sql, [id.into(), first_kept.into()]);
        plan.push(older("DELETE FROM blocks WHERE doc = $1 AND first_epoch < $2").erasing());
        plan.push(older("DELETE FROM checkpoints WHERE doc = $1 AND epoch < $2"));
        plan.push(put_checkpoint(id, &ledger));
        for row in &log.blocks {
            let mut block = Archive::decode(&unpack(row)?)?;
            if block.start.epoch < first_kept && first_kept < block.end().epoch {
                block.skip_to(first_kept);
                plan.push(put_block(id, &block));
            }
        }
    }
    Ok((first_kept, plan))
}

impl Store {
    /// Merges and compresses the raw entries of the closed epochs before `before`.
    pub async fn pack(&self, id: &str, before: Epoch, priority: Priority) -> Result<()> {
        let log = self.recent_log(id).await?;
        match blocking(move || priority.run(|| plan_pack(&log, before))).await? {
            plan if plan.is_empty() => Ok(()),
            plan => self.database.write(plan).await,
        }
    }

    /// Drops the epochs that had closed by the time `until`, and returns the first that is kept.
    pub async fn prune(&self, id: &str, until: u64) -> Result<Epoch> {
        let attempt = || async {
            self.pack(id, Epoch(u32::MAX), Priority::Normal).await?;
            let log = self.log_from(id, Epoch(0)).await?;
            let (first_kept, plan) = blocking(move || plan_prune(&log, until)).await?;
            self.database.write(plan).await.map(|()| first_kept)
        };
        for _ in 0..4 {
            match attempt().await {
                Err(StoreError::Conflict) => {}
                outcome => return outcome,
            }
        }
        attempt().await
    }

    /// The documents that [`Store::prune`] might shorten.
    pub async fn ids_with_history_until(&self, until: u64) -> Result<Vec<String>> {
        self.texts(Statement::new("SELECT id FROM docs WHERE oldest <= $1", [until.into()])).await
    }
}
