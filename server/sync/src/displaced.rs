//! The files that [`Disk::replace`](super::disk::Disk::replace) has moved aside, until nobody writes to them.

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::disk::{Hash, hash};
use super::host::Clock;
use super::versions::Versions;

const FIRST_LOOK: Duration = Duration::from_millis(250);
const LAST_LOOK: Duration = Duration::from_secs(5);

/// A save that has landed in a file just as that was replaced, or after.
#[derive(Clone)]
pub struct LateSave {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// What that very file had held, which its next save builds on too. A kill takes this with it.
    pub versions: Option<Rc<RefCell<Versions>>>,
}

struct Kept {
    path: PathBuf,
    doc: String,
    /// What it can hold without anybody having written to it.
    known: Vec<Hash>,
    versions: Option<Rc<RefCell<Versions>>>,
    due: Instant,
    is_last_look: bool,
}

#[derive(Default)]
pub struct Displaced(Vec<Kept>);

impl Displaced {
    pub fn keep(&mut self, path: PathBuf, versions: Option<Versions>, now: Instant) {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut words = name.split(' ');
        let doc = words.next().unwrap_or_default().into();
        let known = words.take(2).filter_map(|word| word.parse().ok()).collect();
        let versions = versions.map(|versions| Rc::new(RefCell::new(versions)));
        self.0.push(Kept { path, doc, known, versions, due: now + FIRST_LOOK, is_last_look: false });
    }

    /// Stops looking at a file, which then stays on the disk for the next run.
    pub fn leave(&mut self, path: &Path) {
        self.0.retain(|kept| kept.path != path);
    }

    /// Gives the saves that have landed in them, each behind its document's id. A file is kept for as long
    /// as its document `is_merging`.
    pub fn look(
        &mut self,
        clock: &mut Clock,
        is_finishing: bool,
        is_merging: impl Fn(&str) -> bool,
    ) -> Vec<(String, LateSave)> {
        let mut saves = Vec::new();
        self.0.retain_mut(|kept| {
            if is_merging(&kept.doc) || !(is_finishing || clock.has_passed(kept.due)) {
                return true;
            }
            // One that cannot be read stays on the disk, and the next run tries again.
            let Ok(bytes) = fs::read(&kept.path) else { return false };
            if !kept.known.contains(&hash(&bytes)) {
                kept.known.push(hash(&bytes));
                saves.push((
                    kept.doc.clone(),
                    LateSave { path: kept.path.clone(), bytes, versions: kept.versions.clone() },
                ));
            } else if kept.is_last_look || is_finishing {
                // If this fails, the next run finds the file, and tries again.
                drop(fs::remove_file(&kept.path));
                return false;
            }
            kept.is_last_look = true;
            kept.due = clock.now + LAST_LOOK;
            clock.wake_at(kept.due);
            true
        });
        saves
    }
}
