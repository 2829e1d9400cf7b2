//! The routes for a document as a whole: its creation, state and deletion.

use axum::Json;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::IntoResponse;
use nebulapad_system::clock::unix_time;
use nebulapad_system::random_key;
use serde::Serialize;
use treedoc::Epoch;
use treedoc::sync::{Ledger, Role, Version};

use super::access::{Access, PathId};
use super::caller::Creator;
use super::registration::Registration;
use super::{App, Shared, input};
use crate::document::{Conditions, first_entries};
use crate::failure::Failure;
use crate::keys::{Keyring, Keys, document_id};
use crate::receipt::{IdempotencyKey, earlier_answer, repeat_header};
use crate::store::{NewDocument, Receipt, StoreError, blocking};

const DELETE_ATTEMPTS: usize = 8;

#[derive(Serialize)]
pub struct Links {
    pub id: String,
    #[serde(flatten)]
    pub keys: Keys,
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
    keeps_breaks: bool,
    role: Role,
    created: u64,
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
            keeps_breaks: replica.property("breaks") == Some("true"),
            role: access.role,
            created: access.record.created,
        }
    }
}

pub async fn create(
    State(app): Shared,
    Creator { origin, caller }: Creator,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, Failure> {
    let limit = app.limiter.limits.max_document_size;
    let time = unix_time();
    let text = input::text_file(&uri, &headers, body, limit).await?;
    // A repeat is given the document's keys, so only the same address can make one.
    let key = IdempotencyKey::of(&headers, &format!("create {origin}"))?;
    let salt = random_key();
    let answer = salt.clone();
    let (receipt, entries) = blocking(move || {
        let receipt = key.map(|key| Receipt { answer, ..key.receipt("create", &text) });
        (receipt, first_entries(text, &[], limit, time).map(|(entries, _)| entries))
    })
    .await;
    let keys_from = |salt: &str| key.map_or_else(Keys::generate, |key| key.keys(salt));
    let keys = keys_from(&salt);
    let empty = NewDocument::empty(document_id(&keys.owner_key), Keyring::new(&keys), time);
    let creator = caller.as_creator(Some(&keys.owner_key));
    let document = NewDocument { entries: entries?, receipt, creator, ..empty };
    let earlier = store_once(&app, document).await?;
    let keys = earlier.as_deref().map_or(keys, keys_from);
    let id = document_id(&keys.owner_key);
    if earlier.is_none() {
        tracing::info!(id, "created a document");
    }
    let location = [(header::LOCATION, format!("{}/api/docs/{id}", app.base_path))];
    Ok((StatusCode::CREATED, location, repeat_header(earlier.is_some()), Json(Links { id, keys })))
}

/// Stores a new document, unless an earlier request has done so. Then it gives that one's answer.
async fn store_once(app: &App, document: NewDocument) -> Result<Option<String>, Failure> {
    let store = &app.documents.store;
    let receipt = document.receipt.clone();
    let obstacle = match app.documents.quota.admit_document(&document.entries) {
        Err(no_room) => no_room,
        Ok(()) => match store.create(document).await {
            Ok(()) => return Ok(None),
            Err(StoreError::Conflict) => StoreError::Conflict.into(),
            Err(error) => return Err(error.into()),
        },
    };
    earlier_answer(store, receipt.as_ref()).await?.map(Some).ok_or(obstacle)
}

/// Creates the empty document whose id a browser has made, perhaps offline. Repeating it is harmless.
pub async fn register(
    State(app): Shared,
    Creator { caller, .. }: Creator,
    PathId(id): PathId,
    headers: HeaderMap,
    request: Request,
) -> Result<StatusCode, Failure> {
    let registration: Registration = input::json(request).await?;
    let (keyring, creator) = registration.check(&app, &caller, &id, document_id)?;
    let store = &app.documents.store;
    let conditions = input::conditions(&headers);
    if conditions.if_match.is_some() && store.record(&id).await == Err(StoreError::Missing) {
        return Err(Failure::precondition_failed("There is no such document, and If-Match asks for one."));
    }
    if let Err(no_room) = app.documents.quota.admit_document(&[])
        && store.records(std::slice::from_ref(&id)).await?.is_empty()
    {
        return Err(no_room);
    }
    match store.create(NewDocument { creator, ..NewDocument::empty(id.clone(), keyring, unix_time()) }).await
    {
        Ok(()) => {
            tracing::info!(id, "created a document");
            Ok(StatusCode::CREATED)
        }
        Err(StoreError::Conflict) if conditions.are_absent() => Ok(StatusCode::NO_CONTENT),
        Err(StoreError::Conflict) => {
            Access::check(&app, &id, caller.with_key(registration.owner_key().unwrap_or_default()))
                .await?
                .meet_conditions(&app, &headers)
                .await?;
            Ok(StatusCode::NO_CONTENT)
        }
        Err(error) => Err(error.into()),
    }
}

pub async fn status(State(app): Shared, access: Access) -> Result<Json<Status>, Failure> {
    let ledger = access.open(&app, Role::View).await?.read().await?;
    Ok(Json(Status::new(&access, &ledger)))
}

pub async fn flatten(
    State(app): Shared,
    access: Access,
    headers: HeaderMap,
) -> Result<Json<Status>, Failure> {
    let document = access.open(&app, Role::Edit).await?;
    access.meet_conditions(&app, &headers).await?;
    app.documents.quota.admit_flatten()?;
    Ok(Json(Status::new(&access, &document.flatten().await?)))
}

pub async fn delete(State(app): Shared, access: Access, headers: HeaderMap) -> Result<StatusCode, Failure> {
    access.require(Role::Owner)?;
    let (id, conditions) = (&access.record.id, input::conditions(&headers));
    match conditions.are_absent() {
        true => app.documents.store.delete(id).await?,
        false => delete_if(&app, id, &conditions).await?,
    }
    app.documents.changed(id).await;
    app.documents.quota.notice_erasure().await;
    tracing::info!(id, "deleted a document");
    Ok(StatusCode::NO_CONTENT)
}

/// Deletes the very version that met the conditions, so that no edit can slip in between.
async fn delete_if(app: &App, id: &str, conditions: &Conditions) -> Result<(), Failure> {
    let store = &app.documents.store;
    for _ in 0..DELETE_ATTEMPTS {
        let ledger = app.documents.open(store.record(id).await?).await.read().await?;
        conditions.check(ledger.replica())?;
        match store.delete_at(id, ledger.position()).await {
            Err(StoreError::Conflict) => {}
            deleted => return Ok(deleted?),
        }
    }
    Err(StoreError::Conflict.into())
}
