//! From the file to the document.

use std::cell::LazyCell;
use std::io;
use std::time::{Duration, Instant};

use nebulapad_system::clock::unix_milliseconds;
use nebulapad_workspace::text_file::DecodeError;

use super::{Document, FileState, Visit};
use crate::delta::Delta;
use crate::disk::{Contents, hash};
use crate::displaced::LateSave;
use crate::encoding::{Reading, explain};
use crate::host::Host;
use crate::save::{self, KnownText};
use crate::versions::Versions;

/// A program that saves in place empties the file first.
const REFILLING: Duration = Duration::from_secs(1);
/// An editor with a plugin may save its buffer as well. By this time its keystrokes have come, and tell so.
const PLUGIN_SAVING: Duration = Duration::from_millis(400);
const REMEMBERED_LATE_SAVES: usize = 16;

impl Document {
    pub(super) fn read_file(&mut self, visit: &mut Visit, host: &mut Host) -> io::Result<()> {
        // The link has been swapped for one that cannot deliver what was typed.
        let has_stranded_edits = !host.settings.can_edit && self.record.is_edited && !self.is_absent();
        let since = match self.file_state {
            FileState::Changed(since) => since,
            _ if has_stranded_edits => host.clock.now,
            _ => return Ok(()),
        };
        let is_typed_in =
            |last: Instant| visit.buffers.are_open() && !host.clock.has_passed(last + PLUGIN_SAVING);
        if host.watch.is_stirring(&self.record.file)
            || Some(since).max(visit.last_change).is_some_and(is_typed_in)
        {
            return Ok(());
        }
        let Some(contents) = host.disk.read(&self.record.file)? else {
            self.inspect(host);
            return Ok(());
        };
        let present = visit.site.text();
        match (&visit.versions, self.decode(&contents.bytes, &present, visit.versions.as_ref(), host)) {
            (_, Ok(reading)) if reading.text == present => self.agree(visit, &present),
            (_, Ok(reading)) if visit.buffers.have_held(&reading.text) => {}
            (None, Ok(reading)) if reading.text.is_empty() => self.start_anew(visit, &present),
            (None, Ok(reading)) if present.is_empty() && host.settings.can_edit => {
                host.tell_of(&self.record.file, &reading, &contents.bytes)?;
                self.merge(visit, Versions::new("", unix_milliseconds()), &reading, host)?;
                visit.set_versions(Some(Versions::new(&reading.text, unix_milliseconds())));
            }
            // Until its encoding is named, nobody can tell whether it differs.
            (None, Err(error)) if !matches!(error, DecodeError::BinaryFormat(_)) => {
                return Err(io::Error::other(explain(&error, host.charset)));
            }
            (None, _) => self.set_aside(visit, &contents, "it differs from the document", host)?,
            // A killed sync can have written it without taking note.
            (Some(versions), Ok(reading)) if reading.text == versions.last_text() && !has_stranded_edits => {}
            (Some(_), _) if !host.settings.can_edit => {
                self.set_aside(visit, &contents, "this link only lets you read", host)?;
                self.record.is_edited = false;
            }
            (Some(versions), Ok(reading)) => {
                if self.may_be_half_written(&reading, versions, since, host) {
                    return Ok(());
                }
                host.tell_of(&self.record.file, &reading, &contents.bytes)?;
                let mut versions = versions.clone();
                versions.follow(&present);
                self.merge(visit, versions, &reading, host)?;
            }
            (Some(_), Err(error)) => return Err(io::Error::other(explain(&error, host.charset))),
        }
        self.note_read(visit, &contents, host);
        Ok(())
    }

    pub(super) fn decode(
        &self,
        bytes: &[u8],
        present: &str,
        versions: Option<&Versions>,
        host: &Host,
    ) -> Result<Reading, DecodeError> {
        let known = LazyCell::new(|| KnownText {
            last: versions.map_or_else(|| present.into(), Versions::last_text),
            others: [present, &versions.map(Versions::last_saved_text).unwrap_or_default()].join("\n"),
        });
        save::read(&self.record.format, bytes, host.charset, known)
    }

    fn may_be_half_written(
        &self,
        reading: &Reading,
        versions: &Versions,
        since: Instant,
        host: &mut Host,
    ) -> bool {
        let is_cut = || {
            [versions.last_text(), versions.last_saved_text()]
                .iter()
                .any(|known| known.starts_with(&reading.text))
        };
        if host.watch.is_open(&self.record.file) && is_cut() {
            host.clock.wake_at(host.clock.now + REFILLING);
            return true;
        }
        reading.text.is_empty() && !host.clock.has_passed(since + REFILLING)
    }

    fn note_read(&mut self, visit: &mut Visit, contents: &Contents, host: &mut Host) {
        if let Ok(reading) = self.decode(&contents.bytes, &visit.site.text(), visit.versions.as_ref(), host) {
            if let Some(notice) = &reading.notice {
                host.report.notice(&self.record.file, notice);
            }
            self.record.format = reading.format;
        }
        self.record.hash = Some(hash(&contents.bytes));
        self.record.synced = None;
        self.stamp = Some(contents.stamp);
        self.file_state = FileState::Known;
        visit.is_behind = true;
        visit.has_unstored_save = true;
    }

    /// The file holds the document's text.
    pub(super) fn agree(&self, visit: &mut Visit, present: &str) {
        let now = unix_milliseconds();
        let mut versions = visit.versions.clone().unwrap_or_else(|| Versions::new(present, now));
        versions.follow(present);
        versions.show_present(now);
        visit.set_versions(Some(versions));
    }

    /// What the file has held so far is nothing to merge with.
    fn start_anew(&self, visit: &mut Visit, present: &str) {
        visit.set_versions(Some(Versions::new(present, unix_milliseconds())));
    }

    fn merge(
        &mut self,
        visit: &mut Visit,
        mut versions: Versions,
        saved: &Reading,
        host: &mut Host,
    ) -> io::Result<()> {
        let merge = versions.merge(&saved.text, unix_milliseconds());
        self.make(visit, &merge.delta, host)?;
        visit.set_versions(Some(versions));
        if merge.was_stale && !std::mem::replace(&mut visit.has_told_of_stale_save, true) {
            let file = &self.record.file;
            host.report.say(&format!(
                "{file}: the save lacked others' latest changes, which were kept. \
                 To undo those, first save any other change with them in place."
            ));
        }
        Ok(())
    }

    pub(super) fn make(&mut self, visit: &mut Visit, delta: &Delta, host: &Host) -> io::Result<()> {
        visit.edit(delta, &mut self.record, host.clock.now).map_err(io::Error::other)
    }

    /// Keeps the file's own text in a copy beside it, so that the document's can take its place.
    fn set_aside(
        &self,
        visit: &mut Visit,
        contents: &Contents,
        reason: &str,
        host: &mut Host,
    ) -> io::Result<()> {
        let copy = host.keep_copy(&self.record.file, "local copy", &contents.bytes)?;
        host.report.notice(&self.record.file, format_args!("{reason}, so its own text is now in {copy}"));
        self.start_anew(visit, &visit.site.text());
        Ok(())
    }

    /// The present file never had them, so for it they are like anybody else's edits.
    pub(super) fn read_late_saves(&mut self, visit: &mut Visit, host: &mut Host) -> io::Result<()> {
        while let Some(save) = self.late_saves.first().cloned() {
            let hash = hash(&save.bytes);
            if save.versions.is_some() || !self.record.late_saves_read.contains(&hash) {
                self.read_late_save(&save, visit, host)?;
                self.record.late_saves_read.insert(0, hash);
                self.record.late_saves_read.truncate(REMEMBERED_LATE_SAVES);
                visit.has_unstored_save = true;
            }
            self.late_saves.remove(0);
        }
        Ok(())
    }

    fn read_late_save(&mut self, save: &LateSave, visit: &mut Visit, host: &mut Host) -> io::Result<()> {
        let own_versions = save.versions.as_ref().map(|versions| versions.borrow().clone());
        let versions = own_versions.or_else(|| visit.versions.clone()).filter(|_| host.settings.can_edit);
        let saved = self.decode(&save.bytes, &visit.site.text(), versions.as_ref(), host);
        let (Some(mut versions), Ok(saved)) = (versions, saved) else {
            let copy = host.keep_copy(&self.record.file, "local copy", &save.bytes)?;
            host.report
                .notice(&self.record.file, format_args!("a save could not be merged, and is in {copy}"));
            return Ok(());
        };
        // Its writer has only begun.
        if saved.text.is_empty() {
            return Ok(());
        }
        host.tell_of(&self.record.file, &saved, &save.bytes)?;
        versions.follow(&visit.site.text());
        let delta = versions.merge(&saved.text, unix_milliseconds()).delta;
        match &save.versions {
            Some(own_versions) => {
                self.make(visit, &delta, host).map(|()| drop(own_versions.replace(versions)))
            }
            // The present file's versions have newer saves in them, which this one would seem to delete.
            None => self.make(visit, &delta.without_deletions(), host),
        }
    }

    /// A driver sets its text aside when the log cannot bring it up to date.
    pub(super) fn keep_recovered_texts(&mut self, visit: &mut Visit, host: &mut Host) -> io::Result<()> {
        while let Some(recovered) = visit.site.driver.copies().first().cloned() {
            let file = self.record.file.clone();
            if recovered.merged {
                host.disk.trash_text(&file, recovered.text.as_bytes())?;
            } else {
                let copy = host.keep_copy(
                    &file,
                    "recovered copy",
                    &self.record.format.write(&recovered.text, None).0,
                )?;
                let cause = "the server has lost a part of it, perhaps to a backup";
                host.report.notice(&file, format_args!("{cause}; the text as it was here is in {copy}"));
                let saved = host.disk.read(&file)?.filter(|now| self.record.hash != Some(hash(&now.bytes)));
                if let Some(contents) = saved {
                    self.set_aside(visit, &contents, "it was saved meanwhile", host)?;
                    self.note_read(visit, &contents, host);
                }
                // Otherwise, putting the copy back would look like a save from an old buffer.
                self.start_anew(visit, &visit.site.text());
                self.record.attached.clear();
                self.record.synced = None;
            }
            visit.site.driver.discard_copy(&recovered.key);
        }
        Ok(())
    }
}
