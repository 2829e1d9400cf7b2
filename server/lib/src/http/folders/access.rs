//! What a caller may do in a folder.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use nebulapad_workspace::ids::is_well_formed;
use serde::de::DeserializeOwned;
use treedoc::sync::Role;

use crate::failure::Failure;
use crate::folder::Folder;
use crate::http::access::{PathId, role_in_force};
use crate::http::caller::{Caller, admit_write};
use crate::http::{App, input};
use crate::keys::Grant;
use crate::store::{FolderRecord, StoreError};

pub struct FolderAccess {
    pub record: FolderRecord,
    pub caller: Caller,
    pub role: Role,
    /// With one of the folder's keys, what that opens. Otherwise the folder is shared with them.
    grant: Option<Grant>,
}

impl FolderAccess {
    pub async fn check(app: &App, id: &str, caller: Caller) -> Result<FolderAccess, Failure> {
        let (store, grantee) = (&app.documents.store, caller.grantee(app, "folder")?);
        if !is_well_formed(id) {
            return Err(StoreError::NoFolder.into());
        }
        let record = store.folder_record(id).await?;
        let (role, grant) = match grantee {
            Some(_) => (role_in_force(caller.granted(app, id, &record.keyring).await?, "folder")?, None),
            None => {
                let grant = store.grant_of(id, &record.keyring, caller.key()).await?;
                let grant = grant.ok_or_else(Failure::bad_folder_key)?;
                (grant.role, Some(grant))
            }
        };
        Ok(FolderAccess { record, caller, role, grant })
    }

    /// The same check as things stand now, as they may have changed while a long body arrived.
    pub async fn again(&self, app: &App) -> Result<FolderAccess, Failure> {
        FolderAccess::check(app, &self.record.id, self.caller.again(app).await?).await
    }

    /// Reads the body of a change, and opens the folder if the caller may then still edit it.
    pub async fn change_by<T: DeserializeOwned>(
        &self,
        app: &App,
        request: Request,
    ) -> Result<(Arc<Folder>, T), Failure> {
        self.require(Role::Edit)?;
        let change = input::json(request).await?;
        Ok((self.again(app).await?.open(app, Role::Edit)?, change))
    }

    pub fn require(&self, role: Role) -> Result<(), Failure> {
        if self.role >= role { Ok(()) } else { Err(Failure::forbidden_in("folder", role)) }
    }

    /// For what shows the folder's keys.
    pub fn require_key(&self, role: Role) -> Result<&Grant, Failure> {
        let grant = self.grant.as_ref().ok_or_else(|| Failure::needs_own_key("folder"))?;
        self.require(role)?;
        Ok(grant)
    }

    pub fn open(&self, app: &App, role: Role) -> Result<Arc<Folder>, Failure> {
        self.require(role)?;
        Ok(app.folders.open(&self.record.id))
    }
}

impl FromRequestParts<Arc<App>> for FolderAccess {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<FolderAccess, Failure> {
        let PathId(id) = PathId::from_request_parts(parts, app).await?;
        let access = FolderAccess::check(app, &id, Caller::from_request_parts(parts, app).await?).await?;
        admit_write(parts, app, access.role).await?;
        Ok(access)
    }
}
