//! Finds where a text refers to files.

use std::collections::BTreeSet;
use std::ops::Range;

use percent_encoding::percent_decode_str;
use pulldown_cmark::{Event, LinkType, Options, Parser, Tag};

use crate::attachment_name::{AttachmentName, HASH_DIGITS};
use crate::folder::path;
use crate::sync::delta::Delta;
use crate::sync::scan::ATTACHMENTS;

struct Reference {
    /// As it is written.
    address: String,
    /// The bytes of the address, or of the whole of Obsidian's `![[name]]`.
    place: Range<usize>,
    is_by_name: bool,
}

/// Whether it may name a file here that is no note.
fn is_local(address: &str) -> bool {
    let extension = &path::split(address).1[path::stem(address).len()..];
    !address.contains(':') && !address.starts_with("//") && !matches!(extension, "" | ".md")
}

fn references_in(text: &str) -> Vec<Reference> {
    let mut found = Vec::new();
    if !["](", "]:", "[[", "src=", "href="].iter().any(|sign| text.contains(sign)) {
        return found;
    }
    let mut add = |address: &str, within: &Range<usize>, is_by_name: bool| {
        let at = text[within.clone()].rfind(address).map(|at| within.start + at);
        let place = if is_by_name { Some(within.clone()) } else { at.map(|at| at..at + address.len()) };
        found.extend(place.filter(|_| is_local(address)).map(|place| Reference {
            address: address.into(),
            place,
            is_by_name,
        }));
    };
    let parser = Parser::new_ext(text, Options::ENABLE_WIKILINKS | Options::ENABLE_FOOTNOTES);
    for (_, definition) in parser.reference_definitions().iter() {
        add(&definition.dest, &definition.span, false);
    }
    for (event, place) in parser.into_offset_iter() {
        match event {
            Event::Start(Tag::Link { link_type, dest_url, .. } | Tag::Image { link_type, dest_url, .. }) => {
                match link_type {
                    LinkType::Inline => add(&dest_url, &place, false),
                    LinkType::WikiLink { .. } => {
                        let end =
                            text[place.start..].find("]]").map_or(place.end, |end| place.start + end + 2);
                        add(&dest_url, &(place.start..end), true);
                    }
                    _ => {}
                }
            }
            Event::Html(html) | Event::InlineHtml(html) => {
                let values = [" src=\"", " href=\""].into_iter().flat_map(|start| html.split(start).skip(1));
                values
                    .filter_map(|rest| rest.split_once('"'))
                    .for_each(|(address, _)| add(address, &place, false));
            }
            _ => {}
        }
    }
    found.sort_by_key(|reference| reference.place.start);
    found
}

/// The addresses of local files that a Markdown text links to.
pub fn addresses_in(text: &str) -> BTreeSet<String> {
    references_in(text).into_iter().map(|reference| reference.address).collect()
}

/// Where an address leads from a directory, unless it leaves the root.
pub fn resolve(directory: &str, address: &str) -> Option<String> {
    let start = if address.starts_with('/') { "" } else { directory };
    let (address, mut names) =
        (percent_decode_str(address).decode_utf8().ok()?, Vec::from_iter(start.split_terminator('/')));
    for name in address.split('/') {
        match name {
            "" | "." => {}
            ".." => drop(names.pop()?),
            name => names.push(name),
        }
    }
    Some(names.join("/"))
}

/// Makes the links to `address` lead to an attachment.
pub fn redirect(text: &str, address: &str, attachment: &AttachmentName) -> Delta {
    let (mut delta, mut passed, mut chars) = (Delta::default(), 0, 0);
    for Reference { place, is_by_name, .. } in
        references_in(text).into_iter().filter(|each| each.address == address)
    {
        if place.start < passed {
            continue;
        }
        let start = chars + text[passed..place.start].chars().count();
        chars = start + text[place.clone()].chars().count();
        passed = place.end;
        let written = match is_by_name {
            true => as_markdown(&text[place], address, attachment),
            false => attachment.path(),
        };
        delta.push(start..chars, &written);
    }
    delta
}

fn as_markdown(named: &str, address: &str, attachment: &AttachmentName) -> String {
    // Behind an image's bar, Obsidian takes a size.
    let is_size = |label: &str| label.chars().all(|c| c.is_ascii_digit() || c == 'x');
    let label =
        named.trim_end_matches(']').split_once('|').map(|(_, label)| label).filter(|label| !is_size(label));
    let is_image = |extension: &str| attachment.as_str().ends_with(extension);
    let shows = named.starts_with('!')
        && [".png", ".jpg", ".jpeg", ".gif", ".webp", ".avif", ".bmp", ".svg"].into_iter().any(is_image);
    let label = label.unwrap_or(path::split(address).1).replace(['[', ']'], "");
    format!("{}[{label}]({})", if shows { "!" } else { "" }, attachment.path())
}

/// The attachments that a text names, in code and comments too, as the server counts them.
pub fn mentions_in(text: &str) -> BTreeSet<String> {
    let name_at = |rest: &str| {
        let tail = rest.get(HASH_DIGITS..)?.strip_prefix('.').unwrap_or_default();
        let extension = tail.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(tail.len());
        AttachmentName::parse(&rest[..HASH_DIGITS + if extension > 0 { 1 + extension } else { 0 }])
    };
    text.split(&format!("{ATTACHMENTS}/")).skip(1).filter_map(name_at).map(|name| name.to_string()).collect()
}
