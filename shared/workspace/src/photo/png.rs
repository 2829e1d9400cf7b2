//! A PNG is a list of chunks, each with its length, its kind and a checksum.

use crc::{CRC_32_ISO_HDLC, Crc};
use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;

pub const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
const LONGEST_TEXT: usize = 16 << 20;
const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// What a chunk of text says. ImageMagick and GIMP store Exif and XMP there, as "raw profiles" in hexadecimal.
fn text_of(kind: &[u8], keyword: &[u8], rest: &[u8]) -> Option<Vec<u8>> {
    let inflate = |packed| decompress_to_vec_zlib_with_limit(packed, LONGEST_TEXT).ok();
    let text = match (kind, rest) {
        (b"zTXt", [_, packed @ ..]) => inflate(packed)?,
        // The language and the translated keyword come first.
        (b"iTXt", [is_packed, _, rest @ ..]) => {
            let text = rest.splitn(3, |byte| *byte == 0).nth(2)?;
            if *is_packed == 1 { inflate(text)? } else { text.to_vec() }
        }
        _ => rest.to_vec(),
    };
    if !keyword.starts_with(b"Raw profile type") {
        return Some(text);
    }
    // Its name and its length come first.
    let words = text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    hex::decode(Vec::from_iter(words.skip(2).flatten().copied())).ok()
}

fn tells_place(kind: &[u8], data: &[u8]) -> bool {
    let mut parts = data.splitn(2, |byte| *byte == 0);
    let (keyword, rest) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    // ImageMagick also copies each property into a chunk of its own, such as `xmp:GPSLatitude`.
    keyword.rsplit(|byte| *byte == b':').next().is_some_and(super::xmp::is_place)
        || text_of(kind, keyword, rest).is_some_and(|mut text| super::blank_all(&mut text))
}

/// The next chunk, whole, and what follows it.
fn split_chunk(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    bytes.split_at_checked((u32::from_be_bytes(*bytes.first_chunk()?) as usize).checked_add(12)?)
}

pub fn without_location(file: &[u8]) -> Option<Vec<u8>> {
    let mut kept = SIGNATURE.to_vec();
    let mut rest = &file[SIGNATURE.len()..];
    let mut has_found = false;
    while let Some((chunk, after)) = split_chunk(rest) {
        rest = after;
        let (kind, data) = chunk[4..chunk.len() - 4].split_at(4);
        // Browsers take the orientation from `eXIf` alone, so a text can go whole.
        if matches!(kind, b"tEXt" | b"zTXt" | b"iTXt") && tells_place(kind, data) {
            has_found = true;
            continue;
        }
        let start = kept.len();
        kept.extend(chunk);
        let (checked, checksum) = kept[start + 4..].split_at_mut(chunk.len() - 8);
        if kind == b"eXIf" && super::blank_all(checked) {
            checksum.copy_from_slice(&CRC.checksum(checked).to_be_bytes());
            has_found = true;
        }
    }
    let mut trailer = rest.to_vec();
    has_found |= super::blank_all(&mut trailer);
    kept.extend(trailer);
    has_found.then_some(kept)
}
