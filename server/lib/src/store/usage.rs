//! How much is stored. These are the bytes of the data, which both databases agree on, and not of their files.

use super::Store;
use super::sql::{Result, Statement};

/// What a document, a file or a receipt counts for beside its content, so that empty ones are not free.
pub const ROW_BYTES: u64 = 512;

const SUM_FILES: &str = "SELECT CAST(SUM(bytes + files * $1) AS BIGINT) FROM file_totals";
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

    /// The bytes of one document's log, threads, files and copy for searching.
    pub async fn stored_bytes(&self, doc: &str) -> Result<u64> {
        let sums = [
            ("SELECT CAST(SUM(length(body)) AS BIGINT) FROM entries WHERE doc = $1", true),
            ("SELECT CAST(SUM(length(body)) AS BIGINT) FROM blocks WHERE doc = $1", true),
            ("SELECT CAST(SUM(length(body)) AS BIGINT) FROM checkpoints WHERE doc = $1", true),
            ("SELECT CAST(SUM(size) AS BIGINT) FROM files WHERE doc = $1", self.has_files()),
            ("SELECT CAST(SUM(length(body)) AS BIGINT) FROM threads WHERE doc = $1", self.has_threads()),
            ("SELECT CAST(SUM(length(body)) AS BIGINT) FROM texts WHERE doc = $1", self.has_folders()),
        ];
        let present = sums.into_iter().filter(|(_, is_in_format)| *is_in_format);
        let queries = present.map(|(sql, _)| Statement::new(sql, [doc.into()])).collect();
        let rows = self.database.read(queries).await?.into_iter().flatten();
        rows.map(|row| Ok(row.only::<Option<u64>>()?.unwrap_or(0))).sum()
    }

    pub async fn file_usage(&self) -> Result<u64> {
        self.number(Statement::new(SUM_FILES, [ROW_BYTES.into()])).await
    }
}
