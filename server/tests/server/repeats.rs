//! Writes that are repeated with an `Idempotency-Key`.

use std::thread;

use crate::support::postgres::Postgres;
use crate::support::{Doc, Server, is_on_disk};

const KEY: [(&str, &str); 1] = [("idempotency-key", "a-long-key-of-my-own")];

#[test]
fn an_append_happens_once_through_restarts_pruning_and_a_backup() {
    let mut server = Server::start(&[]);
    let (doc, other) = (server.create("log:"), server.create("log:"));
    let append = |server: &Server| server.with(&KEY, "POST", &doc, "/append", " one").expect(200);
    let first = append(&server);
    assert!(!first.headers.contains_key("idempotent-replayed"));
    server.owner("POST", &doc, "/append", " two").expect(200);
    server.owner("DELETE", &doc, "/history", "").expect(204);
    server.restart();
    let again = append(&server);
    assert_eq!((again.header("etag"), again.header("idempotent-replayed")), (first.header("etag"), "true"));
    server.with(&KEY, "POST", &doc, "/append", " three").refused(422, "key_reused");
    server.with(&KEY, "PUT", &doc, "/text", " one").refused(422, "key_reused");
    server
        .with(&[("idempotency-key", &"k".repeat(256))], "POST", &doc, "/append", "x")
        .refused(400, "invalid");
    assert_eq!(server.text(&doc), "log: one two");
    server.with(&KEY, "POST", &other, "/append", " one").expect(200);
    assert_eq!(server.text(&other), "log: one");

    let restored = server.restored_copy(&[]);
    append(&restored);
    assert_eq!(restored.text(&doc), "log: one two");
}

#[test]
fn a_repeated_put_neither_fails_its_condition_nor_overwrites_newer_text() {
    let server = Server::start(&[]);
    for text in ["changed", "same"] {
        let doc = server.create("same");
        let tag = server.owner("GET", &doc, "/text", "").header("etag").to_owned();
        let put = || server.with(&[KEY[0], ("if-match", &tag)], "PUT", &doc, "/text", text).expect(200);
        put();
        server.put(&doc, "newer");
        put();
        assert_eq!(server.text(&doc), "newer");
    }
}

#[test]
fn repeats_that_race_on_two_servers_happen_once() {
    let database = Postgres::start();
    let servers = [(); 2].map(|()| database.server(&[]));
    let doc = servers[0].create("");
    for round in 0..10 {
        let (round, doc) = (&round.to_string(), &doc);
        thread::scope(|scope| {
            for server in servers.iter().chain(&servers) {
                scope.spawn(move || {
                    server.with(&[("idempotency-key", round)], "POST", doc, "/append", round).expect(200)
                });
            }
        });
    }
    assert_eq!(servers[1].text(&doc), "0123456789");
}

#[test]
fn a_repeat_gives_the_same_links_though_they_are_not_stored() {
    let server = Server::start(&["--trusted-proxy", "127.0.0.1"]);
    let create =
        |headers: &[(&str, &str)]| server.send("POST", "/api/docs", headers, b"once").expect(201).json();
    let created = create(&KEY);
    assert_eq!(create(&KEY), created);
    assert_eq!(server.command(&["list"]).unwrap().lines().count(), 1);
    assert_ne!(create(&[KEY[0], ("x-forwarded-for", "192.0.2.1")])["id"], created["id"]);
    server.send("POST", "/api/docs", &KEY, b"twice").refused(422, "key_reused");

    let mut doc: Doc = serde_json::from_value(created).unwrap();
    let guessable = [("idempotency-key", "1")];
    server.with(&guessable, "POST", &doc, "/keys", r#"{"replace":["owner"]}"#).refused(400, "invalid");
    for body in [r#"{"replace":["owner"]}"#, ""] {
        let replace = || server.with(&KEY, "POST", &doc, "/keys", body).expect(200).json();
        let replaced = replace();
        assert_eq!(replace(), replaced);
        let viewer = Doc { owner_key: doc.view_key.clone(), ..doc.clone() };
        server.with(&[("idempotency-key", "another")], "POST", &viewer, "/keys", body).expect(403);
        doc = serde_json::from_value(replaced).unwrap();
        assert_eq!(server.text(&doc), "once");
    }
    assert!(
        [&doc.owner_key, &doc.edit_key, &doc.view_key, KEY[0].1]
            .iter()
            .all(|key| !is_on_disk(&server.data, key))
    );
}
