//! What a sync remembers, in one SQLite database.
//!
//! Changes gather, and are committed together before anything follows from them on the network or in a file. So a
//! save's edits and the note that it has been read are stored both or neither, and a kill repeats or loses nothing.

mod strands;

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use rusqlite::{Connection, OptionalExtension, params};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use treedoc::driver::{StoreError, StoreReply, StoreRequest, Ticket};
use treedoc::sync::Author;

use super::disk::Hash;
use super::encoding::Format;
use super::link::Link;
use super::target::{Target, private_file};
use super::versions::Versions;

/// SQLite's `user_version`. A new one needs a migration, and a fixture.
const FORMAT: u32 = 1;

/// `items` holds JSON: the settings under no document, and each document's record and versions, with its
/// driver's keys, strands and recovered copies. `entries` holds the strands' bytes.
const SCHEMA: &str = "
    CREATE TABLE items (doc TEXT, kind TEXT, key TEXT, json TEXT NOT NULL, PRIMARY KEY (doc, kind, key));
    CREATE TABLE entries (doc TEXT, strand TEXT, number INTEGER, bytes BLOB NOT NULL,
        PRIMARY KEY (doc, strand, number));";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub link: Link,
    pub token: Option<String>,
    pub author: Author,
    pub name: String,
    /// As the server last said.
    pub can_edit: bool,
    /// The folder's, as of the last listing. 0 before the first.
    pub revision: u64,
    /// Those that both sides have had.
    pub subfolders: BTreeSet<String>,
}

/// How far a document's log has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub version: u64,
    /// Tells a restored log from the one that it replaced. Only a listing has it.
    pub modified: Option<u64>,
}

/// A document that the server has yet to create.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Creation {
    /// The id follows from it, so a repeat makes no second document.
    pub seed: String,
    /// It was found offline, and so starts empty and takes edits at once. Otherwise it starts with its text.
    pub starts_empty: bool,
}

/// One document and its file.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub file: String,
    /// Of the bytes that were last read or written. Without it there has been no file, so none was deleted.
    pub hash: Option<Hash>,
    pub format: Format,
    pub creation: Option<Creation>,
    /// It was renamed here, and the server has yet to follow.
    pub is_moved: bool,
    /// What the file was called before somebody else renamed it, and when that was, in seconds since 1970.
    pub former_name: Option<(String, u64)>,
    /// It has edits from here that the server has not confirmed while the document was out of the trash.
    pub is_edited: bool,
    /// The server has lost it to a restored backup.
    pub is_lost: bool,
    /// Where the log was when nothing was last left to do.
    pub synced: Option<Progress>,
    /// The attachments that the server is known to have.
    pub attached: BTreeSet<String>,
    /// The addresses in links that were written here. Only those can send a local file to the server.
    pub own_links: BTreeSet<String>,
    /// Of the editors' buffers after their latest keystrokes. They tell a relay's stored edits from the rest.
    pub typed: Vec<Hash>,
    /// Of the last few, as the next run finds their files again after a kill.
    pub late_saves_read: Vec<Hash>,
}

/// The file that a document in the folder's trash last had here.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TrashedFile {
    pub file: String,
    pub hash: Hash,
}

enum Change {
    Put { doc: String, kind: &'static str, json: Option<String> },
    Forget(String),
    Driver { doc: String, ticket: Ticket, request: Box<StoreRequest> },
}

/// For the driver of a document.
pub type Reply = (String, Ticket, Result<StoreReply, StoreError>);

pub struct State {
    connection: Connection,
    /// They stay here, in order, for as long as the disk takes nothing.
    changes: Vec<Change>,
}

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("the state has only string keys")
}

fn put(connection: &Connection, doc: &str, kind: &str, key: &str, json: &str) -> Result<()> {
    let mut statement = connection.prepare_cached("INSERT OR REPLACE INTO items VALUES (?, ?, ?, ?)")?;
    Ok(statement.execute([doc, kind, key, json]).map(drop)?)
}

fn get<T: DeserializeOwned>(connection: &Connection, doc: &str, kind: &str, key: &str) -> Result<Option<T>> {
    let mut statement =
        connection.prepare_cached("SELECT json FROM items WHERE doc = ? AND kind = ? AND key = ?")?;
    let json: Option<String> = statement.query_row([doc, kind, key], |row| row.get(0)).optional()?;
    Ok(json.map(|json| serde_json::from_str(&json)).transpose()?)
}

impl State {
    /// The caller holds the target's lock.
    pub fn open(target: &Target) -> Result<State> {
        let path = target.database();
        let open = || {
            // SQLite gives its other files the same permissions.
            private_file(&path)?;
            let connection = Connection::open(&path)?;
            // Locked that way, the write-ahead log needs no shared memory, which network mounts lack.
            connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
            let format: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
            ensure!(format <= FORMAT, "a newer Nebulapad wrote it, in format {format}; upgrade this one");
            connection.pragma_update(None, "journal_mode", "WAL")?;
            connection.pragma_update(None, "synchronous", "FULL")?;
            if format == 0 {
                connection
                    .execute_batch(&format!("BEGIN; {SCHEMA} PRAGMA user_version = {FORMAT}; COMMIT"))?;
            }
            Ok(State { connection, changes: Vec::new() })
        };
        open().with_context(|| format!("cannot open {}", path.display()))
    }

    pub fn settings(&self) -> Result<Option<Settings>> {
        get(&self.connection, "", "settings", "")
    }

    pub fn records(&self) -> Result<Vec<(String, Record)>> {
        self.of_each_document("record")
    }

    pub fn remains(&self) -> Result<Vec<(String, TrashedFile)>> {
        self.of_each_document("remains")
    }

    fn of_each_document<T: DeserializeOwned>(&self, kind: &str) -> Result<Vec<(String, T)>> {
        let mut statement = self.connection.prepare("SELECT doc, json FROM items WHERE kind = ?")?;
        let rows = statement.query_map([kind], |row| Ok((row.get(0)?, row.get::<_, String>(1)?)))?;
        let parse = |(doc, json): (String, String)| Ok((doc, serde_json::from_str(&json)?));
        rows.map(|row| parse(row?)).collect()
    }

    /// As of the last commit.
    pub fn versions(&self, doc: &str) -> Result<Option<Versions>> {
        get(&self.connection, doc, "versions", "")
    }

    pub fn put_settings(&mut self, settings: &Settings) {
        self.changes.push(Change::Put {
            doc: String::new(),
            kind: "settings",
            json: Some(to_json(settings)),
        });
    }

    pub fn put_record(&mut self, doc: &str, record: &Record) {
        self.changes.push(Change::Put { doc: doc.into(), kind: "record", json: Some(to_json(record)) });
    }

    pub fn put_versions(&mut self, doc: &str, versions: Option<&Versions>) {
        self.changes.push(Change::Put { doc: doc.into(), kind: "versions", json: versions.map(to_json) });
    }

    pub fn put_remains(&mut self, doc: &str, remains: Option<&TrashedFile>) {
        self.changes.push(Change::Put { doc: doc.into(), kind: "remains", json: remains.map(to_json) });
    }

    pub fn forget(&mut self, doc: &str) {
        self.changes.push(Change::Forget(doc.into()));
    }

    pub fn ask(&mut self, doc: &str, ticket: Ticket, request: StoreRequest) {
        self.changes.push(Change::Driver { doc: doc.into(), ticket, request: Box::new(request) });
    }

    /// Makes all changes durable, or none.
    pub fn commit(&mut self) -> Result<Vec<Reply>> {
        if self.changes.is_empty() {
            return Ok(Vec::new());
        }
        let committed = self.write_all();
        match committed {
            Ok(_) => self.changes.clear(),
            // This lets the log start over, so that it needs no more room.
            Err(_) => drop(self.connection.execute_batch("PRAGMA wal_checkpoint(RESTART)")),
        }
        committed
    }

    fn write_all(&mut self) -> Result<Vec<Reply>> {
        let transaction = self.connection.transaction()?;
        let mut replies = Vec::new();
        for change in &self.changes {
            match change {
                Change::Put { doc, kind, json: None } => {
                    transaction
                        .execute("DELETE FROM items WHERE doc = ? AND kind = ?", params![doc, kind])?;
                }
                Change::Put { doc, kind, json: Some(json) } => put(&transaction, doc, kind, "", json)?,
                Change::Forget(doc) => {
                    transaction.execute("DELETE FROM items WHERE doc = ?", [doc])?;
                    transaction.execute("DELETE FROM entries WHERE doc = ?", [doc])?;
                }
                Change::Driver { doc, ticket, request } => {
                    replies.push((doc.clone(), *ticket, strands::serve(&transaction, doc, request)?));
                }
            }
        }
        transaction.commit()?;
        Ok(replies)
    }

    /// After a failed commit, drivers can still read.
    pub fn serve_reads(&mut self) -> Vec<Reply> {
        let is_read = |change: &mut Change| matches!(change, Change::Driver { request, .. } if matches!(**request, StoreRequest::Survey | StoreRequest::Read(_)));
        let mut replies = Vec::new();
        for change in self.changes.extract_if(.., is_read) {
            if let Change::Driver { doc, ticket, request } = change {
                let reply =
                    strands::serve(&self.connection, &doc, &request).unwrap_or(Err(StoreError::Failed));
                replies.push((doc, ticket, reply));
            }
        }
        replies
    }
}
