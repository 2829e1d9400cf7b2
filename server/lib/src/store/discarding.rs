//! Erases files in short steps. SQLite overwrites what it deletes, so erasing a gigabyte in one
//! transaction would hold up every edit for seconds, and need as much free disk again.
//!
//! A file is first *discarded*: one quick write leaves it with no document and the time 0. From then on
//! nobody can read or attach it, and whoever erases next takes it along, also after a crash.

use super::attachments::lock_document;
use super::sql::{Result, Statement};
use super::{Attachment, Store};

/// One step erases 16 chunks of a large file, or small files up to these bytes and this number.
const STEP_BYTES: u64 = 4 << 20;
const STEP_FILES: u64 = 1024;

fn erase_some_chunks(file: &str) -> Statement {
    let sql =
        "DELETE FROM chunks WHERE file = $1 AND start IN (SELECT start FROM chunks WHERE file = $1 LIMIT 16)";
    Statement::new(sql, [file.into()])
}

/// Two erasers can pick the same chunks, and the one that loses stops early. It must not take the rest
/// along in one transaction.
pub(super) fn erase_empty_file(file: &str) -> Statement {
    let sql = "DELETE FROM files WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM chunks WHERE file = $1)";
    Statement::new(sql, [file.into()]).erasing()
}

/// With its chunks.
fn erase_small_file(file: &str) -> Statement {
    Statement::new("DELETE FROM files WHERE id = $1", [file.into()]).erasing()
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
        let discarded =
            "SELECT id, size FROM files WHERE doc IS NULL AND uploaded = 0 ORDER BY size LIMIT $1";
        loop {
            let [rows] = self.read([Statement::new(discarded, [STEP_FILES.into()])]).await?;
            let Some(smallest) = rows.first() else { return Ok(()) };
            let mut small = Vec::<String>::new();
            let mut bytes = 0;
            for row in &rows {
                bytes += row.get::<u64>("size")?;
                small.extend((bytes <= STEP_BYTES).then_some(row.get("id")?));
            }
            if small.is_empty() {
                let file: String = smallest.get("id")?;
                while self.changes_a_row(erase_some_chunks(&file)).await? {}
                self.database.write(vec![erase_empty_file(&file)]).await?;
            } else {
                // In one order, so that two erasers cannot lock each other out.
                small.sort();
                self.database.write(small.iter().map(|file| erase_small_file(file)).collect()).await?;
            }
        }
    }
}
