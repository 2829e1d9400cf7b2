//! A person's documents and folders, which follow them to any device.

use std::collections::{BTreeMap, HashMap, HashSet};

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use nebulapad_workspace::ids::is_well_formed;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use treedoc::driver::title_of;
use treedoc::sync::{Role, Version};

use super::Me;
use crate::failure::Failure;
use crate::http::access::{Access, PathId};
use crate::http::folders::FolderAccess;
use crate::http::{Shared, input};
use crate::keys::Fingerprint;
use crate::store::{Granted, Held, Holding, Record, Store, StoreError, blocking};

const REMEMBERED_TITLES: usize = 50_000;

/// A title is in its document's log, so it is remembered for as long as that stays the same.
#[derive(Default)]
pub struct Titles(Mutex<HashMap<String, (Version, String)>>);

impl Titles {
    async fn of(&self, store: &Store, record: &Record) -> Result<String, StoreError> {
        if let Some((_, title)) = self.0.lock().get(&record.id).filter(|(version, _)| *version == record.head)
        {
            return Ok(title.clone());
        }
        let loaded = store.load(&record.id).await?;
        let title = blocking(|| loaded.into_head().map(|ledger| title_of(ledger.replica())))
            .await?
            .unwrap_or_default();
        let mut known = self.0.lock();
        if known.len() >= REMEMBERED_TITLES {
            known.clear();
        }
        known.insert(record.id.clone(), (record.head, title.clone()));
        Ok(title)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Document,
    Folder,
}

#[derive(Serialize)]
pub struct Item {
    id: String,
    kind: Kind,
    role: Role,
    title: String,
    modified: u64,
}

pub async fn list(State(app): Shared, me: Me) -> Result<Json<Vec<Item>>, Failure> {
    let (store, mut items) = (&app.documents.store, BTreeMap::new());
    let mut holdings = store.holdings(&me.person.id, me.caller.has_lapsed).await?;
    holdings.retain(|holding| holding.granted.is_in_force);
    // Of several grants for one target, the greatest comes last, and so stays.
    holdings.sort_by_key(|holding| holding.granted);
    for Holding { granted: Granted { role, .. }, target } in holdings {
        let item = match target {
            Held::Folder { id, name, created } => {
                Item { id, kind: Kind::Folder, role, title: name, modified: created }
            }
            Held::Document(record) => {
                // One that cannot be read must not hide the others. Opening it tells why.
                let title = app.titles.of(store, &record).await.unwrap_or_default();
                Item { id: record.id, kind: Kind::Document, role, title, modified: record.modified }
            }
        };
        items.insert(item.id.clone(), item);
    }
    Ok(Json(items.into_values().collect()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    ids: Vec<String>,
}

/// Those of the ids that were shared with them, or whose folder was, until that was taken back, and that no
/// other grant opens. Any other refusal may be a mistake that passes, such as a restore of an old backup.
pub async fn find_withdrawn(
    State(app): Shared,
    me: Me,
    request: Request,
) -> Result<Json<Vec<String>>, Failure> {
    let Stored { mut ids } = input::json(request).await?;
    let store = &app.documents.store;
    let former = store.former_grants(&me.person.id).await?;
    if former.is_empty() {
        return Ok(Json(Vec::new()));
    }
    ids.retain(|id| is_well_formed(id));
    let folders = store.folders_of(&ids).await?;
    let holdings = store.holdings(&me.person.id, false).await?;
    let held = HashSet::<&str>::from_iter(holdings.iter().map(|holding| holding.target.id()));
    ids.retain(|id| {
        let targets = || folders.get(id).into_iter().chain([id]);
        targets().any(|target| former.contains(target))
            && !targets().any(|target| held.contains(target.as_str()))
    });
    Ok(Json(ids))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Adoption {
    kind: Kind,
    key: String,
}

/// An owner key makes them an owner. A lesser one gives what it gives until it is replaced.
pub async fn adopt(
    State(app): Shared,
    me: Me,
    PathId(id): PathId,
    request: Request,
) -> Result<StatusCode, Failure> {
    let Adoption { kind, key } = input::json(request).await?;
    let (store, keyless) = (&app.documents.store, me.caller.with_key(""));
    let holder = keyless.clone().with_key(&key);
    let (role, without_key) = match kind {
        Kind::Document => (
            Access::check(&app, &id, holder).await?.require_key(Role::View)?.role,
            Access::check(&app, &id, keyless).await.map(|access| access.role),
        ),
        Kind::Folder => (
            FolderAccess::check(&app, &id, holder).await?.require_key(Role::View)?.role,
            FolderAccess::check(&app, &id, keyless).await.map(|access| access.role),
        ),
    };
    // A grant of their own would outlast the group or the folder by which they own it.
    let needs_grant = match without_key {
        Ok(held) => held < Role::Owner,
        Err(failure) if failure.code == "sign_in" => return Err(failure),
        Err(_) => true,
    };
    if role == Role::Owner && needs_grant {
        store.make_owner(&id, &me.person.id).await?;
    }
    store.remember_link(&id, &me.person.id, &Fingerprint::of(&key), role).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Forgets the links that they have adopted. What is shared with them stays so.
pub async fn forget(State(app): Shared, me: Me, PathId(id): PathId) -> Result<StatusCode, Failure> {
    if is_well_formed(&id) {
        app.documents.store.forget_links(&id, &me.person.id).await?;
        app.enforce_withdrawals().await;
    }
    Ok(StatusCode::NO_CONTENT)
}
