//! Erases files in short steps. SQLite overwrites what it deletes, so erasing a gigabyte in one
//! transaction would hold up every edit for seconds, and need as much free disk again.
//!
//! A file is first *discarded*: one quick write leaves it with no document and the time 0. From then on
//! nobody can read or attach it, and whoever erases next takes it along, also after a crash.

use std::sync::LazyLock;

use super::attachments::lock_document;
use super::sql::{Result, Statement};
use super::{Attachment, IDS_PER_QUERY, Store, id_slots, padded};

fn erase_some_chunks(files: &[String]) -> Statement {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        let some = format!("SELECT file, start FROM chunks WHERE file IN ({}) LIMIT 16", id_slots());
        format!("DELETE FROM chunks WHERE (file, start) IN ({some})")
    });
    Statement::new(&SQL, padded(files))
}

/// Two erasers can pick the same chunks, and the one that loses stops early. It must not take the rest
/// along in one transaction.
pub(super) fn erase_empty_files(files: &[String]) -> Statement {
    static SQL: LazyLock<String> = LazyLock::new(|| {
        let is_empty = "NOT EXISTS (SELECT 1 FROM chunks WHERE file = files.id)";
        format!("DELETE FROM files WHERE id IN ({}) AND {is_empty}", id_slots())
    });
    Statement::new(&SQL, padded(files)).erasing()
}

impl Store {
    /// The statements that go before the deletion of a document, which would otherwise cascade to its files.
    pub(super) fn discard_files_of(&self, doc: &str) -> Vec<Statement> {
        if !self.has_files() {
            return Vec::new();
        }
        vec![
            lock_document(doc),
            Statement::new("UPDATE files SET doc = NULL, uploaded = 0 WHERE doc = $1", [doc.into()]),
        ]
    }

    /// Erases those that were not attached, as a write that seemed to fail may have done. If this fails
    /// too, [`Store::discard_drafts_until`] sees to them.
    pub async fn discard_drafts(&self, drafts: &[Attachment]) {
        let sql = "UPDATE files SET uploaded = 0 WHERE id = $1 AND doc IS NULL";
        let plan = drafts.iter().map(|draft| Statement::new(sql, [draft.id.as_str().into()])).collect();
        if self.database.write(plan).await.is_ok() {
            self.erase_discarded().await;
        }
    }

    /// Erases the drafts that were begun by `time`, and whatever else a crash has left.
    pub async fn discard_drafts_until(&self, time: u64) -> Result<()> {
        let count = "SELECT COUNT(*) FROM files WHERE doc IS NULL AND uploaded <= $1";
        if self.number(Statement::new(count, [time.into()])).await? > 0 {
            let sql = "UPDATE files SET uploaded = 0 WHERE doc IS NULL AND uploaded <= $1";
            self.execute(sql, [time.into()]).await?;
            self.erase_discarded().await;
        }
        Ok(())
    }

    /// The files are already gone for every reader, so a failure here is not the caller's.
    pub(super) async fn erase_discarded(&self) {
        // A task of its own, so that a caller who leaves does not stop it halfway.
        let store = self.clone();
        if let Ok(Err(error)) = tokio::spawn(async move { store.erase_in_steps().await }).await {
            tracing::warn!(%error, "cannot erase deleted attachments; trying again later");
        }
    }

    async fn erase_in_steps(&self) -> Result<()> {
        if !self.has_files() {
            return Ok(());
        }
        let discarded = "SELECT id FROM files WHERE doc IS NULL AND uploaded = 0 LIMIT $1";
        loop {
            let files = self.column(Statement::new(discarded, [(IDS_PER_QUERY as u64).into()])).await?;
            if files.is_empty() {
                return Ok(());
            }
            while self.changes_a_row(erase_some_chunks(&files)).await? {}
            self.database.write(vec![erase_empty_files(&files)]).await?;
        }
    }
}
