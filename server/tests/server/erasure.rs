//! Erased text leaves the disk, whatever was in the way at the time.

use std::time::Instant;

use crate::support::{Doc, PATIENCE, Server, eventually, is_on_disk};

/// Another program, such as a replicator, that is in the middle of a read until it is dropped.
fn outside_reader(server: &Server) -> rusqlite::Connection {
    let reader = server.sqlite();
    reader.execute_batch("BEGIN").unwrap();
    reader.query_row("SELECT COUNT(*) FROM docs", [], |_| Ok(())).unwrap();
    reader
}

/// Reading a file would end this process's locks on it, so this is for after the reader has gone.
fn assert_goes(server: &Server) {
    eventually("the text's erasure", || !is_on_disk(&server.data, "regrettable"));
}

#[test]
fn an_outside_reader_stalls_nothing_and_only_delays_the_erasure() {
    let server = Server::start(&[]);
    let other = server.create("");
    let doomed: Vec<Doc> = (0..20).map(|_| server.create("regrettable")).collect();
    let (reader, began) = (outside_reader(&server), Instant::now());
    for doc in &doomed {
        server.owner("DELETE", doc, "", "").expect(204);
        server.owner("POST", &other, "/append", ".").expect(200);
        assert!(began.elapsed() < PATIENCE, "each deletion waits for the reader");
    }
    drop(reader);
    assert_goes(&server);
}

#[test]
fn the_server_finishes_an_erasure_that_a_command_or_a_crash_left_undone() {
    let mut server = Server::start(&[]);
    let doc = server.create("regrettable");
    let reader = outside_reader(&server);
    server.command(&["delete", &doc.id]).unwrap();
    drop(reader);
    assert_goes(&server);

    let doc = server.create("regrettable");
    let reader = outside_reader(&server);
    server.owner("DELETE", &doc, "", "").expect(204);
    server.restart();
    drop(reader);
    assert_goes(&server);
}

#[test]
fn retention_prunes_an_epoch_that_a_restart_left_open() {
    let mut server = Server::start(&[]);
    let doc = server.create("keep ");
    server.put(&doc, "keep regrettable");
    server.put(&doc, "keep ");
    server.stop();
    assert!(is_on_disk(&server.data, "regrettable"));
    server.restart_with(&["--history-retention", "1s"]);
    // Any request for the document would load it, and so start its clock.
    assert_goes(&server);
    assert_eq!(server.owner("GET", &doc, "/history", "").json()["revisions"], serde_json::json!([]));
    assert_eq!(server.text(&doc), "keep ");
}

#[test]
fn an_erased_file_is_told_from_a_lost_one_until_it_is_uploaded_again() {
    let server = Server::start(&["--max-document-attachments", "10"]);
    let doc = server.create("");
    let path = server.attach(&doc, "a.txt", b"8 bytes.");
    server.owner("DELETE", &doc, &format!("/{path}"), "").expect(204);
    let copy = server.restored_copy(&[]);
    for server in [&server, &copy] {
        assert_eq!(server.download(&doc, &path).expect(404).json()["erased"], true);
        assert!(server.download(&doc, &path.replace(".txt", ".bin")).expect(404).json()["erased"].is_null());
        assert_eq!(server.download(&doc, &server.attach(&doc, "a.txt", b"8 bytes.")).body, "8 bytes.");
    }
}
