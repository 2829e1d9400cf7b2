//! Which documents this server has added to, since their texts were last copied for searching.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};

use treedoc::sync::Version;

/// Each document's id, with the version that its log has reached.
pub type Versions = HashMap<String, Version>;

#[derive(Default)]
pub struct Edited(Mutex<Versions>);

impl Edited {
    fn versions(&self) -> MutexGuard<'_, Versions> {
        self.0.lock().expect("nothing panics under this lock")
    }

    pub(super) fn note(&self, id: &str, version: Version) {
        self.versions().insert(id.to_owned(), version);
    }

    pub fn list(&self) -> Versions {
        self.versions().clone()
    }

    /// Keeps those that have gone further since they were listed.
    pub fn forget(&self, listed: &Versions) {
        self.versions().retain(|id, version| listed.get(id) != Some(version));
    }
}
