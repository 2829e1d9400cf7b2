//! Folders: their documents, subfolders, trash and keys, on one server and on several.

use std::collections::BTreeSet;
use std::fs;

use serde_json::json;
use treedoc::sync::RefusalCode;

use crate::support::folders::{Socket, each, encoded, on_both_databases};
use crate::support::postgres::Postgres;
use crate::support::{Server, Tab, eventually, is_on_disk, text_of};

fn place(path: &str) -> String {
    json!({ "path": path }).to_string()
}

#[test]
fn documents_are_created_renamed_and_moved_and_no_name_costs_one() {
    on_both_databases(&[], |server| {
        let folder = server.new_folder();
        let plan = server.add(&folder, "notes/Plan.md", "# The plan\r\n");
        assert_eq!(server.call("GET", &plan, "/text", &folder.view_key, "").body, "# The plan\n");
        server.add(&folder, "notes/Plan.md", "another");
        server.add(&folder, "notes/plan.md", "");
        server.add(&folder, "notes", "a document with a subfolder's name");
        server.add(&folder, "notes/Plan.md/inner", "a subfolder with a document's name");
        server.add(&folder, "Cafe\u{301} '; -- %_ 你好 😀.md", "");
        let listed = server.in_folder("GET", &folder, "/docs", "").json();
        let paths = [
            "Caf\u{e9} '; -- %_ 你好 😀.md",
            "notes (2)",
            "notes/Plan (2).md",
            "notes/Plan (3).md/inner",
            "notes/Plan.md",
            "notes/plan.md",
        ];
        assert_eq!(each(&listed, "path"), paths);
        assert_eq!(each(&listed, "title")[4..], ["The plan", "plan"]);

        let route = format!("/docs/{}", plan.id);
        let rename = |route: &str, path| server.in_folder("PATCH", &folder, route, &place(path));
        assert_eq!(rename(&route, "notes/Plan.md").json()["path"], "notes/Plan.md");
        assert_eq!(rename(&route, "notes/plan.md").json()["path"], "notes/plan (2).md");
        server.in_folder("POST", &folder, "/subfolders?path=old/empty", "").expect(201);
        assert_eq!(rename("/subfolders?path=notes", "old").expect(200).json()["path"], "old (2)");
        rename("/subfolders?path=old", "old/empty/in").refused(400, "invalid");
        rename("/subfolders?path=notes", "x").refused(404, "no_subfolder");
        server.restart();
        assert_eq!(
            server.paths(&folder)[2..],
            ["old (2)/Plan (2).md", "old (2)/Plan (3).md/inner", "old (2)/plan (2).md", "old (2)/plan.md"]
        );
        let subfolders = each(&server.in_folder("GET", &folder, "/subfolders", "").json(), "path");
        assert_eq!(subfolders, ["old", "old (2)", "old (2)/Plan (3).md", "old/empty"]);
        assert_eq!(server.text(&plan), "# The plan\n");

        let other = server.new_folder();
        server.in_folder("PATCH", &other, &route, &place("stolen")).refused(404, "not_found");
        server.in_folder("DELETE", &other, &route, "").refused(404, "not_found");
    });
}

#[test]
fn a_path_that_could_do_harm_is_refused() {
    let server = Server::start(&[]);
    let folder = server.new_folder();
    let doc = server.add(&folder, "a.md", "");
    let (long_name, long_path) = ("é".repeat(128), "a/".repeat(512) + "b");
    let paths = [
        "",
        "..",
        "../a",
        "a/../../b",
        "a/..",
        "/a",
        "a/",
        "a//b",
        "./a",
        " ",
        "C:/a",
        "a\\b",
        "..\\a",
        "a\0",
        "a\nb",
    ];
    let refuse = |method, route: &str, body: &str| {
        server.in_folder(method, &folder, route, body).refused(400, "invalid")
    };
    for path in
        paths.into_iter().chain([".git/hooks/x", "a/.GIT/b", ".nebulapad/state", &long_name, &long_path])
    {
        refuse("POST", &format!("/docs?path={}", encoded(path)), "x");
        refuse("POST", &format!("/subfolders?path={}", encoded(path)), "");
        refuse("PATCH", &format!("/docs/{}", doc.id), &place(path));
    }
    refuse("POST", "/docs", "x");
    assert_eq!(server.paths(&folder), ["a.md"]);
    let longest = "é".repeat(126) + ".md";
    server.add(&folder, &longest, "");
    server.add(&folder, &longest, "");
    assert!(server.paths(&folder).iter().all(|path| path.len() <= 255));
}

#[test]
fn a_repeated_creation_makes_one_document() {
    let server = Server::start(&[]);
    let folder = server.new_folder();
    let seeded = format!("/docs?path=a.py&title=T&language=Python&breaks=true&seed={}", "1".repeat(32));
    let first = server.in_folder("POST", &folder, &seeded, "once").expect(201).json();
    assert_eq!(server.in_folder("POST", &folder, &seeded, "once").expect(201).json(), first);
    let status = server.owner("GET", &folder.holding(first["id"].as_str().unwrap()), "", "").json();
    assert_eq!(
        [&status["title"], &status["language"], &status["keeps_breaks"]],
        [&json!("T"), &json!("Python"), &json!(true)]
    );
    let (path, key) =
        (format!("/api/folders/{}/docs?path=b.md", folder.id), format!("Bearer {}", folder.edit_key));
    let post = |body: &str| {
        server.send("POST", &path, &[("authorization", &key), ("idempotency-key", "k")], body.as_bytes())
    };
    let id = post("text").expect(201).json()["id"].clone();
    let again = post("text").expect(201);
    assert_eq!((&again.json()["id"], again.header("idempotent-replayed")), (&id, "true"));
    post("other").refused(422, "key_reused");
    assert_eq!(server.paths(&folder), ["a.py", "b.md"]);
}

#[test]
fn the_trash_keeps_things_for_thirty_days_and_still_takes_edits() {
    on_both_databases(&[], |server| {
        let folder = server.new_folder();
        let [old, edited, young, back] =
            ["sub/old", "sub/edited", "young", "back"].map(|path| server.add(&folder, path, "words"));
        let guest = server.create("its owner's");
        server.move_in(&guest, &folder, "sub/guest");
        let mut viewer = Tab::open(server, &young, &folder.view_key);
        viewer.shows("words");
        server.in_folder("DELETE", &folder, "/subfolders?path=sub", "").expect(204);
        server.trash(&folder, &young);
        server.trash(&folder, &back);
        assert_eq!(viewer.refusal().code, RefusalCode::NotFound);
        assert_eq!((server.paths(&folder), server.search(&folder, "words")), (vec![], json!([])));
        server.call("GET", &old, "/text", &folder.comment_key, "").refused(404, "not_found");
        server.add(&folder, "back", "has taken the name");
        server.in_folder("PATCH", &folder, &format!("/docs/{}", back.id), &place("back")).expect(200);
        assert_eq!(server.paths(&folder), ["back", "back (2)"]);

        let days = |count: u64| count * 24 * 3600;
        server.sql(&format!(
            "UPDATE placements SET trashed = trashed - {} WHERE trashed > 0 AND path LIKE 'sub/%';
             UPDATE placements SET trashed = trashed - {} WHERE path = 'young'; UPDATE docs SET modified = 1",
            days(30) + 5,
            days(29)
        ));
        server.call("POST", &edited, "/append", &folder.edit_key, ", typed offline").expect(200);
        server.restart();
        eventually("the old ones' end", || server.trashed(&folder) == ["young", "sub/edited"]);
        server.owner("GET", &old, "/text", "").refused(404, "not_found");
        server.owner("GET", &folder.holding(&guest.id), "/text", "").refused(403, "bad_key");
        assert_eq!(server.text(&guest), "its owner's");
        server.in_folder("DELETE", &folder, "/trash", "").expect(204);
        assert_eq!((server.trashed(&folder).len(), server.paths(&folder).len()), (0, 2));
    });
}

#[test]
fn a_document_moves_in_and_out_and_its_own_links_keep_working() {
    on_both_databases(&[], |server| {
        let (doc, first, second) = (server.create("travelling"), server.new_folder(), server.new_folder());
        let mut own = Tab::join(server, &doc);
        server.move_in(&doc, &first, "a.md");
        let mut through_first = Tab::join(server, &first.holding(&doc.id));
        through_first.append(" far");
        own.shows("travelling far");
        server.move_in(&doc, &second, "b/c.md");
        assert_eq!(through_first.refusal().code, RefusalCode::BadKey);
        assert_eq!(
            (server.paths(&first).len(), each(&server.search(&second, "far"), "path")),
            (0, vec!["b/c.md".into()])
        );
        assert_eq!(server.owner("GET", &doc, "/folder", "").json()["folder"], *second.id);
        // A folder's owner only edits what is somebody else's.
        for (method, route) in [("POST", "/links"), ("DELETE", "/history"), ("DELETE", "")] {
            server.owner(method, &second.holding(&doc.id), route, "").refused(403, "forbidden");
        }

        let native = server.add(&second, "native", "born here");
        let links = server.owner("POST", &native, "/links", "").expect(200).links();
        server.owner("DELETE", &links, "/folder", "").expect(204);
        server.in_folder("POST", &second, "/keys", r#"{"replace":["owner"]}"#).expect(200);
        assert_eq!(server.text(&links), "born here");

        let gone = server.add(&first, "gone", "with its folder");
        server.move_in(&doc, &first, "a.md");
        server.in_folder("DELETE", &first, "", "").expect(204);
        server.in_folder("GET", &first, "/docs", "").refused(404, "not_found");
        server.owner("GET", &gone, "", "").refused(404, "not_found");
        own.write("!");
        assert_eq!(server.text(&doc), "travelling far!");
    });
}

#[test]
fn a_socket_follows_the_folder_and_new_keys_close_it_on_every_server() {
    let database = Postgres::start();
    let [a, b] = [(); 2].map(|()| database.server(&[]));
    let folder = a.new_folder();
    let doc = a.add(&folder, "a.md", "# One");
    let mut editor = Socket::greeted(&b, "folders", &folder.id, &folder.edit_key, &[]);
    let mut viewer = Socket::greeted(&a, "folders", &folder.id, &folder.view_key, &[]);
    for socket in [&mut editor, &mut viewer] {
        let listing = socket.next("listing");
        assert_eq!(
            (&listing["complete"], each(&listing["documents"], "title")),
            (&json!(true), vec!["One".into()])
        );
    }
    editor.say(json!({ "type": "presence", "name": "\u{2063}Otter", "hue": 30, "doc": doc.id }));
    let people = json!([{ "name": "Otter", "hue": 30, "doc": doc.id }]);
    assert_eq!(viewer.until(|heard| heard["people"] == people)["type"], "roster");
    a.put(&doc, "# Two");
    assert_eq!(editor.until(|heard| heard["documents"][0]["title"] == "Two")["complete"], false);
    let trashed = a.add(&folder, "secret name", "");
    b.trash(&folder, &trashed);
    assert_eq!(viewer.until(|heard| heard["gone"][0] == *trashed.id)["type"], "listing");
    assert!(editor.until(|heard| heard["documents"][0]["trashed"].is_number())["revision"].is_number());
    assert!(
        !Socket::greeted(&a, "folders", &folder.id, &folder.view_key, &[])
            .next("listing")
            .to_string()
            .contains("secret")
    );
    a.owner("DELETE", &trashed, "", "").expect(204);
    assert_eq!(each(&editor.until(|heard| heard["complete"] == true)["documents"], "path"), ["a.md"]);

    let links = a.owner("POST", &doc, "/links", "").expect(200).links();
    let mut tabs = [Tab::join(&a, &doc), Tab::join(&b, &doc)];
    let mut alone = Tab::join(&b, &links);
    let fresh = a.in_folder("POST", &folder, "/keys", r#"{"replace":["edit"]}"#).expect(200).links();
    tabs[0].append(" too late");
    assert!(tabs.iter_mut().all(|tab| tab.refusal().code == RefusalCode::BadKey));
    assert_eq!(editor.next("refused")["code"], "bad_key");
    assert_eq!(viewer.until(|heard| heard["people"] == json!([]))["type"], "roster");
    b.call("GET", &doc, "/text", &folder.edit_key, "").refused(403, "bad_key");
    assert_eq!(b.call("GET", &doc, "/text", &fresh.edit_key, "").body, "# Two");
    // Links that a leaked owner key has made end with it.
    a.in_folder("POST", &folder, "/keys", r#"{"replace":["owner"]}"#).expect(200);
    assert_eq!(alone.refusal().code, RefusalCode::BadKey);
}

#[test]
fn many_who_take_one_name_on_two_servers_all_keep_their_documents() {
    let database = Postgres::start();
    let servers = [(); 2].map(|()| database.server(&[]));
    let folder = servers[0].new_folder();
    std::thread::scope(|scope| {
        for writer in 0..6 {
            let (server, folder) = (&servers[writer % 2], &folder);
            scope.spawn(move || {
                (0..8).for_each(|turn| drop(server.add(folder, "a/Plan.md", &format!("{writer} {turn}"))))
            });
        }
    });
    let listed = servers[1].in_folder("GET", &folder, "/docs", "").json();
    assert_eq!(BTreeSet::from_iter(each(&listed, "path")).len(), 48);
    assert_eq!(BTreeSet::from_iter(each(&listed, "title")).len(), 48);
}

#[test]
fn folders_go_through_backup_restore_migrate_and_export() {
    let mut server = Server::start(&[]);
    let folder = server.send("POST", "/api/folders", &[], br#"{"name":"Team / ../notes"}"#).links();
    let (plan, trashed) =
        (server.add(&folder, "a/Plan.md", "the café"), server.add(&folder, "old", "binned"));
    let file = server.attach(&plan, "x.txt", b"a file");
    server.trash(&folder, &trashed);
    server.in_folder("POST", &folder, "/subfolders?path=empty", "").expect(201);
    let state = |server: &Server| {
        let routes = ["", "/docs", "/trash", "/subfolders", "/search?q=cafe"];
        (routes.map(|route| server.in_folder("GET", &folder, route, "").expect(200).body), server.text(&plan))
    };
    let before = state(&server);
    let backup = server.backup();
    assert!(server.command(&["folders"]).unwrap().contains("\t1\tTeam / ../notes\t"));
    let out = server.scratch.path().join("out");
    server.command(&["export", text_of(&out)]).unwrap();
    let exported = out.join(format!("Team-notes-{}/a", folder.id));
    assert_eq!(fs::read_to_string(exported.join("Plan.md")).unwrap(), "the café");
    assert_eq!(fs::read(exported.join(file)).unwrap(), b"a file");
    server.stop();

    let database = Postgres::start();
    let url = database.url();
    for _ in 0..2 {
        server.command(&["migrate", "--database-url", &url]).unwrap();
    }
    let moved = Server::start(&["--database-url", &url]);
    assert_eq!(state(&moved), before);

    // The restored document finds its path taken, under a running server.
    moved.in_folder("PATCH", &folder, &format!("/docs/{}", plan.id), &place("renamed")).expect(200);
    let newer = moved.add(&folder, "a/Plan.md", "newer");
    moved.put(&plan, "changed");
    moved.in_folder("POST", &folder, "/keys", "").expect(200);
    assert!(database.operate(&["restore", &backup]).unwrap_err().contains("--replace"));
    database.operate(&["restore", &backup, "--replace"]).unwrap();
    assert_eq!(moved.paths(&folder), ["a/Plan (2).md", "a/Plan.md"]);
    eventually("the restored text", || moved.owner("GET", &plan, "/text", "").body == "the café");
    assert_eq!(moved.text(&newer), "newer");
    assert_eq!(each(&moved.search(&folder, "cafe"), "id"), [plan.id.as_str()]);

    let links = database.operate(&["keys", &folder.id]).unwrap();
    assert!(links.starts_with(&format!("owner\t/f/{}#", folder.id)));
    moved.in_folder("GET", &folder, "", "").refused(403, "bad_key");
    database.operate(&["delete", &folder.id]).unwrap();
    assert_eq!(database.operate(&["list"]).unwrap(), "");
}

#[test]
fn neither_keys_nor_erased_words_stay_on_the_disk() {
    let server = Server::start(&[]);
    let folder = server.new_folder();
    let (pruned, binned) =
        (server.add(&folder, "a", "FIRST-SECRET"), server.add(&folder, "b", "SECOND-SECRET"));
    server.put(&pruned, "harmless");
    server.owner("DELETE", &pruned, "/history", "").expect(204);
    server.trash(&folder, &binned);
    server.in_folder("DELETE", &folder, "/trash", "").expect(204);
    eventually("the erasure", || !is_on_disk(&server.data, "-SECRET"));
    assert!(folder.keys().iter().all(|key| !is_on_disk(&server.data, key) && !server.log().contains(key)));
}

#[test]
fn the_token_and_the_limits_hold_for_folders() {
    let server =
        Server::start(&["--create-token", "t", "--max-document-size", "10", "--max-creation-rate", "4"]);
    server.send("POST", "/api/folders", &[], b"").refused(401, "no_token");
    let folder = server.bearing("t", "POST", "/api/folders", "").expect(201).links();
    server.in_folder("POST", &folder, "/docs?path=a", "more than ten").refused(413, "too_large");
    server.add(&folder, "a", "fits");
    server.in_folder("POST", &folder, "/docs?path=b", "").refused(429, "limit");
}

#[test]
fn an_old_backup_brings_its_trash_back() {
    let server = Server::start(&[]);
    let folder = server.new_folder();
    let doc = server.add(&folder, "missed", "words");
    server.trash(&folder, &doc);
    let backup = server.backup();
    let ageing = "UPDATE placements SET trashed = 1; UPDATE docs SET modified = 1";
    rusqlite::Connection::open(&backup).unwrap().execute_batch(ageing).unwrap();
    let (mut restored, now) = (Server::stopped(&[]), std::time::UNIX_EPOCH.elapsed().unwrap().as_secs());
    restored.command(&["restore", &backup]).unwrap();
    restored.restart();
    assert!(restored.in_folder("GET", &folder, "/trash", "").json()[0]["trashed"].as_u64() >= Some(now));
}

#[test]
fn renaming_passes_neither_the_longest_path_nor_the_servers_room() {
    let server = Server::start(&["--max-storage", "1MiB"]);
    let folder = server.new_folder();
    let longest = format!("{}/", "a".repeat(254)).repeat(4) + "b.md";
    server.add(&folder, &longest, "");
    let other = format!("/docs/{}", server.add(&folder, "other", "").id);
    server.in_folder("PATCH", &folder, &other, &place(&longest)).refused(400, "invalid");
    let deep =
        |turn| server.in_folder("PATCH", &folder, &other, &place(&format!("{turn}{}", "/a".repeat(500))));
    assert_eq!((0..40).map(|turn| deep(turn).status).find(|status| *status != 200), Some(507));
}
