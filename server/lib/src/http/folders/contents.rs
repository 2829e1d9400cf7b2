//! The routes for what a folder holds: its documents, subfolders and trash, and the search in them.

use std::collections::HashSet;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Request, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use nebulapad_system::clock::unix_time;
use nebulapad_system::random_key;
use nebulapad_workspace::ids::{document_id, is_well_formed};
use nebulapad_workspace::path;
use serde::{Deserialize, Serialize};
use treedoc::sync::Role;

use super::{FolderAccess, Revision, revision_header};
use crate::document::first_entries;
use crate::failure::Failure;
use crate::folder::Folder;
use crate::http::{App, Shared, input};
use crate::keys::Keyring;
use crate::limits::Origin;
use crate::receipt::{IdempotencyKey, earlier_answer, repeat_header};
use crate::search::{Hit, Query};
use crate::sign_in::Requirement;
use crate::store::{NewDocument, Placement, Step, Text, blocking};

const HITS: usize = 100;
const MOST_HITS: usize = 1000;

#[derive(Serialize)]
pub struct Listed<'a> {
    id: &'a str,
    path: &'a str,
    title: &'a str,
    modified: u64,
    version: u64,
    /// It has an owner of its own.
    moved_in: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    trashed: Option<u64>,
}

impl Listed<'_> {
    pub fn of(placement: &Placement) -> Listed<'_> {
        let Placement { doc, path, is_native, trashed, modified, version, .. } = placement;
        let title = placement.shown_title();
        Listed {
            id: doc,
            path,
            title,
            modified: *modified,
            version: *version,
            moved_in: !is_native,
            trashed: *trashed,
        }
    }
}

#[derive(Serialize)]
pub struct Placed {
    pub id: String,
    pub path: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Place {
    path: String,
}

/// A caller finds what they have just written through this server.
async fn index_edits(app: &App, folder: &Folder) -> Result<(), Failure> {
    let edited = app.documents.edited.list();
    if edited.is_empty() {
        return Ok(());
    }
    let catalogue = folder.read().await?;
    let own: HashSet<String> = edited.into_keys().filter(|doc| catalogue.placement(doc).is_some()).collect();
    drop(catalogue);
    Ok(app.folders.index_edited(|doc| own.contains(doc)).await?)
}

pub async fn list(State(app): Shared, access: FolderAccess) -> Result<Response, Failure> {
    let folder = access.open(&app, Role::View)?;
    index_edits(&app, &folder).await?;
    let catalogue = folder.read().await?;
    Ok(Json(Vec::from_iter(catalogue.documents().map(|each| Listed::of(each)))).into_response())
}

#[derive(Deserialize)]
struct Creation {
    path: String,
    /// The id follows from it, so a page knows that offline, and a repeat makes no second document.
    seed: Option<String>,
    title: Option<String>,
    language: Option<String>,
    breaks: Option<bool>,
}

impl Creation {
    fn properties(&self) -> Vec<(&'static str, String)> {
        let breaks = self.breaks.map(|keeps| keeps.to_string());
        let given = [("title", self.title.clone()), ("language", self.language.clone()), ("breaks", breaks)];
        given.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
    }
}

pub async fn create(
    State(app): Shared,
    access: FolderAccess,
    origin: Origin,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    let limit = app.limiter.limits.max_document_size;
    let time = unix_time();
    access.require(Role::Edit)?;
    let text = input::text_file(&uri, &headers, body, limit).await?;
    let creation: Creation = input::query(&uri)?;
    let wanted = path::parse(&creation.path)?;
    if creation.seed.as_deref().is_some_and(|seed| !is_well_formed(seed)) {
        return Err(Failure::invalid("A seed is 32 random hexadecimal digits."));
    }
    access.caller.meet(&app, Requirement::Create)?;
    app.limiter.admit_creation(origin)?;
    let folder = access.again(&app).await?.open(&app, Role::Edit)?;

    let key = IdempotencyKey::of(&headers, &folder.id)?;
    let properties = creation.properties();
    let action = format!("create {wanted} {properties:?}");
    let (receipt, first) = blocking(move || {
        let receipt = key.map(|key| key.receipt(&action, &text));
        let first = first_entries(text, &properties, limit, time);
        (receipt, first.map(|(entries, ledger)| (entries, Text::of(&ledger, time))))
    })
    .await;
    let (entries, text) = first?;
    // A repeat has the same id, so its receipt is only there to refuse another request with that key.
    earlier_answer(&app.documents.store, receipt.as_ref()).await?;
    let seed = creation.seed.or_else(|| receipt.as_ref().map(|receipt| receipt.id.clone()));
    let id = document_id(&folder.id, &seed.unwrap_or_else(random_key));
    let document =
        NewDocument { entries, receipt, ..NewDocument::empty(id.clone(), Keyring::unopenable(), time) };
    let ((path, is_repeat), revision) = store_once(&app, &folder, &wanted, &document, &text).await?;

    let location = [(header::LOCATION, format!("{}/api/docs/{id}", app.base_path))];
    let headers = (location, revision_header(revision), repeat_header(is_repeat));
    Ok((StatusCode::CREATED, headers, Json(Placed { id, path })).into_response())
}

/// Gives the document's path, and whether an earlier request had created it.
async fn store_once(
    app: &App,
    folder: &Folder,
    wanted: &str,
    document: &NewDocument,
    text: &Text,
) -> Result<((String, bool), u64), Failure> {
    // One that was created earlier may have left the folder since.
    let exists = !app.documents.store.records(std::slice::from_ref(&document.id)).await?.is_empty();
    if !exists {
        app.documents.quota.admit_document(&document.entries)?;
        app.documents.quota.admit_text(text.body.len() as u64)?;
    }
    let creating = folder.change(|plan| match plan.catalogue.placement(&document.id) {
        Some(earlier) => Ok((earlier.path.clone(), true)),
        None if exists => Ok((wanted.to_owned(), true)),
        None => {
            let path = plan.claim(&document.id, wanted);
            plan.steps.push(Step::Create {
                document: Box::new(document.clone()),
                path: path.clone(),
                text: text.clone(),
            });
            Ok((path, false))
        }
    });
    creating.await
}

pub async fn place(
    State(app): Shared,
    access: FolderAccess,
    Path((_, id)): Path<(String, String)>,
    request: Request,
) -> Result<(Revision, Json<Placed>), Failure> {
    let (folder, Place { path }) = access.change_by(&app, request).await?;
    let wanted = path::parse(&path)?;
    let (path, revision) = folder.change(|plan| plan.place(&id, &wanted)).await?;
    Ok((revision_header(revision), Json(Placed { id, path })))
}

pub async fn trash(
    State(app): Shared,
    access: FolderAccess,
    Path((_, id)): Path<(String, String)>,
) -> Result<(StatusCode, Revision), Failure> {
    let folder = access.open(&app, Role::Edit)?;
    let ((), revision) =
        folder.change(|plan| plan.placement(&id).map(|each| plan.trash(each, unix_time()))).await?;
    app.enforce_withdrawals().await;
    Ok((StatusCode::NO_CONTENT, revision_header(revision)))
}

/// The trash holds deleted text, so it needs the edit key as history does.
pub async fn list_trash(State(app): Shared, access: FolderAccess) -> Result<Response, Failure> {
    let folder = access.open(&app, Role::Edit)?;
    let catalogue = folder.read().await?;
    let mut trashed = Vec::from_iter(catalogue.placements().filter(|each| each.trashed.is_some()));
    trashed.sort_unstable_by_key(|each| (std::cmp::Reverse(each.trashed), &each.path));
    Ok(Json(Vec::from_iter(trashed.into_iter().map(|each| Listed::of(each)))).into_response())
}

pub async fn empty_trash(State(app): Shared, access: FolderAccess) -> Result<StatusCode, Failure> {
    access.open(&app, Role::Owner)?.dispose_of(|placement| placement.trashed.is_some()).await?;
    app.enforce_withdrawals().await;
    Ok(StatusCode::NO_CONTENT)
}

/// The documents that also open without the folder, so that its owner can see every way in.
pub async fn list_shared(State(app): Shared, access: FolderAccess) -> Result<Json<Vec<Placed>>, Failure> {
    access.require(Role::Owner)?;
    let shared = app.documents.store.shared_documents(&access.record.id).await?;
    Ok(Json(shared.into_iter().map(|(id, path)| Placed { id, path }).collect()))
}

pub async fn list_subfolders(State(app): Shared, access: FolderAccess) -> Result<Json<Vec<Place>>, Failure> {
    let folder = access.open(&app, Role::View)?;
    let catalogue = folder.read().await?;
    Ok(Json(catalogue.subfolders.keys().map(|path| Place { path: path.clone() }).collect()))
}

fn path_in(uri: &Uri) -> Result<String, Failure> {
    Ok(path::parse(&input::query::<Place>(uri)?.path)?)
}

pub async fn add_subfolder(
    State(app): Shared,
    access: FolderAccess,
    uri: Uri,
) -> Result<(StatusCode, Revision, Json<Place>), Failure> {
    let folder = access.open(&app, Role::Edit)?;
    let wanted = path_in(&uri)?;
    let (path, revision) = folder.change(|plan| Ok(plan.add_subfolder(&wanted))).await?;
    Ok((StatusCode::CREATED, revision_header(revision), Json(Place { path })))
}

pub async fn move_subfolder(
    State(app): Shared,
    access: FolderAccess,
    uri: Uri,
    request: Request,
) -> Result<(Revision, Json<Place>), Failure> {
    let (folder, Place { path }) = access.change_by(&app, request).await?;
    let from = path_in(&uri)?;
    let wanted = path::parse(&path)?;
    let (path, revision) = folder.change(|plan| plan.move_subfolder(&from, &wanted)).await?;
    Ok((revision_header(revision), Json(Place { path })))
}

pub async fn trash_subfolder(
    State(app): Shared,
    access: FolderAccess,
    uri: Uri,
) -> Result<(StatusCode, Revision), Failure> {
    let folder = access.open(&app, Role::Edit)?;
    let path = path_in(&uri)?;
    let ((), revision) = folder.change(|plan| plan.trash_subfolder(&path, unix_time())).await?;
    app.enforce_withdrawals().await;
    Ok((StatusCode::NO_CONTENT, revision_header(revision)))
}

#[derive(Deserialize)]
struct Search {
    q: String,
    limit: Option<usize>,
}

pub async fn search(State(app): Shared, access: FolderAccess, uri: Uri) -> Result<Json<Vec<Hit>>, Failure> {
    let folder = access.open(&app, Role::View)?;
    let Search { q, limit } = input::query(&uri)?;
    let limit = limit.unwrap_or(HITS);
    if !(1..=MOST_HITS).contains(&limit) {
        return Err(Failure::invalid(format!("`limit` is from 1 to {MOST_HITS}.")));
    }
    let Some(query) = Query::parse(&q)? else { return Ok(Json(Vec::new())) };
    index_edits(&app, &folder).await?;
    let documents = folder.read().await?.documents().cloned().collect();
    Ok(Json(folder.texts.search(&app.documents.store, documents, query, limit).await?))
}
