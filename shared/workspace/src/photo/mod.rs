//! Takes the place where a photo was made out of its metadata.
//!
//! The position is overwritten where it stands, and no other byte moves. So the pixels, the orientation and the
//! colours stay exactly as they were, and one rule serves JPEG, HEIC, AVIF, WebP and TIFF, with the previews,
//! gain maps and videos that phones pack into the same file. Only PNG, whose chunks have checksums and may be
//! compressed, is taken apart.

mod exif;
mod png;
mod xmp;

/// This much of a file's start tells whether it is a picture.
pub const TELLING_BYTES: usize = 256;

/// The IPTC datasets for a location's code and name, and for the city, the place in it, the state and the country.
const IPTC_PLACES: [u8; 7] = [26, 27, 90, 92, 95, 100, 101];

pub fn is_picture(start: &[u8]) -> bool {
    let brands: [&[u8]; 4] = [b"ftyphei", b"ftyphev", b"ftypmif", b"ftypmsf"];
    infer::is_image(start) || brands.iter().any(|brand| start.get(4..11) == Some(brand))
}

/// The picture without its location. `None` if it holds none, or is no picture.
pub fn without_location(file: &[u8]) -> Option<Vec<u8>> {
    if file.starts_with(png::SIGNATURE) {
        return png::without_location(file);
    }
    let mut bytes = is_picture(file).then(|| file.to_vec())?;
    blank_all(&mut bytes).then_some(bytes)
}

/// Each of these says whether it has found anything.
fn blank_all(bytes: &mut [u8]) -> bool {
    exif::blank(bytes) | xmp::blank(bytes) | blank_iptc(bytes) | blank_boxes(bytes)
}

fn places_of(bytes: &[u8], needle: &[u8]) -> Vec<usize> {
    memchr::memmem::find_iter(bytes, needle).collect()
}

/// Photoshop's resource 0x0404 holds a list of datasets, each with a kind and a length.
fn blank_iptc(bytes: &mut [u8]) -> bool {
    let mut has_found = false;
    for resource in places_of(bytes, b"8BIM\x04\x04") {
        let name_bytes = bytes.get(resource + 6).map_or(0, |length| (usize::from(*length) + 2) & !1);
        let mut at = resource + 6 + name_bytes + 4;
        while let Some(&[0x1c, record, kind, high @ ..0x80, low]) = bytes.get(at..at + 5) {
            let end = at + 5 + usize::from(u16::from_be_bytes([high, low]));
            let Some(value) = bytes.get_mut(at + 5..end) else { break };
            if record == 2 && IPTC_PLACES.contains(&kind) && !value.trim_ascii().is_empty() {
                value.fill(b' ');
                has_found = true;
            }
            at = end;
        }
    }
    has_found
}

/// The position in the video of a motion photo, and JPEG XL's compressed metadata, which cannot be looked into.
/// Both are boxes, behind their length, and become boxes that readers pass over.
fn blank_boxes(bytes: &mut [u8]) -> bool {
    let mut positions = places_of(bytes, b"\xa9xyz");
    positions.retain(|at| matches!(bytes.get(at + 8..at + 10), Some([b'+' | b'-', b'0'..=b'9'])));
    let mut has_found = false;
    for kind in [positions, places_of(bytes, b"brobExif"), places_of(bytes, b"brobxml ")].concat() {
        let Some(length) = bytes[..kind].last_chunk().map(|length| u32::from_be_bytes(*length) as usize)
        else {
            continue;
        };
        if let Some(rest) = bytes[kind..].get_mut(..length.wrapping_sub(4)).filter(|rest| rest.len() >= 4) {
            rest.fill(0);
            rest[..4].copy_from_slice(b"free");
            has_found = true;
        }
    }
    has_found
}
