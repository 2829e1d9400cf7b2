use super::*;
use crate::encoding::encode;

/// The bytes of many of these words are valid UTF-8 by chance, at least in part.
const WORDS: [(&str, &str); 13] = [
    ("windows-1252", "„groß“ «\u{a0}café\u{a0}» déjà Terminé Démarré £5 São ”PÅ” “AMANHÃ” – 20°C done"),
    ("windows-1250", "Úžasné příliš kůň zażółć Łódź ZESPÓŁ SZKÓŁ VÝŠKA done"),
    ("windows-1251", "Рік Він від Ні Её ещё «дом» привет я Россия №5 done"),
    ("windows-1255", "לא שלום תודה done"),
    ("windows-1256", "لا مرحبا شكرا done"),
    ("windows-874", "ขอบคุณ รถ สวัสดี ประชุม แผน งาน done"),
    ("IBM866", "чай привет завтра дом я done"),
    ("GBK", "谢谢 学习笔记 会议 3楼 B楼 好 你好 done"),
    ("Big5", "你好 今天 中斷 會議 done"),
    ("Shift_JIS", "ﾃｽﾄ 会議の メモ や 確認して よろしく done"),
    ("EUC-KR", "회의 내일 네 감사합니다 메모 done"),
    ("UTF-16LE", "café 你好 上 ありがとう привет ਸਤ ਪੰਜਾਬੀ … 😀 done"),
    ("UTF-16BE", "café 你好 晚上 《A》 ありがとう привет ਸਤ … 😀 done"),
];

/// Calls `check` with a synced text, its charset, and a few words that could be added to it.
fn for_seeded_files(count: usize, mut check: impl FnMut(&str, &str, &str)) {
    let mut random = fastrand::Rng::with_seed(1);
    for (charset, words) in WORDS {
        let mut words = Vec::from_iter(words.split(' '));
        for _ in 0..count {
            let mut line = || {
                random.shuffle(&mut words);
                words[..random.usize(2..5)].join(" ") + random.choice(["\n", " "]).unwrap()
            };
            check(&format!("{}\n{}", line(), line()), charset, &line());
        }
    }
}

fn format_in(charset: &str, former: Option<&str>) -> Format {
    let stored = serde_json::json!({ "charset": charset, "has_mark": false, "line_end": "lf", "former_charset": former });
    serde_json::from_value(stored).unwrap()
}

fn save(format: &Format, text: &str, bytes: &[u8], flag: Option<&str>) -> Result<Reading, DecodeError> {
    let flag = flag.and_then(|name| Encoding::for_label(name.as_bytes()));
    read(format, bytes, flag, &KnownText { last: text.into(), others: text.into() })
}

fn append(text: &str, charset: &str, added: &[u8]) -> Result<Reading, DecodeError> {
    save(&format_in(charset, None), text, &[&encode(text, charset).unwrap(), added].concat(), None)
}

#[test]
fn an_addition_in_the_files_own_encoding_is_read_wherever_it_is() {
    for_seeded_files(1000, |text, charset, added| {
        for saved in
            [format!("{text}{added}"), format!("{added}{text}"), text.replacen(' ', &format!(" {added}"), 1)]
        {
            let reading = save(&format_in(charset, None), text, &encode(&saved, charset).unwrap(), None);
            assert_eq!(reading.map(|reading| reading.text), Ok(saved.clone()), "{charset} {text:?}");
        }
    });
}

#[test]
fn an_addition_in_utf8_is_refused_with_its_line_or_else_shown() {
    for_seeded_files(1000, |text, charset, added| {
        let line = text.split('\n').count();
        for added in [added, "Build passed.\n", "x\n", "done ✓", "Привет всем"] {
            let case = format!("{charset} {text:?} {added:?}");
            match append(text, charset, added.as_bytes()) {
                Ok(reading) if reading.text == format!("{text}{added}") => {}
                Ok(reading) => {
                    assert!(["UTF-16LE", "UTF-16BE", "Big5"].contains(&charset), "{case}");
                    assert!(reading.doubt.is_some(), "{case}");
                }
                Err(DecodeError::DamagedUtf16) => assert!(charset.starts_with("UTF-16"), "{case}"),
                Err(DecodeError::Invalid(name)) => assert_eq!(name, charset, "{case}"),
                Err(DecodeError::Damaged { encoding, line: at }) => {
                    assert_eq!((encoding, at), (charset, line), "{case}")
                }
                Err(error) => {
                    assert_eq!(error, DecodeError::Mixed { encoding: charset.into(), line }, "{case}")
                }
            }
        }
    });
}

#[test]
fn a_converted_file_is_read_by_the_words_that_it_keeps() {
    for_seeded_files(1000, |text, charset, _| {
        let converted = save(&format_in(charset, None), text, text.as_bytes(), None);
        assert_eq!(converted.unwrap().text, text);
        let bytes = encode(text, charset).unwrap();
        if str::from_utf8(&bytes).is_err() && !charset.starts_with("UTF-") {
            assert_eq!(save(&Format::default(), text, &bytes, Some(charset)).unwrap().text, text);
            assert_eq!(save(&format_in("UTF-8", Some(charset)), text, &bytes, None).unwrap().text, text);
        }
    });
}

#[test]
fn a_file_that_is_converted_to_another_code_page_waits_for_its_name() {
    let mut conversions = 0;
    for_seeded_files(200, |text, charset, added| {
        let others: &[&str] = match charset {
            "windows-1252" => &["macintosh", "ISO-8859-15"],
            "windows-1250" => &["ISO-8859-2"],
            "windows-1251" | "IBM866" => &["KOI8-R", "ISO-8859-5", "x-mac-cyrillic"],
            "Shift_JIS" => &["EUC-JP", "ISO-2022-JP"],
            "Big5" => &["GBK"],
            _ => &[],
        };
        let format = format_in(charset, None);
        let saved = format!("{added}{text}").replace("ﾃｽﾄ", "テスト");
        for other in others {
            let Some(bytes) = encode(&saved, other) else { continue };
            let case = format!("{charset} {other} {text:?} {added:?}");
            match save(&format, text, &bytes, None) {
                Err(DecodeError::Converted(_)) => {
                    conversions += 1;
                    assert_eq!(save(&format, text, &bytes, Some(other)).unwrap().text, saved, "{case}");
                }
                // Only the new words have letters that the two write differently.
                _ if encode(text, other) == encode(text, charset) => {}
                outcome => assert!(outcome.ok().is_none_or(|reading| reading.doubt.is_some()), "{case}"),
            }
        }
    });
    assert!(conversions > 1000, "{conversions}");
    // In Windows-1252, the new word seems to keep the only accent of the old text.
    let converted = encode("Índice\nvocê\n", "macintosh").unwrap();
    let outcome = save(&format_in("windows-1252", None), "você\n", &converted, None);
    assert_eq!(outcome.err(), Some(DecodeError::Converted("macintosh")));
}

#[test]
fn an_encoding_that_the_earlier_text_does_not_confirm_is_in_doubt() {
    let format = format_in("windows-1251", None);
    let in_koi8 = |text| encode(text, "KOI8-R").unwrap();
    let is_in_doubt = |text, bytes: &[u8], flag| save(&format, text, bytes, flag).unwrap().doubt.is_some();
    assert!(is_in_doubt("Привет, мир\n", &in_koi8("Новый текст\n"), None));
    assert!(is_in_doubt("", &in_koi8("Привет, мир\n"), None));
    assert!(is_in_doubt("Привет, мир\n", &in_koi8("Привет, мир\n"), Some("windows-1251")));
    assert!(is_in_doubt("Привет, наш мир\n", &in_koi8("Привет, мир\n"), Some("KOI8-R")));
    let partly = [in_koi8("Привет\n"), encode("наш мир\n", "windows-1251").unwrap()].concat();
    assert!(is_in_doubt("Привет\nнаш мир\n", &partly, None));
    let partly = [encode("Привет\n", "windows-1251").unwrap(), in_koi8("Привет\n")].concat();
    let doubt = save(&format, "Привет\nПривет\n", &partly, None).unwrap().doubt.unwrap();
    assert!(doubt.contains("рТЙЧЕФ"), "{doubt}");

    assert!(!is_in_doubt("Привет, мир\n", &in_koi8("Привет, мир\n"), Some("KOI8-R")));
    assert!(!is_in_doubt("Built\n", b"Built\n\x1b[32mok\n", None));
}

#[test]
fn a_file_in_a_code_page_can_become_utf16_without_a_mark() {
    let bytes = encode("Café\n", "UTF-16LE").unwrap();
    assert_eq!(
        save(&format_in("windows-1252", None), "Café\n", &bytes, Some("utf-16le")).unwrap().text,
        "Café\n"
    );
}

#[test]
fn utf8_that_a_program_puts_at_an_end_or_in_place_of_a_latin_word_is_refused_or_in_doubt() {
    let mut random = fastrand::Rng::with_seed(2);
    for_seeded_files(400, |text, charset, words| {
        let part = String::from_iter(words.chars().take(random.usize(1..6)));
        let added = random.choice([&part, "done", "ok", "é", "BŁĄD", "SĄ", "你好", "好", "1\n2\n"]).unwrap();
        let format = format_in(charset, None);
        let middle = random.usize(..text.len());
        let check = |start: &str, replaced: &str, end: &str| {
            let own = |text| encode(text, charset).unwrap();
            let bytes = [own(start), added.into(), own(end)].concat();
            if let Ok(reading) = save(&format, &format!("{start}{replaced}{end}"), &bytes, None) {
                let is_right = reading.text == format!("{start}{added}{end}");
                assert!(is_right || reading.doubt.is_some(), "{charset} {start:?} {added:?} {end:?}");
            }
        };
        check(text, "", "");
        check(text.trim_end(), "", "");
        // The file has these very letters already, from an earlier save.
        let garbled = format!("{text}{}", format.decode_leniently(added.as_bytes()));
        if append(text, charset, added.as_bytes()).is_ok() && encode(&garbled, charset).is_some() {
            check(&garbled, "", "");
        }
        check("", "", text);
        let (start, end) = text.split_at(text.floor_char_boundary(middle));
        check(start, "", end);
        check(text.trim_end(), "TODO", words);
        // To sed, a line of UTF-16LE starts within the line end before it.
        let mut bytes = encode(text, charset).unwrap();
        let line_start = 1 + bytes.iter().position(|byte| *byte == b'\n').unwrap();
        bytes.splice(line_start..line_start, added.bytes());
        if let Ok(reading) = save(&format, text, &bytes, None) {
            assert!(reading.text.contains(added) || reading.doubt.is_some(), "{charset} {text:?} {added:?}");
        }
    });
}

#[test]
fn a_change_within_a_word_is_judged_by_the_whole_word() {
    for (charset, text, saved) in [
        ("windows-1251", "Один прийде.\nТак\n", "Він прийде.\nРік\n"),
        ("UTF-16LE", "One\n", "One\n你好"),
        ("UTF-16LE", "ਲਿਸਟ", "ਲਿਸਟਰ"),
        ("UTF-16BE", "缅甸语", "新缅甸语"),
        ("windows-1252", "espaço\n", "opção\n"),
        ("UTF-16LE", "Name: ", "Name: 田中"),
        ("windows-1252", "Call Peña today.\n", "Call Smith today – urgent.\n"),
        ("windows-1252", "Tåg\n", "Tåg\nLULEÅ–KIRUNA\n"),
        ("KOI8-R", "Я вижу\n", "Я вижу её\n"),
        ("EUC-KR", "회의\n", "회의 Enter키\n"),
        ("GBK", "会议\n", "会议\ngit目录\n"),
        ("windows-1251", "Год\n", "В\u{a0}2020 год\n"),
        ("windows-1252", "“ATÉ AMANH\n", "“ATÉ AMANHÃ”\n"),
        ("GBK", "地点：\n分钟一次\n中山号\n", "地点：3楼301\n每5分钟一次\n中山路88号\n"),
    ] {
        let reading = save(&format_in(charset, None), text, &encode(saved, charset).unwrap(), None);
        assert_eq!(reading.unwrap().text, saved);
    }
    for (charset, text, start, in_utf8, end) in [
        ("windows-1251", "Работа закончена\n", "", "Задача", " закончена\n"),
        ("windows-1252", "Maß\n", "Maß und Größe von ", "Müller", "\n"),
        ("GBK", "会议TODO记录\n", "会议", "你好", "记录\n"),
    ] {
        let bytes = [encode(start, charset).unwrap(), in_utf8.into(), encode(end, charset).unwrap()].concat();
        let outcome = save(&format_in(charset, None), text, &bytes, None);
        assert_eq!(outcome.err(), Some(DecodeError::Mixed { encoding: charset.into(), line: 1 }));
    }
}

#[test]
fn garbled_words_can_be_mended_in_a_file_that_has_become_utf8() {
    let mended = save(&format_in("UTF-8", Some("windows-1252")), "cafÃ©\n", "café\n".as_bytes(), None);
    assert_eq!(mended.unwrap().text, "café\n");
}

#[test]
fn lines_that_other_programs_add_are_refused() {
    let utf16 = |text| encode(text, "UTF-16LE").unwrap();
    let mixed = |encoding: &str, line| Some(DecodeError::Mixed { encoding: encoding.into(), line });
    assert_eq!(append("會議\n", "Big5", "你好\n".as_bytes()).err(), mixed("Big5", 2));
    assert_eq!(append("會議", "Big5", "你好\n".as_bytes()).err(), mixed("Big5", 1));
    assert_eq!(append("Łódź\n", "windows-1250", "BŁĄD\n".as_bytes()).err(), mixed("windows-1250", 2));
    assert_eq!(append("One\n", "UTF-16LE", b"done").err(), mixed("UTF-16LE", 2));
    assert_eq!(append("One\n", "UTF-16LE", b"x\n").err(), mixed("UTF-16LE", 2));
    assert_eq!(append("One\n", "UTF-16LE", b"caf\x82\r\n").err(), mixed("UTF-16LE", 2));
    assert_eq!(append("One\n", "UTF-16BE", b"Build passed.\n").err(), mixed("UTF-16BE", 2));
    assert_eq!(append("One\n", "UTF-16BE", &utf16("Two\n")).err(), Some(DecodeError::DamagedUtf16));
    let prepended = [&b"Title\n"[..], &utf16("\u{feff}One\n")].concat();
    assert_eq!(save(&format_in("UTF-16LE", None), "One\n", &prepended, None).err(), mixed("UTF-16LE", 1));
    for (charset, added) in [("windows-1252", utf16("Two\r\n")), ("UTF-8", vec![0; 40])] {
        assert_eq!(append("Café\n", charset, &added).err(), Some(DecodeError::Zeros { line: 2 }));
    }
    assert_eq!(append("a\0b\0\n", "UTF-8", b"more").unwrap().text, "a\0b\0\nmore");
}

#[test]
fn the_flag_leaves_valid_utf8_alone_but_shows_a_second_reading() {
    let reading = save(&Format::default(), "", &encode("目录\n", "GBK").unwrap(), Some("gbk")).unwrap();
    assert_eq!(reading.text, "Ŀ¼\n");
    assert!(reading.doubt.unwrap().contains(r#"in GBK it would be "目录""#));
    assert_eq!(save(&Format::default(), "", "目录\n".as_bytes(), Some("gbk")).unwrap().doubt, None);
}
