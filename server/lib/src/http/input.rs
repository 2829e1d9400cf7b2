//! Reads query strings, headers and bodies, and answers bad ones in the API's own error format.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Query, Request};
use axum::http::{HeaderMap, HeaderName, StatusCode, Uri, header};
use futures_util::StreamExt;
use nebulapad_workspace::text_file;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::allowance::Allowance;
use crate::document::Conditions;
use crate::failure::Failure;
use crate::store::blocking;

const JSON_BYTES: usize = 16 << 10;
const UPLOAD_TIME: Duration = Duration::from_secs(600);

/// The memory that all texts which are still arriving may take together.
static ARRIVING: Allowance = Allowance::new(1 << 30);

pub fn cut_short() -> Failure {
    Failure::invalid("The request's body was cut short. Send it again.")
}

pub fn query<T: DeserializeOwned>(uri: &Uri) -> Result<T, Failure> {
    Query::try_from_uri(uri).map(|Query(query)| query).map_err(|error| Failure::invalid(error.body_text()))
}

pub fn conditions(headers: &HeaderMap) -> Conditions {
    let tags = |name: HeaderName| {
        let values =
            headers.get_all(&name).into_iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
        headers.contains_key(&name).then(|| values.collect::<Vec<_>>().join(","))
    };
    Conditions { if_match: tags(header::IF_MATCH), if_none_match: tags(header::IF_NONE_MATCH) }
}

/// A part of a body must never be taken for the whole.
fn refuse_part(headers: &HeaderMap) -> Result<(), Failure> {
    match headers.contains_key(header::CONTENT_RANGE) {
        true => Err(Failure::invalid("Content-Range is not supported. Send the whole body, or use append.")),
        false => Ok(()),
    }
}

/// The body, unless it is longer than `limit`.
async fn read(body: Body, limit: usize) -> Result<Option<Vec<u8>>, Failure> {
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut length = 0;
    let deadline = tokio::time::Instant::now() + UPLOAD_TIME;
    let mut share = ARRIVING.share();
    // Reading on for a while lets the sender finish, and so hear the refusal.
    while length <= limit + (64 << 20)
        && let Some(chunk) =
            tokio::time::timeout_at(deadline, chunks.next()).await.map_err(|_| cut_short())?
    {
        let chunk = chunk.map_err(|_| cut_short())?;
        length += chunk.len();
        if length <= limit {
            share.grow(chunk.len())?;
            bytes.extend_from_slice(&chunk);
        }
    }
    Ok((length <= limit).then_some(bytes))
}

/// An empty body reads as `{}`.
pub async fn json<T: DeserializeOwned>(request: Request) -> Result<T, Failure> {
    let (parts, body) = request.into_parts();
    let bytes =
        read(body, JSON_BYTES).await?.ok_or_else(|| Failure::invalid("The JSON body is too long."))?;
    parse(&parts.headers, bytes)
}

/// For a body that holds people's words.
pub async fn long_json<T: DeserializeOwned>(
    headers: &HeaderMap,
    body: Body,
    limit: usize,
) -> Result<T, Failure> {
    let message = "The body is too long. A comment may have 32 KiB, and a replacement 64 KiB.";
    let too_long = || Failure::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message);
    parse(headers, read(body, limit).await?.ok_or_else(too_long)?)
}

fn parse<T: DeserializeOwned>(headers: &HeaderMap, bytes: Vec<u8>) -> Result<T, Failure> {
    refuse_part(headers)?;
    serde_json::from_slice(if bytes.trim_ascii().is_empty() { b"{}" } else { &bytes }).map_err(|error| {
        Failure::invalid(format!("The body is not the JSON that this route takes: {error}."))
    })
}

#[derive(Deserialize)]
struct CharsetQuery {
    charset: Option<String>,
}

/// The text of a file that was sent as a body.
pub async fn text_file(
    uri: &Uri,
    headers: &HeaderMap,
    body: Body,
    limit: usize,
) -> Result<Arc<str>, Failure> {
    let CharsetQuery { charset } = query(uri)?;
    let label = charset_label(headers);
    // UTF-16 with CRLF takes up to four bytes for each that is kept.
    let bytes = read(body, 4 * limit + 4).await?.ok_or_else(|| Failure::too_large(limit))?;
    refuse_part(headers)?;
    if headers.get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        let message = "The body is compressed. Send the text file's own bytes.";
        return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "not_text", message));
    }
    let named = charset.as_deref().map(text_file::encoding_named).transpose()?;
    let decoded = blocking(move || match (named, label) {
        (None, Some(label)) => text_file::decode_by_header(&bytes, &label),
        _ => text_file::decode(&bytes, named),
    });
    Ok(decoded.await?.text.into())
}

fn charset_label(headers: &HeaderMap) -> Option<String> {
    let media_type = headers.get(header::CONTENT_TYPE)?.to_str().ok()?.to_ascii_lowercase();
    let label = media_type.split(';').find_map(|parameter| parameter.trim().strip_prefix("charset="))?;
    Some(label.trim_matches('"').into())
}
