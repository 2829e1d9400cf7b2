//! What a site does with what only a later version knows.

use treedoc::sync::*;
use treedoc::{Error, Op, Place, Site};

use crate::setup::{insert, name};
use crate::support::{Server, events, site, text};

/// A server with the text "log", and a connected site that has typed "mine " in front.
fn waiting() -> (Server, Nebula) {
    let (mut server, mut nebula) = (Server::new(), site(1));
    server.write(&mut nebula, 0..0, "log");
    nebula.edit(0..0, "mine ").unwrap();
    events(&mut nebula);
    (server, nebula)
}

/// The site's edit merges by the log, however far that has gone on, and nothing is set aside.
#[track_caller]
fn assert_history_kept(mut server: Server, mut nebula: Nebula) {
    let mut other = site(2);
    server.sync(&mut other);
    server.write(&mut other, 3..3, "!");
    server.flatten();
    server.sync(&mut nebula);
    assert_eq!(server.text(), "mine log!");
    assert!(!events(&mut nebula).iter().any(|event| matches!(event, Event::Recovered { .. })));
}

/// A frame of the log that continues from `server`'s head with these short entries.
fn log_frame(server: &Server, entries: &[&[u8]]) -> Frame {
    let mut frame = server.flatten_frame();
    frame.truncate(2 + usize::from(frame[1]));
    entries.iter().for_each(|entry| frame.extend([&[entry.len() as u8], *entry].concat()));
    Frame::Binary(frame)
}

/// An entry of the log that inserts "x".
fn entry() -> Vec<u8> {
    let op = insert(name(9, 0), Place::Gap(0), "x");
    Entry::Edits(Revision { time: 0, edits: vec![Edit { author: Author(9), ops: vec![op] }] }).encode()
}

#[test]
fn an_unknown_json_type_is_a_heartbeat_and_unknown_fields_are_skipped() {
    for json in
        [r#"{"type":"comment","capabilities":{"a":1},"role":[2.5]}"#, r#"{"x":null,"type":"heartbeat"}"#]
    {
        assert_eq!(ToNebula::decode(json), Ok(ToNebula::Heartbeat));
    }
    assert_eq!(
        ToNebula::decode(r#"{"later":{"type":"diverged"},"type":"caught_up"}"#),
        Ok(ToNebula::CaughtUp)
    );
    assert!(matches!(ToNebula::decode("{"), Err(Error::Malformed(_))));
}

#[test]
fn every_message_from_the_core_reads_back() {
    let welcome = Welcome {
        role: Role::Comment,
        edit_key: None,
        comment_key: Some("c".into()),
        view_key: "}\"".into(),
        participant: 7,
        max_document_bytes: 9,
        capabilities: Capabilities { ignored: true, review: false },
    };
    let refusal = Refusal { code: RefusalCode::Limit, message: "wait".into(), retry_after: Some(3) };
    for message in [
        ToNebula::Welcome(welcome),
        ToNebula::Diverged,
        ToNebula::CaughtUp,
        ToNebula::Roster(Roster { total: 2, left: vec![1], ..Roster::default() }),
        ToNebula::Trouble { message: Some("full".into()) },
        ToNebula::Trouble { message: None },
        ToNebula::Refused(refusal),
        ToNebula::Ignored(Ignored::of(&Frame::Binary(vec![99])).unwrap()),
        ToNebula::Heartbeat,
    ] {
        let Frame::Text(json) = message.encode() else { panic!("JSON") };
        assert_eq!(ToNebula::decode(&json), Ok(message));
    }
}

#[test]
fn an_unknown_property_is_stored_and_relayed() {
    let (mut server, mut writer) = waiting();
    writer.set_property("later:mark", "value").unwrap();
    let mut relay = Nebula::restore(Site(5), Author(5), &writer.save()).unwrap();
    server.flatten();
    server.sync(&mut relay);
    server.flatten();
    let mut reader = Nebula::new(Site(6), Author(6));
    server.sync(&mut reader);
    assert_eq!(reader.replica().property("later:mark"), Some("value"));
}

#[test]
fn a_frame_of_an_unknown_kind_is_passed_over_also_in_parts() {
    let (server, mut nebula) = waiting();
    for kind in [12, 99, 254] {
        let long = vec![kind; 20_000];
        for frame in split_frame(&long).unwrap().chain([vec![kind]]) {
            assert_eq!(nebula.handle_frame(Frame::Binary(frame)), Ok(()));
        }
        assert!(matches!(nebula.handle_record(&long), Err(Error::Unsupported(_))));
    }
    assert!(events(&mut nebula).iter().all(|event| matches!(event, Event::OtherFrame(_))));
    assert!(nebula.poll_transmit().is_some());
    assert_history_kept(server, nebula);
}

#[test]
fn an_unknown_role_is_told_from_damage() {
    let (server, mut nebula) = waiting();
    let welcome =
        r#"{"type":"welcome","role":"auditor","view_key":"v","participant":1,"max_document_bytes":9}"#;
    assert!(matches!(nebula.handle_frame(Frame::Text(welcome.into())), Err(Error::Unsupported(_))));
    assert_history_kept(server, nebula);
}

#[test]
fn every_reserved_tag_bit_is_refused() {
    // The one tag of a bare list comes right after the kind and three lengths.
    let mut replica = treedoc::Replica::new(Site(1), "ab");
    let mut ops = vec![insert(name(9, 0), Place::Gap(0), "x"), replica.set_property("k", "v").unwrap()];
    for (range, text) in [(1..1, "cd"), (3..3, "e"), (1..1, "f"), (0..1, ""), (0..1, "")] {
        ops.extend_from_slice(replica.edit(range, text).unwrap());
    }
    let mut kinds = std::collections::BTreeSet::new();
    for op in &ops {
        let bytes = Op::encode([op]);
        let (tag, end) = (4, 5);
        let kind = bytes[tag] & 7;
        kinds.insert(kind);
        let unused_flags: &[u8] = match kind {
            0 => &[16],
            1 | 2 => &[],
            5 => &[8],
            _ => &[8, 16],
        };
        let in_tag = [32, 64, 128].iter().chain(unused_flags).map(|bit| (tag, *bit));
        for (at, bit) in in_tag {
            let mut marked = bytes.clone();
            marked[at] |= bit;
            assert!(matches!(Op::decode(&marked), Err(Error::Unsupported(_))), "kind {kind}, bit {bit}");
        }
        for bit in [8, 16, 32, 64, 128] {
            let mut marked = bytes.clone();
            marked[end] |= bit;
            assert!(matches!(Op::decode(&marked), Err(Error::Unsupported(_))), "the end, bit {bit}");
        }
    }
    assert_eq!(Vec::from_iter(kinds), [0, 1, 2, 4, 5, 6]);
}

#[test]
fn a_log_entry_that_cannot_be_read_stops_the_site_where_it_is() {
    let mut marked = entry();
    // After the kind, three lengths and the author.
    marked[9] |= 64;
    for unknown in [&[99, 0, 0, 0][..], &marked] {
        let (server, mut nebula) = waiting();
        let position = nebula.position();
        assert!(matches!(nebula.handle_frame(log_frame(&server, &[unknown])), Err(Error::Unsupported(_))));
        assert_eq!((nebula.position(), text(&nebula)), (position, "mine log".into()));
        assert_history_kept(server, nebula);
    }
}

#[test]
fn entries_before_an_unknown_one_are_stored() {
    let (server, mut nebula) = waiting();
    assert!(nebula.handle_frame(log_frame(&server, &[&entry(), &[99, 0, 0, 0]])).is_err());
    assert!(text(&nebula).contains('x') && nebula.black().len() == 1);
    assert!(events(&mut nebula).contains(&Event::StoreAll));
}
