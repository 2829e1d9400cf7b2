//! The routes for comments and suggestions. All need the comment key or a greater one.

pub mod read;
pub mod write;

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::HeaderMap;
use axum::http::request::Parts;
use treedoc::review::{Declined, Id};

use super::App;
use super::access::Access;
use crate::failure::Failure;

const SECRET_HEADER: &str = "author-secret";
const SECRET_BYTES: std::ops::RangeInclusive<usize> = 16..=255;

/// What the routes for threads take from a request: its caller's access, and its headers.
pub struct Call {
    app: Arc<App>,
    access: Access,
    headers: HeaderMap,
}

impl FromRequestParts<Arc<App>> for Call {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Call, Failure> {
        let access = Access::from_request_parts(parts, app).await?;
        Ok(Call { app: app.clone(), access, headers: parts.headers.clone() })
    }
}

/// What makes words the caller's own, if they have sent it.
fn secret(headers: &HeaderMap) -> Result<Option<&str>, Failure> {
    let Some(secret) = headers.get(SECRET_HEADER) else { return Ok(None) };
    let secret = secret.to_str().ok().filter(|secret| SECRET_BYTES.contains(&secret.len()));
    secret.map(Some).ok_or_else(|| {
        Failure::invalid("An Author-Secret has 16 to 255 ASCII characters. Use a random UUID.")
    })
}

fn no_thread() -> Failure {
    Declined::Missing("The document has no such thread or message. List its threads for the ids.").into()
}

/// The `{thread}` in the path, and the `{message}` if it has one.
pub struct Ids {
    thread: Id,
    message: Option<Id>,
}

impl<S: Send + Sync> FromRequestParts<S> for Ids {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Ids, Failure> {
        let parameters = RawPathParams::from_request_parts(parts, state).await.map_err(|_| no_thread())?;
        let mut ids = parameters.iter().skip(1).map(|(_, id)| Id::parse(id).ok_or_else(no_thread));
        Ok(Ids { thread: ids.next().ok_or_else(no_thread)??, message: ids.next().transpose()? })
    }
}
