//! A request's body that is a file. It may take any time, for as long as bytes keep coming.

use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::http::{HeaderMap, header};
use futures_util::StreamExt;
use tokio::sync::Semaphore;

use super::input;
use crate::attachment::Spool;
use crate::failure::Failure;

const SILENCE: Duration = Duration::from_secs(120);
/// How much of a refused file is read and dropped.
const DRAINED_BYTES: usize = 1 << 30;

/// A refused file has no place among the uploads, yet its connection holds a buffer while it is read.
static DRAINS: Semaphore = Semaphore::const_new(256);

/// How much of a body was read.
#[derive(PartialEq)]
pub enum Arrival {
    Whole,
    PastTheLimit,
}

pub struct FileBody {
    pub announced_size: Option<u64>,
    chunks: BodyDataStream,
    /// Whether the sender holds the body back until it is first asked for.
    is_held_back: bool,
}

/// Refuses a body that is not simply the file's bytes.
pub fn refuse_wrapped(headers: &HeaderMap) -> Result<(), Failure> {
    let media_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let wrapping = if headers.contains_key(header::CONTENT_RANGE) {
        "a part of a file"
    } else if headers.get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        "compressed"
    } else if media_type.is_some_and(|text| text.to_ascii_lowercase().starts_with("multipart/form-data")) {
        "a form"
    } else {
        return Ok(());
    };
    Err(Failure::invalid(format!(
        "The body is {wrapping}. Send the whole file's own bytes, as curl's --data-binary does."
    )))
}

impl FileBody {
    pub fn new(headers: &HeaderMap, body: Body) -> FileBody {
        FileBody {
            announced_size: body.size_hint().exact(),
            chunks: body.into_data_stream(),
            is_held_back: headers.contains_key(header::EXPECT),
        }
    }

    async fn next(&mut self) -> Result<Option<Bytes>, Failure> {
        self.is_held_back = false;
        let next = tokio::time::timeout(SILENCE, self.chunks.next()).await.map_err(|_| input::cut_short())?;
        next.transpose().map_err(|_| input::cut_short())
    }

    pub async fn read_into(&mut self, spool: &mut Spool, limit: u64) -> Result<Arrival, Failure> {
        while let Some(bytes) = self.next().await? {
            if spool.size() + bytes.len() as u64 > limit {
                return Ok(Arrival::PastTheLimit);
            }
            spool.push(bytes).await?;
        }
        Ok(Arrival::Whole)
    }

    /// A browser reads the answer only when it has sent everything, and takes a connection that closes
    /// before then for a network fault.
    pub async fn drain(mut self) {
        if self.is_held_back {
            return;
        }
        let Ok(_turn) = DRAINS.try_acquire() else { return };
        let mut drained = 0;
        while drained < DRAINED_BYTES
            && let Ok(Some(bytes)) = self.next().await
        {
            drained += bytes.len();
        }
    }
}
