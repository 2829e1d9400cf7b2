//! The stored format and its migrations. Released steps never change: add one at the end.

use anyhow::bail;

/// Step n takes a database from format n to format n + 1. PostgreSQL reads `BLOB` as `BYTEA`.
const MIGRATIONS: &[&str] = &[
    "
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
",
    "
    -- Writes that came with an Idempotency-Key, which must not happen twice.
    CREATE TABLE receipts (
        id TEXT PRIMARY KEY,
        doc TEXT NOT NULL REFERENCES docs ON DELETE CASCADE,
        request TEXT NOT NULL,
        answer TEXT NOT NULL,
        created BIGINT NOT NULL
    );
    CREATE INDEX receipts_by_doc ON receipts (doc);
",
    "
    -- Attachments. While its chunks are being written, a file is a draft and has no document.
    CREATE TABLE files (
        id TEXT PRIMARY KEY,
        doc TEXT REFERENCES docs ON DELETE CASCADE,
        name TEXT NOT NULL,
        size BIGINT NOT NULL,
        media_type TEXT NOT NULL,
        -- The latest upload, or when a draft was begun. With no document, 0 means that it is being erased.
        uploaded BIGINT NOT NULL,
        UNIQUE (doc, name)
    );
    CREATE TABLE chunks (
        file TEXT NOT NULL REFERENCES files ON DELETE CASCADE,
        -- The offset in the file, in bytes.
        start BIGINT NOT NULL,
        body BLOB NOT NULL,
        PRIMARY KEY (file, start)
    );
    -- Transactions that write the same row here take turns, on whichever server they run.
    CREATE TABLE locks (name TEXT PRIMARY KEY);
",
    "
    -- For each document that has had a thread: its last change, and all marks as of the last flatten.
    CREATE TABLE reviews (
        doc TEXT PRIMARY KEY REFERENCES docs ON DELETE CASCADE,
        revision BIGINT NOT NULL,
        marks BLOB NOT NULL
    );
    CREATE TABLE threads (
        doc TEXT NOT NULL REFERENCES docs ON DELETE CASCADE,
        id BIGINT NOT NULL,
        revision BIGINT NOT NULL,
        body BLOB NOT NULL,
        PRIMARY KEY (doc, id)
    );
    -- The last action that is done for each page that has made any, so that none happens twice.
    CREATE TABLE senders (
        doc TEXT NOT NULL REFERENCES docs ON DELETE CASCADE,
        sender BIGINT NOT NULL,
        revision BIGINT NOT NULL,
        done BIGINT NOT NULL,
        PRIMARY KEY (doc, sender)
    );
",
    "
    CREATE TABLE folders (
        id TEXT PRIMARY KEY,
        keyring TEXT NOT NULL,
        name TEXT NOT NULL,
        created BIGINT NOT NULL,
        -- Counts its changes, and names the last one that took a document or a subfolder out.
        revision BIGINT NOT NULL,
        removed BIGINT NOT NULL
    );
    CREATE TABLE subfolders (
        folder TEXT NOT NULL REFERENCES folders ON DELETE CASCADE,
        path TEXT NOT NULL,
        revision BIGINT NOT NULL,
        PRIMARY KEY (folder, path)
    );
    CREATE INDEX subfolders_by_revision ON subfolders (folder, revision);
    CREATE TABLE placements (
        doc TEXT PRIMARY KEY REFERENCES docs ON DELETE CASCADE,
        folder TEXT NOT NULL REFERENCES folders ON DELETE CASCADE,
        path TEXT NOT NULL,
        -- 1 if it was created in the folder.
        is_native BIGINT NOT NULL,
        -- When it went into the trash, or 0.
        trashed BIGINT NOT NULL,
        -- These four are as of its copy in texts.
        title TEXT NOT NULL,
        modified BIGINT NOT NULL,
        head BIGINT NOT NULL,
        digest BIGINT NOT NULL,
        revision BIGINT NOT NULL
    );
    CREATE INDEX placements_by_revision ON placements (folder, revision);
    CREATE TABLE texts (doc TEXT PRIMARY KEY REFERENCES placements ON DELETE CASCADE, body BLOB NOT NULL);
    -- Links that somebody made as an owner, without a key of the target's own. They end with that ownership.
    CREATE TABLE link_makers (
        target TEXT PRIMARY KEY,
        maker TEXT NOT NULL,
        -- One of these is the target.
        doc TEXT REFERENCES docs ON DELETE CASCADE,
        folder TEXT REFERENCES folders ON DELETE CASCADE
    );
    CREATE INDEX link_makers_by_doc ON link_makers (doc);
    -- One row, which counts the changes that may have shut somebody out.
    CREATE TABLE withdrawals (count BIGINT NOT NULL);
    INSERT INTO withdrawals VALUES (0);
    CREATE TABLE people (
        id TEXT PRIMARY KEY,
        name TEXT NOT NULL,
        -- Empty unless the provider has verified it.
        email TEXT NOT NULL,
        author BIGINT NOT NULL UNIQUE,
        last_sign_in BIGINT NOT NULL,
        removed BIGINT NOT NULL
    );
    -- Each grantee that means a person: their id, their address and their groups, as of their last sign-in.
    CREATE TABLE aliases (
        person TEXT NOT NULL REFERENCES people,
        grantee TEXT NOT NULL,
        PRIMARY KEY (person, grantee)
    );
    -- Browsers' sessions, and scripts' tokens, which have a label and never expire.
    CREATE TABLE sessions (
        hash TEXT PRIMARY KEY,
        person TEXT NOT NULL REFERENCES people,
        id TEXT NOT NULL,
        label TEXT NOT NULL,
        created BIGINT NOT NULL,
        expires BIGINT NOT NULL
    );
    CREATE TABLE grants (
        target TEXT NOT NULL,
        grantee TEXT NOT NULL,
        -- Empty, or the hash of the key that the grant stands for.
        link TEXT NOT NULL,
        role TEXT NOT NULL,
        -- One of these is the target.
        doc TEXT REFERENCES docs ON DELETE CASCADE,
        folder TEXT REFERENCES folders ON DELETE CASCADE,
        PRIMARY KEY (target, grantee, link)
    );
    CREATE INDEX grants_by_grantee ON grants (grantee);
    CREATE INDEX grants_by_doc ON grants (doc);
",
    "
    -- Links beside those of the target's keyring. Each is one key, and ends with its maker's ownership.
    CREATE TABLE links (
        target TEXT NOT NULL,
        hash TEXT NOT NULL,
        role TEXT NOT NULL,
        maker TEXT NOT NULL,
        created BIGINT NOT NULL,
        -- One of these is the target.
        doc TEXT REFERENCES docs ON DELETE CASCADE,
        folder TEXT REFERENCES folders ON DELETE CASCADE,
        PRIMARY KEY (target, hash)
    );
    CREATE INDEX links_by_doc ON links (doc);
    -- Grants that were taken back, so that browsers can be told to drop their copies.
    CREATE TABLE former_grants (
        target TEXT NOT NULL,
        grantee TEXT NOT NULL,
        doc TEXT REFERENCES docs ON DELETE CASCADE,
        folder TEXT REFERENCES folders ON DELETE CASCADE,
        PRIMARY KEY (target, grantee)
    );
    CREATE INDEX former_grants_by_grantee ON former_grants (grantee);
    CREATE INDEX former_grants_by_doc ON former_grants (doc);
    -- When the provider last vouched for a person, or 0 if it no longer does. Without a row, their sign-in counts.
    CREATE TABLE confirmations (
        person TEXT PRIMARY KEY REFERENCES people,
        confirmed BIGINT NOT NULL,
        -- What the provider has left out, in words for that person.
        warning TEXT NOT NULL
    );
    -- A browser and the scripts whose tokens it has made share one, as providers replace it at each use.
    CREATE TABLE refresh_tokens (
        id TEXT PRIMARY KEY,
        person TEXT NOT NULL REFERENCES people,
        -- Under a key of its own. It is empty once the provider has refused the token.
        sealed TEXT NOT NULL,
        -- When a server last began to use it, and 1 until that one has finished.
        tried BIGINT NOT NULL,
        is_in_use BIGINT NOT NULL
    );
    -- The key of a refresh token, sealed under the secret of each session that may use it.
    CREATE TABLE refresh_keys (
        session TEXT PRIMARY KEY REFERENCES sessions ON DELETE CASCADE,
        token TEXT NOT NULL REFERENCES refresh_tokens ON DELETE CASCADE,
        sealed TEXT NOT NULL
    );
    -- The sums of each document's files, so that an upload need not visit the others.
    CREATE TABLE file_totals (
        doc TEXT PRIMARY KEY REFERENCES docs ON DELETE CASCADE,
        bytes BIGINT NOT NULL,
        files BIGINT NOT NULL
    );
    INSERT INTO file_totals
        SELECT doc, CAST(SUM(size) AS BIGINT), COUNT(*) FROM files WHERE doc IS NOT NULL GROUP BY doc;
    -- The files that an owner has erased, which browsers must not put back from their copies.
    CREATE TABLE erased_files (
        doc TEXT NOT NULL REFERENCES docs ON DELETE CASCADE,
        name TEXT NOT NULL,
        PRIMARY KEY (doc, name)
    );
    CREATE INDEX files_by_size ON files (doc, size);
    -- One row while a backup, a restore or a migration is filling this database, and what a restore has done.
    CREATE TABLE unfinished (command TEXT NOT NULL, source TEXT NOT NULL, digest TEXT NOT NULL);
    CREATE TABLE restored (id TEXT PRIMARY KEY);
",
];

/// The first format with the table `receipts`.
pub const WITH_RECEIPTS: i64 = 2;
/// The first format with the tables `files` and `chunks`.
pub const WITH_FILES: i64 = 3;
/// The first format with the tables `reviews`, `threads` and `senders`.
pub const WITH_THREADS: i64 = 4;
/// The first format with folders and people.
pub const WITH_FOLDERS: i64 = 5;
/// The first format with added links, refresh tokens, totals of files, and the mark of an unfinished command.
pub const WITH_LINKS: i64 = 6;

/// What opening a database may do to it.
#[derive(Clone, Copy, PartialEq)]
pub enum Setup {
    /// Create the tables if there are none, and bring them to today's format. Other servers are kept out of a
    /// SQLite folder.
    Migrate,
    /// It must be ours already, and keeps its format: a running server may be using it.
    AsItIs,
}

pub const FORMAT: i64 = MIGRATIONS.len() as i64;

/// The steps to run on a database in format `found`, which is 0 if it has none of our tables.
pub fn steps(found: i64, setup: Setup) -> anyhow::Result<&'static [&'static str]> {
    match usize::try_from(found).ok().and_then(|done| MIGRATIONS.get(done..)) {
        Some(steps) if setup == Setup::Migrate => Ok(steps),
        Some(_) if found == 0 => bail!("there is no Nebulapad data in it"),
        Some(_) => Ok(&[]),
        None => bail!(
            "the data is in format {found}, from a newer version of Nebulapad; this one reads up to format \
             {FORMAT}. Upgrade, or restore an older backup"
        ),
    }
}
