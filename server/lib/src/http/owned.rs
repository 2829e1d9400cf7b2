//! A document or a folder that the caller owns. The routes about its people and links serve both.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use treedoc::sync::Role;

use super::App;
use super::access::{Access, PathId, Way};
use super::caller::{Caller, admit_write};
use super::folders::FolderAccess;
use crate::failure::Failure;
use crate::keys::Keyring;

pub enum Owned {
    Document(Box<Access>),
    Folder(Box<FolderAccess>),
}

impl Owned {
    async fn check(app: &App, id: &str, is_folder: bool, caller: Caller) -> Result<Owned, Failure> {
        if is_folder {
            let access = FolderAccess::check(app, id, caller).await?;
            access.require(Role::Owner).map(|()| Owned::Folder(access.into()))
        } else {
            let access = Access::check(app, id, caller).await?;
            access.require(Role::Owner).map(|()| Owned::Document(access.into()))
        }
    }

    /// The same check as things stand now, as they may have changed while the body arrived.
    pub async fn again(&self, app: &App) -> Result<Owned, Failure> {
        Owned::check(app, self.id(), matches!(self, Owned::Folder(_)), self.caller().again(app).await?).await
    }

    pub fn id(&self) -> &str {
        match self {
            Owned::Document(access) => &access.record.id,
            Owned::Folder(access) => &access.record.id,
        }
    }

    pub fn keyring(&self) -> &Keyring {
        match self {
            Owned::Document(access) => &access.record.keyring,
            Owned::Folder(access) => &access.record.keyring,
        }
    }

    pub fn caller(&self) -> &Caller {
        match self {
            Owned::Document(access) => &access.caller,
            Owned::Folder(access) => &access.caller,
        }
    }

    pub fn is_through_folder(&self) -> bool {
        matches!(self, Owned::Document(access) if matches!(access.way, Way::Folder(_)))
    }

    /// Makes every socket notice that a way in has closed.
    pub async fn enforce(&self, app: &App) {
        app.documents.changed(self.id()).await;
        app.enforce_withdrawals().await;
    }
}

impl FromRequestParts<Arc<App>> for Owned {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Owned, Failure> {
        let is_folder = parts.uri.path().starts_with(&format!("{}/api/folders/", app.base_path));
        let PathId(id) = PathId::from_request_parts(parts, app).await?;
        let owned = Owned::check(app, &id, is_folder, Caller::from_request_parts(parts, app).await?).await?;
        admit_write(parts, app, Role::Owner).await?;
        Ok(owned)
    }
}
