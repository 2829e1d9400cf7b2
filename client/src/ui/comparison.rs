//! Shows two texts as one, with what was added and removed marked.

use treedoc::diff;
use treedoc::sync::{Author, Change, Passage};
use yew::prelude::*;

use crate::browser;

/// Of a long unchanged passage, this much shows on either side of a change.
const CONTEXT_BYTES: usize = 600;
/// A page that laid out more than this would freeze.
const SHOWN_BYTES: usize = 400_000;

pub fn compare(old: &str, new: &str) -> Vec<Passage> {
    let (mut passages, mut rest, mut done) = (Vec::new(), old.chars(), 0);
    let mut push =
        |change, text: String| passages.extend((!text.is_empty()).then_some(Passage { change, text }));
    for edit in diff::words(old, new) {
        push(Change::Kept, rest.by_ref().take(edit.range.start - done).collect());
        push(Change::Removed(Author::NOBODY), rest.by_ref().take(edit.range.len()).collect());
        push(Change::Added(Author::NOBODY), edit.text.into());
        done = edit.range.end;
    }
    push(Change::Kept, rest.collect());
    passages
}

/// The text with no more than `head` and `tail` bytes of its ends, if it is much longer than that.
pub fn abridged(text: &str, head: usize, tail: usize) -> Html {
    if text.len() <= head + tail + CONTEXT_BYTES {
        return html! { {text} };
    }
    let boundary = |offset| (0..=offset).rev().find(|offset| text.is_char_boundary(*offset)).unwrap_or(0);
    let (start, end) = (boundary(head), boundary(text.len() - tail));
    let skipped = browser::format_count(text[start..end].chars().count(), "character");
    html! { <>{&text[..start]}<span class="skipped">{format!("{skipped} not shown")}</span>{&text[end..]}</> }
}

pub fn whole(text: &str) -> Html {
    abridged(text, SHOWN_BYTES / 2, SHOWN_BYTES / 2)
}

pub fn marked(passages: &[Passage], name: impl Fn(Author) -> Option<String>) -> Html {
    let credit = |verb, author| name(author).map(|name| format!("{verb} by {name}"));
    let context = |shown: bool| if shown { CONTEXT_BYTES } else { 0 };
    let mark = |(index, Passage { change, text }): (usize, &Passage)| match *change {
        Change::Kept if passages.len() == 1 => whole(text),
        Change::Kept => abridged(text, context(index > 0), context(index + 1 < passages.len())),
        Change::Added(author) => html! { <ins title={credit("Added", author)}>{whole(text)}</ins> },
        Change::Removed(author) => html! { <del title={credit("Removed", author)}>{whole(text)}</del> },
    };
    passages.iter().enumerate().map(mark).collect()
}
