//! The folders that this server has in use. A folder is rows in the store, not a log: each change is
//! planned against the latest catalogue, and is written only if the folder is still at that revision.

mod catalogue;
mod indexing;
mod plan;
mod trash;
mod visitors;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::Instant;

use crate::cluster::{Note, Visitor};
use crate::document::Documents;
use crate::failure::Failure;
use crate::search::Texts;
use crate::store::{ROW_BYTES, Step, StoreError};
pub use catalogue::Catalogue;
use indexing::Rests;
pub use plan::Plan;
pub use visitors::ANNOUNCE;
use visitors::Visitors;

/// How often a change may lose to others before its caller gives way.
const ATTEMPTS: usize = 64;
const UNLOAD_AFTER: Duration = Duration::from_secs(600);

pub struct Folder {
    pub id: String,
    documents: Arc<Documents>,
    /// This server's changes take turns on it, so that they need not lose to each other.
    catalogue: tokio::sync::Mutex<Catalogue>,
    visitors: Mutex<Visitors>,
    /// Rings when the catalogue or the visitors have changed.
    news: watch::Sender<()>,
    pub texts: Texts,
}

impl Folder {
    /// As the store has it now.
    pub async fn read(&self) -> Result<tokio::sync::MutexGuard<'_, Catalogue>, StoreError> {
        let mut catalogue = self.catalogue.lock().await;
        self.refresh(&mut catalogue).await?;
        Ok(catalogue)
    }

    /// As this server last saw it.
    pub async fn known(&self) -> tokio::sync::MutexGuard<'_, Catalogue> {
        self.catalogue.lock().await
    }

    async fn refresh(&self, catalogue: &mut Catalogue) -> Result<(), StoreError> {
        let news = self.documents.store.folder_news(&self.id, catalogue.revision).await?;
        if news.record.revision != catalogue.revision {
            catalogue.take(news);
            self.news.send_replace(());
        }
        Ok(())
    }

    /// Takes the steps that `plan` asks for. Gives its outcome, and a revision that has them.
    pub async fn change<T>(
        &self,
        plan: impl Fn(&mut Plan) -> Result<T, Failure>,
    ) -> Result<(T, u64), Failure> {
        let mut catalogue = self.catalogue.lock().await;
        for _ in 0..ATTEMPTS {
            self.refresh(&mut catalogue).await?;
            let mut planned = Plan::new(&catalogue);
            let outcome = plan(&mut planned)?;
            planned.check_size()?;
            if planned.growth() > 0 {
                self.documents.quota.admit_text(planned.growth() as u64 * ROW_BYTES)?;
            }
            let (steps, revision) = (planned.steps, catalogue.revision);
            if steps.is_empty() {
                return Ok((outcome, revision));
            }
            match self.documents.store.change_folder(&self.id, revision, &steps).await {
                Ok(()) => {
                    self.announce(&mut catalogue, &steps).await;
                    return Ok((outcome, revision + 1));
                }
                Err(StoreError::Conflict) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Err(Failure::unavailable("The folder is too busy to take this change. Try again."))
    }

    async fn announce(&self, catalogue: &mut Catalogue, steps: &[Step]) {
        self.documents.tell(&self.id, Note::Changed);
        if let Some(docs) = steps.iter().map(Step::removed_document).collect::<Option<Vec<_>>>() {
            catalogue.remove(&docs, catalogue.revision + 1);
            self.news.send_replace(());
        } else if self.is_watched() {
            // After a failure, the next poll tells the watchers.
            drop(self.refresh(catalogue).await);
        }
        for step in steps {
            if let Step::Erase(doc) = step {
                self.documents.changed(doc).await;
            }
        }
    }

    pub fn watch(&self) -> watch::Receiver<()> {
        self.news.subscribe()
    }

    fn is_watched(&self) -> bool {
        self.news.receiver_count() > 0
    }

    pub fn visitors(&self) -> parking_lot::MutexGuard<'_, Visitors> {
        self.visitors.lock()
    }

    /// With no visitor, the participant has left.
    pub fn visit(&self, participant: u32, visitor: Option<Visitor>) {
        if self.visitors().put(participant, visitor.clone(), true) {
            self.news.send_replace(());
            self.documents.tell(&self.id, Note::Visit(participant, visitor));
        }
    }
}

pub struct Folders {
    documents: Arc<Documents>,
    /// Each with its last use.
    open: Mutex<HashMap<String, (Arc<Folder>, Instant)>>,
    rests: Mutex<Rests>,
}

impl Folders {
    pub fn new(documents: Arc<Documents>) -> Folders {
        Folders { documents, open: Mutex::default(), rests: Mutex::default() }
    }

    pub fn open(&self, id: &str) -> Arc<Folder> {
        let new = || Folder {
            id: id.into(),
            documents: self.documents.clone(),
            catalogue: Default::default(),
            visitors: Mutex::default(),
            news: watch::Sender::default(),
            texts: Texts::default(),
        };
        let mut open = self.open.lock();
        let (folder, last_use) = open.entry(id.into()).or_insert_with(|| (Arc::new(new()), Instant::now()));
        *last_use = Instant::now();
        folder.clone()
    }

    fn watched(&self) -> Vec<Arc<Folder>> {
        let open = self.open.lock();
        open.values().map(|(folder, _)| folder).filter(|folder| folder.is_watched()).cloned().collect()
    }

    fn if_watched(&self, id: &str) -> Option<Arc<Folder>> {
        self.open.lock().get(id).map(|(folder, _)| folder.clone()).filter(|folder| folder.is_watched())
    }

    /// Shows this server's watchers what has been written to the folder's rows.
    fn refresh_soon(&self, id: &str) {
        if let Some(folder) = self.if_watched(id) {
            tokio::spawn(async move { drop(folder.read().await) });
        }
    }

    /// Takes another server's note, if it is about one of these folders.
    pub fn deliver(&self, id: &str, note: &Note) {
        match note {
            Note::Changed => self.refresh_soon(id),
            Note::Visit(participant, visitor) => {
                if let Some(folder) = self.if_watched(id)
                    && folder.visitors().put(*participant, visitor.clone(), false)
                {
                    folder.news.send_replace(());
                }
            }
            _ => {}
        }
    }

    /// Finds what other servers and the operator's commands have done to the folders that are watched.
    pub async fn poll_store(&self) -> Result<(), StoreError> {
        let is_in_use = |folder: &Arc<Folder>| Arc::strong_count(folder) > 1;
        self.open
            .lock()
            .retain(|_, (folder, last_use)| is_in_use(folder) || last_use.elapsed() < UNLOAD_AFTER);
        let watched = self.watched();
        let ids = Vec::from_iter(watched.iter().map(|folder| folder.id.clone()));
        let revisions: HashMap<_, _> =
            self.documents.store.folder_revisions(&ids).await?.into_iter().collect();
        for folder in watched {
            let mut catalogue = folder.known().await;
            if revisions.get(&folder.id).is_some_and(|revision| *revision != catalogue.revision) {
                folder.refresh(&mut catalogue).await?;
            }
        }
        Ok(())
    }

    /// Call this once in every [`ANNOUNCE`].
    pub fn announce_visitors(&self) {
        for folder in self.watched() {
            let mut visitors = folder.visitors();
            if visitors.forget_silent() {
                folder.news.send_replace(());
            }
            for (participant, visitor) in visitors.local() {
                self.documents.tell(&folder.id, Note::Visit(participant, Some(visitor)));
            }
        }
    }
}
