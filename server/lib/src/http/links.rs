//! The routes with which an owner sees all links to a document or a folder, adds one, and ends them.

use axum::Json;
use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use nebulapad_system::clock::unix_time;
use nebulapad_system::random_key;
use serde::{Deserialize, Serialize};
use treedoc::sync::Role;

use super::owned::Owned;
use super::{App, Shared, input};
use crate::failure::Failure;
use crate::keys::Fingerprint;
use crate::store::{Link, Person};

const MOST_LINKS: usize = 100;

#[derive(Serialize)]
struct Holder {
    /// The entries in its list of people that mean them.
    shared_as: Vec<String>,
    name: String,
    email: String,
}

#[derive(Serialize)]
pub struct Listed {
    id: String,
    role: Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    created: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    maker: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    doubtful: bool,
    holders: Vec<Holder>,
}

async fn links_of(app: &App, owned: &Owned) -> Result<Vec<Link>, Failure> {
    Ok(app.documents.store.links(owned.id(), owned.keyring()).await?)
}

pub async fn list(State(app): Shared, owned: Owned) -> Result<Json<Vec<Listed>>, Failure> {
    let members = app.documents.store.members_of_grants(owned.id()).await?;
    let holder = |Person { id, name, email, .. }| Holder {
        shared_as: members.get(&id).cloned().unwrap_or_default(),
        name,
        email,
    };
    // As for the list of people, a folder's key learns no names.
    let tells_names = !owned.is_through_folder() || owned.caller().key().is_empty();
    let listed = |Link { key, role, added, holders, is_doubtful }| {
        let (created, maker) = added.unzip();
        Listed {
            id: key.link_id().into(),
            role,
            created,
            maker: maker.filter(|_| tells_names),
            doubtful: is_doubtful,
            holders: holders.into_iter().filter(|_| tells_names).map(holder).collect(),
        }
    };
    Ok(Json(links_of(&app, &owned).await?.into_iter().map(listed).collect()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Wanted {
    role: Role,
}

#[derive(Serialize)]
pub struct Added {
    id: String,
    role: Role,
    key: String,
}

pub async fn add(
    State(app): Shared,
    owned: Owned,
    request: Request,
) -> Result<(StatusCode, Json<Added>), Failure> {
    let Wanted { role } = input::json(request).await?;
    let owned = owned.again(&app).await?;
    let message = "A link is added by an owner who is signed in, and sends no key.";
    let maker = owned.caller().grantee(&app, "document")?;
    let maker = maker.ok_or_else(|| Failure::new(StatusCode::FORBIDDEN, "forbidden", message))?;
    if role == Role::Owner {
        return Err(Failure::invalid("A link lets people view, comment or edit. Add an owner as a person."));
    }
    if links_of(&app, &owned).await?.len() >= MOST_LINKS {
        return Err(Failure::invalid(format!("It has {MOST_LINKS} links already. End one first.")));
    }
    let key = random_key();
    app.documents.store.add_link(owned.id(), &key, role, &maker.id, unix_time()).await?;
    tracing::info!(id = owned.id(), ?role, "added a link");
    Ok((StatusCode::CREATED, Json(Added { id: Fingerprint::of(&key).link_id().into(), role, key })))
}

/// Refuses to end an owner link that is the last way for anybody to own it.
async fn keep_an_owner(app: &App, owned: &Owned) -> Result<(), Failure> {
    let shares = app.documents.store.shares(owned.id()).await?;
    if owned.is_through_folder() || shares.iter().any(|share| share.role == Role::Owner) {
        return Ok(());
    }
    let message = "Without its owner link it would have no owner. Replace that link instead.";
    Err(Failure::new(StatusCode::CONFLICT, "conflict", message))
}

pub async fn end(
    State(app): Shared,
    owned: Owned,
    Path((_, id)): Path<(String, String)>,
) -> Result<StatusCode, Failure> {
    let store = &app.documents.store;
    let missing =
        || Failure::new(StatusCode::NOT_FOUND, "no_link", "There is no such link. It may have ended.");
    let link = links_of(&app, &owned)
        .await?
        .into_iter()
        .find(|link| link.key.link_id() == id)
        .ok_or_else(missing)?;
    if link.role == Role::Owner {
        keep_an_owner(&app, &owned).await?;
    }
    let keyring = owned.keyring().clone().without(link.role);
    match &owned {
        _ if link.added.is_some() => store.end_added_link(owned.id(), &link.key).await?,
        Owned::Document(access) => store.replace_keys(&access.record, &keyring, &[], None).await?,
        Owned::Folder(access) => store.replace_folder_keys(&access.record, &keyring, &[]).await?,
    }
    owned.enforce(&app).await;
    tracing::info!(id = owned.id(), role = ?link.role, "ended a link");
    Ok(StatusCode::NO_CONTENT)
}

pub async fn end_all(State(app): Shared, owned: Owned) -> Result<StatusCode, Failure> {
    keep_an_owner(&app, &owned).await?;
    app.documents.store.end_links(owned.id()).await?;
    owned.enforce(&app).await;
    tracing::info!(id = owned.id(), "ended all links");
    Ok(StatusCode::NO_CONTENT)
}
