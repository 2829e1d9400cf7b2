//! A driver's store, in the sync's database. `treedoc::driver::MemoryStore` says what each request means.

use std::sync::Arc;

use anyhow::Result;
use rusqlite::{Connection, params};
use serde::de::DeserializeOwned;
use treedoc::driver::{Inventory, KeyUpdate, StoreError, StoreReply, StoreRequest, Strand, Write};

use super::{get, put, to_json};

struct StrandTable<'a> {
    connection: &'a Connection,
    doc: &'a str,
}

/// The outer error is the database's, and the inner one an answer.
pub fn serve(
    connection: &Connection,
    doc: &str,
    request: &StoreRequest,
) -> Result<Result<StoreReply, StoreError>> {
    let table = StrandTable { connection, doc };
    match request {
        StoreRequest::Survey => return Ok(Ok(StoreReply::Inventory(table.inventory()?))),
        StoreRequest::Read(key) => return Ok(Ok(StoreReply::Strand(table.read(key)?))),
        StoreRequest::Write(write) => return table.write(write),
        StoreRequest::Remember(update) => table.remember(update)?,
        StoreRequest::Discard(key) => table.remove("copy", key)?,
        _ => return Ok(Err(StoreError::Failed)),
    }
    Ok(Ok(StoreReply::Done))
}

impl StrandTable<'_> {
    fn all<T: DeserializeOwned>(&self, kind: &str) -> Result<Vec<T>> {
        let mut statement =
            self.connection.prepare_cached("SELECT json FROM items WHERE doc = ? AND kind = ?")?;
        let rows = statement.query_map([self.doc, kind], |row| row.get::<_, String>(0))?;
        rows.map(|json| Ok(serde_json::from_str(&json?)?)).collect()
    }

    fn remove(&self, kind: &str, key: &str) -> Result<()> {
        let sql = "DELETE FROM items WHERE doc = ? AND kind = ? AND key = ?";
        Ok(self.connection.execute(sql, [self.doc, kind, key]).map(drop)?)
    }

    fn strand(&self, key: &str) -> Result<Option<Strand>> {
        get(self.connection, self.doc, "strand", key)
    }

    fn inventory(&self) -> Result<Inventory> {
        Ok(Inventory {
            keys: get(self.connection, self.doc, "keys", "")?,
            strands: self.all("strand")?,
            copies: self.all("copy")?.into_iter().map(Arc::new).collect(),
        })
    }

    fn read(&self, key: &str) -> Result<Option<(Strand, Vec<Vec<u8>>)>> {
        let Some(strand) = self.strand(key)? else { return Ok(None) };
        let sql = "SELECT bytes FROM entries WHERE doc = ? AND strand = ? ORDER BY number";
        let mut statement = self.connection.prepare_cached(sql)?;
        let records = statement.query_map([self.doc, key], |row| row.get(0))?.collect::<Result<_, _>>()?;
        Ok(Some((strand, records)))
    }

    fn remember(&self, update: &KeyUpdate) -> Result<()> {
        let keys = update.merge(get(self.connection, self.doc, "keys", "")?);
        put(self.connection, self.doc, "keys", "", &to_json(&keys))
    }

    fn write(&self, write: &Write) -> Result<Result<StoreReply, StoreError>> {
        let key = &write.strand.key;
        // A driver's couriers share its store.
        match self.strand(key)?.map_or(0, |stored| stored.count) {
            count if count > write.first() => return Ok(Err(StoreError::Taken)),
            count if count < write.first() => return Ok(Err(StoreError::Orphaned)),
            _ => put(self.connection, self.doc, "strand", key, &to_json(&write.strand))?,
        }
        let mut statement = self.connection.prepare_cached("INSERT INTO entries VALUES (?, ?, ?, ?)")?;
        for (number, bytes) in (write.first()..).zip(&write.records) {
            statement.execute(params![self.doc, key, number, bytes])?;
        }
        for copy in &write.copies {
            put(self.connection, self.doc, "copy", &copy.key, &to_json(&**copy))?;
        }
        if let Some(update) = &write.keys {
            self.remember(update)?;
        }
        for old in &write.replaces {
            if self.strand(&old.key)?.as_ref() == Some(old) {
                self.remove("strand", &old.key)?;
                self.connection
                    .execute("DELETE FROM entries WHERE doc = ? AND strand = ?", [self.doc, &old.key])?;
            }
        }
        Ok(Ok(StoreReply::Done))
    }
}
