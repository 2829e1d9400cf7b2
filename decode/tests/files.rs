use encoding_rs::{SHIFT_JIS, WINDOWS_1252};
use nebulapad_decode::{DecodeError, decode, decode_labelled};

const FRENCH: &str = "Le café était fermé, déjà à côté de l’hôtel.\nÇa coûte 5 € — très cher.\n";
const JAPANESE: &str = "会議のメモです。\n明日の予定を確認してください。\n";
const MIXED: &str = "tab\there\u{a0}e\u{301} שלום 👨‍👩‍👧\nsecond line\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_unicode_form_and_line_end_gives_the_clean_text() {
    for clean in [FRENCH, JAPANESE, MIXED, ""] {
        for text in [
            clean.into(),
            clean.replace('\n', "\r\n"),
            clean.replace('\n', "\r"),
            clean.replacen('\n', "\r\n", 1),
        ] {
            let marked = format!("\u{feff}{text}");
            let utf32 = marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
            for bytes in [
                text.clone().into_bytes(),
                marked.clone().into_bytes(),
                utf16(&marked, u16::to_le_bytes),
                utf16(&marked, u16::to_be_bytes),
                utf32,
            ] {
                let decoded = decode(&bytes, None).unwrap();
                assert_eq!((decoded.text.as_str(), decoded.guessed), (clean, false));
            }
        }
    }
}

#[test]
fn a_guess_is_right_and_says_that_it_is_one() {
    for (bytes, clean, charset) in [
        (WINDOWS_1252.encode(FRENCH).0.to_vec(), FRENCH, "windows-1252"),
        (SHIFT_JIS.encode(JAPANESE).0.to_vec(), JAPANESE, "Shift_JIS"),
        (utf16(FRENCH, u16::to_le_bytes), FRENCH, "UTF-16LE"),
        (utf16(JAPANESE, u16::to_be_bytes), JAPANESE, "UTF-16BE"),
    ] {
        let decoded = decode(&bytes, None).unwrap();
        assert_eq!((decoded.text.as_str(), decoded.charset, decoded.guessed), (clean, charset, true));
    }
}

#[test]
fn a_chosen_charset_is_used_or_refused_but_never_garbles() {
    let decoded = decode(b"\xe0\xe1", Some("windows-1251")).unwrap();
    assert_eq!((decoded.text.as_str(), decoded.guessed), ("аб", false));
    assert_eq!(decode(b"caf\xe9", Some("utf-8")), Err(DecodeError::Invalid("UTF-8")));
    assert_eq!(decode(b"a", Some("klingon")), Err(DecodeError::UnknownCharset("klingon".into())));
    assert_eq!(decode(&JAPANESE.as_bytes()[..JAPANESE.len() - 2], None), Err(DecodeError::Invalid("UTF-8")));
}

#[test]
fn files_that_are_not_text_are_named() {
    let mut state = 1u32;
    let noise: Vec<u8> = std::iter::repeat_with(|| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    })
    .take(4000)
    .collect();
    for (bytes, kind) in [
        (&b"%PDF-1.7\n1 0 obj"[..], "a PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a PNG image"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "a JPEG image"),
        (b"PK\x03\x04\x14\0\0\0word/document.xml", "a Word document"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "a Word or other Office document"),
        (&[0; 64], "binary data"),
        (&noise, "binary data"),
    ] {
        assert_eq!(decode(bytes, None), Err(DecodeError::NotText(kind)));
    }
    for text in ["GIF89a is a format", "BMW", "%PDF is how they begin", "\x1b[31mred\x1b[0m"] {
        assert_eq!(decode(text.as_bytes(), None).unwrap().text, text);
    }
}

#[test]
fn a_declared_charset_is_believed_if_it_fits() {
    for (bytes, label, text) in [
        (b"hello\0".to_vec(), "utf-8", "hello\0"),
        (b"hello\0world\0".to_vec(), "UTF8", "hello\0world\0"),
        (b"a\0".to_vec(), "us-ascii", "a\0"),
        (b"caf\xe9s\0".to_vec(), "latin1", "cafés\0"),
        (utf16("你好", u16::to_le_bytes), "utf-16le", "你好"),
        (utf16("привет", u16::to_be_bytes), "utf-16be", "привет"),
        (encoding_rs::ISO_2022_JP.encode(JAPANESE).0.to_vec(), "iso-2022-jp", JAPANESE),
        (FRENCH.into(), "latin1", FRENCH),
        (utf16("\u{feff}marked", u16::to_be_bytes), "latin1", "marked"),
    ] {
        let decoded = decode_labelled(&bytes, label).unwrap();
        assert_eq!((decoded.text.as_str(), decoded.guessed), (text, false), "{label}");
    }
    assert_eq!(decode(b"hello\0", None).unwrap().text, "hello\0");
}

#[test]
fn a_declared_charset_that_does_not_fit_gives_way_to_a_guess() {
    for (bytes, label, text) in [
        (utf16("plain words", u16::to_le_bytes), "utf-8", "plain words"),
        (utf16(FRENCH, u16::to_le_bytes), "latin1", FRENCH),
        (WINDOWS_1252.encode(FRENCH).0.to_vec(), "utf-8", FRENCH),
        (WINDOWS_1252.encode(FRENCH).0.to_vec(), "klingon", FRENCH),
    ] {
        let decoded = decode_labelled(&bytes, label).unwrap();
        assert_eq!((decoded.text.as_str(), decoded.guessed), (text, true), "{label}");
    }
    assert_eq!(decode_labelled(&[0; 64], "utf-8"), Err(DecodeError::NotText("binary data")));
    assert_eq!(decode_labelled(b"%PDF-1.7", "utf-8"), Err(DecodeError::NotText("a PDF")));
}
