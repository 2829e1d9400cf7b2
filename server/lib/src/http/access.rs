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
use crate::store::{Enclosure, Record, StoreError};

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

async fn find_way(app: &App, record: &Record, caller: &Caller) -> Result<(Role, Way), Failure> {
    let (store, grantee) = (&app.documents.store, caller.grantee(app, "document")?);
    let own = match grantee {
        Some(person) => store.granted_role(&person.id, &record.id, &record.keyring).await?,
        None => match record.keyring.grant(caller.key()) {
            Some(grant) => return Ok((grant.role, Way::Key(grant))),
            None => None,
        },
    };
    if let Some(enclosure) = store.enclosure(&record.id).await? {
        let through_folder = match grantee {
            Some(person) => store.granted_role(&person.id, &enclosure.folder, &enclosure.keyring).await?,
            None => enclosure.keyring.role(&Fingerprint::of(caller.key())),
        };
        // One that was moved in stays its own owner's.
        let most = if enclosure.is_native { Role::Owner } else { Role::Edit };
        match through_folder.map(|role| role.min(most)).filter(|role| Some(*role) > own) {
            // The trash holds deleted text. Edits that were made offline must still arrive there.
            Some(role) if role >= Role::Edit || !enclosure.is_trashed => {
                return Ok((role, Way::Folder(enclosure)));
            }
            Some(_) if own.is_none() => return Err(Failure::not_found()),
            _ => {}
        }
    }
    let refusal = || if grantee.is_some() { Failure::not_shared("document") } else { Failure::bad_key() };
    Ok((own.ok_or_else(refusal)?, Way::Person))
}

impl Access {
    /// Reads the keys from the store each time, so that a replaced one stops working on every server at once.
    pub async fn check(app: &App, id: &str, caller: Caller) -> Result<Access, Failure> {
        caller.grantee(app, "document")?;
        if !is_well_formed(id) {
            return Err(Failure::not_found());
        }
        let record = app.documents.store.record(id).await?;
        let (role, way) = find_way(app, &record, &caller).await?;
        Ok(Access { record, caller, role, way })
    }

    /// The same check as things stand now, as they may have changed while a long body arrived.
    pub async fn again(&self, app: &App) -> Result<Access, Failure> {
        Access::check(app, &self.record.id, self.caller.again(app).await?).await
    }

    pub fn grant(&self) -> Option<&Grant> {
        if let Way::Key(grant) = &self.way { Some(grant) } else { None }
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
        match app.documents.store.replace_keys(&self.record, &keyring, None).await {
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

    /// For what gives others lasting access. A folder's owner could use that to outlast their own.
    pub fn require_own_owner(&self) -> Result<(), Failure> {
        if let Way::Folder(_) = self.way {
            let message = "This needs the document's own owner. Access to its folder does not do.";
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
