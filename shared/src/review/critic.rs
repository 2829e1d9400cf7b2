//! The text with its open threads, as CriticMarkup.
//!
//! That has no escapes and does not nest. So a passage that overlaps an earlier one, or holds one of the
//! marks, is left unmarked, and its comment quotes it instead. Rejecting all gives the text back.

use std::ops::Range;

use super::{Location, State, Thread};
use crate::Text;

const MARKS: [&str; 11] = ["{++", "++}", "{--", "--}", "{~~", "~>", "~~}", "{==", "==}", "{>>", "<<}"];

fn is_plain(words: &str) -> bool {
    !MARKS.iter().any(|mark| words.contains(mark))
}

fn push_comment(out: &mut String, parts: &[&str]) {
    // A comment ends at the first closing mark, and tools look for the other marks even inside one.
    let words = MARKS
        .iter()
        .fold(parts.concat(), |words, mark| words.replace(mark, &[&mark[..1], " ", &mark[1..]].concat()));
    out.extend(["{>>", &words, "<<}"]);
}

fn push_passage(out: &mut String, passage: &str, replacement: Option<&str>) {
    match (passage, replacement) {
        ("", None) => {}
        (_, None) => out.extend(["{==", passage, "==}"]),
        ("", Some(new)) => out.extend(["{++", new, "++}"]),
        (_, Some("")) => out.extend(["{--", passage, "--}"]),
        (_, Some(new)) => out.extend(["{~~", passage, "~>", new, "~~}"]),
    }
}

fn push_words(out: &mut String, thread: &Thread, is_marked: bool) {
    let (name, quoted) = (&thread.by.person.name, thread.quote.text());
    match (&thread.replacement, is_marked) {
        (Some(_), true) => push_comment(out, &["Suggested by ", name]),
        (Some(new), false) => push_comment(out, &[name, " suggested “", new, "” for “", quoted, "”"]),
        (None, false) => push_comment(out, &["About “", quoted, "”"]),
        (None, true) => {}
    }
    for message in &thread.messages {
        push_comment(out, &[&message.by.person.name, ": ", &message.body]);
    }
}

/// `text` with those of the `threads` that are open, each at its location.
pub fn critic_markup<'a>(text: &Text, threads: impl IntoIterator<Item = (&'a Thread, Location)>) -> String {
    let mut open = Vec::<(Range<usize>, &Thread, bool)>::new();
    for (thread, location) in threads.into_iter().filter(|(thread, _)| thread.state == State::Open) {
        let is_current = !location.is_detached && !thread.is_outdated(text, &location);
        let order = |range: &Range<usize>, thread: &Thread| (range.start, range.end, thread.by.time);
        let at =
            open.partition_point(|(range, other, _)| order(range, other) <= order(&location.range, thread));
        open.insert(at, (location.range, thread, is_current));
    }

    let (mut out, mut written) = (String::new(), 0);
    for (index, (range, thread, is_current)) in open.iter().enumerate() {
        let (passage, replacement) = (text.slice(range.clone()), thread.replacement.as_deref());
        // A suggestion is worth more than the highlight of a comment around it.
        let within = open[index + 1..].iter().take_while(|(other, ..)| other.start < range.end);
        let gives_way =
            replacement.is_none() && within.into_iter().any(|(_, other, _)| other.replacement.is_some());
        let is_free = range.start >= written && !gives_way;
        let is_marked = *is_current && is_free && is_plain(&passage) && replacement.is_none_or(is_plain);
        if range.start > written {
            out += &text.slice(written..range.start);
            written = range.start;
        }
        if is_marked {
            push_passage(&mut out, &passage, replacement);
            written = range.end;
        }
        push_words(&mut out, thread, is_marked);
    }
    out + &text.slice(written..text.len())
}
