//! Subfolders and directories follow their documents. This sees to those that hold none.

use nebulapad_workspace::attachment_name::AttachmentName;
use nebulapad_workspace::path;

use super::Folder;
use super::changes::FolderChange;
use crate::host::Host;
use crate::scan::ATTACHMENTS;

impl Folder {
    pub(super) fn make_subfolders(&mut self, host: &mut Host) {
        if !self.are_subfolders_due {
            return;
        }
        let new = self.listing.subfolders.difference(&host.settings.subfolders);
        for subfolder in Vec::from_iter(new.filter(|subfolder| !self.changes.is_pending(subfolder)).cloned())
        {
            if host.rules.objection(&subfolder, true).is_none()
                && host.disk.make_directory(&host.disk.spelling(&subfolder)).is_ok()
            {
                host.settings.subfolders.insert(subfolder);
            }
        }
    }

    /// Call this only when no document is about to move.
    pub(super) fn tidy_subfolders(&mut self, host: &mut Host) {
        // The innermost go first.
        for subfolder in host.settings.subfolders.clone().into_iter().rev() {
            let directory = host.disk.spelling(&subfolder);
            let is_gone = matches!(host.disk.look(&directory), Ok(None))
                || matches!(host.disk.look(&directory), Ok(Some(found)) if found.is_file());
            let holds_documents = || {
                let mut documents = self.listing.documents.values();
                documents
                    .any(|listed| !listed.is_trashed() && path::within(&listed.path, &subfolder).is_some())
            };
            if !self.listing.subfolders.contains(&subfolder) {
                remove_directory(&directory, host);
                host.settings.subfolders.remove(&subfolder);
            } else if !is_gone || self.changes.was_refused(&subfolder, host.clock.now) {
                continue;
            } else if holds_documents() || !host.settings.can_edit {
                host.settings.subfolders.remove(&subfolder);
            } else if self.changes.has_room(host) {
                self.changes.start(subfolder, FolderChange::DeleteSubfolder, host);
            }
            self.due.extend(self.hindered.iter().cloned());
            host.clock.wake_at_once();
        }
        for directory in &self.empty_directories {
            let Ok(path) = path::parse(directory) else { continue };
            // The server would give it a number if a document had its name.
            let is_taken = self.listing.subfolders.contains(&path)
                || self.listing.documents.values().any(|listed| {
                    !listed.is_trashed()
                        && (listed.path == path || path::within(&path, &listed.path).is_some())
                });
            let may_add = host.settings.can_edit && !self.changes.was_refused(directory, host.clock.now);
            let is_new = !is_taken && path::split(directory).1 != ATTACHMENTS && may_add;
            if is_new && matches!(host.disk.look(directory), Ok(Some(_))) && self.changes.has_room(host) {
                self.changes.start(directory.clone(), FolderChange::AddSubfolder, host);
            }
        }
    }
}

/// It stays if it holds anything but attachments.
fn remove_directory(directory: &str, host: &mut Host) {
    let attachments = path::join(directory, ATTACHMENTS);
    let holds_only = |directory, fits: fn(&String) -> bool| {
        host.disk.names_in(directory).is_ok_and(|names| names.iter().all(fits))
    };
    if holds_only(directory, |name| name == ATTACHMENTS)
        && holds_only(&attachments, |name| AttachmentName::parse(name).is_some())
        && let Err(error) = host.disk.trash(&attachments)
    {
        host.report.notice(&attachments, format_args!("it cannot be moved to the trash: {error}"));
    }
    // This fails for a directory that still holds something, which is meant to stay.
    drop(host.disk.remove_directory(directory));
}
