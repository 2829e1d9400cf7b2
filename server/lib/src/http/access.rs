//! What a caller may do with a document.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use nebulapad_workspace::ids::is_well_formed;
use treedoc::sync::Role;

use super::caller::{Caller, admit_write};
use super::{App, input};
use crate::document::Document;
use crate::failure::Failure;
use crate::keys::{Claim, Fingerprint, Grant};
use crate::store::{Enclosure, Granted, Record, StoreError};

/// The `{id}` in the path.
pub struct PathId(pub String);

impl FromRequestParts<Arc<App>> for PathId {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<PathId, Failure> {
        let parameters =
            RawPathParams::from_request_parts(parts, app).await.map_err(|_| Failure::not_found())?;
        let (_, id) = parameters.iter().next().ok_or_else(Failure::not_found)?;
        Ok(PathId(id.to_owned()))
    }
}

/// How a caller comes by their role.
pub enum Way {
    /// One of the document's own keys, and what that opens.
    Key(Grant),
    /// A link that an owner has added, which reveals no other.
    AddedLink(Grant),
    /// The document is shared with them.
    Person,
    /// A key or a grant for the folder that it is in.
    Folder(Enclosure),
}

pub struct Access {
    pub record: Record,
    pub caller: Caller,
    pub role: Role,
    pub way: Way,
}

async fn way_by_key(app: &App, record: &Record, key: &str) -> Result<(Role, Way), Failure> {
    let store = &app.documents.store;
    if let Some(grant) = record.keyring.grant(key) {
        return Ok((grant.role, Way::Key(grant)));
    }
    if let Some(enclosure) = store.enclosure(&record.id).await?
        && let Some(grant) = store.grant_of(&enclosure.folder, &enclosure.keyring, key).await?
    {
        return Ok((enclosure.passes_on(grant.role).ok_or_else(Failure::not_found)?, Way::Folder(enclosure)));
    }
    let grant = store.added_link(&record.id, key).await?.ok_or_else(Failure::bad_key)?;
    Ok((grant.role, Way::AddedLink(grant)))
}

async fn way_by_grants(app: &App, record: &Record, caller: &Caller) -> Result<(Role, Way), Failure> {
    let own = caller.granted(app, &record.id, &record.keyring).await?;
    if let Some(enclosure) = app.documents.store.enclosure(&record.id).await?
        && let Some(granted) = caller.granted(app, &enclosure.folder, &enclosure.keyring).await?
    {
        match enclosure.passes_on(granted.role).map(|role| Granted { role, ..granted }) {
            passed if passed > own => {
                return Ok((role_in_force(passed, "document")?, Way::Folder(enclosure)));
            }
            None if own.is_none() => return Err(Failure::not_found()),
            _ => {}
        }
    }
    Ok((role_in_force(own, "document")?, Way::Person))
}

/// Somebody whose greatest right has lapsed is told so. With a lesser one instead, their edits would seem refused.
pub fn role_in_force(granted: Option<Granted>, place: &str) -> Result<Role, Failure> {
    let Granted { role, is_in_force } = granted.ok_or_else(|| Failure::not_shared(place))?;
    if is_in_force { Ok(role) } else { Err(Failure::lapsed()) }
}

impl Access {
    /// Reads the keys from the store each time, so that a replaced one stops working on every server at once.
    pub async fn check(app: &App, id: &str, caller: Caller) -> Result<Access, Failure> {
        let is_keyless = caller.grantee(app, "document")?.is_some();
        if !is_well_formed(id) {
            return Err(Failure::not_found());
        }
        let record = app.documents.store.record(id).await?;
        let (role, way) = match is_keyless {
            true => way_by_grants(app, &record, &caller).await?,
            false => way_by_key(app, &record, caller.key()).await?,
        };
        Ok(Access { record, caller, role, way })
    }

    /// The same check as things stand now, as they may have changed while a long body arrived.
    pub async fn again(&self, app: &App) -> Result<Access, Failure> {
        Access::check(app, &self.record.id, self.caller.again(app).await?).await
    }

    pub fn grant(&self) -> Option<&Grant> {
        if let Way::Key(grant) | Way::AddedLink(grant) = &self.way { Some(grant) } else { None }
    }

    pub fn claim(&self) -> Claim {
        match self.way {
            Way::Key(_) => Claim::Key(Fingerprint::of(self.caller.key())),
            _ => Claim::Checked(self.role),
        }
    }

    /// Makes the grant's comment key work, for a document from before there were any.
    pub async fn complete_keys(&self, app: &App) -> Result<(), Failure> {
        let completed = self.grant().and_then(|grant| self.record.keyring.completed(grant));
        let Some(keyring) = completed else { return Ok(()) };
        match app.documents.store.replace_keys(&self.record, &keyring, &[], None).await {
            // Another request was quicker. Whatever it stored has a comment key.
            Ok(()) | Err(StoreError::Conflict) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    pub fn require(&self, role: Role) -> Result<(), Failure> {
        if self.role >= role { Ok(()) } else { Err(Failure::forbidden(role)) }
    }

    /// For what shows the document's keys.
    pub fn require_key(&self, role: Role) -> Result<&Grant, Failure> {
        let grant = self.grant().ok_or_else(|| Failure::needs_own_key("document"))?;
        self.require(role)?;
        Ok(grant)
    }

    /// For what gives others lasting access. With a folder's key, which names nobody, that would outlast the key.
    pub fn require_own_owner(&self) -> Result<(), Failure> {
        if matches!(self.way, Way::Folder(_)) && !self.caller.key().is_empty() {
            let message = "This needs the document's own owner. Its folder's key does not do.";
            return Err(Failure::new(StatusCode::FORBIDDEN, "forbidden", message));
        }
        self.require(Role::Owner)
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
        let PathId(id) = PathId::from_request_parts(parts, app).await?;
        let access = Access::check(app, &id, Caller::from_request_parts(parts, app).await?).await?;
        admit_write(parts, app, access.role).await?;
        Ok(access)
    }
}
