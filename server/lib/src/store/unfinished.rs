//! The mark on a database that a command is filling. A command that is killed leaves it behind.

use std::collections::HashSet;
use std::fmt;

use super::Store;
use super::sql::{Result, Statement};

pub(super) const MARK_BACKUP: &str =
    "INSERT INTO unfinished (command, source, digest) VALUES ('backup', 'a server', '')";

pub struct Unfinished {
    /// `backup`, `restore`, `restore --replace` or `migrate`.
    pub command: String,
    /// The file or the folder that it copies, as the operator named it.
    pub source: String,
    /// Tells one backup from another, under whichever name.
    pub digest: String,
}

impl fmt::Display for Unfinished {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Unfinished { command, source, .. } = self;
        write!(out, "`nebulapad {command}` from {source} has not finished, so documents may be missing. ")?;
        out.write_str("Run it again to finish it")
    }
}

/// Goes into the transaction that copies something, so that a restore which runs again passes over that.
pub(super) fn note_restored(id: &str) -> Statement {
    let sql =
        "INSERT INTO restored SELECT $1 FROM unfinished WHERE command LIKE 'restore%' ON CONFLICT DO NOTHING";
    Statement::new(sql, [id.into()])
}

fn clear() -> Vec<Statement> {
    vec![Statement::new("DELETE FROM unfinished", []), Statement::new("DELETE FROM restored", [])]
}

impl Store {
    pub async fn unfinished(&self) -> Result<Option<Unfinished>> {
        if !self.has_links() {
            return Ok(None);
        }
        let [rows] =
            self.read([Statement::new("SELECT command, source, digest FROM unfinished", [])]).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some(Unfinished {
            command: row.get("command")?,
            source: row.get("source")?,
            digest: row.get("digest")?,
        }))
    }

    pub async fn mark_unfinished(&self, Unfinished { command, source, digest }: &Unfinished) -> Result<()> {
        let sql = "INSERT INTO unfinished (command, source, digest) VALUES ($1, $2, $3)";
        let mut plan = clear();
        plan.push(Statement::new(sql, [command, source, digest].map(|text| text.as_str().into())));
        self.database.write(plan).await
    }

    pub async fn mark_finished(&self) -> Result<()> {
        self.database.write(clear()).await
    }

    /// The ids of the documents and folders that the unfinished restore has brought back.
    pub async fn restored(&self) -> Result<HashSet<String>> {
        Ok(HashSet::from_iter(self.column(Statement::new("SELECT id FROM restored", [])).await?))
    }
}
