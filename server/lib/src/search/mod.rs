//! Searches a folder by reading through its texts, which stay in memory while it is in use.
//!
//! The databases' own indexes cut a text into words, each by rules of its own, and neither finds a word in
//! Chinese or Japanese. A pass over folded texts finds any part of any word, gives the same on both databases
//! and in a browser, and runs at gigabytes a second.

mod fold;
mod query;
mod searchable;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use serde::Serialize;
use tokio::sync::Mutex;

use crate::allowance::{Allowance, Share};
use crate::store::{Placement, Store, StoreError, blocking};
pub use query::Query;
use searchable::Searchable;

/// The memory for all folders' texts. Those that find no room are read from the store for each search.
static IN_MEMORY: Allowance = Allowance::new(512 << 20);
const READ_AT_ONCE: usize = 64;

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

async fn read(store: &Store, placements: Vec<Arc<Placement>>) -> Result<Vec<Candidate>, StoreError> {
    let ids = Vec::from_iter(placements.iter().map(|placement| placement.doc.clone()));
    let mut copies: HashMap<_, _> = store.text_copies(&ids).await?.into_iter().collect();
    let prepare = move |placement: Arc<Placement>| {
        let copy = copies.remove(&placement.doc).unwrap_or_default();
        let text = Searchable::new(&placement, String::from_utf8(copy).unwrap_or_default());
        (placement, Arc::new(text))
    };
    Ok(blocking(move || placements.into_iter().map(prepare).collect()).await)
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
        let best_of = |candidates: Vec<Candidate>| {
            let query = query.clone();
            blocking(move || best(&query, &candidates, limit))
        };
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
        for placements in lacking.chunks(READ_AT_ONCE) {
            let mut without_room = Vec::new();
            for (placement, text) in read(store, placements.to_vec()).await? {
                let mut share = IN_MEMORY.share();
                if share.grow(text.bytes()).is_ok() {
                    held.insert(placement.doc.clone(), (text.clone(), share));
                    at_hand.push((placement, text));
                } else {
                    without_room.push((placement, text));
                }
            }
            found.extend(best_of(without_room).await);
        }
        drop(held);
        found.extend(best_of(at_hand).await);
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
