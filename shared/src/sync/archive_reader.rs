//! Reads an archive of any length, in as little memory as its longest revision takes.

use std::io::{self, Read};

use super::codec::columns::Columns;
use super::codec::{Reader, kind};
use super::{ClosedEpoch, Flatten, Position, Revision};
use crate::Error;

/// Reads what [`Archive::encode`](super::Archive::encode) wrote, a revision or an epoch at a time.
/// After an error it is of no further use.
pub struct ArchiveReader<R> {
    columns: Columns<R>,
    position: Position,
    clock: u64,
    /// The current one included.
    epochs_left: u64,
    /// How many entries the current epoch had.
    entries: u64,
    revisions_left: u64,
}

impl<R: Read> ArchiveReader<R> {
    /// `open` is called a few times, and each time gives the archive's bytes from their start.
    pub fn new(open: impl FnMut() -> R) -> io::Result<ArchiveReader<R>> {
        let mut columns = Columns::new(open, kind::ARCHIVE)?;
        let (position, epochs_left) =
            columns.read(|reader| Ok((Position::read(reader)?, reader.number()?)))?;
        let mut reader =
            ArchiveReader { columns, position, clock: 0, epochs_left, entries: 0, revisions_left: 0 };
        reader.start_epoch()?;
        Ok(reader)
    }

    /// Where the current epoch starts.
    pub fn position(&self) -> Position {
        self.position
    }

    /// The current epoch's next revision, or `None` at its end.
    pub fn next_revision(&mut self) -> io::Result<Option<Revision>> {
        if self.revisions_left == 0 {
            return Ok(None);
        }
        self.revisions_left -= 1;
        self.read_timed(Revision::read).map(Some)
    }

    /// Moves on to the next epoch. Returns the current one, less the revisions that were taken
    /// already, or `None` after the last.
    pub fn finish_epoch(&mut self) -> io::Result<Option<ClosedEpoch>> {
        if self.epochs_left == 0 {
            return Ok(None);
        }
        let revisions = std::iter::from_fn(|| self.next_revision().transpose()).collect::<Result<_, _>>()?;
        let epoch =
            ClosedEpoch { entries: self.entries, revisions, flatten: self.read_timed(Flatten::read_after)? };
        self.position = epoch.end(self.position);
        self.epochs_left -= 1;
        self.start_epoch()?;
        Ok(Some(epoch))
    }

    fn start_epoch(&mut self) -> io::Result<()> {
        if self.epochs_left == 0 {
            return self.columns.finish();
        }
        (self.entries, self.revisions_left) =
            self.columns.read(|reader| Ok((reader.number()?, reader.number()?)))?;
        Ok(())
    }

    /// Reads an item whose time is written as a difference from the one before.
    fn read_timed<T>(&mut self, item: fn(&mut Reader, &mut u64) -> Result<T, Error>) -> io::Result<T> {
        let before = self.clock;
        let (value, clock) = self.columns.read(|reader| {
            let mut clock = before;
            Ok((item(reader, &mut clock)?, clock))
        })?;
        self.clock = clock;
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Site;
    use crate::sync::{Archive, Author, Entry, Ledger};

    fn random_archive(random: &mut fastrand::Rng) -> Archive {
        let (mut ledger, mut entries, mut time) = (Ledger::default(), Vec::new(), 0);
        for site in 0..random.u64(..40) {
            time += random.u64(..30);
            let mut replica = ledger.fork(Site(site));
            let end = random.usize(..=replica.text().len());
            let mut revision = Revision { time, edits: Vec::new() };
            for op in replica.edit(random.usize(..=end)..end, &"é😀x".repeat(random.usize(..30))).unwrap()
            {
                revision.push(Author(random.u32(..3)), op.clone());
            }
            let entry = match random.u8(..4) {
                0 => Entry::Flatten(ledger.flatten_entry(time)),
                _ => Entry::Edits(revision),
            };
            ledger.apply_entry(&entry.encode()).unwrap();
            entries.push(entry);
        }
        let mut archive = Archive::default();
        archive.absorb(entries);
        archive.skip_to(crate::Epoch(random.u32(..2)));
        archive
    }

    fn read_all(bytes: &[u8]) -> io::Result<Archive> {
        let mut reader = ArchiveReader::new(|| bytes)?;
        let mut archive = Archive { start: reader.position(), epochs: Vec::new() };
        loop {
            let first = reader.next_revision()?;
            let Some(mut epoch) = reader.finish_epoch()? else { return Ok(archive) };
            epoch.revisions.splice(..0, first);
            archive.epochs.push(epoch);
            assert_eq!(reader.position(), archive.end());
        }
    }

    #[test]
    fn it_reads_and_refuses_what_the_whole_decoder_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let archive = random_archive(&mut random);
            let mut bytes = archive.encode();
            assert_eq!(read_all(&bytes).unwrap(), archive);
            assert!(read_all(&bytes[..random.usize(..bytes.len())]).is_err());
            assert!(read_all(&[&bytes[..], b"x"].concat()).is_err());
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
            assert_eq!(read_all(&bytes).ok(), Archive::decode(&bytes).ok());
        }
    }
}
