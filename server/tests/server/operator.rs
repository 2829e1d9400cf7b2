//! The operator's commands.

use std::fs;

use treedoc::sync::RefusalCode;

use crate::support::folders::on_both_databases;
use crate::support::people::SIGN_IN;
use crate::support::postgres::Postgres;
use crate::support::{Doc, RESTLESS, Server, Tab, converge, text_of};

#[test]
fn a_backup_taken_while_people_type_restores_with_links_and_history() {
    let server = Server::start(RESTLESS);
    let doc = server.create("start");
    let (mut tab, file) = (Tab::join(&server, &doc), server.scratch.path().join("backup"));
    std::thread::scope(|scope| {
        let backup = scope.spawn(|| server.command(&["backup", text_of(&file)]).unwrap());
        while !backup.is_finished() {
            tab.write(".");
        }
    });
    assert!(server.command(&["backup", text_of(&file)]).unwrap_err().contains("exists already"));
    assert!(
        server.command(&["restore", text_of(&file), "--replace"]).unwrap_err().contains("another server")
    );

    let mut restored = Server::stopped(&[]);
    assert_eq!(restored.command(&["restore", text_of(&file)]).unwrap(), "Restored 1 document.\n");
    restored.restart();
    let text = restored.call("GET", &doc, "/text", &doc.view_key, "").body;
    assert!(text.starts_with("start") && tab.text().starts_with(&text));
    assert_eq!(restored.owner("GET", &doc, "/history/0.0", "").json()["text"], "start");

    restored.put(&doc, "newer");
    restored.stop();
    assert!(restored.command(&["restore", text_of(&file)]).unwrap_err().contains("--replace"));
    restored.command(&["restore", text_of(&file), "--replace"]).unwrap();
    restored.restart();
    assert_eq!(restored.text(&doc), text);
}

#[test]
fn what_is_not_a_backup_is_refused_and_nothing_is_created() {
    let server = Server::stopped(&[]);
    let file = server.scratch.path().join("notes.txt");
    assert!(server.command(&["restore", text_of(&file)]).unwrap_err().contains("no backup"));
    fs::write(&file, "just some notes, not a database at all").unwrap();
    assert!(server.command(&["restore", text_of(&file)]).unwrap_err().contains("not a database"));
    assert!(server.command(&["list"]).unwrap_err().contains("no Nebulapad data"));
    assert!(!server.data.exists());
}

#[test]
fn list_export_keys_and_delete_work_beside_a_running_server() {
    let server = Server::start(&[]);
    let doc = server.create("héllo");
    let mut tab = Tab::join(&server, &doc);
    tab.nebula.set_property("title", "../Plan\u{1b}B").unwrap();
    tab.save();
    let listing = server.command(&["list"]).unwrap();
    assert!(listing.starts_with(&doc.id) && listing.contains("\t5\t../Plan B\t"), "{listing}");
    let folder = server.scratch.path().join("out");
    server.command(&["export", text_of(&folder)]).unwrap();
    assert_eq!(fs::read_to_string(folder.join(format!("Plan-B-{}.md", doc.id))).unwrap(), "héllo");

    let links = server.command(&["keys", &doc.id]).unwrap();
    let keys: Vec<String> = links.lines().map(|line| line.split_once('#').unwrap().1.into()).collect();
    assert_eq!(tab.refusal().code, RefusalCode::BadKey);
    server.owner("GET", &doc, "", "").refused(403, "bad_key");
    let doc = Doc { owner_key: keys[0].clone(), edit_key: keys[1].clone(), ..doc };
    assert_eq!(server.owner("GET", &doc, "", "").json()["role"], "owner");

    let mut tab = Tab::join(&server, &doc);
    server.command(&["delete", &doc.id]).unwrap();
    assert_eq!(tab.refusal().code, RefusalCode::NotFound);
    assert!(server.command(&["delete", &doc.id]).unwrap_err().contains("no such document"));
}

#[test]
fn the_lists_tell_each_things_name_size_owner_and_folder() {
    on_both_databases(SIGN_IN, |server| {
        let otter = server.sign_in("Otter", &[]);
        let folder = server.by(&otter, "POST", "/api/folders", r#"{"name":"Team"}"#).links();
        let (plan, binned) =
            (server.add(&folder, "notes/Plan.md", ""), server.add(&folder, "Old.md", "# Gone"));
        server.attach(&plan, "a", &[7; 5000]);
        server.trash(&folder, &binned);
        let single = server.create("First words\nand more");
        let line_of = |command, id: &str| {
            let listing = server.command(&[command]).unwrap();
            let line = listing.lines().find(|line| line.starts_with(id)).unwrap();
            Vec::from_iter(line.split('\t').skip(2).map(String::from))
        };
        assert_eq!(
            line_of("list", &plan.id),
            ["0", "Plan", "5000", &otter.email, &folder.id, "Team", "notes/Plan.md"]
        );
        assert_eq!(line_of("list", &binned.id)[6], "Old.md (in the trash)");
        let line = line_of("list", &single.id);
        assert_eq!((line[1].as_str(), &line[3..]), ("First words", &["-"; 4].map(String::from)[..]));
        let bytes = 5000 + line_of("list", &binned.id)[2].parse::<u64>().unwrap();
        assert_eq!(line_of("folders", &folder.id), ["1", "Team", &bytes.to_string(), &otter.email]);
    });
}

#[test]
fn verify_names_a_damaged_document_and_the_server_refuses_only_that_one() {
    let mut server = Server::start(&[]);
    let (damaged, sound) = (server.create("flip a bit"), server.create("sound"));
    server.stop();
    let database = server.sqlite();
    let row = "doc = ?1 AND version = 0";
    let mut body: Vec<u8> = database
        .query_row(&format!("SELECT body FROM entries WHERE {row}"), [&damaged.id], |row| row.get(0))
        .unwrap();
    let letter = body.windows(4).position(|window| window == b"flip").unwrap();
    body[letter] ^= 1;
    database.execute(&format!("UPDATE entries SET body = ?2 WHERE {row}"), (&damaged.id, body)).unwrap();

    let report = server.command(&["verify"]).unwrap_err();
    assert!(
        report.contains(&damaged.id) && report.contains("checksum") && !report.contains(&sound.id),
        "{report}"
    );
    server.restart();
    assert!(server.owner("GET", &damaged, "/text", "").refused(503, "unavailable").contains("verify"));
    server.owner("PUT", &damaged, "/text", "over it").refused(503, "unavailable");
    assert_eq!(Tab::open(&server, &damaged, &damaged.edit_key).refusal().code, RefusalCode::Unavailable);
    assert_eq!(server.text(&sound), "sound");
}

#[test]
fn after_moving_to_postgresql_links_and_offline_sites_still_work() {
    let (mut old, database) = (Server::start(&[]), Postgres::start());
    let doc = old.create("one");
    let mut away = [Tab::join(&old, &doc)];
    away[0].disconnect();
    away[0].append(" offline");
    old.put(&doc, "zero one");
    old.flatten(&doc);
    let migrate = |server: &Server| server.command(&["migrate", "--database-url", &database.url()]);
    assert!(migrate(&old).unwrap_err().contains("another server"));
    old.stop();
    for _repeatable in 0..2 {
        assert!(migrate(&old).unwrap().starts_with("Copied and verified 1 document."));
    }

    let new = database.server(&[]);
    away[0].connect(&new);
    assert_eq!(converge(&new, &doc, &mut away), "zero one offline");
    assert!(migrate(&old).unwrap_err().contains("another version"));
    let file = new.scratch.path().join("backup");
    database.operate(&["backup", text_of(&file)]).unwrap();
    old.command(&["restore", text_of(&file), "--replace"]).unwrap();
    old.restart();
    assert_eq!(old.text(&doc), "zero one offline");
}
