//! The limits on a document's files, and on all that is stored.

use std::thread;

use sha2::{Digest, Sha256};
use treedoc::sync::RefusalCode;

use crate::support::files::noise;
use crate::support::folders::on_both_databases;
use crate::support::postgres::Postgres;
use crate::support::{Doc, Server, Tab, eventually};

/// Uploads 50 files of 10,000 bytes at once, and gives the statuses in ascending order.
fn upload_together(servers: &[Server], docs: &[Doc], seed: fn(usize) -> usize) -> Vec<u16> {
    let upload = |index: usize| {
        let (server, doc) = (&servers[index % servers.len()], &docs[index % docs.len()]);
        server.upload(doc, "", &noise(seed(index) as u64, 10_000)).status
    };
    let mut statuses: Vec<u16> = thread::scope(|scope| {
        let uploads: Vec<_> = (0..50).map(|index| scope.spawn(move || upload(index))).collect();
        uploads.into_iter().map(|upload| upload.join().unwrap()).collect()
    });
    statuses.sort_unstable();
    statuses
}

/// Without the reserve for text, the storage is 1,000,000 bytes.
const LIMITS: [&str; 4] = ["--max-document-attachments", "500000", "--max-storage", "1052631"];

fn limits_hold_under_uploads_that_meet(servers: &[Server]) {
    let server = &servers[0];
    let pasted = [server.create("")];
    assert_eq!(upload_together(servers, &pasted, |index| index), [201; 50]);
    assert_eq!(upload_together(servers, &pasted, |index| index), [201; 50]);
    let message = server.upload(&pasted[0], "", b"x").refused(413, "too_large");
    assert!(message.contains("500000 bytes") && message.contains("--max-document-attachments"), "{message}");

    let make_room = |count: usize| {
        for file in &server.attachments(&pasted[0])[..count] {
            server
                .owner("DELETE", &pasted[0], &format!("/{}", file["path"].as_str().unwrap()), "")
                .expect(204);
        }
    };
    make_room(1);
    assert_eq!(upload_together(servers, &pasted, |_| 50), [201; 50]);
    make_room(3);
    assert_eq!(upload_together(servers, &pasted, |index| 100 + index), [&[201; 3][..], &[413; 47]].concat());

    // With what each row counts for, 94 of these files fit beside a few empty documents.
    let others = [(); 7].map(|()| server.create(""));
    let statuses = upload_together(servers, &others, |index| 200 + index);
    let taken = statuses.iter().filter(|status| **status == 201).count();
    // A server that has not measured the new documents yet finds room for one more.
    assert!(taken == 44 || (taken == 45 && servers.len() > 1), "{statuses:?}");
    assert!(statuses[taken..].iter().all(|status| *status == 507), "{statuses:?}");
    assert_eq!(others.iter().map(|doc| server.attachments(doc).len()).sum::<usize>(), taken);
}

#[test]
fn limits_hold_on_one_server() {
    limits_hold_under_uploads_that_meet(&[Server::start(&LIMITS)]);
}

#[test]
fn limits_hold_on_several_servers() {
    let database = Postgres::start();
    let servers = [(); 2].map(|()| database.server(&LIMITS));
    limits_hold_under_uploads_that_meet(&servers);
    assert!(database.client().query("SELECT id FROM files WHERE doc IS NULL", &[]).unwrap().is_empty());
}

fn register(server: &Server, digit: char) -> u16 {
    let owner_key = digit.to_string().repeat(32);
    let id = &hex::encode(Sha256::digest(format!("nebulapad id {owner_key}")))[..32];
    let keys =
        serde_json::json!({ "owner_key": owner_key, "edit_key": "e".repeat(32), "view_key": "f".repeat(32) });
    server.send("PUT", &format!("/api/docs/{id}"), &[], keys.to_string().as_bytes()).status
}

#[test]
fn a_full_server_takes_nothing_new_and_loses_nothing() {
    let mut server = Server::start(&[]);
    let (doc, wordy) = (server.create("one two"), server.create(&"words ".repeat(20_000)));
    server.attach(&doc, "", b"stored");
    let create_once =
        |server: &Server| server.send("POST", "/api/docs", &[("idempotency-key", "k")], b"once");
    let created = create_once(&server).expect(201).body;
    assert_eq!(register(&server, '1'), 201);
    server.restart_with(&["--max-storage", "100KiB"]);

    let message = server.upload(&doc, "", b"new").refused(507, "storage_full");
    assert!(message.contains("100 KiB") && message.contains("--max-storage"), "{message}");
    server.send("POST", "/api/docs", &[], b"").refused(507, "storage_full");
    server.owner("POST", &doc, "/append", "!").refused(507, "storage_full");
    server.owner("POST", &doc, "/flatten", "").refused(507, "storage_full");
    server.owner("POST", &doc, "/append", "").expect(200);
    assert_eq!([register(&server, '1'), register(&server, '2')], [204, 507]);
    assert_eq!(create_once(&server).expect(201).body, created);
    server.attach(&doc, "", b"stored");

    let mut tab = Tab::join(&server, &doc);
    tab.nebula.edit(3..7, "").unwrap();
    tab.save();
    tab.append(" waits");
    let refusal = tab.refusal();
    assert_eq!((refusal.code, refusal.message), (RefusalCode::Limit, message));
    assert_eq!(server.text(&doc), "one");

    server.put(&wordy, "");
    server.owner("DELETE", &wordy, "/history", "").expect(204);
    server.attach(&doc, "", b"new");
    tab.save();
    assert_eq!((server.text(&doc), tab.recoveries), ("one waits".into(), 0));
}

#[test]
fn text_fills_the_storage_for_every_server_until_it_is_deleted() {
    let database = Postgres::start();
    let [first, second] = [(); 2].map(|()| database.server(&["--max-storage", "100KiB"]));
    let (doc, other, text) = (first.create(""), second.create(""), "x".repeat(60_000));
    first.owner("POST", &doc, "/append", &text).expect(200);
    first.owner("POST", &doc, "/append", &text).refused(507, "storage_full");
    eventually("the other server's refusal", || {
        let reply = second.upload(&other, "", text.as_bytes());
        if let Some(path) = reply.json()["path"].as_str() {
            second.owner("DELETE", &other, &format!("/{path}"), "").expect(204);
        }
        reply.status == 507
    });
    first.owner("DELETE", &doc, "", "").expect(204);
    eventually("room on the other server", || second.owner("PUT", &other, "/text", &text).status == 200);
}

#[test]
fn files_leave_room_for_text() {
    let server = Server::start(&["--max-storage", "100KiB"]);
    let doc = server.create("");
    server.attach(&doc, "", &noise(0, 90_000));
    let refusal =
        (1..100).map(|seed| server.upload(&doc, "", &noise(seed, 500))).find(|reply| reply.status != 201);
    assert!(refusal.unwrap().refused(507, "storage_full").contains("100 KiB"));
    server.owner("POST", &doc, "/append", &"x".repeat(4000)).expect(200);
}

#[test]
fn a_refusal_says_how_room_is_made() {
    for (flag, status, code) in
        [("--max-storage", 507, "storage_full"), ("--max-document-attachments", 413, "too_large")]
    {
        let server = Server::start(&[flag, "1000"]);
        let message = server.upload(&server.create(""), "", &[0; 2000]).refused(status, code);
        assert!(["prune", "older than a day", "DELETE"].iter().all(|way| message.contains(way)), "{message}");
    }
}

#[test]
fn receipts_take_room_but_never_stop_a_deletion() {
    on_both_databases(&["--max-storage", "8KiB"], |server| {
        let doc = server.create("one two");
        let append_nothing = |server: &Server, key: usize| {
            server.with(&[("idempotency-key", &key.to_string())], "POST", &doc, "/append", "").status
        };
        assert!((0..20).any(|key| append_nothing(server, key) == 507));
        // Now they count as they are measured.
        server.restart();
        assert!((20..24).any(|key| append_nothing(server, key) == 507));
        assert_eq!(append_nothing(server, 0), 200);
        server.with(&[("idempotency-key", "keys")], "POST", &doc, "/keys", "").refused(507, "storage_full");
        server.owner("POST", &doc, "/keys", "").expect(200);
        server.with(&[("idempotency-key", "deletion")], "PUT", &doc, "/text", "one").expect(200);
    });
}

#[test]
fn deleting_a_file_makes_room_without_reading_the_logs() {
    let mut server = Server::start(&[]);
    let doc = server.create("");
    let path = server.attach(&doc, "", &noise(1, 20_000));
    server.restart_with(&["--max-storage", "10KiB"]);
    // From here on, measuring the logs fails.
    server.sqlite().execute("ALTER TABLE checkpoints RENAME TO hidden", []).unwrap();
    assert_eq!(register(&server, '1'), 507);
    server.owner("DELETE", &doc, &format!("/{path}"), "").expect(204);
    assert_eq!(register(&server, '1'), 201);
}
