//! The routes that read and write a document's text.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use treedoc::sync::Role;

use super::access::Access;
use super::documents::Status;
use super::{App, Shared, input};
use crate::document::{Changed, TextChange, etag};
use crate::failure::Failure;
use crate::receipt::{IdempotencyKey, repeat_header};
use crate::store::blocking;

const PIECE_CHARS: usize = 32 << 10;

pub async fn read(State(app): Shared, access: Access, headers: HeaderMap) -> Result<Response, Failure> {
    let conditions = input::conditions(&headers);
    let ledger = access.open(&app, Role::View).await?.read().await?;
    let etag = etag(ledger.replica());
    conditions.check_if_match(&etag)?;
    if conditions.has_seen(&etag) {
        return Ok((StatusCode::NOT_MODIFIED, [(header::ETAG, etag)]).into_response());
    }
    // In pieces of the shared rope, so that a slow reader holds no copy of the text.
    let text = ledger.replica().text().clone();
    let (length, media_type) = (text.len_bytes().to_string(), "text/plain; charset=utf-8".to_owned());
    let pieces = (0..text.len())
        .step_by(PIECE_CHARS)
        .map(move |at| Ok::<_, Infallible>(text.slice(at..at + PIECE_CHARS)));
    let headers =
        [(header::ETAG, etag), (header::CONTENT_LENGTH, length), (header::CONTENT_TYPE, media_type)];
    Ok((headers, Body::from_stream(futures_util::stream::iter(pieces))).into_response())
}

pub async fn replace(State(app): Shared, access: Access, request: Request) -> Result<Response, Failure> {
    write(&app, access, request, Write::Replace).await
}

pub async fn append(State(app): Shared, access: Access, request: Request) -> Result<Response, Failure> {
    write(&app, access, request, Write::Append).await
}

#[derive(PartialEq, Eq)]
enum Write {
    Replace,
    Append,
}

async fn write(app: &Arc<App>, access: Access, request: Request, kind: Write) -> Result<Response, Failure> {
    let (Parts { uri, headers, .. }, body) = request.into_parts();
    let append = kind == Write::Append;
    access.require(Role::Edit)?;
    let text = input::text_file(&uri, &headers, body, app.limiter.limits.max_document_size).await?;
    let receipt = match IdempotencyKey::of(&headers, &access.record.id)? {
        Some(key) => {
            let action = if append { "append" } else { "replace" };
            let text = text.clone();
            Some(blocking(move || key.receipt(action, &text)).await)
        }
        None => None,
    };
    let access = access.again(app).await?;
    let change = TextChange { text, append, conditions: input::conditions(&headers), receipt };
    let Changed { ledger, etag, repeated } = access.open(app, Role::Edit).await?.change(change).await?;
    let status = Status::new(&access, &ledger);
    Ok(([(header::ETAG, etag)], repeat_header(repeated), Json(status)).into_response())
}
