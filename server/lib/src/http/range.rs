//! The `Range` header, for a single range of bytes.

use std::ops::Range;

use axum::http::{HeaderMap, header};

#[derive(Debug, PartialEq)]
pub enum Wanted {
    Whole,
    Part(Range<u64>),
    PastTheEnd,
}

/// HTTP lets a server ignore a range. One that is malformed, or one of several, gives the whole file.
pub fn wanted(headers: &HeaderMap, etag: &str, size: u64) -> Wanted {
    let is_of_this_file = headers.get(header::IF_RANGE).is_none_or(|tag| tag == etag);
    let asked = headers.get(header::RANGE).and_then(|value| parse(value.to_str().ok()?, size));
    match asked {
        Some(range) if is_of_this_file && range.is_empty() => Wanted::PastTheEnd,
        Some(range) if is_of_this_file => Wanted::Part(range),
        _ => Wanted::Whole,
    }
}

fn parse(header: &str, size: u64) -> Option<Range<u64>> {
    match header.to_ascii_lowercase().strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => Some(size.saturating_sub(count.parse().ok()?)..size),
        (first, "") => Some(first.parse().ok()?..size),
        (first, last) => {
            let (first, last): (u64, u64) = (first.parse().ok()?, last.parse().ok()?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}
