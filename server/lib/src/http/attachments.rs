//! The routes for a document's attachments.

use std::ops::Range;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use futures_util::TryStreamExt;
use nebulapad_workspace::attachment_name::AttachmentName;
use serde::{Deserialize, Serialize};
use treedoc::sync::Role;

use super::access::Access;
use super::file_body::{Arrival, FileBody, refuse_wrapped};
use super::range::{self, Wanted};
use super::{App, Shared, input};
use crate::attachment::is_harmless;
use crate::failure::Failure;
use crate::limits::Origin;
use crate::store::{Attachment, StoreError};

/// Should a browser ever open a file as a page, it has no scripts and not our origin.
const POLICY: &str = "default-src 'none'; sandbox; frame-ancestors 'none'";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Naming {
    #[serde(default)]
    name: String,
}

#[derive(Serialize)]
pub struct Uploaded {
    path: String,
}

#[derive(Serialize)]
pub struct Listed {
    path: String,
    size: u64,
    #[serde(rename = "type")]
    media_type: String,
}

fn etag(name: &AttachmentName) -> String {
    format!("\"{}\"", name.hash())
}

/// It takes a refused key as an argument, since the sender of a long body must hear of that too.
pub async fn upload(
    State(app): Shared,
    access: Result<Access, Failure>,
    origin: Origin,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, Failure> {
    let mut body = FileBody::new(&headers, body);
    match receive(&app, access, origin, &uri, &headers, &mut body).await {
        Ok(name) => Ok((StatusCode::CREATED, Json(Uploaded { path: name.path() }))),
        Err(failure) => {
            tokio::spawn(app.documents.stopping.clone().run_until_cancelled_owned(body.drain()));
            Err(failure)
        }
    }
}

async fn receive(
    app: &Arc<App>,
    access: Result<Access, Failure>,
    origin: Origin,
    uri: &Uri,
    headers: &HeaderMap,
    body: &mut FileBody,
) -> Result<AttachmentName, Failure> {
    let access = access?;
    access.require(Role::Edit)?;
    let Naming { name: file_name } = input::query(uri)?;
    refuse_wrapped(headers)?;
    let longest = app.uploads.admit(&access.record.id, body.announced_size).await?;
    let mut spool = app.uploads.new_spool(app.limiter.admit_upload(origin)?);
    if body.read_into(&mut spool, longest).await? == Arrival::PastTheLimit {
        return Err(Failure::attachment_too_large(app.limiter.limits.max_attachment_size));
    }
    let access = access.again(app).await?;
    access.require(Role::Edit)?;
    access.meet_conditions(app, headers).await?;

    // A task of its own, so that a caller who leaves does not stop it halfway.
    let shared = app.clone();
    let keep = async move { shared.uploads.keep(&access.record.id, &file_name, spool).await };
    app.documents.tasks.spawn(keep).await.expect("storing a file does not panic")
}

/// The list shows the files of deleted text, so it needs the edit key as history does.
pub async fn list(State(app): Shared, access: Access) -> Result<Json<Vec<Listed>>, Failure> {
    access.require(Role::Edit)?;
    let files = app.documents.store.attachments(&access.record.id).await?;
    let describe =
        |file: Attachment| Listed { path: file.name.path(), size: file.size, media_type: file.media_type };
    Ok(Json(files.into_iter().map(describe).collect()))
}

pub async fn read(
    State(app): Shared,
    access: Access,
    Path((_, name)): Path<(String, String)>,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let name = AttachmentName::parse(&name).ok_or_else(Failure::no_attachment)?;
    let (store, doc) = (&app.documents.store, &access.record.id);
    let file = match store.attachment(doc, &name).await? {
        Some(file) => file,
        None if store.was_erased(doc, &name).await? => return Err(Failure::erased_attachment()),
        None => return Err(Failure::no_attachment()),
    };
    let etag = etag(&name);
    let conditions = input::conditions(&headers);
    let response = match range::wanted(&headers, &etag, file.size) {
        _ if conditions.has_seen(&etag) => StatusCode::NOT_MODIFIED.into_response(),
        Wanted::Whole => send(&app, &file, 0..file.size),
        Wanted::Part(range) => {
            let place = format!("bytes {}-{}/{}", range.start, range.end - 1, file.size);
            (StatusCode::PARTIAL_CONTENT, [(header::CONTENT_RANGE, place)], send(&app, &file, range))
                .into_response()
        }
        Wanted::PastTheEnd => {
            let message =
                format!("The range starts past the end of the file, which has {} bytes.", file.size);
            let failure = Failure::new(StatusCode::RANGE_NOT_SATISFIABLE, "bad_range", message);
            ([(header::CONTENT_RANGE, format!("bytes */{}", file.size))], failure).into_response()
        }
    };
    Ok(([(header::ETAG, etag)], response).into_response())
}

fn send(app: &App, file: &Attachment, range: Range<u64>) -> Response {
    let disposition = if is_harmless(&file.media_type) { "inline" } else { "attachment" };
    let headers = [
        (header::CONTENT_TYPE, file.media_type.clone()),
        (header::CONTENT_LENGTH, (range.end - range.start).to_string()),
        (header::CONTENT_DISPOSITION, format!("{disposition}; filename=\"{}\"", file.name)),
        (header::CONTENT_SECURITY_POLICY, POLICY.into()),
        (header::ACCEPT_RANGES, "bytes".into()),
    ];
    // An error ends the connection short of Content-Length, so nobody takes a part for the whole.
    let pieces = app.documents.store.stream(file, range).inspect_err(|error| {
        if *error != StoreError::Erased {
            tracing::error!(%error, "cannot read an attachment");
        }
    });
    (headers, Body::from_stream(pieces)).into_response()
}

pub async fn delete(
    State(app): Shared,
    access: Access,
    Path((_, name)): Path<(String, String)>,
    headers: HeaderMap,
) -> Result<StatusCode, Failure> {
    access.require(Role::Owner)?;
    let name = AttachmentName::parse(&name).ok_or_else(Failure::no_attachment)?;
    app.documents.store.attachment(&access.record.id, &name).await?.ok_or_else(Failure::no_attachment)?;
    input::conditions(&headers).check_file(&etag(&name))?;
    if !app.documents.store.delete_attachment(&access.record.id, &name).await? {
        return Err(Failure::no_attachment());
    }
    app.documents.quota.notice_erased_file().await;
    tracing::info!(id = access.record.id, "deleted an attachment");
    Ok(StatusCode::NO_CONTENT)
}
