//! Keeps the copies of the texts that are searched up with their logs, out of the edits' way.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::time::Instant;

use super::Folders;
use crate::cluster::Note;
use crate::failure::Failure;
use crate::store::{Stale, StoreError, Text, blocking};

const AT_ONCE: usize = 16;
/// A copy is written whole, so a long text rests before the next: ten seconds for each megabyte.
const REST_PER_BYTE: Duration = Duration::from_micros(10);

/// Until when each document rests.
pub(super) type Rests = HashMap<String, Instant>;

impl Folders {
    /// Copies those of the `chosen` documents that this server has changed, unless they rest.
    pub async fn index_edited(&self, chosen: impl Fn(&str) -> bool) -> Result<(), StoreError> {
        let mut edited = self.documents.edited.list();
        {
            let mut rests = self.rests.lock();
            rests.retain(|_, until| *until > Instant::now());
            edited.retain(|doc, _| chosen(doc) && !rests.contains_key(doc));
        }
        let ids = Vec::from_iter(edited.keys().cloned());
        self.index(self.documents.store.stale_texts_among(&ids).await?).await;
        self.documents.edited.forget(&edited);
        Ok(())
    }

    /// Finds what a crash, a failure or a restore has left behind.
    pub async fn index_forgotten(&self) -> Result<(), StoreError> {
        let (mut stale, edited) = (self.documents.store.stale_texts().await?, self.documents.edited.list());
        stale.retain(|each| !edited.contains_key(&each.doc));
        self.index(stale).await;
        Ok(())
    }

    /// For a pruning, after which no copy may hold deleted text.
    pub async fn index_now(&self, doc: &str) -> Result<(), Failure> {
        match self.documents.store.stale_texts_among(&[doc.into()]).await?.first() {
            Some(stale) => self.copy_text(stale).await,
            None => Ok(()),
        }
    }

    async fn index(&self, stale: Vec<Stale>) {
        let copy = |stale: Stale| async move {
            if let Err(failure) = self.copy_text(&stale).await {
                tracing::debug!(reason = failure.code, id = stale.doc, "cannot copy a text for searching");
            }
        };
        futures_util::stream::iter(stale).for_each_concurrent(AT_ONCE, copy).await;
    }

    async fn copy_text(&self, stale: &Stale) -> Result<(), Failure> {
        let text = self.text_of(&stale.doc).await?;
        self.rests.lock().insert(stale.doc.clone(), Instant::now() + REST_PER_BYTE * text.body.len() as u32);
        match self.documents.store.put_text(stale, &text).await {
            Ok(()) | Err(StoreError::Conflict) => {}
            Err(error) => return Err(error.into()),
        }
        self.documents.tell(&stale.folder, Note::Changed);
        self.refresh_soon(&stale.folder);
        Ok(())
    }

    pub async fn text_of(&self, doc: &str) -> Result<Text, Failure> {
        let record = self.documents.store.record(doc).await?;
        let modified = record.modified;
        let ledger = self.documents.open(record).await.read().await?;
        Ok(blocking(move || Text::of(&ledger, modified)).await)
    }
}
