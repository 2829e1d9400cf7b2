//! SQLite: one writer thread that commits many documents' writes with one sync, and one reader.

use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::bail;
use futures_util::future::BoxFuture;
use rusqlite::types::{Assign, ValueRef};
use rusqlite::{Connection, OpenFlags, ToSql, Transaction, TransactionBehavior, params_from_iter};
use tokio::sync::{Mutex, oneshot};

use super::sql::{Database, Result, Row, Statement, StoreError, Value, wrong_type};
use super::{blocking, schema};

const GROUP_LIMIT: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Journal {
    /// Readers and the writer work at once.
    WriteAhead,
    /// The database is always a single file, as a backup must be.
    Rollback,
}

struct Job {
    statements: Vec<Statement>,
    done: oneshot::Sender<Result<()>>,
}

pub struct Sqlite {
    reader: Arc<Mutex<Connection>>,
    writer: Option<(mpsc::Sender<Job>, JoinHandle<()>)>,
}

impl Sqlite {
    pub fn open(file: &Path, journal: Journal) -> anyhow::Result<Sqlite> {
        let mut writer = connect(file, OpenFlags::default())?;
        migrate(&mut writer)?;
        if journal == Journal::WriteAhead {
            if writer.is_readonly(rusqlite::MAIN_DB)? {
                bail!("the database is read-only");
            }
            writer.execute_batch("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16777216")?;
        }
        // Pruned and deleted text must not linger in free pages.
        writer.execute_batch(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON",
        )?;
        let reader = connect(file, OpenFlags::default() - OpenFlags::SQLITE_OPEN_CREATE)?;
        let (jobs, queue) = mpsc::channel();
        let thread =
            std::thread::Builder::new().name("sqlite".into()).spawn(move || serve(writer, &queue))?;
        Ok(Sqlite { reader: Arc::new(Mutex::new(reader)), writer: Some((jobs, thread)) })
    }
}

impl Drop for Sqlite {
    /// A clean close folds the write-ahead log into the database file.
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.writer.take() {
            drop(jobs);
            drop(thread.join());
        }
    }
}

fn connect(file: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags(file, flags - OpenFlags::SQLITE_OPEN_URI)?;
    connection.busy_timeout(Duration::from_secs(5))?;
    connection.set_prepared_statement_cache_capacity(64);
    Ok(connection)
}

fn migrate(connection: &mut Connection) -> anyhow::Result<()> {
    let format = |connection: &Connection| connection.query_row("PRAGMA user_version", [], |row| row.get(0));
    if schema::pending(format(connection)?)?.is_empty() {
        return Ok(());
    }
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let found = format(&transaction)?;
    if found == 0 && transaction.prepare("SELECT 1 FROM sqlite_schema")?.exists([])? {
        bail!("this is another program's database");
    }
    schema::pending(found)?.iter().try_for_each(|step| transaction.execute_batch(step))?;
    transaction.pragma_update(None, "user_version", schema::FORMAT)?;
    Ok(transaction.commit()?)
}

fn serve(mut connection: Connection, queue: &mpsc::Receiver<Job>) {
    while let Ok(first) = queue.recv() {
        let group: Vec<Job> = std::iter::once(first).chain(queue.try_iter().take(GROUP_LIMIT)).collect();
        let outcomes = commit(&mut connection, &group).unwrap_or_else(|error| vec![Err(error); group.len()]);
        if group.iter().flat_map(|job| &job.statements).any(|statement| statement.erasing) {
            // If a long read is in the way, a later checkpoint does it.
            drop(connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)"));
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

fn prepare<'a>(transaction: &'a Transaction, statement: &Statement) -> Result<rusqlite::CachedStatement<'a>> {
    Ok(transaction.prepare_cached(&statement.sql.replace('$', "?"))?)
}

fn execute(transaction: &Transaction, statement: &Statement) -> Result<()> {
    match prepare(transaction, statement)?.execute(params_from_iter(&statement.parameters))? {
        0 if statement.required => Err(StoreError::Conflict),
        _ => Ok(()),
    }
}

fn query(transaction: &Transaction, statement: &Statement) -> Result<Vec<Row>> {
    let mut prepared = prepare(transaction, statement)?;
    let columns = prepared.column_count();
    let rows = prepared.query_and_then(params_from_iter(&statement.parameters), |row| {
        let value = |column| match row.get_ref(column)? {
            ValueRef::Integer(number) => Ok(Value::Integer(number)),
            ValueRef::Text(text) => Ok(Value::Text(String::from_utf8_lossy(text).into())),
            ValueRef::Blob(bytes) => Ok(Value::Blob(bytes.to_vec())),
            ValueRef::Null | ValueRef::Real(_) => Err(wrong_type()),
        };
        (0..columns).map(value).collect::<Result<_>>().map(Row)
    });
    rows?.collect()
}

impl Database for Sqlite {
    fn read(&self, queries: Vec<Statement>) -> BoxFuture<'_, Result<Vec<Vec<Row>>>> {
        Box::pin(async move {
            let mut reader = self.reader.clone().lock_owned().await;
            blocking(move || {
                let transaction = reader.transaction()?;
                queries.iter().map(|statement| query(&transaction, statement)).collect()
            })
            .await
        })
    }

    fn write(&self, statements: Vec<Statement>) -> BoxFuture<'_, Result<()>> {
        let (done, outcome) = oneshot::channel();
        if let Some((jobs, _)) = &self.writer {
            drop(jobs.send(Job { statements, done }));
        }
        Box::pin(async {
            outcome.await.unwrap_or(Err(StoreError::Database("the writer has stopped".into())))
        })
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
