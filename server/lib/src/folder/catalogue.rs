//! A server's copy of what a folder holds.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::store::{FolderNews, Placement};

#[derive(Default)]
pub struct Catalogue {
    pub name: String,
    /// 0 until it has been read.
    pub revision: u64,
    /// How often it was read afresh. After that, the rows with a newer revision are not all the news.
    pub readings: u64,
    /// By the document's id, with those in the trash.
    placements: HashMap<String, Arc<Placement>>,
    /// By path, without those in the trash.
    documents: BTreeMap<String, Arc<Placement>>,
    /// Each with its revision. Every document's subfolders are among them.
    pub subfolders: BTreeMap<String, u64>,
}

impl Catalogue {
    pub fn take(&mut self, FolderNews { record, is_complete, placements, subfolders }: FolderNews) {
        if is_complete {
            *self = Catalogue { readings: self.readings + 1, ..Catalogue::default() };
        }
        self.name = record.name;
        self.revision = record.revision;
        self.subfolders.extend(subfolders);
        // All old paths go first, as one document may have taken another's.
        for placement in &placements {
            if let Some(old) = self.placements.get(&placement.doc).filter(|old| old.trashed.is_none()) {
                self.documents.remove(&old.path);
            }
        }
        for placement in placements.into_iter().map(Arc::new) {
            if placement.trashed.is_none() {
                self.documents.insert(placement.path.clone(), placement.clone());
            }
            self.placements.insert(placement.doc.clone(), placement);
        }
    }

    /// Takes this server's own removal of documents, which the store could only tell by listing all the others.
    pub fn remove(&mut self, docs: &[&str], revision: u64) {
        for doc in docs {
            if let Some(old) = self.placements.remove(*doc).filter(|old| old.trashed.is_none()) {
                self.documents.remove(&old.path);
            }
        }
        self.revision = revision;
        self.readings += 1;
    }

    pub fn placement(&self, doc: &str) -> Option<&Arc<Placement>> {
        self.placements.get(doc)
    }

    /// With those in the trash, in no order.
    pub fn placements(&self) -> impl Iterator<Item = &Arc<Placement>> {
        self.placements.values()
    }

    /// Without those in the trash, in the order of their paths.
    pub fn documents(&self) -> impl Iterator<Item = &Arc<Placement>> {
        self.documents.values()
    }

    pub fn document_at(&self, path: &str) -> Option<&Arc<Placement>> {
        self.documents.get(path)
    }

    /// Its documents and subfolders together.
    pub fn size(&self) -> usize {
        self.placements.len() + self.subfolders.len()
    }
}
