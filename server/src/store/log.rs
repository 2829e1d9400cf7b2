//! Reads a stretch of a log back, and replays it.

use treedoc::Epoch;
use treedoc::sync::{Archive, Entry, Ledger, Position, Revision, Version, merge_revisions};

use super::sql::{Result, Row, Statement, StoreError};
use super::{Record, Store, block, blocking};

const LATEST: Epoch = Epoch(u32::MAX);

pub(super) fn entries_query(id: &str, from: Version) -> Statement {
    let sql = "SELECT body FROM entries WHERE doc = $1 AND version >= $2 ORDER BY version";
    Statement::new(sql, [id.into(), from.0.into()])
}

pub(super) fn unpack(row: &Row) -> Result<Vec<u8>> {
    block::decompress(row.blob(0)?).map_err(|_| StoreError::Damaged("a block cannot be decompressed".into()))
}

/// A log from a checkpoint to its head, as of one moment. Its methods decode, so they block.
pub struct Log {
    pub record: Record,
    checkpoint: Option<Row>,
    pub(super) blocks: Vec<Row>,
    pub(super) entries: Vec<Row>,
}

/// A [`Log`], decoded.
pub struct History {
    /// The state where `closed` starts.
    pub base: Ledger,
    pub closed: Archive,
    /// The steps of the open epoch.
    pub open: Vec<Revision>,
}

impl History {
    /// The steps of each epoch, the open one included.
    pub fn epochs(&self) -> impl Iterator<Item = (Epoch, &[Revision])> {
        let closed = self.closed.epochs.iter().map(|epoch| &epoch.revisions[..]);
        (self.closed.start.epoch.0..).map(Epoch).zip(closed.chain([&self.open[..]]))
    }

    /// The state at the start of `epoch`.
    pub fn ledger_at(&self, epoch: Epoch) -> Result<Ledger> {
        let mut ledger = self.base.clone();
        let count = epoch.0.saturating_sub(self.closed.start.epoch.0) as usize;
        self.closed.epochs.iter().take(count).try_for_each(|closed| ledger.apply_epoch(closed))?;
        Ok(ledger)
    }
}

impl Log {
    pub(super) fn base(&self) -> Result<Ledger> {
        match &self.checkpoint {
            Some(row) => Ok(Ledger::from_snapshot(&unpack(row)?)?),
            None => Ok(Ledger::default()),
        }
    }

    /// The packed epochs from `start` on.
    pub(super) fn packed(&self, start: Position) -> Result<Archive> {
        let (mut packed, mut end) = (Archive { start, epochs: Vec::new() }, start);
        for row in &self.blocks {
            let mut block = Archive::decode(&unpack(row)?)?;
            block.skip_to(start.epoch);
            if block.start != end {
                return Err(StoreError::Damaged("a part of the history is missing".into()));
            }
            end = block.end();
            packed.epochs.append(&mut block.epochs);
        }
        Ok(packed)
    }

    /// The raw entries, once they are known to lead from `start` to the head.
    pub(super) fn raw(&self, start: Position) -> Result<Vec<&[u8]>> {
        let entries: Vec<&[u8]> = self.entries.iter().map(|row| row.blob(0)).collect::<Result<_>>()?;
        if !self.record.ends_at(entries.iter().try_fold(start, |position, entry| position.after(entry))?) {
            return Err(StoreError::Damaged("the log does not match its checksum".into()));
        }
        Ok(entries)
    }

    /// The state at the end of the packed epochs, and the entries that follow.
    pub fn resume(&self) -> Result<(Ledger, Vec<&[u8]>)> {
        let mut ledger = self.base()?;
        self.packed(ledger.position())?.epochs.iter().try_for_each(|epoch| ledger.apply_epoch(epoch))?;
        let entries = self.raw(ledger.position())?;
        Ok((ledger, entries))
    }

    /// The state at the head.
    pub fn replay(&self) -> Result<Ledger> {
        let (mut ledger, entries) = self.resume()?;
        entries.iter().try_for_each(|entry| ledger.apply_entry(entry))?;
        Ok(ledger)
    }

    pub fn history(&self) -> Result<History> {
        let base = self.base()?;
        let mut closed = self.packed(base.position())?;
        let entries =
            self.raw(closed.end())?.into_iter().map(Entry::decode).collect::<Result<Vec<_>, _>>()?;
        let open = merge_revisions(closed.absorb(entries));
        Ok(History { base, closed, open })
    }
}

impl Store {
    /// The log from the last checkpoint at or before `epoch`, or from its start if that is later.
    pub async fn log_from(&self, id: &str, epoch: Epoch) -> Result<Log> {
        macro_rules! from_base {
            ($select:literal, $order:literal) => {{
                let sql = concat!(
                    $select,
                    " COALESCE(
                        (SELECT MAX(epoch) FROM checkpoints WHERE doc = $1 AND epoch <= $2),
                        (SELECT MIN(first_epoch) FROM blocks WHERE doc = $1),
                        (SELECT MIN(epoch) FROM checkpoints WHERE doc = $1)
                    ) ",
                    $order
                );
                Statement::new(sql, [id.into(), epoch.into()])
            }};
        }
        let checkpoint = from_base!("SELECT body FROM checkpoints WHERE doc = $1 AND epoch =", "");
        let blocks =
            from_base!("SELECT body FROM blocks WHERE doc = $1 AND end_epoch >", "ORDER BY first_epoch");
        let [record, mut checkpoint, blocks, entries] =
            self.read([Record::query(id), checkpoint, blocks, entries_query(id, Version(0))]).await?;
        Ok(Log { record: Record::from_rows(&record)?, checkpoint: checkpoint.pop(), blocks, entries })
    }

    /// As little of the log as leads to its head.
    pub async fn recent_log(&self, id: &str) -> Result<Log> {
        self.log_from(id, LATEST).await
    }

    /// Some closed epochs from `epoch` on, for catch-up. `None` if that one is pruned or has not closed.
    pub async fn archive_from(&self, id: &str, epoch: Epoch) -> Result<Option<Archive>> {
        let sql = "SELECT body FROM blocks WHERE doc = $1 AND end_epoch > $2 ORDER BY first_epoch LIMIT 1";
        let [mut rows] = self.read([Statement::new(sql, [id.into(), epoch.into()])]).await?;
        let mut archive = match rows.pop() {
            Some(row) => blocking(move || Ok::<_, StoreError>(Archive::decode(&unpack(&row)?)?)).await?,
            None => {
                let log = self.log_from(id, epoch).await?;
                blocking(move || log.history()).await?.closed
            }
        };
        archive.skip_to(epoch);
        Ok((archive.start.epoch == epoch && !archive.epochs.is_empty()).then_some(archive))
    }

    /// Replays the log against its checksums, from its start and from its last checkpoint.
    pub async fn verify(&self, id: &str) -> Result<()> {
        let sql = "SELECT body FROM checkpoints WHERE doc = $1 ORDER BY epoch";
        let [checkpoints] = self.read([Statement::new(sql, [id.into()])]).await?;
        let log = self.log_from(id, Epoch(0)).await?;
        blocking(move || {
            for row in &checkpoints {
                let checkpoint = Ledger::from_snapshot(&unpack(row)?)?;
                if checkpoint.flatten_entry(0).checksum != checkpoint.position().origin {
                    return Err(StoreError::Damaged("a checkpoint does not match its checksum".into()));
                }
            }
            log.replay().map(drop)
        })
        .await?;
        let recent = self.recent_log(id).await?;
        blocking(move || recent.replay().map(drop)).await
    }
}
