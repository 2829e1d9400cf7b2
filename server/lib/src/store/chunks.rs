//! A file's bytes, which are written and read a chunk at a time so that no more is ever in memory.

use std::ops::Range;

use futures_util::{Stream, TryStreamExt, stream};
use sha2::{Digest, Sha256};

use super::sql::{Result, Statement, StoreError};
use super::{Attachment, Store};

/// Readers go by each chunk's own start and length, so this is no part of the stored format.
pub const CHUNK_BYTES: u64 = 256 << 10;

pub(super) fn check_hash(file: &Attachment, hash: Sha256) -> Result<()> {
    match file.name.fits(hash) {
        true => Ok(()),
        false => Err(StoreError::Damaged(format!("{} does not match its hash", file.name.path()))),
    }
}

impl Store {
    pub async fn put_chunk(&self, draft: &Attachment, start: u64, bytes: Vec<u8>) -> Result<()> {
        let sql = "INSERT INTO chunks (file, start, body) VALUES ($1, $2, $3)";
        let row = [draft.id.as_str().into(), start.into(), bytes.into()];
        self.execute(sql, row).await
    }

    /// Some bytes from the start of `range`, and at least one.
    pub async fn read_bytes(&self, file: &Attachment, range: Range<u64>) -> Result<Vec<u8>> {
        let sql =
            "SELECT start, body FROM chunks WHERE file = $1 AND start <= $2 ORDER BY start DESC LIMIT 1";
        let [mut rows] =
            self.read([Statement::new(sql, [file.id.as_str().into(), range.start.into()])]).await?;
        if let Some(row) = rows.pop() {
            let skipped = (range.start - row.get::<u64>("start")?) as usize;
            // A body of the wrong type counts as missing, so that the error names the file.
            let mut bytes: Vec<u8> = row.take("body").unwrap_or_default();
            if skipped < bytes.len() {
                bytes.drain(..skipped);
                bytes.truncate((range.end - range.start) as usize);
                return Ok(bytes);
            }
        }
        let count = Statement::new(
            "SELECT COUNT(*) FROM files WHERE id = $1 AND doc IS NOT NULL",
            [file.id.as_str().into()],
        );
        match self.number(count).await? {
            0 => Err(StoreError::Erased),
            _ => Err(StoreError::Damaged(format!("a part of {} is missing", file.name.path()))),
        }
    }

    /// The bytes in `range`, each piece read only when it is asked for.
    pub fn stream(
        &self,
        file: &Attachment,
        range: Range<u64>,
    ) -> impl Stream<Item = Result<Vec<u8>>> + use<> {
        stream::try_unfold((self.clone(), file.clone(), range), |(store, file, rest)| async move {
            if rest.is_empty() {
                return Ok(None);
            }
            let bytes = store.read_bytes(&file, rest.clone()).await?;
            let rest = rest.start + bytes.len() as u64..rest.end;
            Ok(Some((bytes, (store, file, rest))))
        })
    }

    /// Passes all of a file to `take`, and then checks it against its name.
    pub async fn read_checked<E: From<StoreError>>(
        &self,
        file: &Attachment,
        mut take: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut pieces = std::pin::pin!(self.stream(file, 0..file.size));
        let mut hash = Sha256::new();
        while let Some(bytes) = pieces.try_next().await? {
            hash.update(&bytes);
            take(&bytes)?;
        }
        Ok(check_hash(file, hash)?)
    }

    pub(super) async fn verify_attachments(&self, doc: &str) -> Result<()> {
        for file in self.attachments(doc).await? {
            match self.read_checked(&file, |_| Ok(())).await {
                Ok(()) | Err(StoreError::Erased) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
