//! The routes for a folder as a whole: its creation, name, keys and deletion.

mod access;
pub mod contents;
pub mod moving;
pub mod socket;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{HeaderName, StatusCode, header};
use axum::response::IntoResponse;
use nebulapad_system::clock::unix_time;
use serde::{Deserialize, Serialize};
use treedoc::sync::Role;

use super::access::PathId;
use super::caller::Creator;
use super::documents::Links;
use super::keys::{KeyReplacement, holds_keys, links_from, replaced};
use super::registration::Registration;
use super::{App, Shared, input};
use crate::failure::Failure;
use crate::keys::{Grant, Keyring, Keys, folder_id};
use crate::store::{self, Step, StoreError};
pub use access::FolderAccess;

const LONGEST_NAME: usize = 200;

/// Tells a caller which of the socket's listings will have their change.
type Revision = [(HeaderName, String); 1];

fn revision_header(revision: u64) -> Revision {
    [(HeaderName::from_static("folder-revision"), revision.to_string())]
}

#[derive(Deserialize)]
struct Naming {
    #[serde(default)]
    name: String,
}

impl Naming {
    fn checked(&self) -> Result<&str, Failure> {
        if self.name.chars().count() > LONGEST_NAME || self.name.contains(char::is_control) {
            let message = format!("A folder's name is one line of up to {LONGEST_NAME} characters.");
            return Err(Failure::invalid(message));
        }
        Ok(self.name.trim())
    }
}

async fn store_new(
    app: &App,
    id: &str,
    keyring: &Keyring,
    name: &str,
    creator: Option<store::Creator>,
) -> Result<(), Failure> {
    app.documents.quota.admit_document(&[])?;
    app.documents.store.create_folder(id, keyring, name, unix_time(), creator).await?;
    tracing::info!(id, "created a folder");
    Ok(())
}

pub async fn create(
    State(app): Shared,
    Creator { caller, .. }: Creator,
    request: Request,
) -> Result<impl IntoResponse, Failure> {
    let (naming, keys) = (input::json::<Naming>(request).await?, Keys::generate());
    let id = folder_id(&keys.owner_key);
    let creator = caller.as_creator(Some(&keys.owner_key));
    store_new(&app, &id, &Keyring::new(&keys), naming.checked()?, creator).await?;
    let location = [(header::LOCATION, format!("{}/api/folders/{id}", app.base_path))];
    Ok((StatusCode::CREATED, location, Json(Links { id, keys })))
}

#[derive(Deserialize)]
struct NewFolder {
    #[serde(flatten)]
    registration: Registration,
    #[serde(flatten)]
    naming: Naming,
}

/// Creates the folder whose id a browser has made, perhaps offline. Repeating it is harmless.
pub async fn register(
    State(app): Shared,
    Creator { caller, .. }: Creator,
    PathId(id): PathId,
    request: Request,
) -> Result<StatusCode, Failure> {
    let NewFolder { registration, naming } = input::json(request).await?;
    let (keyring, creator) = registration.check(&app, &caller, &id, folder_id)?;
    match app.documents.store.folder_record(&id).await {
        Ok(_) => return Ok(StatusCode::NO_CONTENT),
        Err(StoreError::NoFolder) => {}
        Err(error) => return Err(error.into()),
    }
    match store_new(&app, &id, &keyring, naming.checked()?, creator).await {
        Ok(()) => Ok(StatusCode::CREATED),
        Err(failure) if failure.code == "conflict" => Ok(StatusCode::NO_CONTENT),
        Err(failure) => Err(failure),
    }
}

#[derive(Serialize)]
pub struct Status {
    name: String,
    role: Role,
    created: u64,
}

pub async fn status(FolderAccess { record, role, .. }: FolderAccess) -> Json<Status> {
    Json(Status { name: record.name, role, created: record.created })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Renaming {
    name: String,
}

pub async fn rename(
    State(app): Shared,
    access: FolderAccess,
    request: Request,
) -> Result<(Revision, Json<Status>), Failure> {
    let (folder, Renaming { name }) = access.change_by(&app, request).await?;
    let name = Naming { name }.checked()?.to_owned();
    let ((), revision) = folder
        .change(|plan| {
            plan.steps.push(Step::Rename(name.clone()));
            Ok(())
        })
        .await?;
    Ok((revision_header(revision), Json(Status { name, role: access.role, created: access.record.created })))
}

pub async fn delete(State(app): Shared, access: FolderAccess) -> Result<StatusCode, Failure> {
    let folder = access.open(&app, Role::Owner)?;
    // A task of its own, so that a caller who leaves does not stop it halfway.
    app.documents
        .tasks
        .spawn(async move { folder.delete().await })
        .await
        .expect("deleting does not panic")?;
    app.enforce_withdrawals().await;
    tracing::info!(id = access.record.id, "deleted a folder");
    Ok(StatusCode::NO_CONTENT)
}

pub async fn list_keys(access: FolderAccess) -> Result<Json<Grant>, Failure> {
    Ok(Json(access.require_key(Role::View)?.clone()))
}

pub async fn replace_keys(
    State(app): Shared,
    access: FolderAccess,
    request: Request,
) -> Result<Json<Links>, Failure> {
    let grant = access.require_key(Role::Owner)?;
    let roles = input::json::<KeyReplacement>(request).await?.roles();
    let (keys, keyring, roles) =
        replaced(&access.record.keyring, access.caller.key(), grant, &roles, Keys::generate());
    app.documents.store.replace_folder_keys(&access.record, &keyring, &roles).await?;
    app.enforce_withdrawals().await;
    tracing::info!(id = access.record.id, ?roles, "replaced a folder's keys");
    Ok(Json(Links { id: access.record.id, keys }))
}

/// New keys for an owner who holds none, as the folder is only shared with them.
pub async fn make_links(State(app): Shared, access: FolderAccess) -> Result<Json<Links>, Failure> {
    access.require(Role::Owner)?;
    let maker = access.caller.grantee(&app, "folder")?.ok_or_else(holds_keys)?;
    links_from(&app, &access.record.id, &maker.id).await
}
