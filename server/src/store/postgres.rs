//! PostgreSQL, through a pool of connections.

use std::error::Error;
use std::time::Duration;

use deadpool_postgres::{GenericClient, Manager, Object, Pool};
use futures_util::future::{BoxFuture, try_join_all};
use tokio_postgres::IsolationLevel;
use tokio_postgres::types::{ToSql, Type};

use super::postgres_url::Endpoint;
use super::schema;
use super::sql::{Database, Result, Row, Statement, StoreError, Value};

const POOL_SIZE: usize = 16;
/// A connection that is silent for this long is given up.
const PATIENCE: Duration = Duration::from_secs(20);
/// Each statement of a long copy may add this much.
const ROUND_TRIP: Duration = Duration::from_millis(200);

pub struct Postgres {
    pool: Pool,
}

impl Postgres {
    pub async fn open(endpoint: &Endpoint) -> anyhow::Result<Postgres> {
        let manager = Manager::new(endpoint.config.clone(), endpoint.tls.clone());
        let pool = Pool::builder(manager).max_size(POOL_SIZE).build()?;
        let mut client = pool.get().await.map_err(|error| described(&error))?;
        migrate(&mut client).await?;
        Ok(Postgres { pool })
    }

    async fn with_client<T>(
        &self,
        statements: usize,
        work: impl AsyncFnOnce(&mut Object) -> Result<T>,
    ) -> Result<T> {
        let silent = |_| StoreError::Database("PostgreSQL does not answer".into());
        let client = tokio::time::timeout(PATIENCE, self.pool.get()).await.map_err(silent)?;
        let mut client = client.map_err(|error| described(&error))?;
        let outcome =
            tokio::time::timeout(PATIENCE + ROUND_TRIP * statements as u32, work(&mut client)).await;
        if outcome.is_err() {
            drop(Object::take(client));
        }
        outcome.map_err(silent)?
    }
}

async fn migrate(client: &mut Object) -> anyhow::Result<()> {
    let transaction = client.transaction().await?;
    // The lock makes servers that start together take turns.
    let prelude = "SET LOCAL client_min_messages = warning;
                   SELECT pg_advisory_xact_lock(hashtext('nebulapad format'));
                   CREATE TABLE IF NOT EXISTS nebulapad_format (version BIGINT NOT NULL)";
    transaction.batch_execute(prelude).await?;
    let found = transaction.query_one("SELECT COALESCE(MAX(version), 0) FROM nebulapad_format", &[]).await?;
    let steps = schema::pending(found.try_get(0)?)?;
    for step in steps {
        transaction.batch_execute(&step.replace(" BLOB ", " BYTEA ")).await?;
    }
    if !steps.is_empty() {
        transaction.execute("INSERT INTO nebulapad_format VALUES ($1)", &[&schema::FORMAT]).await?;
    }
    Ok(transaction.commit().await?)
}

fn bind(statement: &Statement) -> (Vec<Type>, Vec<&(dyn ToSql + Sync)>) {
    fn typed(value: &Value) -> (Type, &(dyn ToSql + Sync)) {
        match value {
            Value::Integer(number) => (Type::INT8, number),
            Value::Text(text) => (Type::TEXT, text),
            Value::Blob(bytes) => (Type::BYTEA, bytes),
        }
    }
    statement.parameters.iter().map(typed).unzip()
}

async fn execute(client: &impl GenericClient, statement: &Statement) -> Result<()> {
    let (types, parameters) = bind(statement);
    match client.execute(&client.prepare_typed_cached(statement.sql, &types).await?, &parameters).await? {
        0 if statement.required => Err(StoreError::Conflict),
        _ => Ok(()),
    }
}

async fn query(client: &impl GenericClient, statement: &Statement) -> Result<Vec<Row>> {
    let (types, parameters) = bind(statement);
    let rows = client.query(&client.prepare_typed_cached(statement.sql, &types).await?, &parameters).await?;
    let value = |row: &tokio_postgres::Row, column: usize| match *row.columns()[column].type_() {
        Type::INT8 => row.try_get(column).map(Value::Integer),
        Type::TEXT => row.try_get(column).map(Value::Text),
        _ => row.try_get(column).map(Value::Blob),
    };
    let values = |row: &tokio_postgres::Row| (0..row.len()).map(|column| value(row, column)).collect();
    Ok(rows
        .iter()
        .map(|row| Result::<_, tokio_postgres::Error>::map(values(row), Row))
        .collect::<Result<_, _>>()?)
}

impl Database for Postgres {
    fn read(&self, queries: Vec<Statement>) -> BoxFuture<'_, Result<Vec<Vec<Row>>>> {
        Box::pin(self.with_client(queries.len(), async move |client| {
            if let [only] = &queries[..] {
                return Ok(vec![query(client, only).await?]);
            }
            let snapshot = client.build_transaction().isolation_level(IsolationLevel::RepeatableRead);
            let transaction = snapshot.read_only(true).start().await?;
            let mut pipelined = Vec::new();
            for statement in &queries {
                pipelined.push(query(&transaction, statement));
            }
            try_join_all(pipelined).await
        }))
    }

    fn write(&self, statements: Vec<Statement>) -> BoxFuture<'_, Result<()>> {
        Box::pin(self.with_client(statements.len(), async move |client| {
            if let [only] = &statements[..] {
                return execute(client, only).await;
            }
            let transaction = client.transaction().await?;
            for statement in &statements {
                execute(&transaction, statement).await?;
            }
            Ok(transaction.commit().await?)
        }))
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
    let message = match error.downcast_ref::<tokio_postgres::error::DbError>() {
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
