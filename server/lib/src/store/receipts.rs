//! Receipts of writes, stored in the same transaction as the write, so that a repeat finds one exactly
//! if the write took effect.

use super::Store;
use super::sql::{Result, Statement};

pub(super) const INSERT_RECEIPT: &str = "INSERT INTO receipts (id, doc, request, answer, created) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";

#[derive(Clone)]
pub struct Receipt {
    /// A hash of the caller's key.
    pub id: String,
    /// A hash of what was asked.
    pub request: String,
    /// What the route needs to give the same answer again.
    pub answer: String,
}

/// Makes `plan` store the receipt, if there is one, and be a conflict if its id is taken.
pub(super) fn sign(plan: &mut Vec<Statement>, doc: &str, receipt: Option<&Receipt>, time: u64) {
    if let Some(Receipt { id, request, answer }) = receipt {
        let row =
            [id.as_str().into(), doc.into(), request.as_str().into(), answer.as_str().into(), time.into()];
        plan.push(Statement::new(INSERT_RECEIPT, row).required());
    }
}

impl Store {
    /// The receipt with this id, once its write is known to be durable.
    pub async fn receipt(&self, id: &str) -> Result<Option<Receipt>> {
        let [rows] = self
            .read([Statement::new("SELECT request, answer, doc FROM receipts WHERE id = $1", [id.into()])])
            .await?;
        let Some(row) = rows.first() else { return Ok(None) };
        self.confirm(&row.get::<String>("doc")?).await?;
        Ok(Some(Receipt { id: id.into(), request: row.get("request")?, answer: row.get("answer")? }))
    }

    /// For a write that found nothing to change.
    pub async fn keep_receipt(&self, doc: &str, receipt: &Receipt, time: u64) -> Result<()> {
        let mut plan = Vec::new();
        sign(&mut plan, doc, Some(receipt), time);
        self.database.write(plan).await
    }

    pub async fn forget_receipts_until(&self, time: u64) -> Result<()> {
        self.execute("DELETE FROM receipts WHERE created <= $1", [time.into()]).await
    }
}
