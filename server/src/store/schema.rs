//! The stored format and its migrations. Released steps never change: add one at the end.

use anyhow::bail;

/// Step n takes a database from format n to format n + 1. PostgreSQL reads `BLOB` as `BYTEA`.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE docs (
        id TEXT PRIMARY KEY,
        keyring TEXT NOT NULL,
        -- The version and digest at the end of the log.
        head BIGINT NOT NULL,
        digest BIGINT NOT NULL,
        created BIGINT NOT NULL,
        modified BIGINT NOT NULL,
        -- Counts changes to blocks and checkpoints, so that two rewrites cannot mix.
        layout BIGINT NOT NULL,
        -- No epoch that is still stored closed before this time.
        oldest BIGINT NOT NULL
    );
    CREATE TABLE entries (
        doc TEXT NOT NULL REFERENCES docs ON DELETE CASCADE,
        version BIGINT NOT NULL,
        body BLOB NOT NULL,
        PRIMARY KEY (doc, version)
    );
    CREATE TABLE blocks (
        doc TEXT NOT NULL REFERENCES docs ON DELETE CASCADE,
        first_epoch BIGINT NOT NULL,
        end_epoch BIGINT NOT NULL,
        body BLOB NOT NULL,
        PRIMARY KEY (doc, first_epoch)
    );
    CREATE TABLE checkpoints (
        doc TEXT NOT NULL REFERENCES docs ON DELETE CASCADE,
        epoch BIGINT NOT NULL,
        body BLOB NOT NULL,
        PRIMARY KEY (doc, epoch)
    );
    -- Which servers are alive, and which documents each has open. Empty in SQLite.
    CREATE TABLE leases (site BIGINT PRIMARY KEY, expires_ms BIGINT NOT NULL);
    CREATE TABLE members (doc TEXT NOT NULL, site BIGINT NOT NULL, PRIMARY KEY (doc, site));
"];

pub const FORMAT: i64 = MIGRATIONS.len() as i64;

/// The steps that a database in format `found` still needs.
pub fn pending(found: i64) -> anyhow::Result<&'static [&'static str]> {
    match usize::try_from(found).ok().and_then(|done| MIGRATIONS.get(done..)) {
        Some(steps) => Ok(steps),
        None => bail!(
            "the data is in format {found}, from a newer version of Nebulapad; this one reads up to format \
             {FORMAT}. Upgrade, or restore an older backup"
        ),
    }
}
