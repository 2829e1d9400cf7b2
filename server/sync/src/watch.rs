//! Hears of changes in directories, and holds each back until its file has come to rest.
//!
//! Directories are watched rather than files, as editors save by renaming. Events are only hints: polling
//! finds what they miss.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use super::host::{Clock, Input};

const AT_REST: Duration = Duration::from_millis(40);
/// A file that never rests, or that stays open, is read all the same.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// Not every change is followed by a close.
const OPEN_AT_MOST: Duration = Duration::from_secs(10);

struct Burst {
    first: Instant,
    last: Instant,
}

#[derive(Default)]
pub struct Watch {
    root: PathBuf,
    is_wanted: bool,
    watcher: Option<RecommendedWatcher>,
    /// Each with its inode, as a directory that was made anew needs a new watch.
    watched: HashMap<String, u64>,
    stirring: HashMap<String, Burst>,
    /// The files that a program has written to and not closed. Only Linux tells.
    open: HashMap<String, Instant>,
}

impl Watch {
    /// Without an inbox, it watches nothing.
    pub fn new(root: PathBuf, inbox: Option<Sender<Input>>) -> Watch {
        let is_wanted = inbox.is_some();
        let pass_on = |inbox: Sender<Input>| {
            move |event: notify::Result<Event>| match event {
                Ok(Event { kind: EventKind::Access(kind), .. })
                    if kind != AccessKind::Close(AccessMode::Write) => {}
                Ok(event) => drop(inbox.send(Input::FileEvent(Box::new(event)))),
                Err(_) => {}
            }
        };
        let watcher = inbox.and_then(|inbox| notify::recommended_watcher(pass_on(inbox)).ok());
        Watch { root, is_wanted, watcher, ..Watch::default() }
    }

    /// Watches exactly these directories, and says whether the system lets it.
    pub fn cover(&mut self, directories: &HashMap<String, u64>) -> bool {
        let Some(watcher) = &mut self.watcher else { return !self.is_wanted };
        for (gone, _) in self.watched.extract_if(|directory, inode| directories.get(directory) != Some(inode))
        {
            drop(watcher.unwatch(&self.root.join(gone)));
        }
        let mut covers_all = true;
        for (directory, inode) in directories {
            if self.watched.contains_key(directory) {
                continue;
            }
            match watcher.watch(&self.root.join(directory), RecursiveMode::NonRecursive) {
                Ok(()) => drop(self.watched.insert(directory.clone(), *inode)),
                Err(error) => covers_all &= !matches!(error.kind, notify::ErrorKind::MaxFilesWatch),
            }
        }
        covers_all
    }

    pub fn hear(&mut self, event: &Event, now: Instant) {
        // When the system has dropped events, the root stands for all of them.
        let paths = event.paths.iter().chain(event.need_rescan().then_some(&self.root));
        for file in paths.filter_map(|path| path.strip_prefix(&self.root).ok()?.to_str()) {
            self.stirring.entry(file.into()).or_insert(Burst { first: now, last: now }).last = now;
            match event.kind {
                EventKind::Modify(ModifyKind::Data(_)) if cfg!(target_os = "linux") => {
                    self.open.entry(file.into()).or_insert(now);
                }
                EventKind::Modify(ModifyKind::Metadata(_)) => {}
                // An inode's number is used again at once, so it cannot tell this.
                EventKind::Remove(_) => drop((self.open.remove(file), self.watched.remove(file))),
                _ => drop(self.open.remove(file)),
            }
        }
    }

    /// The files that have changed and come to rest.
    pub fn take_rested(&mut self, clock: &mut Clock) -> Vec<String> {
        self.open.retain(|_, since| clock.now < *since + OPEN_AT_MOST);
        let rested = self.stirring.extract_if(|file, burst| {
            let is_at_rest = !self.open.contains_key(file) && clock.has_passed(burst.last + AT_REST);
            is_at_rest || clock.has_passed(burst.first + LONGEST_WAIT)
        });
        rested.map(|(file, _)| file).collect()
    }

    pub fn is_stirring(&self, file: &str) -> bool {
        self.stirring.contains_key(file)
    }

    pub fn is_open(&self, file: &str) -> bool {
        self.open.contains_key(file)
    }
}
