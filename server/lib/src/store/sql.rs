//! The boundary between the store and a database: lists of statements, each list one transaction.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use futures_util::future::BoxFuture;
use treedoc::Epoch;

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

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Integer(i64),
    Text(String),
    Blob(Vec<u8>),
}

impl From<u64> for Value {
    /// Keeps the bits, as SQL has no unsigned integers.
    fn from(number: u64) -> Value {
        Value::Integer(number as i64)
    }
}

impl From<Epoch> for Value {
    fn from(epoch: Epoch) -> Value {
        Value::Integer(epoch.0.into())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Text(text.to_owned())
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Value {
        Value::Blob(bytes)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row(pub Vec<Value>);

impl Row {
    pub fn number(&self, column: usize) -> Result<u64> {
        match self.0.get(column) {
            Some(Value::Integer(number)) => Ok(*number as u64),
            _ => Err(wrong_type()),
        }
    }

    pub fn text(&self, column: usize) -> Result<&str> {
        match self.0.get(column) {
            Some(Value::Text(text)) => Ok(text),
            _ => Err(wrong_type()),
        }
    }

    pub fn epoch(&self, column: usize) -> Result<Epoch> {
        u32::try_from(self.number(column)?).map(Epoch).map_err(|_| wrong_type())
    }

    /// The last column.
    pub fn into_blob(mut self) -> Result<Vec<u8>> {
        match self.0.pop() {
            Some(Value::Blob(bytes)) => Ok(bytes),
            _ => Err(wrong_type()),
        }
    }
}

pub fn wrong_type() -> StoreError {
    StoreError::Damaged("a column has the wrong type".into())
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
