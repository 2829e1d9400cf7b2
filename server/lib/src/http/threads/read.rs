//! The routes that show threads.

use std::collections::BTreeMap;

use axum::Json;
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use treedoc::review::{self, Board, Id, Location, Signature, Signer, Thread, critic_markup};
use treedoc::sync::{Ledger, Person, Role};

use super::{Call, Ids, no_thread, secret};
use crate::document::etag;
use crate::failure::Failure;
use crate::http::access::Access;
use crate::http::{App, input};
use crate::store::blocking;

const STATES: [&str; 4] = ["open", "resolved", "accepted", "rejected"];

#[derive(Serialize)]
struct Byline {
    author: Person,
    /// The author was signed in under that name.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    vouched: bool,
    created: u64,
    mine: bool,
}

#[derive(Serialize)]
struct ShownMessage<'a> {
    id: String,
    body: &'a str,
    edited: bool,
    #[serde(flatten)]
    by: Byline,
}

#[derive(Serialize)]
struct ShownThread<'a> {
    id: String,
    from: usize,
    to: usize,
    quote: &'a str,
    state: &'static str,
    detached: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    replacement: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    outdated: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    proposal: Option<String>,
    #[serde(flatten)]
    by: Byline,
    messages: Vec<ShownMessage<'a>>,
}

fn show<'a>(
    thread: &'a Thread,
    location: Location,
    ledger: &Ledger,
    caller: Option<Signer>,
) -> ShownThread<'a> {
    let byline = |by: &'a Signature| Byline {
        author: Person { name: by.person.name.replace(Person::VOUCHED, ""), hue: by.person.hue },
        vouched: by.person.name.starts_with(Person::VOUCHED),
        created: by.time / 1000,
        mine: Some(by.signer) == caller,
    };
    let messages = thread.messages.iter().map(|message| ShownMessage {
        id: message.id.to_string(),
        body: &message.body,
        edited: message.is_edited,
        by: byline(&message.by),
    });
    ShownThread {
        id: thread.id.to_string(),
        from: location.range.start,
        to: location.range.end,
        quote: thread.quote.text(),
        state: thread.state.name(),
        detached: location.is_detached,
        replacement: thread.replacement.as_deref(),
        outdated: thread.replacement.as_ref().map(|_| thread.is_outdated(ledger.replica().text(), &location)),
        proposal: thread.replacement.as_ref().map(|_| Id(thread.proposal()).to_string()),
        by: byline(&thread.by),
        messages: messages.collect(),
    }
}

/// In the order of the text.
pub(super) fn located<'a>(board: &'a Board, ledger: &Ledger) -> Result<Vec<(&'a Thread, Location)>, Failure> {
    let threads = board.threads().iter().map(|thread| Some((&**thread, board.locate(thread.id, ledger)?)));
    let mut threads: Vec<_> = threads
        .collect::<Option<_>>()
        .ok_or_else(|| Failure::unavailable("The threads are being moved. Try again."))?;
    threads.sort_by_key(|(thread, at)| (at.range.start, at.range.end, thread.by.time));
    Ok(threads)
}

/// Positions count in the text that has the answer's `ETag`.
pub(super) async fn answer_with(
    app: &App,
    access: &Access,
    id: Id,
    caller: Option<Signer>,
) -> Result<Response, Failure> {
    let (ledger, board) = access.open(app, Role::Comment).await?.read_board().await?;
    let (thread, location) = board.threads().get(id).zip(board.locate(id, &ledger)).ok_or_else(no_thread)?;
    let shown = show(thread, location, &ledger, caller);
    Ok(([(header::ETAG, etag(ledger.replica()))], Json(shown)).into_response())
}

pub async fn one(Call { app, access, headers }: Call, ids: Ids) -> Result<Response, Failure> {
    answer_with(&app, &access, ids.thread, secret(&headers)?.map(Signer::of)).await
}

#[derive(Deserialize)]
struct Filter {
    state: Option<String>,
}

pub async fn list(Call { app, access, headers }: Call, uri: Uri) -> Result<Response, Failure> {
    let document = access.open(&app, Role::Comment).await?;
    let (Filter { state }, caller) = (input::query(&uri)?, secret(&headers)?.map(Signer::of));
    if state.as_deref().is_some_and(|state| !STATES.contains(&state)) {
        return Err(Failure::invalid(format!("The state is one of: {}.", STATES.join(", "))));
    }
    let (ledger, board) = document.read_board().await?;
    let etag = etag(ledger.replica());
    input::conditions(&headers).check_if_match(&etag)?;
    blocking(move || {
        let mut threads = located(&board, &ledger)?;
        threads.retain(|(thread, _)| state.as_deref().is_none_or(|state| state == thread.state.name()));
        let shown = Vec::from_iter(threads.into_iter().map(|(thread, at)| show(thread, at, &ledger, caller)));
        Ok(([(header::ETAG, etag)], Json(shown)).into_response())
    })
    .await
}

pub async fn as_critic_markup(Call { app, access, .. }: Call) -> Result<Response, Failure> {
    let (ledger, board) = access.open(&app, Role::Comment).await?.read_board().await?;
    blocking(move || Ok(critic_markup(ledger.replica().text(), located(&board, &ledger)?).into_response()))
        .await
}

/// For each open thread, when others last wrote in it. It loads no text, as a home page asks for many documents.
pub async fn activity(Call { app, access, headers }: Call) -> Result<Response, Failure> {
    access.require(Role::Comment)?;
    let (store, id, caller) = (&app.documents.store, &access.record.id, secret(&headers)?.map(Signer::of));
    let etag = format!("\"{}\"", store.threads_revision(id).await?);
    if input::conditions(&headers).has_seen(&etag) {
        return Ok((StatusCode::NOT_MODIFIED, [(header::ETAG, etag)]).into_response());
    }
    let board = store.board(id, &Ledger::default()).await?;
    let open = board.threads().iter().filter(|thread| thread.state == review::State::Open);
    let latest: BTreeMap<String, u64> =
        open.filter_map(|thread| Some((thread.id.to_string(), thread.latest_by_others(caller)?))).collect();
    Ok(([(header::ETAG, etag)], Json(latest)).into_response())
}
