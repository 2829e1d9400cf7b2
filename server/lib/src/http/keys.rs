//! The routes that show and replace a document's keys.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use nebulapad_system::random_key;
use serde::Deserialize;
use treedoc::sync::Role;

use super::access::{Access, PathId, Way};
use super::caller::Caller;
use super::documents::Links;
use super::{App, Shared, input};
use crate::failure::Failure;
use crate::keys::{Grant, Keyring, Keys};
use crate::limits::Origin;
use crate::receipt::{IdempotencyKey, earlier_answer, repeat_header};
use crate::store::Receipt;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyReplacement {
    replace: Option<Vec<Role>>,
}

impl KeyReplacement {
    pub fn roles(self) -> Vec<Role> {
        self.replace.unwrap_or(vec![Role::Edit, Role::View])
    }
}

/// The keys of an owner, with those of `roles` taken from `fresh`.
fn keys_after(owner_key: &str, grant: &Grant, roles: &[Role], fresh: Keys) -> Keys {
    let pick = |role, current: Option<&str>, fresh: String| match current {
        Some(current) if !roles.contains(&role) => current.to_owned(),
        _ => fresh,
    };
    Keys {
        owner_key: pick(Role::Owner, Some(owner_key), fresh.owner_key),
        edit_key: pick(Role::Edit, grant.edit_key.as_deref(), fresh.edit_key),
        comment_key: pick(Role::Comment, grant.comment_key.as_deref(), fresh.comment_key),
        view_key: pick(Role::View, grant.view_key.as_deref(), fresh.view_key),
    }
}

/// The keys after replacing those of `roles`, their stored form, and all the roles that have a new one.
///
/// A former editor knows the comment key, and would learn a new view key through it. So replacing the
/// edit key and then the view key also replaces the comment key.
pub fn replaced(
    held: &Keyring,
    owner_key: &str,
    grant: &Grant,
    roles: &[Role],
    fresh: Keys,
) -> (Keys, Keyring, Vec<Role>) {
    let is_exposed = roles.contains(&Role::Edit) || held.is_comment_key_exposed();
    let mut roles = roles.to_vec();
    if is_exposed && roles.contains(&Role::View) {
        roles.push(Role::Comment);
    }
    let keys = keys_after(owner_key, grant, &roles, fresh);
    let mut keyring = Keyring::new(&keys);
    if is_exposed && !roles.contains(&Role::Comment) {
        keyring.expose_comment_key();
    }
    (keys, keyring, roles)
}

/// The caller's key, unless it is the owner's, and the lesser ones.
pub async fn list(State(app): Shared, access: Access) -> Result<Json<Grant>, Failure> {
    let grant = access.require_key(Role::View)?;
    access.complete_keys(&app).await?;
    Ok(Json(grant.clone()))
}

pub async fn replace(
    State(app): Shared,
    PathId(id): PathId,
    caller: Caller,
    origin: Origin,
    headers: HeaderMap,
    request: Request,
) -> Result<Response, Failure> {
    caller.grantee(&app, "document")?;
    let offered = caller.key();
    app.limiter.admit_write(origin)?;
    let key = IdempotencyKey::of(&headers, &format!("keys {id} {offered}"))?;
    let replacement = input::json::<KeyReplacement>(request).await;
    let roles = replacement.map(KeyReplacement::roles);
    let receipt = key.zip(roles.as_ref().ok()).map(|(key, roles)| key.receipt("keys", &format!("{roles:?}")));
    let answer = |id, keys, repeated| (repeat_header(repeated), Json(Links { id, keys })).into_response();

    // This comes before the check of the key, which the first request may have replaced.
    if let Some((key, salt)) = key.zip(earlier_answer(&app.documents.store, receipt.as_ref()).await?) {
        let fresh = key.keys(&salt);
        let owner_key = if roles?.contains(&Role::Owner) { &fresh.owner_key } else { offered };
        let access = Access::check(&app, &id, caller.clone().with_key(owner_key)).await?;
        access.complete_keys(&app).await?;
        return Ok(answer(
            id,
            keys_after(access.caller.key(), access.require_key(Role::Owner)?, &[], fresh),
            true,
        ));
    }

    let access = Access::check(&app, &id, caller.clone()).await?;
    let grant = access.require_key(Role::Owner)?;
    access.meet_conditions(&app, &headers).await?;
    let (roles, salt) = (roles?, random_key());
    if roles.contains(&Role::Owner) && key.is_some_and(|key| key.is_short) {
        return Err(Failure::invalid(
            "The old owner key and this Idempotency-Key would give the new one, so it needs 16 bytes or more. Use a random UUID.",
        ));
    }
    if receipt.is_some() {
        app.documents.quota.admit_receipt().map_err(|mut no_room| {
            // A leaked link cannot wait for room.
            no_room.message.push_str(" Without an Idempotency-Key, keys can still be replaced.");
            no_room
        })?;
    }
    let fresh = key.map_or_else(Keys::generate, |key| key.keys(&salt));
    let (keys, keyring, roles) = replaced(&access.record.keyring, access.caller.key(), grant, &roles, fresh);
    let receipt = receipt.map(|receipt| Receipt { answer: salt, ..receipt });
    app.documents.store.replace_keys(&access.record, &keyring, &roles, receipt.as_ref()).await?;
    app.documents.changed(&id).await;
    app.enforce_withdrawals().await;
    tracing::info!(id, ?roles, "replaced keys");
    Ok(answer(id, keys, false))
}

/// New keys for an owner who holds none of the document's own: by a grant, or as the owner of the folder in
/// which it was created.
pub async fn make_links(State(app): Shared, access: Access) -> Result<Json<Links>, Failure> {
    access.require(Role::Owner)?;
    let maker = match (&access.way, access.caller.grantee(&app, "document")?) {
        (Way::Key(_), _) => return Err(holds_keys()),
        (Way::Folder(enclosure), None) => &enclosure.folder,
        (_, person) => &person.expect("only a person has a grant").id,
    };
    links_from(&app, &access.record.id, maker).await
}

pub fn holds_keys() -> Failure {
    Failure::new(
        StatusCode::CONFLICT,
        "conflict",
        "You hold its owner key. Replace the keys with POST …/keys.",
    )
}

pub async fn links_from(app: &App, id: &str, maker: &str) -> Result<Json<Links>, Failure> {
    let keys = Keys::generate();
    app.documents.store.make_links(id, &Keyring::new(&keys), maker).await?;
    app.documents.changed(id).await;
    app.enforce_withdrawals().await;
    tracing::info!(id, "made links");
    Ok(Json(Links { id: id.into(), keys }))
}
