//! The routes for history. It shows deleted text, so it needs the edit key.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use nebulapad_workspace::history::{History, RevisionSummary, RevisionText};
use serde::Deserialize;
use tokio::sync::Semaphore;
use treedoc::sync::{Author, Change, Person, Revision, Role, VERSION_PREFIX};
use treedoc::{Epoch, Op, Replica};

use super::access::Access;
use super::{Shared, input};
use crate::failure::Failure;
use crate::store::{Log, Reading};

/// Replaying history takes a core for a while, and editing comes first. A turn lasts until the work has
/// stopped, also if its request was abandoned.
static REPLAYS: Semaphore = Semaphore::const_new(2);

/// `None` for a revision that leaves the text alone.
fn summarize(id: String, revision: &Revision, current: &Replica) -> Option<RevisionSummary> {
    let name = current.property(&format!("{VERSION_PREFIX}{id}")).filter(|name| !name.is_empty());
    let mut authors = BTreeSet::new();
    let mut added = 0;
    let mut removed = 0;
    for edit in &revision.edits {
        for op in &edit.ops {
            match op {
                Op::Insert(insert) => added += insert.text().chars().count(),
                Op::Delete(delete) => removed += delete.len as usize,
                _ => continue,
            }
            authors.insert(edit.author);
        }
    }
    (!authors.is_empty()).then(|| RevisionSummary {
        id,
        time: revision.time,
        authors: authors.into_iter().collect(),
        added,
        removed,
        name: name.map(Into::into),
    })
}

pub async fn list(State(app): Shared, access: Access) -> Result<Response, Failure> {
    let current = access.open(&app, Role::Edit).await?.read().await?;
    let turn = REPLAYS.acquire().await;
    let list = move |reading: &Reading| {
        let _turn = &turn;
        let current = current.replica();
        let mut log = Log::from_epoch(reading, Epoch(0))?;
        let mut revisions = Vec::new();
        let pruned = log.position().epoch > Epoch(0);
        loop {
            let Epoch(epoch) = log.position().epoch;
            for index in 0.. {
                let Some(step) = log.next_revision()? else { break };
                revisions.extend(summarize(format!("{epoch}.{index}"), &step, current));
            }
            if log.skip_epoch()?.is_none() {
                break;
            }
        }
        let stated = |author| Some((author, Person::of(author, current)?));
        let people = authors_of(&revisions).into_iter().filter_map(stated).collect();
        Ok(History { pruned, revisions, people, vouched: Vec::new() })
    };
    let mut listing = app.documents.store.with_log(&access.record.id, list).await?;
    // Any editor can set what a document says of its authors.
    listing.people.values_mut().for_each(|person| person.name.retain(|c| c != Person::VOUCHED));
    for author in authors_of(&listing.revisions).into_iter().filter(|_| app.sign_in.is_some()) {
        if let Some(name) = app.documents.store.name_of_author(author).await? {
            listing.people.entry(author).or_default().name = name;
            listing.vouched.push(author);
        }
    }
    Ok(Json(listing).into_response())
}

fn authors_of(revisions: &[RevisionSummary]) -> BTreeSet<Author> {
    revisions.iter().flat_map(|summary| summary.authors.iter().copied()).collect()
}

pub async fn revision(
    State(app): Shared,
    access: Access,
    Path((_, revision)): Path<(String, String)>,
) -> Result<Response, Failure> {
    access.require(Role::Edit)?;
    let unknown = || {
        let message = "There is no such revision; it may have been pruned. List the history for the ids.";
        Failure::new(StatusCode::NOT_FOUND, "no_revision", message)
    };
    let parse =
        |(epoch, index): (&str, &str)| Some((Epoch(epoch.parse().ok()?), index.parse::<usize>().ok()?));
    let (epoch, index) = revision.split_once('.').and_then(parse).ok_or_else(unknown)?;
    let turn = REPLAYS.acquire().await;
    let compare = move |reading: &Reading| {
        let (_turn, (mut log, mut ledger)) = (&turn, Log::from_checkpoint(reading, epoch)?);
        log.replay(&mut ledger, epoch)?;
        if log.position().epoch != epoch {
            return Ok(None);
        }
        for _ in 0..index {
            let Some(earlier) = log.next_revision()? else { return Ok(None) };
            ledger.apply_revision(&earlier)?;
        }
        let Some(step) = log.next_revision()? else { return Ok(None) };
        let passages = ledger.compare_revision(&step)?;
        let kept = passages.iter().filter(|passage| !matches!(passage.change, Change::Removed(_)));
        let text = kept.map(|passage| passage.text.as_str()).collect();
        Ok(Some(Json(RevisionText { time: step.time, text, passages }).into_response()))
    };
    app.documents.store.with_log(&access.record.id, compare).await?.ok_or_else(unknown)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pruning {
    until: Option<u64>,
}

pub async fn prune(
    State(app): Shared,
    access: Access,
    uri: Uri,
    headers: HeaderMap,
) -> Result<StatusCode, Failure> {
    let document = access.open(&app, Role::Owner).await?;
    let Pruning { until } = input::query(&uri)?;
    access.meet_conditions(&app, &headers).await?;
    if until.is_none() {
        // The open epoch holds deleted text too.
        document.flatten().await?;
    }
    app.folders.index_now(&access.record.id).await?;
    let _turn = REPLAYS.acquire().await;
    let first_kept = app.documents.store.prune(&access.record.id, until.unwrap_or(u64::MAX)).await?;
    app.documents.quota.notice_erasure().await;
    tracing::info!(id = access.record.id, first_kept = first_kept.0, "pruned history");
    Ok(StatusCode::NO_CONTENT)
}
