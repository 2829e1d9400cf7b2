//! The tokens with which a person's scripts act as them.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use nebulapad_system::clock::unix_time;
use nebulapad_system::{random, random_key};
use nebulapad_workspace::ids::is_well_formed;
use serde::{Deserialize, Serialize};

use super::Me;
use crate::failure::Failure;
use crate::http::access::PathId;
use crate::http::caller::TOKEN_PREFIX;
use crate::http::{Shared, input};
use crate::sign_in::SessionSecret;
use crate::store::{NEVER, Session, StoreError};

const MOST_TOKENS: usize = 100;
const LONGEST_NAME: usize = 100;

#[derive(Serialize)]
pub struct Token {
    id: String,
    name: String,
    created: u64,
    /// Only when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
}

impl From<Session> for Token {
    fn from(Session { id, label, created, .. }: Session) -> Token {
        Token { id, name: label, created, token: None }
    }
}

pub async fn list(State(app): Shared, me: Me) -> Result<Json<Vec<Token>>, Failure> {
    Ok(Json(app.documents.store.tokens(&me.person.id).await?.into_iter().map(Token::from).collect()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Naming {
    name: String,
}

pub async fn make(
    State(app): Shared,
    me: Me,
    request: Request,
) -> Result<(StatusCode, Json<Token>), Failure> {
    // Otherwise a token that has leaked could outlive its revoking.
    if me.caller.expires == Some(NEVER) {
        let message = "A token cannot make tokens. Sign in with a browser.";
        return Err(Failure::new(StatusCode::FORBIDDEN, "forbidden", message));
    }
    let (store, Naming { name }) = (&app.documents.store, input::json(request).await?);
    let credentials = &me.caller.credentials;
    let browser = credentials.session.as_ref().zip(credentials.signed_in(&app).await?);
    let (browser_secret, session) = browser.ok_or_else(Failure::sign_in)?;
    if !(1..=LONGEST_NAME).contains(&name.trim().chars().count()) || name.contains(char::is_control) {
        return Err(Failure::invalid(format!(
            "A token's name is one line of 1 to {LONGEST_NAME} characters."
        )));
    }
    if store.tokens(&me.person.id).await?.len() >= MOST_TOKENS {
        return Err(Failure::invalid(format!("One person may have {MOST_TOKENS} tokens. Revoke one first.")));
    }
    let secret = format!("{TOKEN_PREFIX}{}", hex::encode(random::<32>()));
    let token = Session { id: random_key(), label: name.trim().into(), created: unix_time(), expires: NEVER };
    let token_secret = SessionSecret::new(&secret);
    let refresh_key = browser_secret.pass_on(&session, &token_secret);
    store.add_token(&me.person.id, &token_secret.hash, &token, refresh_key.as_ref()).await?;
    Ok((StatusCode::CREATED, Json(Token { token: Some(secret), ..token.into() })))
}

pub async fn revoke(State(app): Shared, me: Me, PathId(id): PathId) -> Result<StatusCode, Failure> {
    let missing = || Failure::new(StatusCode::NOT_FOUND, "no_such_token", "You have no such token.");
    if !is_well_formed(&id) {
        return Err(missing());
    }
    match app.documents.store.revoke_token(&me.person.id, &id).await {
        Err(StoreError::Conflict) => return Err(missing()),
        revoked => revoked?,
    }
    app.enforce_withdrawals().await;
    Ok(StatusCode::NO_CONTENT)
}
