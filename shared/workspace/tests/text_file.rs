//! A file's bytes give the text that was saved, or a refusal, and never another text.

use encoding_rs::*;
use nebulapad_workspace::text_file::{
    DecodeError, can_be_meant_for, decode, decode_labelled, encoding_named, refuse_mixed,
};

const FRENCH: &str = "Le café était fermé, déjà à côté de l’hôtel.\nÇa coûte 5 € — très cher.\n";
const JAPANESE: &str = "会議のメモです。\n明日の予定を確認してください。\n";
const RUSSIAN: &str = "Заметки о встрече.\nПроверьте планы на завтра.\n";
const HINDI: &str = "कल की बैठक के नोट देखें\nऔर योजना की जाँच करें\n";
const ENGLISH: &str = "The ticket costs £5 at the door.\nBring a friend.\n";
const MIXED: &str = "tab\there\u{a0}e\u{301} שלום 👨‍👩‍👧\nsecond line\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn utf32(text: &str, unit: fn(u32) -> [u8; 4]) -> Vec<u8> {
    text.chars().map(u32::from).flat_map(unit).collect()
}

#[test]
fn every_marked_form_and_line_end_gives_the_clean_text_whatever_is_named() {
    for clean in [FRENCH, JAPANESE, MIXED, ""] {
        let line_ends = ["\n", "\r\n", "\r"].map(|end| clean.replace('\n', end));
        for text in line_ends.into_iter().chain([clean.replacen('\n', "\r\n", 1)]) {
            assert_eq!(decode(text.as_bytes(), None).unwrap().text, clean);
            let marked = format!("\u{feff}{text}");
            let twice = format!("\u{feff}{marked}").into_bytes();
            for bytes in
                [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), marked.into(), twice]
            {
                for named in [None, Some(WINDOWS_1252), Some(UTF_16LE)] {
                    assert_eq!(decode(&bytes, named).unwrap().text, clean);
                }
            }
        }
    }
}

#[test]
fn another_encoding_is_refused_until_it_is_named() {
    let samples = [FRENCH, JAPANESE, RUSSIAN, HINDI, ENGLISH, MIXED];
    let mut random = fastrand::Rng::with_seed(1);
    let mut refusals = 0;
    for _ in 0..2000 {
        // Two or more lines, as real files have.
        let lines = Vec::from_iter(random.choice(samples).unwrap().split_inclusive('\n'));
        let text = String::from_iter((0..random.usize(2..20)).map(|_| *random.choice(&lines).unwrap()));
        let mut files =
            vec![(utf16(&text, u16::to_le_bytes), UTF_16LE), (utf16(&text, u16::to_be_bytes), UTF_16BE)];
        for code_page in [WINDOWS_1252, WINDOWS_1251, KOI8_R, SHIFT_JIS, EUC_JP, GBK] {
            if let (bytes, _, false) = code_page.encode(&text) {
                files.push((bytes.into(), code_page));
            }
        }
        for (bytes, encoding) in files {
            assert_eq!(decode(&bytes, Some(encoding)).unwrap().text, text);
            match decode(&bytes, None) {
                Ok(decoded) => assert_eq!(decoded.text, text, "{}", encoding.name()),
                Err(error) => refusals += u32::from(error.is_about_text("notes.md")),
            }
        }
    }
    assert!(refusals > 5000);
}

#[test]
fn utf32_is_refused_and_never_taken_for_another_encoding() {
    for text in [FRENCH, JAPANESE, "a", "😀", "😀😀😀"] {
        for unit in [u32::to_le_bytes, u32::to_be_bytes] {
            for named in [None, Some(UTF_8), Some(WINDOWS_1252), Some(UTF_16LE), Some(UTF_16BE)] {
                let outcome = decode(&utf32(&format!("\u{feff}{text}"), unit), named);
                assert_eq!(outcome, Err(DecodeError::Utf32), "{text}");
            }
        }
    }
}

#[test]
fn bytes_that_do_not_fit_name_the_encoding_that_was_tried() {
    assert_eq!(decode(b"\xa35", None), Err(DecodeError::Invalid("UTF-8".into())));
    assert_eq!(decode(b"\xa35", Some(WINDOWS_1252)).unwrap().text, "£5");
    assert_eq!(decode(b"\x82", Some(SHIFT_JIS)), Err(DecodeError::Invalid("Shift_JIS".into())));
    assert_eq!(
        decode(&JAPANESE.as_bytes()[..JAPANESE.len() - 2], None),
        Err(DecodeError::Damaged { encoding: "UTF-8", line: 2 })
    );
    for name in ["klingon", "iso-2022-kr"] {
        assert!(encoding_named(name).unwrap_err().to_string().contains(name));
    }
}

#[test]
fn binary_files_are_named_and_text_that_starts_like_one_is_read() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = Vec::from_iter((0..4000).map(|_| random.u8(..)));
    for (bytes, error) in [
        (&b"%PDF-1.7\n1 0 obj"[..], DecodeError::BinaryFormat("pdf")),
        (b"{\\rtf1 words}", DecodeError::BinaryFormat("rtf")),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", DecodeError::BinaryFormat("png")),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", DecodeError::BinaryFormat("jpg")),
        (b"PK\x03\x04\x14\0\0\0", DecodeError::BinaryFormat("zip")),
        (&[0; 64], DecodeError::ControlCharacters),
        (&noise, DecodeError::ControlCharacters),
    ] {
        for named in [None, Some(WINDOWS_1252)] {
            assert_eq!(decode(bytes, named), Err(error.clone()));
        }
        assert!(!error.is_about_text("tool.bin"));
    }
    for bytes in [[&noise[..], "\ncafé\n".as_bytes()].concat(), "café\n".into()] {
        assert_eq!(refuse_mixed(&bytes, "windows-1252"), Ok(()));
    }
    for text in
        ["GIF89a is a format", "BMW", "%PDF is how they begin", "\x1b[31mred\x1b[0m", "hello\0", "<html>"]
    {
        assert_eq!(decode(text.as_bytes(), None).unwrap().text, text);
    }
}

#[test]
fn a_label_is_believed_unless_it_names_a_code_page_for_utf8() {
    for (bytes, label, text) in [
        (b"caf\xe9s\0".to_vec(), WINDOWS_1252, "cafés\0"),
        (utf16("你好", u16::to_le_bytes), UTF_16LE, "你好"),
        (utf16("привет", u16::to_be_bytes), UTF_16BE, "привет"),
        (ISO_2022_JP.encode(JAPANESE).0.to_vec(), ISO_2022_JP, JAPANESE),
        (FRENCH.into(), WINDOWS_1252, FRENCH),
    ] {
        assert_eq!(decode_labelled(&bytes, label).unwrap().text, text);
    }
    for label in [UTF_8, WINDOWS_1252] {
        assert_eq!(
            decode_labelled(&utf16(FRENCH, u16::to_le_bytes), label),
            Err(DecodeError::ControlCharacters)
        );
    }
    assert_eq!(
        decode_labelled(&WINDOWS_1252.encode(FRENCH).0, UTF_8),
        Err(DecodeError::Invalid("UTF-8".into()))
    );
}

#[test]
fn one_answer_for_many_files_is_kept_from_those_of_another_kind() {
    let little = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for (text, code_page) in
        [(FRENCH, WINDOWS_1252), (JAPANESE, SHIFT_JIS), (RUSSIAN, WINDOWS_1251), ("马克·吐温走过的路\n", GBK)]
    {
        let in_code_page = code_page.encode(text).0;
        assert!(can_be_meant_for(code_page.name(), &in_code_page), "{text}");
        assert!(!can_be_meant_for("UTF-16LE", &in_code_page));
        assert!(
            can_be_meant_for("UTF-16LE", &little(text)) && !can_be_meant_for("UTF-16BE", &little(text)),
            "{text}"
        );
        for (stray_at, _) in text.char_indices() {
            let mut damaged = text.as_bytes().to_vec();
            damaged.insert(stray_at, 0xff);
            let line = 1 + text[..stray_at].matches('\n').count();
            assert_eq!(
                decode(&damaged, None),
                Err(DecodeError::Damaged { encoding: "UTF-8", line }),
                "{text} {stray_at}"
            );
        }
    }
    for short in ["学习笔记\n", "谢谢你\n", "系统状态说明\n"] {
        let bytes = GBK.encode(short).0;
        assert!(decode(&bytes, None).unwrap_err().calls_for_encoding() && can_be_meant_for("GBK", &bytes));
    }
    for code_page in [WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, KOI8_R, GBK] {
        for damaged in [&b"Zo\xc3\xab \xa3"[..], b"don\xe2\x80\x99t \xa3"] {
            assert_eq!(decode(damaged, None), Err(DecodeError::Damaged { encoding: "UTF-8", line: 1 }));
            assert_eq!(
                decode_labelled(damaged, code_page),
                Err(DecodeError::Damaged { encoding: "UTF-8", line: 1 })
            );
        }
    }
    assert!(can_be_meant_for("UTF-16LE", &little("Привет")));
    assert!(!can_be_meant_for("UTF-16LE", b"\xa359\n\0\0"));
}

/// In its code page, some words of each are valid UTF-8 by chance, at least in part.
const WORDS: [(&Encoding, &str); 8] = [
    (WINDOWS_1250, "Úžasné příliš žluťoučký kůň zażółć gęślą jaźń Łódź Út ZESPÓŁ SZKÓŁ VÝŠKA"),
    (WINDOWS_1251, "Рік Він від Її Ні Ні;Ні Её ещё «дом» привет завтра встреча №5"),
    (WINDOWS_1252, "„groß“ «\u{a0}café\u{a0}» déjà Ça l’hôtel £5 São año naïve – 20°C ”PÅ” “AMANHÃ”"),
    (WINDOWS_874, "ขอบคุณ รถ สวัสดี ประชุม พรุ่งนี้ แผน งาน วันนี้"),
    (IBM866, "чай привет завтра встреча планы дом заметки проверьте"),
    (GBK, "谢谢 未知状态 学习笔记 系统状态说明 会议 明天的安排 Git仓库 时间"),
    (SHIFT_JIS, "ﾃｽﾄ 会議の メモ 明日の予定 確認して ください よろしく"),
    (EUC_KR, "회의 내일 계획을 확인하세요 감사합니다 메모"),
];

#[test]
fn text_in_a_code_page_is_never_taken_for_utf8_and_a_line_of_utf8_in_it_is_refused() {
    let mut random = fastrand::Rng::with_seed(1);
    for (code_page, words) in WORDS {
        let mut words = Vec::from_iter(words.split(' '));
        for _ in 0..2000 {
            let mut line = || {
                random.shuffle(&mut words);
                words[..random.usize(1..5)].join(" ")
            };
            let text = format!("{}\n{}\n{}\n", line(), line(), line());
            let saved = text.replace('\n', random.choice(["\n", "\r\n", "\r"]).unwrap());
            let (bytes, _, lacks_letters) = code_page.encode(&saved);
            assert!(!lacks_letters, "{text}");
            // A whole file that is valid UTF-8 is read as that.
            if str::from_utf8(&bytes).is_ok() {
                continue;
            }
            assert_eq!(decode_labelled(&bytes, code_page).map(|decoded| decoded.text), Ok(text.clone()));
            assert!(decode(&bytes, None).unwrap_err().calls_for_encoding(), "{text}");
            assert_eq!(refuse_mixed(&bytes, code_page.name()), Ok(()), "{text}");

            let added = random
                .choice(["café", "Łódź", "Привет всем", "你好世界", "done ✓", "🎉", "£5", "\u{feff}"])
                .unwrap();
            let mixed = [&bytes, added.as_bytes(), b"\n"].concat();
            let refusal = DecodeError::Mixed { encoding: code_page.name().into(), line: 4 };
            assert_eq!(refuse_mixed(&mixed, code_page.name()), Err(refusal), "{added}");
        }
    }
}

#[test]
fn a_western_or_cyrillic_file_takes_not_even_a_short_line_of_utf8() {
    for (text, code_page) in [(FRENCH, WINDOWS_1252), (RUSSIAN, WINDOWS_1251)] {
        for added in ["Merci à tous", "Total: 5 £", "« Bonjour »", "Да", "я", "2027-01-02 ошибка", "Cảm ơn"]
        {
            let mixed = [&code_page.encode(text).0, added.as_bytes()].concat();
            assert!(refuse_mixed(&mixed, code_page.name()).is_err(), "{added}");
        }
    }
}
