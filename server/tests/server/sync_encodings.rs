//! `nebulapad sync` and the ways in which a file holds its text.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::sync::{Laptop, Texts, texts};
use crate::support::{Doc, Server, eventually};

const FRENCH: &str = "Le café était fermé, déjà à côté de l’hôtel.\nÇa coûte 5 € — très cher.\nÀ bientôt.\n";
const MARKED: &str = "\u{feff}😀 Le café.\nÇa coûte 5 €.\nÀ bientôt.\n";

/// The name that iconv knows, the value of `--charset` if the file needs one, and a text.
const ENCODINGS: [(&str, Option<&str>, &str); 10] = [
    ("UTF-8", None, FRENCH),
    ("UTF-8", None, MARKED),
    ("UTF-16LE", None, MARKED),
    ("UTF-16BE", None, MARKED),
    ("UTF-16LE", Some("UTF-16LE"), FRENCH),
    ("UTF-16BE", Some("UTF-16BE"), FRENCH),
    ("CP1252", Some("windows-1252"), FRENCH),
    ("CP1251", Some("windows-1251"), "Заметки о встрече.\nПроверьте планы на завтра.\nДо свидания.\n"),
    ("CP932", Some("Shift_JIS"), "会議のメモです。\n明日の予定を確認してください。\nよろしく。\n"),
    ("GBK", Some("GBK"), "这是会议的记录。\n请确认明天的安排和时间。\n谢谢大家。\n"),
];
const FILES: [&str; 4] = ["lf.txt", "crlf.txt", "cr.txt", "mixed.txt"];

/// The bytes of `text` in an encoding, with the line ends that the `file` is named for.
fn encoded(text: &str, encoding: &str, file: &str) -> Vec<u8> {
    let text = match file {
        "crlf.txt" => text.replace('\n', "\r\n"),
        "cr.txt" => text.replace('\n', "\r"),
        "mixed.txt" => text.replacen('\n', "\r\n", 1),
        _ => text.into(),
    };
    let scratch = Laptop::new();
    scratch.write("in", text);
    scratch.shell(&format!("iconv -f UTF-8 -t {encoding} in > out"));
    fs::read(scratch.path("out")).unwrap()
}

/// A laptop whose `a.txt` has been sent to a new document, with that `--charset`.
fn synced_file(server: &Server, charset: &str, bytes: Vec<u8>) -> (Laptop, Doc) {
    let laptop = Laptop::new();
    let doc = server.create("");
    laptop.write("a.txt", bytes);
    laptop.once(&["--charset", charset, &server.link(&doc, &doc.edit_key), "a.txt"]);
    (laptop, doc)
}

/// The copy of a save that the sync has `said` it keeps.
fn kept_bytes(laptop: &Laptop, said: &str) -> Vec<u8> {
    let place = said.lines().find_map(|line| line.split_once(" is kept in ")).expect(said).1;
    fs::read(laptop.path(place)).unwrap()
}

#[test]
fn a_file_keeps_its_encoding_its_mark_its_line_ends_and_its_permissions() {
    let server = Server::start(&[]);
    for (encoding, charset, text) in ENCODINGS {
        let folder = server.new_folder();
        let laptop = Laptop::new();
        let bytes = |file, ending: &str| encoded(&format!("{text}{ending}"), encoding, file);
        let document = |ending: &str| format!("{}{ending}", text.trim_start_matches('\u{feff}'));
        let all_with = |ending: &str| Texts::from(FILES.map(|file| (file.into(), document(ending))));
        for file in FILES {
            laptop.write(&format!("team/{file}"), bytes(file, ""));
            fs::set_permissions(laptop.path(&format!("team/{file}")), Permissions::from_mode(0o750)).unwrap();
        }
        let link = server.folder_link(&folder, &folder.edit_key);
        let flag = charset.into_iter().flat_map(|charset| ["--charset", charset]);
        let said = laptop.once(&Vec::from_iter(flag.chain([link.as_str(), "team"])));
        assert_eq!(server.texts(&folder), all_with(""), "{encoding}");
        assert!(charset.is_none_or(|charset| said.contains(&format!("cr.txt: read as {charset}"))), "{said}");

        // From here on, the files stay in step without the flag.
        for file in FILES {
            server.put(&server.doc_at(&folder, file), &document("Theirs.\n"));
        }
        laptop.once(&["team"]);
        for file in FILES {
            let path = format!("team/{file}");
            assert_eq!(fs::read(laptop.path(&path)).unwrap(), bytes(file, "Theirs.\n"), "{encoding} {file}");
            assert_eq!(laptop.mode(&path), 0o750);
            laptop.write(&path, bytes(file, "Theirs.\nMine."));
        }
        laptop.once(&["team"]);
        assert_eq!(server.texts(&folder), all_with("Theirs.\nMine."), "{encoding}");
    }
}

#[test]
fn what_a_code_page_cannot_hold_turns_the_file_into_utf8_and_an_editor_may_still_save_in_the_old_one() {
    let server = Server::start(&[]);
    let (laptop, doc) = synced_file(&server, "windows-1252", encoded(FRENCH, "CP1252", "crlf.txt"));

    server.put(&doc, &format!("😀 {FRENCH}"));
    assert!(laptop.once(&["a.txt"]).contains("now in UTF-8"));
    assert_eq!(laptop.read("a.txt"), format!("😀 {FRENCH}").replace('\n', "\r\n"));
    laptop.write("a.txt", encoded(&format!("{FRENCH}Voilà."), "CP1252", "lf.txt"));
    laptop.once(&["a.txt"]);
    assert_eq!(server.text(&doc), format!("😀 {FRENCH}Voilà."));
}

#[test]
fn a_file_that_is_not_utf8_waits_for_the_flag_which_harms_no_other_file() {
    let server = Server::start(&[]);
    let laptop = Laptop::new();
    let folder = server.new_folder();
    laptop.write("team/price.md", b"\xa35\n");
    laptop.write("team/modern.md", "£6\n");
    let said = laptop.once_with(&[&server.folder_link(&folder, &folder.edit_key), "team"], 3);
    assert!(
        said.contains("price.md") && said.contains("not valid UTF-8") && said.contains("--charset"),
        "{said}"
    );
    assert_eq!(server.texts(&folder), texts(&[("modern.md", "£6\n")]));

    laptop.write("team/modern.md", "£6 and £7\n");
    laptop.write("team/later.md", "£8\n");
    assert!(laptop.once(&["--charset", "windows-1252", "team"]).contains(r#"read as windows-1252: "£5""#));
    let expected = [("later.md", "£8\n"), ("modern.md", "£6 and £7\n"), ("price.md", "£5\n")];
    assert_eq!(server.texts(&folder), texts(&expected));

    // Another value of the flag leaves a file in the encoding that it is synced in.
    assert!(laptop.once(&["--charset", "windows-1250", "team"]).contains("still read as windows-1252"));
    laptop.write("team/price.md", b"\xa35 or \xa39\n");
    laptop.once(&["--charset", "windows-1250", "team"]);
    assert_eq!(server.text(&server.doc_at(&folder, "price.md")), "£5 or £9\n");
    assert!(laptop.once_with(&["--charset", "klingon", "team"], 2).contains("no encoding called"));
}

#[test]
fn the_flag_does_not_garble_a_synced_file_that_has_one_stray_byte() {
    let server = Server::start(&[]);
    let causes =
        ["is in UTF-8, but line 4 has damaged bytes", "is in Shift_JIS, but line 4 has damaged bytes"];
    for ((encoding, charset, text), cause) in [ENCODINGS[0], ENCODINGS[8]].into_iter().zip(causes) {
        let laptop = Laptop::new();
        let doc = server.create("");
        let bytes = encoded(text, encoding, "lf.txt");
        laptop.write("a.txt", &bytes);
        laptop.once(&["--charset", charset.unwrap_or("utf-8"), &server.link(&doc, &doc.edit_key), "a.txt"]);
        laptop.write("a.txt", [&bytes[..], b"\xff"].concat());
        assert!(laptop.once_with(&["--charset", "windows-1252", "a.txt"], 3).contains(cause));
        assert_eq!(server.text(&doc), text);
    }
}

#[test]
fn a_line_of_utf8_in_a_file_in_a_code_page_is_refused_and_lines_that_only_look_so_are_sent() {
    let server = Server::start(&[]);
    for ((encoding, charset, text), own_line, utf8_line) in [
        (ENCODINGS[6], "Voilà\n", "café\n"),
        (ENCODINGS[6], "Voilà\n", "done ✓\n"),
        (ENCODINGS[7], "Её\n", "Привет всем\n"),
        (ENCODINGS[8], "メモ\n", "会議は明日の午後です。\n"),
        (ENCODINGS[9], "谢谢\n", "你好世界\n"),
    ] {
        let laptop = Laptop::new();
        let doc = server.create("");
        let link = server.link(&doc, &doc.edit_key);
        let arguments = ["--charset", charset.unwrap(), &link, "a.txt"];
        let write = |text: &str, ending: &str| {
            laptop.write("a.txt", [encoded(text, encoding, "lf.txt"), ending.into()].concat());
        };
        write(text, utf8_line);
        assert!(laptop.once_with(&arguments, 3).contains("but line 4 is in UTF-8"));
        write(text, "");
        laptop.once(&arguments);

        let text = format!("{text}{own_line}");
        write(&text, "");
        laptop.once(&["a.txt"]);
        write(&text, utf8_line);
        assert!(laptop.once_with(&["a.txt"], 3).contains("but line 5 is in UTF-8"));
        assert_eq!(server.text(&doc), text);
    }
}

#[test]
fn even_a_short_line_of_utf8_is_named_if_the_files_code_page_cannot_read_it() {
    let server = Server::start(&[]);
    let (laptop, _) = synced_file(&server, "gbk", encoded("会议的记录\n", "GBK", "lf.txt"));
    laptop.shell("echo 已完成 >> a.txt");
    let said = laptop.once_with(&["a.txt"], 3);
    assert!(said.contains("is in GBK, but line 2 is in UTF-8; open it as GBK"), "{said}");
}

#[test]
fn text_in_a_code_page_does_not_take_a_synced_file_of_utf8_with_it() {
    let server = Server::start(&[]);
    for (text, line) in [("сыр\nмёд\n", 3), ("сыр", 1)] {
        let (laptop, doc) = synced_file(&server, "utf-8", text.into());
        laptop.shell("echo 'чай и сок' | iconv -f UTF-8 -t CP1251 >> a.txt");
        let said = laptop.once_with(&["--charset", "windows-1251", "a.txt"], 3);
        assert!(said.contains(&format!("is in UTF-8, but line {line} has damaged bytes")), "{said}");
        assert_eq!(server.text(&doc), text);
    }
}

#[test]
fn what_a_program_appends_in_another_encoding_is_refused() {
    let server = Server::start(&[]);
    let long = FRENCH.repeat(100);
    let in_utf16 = "printf 'Built.\\r\\n' | iconv -t UTF-16LE";
    for (encoding, charset, text, command, cause) in [
        ("UTF-16LE", "utf-16le", MARKED, "echo 'Build passed.'", "is in UTF-16LE, but line 4 is in UTF-8"),
        ("CP1252", "windows-1252", "Déjà vu", "printf ' au café'", "but line 1 is in UTF-8"),
        ("GBK", "gbk", "会议的记录\n", "echo 你好", "is in GBK, but line 2 is in UTF-8"),
        ("UTF-8", "utf-8", &long, in_utf16, "has zero bytes in line 301"),
        ("UTF-8", "utf-16le", "Log\n", in_utf16, "has zero bytes in line 2"),
    ] {
        let (laptop, doc) = synced_file(&server, charset, encoded(text, encoding, "lf.txt"));
        laptop.shell(&format!("{command} >> a.txt"));
        let said = laptop.once_with(&["--charset", charset, "a.txt"], 3);
        assert!(said.contains(cause), "{said}");
        assert_eq!(server.text(&doc), text.trim_start_matches('\u{feff}'));
    }
}

#[test]
fn a_save_that_has_two_readings_goes_by_the_words_that_it_keeps_or_else_by_the_flag() {
    let server = Server::start(&[]);
    for (flag, text) in [("gbk", "谢谢\n"), ("utf-8", "лл\n")] {
        let (laptop, doc) = synced_file(&server, "gbk", encoded("会议的记录\n", "GBK", "lf.txt"));
        laptop.write("a.txt", encoded("谢谢\n", "GBK", "lf.txt"));
        assert!(laptop.once_with(&["a.txt"], 3).contains("--charset GBK or --charset utf-8"));
        laptop.once(&["--charset", flag, "a.txt"]);
        assert_eq!(server.text(&doc), text);
        laptop.shell("echo more >> a.txt");
        laptop.once(&["a.txt"]);
        assert_eq!(server.text(&doc), format!("{text}more\n"));
    }
}

#[test]
fn an_addition_that_has_two_readings_is_read_like_the_rest_of_its_file_and_both_are_kept() {
    let server = Server::start(&[]);
    let (laptop, doc) = synced_file(&server, "gbk", encoded("会议的记录\n", "GBK", "lf.txt"));
    laptop.write("a.txt", encoded("会议的记录\n谢谢\n", "GBK", "lf.txt"));
    let said = laptop.once(&["a.txt"]);
    assert!(said.contains(r#""谢谢" in line 2 is read as GBK; in UTF-8 it would be "лл""#), "{said}");
    assert_eq!(server.text(&doc), "会议的记录\n谢谢\n");

    server.put(&doc, "😀");
    laptop.once(&["a.txt"]);
    assert_eq!(kept_bytes(&laptop, &said), encoded("会议的记录\n谢谢\n", "GBK", "lf.txt"));
}

#[test]
fn a_new_file_that_has_two_readings_is_kept_as_it_was_saved() {
    let server = Server::start(&[]);
    let laptop = Laptop::new();
    let folder = server.new_folder();
    let bytes = encoded("目录\n", "GBK", "lf.txt");
    laptop.write("a.txt", &bytes);
    let said = laptop.once(&["--charset", "gbk", &server.folder_link(&folder, &folder.edit_key), "."]);
    assert!(said.contains(r#"in GBK it would be "目录""#), "{said}");
    assert_eq!(kept_bytes(&laptop, &said), bytes);
}

#[test]
fn a_file_that_is_converted_to_another_code_page_waits_for_its_name() {
    let server = Server::start(&[]);
    let (laptop, doc) = synced_file(&server, "windows-1251", encoded("Привет, мир\n", "CP1251", "lf.txt"));
    laptop.write("a.txt", encoded("Заметки\nПривет, мир\n", "KOI8-R", "lf.txt"));
    assert!(laptop.once_with(&["a.txt"], 3).contains("as in --charset KOI8-R"));
    assert_eq!(server.text(&doc), "Привет, мир\n");
    laptop.once(&["--charset", "KOI8-R", "a.txt"]);
    assert_eq!(server.text(&doc), "Заметки\nПривет, мир\n");
}

#[test]
fn a_document_that_holds_garbled_text_stays_in_step_with_its_file() {
    let server = Server::start(&[]);
    let (laptop, doc) = synced_file(&server, "windows-1252", encoded(FRENCH, "CP1252", "lf.txt"));
    server.put(&doc, &format!("{FRENCH}cafÃ©\n"));
    laptop.once(&["a.txt"]);
    laptop.shell("echo more >> a.txt");
    laptop.once(&["a.txt"]);
    assert_eq!(server.text(&doc), format!("{FRENCH}cafÃ©\nmore\n"));

    // Somebody mends it while the file is saved again.
    server.put(&doc, &format!("{FRENCH}café\nmore\n"));
    laptop.shell("echo last >> a.txt");
    laptop.once(&["a.txt"]);
    assert_eq!(server.text(&doc), format!("{FRENCH}café\nmore\nlast\n"));
}

#[test]
fn a_file_that_is_renamed_and_damaged_at_once_keeps_its_document() {
    let server = Server::start(&[]);
    let laptop = Laptop::new();
    let folder = server.folder_with(&[("a.txt", FRENCH), ("other.txt", "other")]);
    let doc = server.doc_at(&folder, "a.txt");
    laptop.once(&[&server.folder_link(&folder, &folder.edit_key), "team"]);
    laptop.shell("mv team/a.txt team/b.txt; printf '\\243' >> team/b.txt");
    laptop.once_with(&["--charset", "windows-1252", "team"], 3);
    assert_eq!(server.doc_at(&folder, "b.txt").id, doc.id);
    assert_eq!(server.text(&doc), FRENCH);
}

#[test]
fn utf16_is_read_whatever_the_files_name_and_is_never_taken_for_a_file_in_a_code_page() {
    let server = Server::start(&[]);
    let laptop = Laptop::new();
    let folder = server.new_folder();
    // The first look at a file ends within one of these surrogate pairs.
    let long = "a😀".repeat(5000);
    laptop.write("team/marked.tex", encoded(&format!("\u{feff}a{long}"), "UTF-16LE", "lf.txt"));
    laptop.write("team/query.sql", encoded(&format!("ab{long}"), "UTF-16LE", "lf.txt"));
    laptop.write("team/price.md", b"\xa359\n");
    let one_word = encoded("Привет", "UTF-16LE", "lf.txt");
    laptop.write("team/word.txt", &one_word);
    laptop.write("team/samples.dat", Vec::from_iter((100..600u16).flat_map(u16::to_le_bytes)));
    let link = server.folder_link(&folder, &folder.edit_key);
    assert!(laptop.once_with(&["--charset", "utf-16le", &link, "team"], 3).contains("price.md: not sent"));
    let expected =
        [("marked.tex", &*format!("a{long}")), ("query.sql", &format!("ab{long}")), ("word.txt", "Привет")];
    assert_eq!(fs::read(laptop.path("team/word.txt")).unwrap(), one_word);
    assert!(server.texts(&folder) == texts(&expected));
}

#[test]
fn a_running_sync_keeps_a_file_in_its_encoding() {
    let server = Server::start(&[]);
    for (encoding, charset, text) in ENCODINGS {
        let laptop = Laptop::new();
        let doc = server.create("");
        let bytes = |ending: &str| encoded(&format!("{text}{ending}"), encoding, "mixed.txt");
        let document = |ending: &str| format!("{}{ending}", text.trim_start_matches('\u{feff}'));
        laptop.write("a.txt", bytes(""));
        let link = server.link(&doc, &doc.edit_key);
        let _sync = laptop.sync(&["--charset", charset.unwrap_or("utf-8"), &link, "a.txt"]);
        server.put(&doc, &document("Theirs.\n"));
        eventually("their line", || fs::read(laptop.path("a.txt")).unwrap() == bytes("Theirs.\n"));
        laptop.write("a.txt", bytes("Theirs.\nMine."));
        eventually("my line", || server.text(&doc) == document("Theirs.\nMine."));
    }
}
