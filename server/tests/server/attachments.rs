//! Uploading, reading and erasing files, and the operator's commands on them.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpStream};

use serde_json::json;

use crate::support::files::{noise, stem};
use crate::support::postgres::Postgres;
use crate::support::{Doc, Server, eventually, files_in, is_on_disk, text_of};

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";
const SVG: &[u8] = b"<svg xmlns='http://www.w3.org/2000/svg'><script>alert(1)</script></svg>";
const UNKNOWN: &str = "application/octet-stream";

fn rows(server: &Server, table: &str) -> i64 {
    server.sqlite().query_row(&format!("SELECT COUNT(*) FROM {table}"), [], |row| row.get(0)).unwrap()
}

/// An upload whose body is still to be written.
fn begin_upload(server: &Server, doc: &Doc, framing: &str) -> TcpStream {
    let mut stream = server.connect();
    let Doc { id, edit_key, .. } = doc;
    let head = format!("Host: test\r\nAuthorization: Bearer {edit_key}\r\n{framing}");
    write!(stream, "POST /api/docs/{id}/attachments HTTP/1.1\r\n{head}\r\n\r\n").unwrap();
    stream
}

fn status(stream: &TcpStream) -> u16 {
    let mut line = String::new();
    BufReader::new(stream).read_line(&mut line).unwrap();
    line.split(' ').nth(1).unwrap().parse().unwrap()
}

fn upload_chunked(server: &Server, doc: &Doc, bytes: &[u8]) -> u16 {
    let mut stream = begin_upload(server, doc, "Transfer-Encoding: chunked");
    for chunk in bytes.chunks(10_000).chain([&[][..]]) {
        stream.write_all(&[format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat()).unwrap();
    }
    status(&stream)
}

#[test]
fn a_file_is_named_by_its_bytes_and_its_extension() {
    let server = Server::start(&[]);
    let doc = server.create("");
    for (name, bytes, ending) in [
        ("Photo.JPG", PNG, ".jpg"),
        ("Photo.JPG", PNG, ".jpg"),
        ("", PNG, ".png"),
        ("photo", PNG, ".png"),
        ("a.elevenchars", PNG, ".png"),
        ("drawing.", SVG, ".svg"),
        ("a.tar.gz", b"x", ".gz"),
        ("..%2F%22%0D%0A%00%FF%E4%BD%A0.Txt", b"x", ".txt"),
        ("a.b%2F..%2Fc", b"x", ""),
        ("a.%C3%A9", b"x", ""),
        ("empty.txt", b"", ".txt"),
    ] {
        let path = server.attach(&doc, name, bytes);
        assert_eq!(path, format!("{}{ending}", stem(bytes)), "{name}");
        assert_eq!(server.download(&doc, &path).expect(200).bytes, bytes);
    }
    let listed = server.attachments(&doc);
    assert_eq!(listed.len(), 7);
    assert!(listed.contains(&json!({ "path": stem(PNG) + ".jpg", "size": PNG.len(), "type": "image/png" })));
    for wrapping in [
        ("content-type", "multipart/form-data; boundary=x"),
        ("content-encoding", "gzip"),
        ("content-range", "bytes 0-0/9"),
    ] {
        server.with(&[wrapping], "POST", &doc, "/attachments", "x").refused(400, "invalid");
    }
}

#[test]
fn the_type_comes_from_the_bytes_and_nothing_runs() {
    let server = Server::start(&[]);
    let doc = server.create("");
    for (name, bytes, media_type, disposition) in [
        ("a.html", PNG, "image/png", "inline"),
        ("a.png", SVG, "image/svg+xml", "attachment"),
        ("a.html", b"<!DOCTYPE html><script>alert(1)</script>", UNKNOWN, "attachment"),
        ("a.xml", b"<?xml version='1.0'?><html/>", UNKNOWN, "attachment"),
        ("a.js", b"alert(1)", UNKNOWN, "attachment"),
        ("a.pdf", b"%PDF-1.7", "application/pdf", "attachment"),
    ] {
        let reply = server.download(&doc, &server.attach(&doc, name, bytes)).expect(200);
        assert_eq!(reply.header("content-type"), media_type);
        assert!(reply.header("content-disposition").starts_with(disposition));
        assert_eq!(reply.header("x-content-type-options"), "nosniff");
        assert!(reply.header("content-security-policy").contains("; sandbox;"));
    }
}

#[test]
fn a_file_is_found_only_in_its_document_and_erasing_leaves_nothing() {
    let server = Server::start(&[]);
    let (doc, other) = (server.create(""), server.create(""));
    let path = format!("/{}", server.attach(&doc, "a.txt", b"regrettable"));
    server.owner("GET", &other, &path, "").refused(404, "no_attachment");
    server.owner("GET", &doc, "/attachments/..%2F%00", "").refused(404, "no_attachment");
    // On every route, an address that is not UTF-8 names no document.
    server.owner("GET", &doc, "/attachments/%FF", "").refused(404, "not_found");

    server.owner("DELETE", &doc, &path, "").expect(204);
    server.owner("DELETE", &doc, &path, "").refused(404, "no_attachment");
    server.attach(&other, "a.txt", b"regrettable");
    server.owner("DELETE", &other, "", "").expect(204);
    server.owner("GET", &other, &path, "").refused(404, "not_found");
    eventually("the files' erasure", || !is_on_disk(&server.data, "regrettable"));
}

#[test]
fn ranges_and_conditions_are_honoured() {
    let server = Server::start(&[]);
    let (doc, bytes) = (server.create(""), noise(1, 600_000));
    let path = format!("/{}", server.attach(&doc, "", &bytes));
    let get = |headers: &[(&str, &str)]| server.with(headers, "GET", &doc, &path, "");
    for (asked, range) in [
        ("0-0", 0..1),
        ("262000-530000", 262_000..530_001),
        ("599990-", 599_990..600_000),
        ("-7", 599_993..600_000),
        ("5-18446744073709551615", 5..600_000),
    ] {
        let reply = get(&[("range", &format!("bytes={asked}"))]).expect(206);
        assert_eq!(reply.header("content-range"), format!("bytes {}-{}/600000", range.start, range.end - 1));
        assert!(reply.bytes == bytes[range], "{asked}");
    }
    for ignored in ["bytes=9-1", "bytes=0-1,5-6", "lines=1-2"] {
        assert!(get(&[("range", ignored)]).expect(200).bytes == bytes);
    }
    let past_the_end = get(&[("range", "bytes=600000-")]);
    assert_eq!(past_the_end.header("content-range"), "bytes */600000");
    past_the_end.refused(416, "bad_range");

    let head = server.owner("HEAD", &doc, &path, "").expect(200);
    assert_eq!(head.header("content-length"), "600000");
    get(&[("if-none-match", head.header("etag"))]).expect(304);
    get(&[("range", "bytes=0-0"), ("if-range", head.header("etag"))]).expect(206);
    get(&[("range", "bytes=0-0"), ("if-range", "\"another\"")]).expect(200);
}

#[test]
fn the_conditions_of_a_deletion_are_about_the_file() {
    let server = Server::start(&[]);
    let doc = server.create("");
    let path = format!("/{}", server.attach(&doc, "", b"x"));
    let [of_file, of_text] =
        [&path, "/text"].map(|path| server.owner("GET", &doc, path, "").header("etag").to_owned());
    let delete = |name, tag: &str| server.with(&[(name, tag)], "DELETE", &doc, &path, "");
    for (name, tag) in [("if-match", &of_text), ("if-none-match", &of_file)] {
        assert!(delete(name, tag).refused(412, "precondition_failed").contains("file"));
    }
    delete("if-match", &of_file).expect(204);
    delete("if-match", &of_file).refused(404, "no_attachment");
}

#[test]
fn an_unknown_parameter_of_an_upload_is_refused() {
    let server = Server::start(&[]);
    let reply = server.owner("POST", &server.create(""), "/attachments?filename=a.pdf", "x");
    assert!(reply.refused(400, "invalid").contains("filename"));
}

#[test]
fn a_refusal_comes_early_and_the_sender_can_finish() {
    let mut server = Server::start(&[]);
    let (doc, stored) = (server.create(""), noise(1, 2 << 20));
    server.attach(&doc, "", &stored);
    server.restart_with(&["--max-attachment-size", "1MiB"]);

    let long = vec![0; 32 << 20];
    let stranger = Doc { edit_key: "0".repeat(32), ..doc.clone() };
    for (doc, refusal) in [(&doc, 413), (&stranger, 403)] {
        let mut stream = begin_upload(&server, doc, &format!("Content-Length: {}", long.len()));
        assert_eq!(status(&stream), refusal);
        stream.write_all(&long).unwrap();
    }
    assert_eq!(status(&begin_upload(&server, &doc, "Content-Length: 9999999\r\nExpect: 100-continue")), 413);
    assert_eq!(upload_chunked(&server, &doc, &long), 413);
    let message = server.upload(&doc, "", &noise(2, 2 << 20)).refused(413, "too_large");
    assert!(message.contains("1 MiB") && message.contains("--max-attachment-size"), "{message}");

    server.attach(&doc, "", &stored);
    assert_eq!(upload_chunked(&server, &doc, &stored), 201);
    assert_eq!(upload_chunked(&server, &doc, &noise(3, 1 << 20)), 201);
    assert_eq!(server.attachments(&doc).len(), 2);
}

#[test]
fn an_upload_that_is_cut_short_or_loses_its_key_leaves_nothing() {
    let mut server = Server::start(&[]);
    let doc = server.create("");
    let files_before = files_in(&server.data).len();
    let mut stream = begin_upload(&server, &doc, "Content-Length: 2000000");
    stream.write_all(&noise(1, 1_000_000)).unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    assert_eq!(status(&stream), 400);

    let mut stream = begin_upload(&server, &doc, "Content-Length: 2");
    stream.write_all(b"a").unwrap();
    server.owner("POST", &doc, "/keys", "").expect(200);
    stream.write_all(b"b").unwrap();
    assert_eq!(status(&stream), 403);
    assert_eq!((rows(&server, "files"), files_in(&server.data).len()), (0, files_before));

    // This is what a crash leaves while a file goes into the store.
    server.owner("POST", &doc, "/attachments", "draft").expect(201);
    server.stop();
    server.sqlite().execute("UPDATE files SET doc = NULL", []).unwrap();
    server.restart();
    assert_eq!((rows(&server, "files"), rows(&server, "chunks")), (0, 0));
}

#[test]
fn one_address_cannot_take_all_places_for_uploads() {
    let server = Server::start(&["--trusted-proxy", "127.0.0.1/32", "--max-uploads", "80"]);
    let doc = server.create("");
    let pause = |address: usize| {
        let head = format!("Content-Length: 1\r\nExpect: 100-continue\r\nX-Forwarded-For: 192.0.2.{address}");
        let stream = begin_upload(&server, &doc, &head);
        assert_eq!(status(&stream), 100);
        stream
    };
    let upload = |address| server.with(&[("x-forwarded-for", address)], "POST", &doc, "/attachments", "x");
    let first: Vec<_> = (0..64).map(|_| pause(0)).collect();
    assert!(upload("192.0.2.0").refused(429, "limit").contains("--max-uploads-per-address"));
    upload("192.0.2.9").expect(201);
    let _others: Vec<_> = (64..80).map(|_| pause(1)).collect();
    assert!(upload("192.0.2.9").refused(429, "limit").contains("--max-uploads."));
    drop(first);
    eventually("a free place", || upload("192.0.2.0").status == 201);
}

#[cfg(target_os = "linux")]
#[test]
fn a_large_file_takes_little_memory_both_ways() {
    let server = Server::start(&["--max-attachment-size", "64MiB"]);
    let (doc, bytes) = (server.create(""), noise(1, 48 << 20));
    server.download(&doc, &server.attach(&doc, "", &bytes[..1 << 20])).expect(200);
    let before = server.peak_memory();
    assert!(server.download(&doc, &server.attach(&doc, "", &bytes)).bytes == bytes);
    assert!(server.peak_memory() - before < 16 << 20);
}

#[test]
fn migrate_backup_restore_and_export_carry_the_files() {
    let (mut old, database) = (Server::start(&[]), Postgres::start());
    let (doc, url) = (old.create(""), database.url());
    let files =
        [noise(1, 600_000), PNG.to_vec(), Vec::new()].map(|bytes| (old.attach(&doc, "", &bytes), bytes));
    let listed = old.attachments(&doc);
    old.stop();
    for _repeatable in 0..2 {
        old.command(&["migrate", "--database-url", &url]).unwrap();
    }
    let (backup, folder) = (old.scratch.path().join("backup"), old.scratch.path().join("export"));
    for command in [["backup", text_of(&backup)], ["export", text_of(&folder)]] {
        database.operate(&command).unwrap();
    }
    old.restart();
    old.attach(&doc, "", b"since the backup");
    old.stop();
    assert!(old.command(&["migrate", "--database-url", &url]).unwrap_err().contains("another version"));

    old.command(&["restore", text_of(&backup), "--replace"]).unwrap();
    old.restart();
    assert_eq!((old.attachments(&doc), rows(&old, "files")), (listed, 3));
    let new = Server::start(&["--database-url", &url]);
    for (path, bytes) in files {
        assert!(old.download(&doc, &path).expect(200).bytes == bytes);
        assert!(new.download(&doc, &path).expect(200).bytes == bytes);
        assert!(fs::read(folder.join(path)).unwrap() == bytes);
    }
}

#[test]
fn a_damaged_file_is_named_and_never_restored() {
    let mut server = Server::start(&[]);
    let doc = server.create("before");
    let path = server.attach(&doc, "", b"sound");
    let backup = server.backup();
    server.put(&doc, "after");
    server.stop();
    let damage = "UPDATE chunks SET body = CAST('found' AS BLOB)";
    rusqlite::Connection::open(&backup).unwrap().execute(damage, []).unwrap();
    assert!(server.command(&["restore", &backup, "--replace"]).unwrap_err().contains(&path));
    server.restart();
    assert_eq!([server.text(&doc), server.download(&doc, &path).body], ["before", "sound"]);

    server.sqlite().execute(damage, []).unwrap();
    assert!(server.command(&["verify"]).unwrap_err().contains(&path));
}

#[test]
fn backup_restore_and_migrate_leave_out_only_the_damaged_files() {
    let (mut old, database) = (Server::start(&[]), Postgres::start());
    let (doc, other, url) = (old.create("text"), old.create("other"), database.url());
    let [zeroed, holed, sound] =
        ["zeroed", "holed", "sound"].map(|bytes| old.attach(&doc, "", bytes.as_bytes()));
    let [early, late] = ["early", "late"].map(|name| old.scratch.path().join(name));
    old.command(&["backup", text_of(&early)]).unwrap();
    old.stop();
    let damage = "UPDATE chunks SET body = zeroblob(6) WHERE body = CAST('zeroed' AS BLOB);
                  DELETE FROM chunks WHERE body = CAST('holed' AS BLOB)";
    old.sqlite().execute_batch(damage).unwrap();
    rusqlite::Connection::open(&early).unwrap().execute_batch(damage).unwrap();
    let assert_names_both = |outcome: Result<String, String>| {
        let report = outcome.unwrap_err();
        assert!([&doc.id, &zeroed, &holed].iter().all(|name| report.contains(*name)), "{report}");
        assert!(!report.contains(&sound) && !report.contains(&other.id), "{report}");
    };

    let [from_early, from_late] = [(); 2].map(|()| Server::stopped(&[]));
    assert_names_both(old.command(&["backup", text_of(&late)]));
    from_late.command(&["restore", text_of(&late)]).unwrap();
    assert_names_both(from_early.command(&["restore", text_of(&early)]));
    for _repeatable in 0..2 {
        assert_names_both(old.command(&["migrate", "--database-url", &url]));
    }
    for mut server in [from_early, from_late, Server::stopped(&["--database-url", &url])] {
        server.restart();
        assert_eq!([server.text(&doc), server.text(&other)], ["text", "other"]);
        assert_eq!((server.attachments(&doc).len(), server.download(&doc, &sound).body), (1, "sound".into()));
    }
}

#[test]
fn the_page_learns_the_limit_and_whether_remote_images_may_load() {
    let allowing = ["--allow-remote-images", "--max-attachment-size", "1KiB"];
    for (flags, limit, remote, sources) in
        [(&[][..], 25 << 20, false, "blob:;"), (&allowing, 1024, true, "blob: https: http:;")]
    {
        let page = Server::start(flags).get("/");
        assert!(page.body.contains(&format!(r#"name="max-attachment-bytes" data-value="{limit}""#)));
        assert!(page.body.contains(&format!(r#"name="remote-images" data-value="{remote}""#)));
        assert!(page.header("content-security-policy").contains(&format!("img-src 'self' data: {sources}")));
    }
}
