//! The routes that read and write a document's text.

use std::convert::Infallible;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use treedoc::sync::Role;

use super::access::Access;
use super::documents::Status;
use super::{App, Shared, input};
use crate::document::{TextChange, etag, has_etag};
use crate::failure::Failure;

const PIECE_CHARS: usize = 32 << 10;

fn tags(headers: &HeaderMap, name: HeaderName) -> Option<String> {
    let values = headers.get_all(name).into_iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
    Some(values.collect::<Vec<_>>()).filter(|values| !values.is_empty()).map(|values| values.join(","))
}

pub async fn read(State(app): Shared, access: Access, headers: HeaderMap) -> Result<Response, Failure> {
    let ledger = access.open(&app, Role::View).await?.read().await?;
    let tag = [(header::ETAG, etag(&ledger))];
    Ok(match tags(&headers, header::IF_NONE_MATCH) {
        Some(tags) if has_etag(&ledger, &tags) => (StatusCode::NOT_MODIFIED, tag).into_response(),
        _ => {
            // In pieces of the shared rope, so that a slow reader holds no copy of the text.
            let text = ledger.replica().text().clone();
            let (length, media_type) = (text.len_bytes().to_string(), "text/plain; charset=utf-8".to_owned());
            let pieces = (0..text.len())
                .step_by(PIECE_CHARS)
                .map(move |at| Ok::<_, Infallible>(text.slice(at..at + PIECE_CHARS)));
            let headers = [(header::CONTENT_LENGTH, length), (header::CONTENT_TYPE, media_type)];
            (tag, headers, Body::from_stream(futures_util::stream::iter(pieces))).into_response()
        }
    })
}

pub async fn replace(
    State(app): Shared,
    access: Access,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    write(&app, &access, &uri, &headers, body, false).await
}

pub async fn append(
    State(app): Shared,
    access: Access,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    write(&app, &access, &uri, &headers, body, true).await
}

async fn write(
    app: &App,
    access: &Access,
    uri: &Uri,
    headers: &HeaderMap,
    body: Body,
    append: bool,
) -> Result<Response, Failure> {
    access.require(Role::Edit)?;
    let upload = input::upload(uri, headers, body, app.limiter.limits.max_document_size).await?;
    // The key may have been replaced while the body arrived.
    let access = Access::check(app, &access.record.id, &access.key).await?;
    let change = TextChange { text: upload.text, append, if_match: tags(headers, header::IF_MATCH) };
    let ledger = access.open(app, Role::Edit).await?.change(change).await?;
    let mut status = Status::new(&access, &ledger);
    status.guessed_charset = upload.guessed_charset;
    Ok(([(header::ETAG, etag(&ledger))], Json(status)).into_response())
}
