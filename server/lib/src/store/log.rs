//! Reads a log forwards, an epoch at a time, so that memory follows the document and not its history.
//!
//! Each page is a query of its own, and asks by position. So packing may go on meanwhile: what was
//! raw entries in one page is found as a block in the next.

use std::collections::VecDeque;
use std::mem;

use treedoc::Epoch;
use treedoc::sync::{Archive, ClosedEpoch, Entry, Ledger, Position, Revision, merge_revisions};

use super::block::{self, Block, BlockReader};
use super::reading::Reading;
use super::sql::{Result, Row, Statement, StoreError};
use super::{Record, compression};

pub const LATEST: Epoch = Epoch(u32::MAX);
/// A page of entries ends with the one that passes this.
const PAGE_BYTES: u64 = if cfg!(test) { 1 << 10 } else { 1 << 20 };

const SELECT_CHECKPOINT: &str = "
    SELECT body FROM checkpoints WHERE doc = $1 AND epoch = COALESCE(
        (SELECT MAX(epoch) FROM checkpoints WHERE doc = $1 AND epoch <= $2),
        (SELECT MIN(first_epoch) FROM blocks WHERE doc = $1),
        (SELECT MIN(epoch) FROM checkpoints WHERE doc = $1)
    )";
const SELECT_BLOCK: &str = "
    SELECT first_epoch, end_epoch, CAST(length(body) AS BIGINT) AS stored_bytes,
        CASE WHEN length(body) <= $3 THEN body END AS short_body
    FROM blocks
    WHERE doc = $1 AND first_epoch = (SELECT MIN(first_epoch) FROM blocks WHERE doc = $1 AND end_epoch > $2)";
const SELECT_ENTRIES: &str = "
    SELECT version, body FROM entries WHERE doc = $1 AND version >= $2 AND version <= (
        SELECT MAX(version) FROM (
            SELECT version, SUM(bytes) OVER (ORDER BY version) - bytes AS earlier FROM (
                SELECT version, length(body) AS bytes FROM entries
                WHERE doc = $1 AND version >= $2
                    AND NOT EXISTS (SELECT 1 FROM blocks WHERE doc = $1 AND end_epoch > $3)
                ORDER BY version LIMIT 8192
            ) sizes
        ) sums WHERE earlier < $4
    ) ORDER BY version";

/// How the current epoch is stored.
enum Stored {
    /// That has not been looked up yet.
    Unknown,
    Packed(Block, Box<BlockReader>),
    /// Raw entries, up to their flatten or to the head. `merged` is made when a revision is first asked for.
    Raw {
        entries: Vec<Vec<u8>>,
        end: Position,
        merged: Option<VecDeque<Revision>>,
    },
}

/// A cursor in a document's log. Its methods block.
pub struct Log {
    /// The document's row: when the reading began, and as of the latest page.
    pub(super) first_record: Record,
    pub record: Record,
    reading: Reading,
    /// Where the current epoch starts.
    position: Position,
    stored: Stored,
    /// Entries of later epochs that came with the latest page.
    ahead: VecDeque<Row>,
}

impl Log {
    /// Starts at the last checkpoint at or before `epoch`, or where the history does if that is later.
    /// Gives the state there too.
    pub fn from_checkpoint(reading: &Reading, epoch: Epoch) -> Result<(Log, Ledger)> {
        let checkpoint = Statement::new(SELECT_CHECKPOINT, [reading.id.as_str().into(), epoch.into()]);
        let [record, mut checkpoint] =
            reading.wait(reading.store.read([Record::query(&reading.id), checkpoint]))?;
        let record = Record::from_rows(&record)?;
        let ledger = match checkpoint.pop() {
            Some(row) => Ledger::from_snapshot(&compression::decompress(&row.take::<Vec<u8>>("body")?)?)?,
            None => Ledger::default(),
        };
        Ok((Log::new(reading, record, ledger.position(), Stored::Unknown), ledger))
    }

    /// Starts at `epoch`; or later if that is pruned, or earlier if it has not begun.
    pub fn from_epoch(reading: &Reading, epoch: Epoch) -> Result<Log> {
        let queries = [Record::query(&reading.id), block_query(&reading.id, epoch)];
        let [record, mut blocks] = reading.wait(reading.store.read(queries))?;
        let mut log = match blocks.pop().map(read_block).transpose()? {
            Some(block) => {
                let reader = Box::new(block.open(reading)?);
                Log::new(
                    reading,
                    Record::from_rows(&record)?,
                    reader.position(),
                    Stored::Packed(block, reader),
                )
            }
            None => Log::from_checkpoint(reading, epoch)?.0,
        };
        while log.position.epoch < epoch && log.skip_epoch()?.is_some() {}
        Ok(log)
    }

    fn new(reading: &Reading, record: Record, position: Position, stored: Stored) -> Log {
        let first_record = record.clone();
        let reading = reading.clone();
        Log { first_record, record, reading, position, stored, ahead: VecDeque::new() }
    }

    /// Where the current epoch starts.
    pub fn position(&self) -> Position {
        self.position
    }

    /// The block that holds the current epoch, if it is packed.
    pub(super) fn block(&mut self) -> Result<Option<Block>> {
        Ok(match self.stored()? {
            Stored::Packed(block, _) => Some(block.clone()),
            _ => None,
        })
    }

    /// The next step of the current epoch's history, or `None` at its end.
    pub fn next_revision(&mut self) -> Result<Option<Revision>> {
        match self.stored()? {
            Stored::Packed(_, reader) => Ok(reader.next_revision()?),
            Stored::Raw { merged: Some(merged), .. } => Ok(merged.pop_front()),
            Stored::Raw { entries, merged, .. } => {
                let mut revisions = Vec::new();
                for entry in entries.iter() {
                    if let Entry::Edits(revision) = Entry::decode(entry)? {
                        revisions.push(revision);
                    }
                }
                Ok(merged.insert(merge_revisions(revisions).into()).pop_front())
            }
            Stored::Unknown => unreachable!("it has just been looked up"),
        }
    }

    /// Moves on to the next epoch. Gives the current one without its revisions, or `None` if it is open.
    pub fn skip_epoch(&mut self) -> Result<Option<ClosedEpoch>> {
        let start = self.position;
        let (epoch, goes_on) = match self.stored()? {
            Stored::Packed(block, reader) => {
                while reader.next_revision()?.is_some() {}
                (reader.finish_epoch()?.ok_or_else(missing_part)?, reader.position().epoch < block.epochs.end)
            }
            Stored::Raw { entries, end, .. } if end.epoch > start.epoch => {
                let Some(Ok(Entry::Flatten(flatten))) = entries.last().map(|entry| Entry::decode(entry))
                else {
                    return Err(missing_part());
                };
                (ClosedEpoch { entries: entries.len() as u64, revisions: Vec::new(), flatten }, false)
            }
            _ => return Ok(None),
        };
        self.position = epoch.end(start);
        if !goes_on {
            self.stored = Stored::Unknown;
        }
        Ok(Some(epoch))
    }

    pub(super) fn is_open(&mut self) -> Result<bool> {
        let epoch = self.position.epoch;
        Ok(matches!(self.stored()?, Stored::Raw { end, .. } if end.epoch == epoch))
    }

    /// Takes closed epochs up to `before`, until they weigh `bytes`.
    pub(super) fn take_archive(&mut self, before: Epoch, bytes: usize) -> Result<Archive> {
        let mut archive = Archive { start: self.position, epochs: Vec::new() };
        let mut weight = 0;
        while weight < bytes && self.position.epoch < before && !self.is_open()? {
            let revisions: Vec<_> =
                std::iter::from_fn(|| self.next_revision().transpose()).collect::<Result<_>>()?;
            weight += 16 + revisions.iter().map(block::weight).sum::<usize>();
            archive.epochs.extend(self.skip_epoch()?.map(|epoch| ClosedEpoch { revisions, ..epoch }));
        }
        Ok(archive)
    }

    /// Applies the closed epochs up to `before` to `ledger`, which must be at this cursor. Gives their weight.
    pub fn replay(&mut self, ledger: &mut Ledger, before: Epoch) -> Result<usize> {
        let mut weight = 0;
        while self.position.epoch < before && !self.is_open()? {
            while let Some(revision) = self.next_revision()? {
                weight += block::weight(&revision);
                ledger.apply_revision(&revision)?;
            }
            ledger.apply_epoch(&self.skip_epoch()?.ok_or_else(missing_part)?)?;
        }
        Ok(weight)
    }

    /// The entries of the open epoch, which the cursor must have reached.
    pub fn open_entries(&mut self) -> Result<Vec<Vec<u8>>> {
        match self.stored()? {
            Stored::Raw { entries, .. } => Ok(mem::take(entries)),
            _ => unreachable!("the open epoch is never packed"),
        }
    }

    fn stored(&mut self) -> Result<&mut Stored> {
        if matches!(self.stored, Stored::Unknown) {
            self.stored = self.look_up().map_err(|error| match error {
                StoreError::Damaged(_) if self.record.layout != self.first_record.layout => {
                    StoreError::Conflict
                }
                other => other,
            })?;
        }
        Ok(&mut self.stored)
    }

    fn look_up(&mut self) -> Result<Stored> {
        let mut entries = Vec::new();
        let mut end = self.position;
        let mut has_fetched = false;
        while end.epoch == self.position.epoch {
            match self.ahead.pop_front() {
                Some(row) if row.get::<u64>("version")? == end.version.0 => {
                    let entry: Vec<u8> = row.take("body")?;
                    end = end.after(&entry)?;
                    has_fetched = false;
                    entries.push(entry);
                }
                None if self.record.ends_at(end) => break,
                None if !has_fetched => match self.fetch_page(end)? {
                    Some(block) => return self.enter(block),
                    None => has_fetched = true,
                },
                _ => return Err(StoreError::Damaged("the log does not match its checksum".into())),
            }
        }
        Ok(Stored::Raw { entries, end, merged: None })
    }

    /// Finds the block that holds `from`, or else puts the entries from there into `ahead`.
    fn fetch_page(&mut self, from: Position) -> Result<Option<Block>> {
        let id = self.reading.id.as_str();
        let entries = Statement::new(
            SELECT_ENTRIES,
            [id.into(), from.version.0.into(), from.epoch.into(), PAGE_BYTES.into()],
        );
        let queries = [Record::query(id), block_query(id, from.epoch), entries];
        let [record, mut blocks, entries] = self.reading.wait(self.reading.store.read(queries))?;
        self.record = Record::from_rows(&record)?;
        self.ahead = entries.into();
        blocks.pop().map(read_block).transpose()
    }

    fn enter(&self, block: Block) -> Result<Stored> {
        let mut reader = Box::new(block.open(&self.reading)?);
        while reader.position().epoch < self.position.epoch {
            while reader.next_revision()?.is_some() {}
            reader.finish_epoch()?.ok_or_else(missing_part)?;
        }
        if reader.position() == self.position {
            Ok(Stored::Packed(block, reader))
        } else {
            Err(missing_part())
        }
    }
}

fn missing_part() -> StoreError {
    StoreError::Damaged("a part of the history is missing".into())
}

/// The first block that ends after `epoch` starts. A long one comes without its bytes.
fn block_query(id: &str, epoch: Epoch) -> Statement {
    Statement::new(SELECT_BLOCK, [id.into(), epoch.into(), block::PIECE_BYTES.into()])
}

fn read_block(row: Row) -> Result<Block> {
    Ok(Block {
        epochs: row.get("first_epoch")?..row.get("end_epoch")?,
        stored_bytes: row.get("stored_bytes")?,
        head: row.take::<Option<Vec<u8>>>("short_body")?.unwrap_or_default().into(),
    })
}
