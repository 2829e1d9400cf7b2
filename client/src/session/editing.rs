//! The user's changes, on their way from the editor and the interface into the replica.

use std::ops::Range;

use treedoc::sync::{Author, Person};
use treedoc::{Splice, Text, Utf16, diff};
use wasm_bindgen::prelude::wasm_bindgen;
use web_sys::Element;

use super::{Session, State};
use crate::browser;
use crate::editor::{self, Editor};
use crate::profile::{colour, stranger};
use crate::storage::recovered::{self, RecoveredCopy};

/// What the editor calls.
#[wasm_bindgen]
pub struct Host(Session);

#[wasm_bindgen]
impl Host {
    /// The ranges are in order, in the offsets before any of the changes.
    pub fn edit(&self, offsets: Vec<u32>, texts: Vec<String>) -> bool {
        let deletes = offsets.chunks(2).any(|range| range[0] < range[1]);
        self.0.paint_first();
        let taken = self.0.update(|state| {
            state.refusal = state.edit(&offsets, &texts).err();
            state.refusal.is_none()
        });
        if taken && deletes {
            self.0.retry_after_deletion();
        }
        taken
    }

    pub fn refuse(&self, reason: String) {
        self.0.update(|state| state.refusal = Some(reason));
    }

    pub fn length(&self) -> u32 {
        self.0.read(|state| {
            let text = state.nebula.replica().text();
            text.to_utf16(text.len()).0
        })
    }

    /// Adds to the replica whatever only the editor shows, and gives the splices that the editor then lacks.
    pub fn reconcile(&self, shown: &str) -> String {
        let mut splices = Vec::new();
        if self.0.read(|state| *state.nebula.replica().text() != *shown) {
            let shown = Text::from(shown);
            self.0.update(|state| state.adopt_surplus(&shown));
            splices = as_splices(&shown, diff::scalars(&shown.to_string(), &self.0.text()));
        }
        browser::to_json(&editor::columns(splices))
    }

    pub fn moved(&self) {
        self.0.count_words();
        self.0.send_presence_soon();
    }

    pub fn scrolled(&self) {
        self.0.0.on_scroll.borrow().emit(());
    }

    pub fn authors(&self, from: u32, to: u32) -> String {
        self.0.read(|state| {
            let (replica, range) = (state.nebula.replica(), state.positions(from, to).unwrap_or_default());
            let spans =
                state.nebula.authors(range).into_iter().filter(|(_, author)| *author != Author::NOBODY);
            let spans = spans.map(|(range, author)| {
                let person = Person::of(author, replica).unwrap_or_else(|| stranger(author));
                let [from, to] = [range.start, range.end].map(|position| replica.text().to_utf16(position).0);
                (from, to, colour(&person), person.name)
            });
            browser::to_json(&spans.collect::<Vec<_>>())
        })
    }
}

/// Each splice is in the offsets that the one before it leaves.
fn as_splices(text: &Text, edits: Vec<diff::Replacement>) -> Vec<Splice> {
    let splice = |edit: diff::Replacement| Splice {
        range: text.to_utf16(edit.range.start)..text.to_utf16(edit.range.end),
        text: edit.text.into(),
    };
    edits.into_iter().rev().map(splice).collect()
}

impl State {
    /// Only a fault makes the editor differ from the replica, and then nobody knows which side is
    /// right. What either lacks may be somebody's words, so nothing is deleted.
    fn adopt_surplus(&mut self, shown: &Text) {
        if self.access.viewing {
            return;
        }
        let mut restored = 0;
        for edit in diff::scalars(&shown.to_string(), &self.nebula.replica().text().to_string()) {
            let at = edit.range.start + restored;
            // The position is within the text, and this takes out the only other cause of an error.
            drop(self.nebula.edit(at..at, &shown.slice(edit.range).replace('\r', "\n")));
            restored += edit.text.chars().count();
        }
        self.text_changed();
        self.mended = true;
    }

    fn positions(&self, from: u32, to: u32) -> Result<Range<usize>, treedoc::Error> {
        let text = self.nebula.replica().text();
        Ok(text.position_at(Utf16(from))?..text.position_at(Utf16(to))?)
    }

    fn edit(&mut self, offsets: &[u32], texts: &[String]) -> Result<(), String> {
        let failed = |error| format!("That change could not be made: {error}.");
        let ranges = offsets.chunks(2).map(|range| self.positions(range[0], range[1]));
        let ranges = ranges.collect::<Result<Vec<_>, _>>().map_err(failed)?;
        // All that the replica would refuse is refused here, before any part of the change is made.
        if texts.iter().any(|text| text.contains('\r')) {
            return Err(failed(treedoc::Error::Malformed("text has a carriage return")));
        }

        // The document records its authors' names, for history and for author colours.
        let (replica, key) = (self.nebula.replica(), self.profile.author.property_key());
        let signature =
            Some(self.profile.person.property_value()).filter(|value| replica.property(&key) != Some(value));
        let added = texts.iter().map(String::len).sum::<usize>();
        let removed = || ranges.iter().map(|range| replica.text().slice(range.clone()).len()).sum::<usize>();
        let room = self.max_document_bytes.saturating_sub(replica.len_bytes());
        if added > room && added > room + removed() {
            return Err(format!(
                "That would take the document past its size limit of {}, so it was not added.",
                browser::format_size(self.max_document_bytes)
            ));
        }
        if let Some(value) = signature.filter(|value| added + key.len() + value.len() <= room) {
            self.nebula.set_property(&key, &value).map_err(failed)?;
        }
        // What frees room goes first, so that the server never sees more than the end result.
        let shifts =
            ranges.iter().scan(0, |removed, range| Some(std::mem::replace(removed, *removed + range.len())));
        let starts: Vec<usize> =
            ranges.iter().zip(shifts).map(|(range, removed)| range.start - removed).collect();
        ranges.into_iter().rev().try_for_each(|range| self.nebula.edit(range, "")).map_err(failed)?;
        starts
            .into_iter()
            .zip(texts)
            .rev()
            .try_for_each(|(at, text)| self.nebula.edit(at..at, text))
            .map_err(failed)?;
        self.text_changed();
        Ok(())
    }
}

impl Session {
    pub fn attach_editor(&self, parent: &Element) -> Editor {
        self.detach_editor();
        let editor =
            Editor::new(parent, &self.text(), self.read(|state| state.access.viewing), Host(self.clone()));
        self.with(|state| {
            state.editor = Some(editor.clone());
            state.roster.replace_all();
        });
        self.count_words();
        self.place_peers();
        self.send_presence_soon();
        editor
    }

    pub fn detach_editor(&self) {
        if let Some(editor) = self.with(|state| state.editor.take()) {
            editor.destroy();
        }
    }

    fn count_words(&self) {
        let words = self.editor().map_or(0, |editor| editor.words());
        self.with(|state| state.words = words);
        self.notify();
    }

    pub fn text(&self) -> String {
        self.read(|state| state.nebula.replica().text().to_string())
    }

    pub fn set_property(&self, key: &str, value: &str) {
        self.update(|state| {
            if !state.access.viewing && state.nebula.replica().property(key) != Some(value) {
                let refusal = state.nebula.set_property(key, value).err();
                state.refusal = refusal.map(|error| format!("That could not be set: {error}."));
                state.modified = browser::now();
            }
        });
    }

    /// Makes the text equal to `new` by a small edit, which the user can undo. Says whether it was taken.
    pub fn set_text(&self, new: &str) -> bool {
        let splices = self.read(|state| {
            let text = state.nebula.replica().text();
            as_splices(text, diff::words(&text.to_string(), new))
        });
        let (offsets, texts) = editor::columns(splices);
        self.editor().is_some_and(|editor| editor.change(offsets, texts))
    }

    pub fn insert_at_caret(&self, text: String) {
        if let Some(editor) = self.editor() {
            editor.change(vec![editor.selection()[1]; 2], vec![text]);
        }
    }

    pub fn dismiss_refusal(&self) {
        self.update(|state| state.refusal = None);
    }

    pub fn dismiss_mending(&self) {
        self.update(|state| state.mended = false);
    }

    pub fn apply_copy(&self, copy: &RecoveredCopy) {
        if self.set_text(&copy.text) {
            self.drop_copy(copy);
        }
    }

    pub fn drop_copy(&self, copy: &RecoveredCopy) {
        let key = copy.key.clone();
        self.update(|state| {
            state.recovered.retain(|held| held.key != key);
            state.journal.discard(&key);
        });
        self.spawn(async move |session| {
            // The edit that applied the copy reaches storage before the copy leaves it.
            while !session.read(|state| state.journal.is_settled() && !state.would_lose_text()) {
                if session.read(|state| state.closed && state.would_lose_text()) {
                    return;
                }
                gloo_timers::future::TimeoutFuture::new(10).await;
            }
            drop(recovered::discard(&key).await);
        });
    }
}
