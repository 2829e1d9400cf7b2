//! Each limit refuses by name, and ordinary use stays below them all.

use treedoc::sync::{Frame, RefusalCode, ToCore};
use treedoc::{Disambiguator, Place, Site};

use crate::access::{batch, insert};
use crate::support::{Server, Tab};

#[track_caller]
fn assert_limited(tab: &mut Tab, flag: &str) {
    let refusal = tab.refusal();
    assert!(refusal.code == RefusalCode::Limit && refusal.message.contains(flag), "{refusal:?}");
    assert!(refusal.retry_after >= Some(10));
}

#[test]
fn document_size() {
    let server = Server::start(&["--max-document-size", "1000"]);
    let doc = server.create(&"é".repeat(500));
    let too_large = [
        server.send("POST", "/api/docs", &[], &[b'a'; 1001]),
        server.send("POST", "/api/docs", &[], &vec![b'a'; 5 << 20]),
        server.owner("PUT", &doc, "/text", &"a".repeat(1001)),
        server.owner("POST", &doc, "/append", "a"),
    ];
    for reply in too_large {
        assert_eq!(reply.json()["limit"], 1000);
        assert!(reply.refused(413, "too_large").contains("1000 bytes"));
    }
    let mut tab = Tab::join(&server, &doc);
    tab.append("more");
    assert_eq!(tab.refusal().code, RefusalCode::TooLarge);
    assert!(tab.text().ends_with("more"));
    assert_eq!(server.text(&doc), "é".repeat(500));
}

#[test]
fn message_size_and_backlog() {
    let server = Server::start(&["--max-message-size", "256KiB", "--max-backlog-size", "1KiB"]);
    let doc = server.create("");
    let mut tab = Tab::join(&server, &doc);
    tab.send(Frame::Binary(vec![0; 257 << 10]));
    assert_limited(&mut tab, "--max-message-size");

    tab.save();
    let unknown = Place::Left(Disambiguator { site: Site(9), counter: 0 });
    tab.send(batch(&tab, vec![insert(0, unknown, &"a".repeat(2000))]));
    assert_limited(&mut tab, "--max-backlog-size");

    tab.write(&"😀".repeat(500_000));
    assert_eq!(server.figure(&doc, "chars"), 500_000);
}

#[test]
fn connections() {
    for flag in ["--max-connections", "--max-connections-per-address"] {
        let server = Server::start(&[flag, "2"]);
        let doc = server.create("");
        let (_stays, leaves) = (Tab::join(&server, &doc), Tab::join(&server, &doc));
        assert_limited(&mut Tab::open(&server, &doc, &doc.edit_key), flag);
        drop(leaves);
        Tab::join(&server, &doc);
    }
}

#[test]
fn edit_rate() {
    let server = Server::start(&["--max-edit-rate", "3"]);
    let doc = server.create("");
    let mut tab = Tab::join(&server, &doc);
    (0..20).for_each(|_| tab.send(ToCore::Heartbeat.encode()));
    assert_limited(&mut tab, "--max-edit-rate");
    let refused = (0..20)
        .map(|_| server.owner("POST", &doc, "/append", "a"))
        .find(|reply| reply.status != 200)
        .unwrap();
    assert!(refused.header("retry-after").parse::<u32>().unwrap() > 0);
    assert!(refused.refused(429, "limit").contains("--max-edit-rate"));
}

#[test]
fn creation_rate_counts_forwarded_addresses_only_from_a_trusted_proxy() {
    let statuses = |flags: &[&str]| {
        let server = Server::start(&[&["--max-creation-rate", "1"], flags].concat());
        let senders = ["192.0.2.1", "192.0.2.2", "192.0.2.3, 192.0.2.1", "2001:db8::1", "2001:db8::2"];
        senders.map(|sender| server.send("POST", "/api/docs", &[("x-forwarded-for", sender)], b"").status)
    };
    assert_eq!(statuses(&[]), [201, 429, 429, 429, 429]);
    assert_eq!(statuses(&["--trusted-proxy", "10.0.0.0/8"]), [201, 429, 429, 429, 429]);
    assert_eq!(statuses(&["--trusted-proxy", "127.0.0.1"]), [201, 201, 429, 201, 429]);
}

#[test]
fn a_forwarded_address_may_carry_a_port() {
    let server = Server::start(&["--max-creation-rate", "1", "--trusted-proxy", "127.0.0.1,10.0.0.1"]);
    for (sender, status) in [
        ("192.0.2.1:5000", 201),
        ("192.0.2.2:5000", 201),
        ("192.0.2.1:5001", 429),
        ("192.0.2.2", 429),
        ("192.0.2.3:1, 10.0.0.1:2", 201),
        ("[2001:db8::1]:443", 201),
        ("[2001:db8:1::1]", 201),
        ("2001:db8::2", 429),
    ] {
        assert_eq!(
            server.send("POST", "/api/docs", &[("x-forwarded-for", sender)], b"").status,
            status,
            "{sender}"
        );
    }
}

#[test]
fn a_classroom_and_a_week_of_offline_edits_are_ordinary_use() {
    let server = Server::start(&[]);
    let doc = server.create("");
    let mut tabs: Vec<Tab> = (0..120).map(|_| Tab::join(&server, &server.create(""))).collect();
    tabs.iter_mut().for_each(|tab| tab.append("present"));
    tabs.iter_mut().for_each(Tab::save);

    let (mut away, mut random) = (Tab::join(&server, &doc), fastrand::Rng::with_seed(1));
    away.disconnect();
    for typed in 0..100_000 {
        let at = random.usize(..=typed);
        away.nebula.edit(at..at, "x").unwrap();
        while away.nebula.poll_event().is_some() {}
    }
    server.flatten(&doc);
    away.save();
    assert_eq!(server.figure(&doc, "chars"), 100_000);
    assert!(!server.get("/metrics").body.contains("refusals_total{"));
}
