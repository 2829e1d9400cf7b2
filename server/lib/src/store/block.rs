//! Blocks of closed epochs. Format 1 put no bound on one, so it is read a piece at a time, never whole.

use std::io::{self, Cursor, Read};
use std::ops::Range;
use std::sync::Arc;

use treedoc::Epoch;
use treedoc::Op;
use treedoc::sync::{Archive, ArchiveReader, Revision};

use super::compression::{BUFFER_BYTES, FULL_BYTES};
use super::reading::Reading;
use super::sql::{BlockPiece, Result};

pub const PIECE_BYTES: u64 = if cfg!(test) { 1 << 10 } else { 1 << 20 };

/// Roughly what a revision adds to a block.
pub fn weight(revision: &Revision) -> usize {
    let text_bytes = |op: &Op| match op {
        Op::Insert(insert) => insert.text().len(),
        Op::Set(property) => property.key.len() + property.value.len(),
        _ => 0,
    };
    revision.ops().map(|op| 8 + text_bytes(op)).sum()
}

pub type BlockReader = ArchiveReader<brotli::Decompressor<Pieces>>;

/// A row of `blocks`.
#[derive(Clone)]
pub struct Block {
    pub epochs: Range<Epoch>,
    pub stored_bytes: u64,
    /// As much of the stored bytes as came with the row.
    pub head: Arc<[u8]>,
}

impl Block {
    pub fn open(&self, reading: &Reading) -> Result<BlockReader> {
        Ok(ArchiveReader::new(|| self.unpacked(reading))?)
    }

    /// The whole block, if it has room for more epochs.
    pub fn with_room(&self, reading: &Reading) -> Result<Option<Archive>> {
        let mut raw = Vec::new();
        self.unpacked(reading).take(FULL_BYTES as u64).read_to_end(&mut raw)?;
        Ok((raw.len() < FULL_BYTES).then(|| Archive::decode(&raw)).transpose()?)
    }

    fn unpacked(&self, reading: &Reading) -> brotli::Decompressor<Pieces> {
        let (piece, fetched) = (Cursor::new(self.head.clone()), self.head.len() as u64);
        brotli::Decompressor::new(
            Pieces { reading: reading.clone(), block: self.clone(), piece, fetched },
            BUFFER_BYTES,
        )
    }
}

/// A block's stored bytes, fetched as they are read.
pub struct Pieces {
    reading: Reading,
    block: Block,
    piece: Cursor<Arc<[u8]>>,
    fetched: u64,
}

impl Read for Pieces {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.piece.read(buffer)?;
        if count > 0 || self.fetched == self.block.stored_bytes {
            return Ok(count);
        }
        let end = self.block.stored_bytes.min(self.fetched + PIECE_BYTES);
        let wanted = BlockPiece {
            doc: self.reading.id.clone(),
            epochs: self.block.epochs.clone(),
            bytes: self.fetched..end,
        };
        let piece =
            self.reading.wait(self.reading.store.database.read_piece(wanted)).map_err(io::Error::other)?;
        (self.piece, self.fetched) = (Cursor::new(piece.into()), end);
        self.piece.read(buffer)
    }
}
