//! Who is asking, and what their key allows.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, header};

use super::{App, input};
use crate::document::Document;
use crate::failure::Failure;
use crate::keys::{Fingerprint, Grant, Role, is_well_formed};
use crate::limits::Origin;
use crate::store::{Record, StoreError};

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, key) =
        str::from_utf8(headers.get(header::AUTHORIZATION)?.as_bytes()).ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| key.trim())
}

pub fn document_key(headers: &HeaderMap) -> Result<&str, Failure> {
    let message = "Send one of the document's keys in the header `Authorization: Bearer KEY`.";
    bearer(headers).ok_or_else(|| Failure::new(StatusCode::UNAUTHORIZED, "no_key", message))
}

/// Whether a browser says that another site's page made the request. Other programs send neither header.
fn is_cross_site(headers: &HeaderMap) -> bool {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => !matches!(site, "same-origin" | "none"),
        // Browsers send only this one on plain HTTP.
        (None, Some(origin)) => origin.split_once("://").is_none_or(|(_, host)| Some(host) != text("host")),
        (None, None) => false,
    }
}

impl FromRequestParts<Arc<App>> for Origin {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Origin, Failure> {
        let peer: &SocketAddr = parts.extensions.get().expect("the accept loop adds the peer");
        let forwarded = parts.headers.get_all("x-forwarded-for").into_iter();
        let hops = forwarded.flat_map(|value| value.to_str().unwrap_or_default().split(','));
        Ok(Origin::of(peer.ip(), hops, &app.trusted_proxies))
    }
}

/// The `{id}` in the path.
pub struct DocumentId(pub String);

impl FromRequestParts<Arc<App>> for DocumentId {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<DocumentId, Failure> {
        let parameters =
            RawPathParams::from_request_parts(parts, app).await.map_err(|_| Failure::not_found())?;
        let (_, id) = parameters.iter().next().ok_or_else(Failure::not_found)?;
        Ok(DocumentId(id.to_owned()))
    }
}

/// A request whose key is one of the document's.
pub struct Access {
    pub record: Record,
    pub key: String,
    pub grant: Grant,
}

impl Access {
    /// Reads the keys from the store each time, so that a replaced one stops working on every server at once.
    pub async fn check(app: &App, id: &str, key: &str) -> Result<Access, Failure> {
        if !is_well_formed(id) {
            return Err(Failure::not_found());
        }
        let record = app.documents.store.record(id).await?;
        let grant = record.keyring.grant(key).ok_or_else(Failure::bad_key)?;
        Ok(Access { record, key: key.to_owned(), grant })
    }

    /// Makes the grant's comment key work, for a document from before there were any.
    pub async fn complete_keys(&self, app: &App) -> Result<(), Failure> {
        let Some(keyring) = self.record.keyring.completed(&self.grant) else { return Ok(()) };
        match app.documents.store.replace_keys(&self.record, &keyring, None).await {
            // Another request was quicker. Whatever it stored has a comment key.
            Ok(()) | Err(StoreError::Conflict) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    pub fn require(&self, role: Role) -> Result<(), Failure> {
        if self.grant.role >= role { Ok(()) } else { Err(Failure::forbidden(role)) }
    }

    /// Checks a write's `If-Match` and `If-None-Match` against the text as it is now.
    pub async fn meet_conditions(&self, app: &App, headers: &HeaderMap) -> Result<(), Failure> {
        let conditions = input::conditions(headers);
        if conditions.are_absent() {
            return Ok(());
        }
        conditions.check(self.open(app, Role::View).await?.read().await?.replica())
    }

    pub async fn open(&self, app: &App, role: Role) -> Result<Document, Failure> {
        self.require(role)?;
        Ok(app.documents.open(self.record.clone()).await)
    }
}

impl FromRequestParts<Arc<App>> for Access {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Access, Failure> {
        let DocumentId(id) = DocumentId::from_request_parts(parts, app).await?;
        let access = Access::check(app, &id, document_key(&parts.headers)?).await?;
        if !parts.method.is_safe() && access.grant.role >= Role::Comment {
            app.limiter.admit_write(Origin::from_request_parts(parts, app).await?)?;
        }
        Ok(access)
    }
}

/// A request that may create a document.
pub struct Creator(pub Origin);

impl FromRequestParts<Arc<App>> for Creator {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Creator, Failure> {
        // Any page can make a browser post a form. For a key or another method, the browser asks first.
        if parts.method == Method::POST && bearer(&parts.headers).is_none() && is_cross_site(&parts.headers) {
            let message = "A page of another site cannot create documents here.";
            return Err(Failure::new(StatusCode::FORBIDDEN, "cross_site", message));
        }
        let origin = Origin::from_request_parts(parts, app).await?;
        app.limiter.admit_creation(origin)?;
        let offered = Fingerprint::of(bearer(&parts.headers).unwrap_or_default());
        if app.create_token.as_ref().is_some_and(|token| !token.matches(&offered)) {
            let message = "This server creates documents only with its token. Ask the operator for it, and \
                           send it in the header `Authorization: Bearer TOKEN`.";
            return Err(Failure::new(StatusCode::UNAUTHORIZED, "no_token", message));
        }
        Ok(Creator(origin))
    }
}
