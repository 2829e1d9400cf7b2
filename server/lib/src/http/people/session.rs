//! A browser's way in and out.

use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Redirect};
use nebulapad_system::clock::unix_time;
use nebulapad_system::{random, random_key};
use serde::Deserialize;

use super::Me;
use crate::failure::Failure;
use crate::http::cookies::Cookie;
use crate::http::{Shared, input};
use crate::keys::Fingerprint;
use crate::limits::Origin;
use crate::sign_in::Flow;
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
}

/// It always leads to the home page, which knows where the browser came from. So no link's key goes along.
pub async fn finish(
    State(app): Shared,
    origin: Origin,
    uri: Uri,
    headers: HeaderMap,
) -> Result<impl IntoResponse, Failure> {
    let (sign_in, Callback { state, code }) = (app.sign_in()?, input::query(&uri)?);
    app.limiter.admit_write(origin)?;
    let cookie = Cookie::flow(&app, sign_in, &state);
    let flow = cookie.read(&headers).and_then(Flow::resume).filter(|flow| flow.has_state(&state));
    let flow = flow.ok_or_else(|| {
        Failure::sign_in_failed(
            "This sign-in was not started in this browser, or took too long. Start it again.",
        )
    })?;
    let code =
        code.ok_or_else(|| Failure::sign_in_failed("The provider did not sign you in. Start again."))?;
    let identity = sign_in.admit(flow, code).await?;

    let (secret, created, lifetime) =
        (hex::encode(random::<32>()), unix_time(), sign_in.options.session_lifetime);
    let session =
        Session { id: random_key(), label: String::new(), created, expires: created + lifetime.as_secs() };
    match app.documents.store.sign_in(&identity, &Fingerprint::of(&secret), &session).await {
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

pub async fn end(State(app): Shared, me: Me) -> Result<impl IntoResponse, Failure> {
    if let Some(session) = &me.caller.credentials.session {
        app.documents.store.sign_out(session).await?;
    }
    app.enforce_withdrawals().await;
    Ok((StatusCode::NO_CONTENT, [Cookie::session(&app, app.sign_in()?).clear()]))
}
