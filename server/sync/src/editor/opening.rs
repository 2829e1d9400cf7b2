//! An editor's request to open a file, which waits until that has a document, and the document a text.

use std::time::{Duration, Instant};

use nebulapad_workspace::text_file::with_lf;
use serde_json::Value;

use super::EditorId;
use super::line::{Line, without_crlf};
use super::rpc::{Message, Open, Refusal, path_of};
use crate::disk::hash;
use crate::document::Document;
use crate::documents::Documents;
use crate::host::Host;
use crate::scan::is_binary;
use crate::target::Target;

const OPENING: Duration = Duration::from_secs(15);

pub struct Opening {
    pub editor: EditorId,
    request: Option<Value>,
    file: String,
    pub open: Open,
    since: Instant,
}

pub fn begin_opening(
    editor: EditorId,
    request: &Message,
    open: Open,
    target: &Target,
    documents: &Documents,
    host: &mut Host,
) -> Result<(), Refusal> {
    let path = path_of(&open.uri)?;
    let file = path.strip_prefix(&target.root).ok().and_then(|file| file.to_str());
    let file = file.filter(|file| target.file.as_deref().is_none_or(|own| own == *file));
    let file = file.ok_or_else(|| Refusal::new("This file is not synced."))?.to_owned();
    if documents.id_of(&file, host).is_none() {
        let is_binary = || is_binary(&host.disk, &file, host.charset).then_some("it is no text");
        let is_read_only = || (!host.settings.can_edit).then_some("the link only lets you read");
        if let Some(objection) = host.rules.objection(&file, false).or_else(is_binary).or_else(is_read_only) {
            return Err(Refusal::new(format!("This file is not synced, as {objection}.")));
        }
        if host.disk.look(&file).map_err(Refusal::new)?.is_none() {
            host.disk.create(&file, open.content.as_bytes(), false).map_err(Refusal::new)?;
        }
    }
    host.editors.openings.push(Opening {
        editor,
        request: request.id.clone(),
        file,
        open,
        since: host.clock.now,
    });
    Ok(())
}

/// Answers the requests whose documents are ready, and says whether one waits for its file to be found.
pub fn open_files(documents: &mut Documents, host: &mut Host) -> bool {
    let mut lacks_document = false;
    for opening in std::mem::take(&mut host.editors.openings) {
        let id = documents.id_of(&opening.file, host).cloned();
        lacks_document |= id.is_none();
        let outcome = match id.and_then(|id| try_to_open(&opening, &id, documents, host)) {
            Some(outcome) => outcome,
            None if host.clock.has_passed(opening.since + OPENING) => {
                Err(Refusal::new("This file's document is not here yet. Saves are synced all the same."))
            }
            None => {
                host.clock.wake_at(host.clock.now + Duration::from_millis(20));
                host.editors.openings.push(opening);
                continue;
            }
        };
        host.editors.answer(opening.editor, opening.request, outcome);
    }
    lacks_document
}

fn try_to_open(
    opening: &Opening,
    id: &str,
    documents: &mut Documents,
    host: &mut Host,
) -> Option<Result<(), Refusal>> {
    let document = documents.get_mut(id)?;
    document.is_sought_until = Some(host.clock.now + Duration::from_millis(100));
    if document.visit.is_none() {
        if document.record.creation.as_ref().is_none_or(|creation| creation.starts_empty) {
            documents.ask_for_visit_first(id);
        }
        return None;
    }
    // A save that came before must be in the text.
    document.inspect(host);
    let is_read = !document.is_changed() || !host.can_store;
    let Document { visit: Some(visit), record, .. } = document else { return None };
    visit.hear(host);
    if !is_read || !visit.is_ready(&mut host.clock) {
        return None;
    }
    let (Open { uri, content, unconfirmed }, present) = (&opening.open, visit.site.text());
    let text = with_lf(content.trim_start_matches('\u{feff}'));
    let mut line = Line::new(uri.clone(), without_crlf(content));
    let is_kept = match unconfirmed {
        _ if text == present => true,
        Some(unconfirmed) => {
            let saved = visit.last_saved_text().into_iter().chain([present.clone()]).map(hash);
            let delivered = Vec::from_iter(saved.chain(record.typed.iter().copied()));
            line.last_typed = Some(hash(line.text()));
            let made =
                visit.edit(&unconfirmed.merge(line.text(), &present, &delivered), record, host.clock.now);
            record.typed.extend(line.last_typed.filter(|_| made.is_ok() && !unconfirmed.is_empty()));
            made.is_ok()
        }
        None => text.is_empty() || visit.has_held(&text),
    };
    if !is_kept {
        // The protocol has the document win, and the text may be no more than the file in a wrong encoding.
        match host.disk.trash_text(&opening.file, text.as_bytes()) {
            Ok(place) => host.report.notice(
                &opening.file,
                format_args!("an editor had another text for it, which is now in {place}"),
            ),
            Err(error) => return Some(Err(Refusal::new(error))),
        }
    }
    visit.buffers.add(opening.editor, line);
    Some(Ok(()))
}
