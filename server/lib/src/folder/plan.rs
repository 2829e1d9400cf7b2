//! Works out the steps of a change to a folder.
//!
//! Changes arrive late, from people who were offline, so none is refused for a name: whatever finds its name
//! taken gets a number behind it.

use std::collections::{BTreeSet, HashSet};

use axum::http::StatusCode;
use nebulapad_workspace::path;

use super::catalogue::Catalogue;
use crate::failure::Failure;
use crate::store::{Placement, Step};

/// Every page gets the whole listing when it connects.
const MOST_ITEMS: usize = 50_000;

pub struct Plan<'a> {
    pub catalogue: &'a Catalogue,
    pub steps: Vec<Step>,
    /// The paths that the steps so far have given to documents, and to subfolders.
    taken: HashSet<String>,
    added_subfolders: BTreeSet<String>,
}

impl<'a> Plan<'a> {
    pub fn new(catalogue: &'a Catalogue) -> Plan<'a> {
        Plan { catalogue, steps: Vec::new(), taken: HashSet::new(), added_subfolders: BTreeSet::new() }
    }

    pub fn placement(&self, doc: &str) -> Result<&'a Placement, Failure> {
        let message = "The folder has no such document. It may have been moved out, or deleted.";
        let missing = || Failure::new(StatusCode::NOT_FOUND, "not_found", message);
        self.catalogue.placement(doc).map(|placement| &**placement).ok_or_else(missing)
    }

    fn dropped_subfolders(&self) -> usize {
        self.steps.iter().filter(|step| matches!(step, Step::DropSubfolder(_))).count()
    }

    /// How many more subfolders there will be.
    pub fn growth(&self) -> usize {
        self.added_subfolders.len().saturating_sub(self.dropped_subfolders())
    }

    /// Refuses a plan that has added something to a folder that is full, or has numbered a path past its limit.
    pub fn check_size(&self) -> Result<(), Failure> {
        for path in self.taken.iter().chain(&self.added_subfolders) {
            path::parse(path)?;
        }
        let is_arrival = |step: &&Step| matches!(step, Step::Create { .. } | Step::Adopt { .. });
        let added = self.steps.iter().filter(is_arrival).count() + self.added_subfolders.len();
        let dropped = self.dropped_subfolders();
        if added <= dropped || self.catalogue.size() + added - dropped <= MOST_ITEMS {
            return Ok(());
        }
        let message = format!(
            "A folder holds up to {MOST_ITEMS} documents and subfolders. Empty its trash, or start another."
        );
        Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message))
    }

    fn has_subfolder(&self, path: &str) -> bool {
        self.catalogue.subfolders.contains_key(path) || self.added_subfolders.contains(path)
    }

    fn has_document_but(&self, doc: &str, path: &str) -> bool {
        self.taken.contains(path) || self.catalogue.document_at(path).is_some_and(|other| other.doc != doc)
    }

    /// Makes sure of a subfolder and those above it, and gives its path.
    pub fn add_subfolder(&mut self, wanted: &str) -> String {
        let mut reached = String::new();
        for name in wanted.split('/').filter(|name| !name.is_empty()) {
            let mut paths = path::alternatives(name).map(|name| path::join(&reached, &name));
            let free = paths.find(|path| !self.has_document_but("", path)).expect("numbers do not run out");
            drop(paths);
            reached = free;
            if !self.has_subfolder(&reached) {
                self.added_subfolders.insert(reached.clone());
                self.steps.push(Step::AddSubfolder(reached.clone()));
            }
        }
        reached
    }

    /// The path for `doc` that is nearest to the one `wanted`.
    pub fn claim(&mut self, doc: &str, wanted: &str) -> String {
        let (subfolder, name) = path::split(wanted);
        let subfolder = self.add_subfolder(subfolder);
        let is_free = |path: &String| !self.has_subfolder(path) && !self.has_document_but(doc, path);
        let free = path::alternatives(name).map(|name| path::join(&subfolder, &name)).find(is_free);
        let free = free.expect("numbers do not run out");
        self.taken.insert(free.clone());
        free
    }

    /// Renames or moves a document, which also brings it back from the trash. Gives its path.
    pub fn place(&mut self, doc: &str, wanted: &str) -> Result<String, Failure> {
        let placement = self.placement(doc)?;
        let path = self.claim(doc, wanted);
        if path != placement.path || placement.trashed.is_some() {
            self.steps.push(Step::Place { doc: doc.into(), path: path.clone(), trashed: None });
        }
        Ok(path)
    }

    pub fn trash(&mut self, Placement { doc, path, trashed, .. }: &Placement, time: u64) {
        if trashed.is_none() {
            self.steps.push(Step::Place { doc: doc.clone(), path: path.clone(), trashed: Some(time) });
        }
    }

    /// Takes a document out of the folder for good. One that has an owner of its own goes back to them.
    pub fn dispose(&mut self, Placement { doc, is_native, .. }: &Placement) {
        self.steps.push(if *is_native { Step::Erase(doc.clone()) } else { Step::Release(doc.clone()) });
    }

    /// Deletes the folder, with all that is in it.
    pub fn close(&mut self) {
        self.catalogue.placements().for_each(|placement| self.dispose(placement));
        self.steps.push(Step::Close);
    }

    /// Gives every document its subfolders, and a path of its own.
    pub fn mend(&mut self) {
        self.steps.push(Step::Reread);
        for Placement { doc, path, trashed, .. } in self.catalogue.placements().map(|each| &**each) {
            if trashed.is_none() {
                self.place(doc, path).expect("it is in the catalogue");
            }
        }
    }

    /// Drops a subfolder and those within it, and gives the paths of the latter from there on.
    fn drop_subfolders(&mut self, top: &str) -> Result<Vec<&'a str>, Failure> {
        if !self.catalogue.subfolders.contains_key(top) {
            let message = "The folder has no such subfolder. It may have been renamed, or deleted.";
            return Err(Failure::new(StatusCode::NOT_FOUND, "no_subfolder", message));
        }
        let inner =
            Vec::from_iter(self.catalogue.subfolders.keys().filter_map(|path| path::within(path, top)));
        let paths = inner.iter().map(|rest| path::join(top, rest)).chain([top.to_owned()]);
        self.steps.extend(paths.map(Step::DropSubfolder));
        Ok(inner)
    }

    pub fn trash_subfolder(&mut self, top: &str, time: u64) -> Result<(), Failure> {
        self.drop_subfolders(top)?;
        for placement in self.catalogue.documents().filter(|each| path::within(&each.path, top).is_some()) {
            self.trash(placement, time);
        }
        Ok(())
    }

    /// Renames or moves a subfolder with all that is in it. Gives its path.
    pub fn move_subfolder(&mut self, top: &str, wanted: &str) -> Result<String, Failure> {
        if path::within(wanted, top).is_some() {
            return Err(Failure::invalid("A subfolder cannot move into itself."));
        }
        if wanted == top && self.has_subfolder(top) {
            return Ok(top.into());
        }
        let inner = self.drop_subfolders(top)?;
        // Merging two subfolders could not be undone, so the one that arrives gets a name of its own.
        let (above, name) = path::split(wanted);
        let above = self.add_subfolder(above);
        let is_free = |path: &String| !self.has_subfolder(path) && !self.has_document_but("", path);
        let target = path::alternatives(name).map(|name| path::join(&above, &name)).find(is_free);
        let target = self.add_subfolder(&target.expect("numbers do not run out"));
        for rest in inner {
            self.add_subfolder(&path::parse(&path::join(&target, rest))?);
        }
        for placement in self.catalogue.documents() {
            if let Some(rest) = path::within(&placement.path, top) {
                self.place(&placement.doc, &path::parse(&path::join(&target, rest))?)?;
            }
        }
        Ok(target)
    }
}
