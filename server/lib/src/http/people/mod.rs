//! The routes that exist for signing in. Without a provider, each says so.

pub mod library;
pub mod session;
pub mod sharing;
pub mod tokens;

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use serde::Serialize;
use treedoc::sync::{Author, Role};

use super::caller::{Caller, admit_write};
use super::{App, Shared};
use crate::failure::Failure;
use crate::store::Person;

/// A request from somebody who is signed in.
pub struct Me {
    person: Person,
    caller: Caller,
}

impl FromRequestParts<Arc<App>> for Me {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Me, Failure> {
        let caller = Caller::from_request_parts(parts, app).await?;
        let person = caller.signed_in(app)?.clone();
        admit_write(parts, app, Role::Owner).await?;
        Ok(Me { person, caller })
    }
}

#[derive(Serialize)]
pub struct Profile {
    id: String,
    name: String,
    email: Option<String>,
    groups: Vec<String>,
    author: Author,
    /// Something is shared with their groups, and opens again once they have signed in again.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    lapsed: bool,
    /// What the provider has left out.
    #[serde(skip_serializing_if = "String::is_empty")]
    warning: String,
}

pub async fn profile(State(app): Shared, me: Me) -> Result<Json<Profile>, Failure> {
    let Person { id, name, email, author, .. } = me.person;
    let store = &app.documents.store;
    let groups = store.groups_of(&id).await?;
    let lapsed =
        me.caller.has_lapsed && store.holdings(&id, true).await?.iter().any(|each| !each.granted.is_in_force);
    let warning =
        me.caller.credentials.signed_in(&app).await?.map(|session| session.warning).unwrap_or_default();
    let email = Some(email).filter(|email| !email.is_empty());
    Ok(Json(Profile { id, name, email, groups, author, lapsed, warning }))
}
