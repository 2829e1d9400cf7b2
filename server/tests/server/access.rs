//! What keys and sockets give away, and what they do not. `access_table` has who may use each route.

use serde_json::json;
use treedoc::sync::{Batch, Frame, RefusalCode, ToCore, ToNebula};
use treedoc::{Delete, Disambiguator, Insert, Name, Op, Place, Rank, Site};

use crate::support::{Server, Tab, contains, files_in, is_on_disk};

pub fn batch(tab: &Tab, ops: Vec<Op>) -> Frame {
    let position = tab.nebula.position().unwrap();
    ToCore::Ops(Batch { epoch: position.epoch, origin: position.origin, ops }).encode()
}

pub fn insert(counter: u32, place: Place, text: &str) -> Op {
    Op::Insert(Insert::new(Disambiguator { site: Site(7), counter }, place, Rank::NONE, text))
}

#[test]
fn a_view_key_cannot_write_or_read_history_over_the_socket() {
    let server = Server::start(&[]);
    let doc = server.create("open");
    let mut viewer = Tab::open(&server, &doc, &doc.view_key);
    viewer.save();
    assert!(matches!(&viewer.heard[0], ToNebula::Welcome(welcome) if welcome.edit_key.is_none()));
    viewer.send(batch(&viewer, vec![insert(0, Place::Gap(0), "x")]));
    assert_eq!(viewer.refusal().code, RefusalCode::Forbidden);

    for flatten in [false, true] {
        server.put(&doc, "open hush-hush");
        server.put(&doc, "open");
        if flatten {
            server.flatten(&doc);
        }
        let address = format!("{}/api/docs/{}/socket", server.url.replace("http", "ws"), doc.id);
        let (mut socket, _) = tungstenite::connect(address).unwrap();
        let hello = json!({ "type": "hello", "protocol": 1, "key": doc.view_key, "position": viewer.nebula.position() });
        socket.send(hello.to_string().into()).unwrap();
        let messages = std::iter::repeat_with(|| socket.read().unwrap().into_data());
        let sent: Vec<u8> =
            messages.take_while(|message| !contains(message, b"caught_up")).flatten().collect();
        assert!(contains(&sent, b"open") && !contains(&sent, b"hush"));
    }
}

#[test]
fn replacing_a_key_closes_its_sockets_and_no_others() {
    let server = Server::start(&[]);
    let doc = server.create("a");
    let mut tabs = [&doc.view_key, &doc.edit_key, &doc.owner_key].map(|key| Tab::open(&server, &doc, key));
    tabs.iter_mut().for_each(Tab::save);
    let [viewer, editor, owner] = &mut tabs;
    let new = server.owner("POST", &doc, "/keys", r#"{"replace":["edit"]}"#).expect(200).links();
    assert_eq!((&new.owner_key, &new.view_key), (&doc.owner_key, &doc.view_key));

    editor.send(batch(editor, vec![insert(0, Place::Gap(0), "late")]));
    owner.append("b");
    viewer.shows("ab");
    assert_eq!(editor.refusal().code, RefusalCode::BadKey);
    assert_eq!(editor.text(), "a");
    owner.save();
    assert!(owner.heard.iter().any(|heard| matches!(heard, ToNebula::Welcome(welcome) if welcome.edit_key.as_ref() == Some(&new.edit_key))));
    assert_eq!(viewer.heard.iter().filter(|heard| matches!(heard, ToNebula::Welcome(_))).count(), 1);
    server.call("GET", &doc, "/text", &doc.edit_key, "").refused(403, "bad_key");
    assert_eq!(server.call("GET", &doc, "/text", &new.edit_key, "").body, "ab");
}

#[test]
fn a_bad_message_ends_that_connection_with_a_reason_and_never_reaches_the_log() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let mut bystander = Tab::join(&server, &doc);
    let good = insert(0, Place::Gap(0), "fine");
    for bad in [
        Frame::Text("{".into()),
        Frame::Text(json!({ "type": "hello", "protocol": 1, "key": doc.edit_key }).to_string()),
        Frame::Text(json!({ "type": "presence", "person": 1 }).to_string()),
        Frame::Text(json!({ "type": 5 }).to_string()),
        Frame::Text(json!({ "body": "" }).to_string()),
        Frame::Binary(vec![255; 9]),
        batch(&bystander, vec![good.clone(), insert(9, Place::Gap(5), "past the end")]),
        batch(&bystander, vec![good.clone(), Op::Delete(Delete { first: Name::Flat(2), len: u32::MAX })]),
        batch(&bystander, vec![good.clone(), insert(0, Place::Gap(1), "same name")]),
        batch(&bystander, vec![good.clone(), insert(9, Place::Gap(1), "\r")]),
    ] {
        let mut tab = Tab::join(&server, &doc);
        tab.send(bad);
        assert_eq!(tab.refusal().code, RefusalCode::Invalid);
        assert_eq!(server.figure(&doc, "version"), 2);
    }
    bystander.pump();
    assert!(bystander.is_connected());
    bystander.write("!");
    assert_eq!(server.text(&doc), "text!");
}

#[test]
fn neither_the_database_nor_the_log_holds_a_key_and_the_log_holds_no_text() {
    let mut server =
        Server::start(&["--log-level", "debug", "--log-format", "json", "--create-token", "open-sesame"]);
    server.send("POST", "/api/docs", &[], b"").refused(401, "no_token");
    server.send("POST", "/api/docs", &[("authorization", "Bearer open")], b"").refused(401, "no_token");
    let token = [("authorization", "bearer open-sesame")];
    let doc = server.send("POST", "/api/docs", &token, b"confidential").expect(201).links();
    let mut tab = Tab::join(&server, &doc);
    tab.write(" confidential");
    tab.send(Frame::Text(format!("confidential {}", doc.edit_key)));
    tab.refusal();
    server.flatten(&doc);
    server.stop();

    let (log, stored) = (server.log(), files_in(&server.data));
    assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
    assert!(log.contains(&doc.id) && !log.contains("confidential") && !log.contains("sesame"));
    for key in [&doc.owner_key, &doc.edit_key, &doc.view_key] {
        assert!(!log.contains(key) && !is_on_disk(&server.data, key));
        assert!(!stored.iter().any(|(_, bytes)| contains(bytes, &hex::decode(key).unwrap())));
    }

    let keyring: String =
        server.sqlite().query_row("SELECT keyring FROM docs", [], |row| row.get(0)).unwrap();
    server.restart();
    for stolen in keyring.split('"').filter(|part| part.len() >= 32) {
        server.call("GET", &doc, "/text", stolen, "").refused(403, "bad_key");
    }
}

#[test]
fn pruned_and_deleted_text_leaves_the_files_of_a_running_server() {
    let server = Server::start(&[]);
    let on_disk = |text| is_on_disk(&server.data, text);
    let (pruned, deleted) = (server.create("first secret"), server.create("second secret"));
    server.put(&pruned, "");
    server.flatten(&pruned);
    assert!(on_disk("first secret") && on_disk("second secret"));
    server.owner("DELETE", &pruned, "/history", "").expect(204);
    assert!(!on_disk("first secret"));
    server.owner("DELETE", &deleted, "", "").expect(204);
    assert!(!on_disk("second secret"));
}

#[test]
fn every_response_forbids_sniffing_referrers_and_foreign_code() {
    let server = Server::start(&[]);
    for path in ["/", "/d/any", "/service-worker.js", "/api/docs/none", "/nothing", "/healthz"] {
        let reply = server.get(path);
        assert_eq!(
            (reply.header("x-content-type-options"), reply.header("referrer-policy")),
            ("nosniff", "no-referrer")
        );
        let policy = reply.header("content-security-policy");
        assert!(
            policy.starts_with("default-src 'none'") && policy.contains("frame-ancestors 'none'"),
            "{path}"
        );
        assert!(!policy.contains("'unsafe-") && !policy.contains('*'), "{path}");
    }
}
