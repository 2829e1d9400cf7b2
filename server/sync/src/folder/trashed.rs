//! The files whose documents are in the folder's trash. One that comes back as it was, as from another git
//! branch, gets its document back, with the comments and the history.

use std::collections::HashMap;

use anyhow::Result;

use super::listing::Listing;
use crate::documents::Documents;
use crate::state::{State, TrashedFile};

#[derive(Default)]
pub struct TrashedFiles(HashMap<TrashedFile, String>);

impl TrashedFiles {
    pub fn load(state: &State) -> Result<TrashedFiles> {
        Ok(TrashedFiles(state.remains()?.into_iter().map(|(id, remains)| (remains, id)).collect()))
    }

    pub fn add(&mut self, id: &str, remains: TrashedFile, state: &mut State) {
        state.put_remains(id, Some(&remains));
        self.0.insert(remains, id.into());
    }

    /// The id of the document that had this file.
    pub fn take(
        &mut self,
        remains: &TrashedFile,
        documents: &Documents,
        state: &mut State,
    ) -> Option<String> {
        let id = self.0.remove(remains)?;
        state.put_remains(&id, None);
        documents.get(&id).is_none().then_some(id)
    }

    /// Forgets those that have left the trash.
    pub fn prune(&mut self, listing: &Listing, state: &mut State) {
        let is_trashed = |id: &String| listing.documents.get(id).is_some_and(|listed| listed.is_trashed());
        self.0.extract_if(|_, id| !is_trashed(id)).for_each(|(_, id)| state.put_remains(&id, None));
    }
}
