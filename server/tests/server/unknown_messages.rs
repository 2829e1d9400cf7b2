//! What the server does with messages that it does not know.

use serde_json::json;
use treedoc::sync::{Frame, RefusalCode, ToNebula};
use treedoc::{Delete, Name, Op};

use crate::access::batch;
use crate::support::folders::Socket;
use crate::support::{Server, Tab};

fn unknown_messages() -> [Frame; 3] {
    [
        Frame::Text(json!({ "type": "comment", "body": { "text": "<b>" } }).to_string()),
        Frame::Binary(vec![12, 1, 2, 3]),
        Frame::Binary(vec![254]),
    ]
}

#[test]
fn unknown_messages_are_passed_over_in_silence_for_a_client_without_capabilities() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let mut tab = Tab::join(&server, &doc);
    unknown_messages().into_iter().for_each(|frame| tab.send(frame));
    tab.write("!");
    assert_eq!(server.text(&doc), "text!");
    assert_eq!(tab.heard.iter().filter(|heard| matches!(heard, ToNebula::Welcome(_))).count(), 1);
    assert!(!tab.heard.iter().any(|heard| matches!(heard, ToNebula::Refused(_) | ToNebula::Ignored(_))));
}

#[test]
fn a_client_that_asks_hears_of_each_message_that_was_passed_over() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let mut socket = Socket::open(&server, &format!("/api/docs/{}/socket", doc.id), &[]).unwrap();
    let capabilities = ["later", "ignored"];
    socket.say(
        json!({ "type": "hello", "protocol": 1, "key": doc.view_key, "capabilities": capabilities, "x": 1 }),
    );
    assert_eq!(socket.next("welcome")["capabilities"], json!(["ignored", "review"]));
    for (frame, what) in unknown_messages().into_iter().zip(["comment", "12", "254"]) {
        socket.send(frame);
        assert_eq!(socket.next("ignored")["what"], what);
    }
}

#[test]
fn an_operation_with_a_reserved_bit_is_refused_and_its_sender_keeps_its_history() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    for bit in [32, 64, 128] {
        let mut tab = Tab::join(&server, &doc);
        let before = server.text(&doc);
        tab.nebula.edit(0..0, "x").unwrap();
        let Some(Frame::Binary(mut batch)) = tab.nebula.poll_transmit() else { panic!("the edit") };
        // The first tag follows the kind and three lengths.
        batch[4] |= bit;
        tab.send(Frame::Binary(batch));
        assert_eq!(tab.refusal().code, RefusalCode::Protocol);
        assert_eq!(server.text(&doc), before);
        server.flatten(&doc);
        tab.save();
        assert_eq!((server.text(&doc), tab.recoveries), (format!("x{before}"), 0));
    }
}

#[test]
fn a_site_whose_operations_are_invalid_sets_its_text_aside() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let mut tab = Tab::join(&server, &doc);
    tab.nebula.edit(0..0, "my ").unwrap();
    let past_the_end = Op::Delete(Delete { first: Name::Flat(100), len: 1 });
    tab.send(batch(&tab, vec![past_the_end]));
    drop(tab.nebula.poll_transmit());
    assert_eq!(tab.refusal().code, RefusalCode::Invalid);
    tab.save();
    assert_eq!((tab.text(), tab.recoveries), ("text".into(), 1));
}
