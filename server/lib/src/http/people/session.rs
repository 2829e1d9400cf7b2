//! A browser's way in and out.

use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Redirect};
use nebulapad_oidc::Refusal;
use nebulapad_system::clock::unix_time;
use nebulapad_system::{random, random_key};
use serde::Deserialize;

use crate::failure::Failure;
use crate::http::caller::Credentials;
use crate::http::cookies::Cookie;
use crate::http::{Shared, input};
use crate::limits::Origin;
use crate::sign_in::{Flow, SessionSecret, not_admitted, refused};
use crate::store::{Session, StoreError};

/// Enough to look up a password, or to reset one.
const AT_THE_PROVIDER: Duration = Duration::from_secs(1800);

#[derive(Deserialize)]
struct Start {
    /// The browser has signed out, and somebody else may be at it now.
    again: Option<String>,
}

pub async fn begin(State(app): Shared, origin: Origin, uri: Uri) -> Result<impl IntoResponse, Failure> {
    let (sign_in, flow, Start { again }) = (app.sign_in()?, Flow::begin(), input::query(&uri)?);
    app.limiter.admit_write(origin)?;
    let cookie = Cookie::flow(&app, sign_in, &flow.state()).set(flow.secret(), AT_THE_PROVIDER);
    Ok(([cookie], Redirect::to(&sign_in.login_address(flow, again.is_some()).await?)))
}

#[derive(Deserialize)]
struct Callback {
    #[serde(default)]
    state: String,
    code: Option<String>,
    error: Option<String>,
    error_description: Option<String>,
}

/// It always leads to the home page, which knows where the browser came from. So no link's key goes along.
pub async fn finish(
    State(app): Shared,
    origin: Origin,
    uri: Uri,
    headers: HeaderMap,
) -> Result<impl IntoResponse, Failure> {
    let (sign_in, Callback { state, code, error, error_description }) = (app.sign_in()?, input::query(&uri)?);
    app.limiter.admit_write(origin)?;
    let cookie = Cookie::flow(&app, sign_in, &state);
    let flow = cookie.read(&headers).and_then(Flow::resume).filter(|flow| flow.has_state(&state));
    let flow = flow.ok_or_else(|| {
        Failure::sign_in_failed(
            "This sign-in was not started in this browser, or took too long. Start it again.",
        )
    })?;
    if let Some(error) = error {
        return Err(refused(&Refusal { error, description: error_description }));
    }
    let code =
        code.ok_or_else(|| Failure::sign_in_failed("The provider did not sign you in. Start again."))?;
    let (identity, refresh_token) = sign_in.identify(flow, code).await?;
    let store = &app.documents.store;
    if !sign_in.admits(&identity) {
        // Their other browsers and their scripts need not wait for the day to pass.
        if !identity.is_partial {
            store.confirm_person(&identity, 0).await?;
        }
        return Err(not_admitted(&identity));
    }

    let earlier_secret = Cookie::session(&app, sign_in).read(&headers).map(SessionSecret::new);
    let earlier = match &earlier_secret {
        Some(secret) => {
            store.signed_in(&secret.hash, 0).await?.filter(|earlier| earlier.person.id == identity.id)
        }
        None => None,
    };
    let (secret, created, lifetime) =
        (hex::encode(random::<32>()), unix_time(), sign_in.options.session_lifetime);
    let session =
        Session { id: random_key(), label: String::new(), created, expires: created + lifetime.as_secs() };
    let new_secret = SessionSecret::new(&secret);
    let refresh =
        refresh_token.map(|token| new_secret.seal(&token, earlier_secret.as_ref().zip(earlier.as_ref())));
    match store.sign_in(&identity, &new_secret.hash, &session, refresh).await {
        Err(StoreError::Conflict) => {
            let message = "The operator has removed this account from this server.";
            return Err(Failure::new(StatusCode::FORBIDDEN, "not_allowed", message));
        }
        stored => stored?,
    }
    tracing::info!(person = identity.id, "signed in");
    let cookies = [Cookie::session(&app, sign_in).set(&secret, lifetime), cookie.clear()];
    Ok((AppendHeaders(cookies), Redirect::to(&format!("{}/?signed-in", app.base_path))))
}

/// It also ends a session that has lapsed, which would otherwise come back with the person's next confirmation.
pub async fn end(State(app): Shared, credentials: Credentials) -> Result<impl IntoResponse, Failure> {
    app.sign_in()?;
    let session = credentials.signed_in(&app).await?.and(credentials.session);
    app.documents.store.sign_out(&session.ok_or_else(Failure::sign_in)?.hash).await?;
    app.enforce_withdrawals().await;
    Ok((StatusCode::NO_CONTENT, [Cookie::session(&app, app.sign_in()?).clear()]))
}
