//! The daemon's end of the edits that pass between it and one buffer.
//!
//! Each side stamps an edit with how many of the other's it has applied. The editor drops one that was made without
//! its own latest. So an edit from the editor says which of ours it has taken, and the rest are moved past it
//! and sent again.

use std::collections::VecDeque;

use super::rpc::{Change, Edit, Message, Position, Refusal, Span};
use crate::delta::Delta;
use crate::disk::{Hash, hash};

const REMEMBERED_TEXTS: usize = 512;

/// Where a text's lines start, and where one more would, in Unicode scalars.
pub struct Lines(Vec<usize>);

impl Lines {
    pub fn of(text: &str) -> Lines {
        let ends = text.split('\n').scan(0, |end, line| {
            *end += line.chars().count() + 1;
            Some(*end)
        });
        Lines([0].into_iter().chain(ends).collect())
    }

    /// A position past the end of its line, or of the text, means that end.
    pub fn offset(&self, Position { line, character }: Position) -> usize {
        match self.0.get(line..).and_then(|rest| rest.first_chunk()) {
            Some([start, next]) => start.saturating_add(character).min(next - 1),
            None => self.0[self.0.len() - 1] - 1,
        }
    }

    pub fn span(&self, start: usize, end: usize) -> Span {
        let position = |offset: usize| {
            let line = self.0.partition_point(|start| *start <= offset) - 1;
            Position { line, character: offset - self.0[line] }
        };
        Span { start: position(start), end: position(end) }
    }
}

/// Lines end in LF here. An editor with other line ends counts lines and characters alike.
pub fn without_crlf(text: &str) -> String {
    text.replace("\r\n", "\n")
}

pub fn changes_of(delta: &Delta, text: &str) -> Vec<Change> {
    let lines = Lines::of(text);
    let edits = delta.edits().iter();
    edits
        .map(|edit| Change {
            range: lines.span(edit.range.start, edit.range.end),
            replacement: edit.text.clone(),
        })
        .collect()
}

pub fn delta_of(changes: &[Change], text: &str) -> Result<Delta, Refusal> {
    let lines = Lines::of(text);
    let mut delta = Delta::default();
    let mut passed = 0;
    let mut placed = Vec::from_iter(changes.iter().map(|Change { range, replacement }| {
        let start = lines.offset(range.start);
        let end = lines.offset(range.end);
        (start.min(end), start.max(end), replacement)
    }));
    placed.sort_by_key(|(start, end, _)| (*start, *end));
    for (start, end, replacement) in placed {
        if start < passed {
            return Err(Refusal::new("The ranges of one edit overlap."));
        }
        delta.push(start..end, &without_crlf(replacement));
        passed = end;
    }
    Ok(delta)
}

struct Sent {
    delta: Delta,
    undo: Delta,
}

#[derive(Default)]
pub struct Line {
    pub uri: String,
    /// The buffer, once it has taken all that was sent.
    text: String,
    unconfirmed: VecDeque<Sent>,
    /// How many of our edits the editor has confirmed, and how many of its own have come.
    confirmed: u64,
    received: u64,
    unsent: Vec<Message>,
    /// Of the texts that the buffer may have held lately.
    held: VecDeque<Hash>,
    /// Of the one that it held just after its last edit.
    pub last_typed: Option<Hash>,
}

impl Line {
    pub fn new(uri: String, text: String) -> Line {
        let mut line = Line { uri, ..Line::default() };
        line.set_text(text);
        line
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn has_held(&self, text: &str) -> bool {
        self.held.contains(&hash(text))
    }

    fn set_text(&mut self, text: String) {
        if self.held.len() == REMEMBERED_TEXTS {
            self.held.pop_front();
        }
        self.held.push_back(hash(&text));
        self.text = text;
    }

    /// `delta` is for [`Line::text`].
    pub fn send(&mut self, delta: Delta) {
        if delta.is_empty() {
            return;
        }
        let edit =
            Edit { uri: self.uri.clone(), revision: self.received, delta: changes_of(&delta, &self.text) };
        self.unsent.push(Message::notification("edit", edit));
        let (text, undo) = delta.apply(&self.text);
        self.set_text(text);
        self.unconfirmed.push_back(Sent { delta, undo });
    }

    /// Takes the editor's edit, and gives it as a delta for the [`Line::text`] of just before.
    pub fn receive(&mut self, revision: u64, changes: &[Change]) -> Result<Delta, Refusal> {
        let taken =
            revision.checked_sub(self.confirmed).filter(|taken| *taken <= self.unconfirmed.len() as u64);
        let taken = taken
            .ok_or_else(|| Refusal::new(format!("The revision {revision} does not fit the edits so far.")))?;
        let dropped = self.unconfirmed.iter().skip(taken as usize);
        let buffer = dropped.rev().fold(self.text.clone(), |text, each| each.undo.apply(&text).0);
        let mut typed = delta_of(changes, &buffer)?;

        self.confirmed = revision;
        self.received += 1;
        self.unsent.clear();
        self.set_text(typed.apply(&buffer).0);
        self.last_typed = self.held.back().copied();
        for Sent { delta, .. } in std::mem::take(&mut self.unconfirmed).into_iter().skip(taken as usize) {
            // The typist goes first, and so can type on without a break.
            self.send(delta.after(&typed, false));
            typed = typed.after(&delta, true);
        }
        Ok(typed)
    }

    pub fn take_unsent(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.unsent)
    }
}
