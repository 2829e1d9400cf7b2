//! Finds where a text refers to files.

use std::collections::BTreeSet;

use nebulapad_markdown::Link;
use nebulapad_workspace::attachment_name::{AttachmentName, HASH_DIGITS};
use nebulapad_workspace::path;
use percent_encoding::percent_decode_str;

use crate::delta::Delta;
use crate::scan::ATTACHMENTS;

const IMAGE_EXTENSIONS: [&str; 8] = [".png", ".jpg", ".jpeg", ".gif", ".webp", ".avif", ".bmp", ".svg"];

/// Whether it may name a file here that is neither a note nor one of Obsidian's canvases.
fn is_local(address: &str) -> bool {
    let extension = &path::split(address).1[path::stem(address).len()..];
    !address.contains(':') && !address.starts_with("//") && !matches!(extension, "" | ".md" | ".canvas")
}

fn local_links(text: &str) -> impl Iterator<Item = Link> {
    nebulapad_markdown::links(text).into_iter().filter(|link| is_local(&link.address))
}

/// The addresses of local files that a Markdown text links to.
pub fn addresses_in(text: &str) -> BTreeSet<String> {
    local_links(text).map(|link| link.address).collect()
}

/// Where an address leads from a directory, unless it leaves the root.
pub fn resolve(directory: &str, address: &str) -> Option<String> {
    let start = if address.starts_with('/') { "" } else { directory };
    let address = percent_decode_str(address).decode_utf8().ok()?;
    let mut names = Vec::from_iter(start.split_terminator('/'));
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
    let mut delta = Delta::default();
    // How far the text has been gone through, in bytes and in characters.
    let mut passed = 0;
    let mut chars = 0;
    for Link { place, is_by_name, .. } in local_links(text).filter(|each| each.address == address) {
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
