//! Copies documents between stores, row for row, so that links and positions in the log stay valid.

use super::receipts::INSERT_RECEIPT;
use super::sql::{Result, Statement, StoreError};
use super::{DELETE_DOC, INSERT_BLOCK, INSERT_CHECKPOINT, INSERT_DOC, INSERT_ENTRY, Record, Store, schema};

impl Store {
    /// Copies a document as of one moment. Unless `replace`, one that `target` has is a conflict.
    pub async fn copy_to(&self, target: &Store, id: &str, replace: bool) -> Result<()> {
        let of_doc = |sql| Statement::new(sql, [id.into()]);
        let mut tables = vec![
            (INSERT_ENTRY, "SELECT doc, version, body FROM entries WHERE doc = $1"),
            (INSERT_BLOCK, "SELECT doc, first_epoch, end_epoch, body FROM blocks WHERE doc = $1"),
            (INSERT_CHECKPOINT, "SELECT doc, epoch, body FROM checkpoints WHERE doc = $1"),
        ];
        if self.database.format() >= schema::WITH_RECEIPTS {
            tables.push((
                INSERT_RECEIPT,
                "SELECT id, doc, request, answer, created FROM receipts WHERE doc = $1",
            ));
        }
        let queries = tables.iter().map(|(_, select)| of_doc(select)).chain([Record::query(id)]);
        let mut found = self.database.read(queries.collect()).await?;
        let record = found.pop().and_then(|mut rows| rows.pop()).ok_or(StoreError::Missing)?;

        let mut plan = Vec::from_iter(replace.then(|| of_doc(DELETE_DOC)));
        plan.push(Statement::new(INSERT_DOC, record.0).required());
        if replace {
            // A running server may be packing the log that this replaces. Its rewrite must not apply.
            let layout = u64::from_le_bytes(crate::keys::random()) >> 2;
            plan.push(Statement::new(
                "UPDATE docs SET layout = $2 WHERE id = $1",
                [id.into(), layout.into()],
            ));
        }
        for ((insert, _), rows) in tables.into_iter().zip(found) {
            plan.extend(rows.into_iter().map(|row| Statement::new(insert, row.0)));
        }
        target.database.write(plan).await
    }
}
