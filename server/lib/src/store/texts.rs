//! A plain copy of the text of each document that is in a folder, so that a search replays no log.

use std::sync::LazyLock;

use treedoc::sync::{Ledger, Position};

use super::sql::{Result, Row, Statement, Value};
use super::{Store, id_slots};

pub(super) const PUT_TEXT: &str =
    "INSERT INTO texts (doc, body) VALUES ($1, $2) ON CONFLICT (doc) DO UPDATE SET body = excluded.body";
const SELECT_STALE: &str = "SELECT doc, folder FROM placements JOIN docs ON doc = id
    WHERE (placements.head <> docs.head OR placements.digest <> docs.digest)";

/// A document at one place in its log.
#[derive(Clone)]
pub struct Text {
    title: String,
    modified: u64,
    position: Position,
    pub body: String,
}

impl Text {
    /// A long text blocks.
    pub fn of(ledger: &Ledger, modified: u64) -> Text {
        // PostgreSQL's text takes no zero.
        let title = treedoc::driver::title_of(ledger.replica()).unwrap_or_default();
        let (title, body) = (title.replace(char::is_control, " "), ledger.replica().text().to_string());
        Text { title, modified, position: ledger.position(), body }
    }

    /// What a placement holds of it.
    pub(super) fn summary(&self) -> Vec<Value> {
        let Position { version, digest, .. } = self.position;
        vec![self.title.as_str().into(), self.modified.into(), version.0.into(), digest.into()]
    }

    pub(super) fn put(&self, doc: &str) -> Statement {
        Statement::new(PUT_TEXT, [doc.into(), self.body.clone().into_bytes().into()])
    }
}

/// A document whose copy is behind its log.
pub struct Stale {
    pub doc: String,
    pub folder: String,
}

fn stale(row: &Row) -> Result<Stale> {
    Ok(Stale { doc: row.get("doc")?, folder: row.get("folder")? })
}

impl Store {
    pub async fn stale_texts(&self) -> Result<Vec<Stale>> {
        let [rows] = self.read([Statement::new(SELECT_STALE, [])]).await?;
        rows.iter().map(stale).collect()
    }

    pub async fn stale_texts_among(&self, docs: &[String]) -> Result<Vec<Stale>> {
        static SQL: LazyLock<String> =
            LazyLock::new(|| format!("{SELECT_STALE} AND doc IN ({})", id_slots()));
        self.rows_by_ids(&SQL, docs).await?.iter().map(stale).collect()
    }

    /// It is a conflict if the document has left the folder, or its copy is newer already. After a restore,
    /// the log's very end is newest, however far the copy had come.
    pub async fn put_text(&self, Stale { doc, folder }: &Stale, text: &Text) -> Result<()> {
        let advance = "UPDATE folders SET revision = revision + 1 WHERE id = $1";
        let stamp = "UPDATE placements SET title = $3, modified = $4, head = $5, digest = $6,
                         revision = (SELECT revision FROM folders WHERE id = $2)
                     WHERE doc = $1 AND folder = $2
                         AND (head <= $5 OR $6 = (SELECT digest FROM docs WHERE id = $1))";
        let row = [vec![doc.as_str().into(), folder.as_str().into()], text.summary()].concat();
        let advance = Statement::new(advance, [folder.as_str().into()]);
        self.database.write(vec![advance, Statement::new(stamp, row).required(), text.put(doc)]).await
    }

    /// The lengths in bytes of those `docs`' copies.
    pub async fn text_lengths(&self, docs: &[String]) -> Result<Vec<(String, u64)>> {
        static SQL: LazyLock<String> = LazyLock::new(|| {
            format!(
                "SELECT doc, CAST(length(body) AS BIGINT) AS bytes FROM texts WHERE doc IN ({})",
                id_slots()
            )
        });
        let rows = self.rows_by_ids(&SQL, docs).await?;
        rows.iter().map(|row| Ok((row.get("doc")?, row.get("bytes")?))).collect()
    }

    /// The copies of those `docs` that have one, each behind its id.
    pub async fn text_copies(&self, docs: &[String]) -> Result<Vec<(String, Vec<u8>)>> {
        static SQL: LazyLock<String> =
            LazyLock::new(|| format!("SELECT doc, body FROM texts WHERE doc IN ({})", id_slots()));
        let rows = self.rows_by_ids(&SQL, docs).await?;
        rows.into_iter().map(|row| Ok((row.get("doc")?, row.take("body")?))).collect()
    }
}
