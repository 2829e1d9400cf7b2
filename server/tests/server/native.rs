//! The `treedoc` crate's example, which is a native host of the driver, against the real server.

#[path = "../../../shared/examples/append.rs"]
#[allow(dead_code, reason = "its `main` reads the terminal")]
mod example;

use std::sync::mpsc;
use std::thread;

use crate::support::{Doc, Server, Tab};

fn link(server: &Server, doc: &Doc, key: &str) -> String {
    format!("{}/d/{}#{key}", server.url, doc.id)
}

#[test]
fn a_native_program_edits_beside_a_tab_across_an_outage_and_a_flatten() {
    let mut server = Server::start(&[]);
    let doc = server.create("notes");
    let mut tab = Tab::join(&server, &doc);
    let ((lines, input), link) = (mpsc::channel(), link(&server, &doc, &doc.edit_key));
    let program = thread::spawn(move || example::append(&link, input).map_err(|error| error.to_string()));
    lines.send(Ok("né 😀".into())).unwrap();
    tab.shows("notes\nné 😀\n");

    tab.nebula.edit(0..0, "# ").unwrap();
    tab.save();
    server.flatten(&doc);
    server.kill();
    lines.send(Ok("typed offline".into())).unwrap();
    drop(lines);
    server.restart();
    assert_eq!(program.join().unwrap(), Ok(()));
    assert_eq!(server.text(&doc), "# notes\nné 😀\ntyped offline\n");
}

#[test]
fn a_link_that_cannot_edit_ends_it_with_the_reason() {
    let server = Server::start(&[]);
    let doc = server.create("notes");
    for (link, reason) in [
        (link(&server, &doc, &doc.view_key), "only lets you read"),
        (link(&server, &doc, "wrong"), "does not open the document"),
        (server.url.clone(), "edit link"),
    ] {
        let (lines, input) = mpsc::channel();
        lines.send(Ok("line".into())).unwrap();
        let error = example::append(&link, input).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
    assert_eq!(server.text(&doc), "notes");
}
