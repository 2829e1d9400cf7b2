//! PostgreSQL, through a pool of connections.

mod connect;
mod pool;
mod tls;
mod url;
mod verifier;

use std::error::Error;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use deadpool_postgres::ClientWrapper as Client;
use futures_util::future::{BoxFuture, try_join_all};
use tokio_postgres::error::{DbError, SqlState};
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};
use tokio_util::bytes::BytesMut;

use super::schema::{self, Setup};
use super::sql::{BlockPiece, Database, Result, Row, Statement, StoreError, Traffic, Value};
use pool::Pool;
pub use url::Endpoint;

/// A server that freezes in a transaction keeps rows locked for this long.
const IDLE_PATIENCE: Duration = Duration::from_secs(5);
/// Bytes on their way to the database look like idleness from there, and like silence from here.
/// Both sides allow for a link this slow.
const SLOWEST_BYTES_PER_SECOND: f64 = 64_000.0;

const BEGIN_READING: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

pub struct Postgres {
    pool: Pool,
    format: i64,
    /// The name of the snapshot that all reads share, if there is one, and the connection that keeps it.
    moment: OnceLock<(String, Arc<Client>)>,
}

impl Postgres {
    pub async fn open(endpoint: Endpoint, setup: Setup) -> anyhow::Result<Postgres> {
        let pool = Pool::new(endpoint)?;
        let format = prepare_tables(&pool.get().await?.client, setup).await?;
        Ok(Postgres { pool, format, moment: OnceLock::new() })
    }
}

/// Returns the format that the database then has. After an error the connection is of no further use.
async fn prepare_tables(client: &Client, setup: Setup) -> anyhow::Result<i64> {
    let run = async |sql: &str| client.batch_execute(sql).await.map_err(StoreError::from);
    // The lock makes servers that start together take turns.
    run("BEGIN; SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock(hashtext('nebulapad format'))")
        .await?;
    let is_ours = client.query_one("SELECT to_regclass('nebulapad_format') IS NOT NULL", &[]).await?;
    let found = match is_ours.try_get(0)? {
        true => client
            .query_one("SELECT COALESCE(MAX(version), 0) FROM nebulapad_format", &[])
            .await?
            .try_get(0)?,
        false => 0,
    };
    let steps = schema::steps(found, setup)?;
    if !steps.is_empty() {
        run("CREATE TABLE IF NOT EXISTS nebulapad_format (version BIGINT NOT NULL)").await?;
        run(&steps.concat().replace(" BLOB ", " BYTEA ")).await?;
        client.execute("INSERT INTO nebulapad_format VALUES ($1)", &[&schema::FORMAT]).await?;
    }
    run("COMMIT").await?;
    Ok(found + steps.len() as i64)
}

/// NULL of any type. The library's `None` is tied to the type that it would have held.
#[derive(Debug)]
struct Null;

impl ToSql for Null {
    fn to_sql(&self, _: &Type, _: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        Ok(IsNull::Yes)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

fn bind(statement: &Statement) -> (Vec<Type>, Vec<&(dyn ToSql + Sync)>) {
    fn typed(value: &Value) -> (Type, &(dyn ToSql + Sync)) {
        match value {
            // PostgreSQL infers the type from where the parameter stands.
            Value::Null => (Type::UNKNOWN, &Null),
            Value::Integer(number) => (Type::INT8, number),
            Value::Text(text) => (Type::TEXT, text),
            Value::Blob(bytes) => (Type::BYTEA, bytes),
        }
    }
    statement.parameters.iter().map(typed).unzip()
}

async fn execute(client: &Client, statement: &Statement) -> Result<()> {
    let (types, parameters) = bind(statement);
    match client.execute(&client.prepare_typed_cached(statement.sql, &types).await?, &parameters).await? {
        0 if statement.required => Err(StoreError::Conflict),
        _ => Ok(()),
    }
}

async fn query(client: &Client, statement: &Statement) -> Result<Vec<Row>> {
    let (types, parameters) = bind(statement);
    let prepared = client.prepare_typed_cached(statement.sql, &types).await?;
    let names: Arc<[String]> = prepared.columns().iter().map(|column| column.name().into()).collect();
    let convert = |row: &tokio_postgres::Row| {
        let values = (0..row.len()).map(|column| value_in(row, column)).collect::<Result<_>>()?;
        Ok(Row { names: names.clone(), values })
    };
    client.query(&prepared, &parameters).await?.iter().map(convert).collect()
}

fn value_in(row: &tokio_postgres::Row, column: usize) -> Result<Value> {
    let value = match *row.columns()[column].type_() {
        Type::INT8 => row.try_get::<_, Option<_>>(column)?.map(Value::Integer),
        Type::TEXT => row.try_get::<_, Option<_>>(column)?.map(Value::Text),
        _ => row.try_get::<_, Option<_>>(column)?.map(Value::Blob),
    };
    Ok(value.into())
}

/// Runs `work` between `begin` and a commit, or a rollback if it fails.
async fn transaction<T>(client: &Client, begin: &str, work: impl Future<Output = Result<T>>) -> Result<T> {
    client.batch_execute(begin).await?;
    let outcome = work.await;
    let ended = client.batch_execute(if outcome.is_ok() { "COMMIT" } else { "ROLLBACK" }).await;
    let value = outcome?;
    Ok(ended.map(|()| value)?)
}

async fn read(client: Arc<Client>, queries: Vec<Statement>, moment: Option<String>) -> Result<Vec<Vec<Row>>> {
    let begin = match (moment, &queries[..]) {
        (Some(snapshot), _) => format!("{BEGIN_READING}; SET TRANSACTION SNAPSHOT '{snapshot}'"),
        (None, [only]) => return Ok(vec![query(&client, only).await?]),
        (None, _) => BEGIN_READING.into(),
    };
    let mut pipelined = Vec::new();
    for statement in &queries {
        pipelined.push(query(&client, statement));
    }
    transaction(&client, &begin, try_join_all(pipelined)).await
}

async fn write(client: Arc<Client>, statements: Vec<Statement>, upload: Duration) -> Result<()> {
    if let [only] = &statements[..] {
        return execute(&client, only).await;
    }
    let idle_ms = (IDLE_PATIENCE + upload).as_millis();
    let begin = format!("BEGIN; SET LOCAL idle_in_transaction_session_timeout = {idle_ms}");
    let work = async {
        for statement in &statements {
            execute(&client, statement).await?;
        }
        Ok(())
    };
    transaction(&client, &begin, work).await
}

/// How long the largest of the statements may take to reach the database.
fn upload_time(statements: &[Statement]) -> Duration {
    let sizes = statements.iter().flat_map(|statement| &statement.parameters).map(|value| match value {
        Value::Blob(bytes) => bytes.len(),
        _ => 0,
    });
    Duration::from_secs_f64(sizes.max().unwrap_or(0) as f64 / SLOWEST_BYTES_PER_SECOND)
}

impl Database for Postgres {
    fn format(&self) -> i64 {
        self.format
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.pool.traffic())
    }

    /// A snapshot lasts as long as the transaction that has exported it, so that keeps a connection to itself.
    fn hold_moment(&self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async {
            let keeper = self.pool.take().await?;
            keeper
                .batch_execute(&format!("{BEGIN_READING}; SET LOCAL idle_in_transaction_session_timeout = 0"))
                .await?;
            let snapshot = keeper.query_one("SELECT pg_export_snapshot()", &[]).await?.try_get(0)?;
            self.moment.get_or_init(|| (snapshot, keeper));
            Ok(())
        })
    }

    fn read(&self, queries: Vec<Statement>) -> BoxFuture<'_, Result<Vec<Vec<Row>>>> {
        let moment = self.moment.get().map(|(snapshot, _)| snapshot.clone());
        Box::pin(self.pool.run(Duration::ZERO, move |client| read(client, queries, moment)))
    }

    fn read_piece(&self, BlockPiece { doc, epochs, bytes }: BlockPiece) -> BoxFuture<'_, Result<Vec<u8>>> {
        let sql = "SELECT substr(body, CAST($4 AS INTEGER) + 1, CAST($5 AS INTEGER)) FROM blocks
                   WHERE doc = $1 AND first_epoch = $2 AND end_epoch = $3";
        let start = bytes.start.into();
        let len = (bytes.end - bytes.start).into();
        let find =
            Statement::new(sql, [Value::Text(doc), epochs.start.into(), epochs.end.into(), start, len]);
        Box::pin(async {
            self.read(vec![find]).await?.into_iter().flatten().next().ok_or(StoreError::Conflict)?.only()
        })
    }

    fn write(&self, statements: Vec<Statement>) -> BoxFuture<'_, Result<()>> {
        let upload = upload_time(&statements);
        Box::pin(self.pool.run(upload, move |client| write(client, statements, upload)))
    }

    /// One statement, so that a server that freezes never holds the document's row locked.
    fn append(&self, parameters: Vec<Value>) -> Vec<Statement> {
        let sql = "WITH advanced AS (
                       UPDATE docs SET head = head + 1, digest = $4, modified = GREATEST(modified, $5)
                       WHERE id = $1 AND head = $2 AND digest = $3 RETURNING id
                   )
                   INSERT INTO entries (doc, version, body) SELECT id, $2, $6 FROM advanced";
        vec![Statement::new(sql, parameters).required()]
    }
}

/// The innermost cause, without PostgreSQL's details, which can quote a row.
fn described(mut error: &(dyn Error + 'static)) -> StoreError {
    while let Some(cause) = error.source() {
        error = cause;
    }
    let lost_statement = [SqlState::DUPLICATE_PSTATEMENT, SqlState::UNDEFINED_PSTATEMENT];
    let message = match error.downcast_ref::<DbError>() {
        Some(refusal) if lost_statement.contains(refusal.code()) => {
            format!("{}; a pooler must be in session mode", refusal.message())
        }
        Some(refusal) => refusal.message().to_owned(),
        None => error.to_string(),
    };
    StoreError::Database(format!("PostgreSQL: {message}"))
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> StoreError {
        described(&error)
    }
}
