//! Starting, failing to start, and stopping.

use std::fs;
use std::net::TcpListener;
use std::path::Path;

use crate::support::postgres::Postgres;
use crate::support::{Server, Tab, files_in, run, text_of};

#[track_caller]
fn assert_one_line(flags: &[&str], says: &str) {
    let error = run(&[&["serve"], flags].concat()).unwrap_err();
    assert!(error.lines().count() == 1 && error.contains(says), "{error}");
}

fn serving(data: &Path) -> [&str; 4] {
    ["--listen", "127.0.0.1:0", "--data", text_of(data)]
}

#[test]
fn a_busy_port_gives_one_line_and_creates_nothing() {
    let (taken, server) = (TcpListener::bind("127.0.0.1:0").unwrap(), Server::stopped(&[]));
    let address = taken.local_addr().unwrap().to_string();
    assert_one_line(
        &["--listen", &address, "--data", text_of(&server.data)],
        &format!("cannot listen on {address}"),
    );
    assert!(!server.data.exists());
}

#[test]
fn an_unusable_folder_gives_one_line() {
    let server = Server::stopped(&[]);
    fs::write(&server.data, "a file").unwrap();
    assert_one_line(&serving(&server.data.join("inside")), "cannot use the data folder");
    assert_eq!(fs::read(&server.data).unwrap(), b"a file");
}

#[test]
fn a_second_server_on_one_folder_gives_one_line_and_the_first_goes_on() {
    let server = Server::start(&[]);
    let doc = server.create("first");
    assert_one_line(&serving(&server.data), "another server is using it");
    server.put(&doc, "still first");
}

#[test]
fn data_from_a_newer_version_gives_one_line_and_stays_as_it_is() {
    let mut server = Server::start(&[]);
    server.create("from the future");
    server.stop();
    server.sqlite().pragma_update(None, "user_version", 999).unwrap();
    let before = files_in(&server.data);
    assert_one_line(&serving(&server.data), "newer version");
    assert!(server.command(&["list"]).unwrap_err().contains("newer version"));
    assert!(files_in(&server.data) == before);

    let database = Postgres::start();
    drop(database.server(&[]));
    database.client().batch_execute("UPDATE nebulapad_format SET version = 999").unwrap();
    assert_one_line(&["--listen", "127.0.0.1:0", "--database-url", &database.url()], "newer version");
}

#[test]
fn a_graceful_stop_keeps_what_was_sent_and_leaves_one_file() {
    let mut server = Server::start(&[]);
    let doc = server.create("");
    let mut tab = Tab::join(&server, &doc);
    tab.append("last words");
    crate::support::eventually("the server has the edit", || server.metric("operations_total") == 1.0);
    assert!(server.stop().success());
    tab.pump();
    assert_eq!(tab.nebula.black().len(), 0, "the acknowledgement went out");
    assert_eq!(files_in(&server.data).len(), 1);
    server.restart();
    assert_eq!(server.text(&doc), "last words");
}
