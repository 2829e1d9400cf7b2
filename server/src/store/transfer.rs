//! Copies documents between stores, row for row, so that links and positions in the log stay valid.

use super::sql::{Result, Statement, StoreError};
use super::{DELETE_DOC, INSERT_BLOCK, INSERT_CHECKPOINT, INSERT_DOC, INSERT_ENTRY, Record, Store};

impl Store {
    /// Copies a document as of one moment. Unless `replace`, one that `target` has is a conflict.
    pub async fn copy_to(&self, target: &Store, id: &str, replace: bool) -> Result<()> {
        let of_doc = |sql| Statement::new(sql, [id.into()]);
        let [mut record, entries, blocks, checkpoints] = self
            .read([
                Record::query(id),
                of_doc("SELECT doc, version, body FROM entries WHERE doc = $1"),
                of_doc("SELECT doc, first_epoch, end_epoch, body FROM blocks WHERE doc = $1"),
                of_doc("SELECT doc, epoch, body FROM checkpoints WHERE doc = $1"),
            ])
            .await?;
        let mut plan = Vec::from_iter(replace.then(|| of_doc(DELETE_DOC)));
        plan.push(Statement::new(INSERT_DOC, record.pop().ok_or(StoreError::Missing)?.0).required());
        if replace {
            // A running server may be packing the log that this replaces. Its rewrite must not apply.
            let layout = u64::from_le_bytes(crate::keys::random()) >> 2;
            plan.push(Statement::new(
                "UPDATE docs SET layout = $2 WHERE id = $1",
                [id.into(), layout.into()],
            ));
        }
        for (sql, rows) in [(INSERT_ENTRY, entries), (INSERT_BLOCK, blocks), (INSERT_CHECKPOINT, checkpoints)]
        {
            plan.extend(rows.into_iter().map(|row| Statement::new(sql, row.0)));
        }
        target.database.write(plan).await
    }
}
