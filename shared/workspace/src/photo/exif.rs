//! Exif is a small TIFF file. Its first directory points to another, which holds the GPS fields.

use std::ops::Range;

use super::places_of;

const GPS_DIRECTORY: usize = 0x8825;
/// The fields for the latitude and longitude, of the camera and of its subject.
const COORDINATES: [usize; 4] = [0x02, 0x04, 0x14, 0x16];
const AREA_NAME: usize = 0x1c;
const ENTRY_BYTES: usize = 12;
/// These bound the work on a file that only looks like one.
const MOST_HEADERS: usize = 256;
const MOST_PAGES: usize = 256;
const MOST_ENTRIES: usize = 512;
const LONGEST_VALUE: usize = 4096;

/// Offsets count from its start.
struct Tiff<'a>(&'a mut [u8]);

impl Tiff<'_> {
    fn number(&self, at: usize, width: usize) -> Option<usize> {
        let bytes = self.0.get(at..)?.get(..width)?.iter();
        let append = |number: usize, byte: &u8| number << 8 | usize::from(*byte);
        Some(if self.0[0] == b'M' { bytes.fold(0, append) } else { bytes.rfold(0, append) })
    }

    /// Where the entries of the directory at an offset are.
    fn entries(&self, directory: usize) -> Option<Range<usize>> {
        let count = self.number(directory, 2).filter(|count| directory >= 8 && *count <= MOST_ENTRIES)?;
        Some(directory + 2..self.0.len().min(directory + 2 + count * ENTRY_BYTES))
    }

    /// Where an entry's value is. One of up to four bytes stands in the entry itself.
    fn value(&self, entry: usize) -> Option<Range<usize>> {
        let width = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8].get(self.number(entry + 2, 2)?)?;
        let length =
            self.number(entry + 4, 4)?.checked_mul(*width).filter(|length| *length <= LONGEST_VALUE)?;
        let start =
            if length <= 4 { entry + 8 } else { self.number(entry + 8, 4).filter(|start| *start >= 8)? };
        Some(start..start.saturating_add(length).min(self.0.len())).filter(|range| !range.is_empty())
    }

    /// Phones that know no position write a directory all the same, with zeros in it.
    fn tells_place(&self, entry: usize) -> bool {
        let (Some(tag), Some(value)) = (self.number(entry, 2), self.value(entry)) else { return false };
        let mut numerators = value.step_by(8).filter_map(|at| self.number(at, 4));
        (COORDINATES.contains(&tag) || tag == AREA_NAME) && numerators.any(|numerator| numerator != 0)
    }

    fn blank_gps(&mut self, directory: usize) -> bool {
        let Some(entries) = self.entries(directory) else { return false };
        let each = entries.clone().step_by(ENTRY_BYTES);
        if !each.clone().any(|entry| self.tells_place(entry)) {
            return false;
        }
        for value in Vec::from_iter(each.filter_map(|entry| self.value(entry))) {
            self.0[value].fill(0);
        }
        // With its count, that leaves an empty directory.
        self.0[directory..entries.end].fill(0);
        true
    }

    fn blank(&mut self) -> bool {
        let mut has_found = false;
        let mut next = self.number(4, 4);
        for _ in 0..MOST_PAGES {
            let Some(entries) = next.and_then(|directory| self.entries(directory)) else { break };
            next = self.number(entries.end, 4);
            let is_pointer = |entry: &usize| self.number(*entry, 2) == Some(GPS_DIRECTORY);
            let gps =
                entries.step_by(ENTRY_BYTES).find(is_pointer).and_then(|entry| self.number(entry + 8, 4));
            has_found |= gps.is_some_and(|directory| self.blank_gps(directory));
        }
        has_found
    }
}

/// Where the Exif that starts at `header` ends. In a JPEG, a damaged offset must not reach into the pixels.
fn end_of(bytes: &[u8], header: usize) -> usize {
    match bytes[..header].last_chunk() {
        Some([0xff, 0xe1, high, low, b'E', b'x', b'i', b'f', 0, _]) => {
            (header - 8 + usize::from(u16::from_be_bytes([*high, *low]))).clamp(header, bytes.len())
        }
        _ => bytes.len(),
    }
}

/// Empties the GPS directory of each Exif in `bytes`, wherever it stands. Says whether any told a place.
pub fn blank(bytes: &mut [u8]) -> bool {
    let headers = [places_of(bytes, b"II*\0"), places_of(bytes, b"MM\0*")];
    let mut has_found = false;
    for header in headers.iter().flat_map(|places| places.iter().take(MOST_HEADERS)) {
        let end = end_of(bytes, *header);
        has_found |= Tiff(&mut bytes[*header..end]).blank();
    }
    has_found
}
