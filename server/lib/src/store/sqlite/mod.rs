//! SQLite: one writer thread that commits many documents' writes with one sync, and one reader.

mod erasure;

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::bail;
use futures_util::future::BoxFuture;
use rusqlite::types::{Assign, Null, ValueRef};
use rusqlite::{Connection, MAIN_DB, OpenFlags, ToSql, Transaction, TransactionBehavior, params_from_iter};
use tokio::sync::oneshot;

use super::schema::{self, Setup};
use super::sql::{BlockPiece, Database, Result, Row, Statement, StoreError, Value, unreadable_column};
use super::unfinished::MARK_BACKUP;
use erasure::Erasure;

const GROUP_LIMIT: usize = 1024;
/// How long another process may keep us from writing.
const BUSY_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
pub enum Journal {
    /// Readers and the writer work at once.
    WriteAhead,
    /// The database is always a single file, as a backup must be. Whoever writes one must sync it at the end.
    InMemory,
}

struct Job {
    statements: Vec<Statement>,
    done: oneshot::Sender<Result<()>>,
}

type Query = Box<dyn FnOnce(&mut Connection) + Send>;

/// A thread that owns a connection.
struct Worker<T>(Option<(mpsc::Sender<T>, JoinHandle<()>)>);

impl<T: Send + 'static> Worker<T> {
    fn spawn(
        name: &str,
        work: impl FnOnce(mpsc::Receiver<T>) + Send + 'static,
    ) -> std::io::Result<Worker<T>> {
        let (jobs, queue) = mpsc::channel();
        Ok(Worker(Some((jobs, std::thread::Builder::new().name(name.into()).spawn(move || work(queue))?))))
    }

    fn ask<A: Send + 'static>(
        &self,
        job: impl FnOnce(oneshot::Sender<Result<A>>) -> T,
    ) -> BoxFuture<'static, Result<A>> {
        let (done, outcome) = oneshot::channel();
        if let Some((jobs, _)) = &self.0 {
            drop(jobs.send(job(done)));
        }
        Box::pin(async {
            outcome.await.unwrap_or(Err(StoreError::Database("SQLite's thread has stopped".into())))
        })
    }
}

impl<T> Drop for Worker<T> {
    /// A clean close folds the write-ahead log into the database file.
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.0.take() {
            drop(jobs);
            drop(thread.join());
        }
    }
}

pub struct Sqlite {
    format: i64,
    reader: Worker<Query>,
    writer: Worker<Job>,
}

impl Sqlite {
    pub fn open(file: &Path, journal: Journal, setup: Setup) -> anyhow::Result<Sqlite> {
        let mut writer = connect(file, OpenFlags::default())?;
        let is_new_backup = journal == Journal::InMemory && setup == Setup::Migrate;
        // A backup is marked as its tables are made, or a kill in between would leave one that seems whole.
        let format = prepare_tables(&mut writer, setup, if is_new_backup { MARK_BACKUP } else { "" })?;
        if journal == Journal::WriteAhead {
            if writer.is_readonly(MAIN_DB)? {
                bail!("the database is read-only");
            }
            writer.execute_batch("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16777216")?;
        }
        // Pruned and deleted text must not linger in free pages.
        writer.execute_batch(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON",
        )?;
        if is_new_backup {
            writer.execute_batch("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF")?;
        }
        let mut reader = connect(file, OpenFlags::default() - OpenFlags::SQLITE_OPEN_CREATE)?;
        let answer = move |queue: mpsc::Receiver<Query>| queue.iter().for_each(|query| query(&mut reader));
        let erasure = Erasure::new(setup == Setup::Migrate);
        let reader = Worker::spawn("sqlite reader", answer)?;
        Ok(Sqlite {
            format,
            reader,
            writer: Worker::spawn("sqlite", move |queue| serve(writer, erasure, &queue))?,
        })
    }

    /// Runs `look` on the database as of one moment.
    fn look<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> BoxFuture<'static, Result<T>> {
        self.reader.ask(|done| {
            Box::new(move |connection: &mut Connection| {
                // A savepoint is a transaction, unless it stands within that of a moment which is held.
                let found = connection.savepoint().map_err(StoreError::from).and_then(|moment| look(&moment));
                drop(done.send(found));
            })
        })
    }
}

fn connect(file: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags(file, flags - OpenFlags::SQLITE_OPEN_URI)?;
    connection.busy_timeout(BUSY_PATIENCE)?;
    connection.set_prepared_statement_cache_capacity(128);
    Ok(connection)
}

/// The format of a database that is ours, or 0 for an empty one.
fn format_of(connection: &Connection) -> anyhow::Result<i64> {
    let sql = "SELECT user_version, (SELECT COUNT(*) FROM sqlite_schema),
                   (SELECT COUNT(*) FROM pragma_table_info('docs') WHERE name = 'keyring')
               FROM pragma_user_version";
    match connection.query_row(sql, [], |row| <(i64, i64, bool)>::try_from(row))? {
        (0, 0, _) => Ok(0),
        (format @ 1.., _, true) => Ok(format),
        (format, ..) if format > schema::FORMAT => Ok(format),
        _ => bail!("this is another program's database"),
    }
}

/// Returns the format that the database then has. A migration ends with the SQL in `last_step`.
fn prepare_tables(connection: &mut Connection, setup: Setup, last_step: &str) -> anyhow::Result<i64> {
    let found = format_of(connection)?;
    if schema::steps(found, setup)?.is_empty() {
        return Ok(found);
    }
    // Another process may have been quicker.
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    schema::steps(format_of(&transaction)?, setup)?
        .iter()
        .try_for_each(|step| transaction.execute_batch(step))?;
    transaction.execute_batch(last_step)?;
    transaction.pragma_update(None, "user_version", schema::FORMAT)?;
    transaction.commit()?;
    Ok(schema::FORMAT)
}

fn serve(mut connection: Connection, mut erasure: Erasure, queue: &mpsc::Receiver<Job>) {
    loop {
        erasure.keep_up(&connection);
        let first = match queue.recv_timeout(erasure::PERIOD) {
            Ok(job) => job,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let group: Vec<Job> = std::iter::once(first).chain(queue.try_iter().take(GROUP_LIMIT)).collect();
        let outcomes = commit(&mut connection, &group).unwrap_or_else(|error| vec![Err(error); group.len()]);
        if group.iter().flat_map(|job| &job.statements).any(|statement| statement.erasing) {
            erasure.erase(&connection);
        }
        group.into_iter().zip(outcomes).for_each(|(job, outcome)| drop(job.done.send(outcome)));
    }
}

fn commit(connection: &mut Connection, group: &[Job]) -> Result<Vec<Result<()>>> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let control = |sql| transaction.prepare_cached(sql)?.execute([]);
    let mut outcomes = Vec::new();
    for job in group {
        control("SAVEPOINT job")?;
        let outcome = job.statements.iter().try_for_each(|statement| execute(&transaction, statement));
        match &outcome {
            // A full disk makes SQLite roll back the whole group.
            Err(error) if transaction.is_autocommit() => return Err(error.clone()),
            Err(_) => drop(control("ROLLBACK TO job")?),
            Ok(()) => {}
        }
        control("RELEASE job")?;
        outcomes.push(outcome);
    }
    transaction.commit()?;
    Ok(outcomes)
}

fn prepare<'a>(connection: &'a Connection, statement: &Statement) -> Result<rusqlite::CachedStatement<'a>> {
    Ok(connection.prepare_cached(&statement.sql.replace('$', "?"))?)
}

fn execute(transaction: &Transaction, statement: &Statement) -> Result<()> {
    match prepare(transaction, statement)?.execute(params_from_iter(&statement.parameters))? {
        0 if statement.required => Err(StoreError::Conflict),
        _ => Ok(()),
    }
}

fn query(connection: &Connection, statement: &Statement) -> Result<Vec<Row>> {
    let mut prepared = prepare(connection, statement)?;
    let names: Arc<[String]> = prepared.column_names().map(String::from).collect();
    let rows = prepared.query_and_then(params_from_iter(&statement.parameters), |row| {
        let value = |column: usize| match row.get_ref(column)? {
            ValueRef::Integer(number) => Ok(Value::Integer(number)),
            ValueRef::Text(text) => Ok(Value::Text(String::from_utf8_lossy(text).into())),
            ValueRef::Blob(bytes) => Ok(Value::Blob(bytes.to_vec())),
            ValueRef::Null => Ok(Value::Null),
            ValueRef::Real(_) => Err(unreadable_column(&names[column])),
        };
        let values = (0..names.len()).map(value).collect::<Result<_>>()?;
        Ok(Row { names: names.clone(), values })
    });
    rows?.collect()
}

impl Database for Sqlite {
    fn format(&self) -> i64 {
        self.format
    }

    fn reusable_bytes(&self) -> Option<Statement> {
        Some(Statement::new(
            "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size",
            [],
        ))
    }

    fn hold_moment(&self) -> BoxFuture<'_, Result<()>> {
        self.reader.ask(|done| {
            Box::new(|connection: &mut Connection| {
                // A transaction takes its snapshot at its first read.
                let begun = connection.execute_batch("BEGIN; SELECT 1 FROM docs WHERE id = ''");
                drop(done.send(begun.map_err(StoreError::from)));
            })
        })
    }

    fn read(&self, queries: Vec<Statement>) -> BoxFuture<'_, Result<Vec<Vec<Row>>>> {
        self.look(move |moment| queries.iter().map(|statement| query(moment, statement)).collect())
    }

    fn read_piece(&self, BlockPiece { doc, epochs, bytes }: BlockPiece) -> BoxFuture<'_, Result<Vec<u8>>> {
        let sql = "SELECT rowid FROM blocks WHERE doc = $1 AND first_epoch = $2 AND end_epoch = $3";
        let find = Statement::new(sql, [Value::Text(doc), epochs.start.into(), epochs.end.into()]);
        self.look(move |moment| {
            let row: u64 = query(moment, &find)?.pop().ok_or(StoreError::Conflict)?.only()?;
            let mut piece = vec![0; (bytes.end - bytes.start) as usize];
            let body = moment.blob_open(MAIN_DB, "blocks", "body", row as i64, true)?;
            body.read_at_exact(&mut piece, bytes.start as usize)?;
            Ok(piece)
        })
    }

    fn write(&self, statements: Vec<Statement>) -> BoxFuture<'_, Result<()>> {
        self.writer.ask(|done| Job { statements, done })
    }

    fn append(&self, mut parameters: Vec<Value>) -> Vec<Statement> {
        let entry = [parameters[0].clone(), parameters[1].clone(), parameters.remove(5)];
        let advance = "UPDATE docs SET head = head + 1, digest = $4, modified = MAX(modified, $5)
                       WHERE id = $1 AND head = $2 AND digest = $3";
        vec![Statement::new(advance, parameters).required(), Statement::new(super::INSERT_ENTRY, entry)]
    }
}

impl ToSql for Value {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        match self {
            Value::Null => Null.to_sql(slot),
            Value::Integer(number) => number.to_sql(slot),
            Value::Text(text) => text.to_sql(slot),
            Value::Blob(bytes) => bytes.to_sql(slot),
        }
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> StoreError {
        StoreError::Database(format!("SQLite: {error}"))
    }
}
