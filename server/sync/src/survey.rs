//! Finds out what has happened to the files: by events at once, and by polling for what those miss.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use nebulapad_workspace::path;

use super::document::FileState;
use super::documents::Documents;
use super::folder::Folder;
use super::host::Host;
use super::rules::Rules;
use super::scan::Scan;
use super::target::Target;

const SHORTEST_POLL: Duration = Duration::from_secs(2);
/// A large directory is polled less often, so that this takes only one part in so many of the time.
const POLL_SHARE: u32 = 400;
/// Each poll also reads one file in so many, as a change need not show in a file's times or size.
const REREAD_SHARE: usize = 32;
const BETWEEN_SCANS: Duration = Duration::from_millis(130);
/// A file counts as deleted once none has gone missing for this long. Until then it may come back or turn
/// up elsewhere, and a directory that is being emptied is known for that.
const GRACE: Duration = Duration::from_secs(1);

pub struct Survey {
    next_scan: Instant,
    scans: usize,
    directories: usize,
    missing: BTreeSet<String>,
    /// All files are missing, so nothing is done until that is cleared up.
    pub is_emptied: bool,
}

/// Whether a change to something that is no document's file is worth a scan. The root stands for anything.
fn is_of_note(file: &str, host: &mut Host) -> bool {
    let is_directory = matches!(host.disk.look(file), Ok(Some(found)) if found.is_dir());
    file.is_empty()
        || path::split(file).1 == ".gitignore"
        || host.rules.objection(file, is_directory).is_none()
}

impl Survey {
    pub fn new(now: Instant) -> Survey {
        Survey { next_scan: now, scans: 0, directories: 0, missing: BTreeSet::new(), is_emptied: false }
    }

    pub fn scan_soon(&mut self, now: Instant) {
        self.next_scan = self.next_scan.min(now + BETWEEN_SCANS);
    }

    /// Whether files are missing, of which it is not yet known what to think.
    pub fn is_busy(&self) -> bool {
        !self.missing.is_empty()
    }

    pub fn look(
        &mut self,
        target: &Target,
        documents: &mut Documents,
        mut folder: Option<&mut Folder>,
        host: &mut Host,
    ) {
        let mut noticed = Vec::new();
        for file in host.watch.take_rested(&mut host.clock) {
            match documents.id_of(&file, host).cloned() {
                Some(id) => {
                    documents.get_mut(&id).into_iter().for_each(|document| document.inspect(host));
                    noticed.push(id);
                }
                None if !is_of_note(&file, host) => {}
                None if folder.is_some() || file.is_empty() => self.scan_soon(host.clock.now),
                None => {}
            }
        }
        if std::mem::take(&mut host.needs_scan) || host.clock.has_passed(self.next_scan) {
            self.scan(target, documents, folder.as_deref_mut(), host);
            noticed = documents.ids();
        }
        for document in noticed.iter().filter_map(|id| documents.get(id)).chain(documents.visited()) {
            if matches!(document.file_state, FileState::Missing(_))
                && self.missing.insert(document.id.clone())
            {
                self.scan_soon(host.clock.now);
            }
        }
        for id in noticed {
            if documents.get(&id).is_some_and(|document| document.has_local_work(host.clock.now)) {
                documents.ask_for_visit(&id);
            }
            folder.iter_mut().for_each(|folder| folder.consider(&id));
        }
        folder.iter_mut().for_each(|folder| folder.find_renames(documents, host));
        self.judge_missing(target, documents, folder, host);
        host.clock.wake_at(self.next_scan);
    }

    pub fn scan(
        &mut self,
        target: &Target,
        documents: &mut Documents,
        folder: Option<&mut Folder>,
        host: &mut Host,
    ) {
        let began = Instant::now();
        host.rules = Rules::new(&target.root);
        let scan = match &target.file {
            Some(file) => Scan::of_file(&target.root, file),
            None => Scan::of_directory(&target.root, &mut host.rules),
        };
        if !host.watch.cover(&scan.directories) {
            host.report.notice(
                &target.root.to_string_lossy(),
                "the system cannot watch it all, so saves take some seconds",
            );
        }
        self.scans += 1;
        let is_few = documents.all().len() < REREAD_SHARE;
        for (index, id) in documents.ids().iter().enumerate() {
            let Some(document) = documents.get(id) else { continue };
            let file = &document.record.file;
            let stamp = scan.files.get(&document.record.file).copied();
            if stamp.is_none() && folder.is_some() && document.visit.is_none() && !document.record.is_edited {
                // It is not deleted, only no longer to be synced.
                if matches!(host.disk.look(file), Ok(Some(_))) && host.rules.objection(file, false).is_some()
                {
                    documents.forget(id, host);
                    continue;
                }
            }
            let is_reread = is_few || (index + self.scans).is_multiple_of(REREAD_SHARE);
            if (stamp.is_none() || stamp != document.stamp || is_reread) && !host.watch.is_stirring(file) {
                documents.get_mut(id).into_iter().for_each(|document| document.inspect(host));
            }
        }
        // A file can come between the look into a new directory and the start of its watch.
        let has_new_directories =
            std::mem::replace(&mut self.directories, scan.directories.len()) < self.directories;
        let mut has_new_files = false;
        if let Some(folder) = folder {
            folder.take_scan(scan, documents, host);
            has_new_files = folder.has_new_files();
        } else {
            documents.for_each_visited(|document| {
                if document.has_files_to_move(host) {
                    document.look_for_attachments();
                }
            });
        }
        let pause = match has_new_files || has_new_directories {
            true => BETWEEN_SCANS.max(2 * began.elapsed()),
            false => SHORTEST_POLL.max(POLL_SHARE * began.elapsed()).min(Duration::from_secs(60)),
        };
        self.next_scan = Instant::now() + pause;
    }

    fn judge_missing(
        &mut self,
        target: &Target,
        documents: &mut Documents,
        mut folder: Option<&mut Folder>,
        host: &mut Host,
    ) {
        let since = |id: &String| match documents.get(id)?.file_state {
            FileState::Missing(since) => Some(since),
            _ => None,
        };
        self.missing.retain(|id| since(id).is_some());
        let last = self.missing.iter().filter_map(since).max();
        let has_files =
            || documents.all().any(|document| document.record.hash.is_some() && !document.is_absent());
        self.is_emptied = last.is_some() && host.settings.can_edit && !has_files();
        let Some(last) = last.filter(|last| host.clock.has_passed(*last + GRACE)) else { return };
        // A new file may yet prove to be a missing one.
        if folder.as_ref().is_some_and(|folder| folder.has_new_files())
            && !host.clock.has_passed(last + 5 * GRACE)
        {
            return;
        }
        // Polling may not have found the rest yet.
        for id in documents.ids() {
            let Some(document) = documents.get_mut(&id) else { continue };
            if document.is_absent() != host.disk.lacks(&document.record.file) {
                let before = document.file_state;
                document.inspect(host);
                if document.file_state != before {
                    self.next_scan = host.clock.now;
                    return;
                }
            }
        }
        if self.is_emptied {
            let path = target.path();
            let what = if target.file.is_some() { "is gone" } else { "has been emptied" };
            let path = path.display();
            return host.fail(anyhow!(
                "{path} {what}, so the sync has stopped, and nothing was deleted on the server; \
                 to fetch the text again, run: nebulapad sync --refill '{path}'"
            ));
        }
        for id in std::mem::take(&mut self.missing) {
            let Some(document) = documents.get_mut(&id) else { continue };
            match host.settings.can_edit {
                true => document.file_state = FileState::Deleted,
                false => document.refill(),
            }
            folder.iter_mut().for_each(|folder| folder.consider(&id));
        }
    }
}
