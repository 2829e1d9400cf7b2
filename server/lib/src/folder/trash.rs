//! Takes documents out of folders for good.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use nebulapad_system::clock::unix_time;

use super::{Folder, Folders};
use crate::failure::Failure;
use crate::store::{Placement, StoreError};

/// An edit that arrives in the trash starts this time anew.
const KEPT_FOR: Duration = Duration::from_secs(30 * 24 * 3600);
/// SQLite overwrites what it deletes, and all edits wait meanwhile.
const AT_ONCE: usize = 64;
/// Among many documents, those of a small step seldom share a page of the database, so each page is written
/// again and again. Steps therefore grow until there are this few of them, or one takes [`STEP_TIME`].
const FEWEST_STEPS: usize = 32;
const STEP_TIME: Duration = Duration::from_millis(120);

impl Folder {
    /// Takes out all the documents that are `doomed`, a few at a time.
    pub async fn dispose_of(&self, doomed: impl Fn(&Placement) -> bool) -> Result<(), Failure> {
        let mut docs = Vec::from_iter(
            self.read().await?.placements().filter(|each| doomed(each)).map(|each| each.doc.clone()),
        );
        // Neighbours in this order share the pages of every index.
        docs.sort_unstable();
        let mut rest = docs.as_slice();
        let mut at_once = AT_ONCE;
        while let Some(some) = rest.split_off(..at_once.min(rest.len())).filter(|some| !some.is_empty()) {
            let began = Instant::now();
            let disposing = self.change(|plan| {
                // Somebody may have put one back since.
                let placements = some.iter().filter_map(|doc| plan.catalogue.placement(doc));
                placements.filter(|each| doomed(each)).for_each(|placement| plan.dispose(placement));
                Ok(())
            });
            disposing.await?;
            let growth = STEP_TIME.div_duration_f64(began.elapsed()).min(2.0);
            let next = (at_once as f64 * growth) as usize;
            at_once = next.min(docs.len() / FEWEST_STEPS).max(AT_ONCE);
        }
        self.documents.quota.notice_erasure().await;
        Ok(())
    }

    pub async fn delete(&self) -> Result<(), Failure> {
        self.dispose_of(|_| true).await?;
        // What has arrived since goes with the folder, in one transaction.
        let closing = self.change(|plan| {
            plan.close();
            Ok(())
        });
        closing.await.map(drop)
    }
}

impl Folders {
    pub async fn empty_old_trash(&self) -> Result<(), StoreError> {
        let until = unix_time().saturating_sub(KEPT_FOR.as_secs());
        let old = self.documents.store.trashed_until(until).await?;
        for of_folder in old.chunk_by(|(a, _), (b, _)| a == b) {
            let id = &of_folder[0].0;
            let docs = HashSet::<&String>::from_iter(of_folder.iter().map(|(_, doc)| doc));
            let is_old = |placement: &Placement| {
                placement.trashed.is_some_and(|time| time <= until) && docs.contains(&placement.doc)
            };
            if let Err(failure) = self.open(id).dispose_of(is_old).await {
                tracing::warn!(reason = failure.code, id, "cannot empty a folder's trash");
            }
        }
        Ok(())
    }
}
