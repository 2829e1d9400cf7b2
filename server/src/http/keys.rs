//! The routes that show and replace a document's keys.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};

use super::access::{Access, DocumentId, document_key};
use super::documents::Links;
use super::{Shared, input};
use crate::failure::Failure;
use crate::keys::{Grant, Keyring, Keys, Role, random_key};
use crate::limits::Origin;
use crate::receipt::{IdempotencyKey, earlier_answer, repeat_header};
use crate::store::Receipt;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyReplacement {
    replace: Option<Vec<Role>>,
}

/// The keys of an owner's `access`, with those of `roles` taken from `fresh`.
fn keys_after(access: &Access, roles: &[Role], fresh: Keys) -> Keys {
    let pick = |role, current: Option<&String>, fresh: String| match current {
        Some(current) if !roles.contains(&role) => current.clone(),
        _ => fresh,
    };
    Keys {
        owner_key: pick(Role::Owner, Some(&access.key), fresh.owner_key),
        edit_key: pick(Role::Edit, access.grant.edit_key.as_ref(), fresh.edit_key),
        comment_key: pick(Role::Comment, access.grant.comment_key.as_ref(), fresh.comment_key),
        view_key: pick(Role::View, Some(&access.grant.view_key), fresh.view_key),
    }
}

/// The keys after replacing those of `roles`, and their stored form.
///
/// A former editor knows the comment key, and would learn a new view key through it. So whoever replaces
/// the edit key and then the view key shuts them out, even with a program that knows of no comment key.
fn replaced(access: &Access, roles: &[Role], fresh: Keys) -> (Keys, Keyring) {
    let is_exposed = roles.contains(&Role::Edit) || access.record.keyring.is_comment_key_exposed();
    let mut roles = roles.to_vec();
    if is_exposed && roles.contains(&Role::View) {
        roles.push(Role::Comment);
    }
    let keys = keys_after(access, &roles, fresh);
    let mut keyring = Keyring::new(&keys);
    if is_exposed && !roles.contains(&Role::Comment) {
        keyring.expose_comment_key();
    }
    (keys, keyring)
}

#[derive(Serialize)]
pub struct HeldKeys {
    role: Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    edit_key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    comment_key: Option<String>,
    view_key: String,
}

/// The caller's key, unless it is the owner's, and the lesser ones.
pub async fn list(State(app): Shared, access: Access) -> Result<Json<HeldKeys>, Failure> {
    access.complete_keys(&app).await?;
    let Grant { role, edit_key, comment_key, view_key } = access.grant;
    Ok(Json(HeldKeys { role, edit_key, comment_key, view_key }))
}

pub async fn replace(
    State(app): Shared,
    DocumentId(id): DocumentId,
    origin: Origin,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    let offered = document_key(&headers)?;
    app.limiter.admit_write(origin)?;
    let key = IdempotencyKey::of(&headers, &format!("keys {id} {offered}"))?;
    let replacement = input::json::<KeyReplacement>(&headers, body).await;
    let roles = replacement.map(|body| body.replace.unwrap_or(vec![Role::Edit, Role::View]));
    let receipt = key.zip(roles.as_ref().ok()).map(|(key, roles)| key.receipt("keys", &format!("{roles:?}")));
    let answer = |id, keys, repeated| {
        (repeat_header(repeated), Json(Links { id, keys, guessed_charset: None })).into_response()
    };

    // This comes before the check of the key, which the first request may have replaced.
    if let Some((key, salt)) = key.zip(earlier_answer(&app.documents.store, receipt.as_ref()).await?) {
        let fresh = key.keys(&salt);
        let owner_key = if roles?.contains(&Role::Owner) { &fresh.owner_key } else { offered };
        let access = Access::check(&app, &id, owner_key).await?;
        access.complete_keys(&app).await?;
        return Ok(answer(id, keys_after(&access, &[], fresh), true));
    }

    let access = Access::check(&app, &id, offered).await?;
    access.require(Role::Owner)?;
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
    let (keys, keyring) = replaced(&access, &roles, key.map_or_else(Keys::generate, |key| key.keys(&salt)));
    let receipt = receipt.map(|receipt| Receipt { answer: salt, ..receipt });
    app.documents.store.replace_keys(&access.record, &keyring, receipt.as_ref()).await?;
    app.documents.changed(&id).await;
    tracing::info!(id, ?roles, "replaced keys");
    Ok(answer(id, keys, false))
}
