//! A text beside its folded form, and the way from a match in that back to the words as they were written.

use super::fold::{fold, push_folded};
use crate::store::Placement;

/// Finding a place folds the text again, from a waypoint that is at most this many bytes before it.
const BETWEEN_WAYPOINTS: usize = 4096;
const CHARS_BEFORE: usize = 40;
const SNIPPET_CHARS: usize = 160;

pub struct Searchable {
    /// That of the placement which it was made for.
    pub revision: u64,
    /// These three are folded.
    pub name: String,
    pub title_and_path: String,
    pub body: String,
    written: String,
    /// Pairs of an offset in `body`, and that of the same place in `written`.
    waypoints: Vec<(usize, usize)>,
}

impl Searchable {
    pub fn new(placement: &Placement, written: String) -> Searchable {
        let (mut body, mut waypoints) = (String::with_capacity(written.len()), Vec::new());
        for (offset, character) in written.char_indices() {
            // At white space, the folding depends on what came before.
            if offset >= (waypoints.len() + 1) * BETWEEN_WAYPOINTS && !character.is_whitespace() {
                waypoints.push((body.len(), offset));
            }
            push_folded(&mut body, character);
        }
        Searchable {
            revision: placement.revision,
            name: fold(nebulapad_workspace::path::stem(&placement.path)),
            title_and_path: fold(&format!("{} {}", placement.title, placement.path)),
            body,
            written,
            waypoints,
        }
    }

    pub fn bytes(&self) -> usize {
        self.body.capacity() + self.written.capacity() + self.name.len() + self.title_and_path.len()
    }

    fn written_offset(&self, in_body: usize) -> usize {
        let passed = self.waypoints.partition_point(|(offset, _)| *offset <= in_body);
        let (body_start, start) = self.waypoints[..passed].last().copied().unwrap_or_default();
        let mut folded = String::new();
        for (offset, character) in self.written[start..].char_indices() {
            push_folded(&mut folded, character);
            if body_start + folded.len() > in_body {
                return start + offset;
            }
        }
        self.written.len()
    }

    /// The words around an offset in `body`, on one line.
    pub fn snippet(&self, in_body: usize) -> String {
        let found = self.written_offset(in_body);
        let before =
            self.written[..found].char_indices().rev().take(CHARS_BEFORE).take_while(|(_, c)| *c != '\n');
        let mut start = before.last().map_or(found, |(offset, _)| offset);
        let is_cut = start > 0 && !self.written[..start].ends_with('\n');
        if is_cut && let Some(space) = self.written[start..found].find(' ') {
            start += space;
        }
        let rest = &self.written[start..];
        let end = rest.char_indices().nth(SNIPPET_CHARS).map_or(rest.len(), |(offset, _)| offset);
        let words = Vec::from_iter(rest[..end].split_whitespace()).join(" ");
        let ellipsis = |is_needed| if is_needed { "…" } else { "" };
        format!("{}{words}{}", ellipsis(is_cut), ellipsis(!rest[end..].trim_start().is_empty()))
    }
}
