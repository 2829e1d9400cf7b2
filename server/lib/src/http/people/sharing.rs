//! The routes with which an owner shares a document or a folder with people and groups.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{StatusCode, Uri};
use serde::{Deserialize, Serialize};
use treedoc::sync::Role;

use crate::failure::Failure;
use crate::grantee;
use crate::http::owned::Owned;
use crate::http::{App, Shared, input};
use crate::store::Share;

const MOST_SHARES: usize = 1000;

/// A server without a provider says so before it looks at the key.
fn with_people(app: &App, owned: Result<Owned, Failure>) -> Result<Owned, Failure> {
    app.sign_in()?;
    if let Ok(Owned::Document(access)) = &owned {
        access.require_own_owner()?;
    }
    owned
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

pub async fn list(State(app): Shared, owned: Result<Owned, Failure>) -> Result<Json<Vec<Listed>>, Failure> {
    let owned = with_people(&app, owned)?;
    let listed = |Share { grantee, role, name, email }| Listed { to: grantee, role, name, email };
    Ok(Json(app.documents.store.shares(owned.id()).await?.into_iter().map(listed).collect()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Sharing {
    to: String,
    role: Role,
}

pub async fn share(
    State(app): Shared,
    owned: Result<Owned, Failure>,
    request: Request,
) -> Result<StatusCode, Failure> {
    let owned = with_people(&app, owned)?;
    let Sharing { to, role } = input::json(request).await?;
    let owned = with_people(&app, owned.again(&app).await)?;
    let own_groups = match &owned.caller().person {
        Some(person) => app.documents.store.groups_of(&person.id).await?,
        None => Vec::new(),
    };
    let grantees = grantee::parse_typed(&to, &own_groups).map_err(|odd| {
        Failure::invalid(format!(
            "“{odd}” is not an e-mail address. For a group, put “group:” before its name."
        ))
    })?;
    set_role(&app, &owned, &grantees, Some(role)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Unsharing {
    to: String,
}

pub async fn unshare(
    State(app): Shared,
    owned: Result<Owned, Failure>,
    uri: Uri,
) -> Result<StatusCode, Failure> {
    let owned = with_people(&app, owned)?;
    let unnamed = || Failure::invalid("Name somebody as email:ADDRESS, group:NAME or person:ID.");
    let to = grantee::parse(&input::query::<Unsharing>(&uri)?.to).ok_or_else(unnamed)?;
    set_role(&app, &owned, &[to], None).await
}

async fn set_role(
    app: &App,
    owned: &Owned,
    grantees: &[String],
    role: Option<Role>,
) -> Result<StatusCode, Failure> {
    let store = &app.documents.store;
    let mut others = store.shares(owned.id()).await?;
    others.retain(|share| !grantees.contains(&share.grantee));
    if role.is_some() && others.len() + grantees.len() > MOST_SHARES {
        return Err(Failure::invalid(format!("It can be shared with {MOST_SHARES} people. Use a group.")));
    }
    let keeps_an_owner = role == Some(Role::Owner) || others.iter().any(|share| share.role == Role::Owner);
    // Without a key, they own it only by one of its grants.
    if owned.caller().key().is_empty() && !owned.is_through_folder() && !keeps_an_owner {
        let message = "That would leave it without an owner. Make somebody else one first.";
        return Err(Failure::new(StatusCode::CONFLICT, "conflict", message));
    }
    store.share(owned.id(), grantees, role).await?;
    owned.enforce(app).await;
    Ok(StatusCode::NO_CONTENT)
}
