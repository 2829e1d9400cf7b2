//! Subfolders and directories follow their documents. This sees to those that hold none.

use super::Folder;
use super::errands::Errand;
use crate::attachment_name::AttachmentName;
use crate::folder::path;
use crate::sync::host::Host;
use crate::sync::scan::ATTACHMENTS;

impl Folder {
    pub(super) fn make_subfolders(&mut self, host: &mut Host) {
        if !self.are_subfolders_due {
            return;
        }
        let new = self.listing.subfolders.difference(&host.settings.subfolders);
        for subfolder in Vec::from_iter(new.filter(|subfolder| !self.errands.is_pending(subfolder)).cloned())
        {
            if host.rules.objection(&subfolder, true).is_none()
                && host.disk.make_directory(&subfolder).is_ok()
            {
                host.settings.subfolders.insert(subfolder);
            }
        }
    }

    /// Call this only when no document is about to move.
    pub(super) fn tidy_subfolders(&mut self, host: &mut Host) {
        // The innermost go first.
        for subfolder in host.settings.subfolders.clone().into_iter().rev() {
            let holds_documents = || {
                let mut documents = self.listing.documents.values();
                documents
                    .any(|listed| !listed.is_trashed() && path::within(&listed.path, &subfolder).is_some())
            };
            if !self.listing.subfolders.contains(&subfolder) {
                remove_directory(&subfolder, host);
                host.settings.subfolders.remove(&subfolder);
            } else if !matches!(host.disk.look(&subfolder), Ok(None)) {
                continue;
            } else if holds_documents() || !host.settings.can_edit {
                host.settings.subfolders.remove(&subfolder);
            } else if self.errands.has_room(host) {
                self.errands.start(subfolder, Errand::DeleteSubfolder, host);
            }
            host.clock.wake_at_once();
        }
        for directory in &self.empty_directories {
            let is_known =
                path::parse(directory).map_or(true, |path| self.listing.subfolders.contains(&path));
            let is_new = !is_known && path::split(directory).1 != ATTACHMENTS && host.settings.can_edit;
            if is_new && matches!(host.disk.look(directory), Ok(Some(_))) && self.errands.has_room(host) {
                self.errands.start(directory.clone(), Errand::AddSubfolder, host);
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
    {
        drop(host.disk.trash(&attachments));
    }
    drop(host.disk.remove_directory(directory));
}
