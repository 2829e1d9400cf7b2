//! Finds where a text refers to files.

use std::collections::BTreeSet;
use std::ops::Range;

use percent_encoding::percent_decode_str;
use pulldown_cmark::{Event, LinkType, Options, Parser, Tag};

use crate::attachment_name::{AttachmentName, HASH_DIGITS};
use crate::folder::path;
use crate::sync::delta::Delta;
use crate::sync::scan::ATTACHMENTS;

const IMAGE_EXTENSIONS: [&str; 8] = [".png", ".jpg", ".jpeg", ".gif", ".webp", ".avif", ".bmp", ".svg"];

struct Reference {
    /// As it is written.
    address: String,
    /// The bytes of the address, or of the whole of Obsidian's `![[name]]`.
    place: Range<usize>,
    is_by_name: bool,
}

/// Whether it may name a file here that is neither a note nor one of Obsidian's canvases.
fn is_local(address: &str) -> bool {
    let extension = &path::split(address).1[path::stem(address).len()..];
    !address.contains(':') && !address.starts_with("//") && !matches!(extension, "" | ".md" | ".canvas")
}

/// Without a section, and without the backslash that escapes a label's bar in a table.
fn file_part(address: &str) -> &str {
    address.split('#').next().unwrap_or_default().trim_end_matches('\\')
}

/// Where `address` stands behind an `opener` in these bytes. An image within a link has come before.
fn written_behind(opener: &str, address: &str, text: &str, within: &Range<usize>) -> Option<Range<usize>> {
    let source = &text[within.clone()];
    let mut rests = source
        .rmatch_indices(opener)
        .map(|(at, _)| source[at + opener.len()..].trim_start().trim_start_matches('<'));
    let start = within.end - rests.find(|rest| rest.starts_with(address))?.len();
    Some(start..start + file_part(address).len())
}

fn attribute_values(text: &str, html: &Range<usize>) -> Vec<Range<usize>> {
    let openers =
        [" src=\"", " href=\""].into_iter().flat_map(|opener| text[html.clone()].match_indices(opener));
    let starts = openers.map(|(at, opener)| html.start + at + opener.len());
    starts
        .filter_map(|start| Some(start..start + file_part(text[start..html.end].split_once('"')?.0).len()))
        .collect()
}

fn references_in(text: &str) -> Vec<Reference> {
    if !["](", "]:", "[[", "src=", "href="].iter().any(|sign| text.contains(sign)) {
        return Vec::new();
    }
    let plain =
        |place: Range<usize>| Reference { address: text[place.clone()].into(), place, is_by_name: false };
    let parser = Parser::new_ext(text, Options::ENABLE_WIKILINKS | Options::ENABLE_FOOTNOTES);
    let definitions = parser.reference_definitions().iter();
    let mut found = Vec::from_iter(
        definitions.filter_map(|(_, each)| written_behind("]:", &each.dest, text, &each.span)).map(plain),
    );
    for (event, place) in parser.into_offset_iter() {
        match event {
            Event::Start(Tag::Link { link_type, dest_url, .. } | Tag::Image { link_type, dest_url, .. }) => {
                if link_type == LinkType::Inline {
                    found.extend(written_behind("](", &dest_url, text, &place).map(plain));
                } else if matches!(link_type, LinkType::WikiLink { .. }) {
                    let end = text[place.start..].find("]]").map_or(place.end, |end| place.start + end + 2);
                    found.push(Reference {
                        address: file_part(&dest_url).into(),
                        place: place.start..end,
                        is_by_name: true,
                    });
                }
            }
            Event::Html(_) | Event::InlineHtml(_) => {
                found.extend(attribute_values(text, &place).into_iter().map(plain))
            }
            _ => {}
        }
    }
    found.retain(|reference| is_local(&reference.address));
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
    let inner = named.trim_end_matches(']');
    let (target, label) = inner.split_once('|').unwrap_or((inner, ""));
    let section = target.find('#').map_or("", |at| target[at..].trim_end_matches('\\')).replace(' ', "%20");
    // Behind an image's bar, Obsidian takes a size.
    let is_size = label.chars().all(|c| c.is_ascii_digit() || c == 'x');
    let label = if is_size { path::split(address).1 } else { label }.replace(['[', ']'], "");
    let is_image = IMAGE_EXTENSIONS.iter().any(|extension| attachment.as_str().ends_with(extension));
    let mark = if is_image && named.starts_with('!') { "!" } else { "" };
    format!("{mark}[{label}]({}{section})", attachment.path())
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
