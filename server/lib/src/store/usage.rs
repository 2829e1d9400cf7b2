//! How much is stored. These are the bytes of the data, which both databases agree on, and not of their files.

use super::Store;
use super::sql::{Result, Statement};

/// What a document, a file or a receipt counts for beside its content, so that empty ones are not free.
pub const ROW_BYTES: u64 = 512;

const SUM_FILES: &str = "SELECT CAST(SUM(size + $1) AS BIGINT) FROM files WHERE doc IS NOT NULL";
const SUM_LOGS: &str = "
    SELECT CAST((SELECT COUNT(*) * $1 FROM docs)
        + (SELECT COUNT(*) * $1 FROM receipts)
        + (SELECT COALESCE(SUM(length(body)), 0) FROM entries)
        + (SELECT COALESCE(SUM(length(body)), 0) FROM threads)
        + (SELECT COUNT(*) * 32 FROM senders)
        + (SELECT COUNT(*) * $1 FROM folders)
        + (SELECT COUNT(*) * $1 FROM subfolders)
        + (SELECT COALESCE(SUM(length(body)), 0) FROM texts)
        + (SELECT COALESCE(SUM(length(body)), 0) FROM blocks)
        + (SELECT COALESCE(SUM(length(body)), 0) FROM checkpoints) AS BIGINT)";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Usage {
    pub logs: u64,
    pub files: u64,
}

impl Store {
    /// This visits every row of every log.
    pub async fn usage(&self) -> Result<Usage> {
        let logs = self.number(Statement::new(SUM_LOGS, [ROW_BYTES.into()])).await?;
        Ok(Usage { logs, files: self.file_usage().await? })
    }

    pub async fn file_usage(&self) -> Result<u64> {
        self.number(Statement::new(SUM_FILES, [ROW_BYTES.into()])).await
    }
}
