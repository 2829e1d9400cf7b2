//! Finds a text's links and images, and where their addresses are written.

use std::ops::Range;

use comrak::Arena;
use comrak::nodes::{LineColumn, NodeValue};

use crate::maths;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Link {
    /// The address as it is written, without its `#section`.
    pub address: String,
    /// The bytes of the address, or of the whole of a `[[name]]` or `![[name]]`.
    pub place: Range<usize>,
    pub is_by_name: bool,
}

/// The links in the order of the text. One that is written by reference is found at its definition.
pub fn links(source: &str) -> Vec<Link> {
    if !["](", "]:", "[[", "src=", "href="].iter().any(|sign| source.contains(sign)) {
        return Vec::new();
    }
    let mut options = crate::options();
    options.extension.wikilinks_title_after_pipe = true;
    options.parse.leave_footnote_definitions = true;
    options.parse.leave_link_reference_definitions = true;
    let arena = Arena::new();
    // The guards only lengthen lines at their ends, so each line and column still means the same.
    let root = comrak::parse_document(&arena, &maths::guard_lone_fences(source), &options);

    let line_starts = Vec::from_iter([0].into_iter().chain(source.match_indices('\n').map(|(at, _)| at + 1)));
    let offset_after = |LineColumn { line, column }| Some(line_starts.get(line.checked_sub(1)?)? + column);
    let mut found = Vec::new();
    for node in root.descendants() {
        let node = node.data();
        let start = offset_after(node.sourcepos.start).and_then(|after| after.checked_sub(1));
        let Some((start, end)) = start.zip(offset_after(node.sourcepos.end)) else { continue };
        let Some(written) = source.get(start..end) else { continue };
        let link_at = |place: Range<usize>| Link {
            address: written[place.clone()].into(),
            place: start + place.start..start + place.end,
            is_by_name: false,
        };
        match &node.value {
            NodeValue::Link(link) | NodeValue::Image(link) if link.reference.is_none() => {
                found.extend(address_behind("](", &link.url, written).map(link_at));
            }
            NodeValue::LinkReferenceDefinition(definition) => {
                found.extend(address_behind("]:", &definition.url, written).map(link_at));
            }
            NodeValue::WikiLink(_) => {
                let link = |name: &str| Link { address: name.into(), place: start..end, is_by_name: true };
                found.extend(name_in(written).map(link));
            }
            NodeValue::HtmlBlock(_) | NodeValue::HtmlInline(_) => {
                found.extend(addresses_in_html(written).map(link_at));
            }
            _ => {}
        }
    }
    found.sort_by_key(|link| link.place.start);
    found
}

/// The address without its section, and without the backslash that escapes a label's bar in a table.
fn file_part(address: &str) -> &str {
    address.split('#').next().unwrap_or_default().trim_end_matches('\\')
}

fn name_in(written: &str) -> Option<&str> {
    let inner = written.trim_start_matches('!').strip_prefix("[[")?.strip_suffix("]]")?;
    inner.split('|').next().map(file_part)
}

/// Where `address` stands behind the last `opener` that has it. An image within a link comes before that.
fn address_behind(opener: &str, address: &str, written: &str) -> Option<Range<usize>> {
    let rest_behind =
        |(at, _): (usize, &str)| written[at + opener.len()..].trim_start().trim_start_matches('<');
    let rest = written.rmatch_indices(opener).map(rest_behind).find(|rest| rest.starts_with(address))?;
    let start = written.len() - rest.len();
    Some(start..start + file_part(address).len())
}

fn addresses_in_html(html: &str) -> impl Iterator<Item = Range<usize>> {
    let openers = [" src=\"", " href=\""].into_iter().flat_map(|opener| html.match_indices(opener));
    openers.filter_map(|(at, opener)| {
        let start = at + opener.len();
        let (address, _) = html[start..].split_once('"')?;
        Some(start..start + file_part(address).len())
    })
}
