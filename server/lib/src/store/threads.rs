//! A document's threads. Their marks are always stored for the log's open epoch, so pruning cannot lose one.

use treedoc::review::{Board, Carrier, Id, Row as ThreadRow, Stored, Write};
use treedoc::sync::{Ledger, Position};

use super::log::Log;
use super::reading::Reading;
use super::sql::{Result, Statement, StoreError};
use super::{Receipt, Store, receipts, schema};

const INSERT_REVIEW: &str =
    "INSERT INTO reviews (doc, revision, marks) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
const PUT_THREAD: &str = "INSERT INTO threads (doc, id, revision, body) VALUES ($1, $2, $3, $4)
                          ON CONFLICT (doc, id) DO UPDATE SET revision = $3, body = $4";
const PUT_SENDER: &str = "INSERT INTO senders (doc, sender, revision, done) VALUES ($1, $2, $3, $4)
                          ON CONFLICT (doc, sender) DO UPDATE SET revision = $3, done = $4";

/// How to copy each table.
pub(super) const TABLES: [(&str, &str); 3] = [
    (INSERT_REVIEW, "SELECT doc, revision, marks FROM reviews WHERE doc = $1"),
    (PUT_THREAD, "SELECT doc, id, revision, body FROM threads WHERE doc = $1"),
    (PUT_SENDER, "SELECT doc, sender, revision, done FROM senders WHERE doc = $1"),
];

fn plan_write(id: &str, write: &Write) -> Vec<Statement> {
    let Write { after, revision, rows, marks, sender, erases, .. } = write;
    let claim = match after {
        0 => Statement::new(INSERT_REVIEW, [id.into(), (*revision).into(), Vec::new().into()]),
        _ => Statement::new(
            "UPDATE reviews SET revision = $3 WHERE doc = $1 AND revision = $2",
            [id.into(), (*after).into(), (*revision).into()],
        ),
    };
    let mut plan = vec![if *erases { claim.required().erasing() } else { claim.required() }];
    for row in rows {
        plan.push(match &row.body {
            Some(body) => Statement::new(
                PUT_THREAD,
                [id.into(), row.id.0.into(), row.revision.into(), body.clone().into()],
            ),
            None => {
                Statement::new("DELETE FROM threads WHERE doc = $1 AND id = $2", [id.into(), row.id.0.into()])
            }
        });
    }
    if let Some(marks) = marks {
        plan.push(Statement::new(
            "UPDATE reviews SET marks = $2 WHERE doc = $1",
            [id.into(), marks.clone().into()],
        ));
    }
    if let Some((sender, done)) = *sender {
        plan.push(Statement::new(PUT_SENDER, [id.into(), sender.into(), (*revision).into(), done.into()]));
    }
    plan
}

fn carry(reading: &Reading, mut carrier: Carrier) -> Result<Carrier> {
    let Some(first) = carrier.first_epoch() else { return Ok(carrier) };
    let (mut log, mut ledger) = Log::from_checkpoint(reading, first)?;
    log.replay(&mut ledger, first)?;
    loop {
        carrier.begin_epoch(&ledger);
        if carrier.first_epoch().is_none() || log.is_open()? {
            return Ok(carrier);
        }
        while let Some(revision) = log.next_revision()? {
            ledger.apply_revision(&revision)?;
        }
        let closed = log.skip_epoch()?.expect("the epoch is not open");
        carrier.end_epoch(&ledger, log.position());
        ledger.apply_epoch(&closed)?;
    }
}

impl Store {
    pub(super) fn has_threads(&self) -> bool {
        self.database.format() >= schema::WITH_THREADS
    }

    /// With the bodies of those that have changed since the revision `known`.
    pub async fn threads(&self, id: &str, known: u64) -> Result<Stored> {
        let mut stored = Stored::default();
        if !self.has_threads() {
            return Ok(stored);
        }
        let since = |sql| Statement::new(sql, [id.into(), known.into()]);
        let threads = "SELECT id, revision, CASE WHEN revision > $2 THEN body END AS new_body
                       FROM threads WHERE doc = $1";
        let [mut review, threads, senders] = self
            .read([
                Statement::new("SELECT revision, marks FROM reviews WHERE doc = $1", [id.into()]),
                since(threads),
                since("SELECT sender, done FROM senders WHERE doc = $1 AND revision > $2"),
            ])
            .await?;
        if let Some(row) = review.pop() {
            stored.revision = row.get("revision")?;
            stored.marks = row.take("marks")?;
        }
        for row in threads {
            stored.rows.push(ThreadRow {
                id: Id(row.get("id")?),
                revision: row.get("revision")?,
                body: row.take("new_body")?,
            });
        }
        for row in senders {
            stored.senders.push((row.get("sender")?, row.get("done")?));
        }
        Ok(stored)
    }

    /// All of a document's threads, as of one moment.
    pub async fn board(&self, id: &str, ledger: &Ledger) -> Result<Board> {
        let mut board = Board::default();
        board.load(&self.threads(id, 0).await?, ledger);
        Ok(board)
    }

    pub(super) async fn verify_threads(&self, id: &str) -> Result<()> {
        let checked = self.threads(id, 0).await?.check();
        checked.map_err(|error| StoreError::Damaged(format!("a thread cannot be read: {error}")))
    }

    /// It changes with every write to the document's threads, and is 0 before the first.
    pub async fn threads_revision(&self, id: &str) -> Result<u64> {
        if !self.has_threads() {
            return Ok(0);
        }
        let sql = "SELECT revision FROM reviews WHERE doc = $1";
        self.number(Statement::new(sql, [id.into()])).await
    }

    /// The same for those of the `ids` that have ever had a thread.
    pub async fn threads_revisions(&self, ids: &[String]) -> Result<Vec<(String, u64)>> {
        static SQL: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
            format!("SELECT doc, revision FROM reviews WHERE doc IN ({})", super::id_slots())
        });
        let rows = self.rows_by_ids(&SQL, ids).await?;
        rows.iter().map(|row| Ok((row.get("doc")?, row.get("revision")?))).collect()
    }

    /// Stores `write`, and with it the `entry` if there is one. It is a conflict unless the log ends at
    /// `head` and the threads are as the write expects.
    pub async fn write_threads(
        &self,
        id: &str,
        head: Position,
        entry: Option<&[u8]>,
        write: &Write,
        time: u64,
        receipt: Option<&Receipt>,
    ) -> Result<()> {
        let unchanged = "UPDATE docs SET head = head WHERE id = $1 AND head = $2 AND digest = $3";
        let mut plan = match entry {
            Some(entry) => self.plan_append(id, head, entry, time)?,
            None => vec![
                Statement::new(unchanged, [id.into(), head.version.0.into(), head.digest.into()]).required(),
            ],
        };
        plan.extend(plan_write(id, write));
        receipts::sign(&mut plan, id, receipt, time);
        self.database.write(plan).await
    }

    /// Replays the log for late marks, up to its open epoch. Those whose history is gone stay behind.
    pub async fn carry(&self, id: &str, carrier: Carrier) -> Result<Carrier> {
        self.with_log(id, move |reading| carry(reading, carrier.clone())).await
    }
}
