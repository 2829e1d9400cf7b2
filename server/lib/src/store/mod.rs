//! The durable logs, threads, attachments, folders and people. All SQL is here, and runs on both databases.
//!
//! A log is stored as compressed `blocks` of closed epochs, followed by raw `entries`. Sparse
//! `checkpoints` shorten the replay. Where history is pruned, a checkpoint stands at its start.

mod access;
mod attachments;
mod block;
mod chunks;
mod compression;
mod data_folder;
mod discarding;
mod folders;
mod grants;
mod links;
mod location;
mod log;
mod membership;
mod mentions;
mod people;
mod postgres;
mod reading;
mod receipts;
mod refresh_tokens;
mod replay;
mod rewrite;
mod schema;
mod sql;
mod sqlite;
#[cfg(test)]
mod tests;
mod texts;
mod threads;
mod transfer;
mod transfer_shared;
mod unfinished;
mod usage;
mod value;

use std::any::Any;
use std::fs::File;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use anyhow::{Context, bail};
use treedoc::sync::{Position, Version};

use crate::keys::Keyring;
pub use attachments::{Attachment, Room};
pub use chunks::CHUNK_BYTES;
use data_folder::{DATABASE_FILE, keep_private, lock_folder};
pub use folders::{Enclosure, FolderNews, FolderRecord, Placement, Step};
pub use grants::{Creator, Granted, Held, Holding, Share};
pub use links::Link;
pub use location::{DEFAULT_DATA, Location};
pub use log::Log;
pub use people::{NEVER, Person, Session, SignedIn};
pub use postgres::Endpoint;
pub use reading::Reading;
pub use receipts::Receipt;
pub use refresh_tokens::{RefreshKey, RefreshToken};
pub use replay::Loaded;
pub use schema::Setup;
pub use sql::StoreError;
use sql::{Database, FromValue, Result, Row, Statement, Traffic, Value};
use sqlite::{Journal, Sqlite};
pub use texts::{Stale, Text};
pub use transfer::LeftOut;
pub use unfinished::Unfinished;
pub use usage::{ROW_BYTES, Usage};

const INSERT_DOC: &str = "INSERT INTO docs (id, keyring, head, digest, created, modified, layout, oldest)
                          VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING";
const INSERT_ENTRY: &str = "INSERT INTO entries (doc, version, body) VALUES ($1, $2, $3)";
const INSERT_BLOCK: &str = "INSERT INTO blocks (doc, first_epoch, end_epoch, body) VALUES ($1, $2, $3, $4)";
const INSERT_CHECKPOINT: &str =
    "INSERT INTO checkpoints (doc, epoch, body) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
const DELETE_DOC: &str = "DELETE FROM docs WHERE id = $1";
const SELECT_DOCS: &str = "SELECT id, keyring, head, digest, created, modified, layout, oldest FROM docs";
const IDS_PER_QUERY: usize = 64;

/// A document's row.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    pub id: String,
    pub keyring: Keyring,
    pub head: Version,
    digest: u64,
    pub created: u64,
    pub modified: u64,
    layout: u64,
}

impl Record {
    fn query(id: &str) -> Statement {
        static SQL: LazyLock<String> = LazyLock::new(|| format!("{SELECT_DOCS} WHERE id = $1"));
        Statement::new(&SQL, [id.into()])
    }

    fn from_rows(rows: &[Row]) -> Result<Record> {
        Record::from_row(rows.first().ok_or(StoreError::Missing)?)
    }

    fn from_row(row: &Row) -> Result<Record> {
        Ok(Record {
            id: row.get("id")?,
            keyring: row.get("keyring")?,
            head: Version(row.get("head")?),
            digest: row.get("digest")?,
            created: row.get("created")?,
            modified: row.get("modified")?,
            layout: row.get("layout")?,
        })
    }

    /// Whether the log ends at `position`.
    pub fn ends_at(&self, position: Position) -> bool {
        (self.head, self.digest) == (position.version, position.digest)
    }
}

/// A document that is about to be stored.
#[derive(Clone)]
pub struct NewDocument {
    pub id: String,
    pub keyring: Keyring,
    /// What its log starts with.
    pub entries: Vec<Vec<u8>>,
    pub time: u64,
    pub receipt: Option<Receipt>,
    pub creator: Option<Creator>,
}

impl NewDocument {
    pub fn empty(id: String, keyring: Keyring, time: u64) -> NewDocument {
        NewDocument { id, keyring, entries: Vec::new(), time, receipt: None, creator: None }
    }

    fn plan(self) -> Result<Vec<Statement>> {
        let NewDocument { id, keyring, entries, time, receipt, creator } = self;
        let id = id.as_str();
        let head = entries.iter().try_fold(Position::default(), |position, entry| position.after(entry))?;
        let numbers = [head.version.0, head.digest, time, time, 0, time].map(Value::from);
        let row = [&[id.into(), (&keyring).into()][..], &numbers].concat();
        let entries = (0u64..)
            .zip(entries)
            .map(|(version, entry)| Statement::new(INSERT_ENTRY, [id.into(), version.into(), entry.into()]));
        let mut plan = [Statement::new(INSERT_DOC, row).required()].into_iter().chain(entries).collect();
        receipts::sign(&mut plan, id, receipt.as_ref(), time);
        plan.extend(creator.iter().flat_map(|creator| creator.grants(id)));
        Ok(plan)
    }
}

#[derive(Clone)]
pub struct Store {
    database: Arc<dyn Database>,
    rewrites: Arc<rewrite::Turns>,
    _folder_lock: Option<Arc<File>>,
}

impl Store {
    fn new(database: impl Database + 'static) -> Store {
        Store { database: Arc::new(database), rewrites: Arc::default(), _folder_lock: None }
    }

    pub async fn open(location: &Location, setup: Setup) -> anyhow::Result<Store> {
        match &location.database_url {
            Some(url) => Store::postgres(url, setup).await,
            None => Store::folder(&location.data, setup),
        }
    }

    pub async fn postgres(url: &str, setup: Setup) -> anyhow::Result<Store> {
        let database = postgres::Postgres::open(Endpoint::parse(url)?, setup).await;
        Ok(Store::new(database.context("cannot use the database")?))
    }

    pub fn folder(folder: &Path, setup: Setup) -> anyhow::Result<Store> {
        let unusable = || format!("cannot use the data folder {}", folder.display());
        let lock = match setup {
            Setup::Migrate => Some(Arc::new(lock_folder(folder).with_context(unusable)?)),
            Setup::AsItIs if folder.join(DATABASE_FILE).is_file() => None,
            Setup::AsItIs => {
                bail!("there is no Nebulapad data in {}; choose it with --data", folder.display())
            }
        };
        if setup == Setup::Migrate {
            keep_private(folder).with_context(unusable)?;
        }
        let database =
            Sqlite::open(&folder.join(DATABASE_FILE), Journal::WriteAhead, setup).with_context(unusable)?;
        Ok(Store { _folder_lock: lock, ..Store::new(database) })
    }

    /// Opens a folder that exists, as it is, and keeps servers out of it.
    pub fn stopped_folder(folder: &Path) -> anyhow::Result<Store> {
        let store = Store::folder(folder, Setup::AsItIs)?;
        let lock = lock_folder(folder)
            .with_context(|| format!("cannot use the data folder {}", folder.display()))?;
        Ok(Store { _folder_lock: Some(Arc::new(lock)), ..store })
    }

    pub fn backup_file(file: &Path, setup: Setup) -> anyhow::Result<Store> {
        let database = Sqlite::open(file, Journal::InMemory, setup);
        let database = database.with_context(|| format!("cannot use the backup {}", file.display()))?;
        Ok(Store::new(database))
    }

    async fn read<const N: usize>(&self, queries: [Statement; N]) -> Result<[Vec<Row>; N]> {
        Ok(self.database.read(queries.into()).await?.try_into().expect("each query has its rows"))
    }

    async fn execute(&self, sql: &'static str, parameters: impl Into<Vec<Value>>) -> Result<()> {
        self.database.write(vec![Statement::new(sql, parameters)]).await
    }

    /// The answer to a query that selects one column.
    async fn column<T: FromValue>(&self, query: Statement) -> Result<Vec<T>> {
        let [rows] = self.read([query]).await?;
        rows.into_iter().map(Row::only).collect()
    }

    /// The answer to a query that selects one number. It is 0 if there is no row, or the value is NULL.
    async fn number(&self, query: Statement) -> Result<u64> {
        let number: Option<u64> = self.column(query).await?.pop().flatten();
        Ok(number.unwrap_or(0))
    }

    /// What has crossed the network to and from the database, if there is one.
    pub fn traffic(&self) -> Option<Traffic> {
        self.database.traffic()
    }

    /// From now on, this store and its clones read all as it is at this moment. Writers are not held up.
    pub async fn hold_moment(&self) -> Result<()> {
        self.database.hold_moment().await
    }

    /// The room within the database's files that deletions have freed.
    pub async fn reusable_bytes(&self) -> Result<u64> {
        match self.database.reusable_bytes() {
            Some(query) => self.number(query).await,
            None => Ok(0),
        }
    }

    pub async fn ping(&self) -> Result<()> {
        self.column::<String>(Statement::new("SELECT id FROM docs LIMIT 1", [])).await.map(drop)
    }

    /// A taken id is a conflict.
    pub async fn create(&self, document: NewDocument) -> Result<()> {
        self.database.write(document.plan()?).await
    }

    pub async fn record(&self, id: &str) -> Result<Record> {
        let [rows] = self.read([Record::query(id)]).await?;
        Record::from_rows(&rows)
    }

    /// The records of those `ids` that exist. A damaged one is left out, so that it holds up no other
    /// document. Whoever opens that one gets the error.
    pub async fn records(&self, ids: &[String]) -> Result<Vec<Record>> {
        static SQL: LazyLock<String> =
            LazyLock::new(|| format!("{SELECT_DOCS} WHERE id IN ({})", id_slots()));
        Ok(self.rows_by_ids(&SQL, ids).await?.iter().flat_map(Record::from_row).collect())
    }

    /// The rows of a query with [`id_slots`], for any number of ids.
    async fn rows_by_ids(&self, sql: &'static str, ids: &[String]) -> Result<Vec<Row>> {
        let mut found = Vec::new();
        for ids in ids.chunks(IDS_PER_QUERY) {
            let [rows] = self.read([Statement::new(sql, padded(ids))]).await?;
            found.extend(rows);
        }
        Ok(found)
    }

    pub async fn ids(&self) -> Result<Vec<String>> {
        self.column(Statement::new("SELECT id FROM docs ORDER BY created, id", [])).await
    }

    /// Adds an entry, durably. It is a conflict unless the log ends at `head`.
    pub async fn append(
        &self,
        id: &str,
        head: Position,
        entry: &[u8],
        time: u64,
        receipt: Option<&Receipt>,
    ) -> Result<()> {
        let mut plan = self.plan_append(id, head, entry, time)?;
        receipts::sign(&mut plan, id, receipt, time);
        self.database.write(plan).await
    }

    fn plan_append(&self, id: &str, head: Position, entry: &[u8], time: u64) -> Result<Vec<Statement>> {
        let next = head.after(entry)?;
        // A flatten changes no text, so it does not count as a modification.
        let modified = if next.epoch == head.epoch { time } else { 0 };
        let numbers = [head.version.0, head.digest, next.digest, modified].map(Value::from);
        let parameters = [id.into()].into_iter().chain(numbers).chain([entry.to_vec().into()]).collect();
        Ok(self.database.append(parameters))
    }

    /// Returns once all that can be read of the document is durable. A commit that was cancelled while
    /// it waited for a standby is visible all the same, and only a later write waits for it again.
    pub async fn confirm(&self, id: &str) -> Result<()> {
        self.execute("UPDATE docs SET head = head WHERE id = $1", [id.into()]).await
    }

    /// The raw entries from `version` on, or `None` if some of them are already packed.
    pub async fn entries_from(&self, id: &str, version: Version) -> Result<(Record, Option<Vec<Vec<u8>>>)> {
        let sql = "SELECT body FROM entries WHERE doc = $1 AND version >= $2 ORDER BY version";
        let [record, rows] =
            self.read([Record::query(id), Statement::new(sql, [id.into(), version.0.into()])]).await?;
        let record = Record::from_rows(&record)?;
        let entries: Vec<Vec<u8>> = rows.into_iter().map(|row| row.take("body")).collect::<Result<_>>()?;
        let complete = version.0 + entries.len() as u64 == record.head.0;
        Ok((record, complete.then_some(entries)))
    }

    pub async fn delete(&self, id: &str) -> Result<()> {
        match self.delete_by(id, Statement::new(DELETE_DOC, [id.into()])).await {
            Err(StoreError::Conflict) => Err(StoreError::Missing),
            outcome => outcome,
        }
    }

    /// It is a conflict unless the log ends at `head`.
    pub async fn delete_at(&self, id: &str, head: Position) -> Result<()> {
        let sql = "DELETE FROM docs WHERE id = $1 AND head = $2 AND digest = $3";
        let parameters = [id.into(), head.version.0.into(), head.digest.into()];
        self.delete_by(id, Statement::new(sql, parameters)).await
    }

    async fn delete_by(&self, id: &str, deletion: Statement) -> Result<()> {
        let mut plan = self.note_removal_of(id);
        plan.extend(self.discard_files_of(id));
        plan.push(deletion.required().erasing());
        self.database.write(plan).await?;
        self.erase_discarded().await;
        Ok(())
    }
}

/// One prepared statement serves any number of ids up to a full list.
fn id_slots() -> String {
    Vec::from_iter((1..=IDS_PER_QUERY).map(|slot| format!("${slot}"))).join(", ")
}

fn padded(ids: &[String]) -> Vec<Value> {
    ids.iter().cycle().take(IDS_PER_QUERY).map(|id| id.as_str().into()).collect()
}

/// Runs work that would hold up other tasks.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    // Without their types, as tokio's machinery is compiled anew for each type of task.
    let work: Box<dyn FnOnce() -> Box<dyn Any + Send> + Send> = Box::new(|| Box::new(work()));
    match tokio::task::spawn_blocking(work).await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(outcome) => *outcome.downcast().expect("it is what the work gave"),
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // Only a runtime that is shutting down cancels blocking work.
        Err(Err(_)) => std::future::pending().await,
    }
}
