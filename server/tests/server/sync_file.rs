//! `nebulapad sync` for one file. `e2e/sync*.test.ts` have it beside a browser.

use std::fs;
use std::io::Write;

use crate::support::folders::on_both_databases;
use crate::support::sync::{Laptop, finish, texts};
use crate::support::{RESTLESS, Server, eventually};

#[test]
fn edits_go_both_ways_across_flattens_and_wait_while_offline() {
    on_both_databases(RESTLESS, |server| {
        let (doc, laptop) = (server.create("one\ntwo\n"), Laptop::new());
        laptop.once(&[&server.link(&doc, &doc.edit_key), "notes.md"]);
        assert_eq!(laptop.read("notes.md"), "one\ntwo\n");

        server.kill();
        for text in ["one 😀\ntwo\n", "zero\none 😀\ntwo\n"] {
            laptop.write("notes.md", text);
            assert!(laptop.once_with(&["notes.md"], 3).contains("Offline"));
        }
        server.resume();
        for text in ["one\ntwo\nthree\n", "one\n2\nthree\n"] {
            server.put(&doc, text);
            server.flatten(&doc);
        }
        assert_eq!(laptop.once(&["notes.md"]), "Saved.\n");
        assert_eq!(server.text(&doc), "zero\none 😀\n2\nthree\n");
        assert_eq!(laptop.texts(""), texts(&[("notes.md", &server.text(&doc))]));
    });
}

#[test]
fn offline_edits_arrive_after_the_history_that_they_need_is_pruned() {
    let (mut server, laptop) = (Server::start(&[]), Laptop::new());
    let doc = server.create("first\nlast\n");
    laptop.once(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    server.kill();
    laptop.write("a.md", "first\nwritten months ago\nlast\n");
    laptop.once_with(&["a.md"], 3);
    server.resume();
    server.put(&doc, "the first\nlast\n");
    server.owner("DELETE", &doc, "/history", "");
    laptop.once(&["a.md"]);
    assert_eq!(server.text(&doc), "the first\nwritten months ago\nlast\n");
    assert_eq!(laptop.texts(""), texts(&[("a.md", &server.text(&doc))]));
}

#[test]
fn a_first_sync_onto_an_existing_file_keeps_both_texts() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    for (name, theirs, mine) in [
        ("differs", "theirs\n", "mine\n"),
        ("same", "x\n", "x\n"),
        ("new", "", "mine\n"),
        ("blank", "theirs\n", ""),
    ] {
        let doc = server.create(theirs);
        laptop.write(name, mine);
        let said = laptop.once(&[&server.link(&doc, &doc.edit_key), name]);
        assert_eq!(said.contains("local copy"), name == "differs");
        assert_eq!(server.text(&doc), laptop.read(name));
    }
    let expected = [
        ("blank", "theirs\n"),
        ("differs", "theirs\n"),
        ("differs (local copy)", "mine\n"),
        ("new", "mine\n"),
        ("same", "x\n"),
    ];
    assert_eq!(laptop.texts(""), texts(&expected));
}

#[test]
fn the_link_can_come_from_the_environment_or_standard_input_and_is_never_printed() {
    let (server, laptop) = (Server::start(&["--base-path", "/pad"]), Laptop::new());
    let doc = server.create("text");
    let link = server.link(&doc, &doc.edit_key);
    laptop.write("link", format!("{link}/a-heading\r\n"));
    let input = || fs::File::open(laptop.path("link")).unwrap();
    let said = [
        finish(laptop.command(&["--once", "a.md"]).env("NEBULAPAD_LINK", &link), 0),
        finish(laptop.command(&["--once", "-", "b.md"]).stdin(input()), 0),
        finish(laptop.command(&["--once", "c.md"]).stdin(input()), 0),
    ];
    assert_eq!(["a.md", "b.md", "c.md"].map(|file| laptop.read(file)), ["text"; 3]);
    assert!(!said.concat().contains(&doc.edit_key));
}

#[test]
fn a_mistake_is_named_and_leaves_nothing_behind() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let (doc, folder) = (server.create("text"), server.new_folder());
    let link = server.link(&doc, &doc.edit_key);
    laptop.write("file", "");
    for (arguments, words) in [
        (vec!["a.md"], "needs a link"),
        (vec![&link], "name a path"),
        (vec!["a.md", &link], "name a path"),
        (vec!["nonsense", "a.md"], "not a Nebulapad link"),
        (vec![&link[..link.len() - 3], "a.md"], "cut or damaged"),
        (vec![link.split('#').next().unwrap(), "a.md"], "lacks its key"),
        (vec![&server.link(&doc, &folder.edit_key), "a.md"], "key does not work"),
        (vec![&server.link(&folder, &doc.edit_key), "a.md"], "no such document"),
        (vec![&link, "."], "is a directory"),
        (vec![&server.folder_link(&folder, &folder.edit_key), "file"], "is a file"),
    ] {
        let said = laptop.once_with(&arguments, 1);
        assert!(said.contains(words), "{arguments:?}: {said}");
    }
    assert_eq!(laptop.shell("ls -A"), "file\n");
    laptop.once(&[&link, "a.md"]);
    let other = server.create("other");
    assert!(laptop.once_with(&[&server.link(&other, &other.edit_key), "a.md"], 1).contains("is synced with"));
}

#[test]
fn the_state_is_private_ignored_by_git_and_used_by_one_sync_at_a_time() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let (doc, folder) = (server.create("text"), server.folder_with(&[("in.md", "")]));
    let link = server.link(&doc, &doc.edit_key);
    let running = [laptop.sync(&[&link, "a.md"]), laptop.sync(&[&link, "b.md"])];
    assert!(laptop.once_with(&["a.md"], 1).contains("already running"));
    assert_eq!(laptop.shell("find .nebulapad ! -type s -perm /077"), "");
    assert_eq!(laptop.shell("git init -q . && git status --porcelain"), "?? a.md\n?? b.md\n");
    laptop.write("a.md", "text, and more");
    eventually("the other file", || laptop.read("b.md") == "text, and more");
    assert_eq!(running[0].output().lines().count(), 2, "a save is not worth a line");
    drop(running);

    laptop.once(&[&server.folder_link(&folder, &folder.edit_key), "team"]);
    assert!(laptop.once_with(&[&link, "team/in.md"], 1).contains("as a part of"));
    let state = rusqlite::Connection::open(laptop.path("team/.nebulapad/folder/state.sqlite")).unwrap();
    state.pragma_update(None, "user_version", 99).unwrap();
    drop(state);
    assert!(laptop.once_with(&["team"], 1).contains("newer Nebulapad"));
}

#[test]
fn a_file_that_is_gone_stops_the_sync_and_can_be_fetched_again() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let doc = server.create("text");
    let running = laptop.sync(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    laptop.shell("rm a.md");
    running.fails_with("--refill");
    laptop.once(&["--refill", "a.md"]);
    assert_eq!([laptop.read("a.md"), server.text(&doc)], ["text"; 2]);

    let running = laptop.sync(&["a.md"]);
    server.owner("DELETE", &doc, "", "").expect(204);
    running.fails_with("no such document");
    assert_eq!(laptop.read("a.md"), "text");
}

#[test]
fn comments_stay_on_their_words_through_a_save() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let doc = server.create("The budget is too small.\n\nWe meet on Monday.\n\nOne.\n\nTwo.\n");
    let threads = ["budget", "meet on Monday"].map(|words| server.comment(&doc, words, "Sure?"));
    laptop.once(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    // One paragraph is edited, one is moved, and all line ends change.
    let saved = "# New\n\nOur budget is far too small.\n\nOne.\n\nTwo.\n\nWe meet on Monday.\n";
    laptop.write("a.md", saved.replace('\n', "\r\n"));
    laptop.once(&["a.md"]);
    for (thread, words) in threads.iter().zip(["budget", "meet on Monday"]) {
        assert_eq!(server.marked(&doc, thread), saved.replace(words, &format!("[{words}]")));
    }
}

#[test]
fn a_slow_save_in_place_is_not_taken_for_a_deletion() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let doc = server.create("first half\nsecond half\n");
    let _running = laptop.sync(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    laptop.shell("{ echo first half; sleep 1.5; echo second half; echo more; } > a.md");
    eventually("the save", || server.text(&doc) == "first half\nsecond half\nmore\n");
    if cfg!(target_os = "linux") {
        assert_eq!(server.figure(&doc, "tombstones"), 0);
    }
}

#[test]
fn what_a_program_writes_to_the_file_that_was_replaced_is_not_lost() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let doc = server.create("start\n");
    let _running = laptop.sync(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    let mut old_file = fs::File::options().append(true).open(laptop.path("a.md")).unwrap();
    server.put(&doc, "theirs\nstart\n");
    eventually("the new file", || laptop.read("a.md") == "theirs\nstart\n");
    old_file.write_all(b"late\n").unwrap();
    eventually("the late save", || laptop.read("a.md") == "theirs\nstart\nlate\n");
    eventually("its delivery", || server.text(&doc) == "theirs\nstart\nlate\n");
}

#[test]
fn a_late_save_undoes_no_newer_one_and_counts_once() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    for is_killed_first in [false, true] {
        let (doc, file) = (server.create("one\ntwo\n"), format!("{is_killed_first}.md"));
        let running = laptop.sync(&[&server.link(&doc, &doc.edit_key), &file]);
        let mut old_file = fs::File::options().append(true).open(laptop.path(&file)).unwrap();
        server.put(&doc, "theirs\none\ntwo\n");
        eventually("the new file", || laptop.read(&file).starts_with("theirs"));
        laptop.write(&file, "theirs\none\nnewer\ntwo\n");
        eventually("the newer save", || server.text(&doc).contains("newer"));
        let running = (!is_killed_first).then_some(running);
        old_file.write_all(b"late\n").unwrap();
        let running = running.unwrap_or_else(|| laptop.sync(&[&file]));
        eventually("the late save", || server.text(&doc).contains("late"));
        assert_eq!(server.text(&doc), "theirs\none\nnewer\ntwo\nlate\n");

        drop(running);
        server.put(&doc, "theirs\none\nnewer\ntwo\n");
        laptop.once(&[&file]);
        assert_eq!(laptop.read(&file), "theirs\none\nnewer\ntwo\n");
    }
}

#[test]
fn a_save_that_cannot_be_sent_stays_in_the_file_until_it_can() {
    let (server, laptop) = (Server::start(&["--max-document-size", "1000"]), Laptop::new());
    let doc = server.create("Le café était déjà fermé.\n");
    laptop.once(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    server.owner("POST", &doc, "/append", "theirs\n").expect(200);
    let damaged = ["Le café était déjà fermé.\n".as_bytes(), b"\xff\n"].concat();
    for (bytes, words) in [
        ("long ".repeat(300).into_bytes(), "1000"),
        (b"\x89PNG\0\0".into(), "PNG"),
        (damaged, "is in UTF-8, but line 2 has damaged bytes"),
    ] {
        laptop.write("a.md", &bytes);
        let said = laptop.once_with(&["a.md"], 3);
        assert!(said.contains(words), "{said}");
        assert_eq!(fs::read(laptop.path("a.md")).unwrap(), bytes);
    }
    laptop.write("a.md", "mine\nLe café était déjà fermé.\n");
    laptop.once(&["a.md"]);
    assert_eq!(server.text(&doc), "mine\nLe café était déjà fermé.\ntheirs\n");
}

#[test]
fn only_a_link_that_is_written_here_sends_a_local_file() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let doc = server.create("![](private.png)\n");
    laptop.write("private.png", b"\x89PNG private");
    laptop.write("shared.png", b"\x89PNG shared");
    laptop.once(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    laptop.write("a.md", "![](private.png)\n![](shared.png)\n");
    laptop.once(&["a.md"]);
    let attachments = server.attachments(&doc);
    let path = attachments[0]["path"].as_str().unwrap();
    assert_eq!((attachments.len(), server.download(&doc, path).bytes), (1, b"\x89PNG shared".into()));
    assert_eq!(server.text(&doc), format!("![](private.png)\n![]({path})\n"));
}

#[test]
fn a_photo_is_sent_as_it_is_and_named_if_it_tells_a_place() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let doc = server.create("");
    let photo = |properties: &str| {
        [b"\xff\xd8\xff\xe1", format!("<rdf:RDF><rdf:Description {properties}/></rdf:RDF>").as_bytes()]
            .concat()
    };
    let located = photo("exif:GPSLatitude='51,29N'");
    laptop.write("harbour.jpg", &located);
    laptop.write("studio.jpg", photo("tiff:Orientation='6'"));
    laptop.once(&[&server.link(&doc, &doc.edit_key), "a.md"]);
    laptop.write("a.md", "![](harbour.jpg)\n![](studio.jpg)\n");
    let said = laptop.once(&["a.md"]);
    let notices = Vec::from_iter(said.lines().filter(|line| line.contains("location")));
    assert!(matches!(notices[..], [only] if only.contains("harbour.jpg")), "{said}");
    let text = server.text(&doc);
    let path = text.split(['(', ')']).nth(1).unwrap();
    assert_eq!(server.download(&doc, path).bytes, located);
}
