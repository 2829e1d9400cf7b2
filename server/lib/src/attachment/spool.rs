//! Holds a file while it arrives. Its name and size are known only at its end, and the store sees
//! nothing of it before then.

use std::io::{self, Read, Seek, Write};
use std::sync::Arc;

use nebulapad_workspace::attachment_name::AttachmentName;
use sha2::{Digest, Sha256};
use tempfile::SpooledTempFile;

use super::{Disk, Kind};
use crate::allowance::{Allowance, Share};
use crate::failure::Failure;
use crate::limits::Place;
use crate::store::{CHUNK_BYTES, blocking};

/// A longer file goes to a temporary one. That has no name, so not even a crash leaves it behind.
const IN_MEMORY_BYTES: usize = 256 << 10;
const TELLING_BYTES: usize = 64 << 10;

/// The disk that all spools may take together.
static SPOOLED: Allowance = Allowance::new(4 << 30);

/// It owns its place and its share, as it outlives the request of a caller who leaves.
pub struct Spool {
    /// It is away while another thread works on it.
    file: Option<SpooledTempFile>,
    hash: Sha256,
    start: Vec<u8>,
    size: u64,
    share: Share,
    disk: Arc<Disk>,
    _place: Place,
}

impl Spool {
    pub fn new(disk: Arc<Disk>, place: Place) -> Spool {
        let file = Some(tempfile::spooled_tempfile_in(IN_MEMORY_BYTES, disk.folder()));
        Spool {
            file,
            hash: Sha256::new(),
            start: Vec::new(),
            size: 0,
            share: SPOOLED.share(),
            disk,
            _place: place,
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn identify(&self, file_name: &str) -> (AttachmentName, Kind) {
        let kind = Kind::of(&self.start);
        (AttachmentName::new(self.hash.clone(), file_name, kind.extension), kind)
    }

    pub async fn push(&mut self, bytes: impl AsRef<[u8]> + Send + 'static) -> Result<(), Failure> {
        self.share.grow(bytes.as_ref().len())?;
        self.start.extend(bytes.as_ref().iter().take(TELLING_BYTES - self.start.len()));
        self.size += bytes.as_ref().len() as u64;
        if self.size > IN_MEMORY_BYTES as u64 {
            self.disk.admit_temporary(bytes.as_ref().len() as u64)?;
        }
        let mut hash = self.hash.clone();
        let write = move |file: &mut SpooledTempFile| {
            hash.update(&bytes);
            file.write_all(bytes.as_ref())?;
            Ok(hash)
        };
        self.hash = self.with_file(write).await?;
        Ok(())
    }

    pub async fn chunk_at(&mut self, start: u64) -> Result<Vec<u8>, Failure> {
        let mut chunk = vec![0; CHUNK_BYTES.min(self.size - start) as usize];
        let read = move |file: &mut SpooledTempFile| {
            file.seek(io::SeekFrom::Start(start))?;
            file.read_exact(&mut chunk)?;
            Ok(chunk)
        };
        self.with_file(read).await
    }

    async fn with_file<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut SpooledTempFile) -> io::Result<T> + Send + 'static,
    ) -> Result<T, Failure> {
        let mut file = self.file.take().expect("a spool is dropped with the work that it was doing");
        let (outcome, file) = blocking(move || (work(&mut file), file)).await;
        self.file = Some(file);
        outcome.map_err(|error| {
            tracing::error!(%error, "cannot hold an upload in a temporary file");
            Failure::unavailable(
                "The server cannot hold the upload: its disk may be full. Try again later, or tell the operator.",
            )
        })
    }
}
