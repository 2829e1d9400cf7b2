//! New files that are documents under other names.

use std::collections::HashMap;
use std::io;

use nebulapad_system::clock::unix_time;
use nebulapad_workspace::path;

use super::Folder;
use crate::delta::Delta;
use crate::disk::{Stamp, hash};
use crate::document::Document;
use crate::documents::Documents;
use crate::host::Host;

/// For this long after somebody has renamed a document, an editor may save it under its former name.
const FORMER_NAME_SECONDS: u64 = 24 * 3600;
/// With more pairs than this, only those with one inode or one name are compared.
const MOST_COMPARISONS: usize = 400;

/// Whether one text could be the other after some editing.
fn is_alike(old: &str, new: &str) -> bool {
    let deleted: usize = Delta::between(old, new).edits().iter().map(|edit| edit.range.len()).sum();
    let old_chars = old.chars().count();
    old_chars > 0 && 2 * (old_chars - deleted) > old_chars.max(new.chars().count() / 2)
}

/// How much speaks for a file being the one that a document misses, apart from its text.
fn hints(document: &Document, name: &str, stamp: Stamp) -> u8 {
    let has_inode = document.stamp.is_some_and(|known| known.inode == stamp.inode);
    2 * u8::from(has_inode) + u8::from(path::split(&document.record.file).1 == name)
}

impl Folder {
    /// Pairs missing files with new ones that are the same, or much alike.
    pub fn find_renames(&mut self, documents: &mut Documents, host: &mut Host) {
        let settled = self.new_files.settled();
        if settled.is_empty() || !host.settings.can_edit {
            return;
        }
        let mut missing = Vec::from_iter(documents.all().filter(|document| document.is_absent()));
        let mut unpaired = Vec::new();
        let mut pairs = Vec::new();
        for file in settled {
            if missing.is_empty() {
                break;
            }
            let Ok(Some(contents)) = host.disk.read(&file) else { continue };
            let hash = Some(hash(&contents.bytes));
            let name = path::split(&file).1;
            let same = missing.iter().enumerate().filter(|(_, document)| document.record.hash == hash);
            match same.max_by_key(|(_, document)| hints(document, name, contents.stamp)) {
                Some((index, _)) => pairs.push((missing.swap_remove(index).id.clone(), file)),
                None => unpaired.push((file, contents)),
            }
        }
        let compares_all = unpaired.len() * missing.len() <= MOST_COMPARISONS;
        for (file, contents) in unpaired {
            let hints = |document: &Document| hints(document, path::split(&file).1, contents.stamp);
            let had_this_text = |document: &Document| {
                // A renamed file is still in the encoding that its document knows.
                let text = match document.record.format.read(&contents.bytes, host.charset) {
                    Ok(reading) => reading.text,
                    // One with a few damaged bytes is refused, but must keep its document.
                    Err(_) => document.record.format.decode_leniently(&contents.bytes).into(),
                };
                matches!(host.state.versions(&document.id), Ok(Some(versions)) if is_alike(&versions.last_text(), &text))
            };
            let likely =
                missing.iter().enumerate().filter(|(_, document)| compares_all || hints(document) > 0);
            if let Some((index, _)) = likely
                .filter(|(_, document)| had_this_text(document))
                .max_by_key(|(_, document)| hints(document))
            {
                pairs.push((missing.swap_remove(index).id.clone(), file));
            }
        }
        pairs.retain(|(_, file)| host.rules.objection(file, false).is_none());
        for (id, file) in &pairs {
            self.new_files.remove(file);
            documents.set_file(id, file, host);
            let Some(document) = documents.get_mut(id) else { continue };
            document.record.is_moved = true;
            document.look_for_attachments();
            documents.ask_for_visit(id);
        }
        self.due.extend(pairs.into_iter().map(|(id, _)| id));
        self.take_saves_under_former_names(documents, host);
    }

    fn take_saves_under_former_names(&mut self, documents: &mut Documents, host: &mut Host) {
        let recently_renamed = documents.all().filter_map(|document| {
            let (file, time) = document.record.former_name.clone()?;
            (unix_time().abs_diff(time) < FORMER_NAME_SECONDS).then(|| (file, document.id.clone()))
        });
        let by_former_name = HashMap::<_, _>::from_iter(recently_renamed);
        for file in self.new_files.settled() {
            let Some(document) = by_former_name.get(&file).and_then(|id| documents.get_mut(id)) else {
                continue;
            };
            // If that fails, it becomes a document of its own.
            if let Ok(true) = take_save(&file, document, host) {
                self.new_files.remove(&file);
                let id = document.id.clone();
                documents.ask_for_visit(&id);
            }
        }
    }
}

/// Makes `file` a save of the document's own file, if it is like that.
fn take_save(file: &str, document: &mut Document, host: &mut Host) -> io::Result<bool> {
    let (Some(contents), Some(expected)) = (host.disk.read(file)?, document.record.hash) else {
        return Ok(false);
    };
    let (Ok(Some(versions)), Ok(saved)) =
        (host.state.versions(&document.id), document.record.format.read(&contents.bytes, host.charset))
    else {
        return Ok(false);
    };
    let own = document.record.file.clone();
    if ![versions.last_text(), versions.last_saved_text()].iter().any(|known| is_alike(known, &saved.text)) {
        return Ok(false);
    }
    let Some(displaced) = host.disk.replace(&own, &contents.bytes, expected, &document.id)? else {
        return Ok(false);
    };
    host.displaced.keep(displaced, Some(versions), host.clock.now);
    document.inspect(host);
    host.disk.trash(file)?;
    host.report.notice(file, format_args!("this is now called {own}, so the save has gone there"));
    Ok(true)
}
