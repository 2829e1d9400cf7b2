//! XMP is XML, in which a property is an attribute or an element. Spaces can stand in place of either.

use std::ops::Range;

use memchr::memmem::find;

/// Beside those that start with `GPS`, these properties name a place. DJI's drones misspell one.
const PLACES: [&str; 13] = [
    "Latitude",
    "Longitude",
    "Longtitude",
    "Location",
    "LocationCreated",
    "LocationShown",
    "Sublocation",
    "City",
    "State",
    "ProvinceState",
    "Country",
    "CountryCode",
    "CountryName",
];
/// No such property is longer.
const LONGEST: usize = 8192;

fn is_in_name(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_.".contains(byte)
}

pub fn is_place(name: &[u8]) -> bool {
    name.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(b"GPS"))
        || PLACES.iter().any(|place| place.as_bytes() == name)
}

/// The whole of the property whose name has its colon at `colon`, if that names a place.
fn place_at(xml: &[u8], colon: usize) -> Option<Range<usize>> {
    let start = colon - xml[..colon].iter().rev().take_while(|byte| is_in_name(byte)).count();
    let end = colon + 1 + xml[colon + 1..].iter().take_while(|byte| is_in_name(byte)).count();
    if !is_place(&xml[colon + 1..end]) || &xml[start..colon] == b"xmlns" {
        return None;
    }
    let rest = &xml[end..xml.len().min(end + LONGEST)];
    let before = *xml[..start].last()?;
    if before == b'<' {
        let tag_end = find(rest, b">")? + 1;
        if rest[..tag_end].ends_with(b"/>") {
            return Some(start - 1..end + tag_end);
        }
        let closing = find(rest, &[b"</", &xml[start..end]].concat())?;
        return Some(start - 1..end + closing + find(&rest[closing..], b">")? + 1);
    }
    let quoted = rest.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start();
    let (quote, value) =
        quoted.split_first().filter(|(quote, _)| before.is_ascii_whitespace() && b"\"'".contains(quote))?;
    Some(start..end + rest.len() - value.len() + find(value, &[*quote])? + 1)
}

/// Blanks the properties that name a place, in each XMP in `bytes`. Says whether there were any.
pub fn blank(mut bytes: &mut [u8]) -> bool {
    let mut has_found = false;
    while let Some(start) = find(bytes, b"<rdf:RDF") {
        let length = find(&bytes[start..], b"</rdf:RDF").unwrap_or(bytes.len() - start);
        let (xml, rest) = bytes[start..].split_at_mut(length);
        for colon in super::places_of(xml, b":") {
            // A long XMP is cut into several of a JPEG's segments, whose headers must stay.
            if let Some(property) = place_at(xml, colon).filter(|range| !xml[range.clone()].contains(&0xff)) {
                xml[property].fill(b' ');
                has_found = true;
            }
        }
        bytes = rest;
    }
    has_found
}
