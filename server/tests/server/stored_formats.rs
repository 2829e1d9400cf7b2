//! What was stored with a release opens whole in every later one. Fixtures are added, and never changed.

use std::fs;
use std::path::Path;
use std::time::UNIX_EPOCH;

use serde_json::Value;

use crate::support::folders::on_both_databases;
use crate::support::people::SIGN_IN;
use crate::support::postgres::Postgres;
use crate::support::{Doc, Server, Tab, text_of};

fn assert_whole(server: &Server, expected: &[Value]) {
    for stored in expected {
        let doc: Doc = serde_json::from_value(stored["keys"].clone()).unwrap();
        if let (Some(key), Some(text)) =
            (stored["receipt"]["key"].as_str(), stored["receipt"]["text"].as_str())
        {
            server.with(&[("idempotency-key", key)], "POST", &doc, "/append", text).expect(200);
        }
        assert_eq!(server.call("GET", &doc, "/text", &doc.view_key, "").body, stored["text"]);
        assert_eq!(server.owner("GET", &doc, "", "").json()["title"], stored["title"]);
        for (id, text) in stored["revisions"].as_object().unwrap() {
            assert_eq!(
                server.call("GET", &doc, &format!("/history/{id}"), &doc.edit_key, "").json()["text"],
                *text
            );
        }
        for (path, bytes) in stored["attachments"].as_object().into_iter().flatten() {
            assert_eq!(hex::encode(server.download(&doc, path).expect(200).bytes), *bytes);
        }
        // Also a document from before there were comment keys has one.
        let key = server.call("GET", &doc, "/keys", &doc.edit_key, "").json()["comment_key"].clone();
        let threads = server.call("GET", &doc, "/threads", key.as_str().unwrap(), "").expect(200).json();
        assert_eq!(threads, stored.get("threads").cloned().unwrap_or(Value::Array(Vec::new())));
        assert_eq!(server.download(&doc, &server.attach(&doc, "new.txt", b"new")).body, "new");
        let mut tab = Tab::join(server, &doc);
        tab.write("!");
        server.flatten(&doc);
        assert_eq!(server.text(&doc), format!("{}!", stored["text"].as_str().unwrap()));
    }
}

/// Folders and people came with format 5.
fn assert_shared(server: &Server, format: &Path) {
    let Ok(recorded) = fs::read(format.join("shared.json")) else { return };
    for request in serde_json::from_slice::<Vec<Value>>(&recorded).unwrap() {
        let [path, key] = ["path", "key"].map(|field| request[field].as_str().unwrap());
        assert_eq!(server.bearing(key, "GET", path, "").json(), request["answer"], "{path}");
    }
}

/// SQL that dates a copy's receipts and sign-ins to now, as both hold only for a day. Format 1 has neither.
fn renewal(format: &Path, expected: &[Value]) -> String {
    let now = UNIX_EPOCH.elapsed().unwrap().as_secs();
    let dump = fs::read_to_string(format.join("postgres.sql")).unwrap();
    let mut sql = String::new();
    if expected.iter().any(|stored| !stored["receipt"].is_null()) {
        sql += &format!("UPDATE receipts SET created = {now};");
    }
    for (table, column) in [("people", "last_sign_in"), ("confirmations", "confirmed")] {
        if dump.contains(&format!("CREATE TABLE public.{table} ")) {
            sql += &format!("UPDATE {table} SET {column} = {now};");
        }
    }
    sql
}

fn documents_of(format: &Path) -> Vec<Value> {
    serde_json::from_slice(&fs::read(format.join("documents.json")).unwrap()).unwrap()
}

#[test]
fn every_releases_backup_restores_into_sqlite_and_postgresql() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures");
    let backups =
        Vec::from_iter(fs::read_dir(fixtures.join("backups")).unwrap().map(|entry| entry.unwrap().path()));
    assert!(!backups.is_empty());
    for backup in backups {
        let format = fixtures.join(backup.file_stem().unwrap());
        let expected = documents_of(&format);
        on_both_databases(SIGN_IN, |server| {
            server.stop();
            server.command(&["restore", text_of(&backup)]).unwrap();
            server.sql(&renewal(&format, &expected));
            server.restart();
            assert_shared(server, &format);
            assert_whole(server, &expected);
        });
    }
}

#[test]
fn every_stored_format_opens_in_sqlite_and_postgresql() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures");
    let formats: Vec<_> = fs::read_dir(fixtures)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.file_name().unwrap().to_str().unwrap().starts_with("format-"))
        .collect();
    assert!(!formats.is_empty());
    for format in formats {
        let expected = documents_of(&format);
        let mut server = Server::stopped(SIGN_IN);
        fs::create_dir(&server.data).unwrap();
        fs::copy(format.join("data/nebulapad.sqlite"), server.data.join("nebulapad.sqlite")).unwrap();
        let renewal = renewal(&format, &expected);
        server.sqlite().execute_batch(&renewal).unwrap();
        server.command(&["verify"]).unwrap();
        server.command(&["list"]).unwrap();
        let restored = server.restored_copy(SIGN_IN);
        server.restart();

        let database = Postgres::start();
        let dump = fs::read_to_string(format.join("postgres.sql")).unwrap();
        database.client().batch_execute(&(dump + &renewal)).unwrap();
        let on_postgresql = database.server(SIGN_IN);
        for server in [&restored, &server, &on_postgresql] {
            assert_shared(server, &format);
            assert_whole(server, &expected);
            let (folder, doc): (_, Doc) =
                (server.new_folder(), serde_json::from_value(expected[0]["keys"].clone()).unwrap());
            server.move_in(&doc, &folder, "old.md");
            assert_eq!(server.search(&folder, "grusse")[0]["id"], *doc.id);
        }
    }
}
