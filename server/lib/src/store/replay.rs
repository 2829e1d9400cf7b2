//! What is made from a stored log: the present state, catch-up, and the proof that it is whole.

use treedoc::Epoch;
use treedoc::sync::{Archive, Ledger, Position};

use super::log::{LATEST, Log};
use super::reading::Reading;
use super::sql::{Result, Statement, StoreError};
use super::{Record, Store, compression};

/// How much is read for one frame of catch-up. Finding the start in a long block of format 1 takes
/// a pass over that block, so smaller frames would make it slow.
const CATCH_UP_BYTES: usize = 4 << 20;

/// A document as it is stored, as of one moment.
pub struct Loaded {
    pub record: Record,
    /// The state where the open epoch starts.
    pub ledger: Ledger,
    /// The open epoch.
    pub entries: Vec<Vec<u8>>,
    /// Where the raw entries start.
    pub packed: Position,
}

impl Loaded {
    fn from_checkpoint(reading: &Reading, epoch: Epoch) -> Result<Loaded> {
        let (mut log, mut ledger) = Log::from_checkpoint(reading, epoch)?;
        while let Some(block) = log.block()? {
            log.replay(&mut ledger, block.epochs.end)?;
        }
        let packed = log.position();
        log.replay(&mut ledger, LATEST)?;
        Ok(Loaded { entries: log.open_entries()?, record: log.record, ledger, packed })
    }

    /// The state at the head. This blocks.
    pub fn into_head(mut self) -> Result<Ledger> {
        self.entries.iter().try_for_each(|entry| self.ledger.apply_entry(entry))?;
        Ok(self.ledger)
    }
}

impl Store {
    /// Replays as little of the log as leads to its open epoch.
    pub async fn load(&self, id: &str) -> Result<Loaded> {
        self.with_log(id, |reading| Loaded::from_checkpoint(reading, LATEST)).await
    }

    /// Some closed epochs from `epoch` on, for catch-up. `None` if that one is pruned or has not closed.
    pub async fn archive_from(&self, id: &str, epoch: Epoch) -> Result<Option<Archive>> {
        let read = move |reading: &Reading| {
            let mut log = Log::from_epoch(reading, epoch)?;
            if log.position().epoch != epoch {
                return Ok(None);
            }
            let before = log.block()?.map_or(LATEST, |block| block.epochs.end);
            Ok(Some(log.take_archive(before, CATCH_UP_BYTES)?).filter(|archive| !archive.epochs.is_empty()))
        };
        self.with_log(id, read).await
    }

    /// Checks the log, that every thread can be read, and the attachments against their hashes.
    pub async fn verify(&self, id: &str) -> Result<()> {
        self.verify_log(id).await?;
        self.verify_threads(id).await?;
        self.verify_attachments(id).await
    }

    /// Replays the log against its checksums, from its start and from its last checkpoint.
    pub async fn verify_log(&self, id: &str) -> Result<()> {
        let verify = |reading: &Reading| {
            let has_checkpoints = verify_checkpoints(reading)?;
            Loaded::from_checkpoint(reading, Epoch(0))?.into_head()?;
            if has_checkpoints {
                Loaded::from_checkpoint(reading, LATEST)?.into_head()?;
            }
            Ok(())
        };
        self.with_log(id, verify).await
    }
}

/// Says whether there are any.
fn verify_checkpoints(reading: &Reading) -> Result<bool> {
    let sql = "SELECT epoch, body FROM checkpoints WHERE doc = $1 AND epoch >= $2 ORDER BY epoch LIMIT 1";
    let mut from = Epoch(0);
    loop {
        let query = Statement::new(sql, [reading.id.as_str().into(), from.into()]);
        let [mut rows] = reading.wait(reading.store.read([query]))?;
        let Some(row) = rows.pop() else { return Ok(from > Epoch(0)) };
        from = row.get::<Epoch>("epoch")?.next();
        let checkpoint = Ledger::from_snapshot(&compression::decompress(&row.take::<Vec<u8>>("body")?)?)?;
        if checkpoint.flatten_entry(0).checksum != checkpoint.position().origin {
            return Err(StoreError::Damaged("a checkpoint does not match its checksum".into()));
        }
    }
}
