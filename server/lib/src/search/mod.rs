//! Searches a folder by reading through its texts, which stay in memory while it is in use.
//!
//! The databases' own indexes cut a text into words, each by rules of its own, and neither finds a word in
//! Chinese or Japanese. A pass over folded texts finds any part of any word, gives the same on both databases
//! and in a browser, and runs at gigabytes a second.

mod fold;
mod pace;
mod query;
mod searchable;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use serde::Serialize;
use tokio::sync::Mutex;

use crate::allowance::{Allowance, Share};
use crate::store::{Placement, Store, StoreError, blocking};
use pace::{Steps, Turn};
pub use query::Query;
use searchable::Searchable;

/// The memory for all folders' texts. Those that find no room are read from the store for each search.
static IN_MEMORY: Allowance = Allowance::new(512 << 20);

#[derive(Serialize)]
pub struct Hit {
    id: String,
    path: String,
    title: String,
    snippet: String,
}

struct Found {
    score: usize,
    placement: Arc<Placement>,
    snippet: String,
}

/// One folder's texts, by their document's id.
#[derive(Default)]
pub struct Texts(Mutex<HashMap<String, (Arc<Searchable>, Share)>>);

type Candidate = (Arc<Placement>, Arc<Searchable>);

fn rank(score: usize, placement: &Placement) -> impl Ord + use<> {
    (Reverse(score), Reverse(placement.modified), placement.revision)
}

/// The `limit` best. This blocks.
fn best(query: &Query, candidates: &[Candidate], limit: usize) -> Vec<Found> {
    let fits = candidates.iter().filter_map(|(placement, text)| Some((query.fit(text)?, placement, text)));
    let mut fits = Vec::from_iter(fits);
    fits.sort_unstable_by_key(|(fit, placement, _)| rank(fit.score, placement));
    let found = fits.into_iter().take(limit).map(|(fit, placement, text)| Found {
        score: fit.score,
        placement: placement.clone(),
        snippet: text.snippet(fit.offset),
    });
    found.collect()
}

fn ids_of(placements: &[Arc<Placement>]) -> Vec<String> {
    placements.iter().map(|placement| placement.doc.clone()).collect()
}

/// Reads these texts, and gives them with the `limit` best among them.
async fn read_and_search(
    store: &Store,
    (placements, turn): (Vec<Arc<Placement>>, Turn),
    query: Arc<Query>,
    limit: usize,
) -> Result<(Vec<Found>, Vec<Candidate>), StoreError> {
    let mut copies: HashMap<_, _> = store.text_copies(&ids_of(&placements)).await?.into_iter().collect();
    let prepare = move |placement: Arc<Placement>| {
        let copy = copies.remove(&placement.doc).unwrap_or_default();
        let text = Searchable::new(&placement, String::from_utf8(copy).unwrap_or_default());
        (placement, Arc::new(text))
    };
    Ok(blocking(move || {
        let _turn = turn;
        let candidates = Vec::from_iter(placements.into_iter().map(prepare));
        (best(&query, &candidates, limit), candidates)
    })
    .await)
}

impl Texts {
    /// The `limit` best among `documents`, which must be all that the folder has.
    pub async fn search(
        &self,
        store: &Store,
        documents: Vec<Arc<Placement>>,
        query: Query,
        limit: usize,
    ) -> Result<Vec<Hit>, StoreError> {
        let query = Arc::new(query);
        // Searches that come together wait here, and so read each text once.
        let mut held = self.0.lock().await;
        let (mut at_hand, mut lacking, mut found) = (Vec::new(), Vec::new(), Vec::new());
        for placement in documents {
            match held.get(&placement.doc) {
                Some((text, _)) if text.revision == placement.revision => {
                    at_hand.push((placement, text.clone()))
                }
                _ => lacking.push(placement),
            }
        }
        if held.len() > at_hand.len() {
            // The texts that are outdated, or whose documents are gone, are those that were not just taken.
            let current =
                std::collections::HashSet::<&str>::from_iter(at_hand.iter().map(|(each, _)| &*each.doc));
            held.retain(|doc, _| current.contains(doc.as_str()));
        }
        let lengths: HashMap<_, _> = store.text_lengths(&ids_of(&lacking)).await?.into_iter().collect();
        let length_of =
            |placement: &Arc<Placement>| lengths.get(&placement.doc).map_or(0, |bytes| *bytes as usize);
        let mut steps = Steps::new(lacking, |each| length_of(each) + query.cost(length_of(each)));
        while let Some(step) = steps.next().await {
            let (best, candidates) = read_and_search(store, step, query.clone(), limit).await?;
            found.extend(best);
            for (placement, text) in candidates {
                let mut share = IN_MEMORY.share();
                if share.grow(text.bytes()).is_ok() {
                    held.insert(placement.doc.clone(), (text, share));
                }
            }
        }
        drop(held);

        let mut steps = Steps::new(at_hand, |(_, text)| query.cost(text.body.len()));
        while let Some((candidates, turn)) = steps.next().await {
            let query = query.clone();
            let searching = blocking(move || {
                let _turn = turn;
                best(&query, &candidates, limit)
            });
            found.extend(searching.await);
        }
        found.sort_by_key(|found| rank(found.score, &found.placement));
        let hit = |Found { placement, snippet, .. }: Found| Hit {
            id: placement.doc.clone(),
            path: placement.path.clone(),
            title: placement.shown_title().into(),
            snippet,
        };
        Ok(found.into_iter().take(limit).map(hit).collect())
    }
}
