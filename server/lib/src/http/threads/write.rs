//! The routes that change threads. Each turns its request into the actions that a page would make.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use nebulapad_system::random_key;
use nebulapad_workspace::text_file::with_lf;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use treedoc::review::{self, Action, Actor, Board, Carrier, Change, Id, Occasion, Selected, Signer};
use treedoc::sync::{Ledger, Person, Role};

use super::read::{answer_with, located};
use super::{Call, Ids, no_thread, secret};
use crate::document::{Acts, Document};
use crate::failure::Failure;
use crate::http::access::Access;
use crate::http::{App, input};
use crate::keys::{hmac, random_site};
use crate::receipt::{IdempotencyKey, earlier_answer, repeat_header};
use crate::store::{Receipt, blocking};

/// Room for the longest words, even if every character is escaped.
const JSON_BYTES: usize = 1 << 20;
const DEFAULT_NAME: &str = "HTTP API";

/// A request that is about to act.
struct Acting {
    app: Arc<App>,
    access: Access,
    headers: HeaderMap,
    document: Document,
    secret: String,
    name: Option<String>,
    receipt: Option<Receipt>,
}

impl Acting {
    async fn new(Call { app, access, headers }: Call, role: Role) -> Result<Acting, Failure> {
        let document = access.open(&app, role).await?;
        let secret = secret(&headers)?.map_or_else(random_key, str::to_owned);
        Ok(Acting { app, access, headers, document, secret, name: None, receipt: None })
    }

    async fn json<T: DeserializeOwned>(&self, body: Body) -> Result<T, Failure> {
        let request = input::long_json(&self.headers, body, JSON_BYTES).await?;
        // The caller's role may have been taken back while the body arrived.
        self.access.again(&self.app).await?.require(self.access.role)?;
        Ok(request)
    }

    /// The id for what `request` adds. With an `Idempotency-Key`, a repeat gets the same id and secret.
    fn name_new(&mut self, request: &str) -> Result<Id, Failure> {
        let Access { record, caller, .. } = &self.access;
        let mut seed = random_key();
        if let Some(idempotency) = IdempotencyKey::of(&self.headers, &record.id)? {
            seed = self.receipt.insert(idempotency.receipt("thread", request)).request.clone();
            // Anyone with the same link could guess a short one, and would be told the secret.
            if secret(&self.headers)?.is_none() && !idempotency.is_short {
                self.secret = idempotency.keys(caller.key()).owner_key;
            }
        }
        let hash = hmac(seed.as_bytes(), &["id"]);
        Ok(Id(u64::from_le_bytes(std::array::from_fn(|index| hash[index]))))
    }

    async fn is_repeat(&self) -> Result<bool, Failure> {
        Ok(earlier_answer(&self.app.documents.store, self.receipt.as_ref()).await?.is_some())
    }

    async fn select(&self, from: usize, to: usize) -> Result<Selected, Failure> {
        let ledger = self.document.read().await?;
        input::conditions(&self.headers).check(ledger.replica())?;
        Selected::new(ledger.replica(), ledger.position(), from..to).map_err(|_| {
            let len = ledger.replica().text().len();
            Failure::invalid(format!(
                "`from` and `to` count Unicode scalars, in that order, from 0 to {len}."
            ))
        })
    }

    /// Makes all the actions or none. Says whether an earlier request had.
    async fn act(&self, actions: Vec<Action>) -> Result<bool, Failure> {
        let (Access { record, role, .. }, documents) = (&self.access, &self.app.documents);
        let name = self.name.clone().filter(|name| !name.trim().is_empty()).unwrap_or(DEFAULT_NAME.into());
        let name = self.access.caller.name(&name);
        let hue = u16::from(hmac(name.as_bytes(), &[])[0]) * 14 / 10;
        let actor = Actor::new(&self.secret, &Person { name, hue }, *role);
        let mut acts = Acts::new(self.access.claim(), actor, (1..).zip(actions).collect());
        acts.conditions = input::conditions(&self.headers);
        acts.receipt = self.receipt.clone();
        documents.quota.admit_text(acts.growth())?;
        Ok(self.document.act(documents, &record.id, acts).await?.is_none())
    }

    async fn change(&self, thread: Id, change: Change) -> Result<Response, Failure> {
        self.act(vec![Action::new(thread, change)]).await?;
        answer_with(&self.app, &self.access, thread, Some(Signer::of(&self.secret))).await
    }

    fn created(self, id: Id, path: String, repeated: bool) -> Response {
        #[derive(Serialize)]
        struct Created {
            id: String,
            secret: String,
        }
        let location =
            [(header::LOCATION, format!("{}/api/docs/{}{path}", self.app.base_path, self.access.record.id))];
        let created = Created { id: id.to_string(), secret: self.secret };
        (StatusCode::CREATED, location, repeat_header(repeated), Json(created)).into_response()
    }
}

#[derive(Debug, Deserialize)]
struct NewThread {
    from: usize,
    to: usize,
    body: Option<String>,
    replacement: Option<String>,
    name: Option<String>,
}

pub async fn start(call: Call, body: Body) -> Result<Response, Failure> {
    let mut acting = Acting::new(call, Role::Comment).await?;
    let new: NewThread = acting.json(body).await?;
    let id = acting.name_new(&format!("{new:?}"))?;
    let path = format!("/threads/{id}");
    // The text may have changed since, so this comes before the positions and If-Match.
    if acting.is_repeat().await? {
        return Ok(acting.created(id, path, true));
    }
    let (selected, body) = (acting.select(new.from, new.to).await?, with_lf(&new.body.unwrap_or_default()));
    let changes = match new.replacement.as_deref().map(with_lf) {
        Some(replacement) if body.trim().is_empty() => vec![Change::Suggest(selected, replacement)],
        Some(replacement) => vec![Change::Suggest(selected, replacement), Change::Reply(id, body)],
        None => vec![Change::Comment(selected, body)],
    };
    acting.name = new.name;
    let repeated = acting.act(changes.into_iter().map(|change| Action::new(id, change)).collect()).await?;
    Ok(acting.created(id, path, repeated))
}

#[derive(Deserialize)]
struct Revision {
    from: usize,
    to: usize,
    replacement: String,
}

pub async fn revise(call: Call, ids: Ids, body: Body) -> Result<Response, Failure> {
    let acting = Acting::new(call, Role::Comment).await?;
    let Revision { from, to, replacement } = acting.json(body).await?;
    acting.document.read_board().await?.1.threads().get(ids.thread).ok_or_else(no_thread)?;
    let selected = acting.select(from, to).await?;
    acting.change(ids.thread, Change::Suggest(selected, with_lf(&replacement))).await
}

#[derive(Debug, Deserialize)]
struct Words {
    body: String,
    name: Option<String>,
}

pub async fn reply(call: Call, ids: Ids, body: Body) -> Result<Response, Failure> {
    let mut acting = Acting::new(call, Role::Comment).await?;
    let words: Words = acting.json(body).await?;
    let id = acting.name_new(&format!("{} {words:?}", ids.thread))?;
    acting.name = words.name;
    let repeated = acting.act(vec![Action::new(ids.thread, Change::Reply(id, with_lf(&words.body)))]).await?;
    Ok(acting.created(id, format!("/threads/{}", ids.thread), repeated))
}

pub async fn edit(call: Call, ids: Ids, body: Body) -> Result<Response, Failure> {
    let acting = Acting::new(call, Role::Comment).await?;
    let Words { body, .. } = acting.json(body).await?;
    acting.change(ids.thread, Change::Edit(ids.message.ok_or_else(no_thread)?, with_lf(&body))).await
}

/// Of a thread, or of one message.
pub async fn delete(call: Call, ids: Ids) -> Result<StatusCode, Failure> {
    let acting = Acting::new(call, Role::Comment).await?;
    let (_, board) = acting.document.read_board().await?;
    let thread = board.threads().get(ids.thread).ok_or_else(no_thread)?;
    if ids.message.is_some_and(|id| thread.messages.iter().all(|message| message.id != id)) {
        return Err(no_thread());
    }
    acting
        .act(vec![Action::new(ids.thread, ids.message.map_or(Change::Delete, Change::DeleteMessage))])
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
struct Seen {
    proposal: Option<String>,
}

/// Accepts, rejects, resolves or reopens one thread.
pub async fn settle(change: Change, call: Call, ids: Ids, uri: Uri) -> Result<Response, Failure> {
    let role = if matches!(change, Change::Accept(_) | Change::Reject) { Role::Edit } else { Role::Comment };
    let acting = Acting::new(call, role).await?;
    let change = match (change, input::query(&uri)?) {
        (Change::Accept(_), Seen { proposal: Some(seen) }) => {
            let unread =
                || Failure::invalid("`proposal` takes the 16 digits that the suggestion was listed with.");
            Change::Accept(Some(Id::parse(&seen).ok_or_else(unread)?.0))
        }
        (change, _) => change,
    };
    acting.change(ids.thread, change).await
}

/// Accepts or rejects every open suggestion. It leaves those open that it cannot accept.
pub async fn settle_all(accepts: bool, call: Call) -> Result<Response, Failure> {
    let acting = Acting::new(call, Role::Edit).await?;
    let (ledger, board) = acting.document.read_board().await?;
    let (done, left) = blocking(move || decide_all(&ledger, &board, accepts)).await?;
    let ids = Vec::from_iter(done.iter().map(|action| action.thread.to_string()));
    acting.act(done).await?;
    Ok(Json(serde_json::json!({ "done": ids, "left": left })).into_response())
}

/// The decisions that can be made together, and the suggestions that are left.
fn decide_all(ledger: &Ledger, board: &Board, accepts: bool) -> Result<(Vec<Action>, Vec<String>), Failure> {
    let (mut actions, mut left, mut free) = (Vec::new(), Vec::new(), 0);
    for (thread, location) in located(board, ledger)? {
        if thread.state != review::State::Open || thread.replacement.is_none() {
            continue;
        }
        if !accepts {
            actions.push(Action::new(thread.id, Change::Reject));
        } else if location.range.start < free || thread.is_outdated(ledger.replica().text(), &location) {
            left.push(thread.id.to_string());
        } else {
            free = location.range.end;
            actions.push(Action::new(thread.id, Change::Accept(Some(thread.proposal()))));
        }
    }
    // An insertion goes before the deletion of its neighbours, which would detach it.
    actions.sort_by_key(|action| {
        board.threads().get(action.thread).map(|thread| !thread.quote.text().is_empty())
    });

    // One edit can outdate the next, and only a trial shows that.
    let (actor, occasion) =
        (Actor::new("", &Person::default(), Role::Edit), Occasion::new(ledger, random_site(), 0));
    loop {
        let numbered = Vec::from_iter((1..).zip(actions.iter().cloned()));
        match board.plan(&occasion, &actor, &numbered, Carrier::default()).declined {
            Some((number, _)) => left.push(actions.remove(number as usize - 1).thread.to_string()),
            None => return Ok((actions, left)),
        }
    }
}
