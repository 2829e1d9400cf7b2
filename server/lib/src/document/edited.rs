//! Which documents this server has added to, since their texts were last copied for searching.

use std::collections::HashMap;

use parking_lot::Mutex;
use treedoc::sync::Version;

/// Each document's id, with the version that its log has reached.
pub type Versions = HashMap<String, Version>;

#[derive(Default)]
pub struct Edited(Mutex<Versions>);

impl Edited {
    pub(super) fn note(&self, id: &str, version: Version) {
        self.0.lock().insert(id.to_owned(), version);
    }

    pub fn list(&self) -> Versions {
        self.0.lock().clone()
    }

    /// Keeps those that have gone further since they were listed.
    pub fn forget(&self, listed: &Versions) {
        self.0.lock().retain(|id, version| listed.get(id) != Some(version));
    }
}
