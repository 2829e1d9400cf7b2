//! The routes with which a document's own owner moves it into a folder, or out.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use nebulapad_workspace::path;
use serde::{Deserialize, Serialize};
use treedoc::sync::Role;

use super::FolderAccess;
use super::contents::Placed;
use crate::failure::Failure;
use crate::http::access::Access;
use crate::http::{App, Shared, input};
use crate::store::Step;

#[derive(Serialize)]
pub struct Whereabouts {
    folder: Option<String>,
}

pub async fn locate(State(app): Shared, access: Access) -> Result<Json<Whereabouts>, Failure> {
    access.require_own_owner()?;
    let enclosure = app.documents.store.enclosure(&access.record.id).await?;
    Ok(Json(Whereabouts { folder: enclosure.map(|enclosure| enclosure.folder) }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Destination {
    folder: String,
    /// One of that folder's which edits, unless it is shared with the caller.
    #[serde(default)]
    key: String,
    path: String,
}

pub async fn move_in(State(app): Shared, access: Access, request: Request) -> Result<Json<Placed>, Failure> {
    access.require_own_owner()?;
    let Destination { folder, key, path } = input::json(request).await?;
    let access = access.again(&app).await?;
    access.require_own_owner()?;
    let (doc, wanted) = (&access.record.id, path::parse(&path)?);
    let folder = FolderAccess::check(&app, &folder, access.caller.clone().with_key(&key))
        .await?
        .open(&app, Role::Edit)?;
    let text = app.folders.text_of(doc).await?;
    app.documents.quota.admit_text(text.body.len() as u64)?;
    leave_folders_but(&app, &access, &folder.id).await?;
    let moving = folder.change(|plan| {
        if plan.catalogue.placement(doc).is_some() {
            return plan.place(doc, &wanted);
        }
        let path = plan.claim(doc, &wanted);
        plan.steps.push(Step::Adopt { doc: doc.clone(), path: path.clone(), text: text.clone() });
        Ok(path)
    });
    Ok(Json(Placed { id: doc.clone(), path: moving.await?.0 }))
}

pub async fn move_out(State(app): Shared, access: Access) -> Result<StatusCode, Failure> {
    access.require_own_owner()?;
    leave_folders_but(&app, &access, "").await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn leave_folders_but(app: &App, access: &Access, kept: &str) -> Result<(), Failure> {
    let doc = access.record.id.as_str();
    let enclosure = app.documents.store.enclosure(doc).await?;
    let Some(enclosure) = enclosure.filter(|enclosure| enclosure.folder != kept) else { return Ok(()) };
    // They may have owned it only through the folder.
    if let (true, Some(person)) = (enclosure.is_native, &access.caller.person) {
        app.documents.store.make_owner(doc, &person.id).await?;
    }
    let folder = app.folders.open(&enclosure.folder);
    let leaving = folder.change(|plan| {
        plan.steps.push(Step::Release(doc.into()));
        Ok(())
    });
    leaving.await?;
    app.enforce_withdrawals().await;
    Ok(())
}
