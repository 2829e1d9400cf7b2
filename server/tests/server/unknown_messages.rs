//! What the server does with messages that it does not know.

use serde_json::{Value, json};
use treedoc::sync::{Batch, Frame, Position, RefusalCode, ToCore, ToNebula};
use treedoc::{Delete, Name, Op};
use tungstenite::Message;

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
    tab.append("!");
    tab.save();
    assert_eq!(server.text(&doc), "text!");
    assert_eq!(tab.heard.iter().filter(|heard| matches!(heard, ToNebula::Welcome(_))).count(), 1);
    assert!(!tab.heard.iter().any(|heard| matches!(heard, ToNebula::Refused(_) | ToNebula::Ignored(_))));
}

#[test]
fn a_client_that_asks_hears_of_each_message_that_was_passed_over() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let address = format!("{}/api/docs/{}/socket", server.url.replacen("http", "ws", 1), doc.id);
    let (mut socket, _) = tungstenite::connect(address).unwrap();
    let capabilities = ["later", "ignored"];
    let hello =
        json!({ "type": "hello", "protocol": 1, "key": doc.view_key, "capabilities": capabilities, "x": 1 });
    socket.send(Message::text(hello.to_string())).unwrap();
    for frame in unknown_messages() {
        let message = match frame {
            Frame::Text(text) => Message::text(text),
            Frame::Binary(bytes) => Message::binary(bytes),
        };
        socket.send(message).unwrap();
    }
    // Heartbeats keep coming, so a missing answer ends the test.
    let mut heard =
        (0..15).filter_map(|_| serde_json::from_slice::<Value>(&socket.read().unwrap().into_data()).ok());
    assert_eq!(heard.next().unwrap()["capabilities"], json!(["ignored", "review"]));
    let ignored = heard.filter(|message| message["type"] == "ignored").map(|message| message["what"].clone());
    assert_eq!(Vec::from_iter(ignored.take(3)), ["comment", "12", "254"]);
}

#[test]
fn a_damaged_message_of_a_known_type_is_still_refused() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    for bad in [json!({ "type": "presence", "person": 1 }), json!({ "type": 5 }), json!({ "body": "" })] {
        let mut tab = Tab::join(&server, &doc);
        tab.send(Frame::Text(bad.to_string()));
        assert_eq!(tab.refusal().code, RefusalCode::Invalid);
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
    let Position { epoch, origin, .. } = tab.nebula.position().unwrap();
    let past_the_end = Op::Delete(Delete { first: Name::Flat(100), len: 1 });
    tab.send(ToCore::Ops(Batch { epoch, origin, ops: vec![past_the_end] }).encode());
    drop(tab.nebula.poll_transmit());
    assert_eq!(tab.refusal().code, RefusalCode::Invalid);
    tab.save();
    assert_eq!((tab.text(), tab.recoveries), ("text".into(), 1));
}
