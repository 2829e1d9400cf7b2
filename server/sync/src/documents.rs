//! All the documents of a sync, and whose turn it is for a visit.
//!
//! A folder can hold thousands, so they rest without a driver or a socket. One is opened, or visited, when its
//! file or its version in the listing changes.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use super::document::{Document, Visit};
use super::host::Host;
use super::state::Record;

const MOST_VISITS: usize = 32;
/// A document that is being written in keeps its socket, as the listing tells of edits a second or two late.
const LINGERING: Duration = Duration::from_secs(60);
const MOST_LINGERING: usize = 12;

#[derive(Default)]
pub struct Documents {
    by_id: BTreeMap<String, Document>,
    /// By the [key](super::disk::Disk::key) of their files.
    by_file: HashMap<String, String>,
    /// Those whose records may differ from the stored ones.
    touched: BTreeSet<String>,
    visited: BTreeSet<String>,
    queued: BTreeSet<String>,
    urgent: Vec<String>,
}

impl Documents {
    pub fn add(&mut self, id: &str, record: Record, is_stored: bool, host: &Host) -> &mut Document {
        self.by_file.insert(host.disk.key(&record.file), id.into());
        self.touched.insert(id.into());
        let document = Document::new(id.into(), record, is_stored);
        self.by_id.entry(id.into()).or_insert(document)
    }

    /// Leaves the file and the document as they are.
    pub fn forget(&mut self, id: &str, host: &mut Host) {
        let Some(document) = self.by_id.remove(id) else { return };
        self.by_file.remove(&host.disk.key(&document.record.file));
        self.visited.remove(id);
        self.queued.remove(id);
        host.state.forget(id);
        for editor in document.visit.iter().flat_map(|visit| visit.buffers.editors()) {
            host.editors.hang_up(editor);
        }
    }

    pub fn set_file(&mut self, id: &str, file: &str, host: &Host) {
        let Some(document) = self.get_mut(id) else { return };
        let former = std::mem::replace(&mut document.record.file, file.into());
        document.inspect(host);
        self.by_file.remove(&host.disk.key(&former));
        self.by_file.insert(host.disk.key(file), id.into());
    }

    pub fn get(&self, id: &str) -> Option<&Document> {
        self.by_id.get(id)
    }

    pub fn get_mut(&mut self, id: &str) -> Option<&mut Document> {
        let document = self.by_id.get_mut(id)?;
        self.touched.insert(id.into());
        Some(document)
    }

    pub fn id_of(&self, file: &str, host: &Host) -> Option<&String> {
        self.by_file.get(&host.disk.key(file))
    }

    pub fn all(&self) -> impl ExactSizeIterator<Item = &Document> {
        self.by_id.values()
    }

    pub fn ids(&self) -> Vec<String> {
        self.by_id.keys().cloned().collect()
    }

    pub fn visited(&self) -> impl Iterator<Item = &Document> {
        self.visited.iter().filter_map(|id| self.by_id.get(id))
    }

    pub fn for_each_visited(&mut self, mut act: impl FnMut(&mut Document)) {
        for id in &self.visited {
            self.by_id.get_mut(id).into_iter().for_each(&mut act);
        }
    }

    pub fn ask_for_visit(&mut self, id: &str) {
        // One that is about to be created with its text has no log to start from.
        let has_log = |document: &Document| {
            document.record.creation.as_ref().is_none_or(|creation| creation.starts_empty)
        };
        if !self.visited.contains(id) && self.by_id.get(id).is_some_and(has_log) {
            self.queued.insert(id.into());
        }
    }

    pub fn ask_for_visit_first(&mut self, id: &str) {
        self.urgent.push(id.into());
    }

    /// It does not wait its turn.
    pub fn visit(&mut self, id: &str, host: &mut Host) {
        self.queued.remove(id);
        let Some(document) = self.by_id.get_mut(id).filter(|document| document.visit.is_none()) else {
            return;
        };
        match Visit::begin(document, host) {
            Ok(visit) => document.visit = Some(Box::new(visit)),
            Err(error) => return host.fail(error.context("the state in .nebulapad is damaged")),
        }
        document.was_visited = true;
        self.visited.insert(id.into());
        host.clock.wake_at_once();
    }

    /// Call this after a commit, as a visit starts from what is stored.
    pub fn begin_visits(&mut self, host: &mut Host) {
        std::mem::take(&mut self.urgent).iter().for_each(|id| self.visit(id, host));
        while self.visited.len() < MOST_VISITS
            && let Some(id) = self.queued.pop_first()
        {
            self.visit(&id, host);
        }
    }

    /// Call this after a commit.
    pub fn end_visits(&mut self, host: &mut Host) -> Vec<String> {
        let mut idle = Vec::new();
        for document in self
            .visited()
            .filter(|document| !document.is_busy(host) && document.is_sought_until < Some(host.clock.now))
        {
            let Some(visit) = document.visit.as_ref().filter(|visit| !visit.buffers.are_open()) else {
                continue;
            };
            idle.push((visit.last_change.filter(|_| visit.halt().is_none()), document.id.clone()));
        }
        idle.sort_by(|a, b| b.cmp(a));
        let mut ended = Vec::new();
        for (rank, (last_change, id)) in idle.into_iter().enumerate() {
            if rank >= MOST_LINGERING
                || last_change.is_none_or(|last| host.clock.has_passed(last + LINGERING))
            {
                self.get_mut(&id).into_iter().for_each(|document| document.end_visit(host.clock.now));
                self.visited.remove(&id);
                host.clock.wake_at_once();
                ended.push(id);
            }
        }
        ended
    }

    pub fn is_busy(&self, host: &Host) -> bool {
        (host.can_store && !self.queued.is_empty()) || self.visited().any(|document| document.is_busy(host))
    }

    pub fn store(&mut self, host: &mut Host) {
        for id in std::mem::take(&mut self.touched).iter().chain(&self.visited) {
            if let Some(document) = self.by_id.get_mut(id) {
                document.store(host);
            }
        }
    }
}
