//! The routes with which an owner shares a document or a folder with people and groups.

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use serde::{Deserialize, Serialize};
use treedoc::sync::Role;

use crate::failure::Failure;
use crate::grantee;
use crate::http::access::{Access, PathId};
use crate::http::caller::{Caller, admit_write};
use crate::http::folders::FolderAccess;
use crate::http::{App, Shared, input};
use crate::store::Share;

const MOST_SHARES: usize = 1000;

/// A document or a folder that the caller owns.
pub struct Owned {
    id: String,
    is_folder: bool,
    caller: Caller,
}

impl Owned {
    async fn check(app: &App, id: String, is_folder: bool, caller: Caller) -> Result<Owned, Failure> {
        if is_folder {
            FolderAccess::check(app, &id, caller.clone()).await?.require(Role::Owner)?;
        } else {
            Access::check(app, &id, caller.clone()).await?.require_own_owner()?;
        }
        Ok(Owned { id, is_folder, caller })
    }

    /// The same check as things stand now, as they may have changed while the body arrived.
    async fn again(self, app: &App) -> Result<Owned, Failure> {
        Owned::check(app, self.id, self.is_folder, self.caller.again(app).await?).await
    }
}

impl FromRequestParts<Arc<App>> for Owned {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Owned, Failure> {
        app.sign_in()?;
        let is_folder = parts.uri.path().starts_with(&format!("{}/api/folders/", app.base_path));
        let PathId(id) = PathId::from_request_parts(parts, app).await?;
        let owned = Owned::check(app, id, is_folder, Caller::from_request_parts(parts, app).await?).await?;
        admit_write(parts, app, Role::Owner).await?;
        Ok(owned)
    }
}

#[derive(Serialize)]
pub struct Listed {
    to: String,
    role: Role,
    #[serde(skip_serializing_if = "String::is_empty")]
    name: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    email: String,
}

pub async fn list(State(app): Shared, owned: Owned) -> Result<Json<Vec<Listed>>, Failure> {
    let listed = |Share { grantee, role, name, email }| Listed { to: grantee, role, name, email };
    Ok(Json(app.documents.store.shares(&owned.id).await?.into_iter().map(listed).collect()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Sharing {
    to: String,
    role: Role,
}

pub async fn share(State(app): Shared, owned: Owned, request: Request) -> Result<StatusCode, Failure> {
    let Sharing { to, role } = input::json(request).await?;
    set_role(&app, &owned.again(&app).await?, &to, Some(role)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Unsharing {
    to: String,
}

pub async fn unshare(State(app): Shared, owned: Owned, uri: Uri) -> Result<StatusCode, Failure> {
    set_role(&app, &owned, &input::query::<Unsharing>(&uri)?.to, None).await
}

async fn set_role(app: &App, owned: &Owned, to: &str, role: Option<Role>) -> Result<StatusCode, Failure> {
    let store = &app.documents.store;
    let unnamed = || Failure::invalid("Name somebody as email:ADDRESS, group:NAME or person:ID.");
    let to = grantee::parse(to).ok_or_else(unnamed)?;
    let mut others = store.shares(&owned.id).await?;
    others.retain(|share| share.grantee != to);
    if role.is_some() && others.len() >= MOST_SHARES {
        return Err(Failure::invalid(format!(
            "It is shared with {MOST_SHARES} people already. Use a group."
        )));
    }
    let keeps_an_owner = role == Some(Role::Owner) || others.iter().any(|share| share.role == Role::Owner);
    // Without a key, they own it only by one of its grants.
    if owned.caller.key().is_empty() && !keeps_an_owner {
        let message = "That would leave it without an owner. Make somebody else one first.";
        return Err(Failure::new(StatusCode::CONFLICT, "conflict", message));
    }
    store.share(&owned.id, &to, role).await?;
    // Links that a former owner had made have ended too.
    app.documents.changed(&owned.id).await;
    app.enforce_withdrawals().await;
    Ok(StatusCode::NO_CONTENT)
}
