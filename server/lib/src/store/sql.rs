//! The boundary between the store and a database: lists of statements, each list one transaction.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use futures_util::future::BoxFuture;
use treedoc::Epoch;

pub use super::value::{FromValue, Value};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    #[error("there is no such document")]
    Missing,
    #[error("there is no such folder")]
    NoFolder,
    /// A required statement changed no row, so the transaction changed nothing.
    #[error("another change got in first")]
    Conflict,
    #[error("the attachment was erased while it was being read")]
    Erased,
    #[error("the stored data is damaged: {0}")]
    Damaged(String),
    #[error("{0}")]
    Database(String),
}

impl From<treedoc::Error> for StoreError {
    fn from(error: treedoc::Error) -> StoreError {
        StoreError::Damaged(error.to_string())
    }
}

impl From<std::io::Error> for StoreError {
    /// Reading a block fails because the database does, or else because the bytes make no sense.
    fn from(error: std::io::Error) -> StoreError {
        error
            .downcast()
            .unwrap_or_else(|error| StoreError::Damaged(format!("a block cannot be read: {error}")))
    }
}

pub type Result<T, E = StoreError> = std::result::Result<T, E>;

/// One row of a query's answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// The names of the columns, which all rows of one answer share.
    pub names: Arc<[String]>,
    pub values: Vec<Value>,
}

impl Row {
    /// Reads a column by its name. Ask for an `Option` if the column may be NULL.
    pub fn get<T: FromValue>(&self, name: &str) -> Result<T> {
        convert(name, self.values[self.index_of(name)?].clone())
    }

    /// Like [`Row::get`], but a large value is not copied.
    pub fn take<T: FromValue>(mut self, name: &str) -> Result<T> {
        let index = self.index_of(name)?;
        convert(name, self.values.swap_remove(index))
    }

    /// Reads the value of a query that selects one column.
    pub fn only<T: FromValue>(mut self) -> Result<T> {
        assert_eq!(self.values.len(), 1, "the query selects one column");
        convert(&self.names[0], self.values.swap_remove(0))
    }

    fn index_of(&self, name: &str) -> Result<usize> {
        let index = self.names.iter().position(|column| column == name);
        index.ok_or_else(|| StoreError::Database(format!("the query selects no column {name}")))
    }
}

fn convert<T: FromValue>(name: &str, value: Value) -> Result<T> {
    T::from_value(value).ok_or_else(|| unreadable_column(name))
}

pub fn unreadable_column(name: &str) -> StoreError {
    StoreError::Damaged(format!("the column {name} holds a value that cannot be read"))
}

pub struct Statement {
    /// With parameters written `$1`, `$2` and so on.
    pub sql: &'static str,
    pub parameters: Vec<Value>,
    pub required: bool,
    pub erasing: bool,
}

impl Statement {
    pub fn new(sql: &'static str, parameters: impl Into<Vec<Value>>) -> Statement {
        Statement { sql, parameters: parameters.into(), required: false, erasing: false }
    }

    /// Asks that what this deletes leave the database's files too, where that can be done.
    pub fn erasing(self) -> Statement {
        Statement { erasing: true, ..self }
    }

    /// Makes the transaction a [`StoreError::Conflict`] unless this changes a row.
    pub fn required(self) -> Statement {
        Statement { required: true, ..self }
    }
}

/// A running count of bytes, both ways.
pub type Traffic = Arc<AtomicU64>;

/// A stretch of a block's stored bytes.
pub struct BlockPiece {
    pub doc: String,
    pub epochs: Range<Epoch>,
    pub bytes: Range<u64>,
}

pub trait Database: Send + Sync {
    /// The version of the stored format.
    fn format(&self) -> i64;

    /// What has crossed the network, if there is one.
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// The query for the bytes in its files that new rows would take first, if it can tell.
    fn reusable_bytes(&self) -> Option<Statement> {
        None
    }

    /// Makes all later reads see this moment.
    fn hold_moment(&self) -> BoxFuture<'_, Result<()>>;

    /// The rows of each query, all as of one moment.
    fn read(&self, queries: Vec<Statement>) -> BoxFuture<'_, Result<Vec<Vec<Row>>>>;

    /// Reads it without loading the rest of the block. It is a conflict if the block is gone.
    fn read_piece(&self, piece: BlockPiece) -> BoxFuture<'_, Result<Vec<u8>>>;

    /// Applies all statements or none, and returns once they are durable.
    fn write(&self, statements: Vec<Statement>) -> BoxFuture<'_, Result<()>>;

    /// The statements that add an entry, if the log's head is still the expected one. The
    /// parameters are: id, version, digest, the next digest, the time, and the entry.
    fn append(&self, parameters: Vec<Value>) -> Vec<Statement>;
}
