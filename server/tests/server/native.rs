//! The `treedoc` crate's example, which is a native host of the driver, against the real server.

#[path = "../../../shared/examples/append.rs"]
#[allow(dead_code, reason = "its `main` reads the terminal")]
mod example;

use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::thread::JoinHandle;

use crate::support::relay::relay;
use crate::support::{Doc, Server, Tab, eventually};

/// The example, which finds the server at one address across restarts.
struct Program {
    lines: mpsc::Sender<std::io::Result<String>>,
    port: Arc<AtomicU16>,
    thread: JoinHandle<Result<(), String>>,
}

fn port_of(server: &Server) -> u16 {
    server.url.rsplit(':').next().unwrap().parse().unwrap()
}

impl Program {
    fn start(server: &Server, doc: &Doc) -> Program {
        let ((lines, input), port) = (mpsc::channel(), Arc::new(AtomicU16::new(port_of(server))));
        let link =
            format!("http://127.0.0.1:{}/d/{}#{}", relay(port.clone(), u32::MAX), doc.id, doc.edit_key);
        let thread = thread::spawn(move || example::append(&link, input).map_err(|error| error.to_string()));
        Program { lines, port, thread }
    }

    fn add(&self, line: &str) {
        self.lines.send(Ok(line.into())).unwrap();
    }

    /// Its input ends, and then `server` comes into its reach.
    fn finish(self, server: &Server) -> Result<(), String> {
        drop(self.lines);
        self.port.store(port_of(server), Ordering::SeqCst);
        eventually("the program's end", || self.thread.is_finished());
        self.thread.join().unwrap()
    }
}

#[test]
fn a_native_program_edits_beside_a_tab_across_an_outage_and_a_flatten() {
    let mut server = Server::start(&[]);
    let doc = server.create("notes");
    let (mut tab, program) = (Tab::join(&server, &doc), Program::start(&server, &doc));
    program.add("né 😀");
    tab.shows("notes\nné 😀\n");

    program.port.store(0, Ordering::SeqCst);
    server.restart();
    program.add("typed offline");
    tab.connect(&server);
    tab.nebula.edit(0..0, "# ").unwrap();
    tab.save();
    server.flatten(&doc);
    assert_eq!(program.finish(&server), Ok(()));
    assert_eq!(server.text(&doc), "# notes\nné 😀\ntyped offline\n");
}

#[test]
fn text_that_a_restored_server_lacks_ends_it_with_that_text() {
    let mut server = Server::start(&[]);
    let doc = server.create("notes");
    let restored = server.restored_copy(&[]);
    let program = Program::start(&server, &doc);
    program.add("after the backup");
    eventually("the line", || server.text(&doc).contains("after"));
    program.add("and another");
    eventually("the next line", || server.text(&doc).contains("another"));

    program.port.store(0, Ordering::SeqCst);
    server.kill();
    program.add("offline");
    // If no acknowledgement had reached it, all three lines still wait, and are delivered instead.
    let outcome = program.finish(&restored);
    let kept = outcome.err().unwrap_or_else(|| restored.text(&doc));
    assert!(kept.contains("notes\nafter the backup\nand another\noffline\n"), "{kept}");
}

#[test]
fn a_link_that_cannot_edit_ends_it_with_the_reason() {
    let server = Server::start(&[]);
    let doc = server.create("notes");
    for (link, reason) in [
        (server.link(&doc, &doc.view_key), "only lets you read"),
        (server.link(&doc, "wrong"), "does not open the document"),
        (server.url.clone(), "edit link"),
    ] {
        let (lines, input) = mpsc::channel();
        lines.send(Ok("line".into())).unwrap();
        let error = example::append(&link, input).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
    assert_eq!(server.text(&doc), "notes");
}

#[test]
fn a_line_that_cannot_be_read_or_delivered_is_named_and_those_before_it_arrive() {
    let mut server = Server::start(&[]);
    let doc = server.create("");
    let program = Program::start(&server, &doc);
    program.add("good");
    program.lines.send(Err(std::io::Error::other("not UTF-8"))).unwrap();
    assert_eq!(program.finish(&server), Err("Line 2 and those after it were not added: not UTF-8.".into()));
    assert_eq!(server.text(&doc), "good\n");

    let program = Program::start(&server, &doc);
    program.add("online");
    eventually("the line", || server.text(&doc).contains("online"));
    program.port.store(0, Ordering::SeqCst);
    server.restart();
    program.add("stranded");
    server.owner("POST", &doc, "/keys", r#"{"replace":["edit"]}"#).expect(200);
    let error = program.finish(&server).unwrap_err();
    assert!(error.contains("ask for a new link") && error.ends_with("stranded\n"), "{error}");
}
