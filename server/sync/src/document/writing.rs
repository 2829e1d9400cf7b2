//! From the document to the file.
//!
//! A write is planned before a commit and made after it. So the versions always have what the file may hold.

use std::io::{self, ErrorKind};
use std::time::Duration;

use super::{Document, FileState, Visit};
use crate::disk::hash;
use crate::encoding::Format;
use crate::host::Host;
use crate::versions::Versions;

const BETWEEN_WRITES: Duration = Duration::from_millis(150);
/// A file is written whole, so a long one less often.
const PAUSE_PER_BYTE: Duration = Duration::from_nanos(200);
/// VS Code saves by itself, and takes a file that changes under its buffer for an edit.
const PAUSE_IN_TYPING: Duration = Duration::from_millis(500);
/// A document that has just been made often gets its text a moment later.
const FILLING: Duration = Duration::from_secs(1);

pub(super) struct PlannedWrite {
    bytes: Vec<u8>,
    format: Format,
    /// They hold again if the write does not happen.
    versions_before: Option<Versions>,
}

impl Document {
    /// An edit beats a deletion.
    pub(super) fn weigh_deletion(&mut self, visit: &Visit, host: &mut Host) {
        if !matches!(self.file_state, FileState::Deleted | FileState::DueForTrash)
            || visit.saved_version().is_none()
        {
            return;
        }
        if visit.versions.as_ref().is_some_and(|versions| versions.last_text() == visit.site.text()) {
            self.file_state = FileState::DueForTrash;
            return;
        }
        host.report.notice(&self.record.file, "deleted here but edited elsewhere, so it is back");
        self.refill();
    }

    fn is_time_to_write(&self, visit: &Visit, host: &mut Host) -> bool {
        let file = &self.record.file;
        if host.watch.is_stirring(file) || host.watch.is_open(file) {
            host.clock.wake_at(host.clock.now + BETWEEN_WRITES);
            return false;
        }
        let text = visit.site.driver.nebula().replica().text();
        let is_blank = self.record.hash.is_none() && text.is_empty();
        let pauses = [
            visit.last_write.map(|last| last + BETWEEN_WRITES + PAUSE_PER_BYTE * text.len_bytes() as u32),
            visit.last_change.filter(|_| visit.buffers.are_open()).map(|last| last + PAUSE_IN_TYPING),
            (is_blank && host.settings.link.is_folder).then_some(visit.began + FILLING),
        ];
        host.is_finishing || pauses.into_iter().flatten().all(|end| host.clock.has_passed(end))
    }

    pub(super) fn plan_write(&mut self, visit: &mut Visit, host: &mut Host) -> io::Result<()> {
        // A refill leaves this to be found.
        visit.is_behind |= self.record.hash.is_none();
        if !visit.is_behind || self.file_state != FileState::Known || !self.is_time_to_write(visit, host) {
            return Ok(());
        }
        let old = host.disk.read(&self.record.file)?.map(|contents| contents.bytes);
        if old.as_ref().map(hash) != self.record.hash {
            self.inspect(host);
            host.clock.wake_at_once();
            return Ok(());
        }
        let present = visit.site.text();
        let versions_before = visit.versions.clone();
        self.agree(visit, &present);
        let reading =
            old.as_ref().and_then(|bytes| self.decode(bytes, &present, versions_before.as_ref(), host).ok());
        let (bytes, format) = self.record.format.write(&present, reading.as_ref());
        if reading.is_some_and(|reading| reading.text == present) || old.as_ref() == Some(&bytes) {
            visit.is_behind = false;
            visit.buffers.forget_closed();
        } else {
            visit.planned_write = Some(PlannedWrite { bytes, format, versions_before });
            self.record.synced = None;
        }
        Ok(())
    }

    pub(super) fn write_file(&mut self, visit: &mut Visit, host: &mut Host) -> io::Result<()> {
        let Some(PlannedWrite { bytes, format, versions_before }) = visit.planned_write.take() else {
            return Ok(());
        };
        host.clock.wake_at_once();
        let written =
            if host.can_store { self.put_in_place(&bytes, &versions_before, host) } else { Ok(false) };
        if !matches!(written, Ok(true)) {
            visit.set_versions(versions_before);
            self.inspect(host);
            return written.map(drop);
        }
        if format.charset != self.record.format.charset {
            let former = &self.record.format.charset;
            host.report.notice(
                &self.record.file,
                format_args!("now in UTF-8, as {former} cannot hold the new text"),
            );
        }
        self.record.hash = Some(hash(bytes));
        self.record.format = format;
        self.file_backoff = None;
        visit.is_behind = false;
        visit.last_write = Some(host.clock.now);
        visit.buffers.forget_closed();
        Ok(())
    }

    /// Says whether the file was still as expected.
    fn put_in_place(&self, bytes: &[u8], versions: &Option<Versions>, host: &mut Host) -> io::Result<bool> {
        let file = &self.record.file;
        let Some(expected) = self.record.hash else {
            return match host.disk.create(file, bytes, !host.settings.can_edit) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
                created => created.map(|()| true),
            };
        };
        let Some(displaced) = host.disk.replace(file, bytes, expected, &self.id)? else { return Ok(false) };
        host.displaced.keep(displaced, versions.clone(), host.clock.now);
        Ok(true)
    }
}
