//! Decodes a frame that is too long to hold, item by item.
//!
//! The columns lie one after another, and each item takes from all four. So each column reads the
//! frame through a stream of its own, and holds only the next stretch.

use std::io::{self, ErrorKind, Read, Take};
use std::mem;

use super::{Context, FRESH, LEFT_OVER, LONGEST_HEADER, ReadIds, Reader, TRUNCATED, take_header};
use crate::Error;

const FIRST_STRETCH_BYTES: usize = if cfg!(test) { 4 } else { 64 << 10 };

struct Column<R> {
    source: Take<R>,
    held: Vec<u8>,
    /// How much of `held` is decoded.
    used: usize,
}

pub(in crate::sync) struct Columns<R> {
    columns: Vec<Column<R>>,
    /// It doubles whenever an item does not fit.
    stretch_bytes: usize,
    sites: ReadIds,
    authors: ReadIds,
    context: Context,
}

fn invalid(error: Error) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, error)
}

impl<R: Read> Columns<R> {
    /// Each call of `open` gives the frame from its start.
    pub fn new(mut open: impl FnMut() -> R, kind: u8) -> io::Result<Columns<R>> {
        let mut header = Vec::new();
        open().take(LONGEST_HEADER as u64).read_to_end(&mut header)?;
        let mut rest = &header[..];
        let lens = take_header(&mut rest, kind).map_err(invalid)?;
        let (mut start, mut columns) = ((header.len() - rest.len()) as u64, Vec::new());
        for len in lens.into_iter().chain([u64::MAX]) {
            let mut source = open();
            io::copy(&mut source.by_ref().take(start), &mut io::sink())?;
            columns.push(Column { source: source.take(len), held: Vec::new(), used: 0 });
            start = start.saturating_add(len);
        }
        let (sites, authors) = (ReadIds::new(), ReadIds::new());
        Ok(Columns { columns, stretch_bytes: FIRST_STRETCH_BYTES, sites, authors, context: FRESH })
    }

    /// Decodes the next item. `item` runs again whenever it has run out of bytes.
    pub fn read<T>(&mut self, item: impl Fn(&mut Reader) -> Result<T, Error>) -> io::Result<T> {
        loop {
            match self.try_read(&item) {
                Err(error) if error == TRUNCATED && self.fill()? => {}
                outcome => return outcome.map_err(invalid),
            }
        }
    }

    /// Checks that the frame is used up.
    pub fn finish(&mut self) -> io::Result<()> {
        self.fill()?;
        match self.columns.iter().all(|column| column.held.is_empty()) {
            true => Ok(()),
            false => Err(invalid(LEFT_OVER)),
        }
    }

    /// An error changes nothing.
    fn try_read<T>(&mut self, item: impl Fn(&mut Reader) -> Result<T, Error>) -> Result<T, Error> {
        let unread = |index: usize| &self.columns[index].held[self.columns[index].used..];
        let (known_sites, known_authors) = (self.sites.len(), self.authors.len());
        let mut reader = Reader {
            tags: unread(0),
            numbers: unread(1),
            references: unread(2),
            text: unread(3),
            sites: mem::take(&mut self.sites),
            authors: mem::take(&mut self.authors),
            context: self.context,
        };
        let outcome = item(&mut reader);
        let left = [reader.tags, reader.numbers, reader.references, reader.text].map(<[u8]>::len);
        (self.sites, self.authors) = (reader.sites, reader.authors);
        if outcome.is_ok() {
            self.context = reader.context;
            for (column, left) in self.columns.iter_mut().zip(left) {
                column.used = column.held.len() - left;
            }
        } else {
            self.sites.truncate(known_sites);
            self.authors.truncate(known_authors);
        }
        outcome
    }

    /// Reads on in every column, and says whether there may be more to decode.
    fn fill(&mut self) -> io::Result<bool> {
        let was_too_short = self.columns.iter().all(|column| column.used == 0);
        if was_too_short {
            self.stretch_bytes *= 2;
        }
        let mut added = 0;
        for column in &mut self.columns {
            column.held.drain(..mem::take(&mut column.used));
            let room = self.stretch_bytes - column.held.len();
            added += column.source.by_ref().take(room as u64).read_to_end(&mut column.held)?;
        }
        Ok(added > 0 || !was_too_short)
    }
}
