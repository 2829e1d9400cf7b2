//! What kind of file some bytes are. Neither a file's name nor its sender has a say in this.

use infer::{MatcherType, Type};

const UNKNOWN: &str = "application/octet-stream";
/// The formats that `infer` knows and that can be all text, beside markup and scripts.
const TEXT_SIGNATURES: [&[u8]; 4] = [b"%PDF-", b"%!PS", b"{\\rtf", b"-----BEGIN "];

pub struct Kind {
    pub media_type: &'static str,
    pub extension: Option<&'static str>,
}

impl Kind {
    /// `start` is the file's first bytes.
    pub fn of(start: &[u8]) -> Kind {
        if is_svg(start) {
            return Kind { media_type: "image/svg+xml", extension: Some("svg") };
        }
        match infer::get(start).filter(|found| is_credible(found, start)) {
            // HTML, XML and scripts, which must never be served as such.
            Some(found) if found.matcher_type() == MatcherType::Text => {
                Kind { media_type: UNKNOWN, extension: Some(found.extension()) }
            }
            Some(found) => Kind { media_type: found.mime_type(), extension: Some(found.extension()) },
            None => Kind { media_type: UNKNOWN, extension: None },
        }
    }
}

/// `infer` goes by as little as two letters: to it, a table that starts with "BMI" is a bitmap.
fn is_credible(found: &Type, start: &[u8]) -> bool {
    match found.mime_type() {
        // All old Office files start alike, and `infer` takes each for Word's.
        "application/msword" => false,
        // These are the high bytes of the length of a short header.
        "image/bmp" => start.get(15..18) == Some(&[0; 3]),
        _ if found.matcher_type() == MatcherType::Text => true,
        _ => is_binary(start) || TEXT_SIGNATURES.iter().any(|signature| start.starts_with(signature)),
    }
}

/// Whether there is a control character that text does not use, as in the WHATWG's MIME sniffing.
fn is_binary(bytes: &[u8]) -> bool {
    bytes.iter().any(|byte| matches!(byte, 0..=0x08 | 0x0b | 0x0e..=0x1a | 0x1c..=0x1f))
}

/// Whether a browser may show a file of this type in place, as it can hold no script.
pub fn is_harmless(media_type: &str) -> bool {
    match media_type.split_once('/') {
        Some(("image", format)) => ["avif", "bmp", "gif", "jpeg", "png", "webp"].contains(&format),
        Some(("audio" | "video", _)) => true,
        _ => false,
    }
}

/// Whether the first element is `svg`. `infer` knows only binary signatures for images.
fn is_svg(start: &[u8]) -> bool {
    let text = as_text(start);
    let mut rest = text.trim_start_matches('\u{feff}').trim_start();
    // A declaration, comments and a document type may come first. The last can hold further declarations.
    while rest.starts_with("<?") || rest.starts_with("<!") {
        let end = match rest.starts_with("<!--") {
            true => rest.split_once("-->"),
            false => rest.split_once(['>', '[']),
        };
        let Some((_, after)) = end else { return false };
        rest = after.trim_start_matches(|next: char| next.is_whitespace() || next == ']' || next == '>');
    }
    let after_name = rest.strip_prefix("<svg").and_then(|tag| tag.chars().next());
    after_name.is_some_and(|next| next.is_whitespace() || matches!(next, '>' | '/' | ':'))
}

/// XML in UTF-16 starts with a byte-order mark. In any other encoding, its markup reads as UTF-8.
fn as_text(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into(),
    };
    let (pairs, _) = bytes.as_chunks();
    String::from_utf16_lossy(&Vec::from_iter(pairs.iter().copied().map(unit)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_that_starts_like_a_signature_is_of_no_known_kind() {
        for start in
            ["BMI,age", "GIFT,to", "ID3,ID4", "MZ,Mozambique", "BC,AD", "MAC address", "%!TEX", "on %PDF-1"]
        {
            // The last letter is in a code page.
            let kind = Kind::of(&[start.as_bytes(), b"\r\n1,\tcaf\xe9\r\n"].concat());
            assert_eq!((kind.media_type, kind.extension), (UNKNOWN, None), "{start}");
        }
        assert_eq!(Kind::of(b"BMW\0\x01 is some other binary format").media_type, UNKNOWN);
        for (start, extension) in [
            (&b"BM\x3a\0\0\0\0\0\0\0\x36\0\0\0\x28\0\0\0"[..], "bmp"),
            (b"GIF89a\x01\0\x01\0", "gif"),
            (b"ID3\x04\0", "mp3"),
            (b"%PDF-1.7", "pdf"),
            (b"%!PS-Adobe", "ps"),
            (b"{\\rtf1", "rtf"),
            (b"<html>", "html"),
        ] {
            assert_eq!(Kind::of(start).extension, Some(extension));
        }
    }

    #[test]
    fn an_svg_is_known_behind_whatever_drawing_programs_put_first() {
        for svg in [
            "<svg/>",
            "\u{feff}<?xml version=\"1.0\"?>\r\n<!-- a > b -->\n<svg\nxmlns=\"\">",
            "<!DOCTYPE svg PUBLIC \"x\" \"y\" [\n<!ENTITY ns \"z\">\n]>\n<svg>",
        ] {
            assert_eq!(Kind::of(svg.as_bytes()).media_type, "image/svg+xml", "{svg}");
        }
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let utf16 = Vec::from_iter("\u{feff}<svg/>".encode_utf16().flat_map(order));
            assert_eq!(Kind::of(&utf16).media_type, "image/svg+xml");
        }
        for other in ["", "<svgs>", "<!-- <svg>", "<!DOCTYPE html><html><svg>", "<?xml?><a/>", "an <svg>"] {
            assert_eq!(Kind::of(other.as_bytes()).media_type, UNKNOWN, "{other}");
        }
    }
}
