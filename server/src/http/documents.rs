//! The routes for a document as a whole: its creation, state, keys and deletion.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use treedoc::Epoch;
use treedoc::sync::{Ledger, Role, Version};

use super::access::{Access, Creator, DocumentId};
use super::{Shared, input};
use crate::clock::unix_time;
use crate::document::first_entries;
use crate::failure::Failure;
use crate::keys::{Keyring, Keys, random_key};
use crate::store::{StoreError, blocking};

#[derive(Serialize)]
pub struct Links {
    id: String,
    #[serde(flatten)]
    keys: Keys,
    #[serde(skip_serializing_if = "Option::is_none")]
    guessed_charset: Option<&'static str>,
}

#[derive(Serialize)]
pub struct Status {
    epoch: Epoch,
    version: Version,
    chars: usize,
    bytes: usize,
    tombstones: usize,
    title: Option<String>,
    language: Option<String>,
    role: Role,
    created: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guessed_charset: Option<&'static str>,
}

impl Status {
    pub fn new(access: &Access, ledger: &Ledger) -> Status {
        let replica = ledger.replica();
        Status {
            epoch: ledger.position().epoch,
            version: ledger.position().version,
            chars: replica.text().len(),
            bytes: replica.text().len_bytes(),
            tombstones: replica.tree().tombstones(),
            title: replica.property("title").map(str::to_owned),
            language: replica.property("language").map(str::to_owned),
            role: access.grant.role,
            created: access.record.created,
            guessed_charset: None,
        }
    }
}

pub async fn create(
    State(app): Shared,
    _: Creator,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, Failure> {
    let (limit, time) = (app.limiter.limits.max_document_size, unix_time());
    let input::Upload { text, guessed_charset } = input::upload(&uri, &headers, body, limit).await?;
    let entries = blocking(move || first_entries(text, limit, time)).await?;
    let keys = Keys::generate();
    let id = keys.first_id();
    app.documents.store.create(&id, &Keyring::new(&keys), entries, time).await?;
    tracing::info!(id, "created a document");
    let location = format!("{}/api/docs/{id}", app.base_path);
    Ok((StatusCode::CREATED, [(header::LOCATION, location)], Json(Links { id, keys, guessed_charset })))
}

/// Creates the empty document whose keys a browser has made, perhaps offline. Repeating it is harmless.
pub async fn register(
    State(app): Shared,
    _: Creator,
    DocumentId(id): DocumentId,
    body: Body,
) -> Result<StatusCode, Failure> {
    let keys: Keys = input::json(body).await?;
    if !keys.are_usable() || keys.first_id() != id {
        return Err(Failure::invalid(
            "Send three different keys of 32 hexadecimal digits, to the id that follows from the owner key.",
        ));
    }
    match app.documents.store.create(&id, &Keyring::new(&keys), Vec::new(), unix_time()).await {
        Ok(()) => {
            tracing::info!(id, "created a document");
            Ok(StatusCode::CREATED)
        }
        Err(StoreError::Conflict) => Ok(StatusCode::NO_CONTENT),
        Err(error) => Err(error.into()),
    }
}

pub async fn status(State(app): Shared, access: Access) -> Result<Json<Status>, Failure> {
    let ledger = access.open(&app, Role::View).await?.read().await?;
    Ok(Json(Status::new(&access, &ledger)))
}

pub async fn flatten(State(app): Shared, access: Access) -> Result<Json<Status>, Failure> {
    let ledger = access.open(&app, Role::Edit).await?.flatten().await?;
    Ok(Json(Status::new(&access, &ledger)))
}

pub async fn delete(State(app): Shared, access: Access) -> Result<StatusCode, Failure> {
    access.require(Role::Owner)?;
    let id = &access.record.id;
    app.documents.store.delete(id).await?;
    app.documents.changed(id).await;
    tracing::info!(id, "deleted a document");
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyReplacement {
    replace: Option<Vec<Role>>,
}

pub async fn replace_keys(State(app): Shared, access: Access, body: Body) -> Result<Json<Links>, Failure> {
    access.require(Role::Owner)?;
    let roles = input::json::<KeyReplacement>(body).await?.replace.unwrap_or(vec![Role::Edit, Role::View]);
    let Access { record, key, grant } = access;
    let next =
        |role, current: Option<String>| current.filter(|_| !roles.contains(&role)).unwrap_or_else(random_key);
    let keys = Keys {
        owner_key: next(Role::Owner, Some(key)),
        edit_key: next(Role::Edit, grant.edit_key),
        view_key: next(Role::View, Some(grant.view_key)),
    };
    app.documents.store.replace_keys(&record, &Keyring::new(&keys)).await?;
    app.documents.changed(&record.id).await;
    tracing::info!(id = record.id, ?roles, "replaced keys");
    Ok(Json(Links { id: record.id, keys, guessed_charset: None }))
}
