//! What to do about one document, given its record, its file and the listing.

use std::io;

use nebulapad_system::clock::unix_time;
use nebulapad_workspace::path;
use unicode_normalization::UnicodeNormalization;

use super::Folder;
use super::changes::FolderChange;
use super::listing::Listed;
use super::new_files::LostDocument;
use crate::document::{Document, FileState};
use crate::documents::Documents;
use crate::host::Host;
use crate::state::{Record, TrashedFile};

/// The server puts off listing a text's edits for longer, the longer it is. From this size on, that can be felt.
const LONG_TEXT_BYTES: u64 = 20_000;

pub fn note_created(document: &mut Document) {
    document.record.creation = None;
    // Should it be gone again before it is first seen in the listing, it is made anew.
    document.record.is_edited = true;
    // A visit so far could only fail.
    document.visit_backoff = None;
    document.visit.iter_mut().for_each(|visit| visit.site.driver.handle_online());
}

pub fn is_named(file: &str, path: &str) -> bool {
    file.nfc().eq(path.chars())
}

impl Folder {
    pub(super) fn reconcile_due(&mut self, documents: &mut Documents, host: &mut Host) {
        // Those that have files go first, as they may make way for new ones.
        let (known, new): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.due).into_iter().partition(|id| documents.get(id).is_some());
        for id in known.iter().chain(&new) {
            if self.changes.is_pending(id) {
                continue;
            }
            self.hindered.remove(id);
            self.failed.remove(id);
            let listed = self.listing.documents.get(id).cloned();
            let outcome = match (documents.get(id), &listed) {
                (Some(_), _) => self.reconcile(id, listed.as_ref(), documents, host),
                (None, Some(listed)) if !listed.is_trashed() => self.admit(listed, documents, host),
                (None, _) => Ok(()),
            };
            if let Err(error) = outcome {
                let file = documents.get(id).map(|document| &document.record.file);
                let name = listed.as_ref().map(|listed| &listed.path).or(file).unwrap_or(id);
                host.report.notice(name, format_args!("left out: {error}"));
                self.hindered.insert(id.clone());
                self.failed.extend(error.raw_os_error().map(|_| id.clone()));
            }
        }
        if !self.due.is_empty() {
            host.clock.wake_at_once();
        }
    }

    /// Gives a document that is new here a file. One that is there under its name is taken for it.
    fn admit(&mut self, listed: &Listed, documents: &mut Documents, host: &mut Host) -> io::Result<()> {
        // Both sides have got the file while this one was offline, perhaps through git.
        let is_twin = |other: &&Document| {
            let is_untouched = other.record.creation.as_ref().is_some_and(|creation| creation.starts_empty)
                && !other.record.is_edited;
            let is_unsent =
                !self.changes.is_pending(&other.id) && !self.listing.documents.contains_key(&other.id);
            is_untouched && is_unsent && other.visit.is_none()
        };
        let holder = documents.id_of(&listed.path, host).and_then(|id| documents.get(id));
        if let Some(twin) = holder.filter(is_twin).map(|twin| twin.id.clone()) {
            documents.forget(&twin, host);
        }
        let file = self.free_name(listed, None, documents, host)?;
        self.new_files.remove(&file);
        documents.add(&listed.id, Record { file, ..Record::default() }, false, host).inspect(host);
        documents.ask_for_visit(&listed.id);
        Ok(())
    }

    /// The name for a document's file: its path, or if that is taken here the same with a number.
    /// `own` is the file that it has.
    fn free_name(
        &mut self,
        listed: &Listed,
        own: Option<&str>,
        documents: &Documents,
        host: &mut Host,
    ) -> io::Result<String> {
        if let Some(objection) = host.rules.objection(&listed.path, false) {
            return Err(io::Error::other(objection));
        }
        let spelled = host.disk.spelling(&listed.path);
        let (directory, name) = path::split(&spelled);
        for (number, name) in path::alternatives(name).enumerate() {
            let file = path::join(directory, &name);
            let is_free = match documents.id_of(&file, host) {
                Some(holder) => *holder == listed.id,
                None => {
                    host.disk.look(&file)?.is_none_or(|there| there.is_file() && own.is_none() && number == 0)
                }
            };
            if is_free {
                self.hindered.extend((number > 0).then(|| listed.id.clone()));
                return Ok(file);
            }
        }
        unreachable!("numbers do not run out")
    }

    fn reconcile(
        &mut self,
        id: &str,
        listed: Option<&Listed>,
        documents: &mut Documents,
        host: &mut Host,
    ) -> io::Result<()> {
        let Some(document) = documents.get_mut(id) else { return Ok(()) };
        if document.record.creation.is_some() && listed.is_some() {
            note_created(document);
        }
        let Some(listed) = listed.filter(|listed| !listed.is_trashed()) else {
            return self.reconcile_unlisted(id, listed.is_some(), documents, host);
        };
        document.record.is_lost = false;
        document.record.is_moved &= host.settings.can_edit && !is_named(&document.record.file, &listed.path);
        if self.change_for(document, host).is_some() {
            self.wanting.insert(id.into());
        }
        let file = document.record.file.clone();
        let stays = document.record.is_moved || document.is_absent();
        if needs_visit(document, listed, host) {
            documents.ask_for_visit(id);
        }
        if stays || is_named(&file, &listed.path) {
            return Ok(());
        }
        let new_file = self.free_name(listed, Some(&file), documents, host)?;
        if new_file != file {
            if host.disk.look(&file)?.is_some() {
                host.disk.rename(&file, &new_file)?;
            }
            documents.set_file(id, &new_file, host);
            // Its old name is free now, and its attachments are wanted beside it.
            self.due.extend(self.hindered.iter().cloned());
            let Some(document) = documents.get_mut(id) else { return Ok(()) };
            document.record.former_name = Some((file, unix_time()));
            self.consider(id);
        }
        Ok(())
    }

    /// For a document that has yet to be created, is in the trash, or has left the folder.
    fn reconcile_unlisted(
        &mut self,
        id: &str,
        is_in_trash: bool,
        documents: &mut Documents,
        host: &mut Host,
    ) -> io::Result<()> {
        let is_name_in_use = documents
            .get(id)
            .is_some_and(|document| self.is_being_vacated(&document.record.file, documents, host));
        let Some(document) = documents.get_mut(id) else { return Ok(()) };
        document.inspect(host);
        let Record { file, creation, is_edited, is_moved, is_lost, .. } = document.record.clone();
        let is_in_use =
            document.is_busy(host) || document.visit.as_ref().is_some_and(|visit| visit.buffers.are_open());
        let is_wanted = is_edited || is_moved || document.is_changed() || !document.late_saves.is_empty();
        match document.file_state {
            FileState::Missing(_) => {}
            // Keystrokes in an editor that still has it open bring it back.
            FileState::Deleted | FileState::DueForTrash if is_in_use => {}
            FileState::Deleted | FileState::DueForTrash => self.see_off(id, is_in_trash, documents, host),
            _ if creation.is_some() && is_name_in_use => self.hindered.extend([id.into()]),
            _ if creation.is_some() => self.wanting.extend([id.into()]),
            _ if is_in_trash && is_wanted && host.settings.can_edit && document.record.hash.is_some() => {
                self.wanting.insert(id.into());
            }
            // Its site may hold keystrokes that the file lacks.
            _ if is_edited && !document.was_visited => documents.ask_for_visit(id),
            _ if document.is_busy(host) || (is_in_use && !is_wanted) => {}
            _ if document.record.hash.is_none() => documents.forget(id, host),
            _ if is_wanted || is_lost => {
                let fate = if host.settings.can_edit { "it is sent again" } else { "the file stays" };
                host.report.notice(&file, format_args!("the server no longer has this text, so {fate}"));
                let lost = LostDocument { id: id.into(), format: document.record.format.clone() };
                documents.forget(id, host);
                self.new_files.take_back(&file, lost, host);
            }
            _ => {
                let place = host.disk.trash(&file)?;
                host.report.notice(&file, format_args!("deleted elsewhere, and moved to {place}"));
                self.see_off(id, is_in_trash, documents, host);
            }
        }
        self.are_subfolders_due = true;
        Ok(())
    }

    /// Whether a file has taken the name of a directory, or the other way round, whose deletion has yet to arrive.
    fn is_being_vacated(&self, file: &str, documents: &Documents, host: &Host) -> bool {
        let mut above = file
            .match_indices('/')
            .filter_map(|(end, _)| documents.get(documents.id_of(&file[..end], host)?));
        host.settings.subfolders.contains(file) || above.any(Document::is_absent)
    }

    /// Forgets a document that both sides have deleted.
    fn see_off(&mut self, id: &str, is_in_trash: bool, documents: &mut Documents, host: &mut Host) {
        let record = documents.get(id).map(|document| &document.record).filter(|_| is_in_trash);
        let remains =
            record.and_then(|record| Some(TrashedFile { file: record.file.clone(), hash: record.hash? }));
        documents.forget(id, host);
        self.due.extend(self.hindered.iter().cloned());
        if let Some(remains) = remains {
            self.trashed.add(id, remains, &mut host.state);
        }
    }

    /// The change that the server should make for this document now.
    pub(super) fn change_for(&self, document: &Document, host: &Host) -> Option<FolderChange> {
        let is_held =
            self.changes.is_pending(&document.id) || self.changes.was_refused(&document.id, host.clock.now);
        if is_held || !host.settings.can_edit {
            return None;
        }
        let Record { file, creation, is_moved, is_edited, .. } = &document.record;
        match (creation, self.listing.documents.get(&document.id)) {
            (Some(creation), _) if !document.is_absent() => {
                let text = match creation.starts_empty {
                    true => String::new(),
                    false => host.state.versions(&document.id).ok()??.last_text(),
                };
                Some(FolderChange::Create { file: file.clone(), seed: creation.seed.clone(), text })
            }
            (None, Some(listed)) if document.is_absent() => (document.file_state == FileState::DueForTrash
                && !listed.is_trashed())
            .then_some(FolderChange::Trash),
            (None, Some(listed)) => {
                let is_revived = listed.is_trashed()
                    && (*is_edited || document.is_changed() || !document.late_saves.is_empty());
                let file = if *is_moved { file } else { &listed.path };
                (*is_moved || is_revived).then(|| FolderChange::Move { file: file.clone() })
            }
            _ => None,
        }
    }
}

fn needs_visit(document: &mut Document, listed: &Listed, host: &mut Host) -> bool {
    let listed = listed.progress();
    let now = host.clock.now;
    if let Some(synced) = document.record.synced.as_mut().filter(|synced| synced.version == listed.version) {
        synced.modified = synced.modified.or(listed.modified);
    }
    let is_current = document.record.synced.is_some()
        && [document.record.synced, document.checked].contains(&Some(listed));
    let is_long = document.stamp.is_some_and(|stamp| stamp.size > LONG_TEXT_BYTES);
    let may_be_behind =
        !is_current || document.record.is_edited || (is_long && host.is_finishing && !document.was_visited);
    let has_files_to_move = document.has_files_to_move(host);
    if has_files_to_move {
        document.look_for_attachments();
    }
    let is_wanted = match document.file_state {
        FileState::Deleted => true,
        FileState::Missing(_) | FileState::DueForTrash => false,
        _ => may_be_behind || has_files_to_move,
    };
    is_wanted && document.may_be_visited(now)
}
