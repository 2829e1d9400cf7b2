//! The editors' buffers that show one document.

use treedoc::Effect;
use treedoc::driver::Driver;

use super::EditorId;
use super::carets::{Caret, Carets};
use super::line::{Line, Lines};
use super::rpc::{Cursor, Message};
use crate::delta::Delta;
use crate::disk::Hash;
use crate::document::person;
use crate::host::Host;

/// More changes than this at once, as in a catch-up, are found again by comparing the texts.
const MOST_EFFECTS: usize = 64;

#[derive(Default)]
pub struct Buffers {
    open: Vec<(EditorId, Line)>,
    /// The file may yet turn out to hold what one of these has saved.
    closed: Vec<Line>,
    pub carets: Carets,
}

impl Buffers {
    pub fn are_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub fn editors(&self) -> impl Iterator<Item = EditorId> {
        self.open.iter().map(|(editor, _)| *editor)
    }

    pub(super) fn add(&mut self, editor: EditorId, line: Line) {
        self.close(editor, Some(&line.uri));
        self.open.push((editor, line));
        self.carets.greet_editor();
    }

    pub(super) fn line(&mut self, editor: EditorId, uri: &str) -> Option<&mut Line> {
        self.open.iter_mut().find(|(holder, line)| *holder == editor && line.uri == uri).map(|(_, line)| line)
    }

    /// Without a `uri`, all of that editor's.
    pub(super) fn close(&mut self, editor: EditorId, uri: Option<&str>) {
        let closing = self
            .open
            .extract_if(.., |(holder, line)| *holder == editor && uri.is_none_or(|uri| line.uri == uri));
        self.closed.extend(closing.map(|(_, line)| line));
        if self.open.is_empty() && self.carets.own.is_some() {
            self.carets.move_own(None);
        }
    }

    /// Whether a file with this text may be an editor's own save, whose edits have come already.
    pub fn have_held(&self, text: &str) -> bool {
        self.open.iter().map(|(_, line)| line).chain(&self.closed).any(|line| line.has_held(text))
    }

    pub(super) fn last_typed(&self) -> Vec<Hash> {
        self.open.iter().filter_map(|(_, line)| line.last_typed).collect()
    }

    pub fn forget_closed(&mut self) {
        self.closed.clear();
    }

    /// Passes on an edit from this side, to those whose text is still the one `before` it.
    pub fn show(&mut self, delta: &Delta, before: &str) {
        self.carry_caret(delta);
        for (_, line) in self.open.iter_mut().filter(|(_, line)| line.text() == before) {
            line.send(delta.clone());
        }
    }

    pub fn show_effects(&mut self, effects: &[Effect]) {
        if self.open.is_empty() {
            return;
        }
        for effect in effects {
            let Effect::Text { range, text, .. } = effect else { continue };
            let delta = Delta::of(range.clone(), text);
            self.carry_caret(&delta);
            for (_, line) in self.open.iter_mut().filter(|_| effects.len() <= MOST_EFFECTS) {
                line.send(delta.clone());
            }
        }
    }

    fn carry_caret(&mut self, delta: &Delta) {
        self.carets.own = self.carets.own.map(|(anchor, head)| (delta.carry(anchor), delta.carry(head)));
    }

    /// Makes every buffer's text the site's. So an edit that was refused is taken back.
    pub(super) fn align(&mut self, present: &str) {
        for (_, line) in self.open.iter_mut().filter(|(_, line)| line.text() != present) {
            line.send(Delta::from(treedoc::diff::scalars(line.text(), present)));
        }
    }

    pub fn tell(&mut self, driver: &mut Driver, host: &mut Host) {
        let moved = self.carets.take_moved(driver);
        self.carets.show_own(driver, person(&host.settings));
        if self.open.is_empty() {
            return;
        }
        let present = driver.nebula().replica().text().to_string();
        self.align(&present);
        let lines = Lines::of(if moved.is_empty() { "" } else { &present });
        for (editor, line) in &mut self.open {
            line.take_unsent().into_iter().for_each(|message| host.editors.tell(*editor, message));
            for Caret { id, name, ends } in &moved {
                let ranges = Vec::from_iter(ends.map(|(anchor, head)| lines.span(anchor, head)));
                let cursor = Cursor {
                    uri: line.uri.clone(),
                    ranges,
                    userid: Some(id.to_string()),
                    name: Some(name.clone()),
                };
                host.editors.tell(*editor, Message::notification("cursor", cursor));
            }
        }
    }
}
