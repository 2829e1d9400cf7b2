//! Inputs below the limits that must hold up nobody, and take no more memory than their document.

use treedoc::sync::ToCore;
use treedoc::{Disambiguator, Insert, Op, Place, Rank, Site};

use crate::access::batch;
use crate::support::{Server, Tab, eventually};

fn name(site: u64, counter: u32) -> Disambiguator {
    Disambiguator { site: Site(site), counter }
}

fn letter(name: Disambiguator, place: Place) -> Op {
    Op::Insert(Insert::new(name, place, Rank::NONE, "x"))
}

const NO_FLATTEN: &[&str] = &["--flatten-interval", "1h"];

/// No editor makes these operations: each has to search a branch that is 90,000 nodes deep.
#[test]
fn documents_that_compute_for_minutes_hold_up_no_other_and_no_stop() {
    const DEPTH: u32 = 90_000;
    let mut server = Server::start(NO_FLATTEN);
    let other = server.create("");
    let threads = std::thread::available_parallelism().unwrap().get().min(4);
    let mut tabs: Vec<Tab> = (0..threads).map(|_| Tab::join(&server, &server.create(""))).collect();
    let left_of = |counter| Place::Left(name(9, counter));
    for tab in &mut tabs {
        let place = |counter: u32| counter.checked_sub(1).map_or(Place::Gap(0), left_of);
        tab.send(batch(tab, (0..DEPTH).map(|counter| letter(name(9, counter), place(counter))).collect()));
        tab.until("the branch", |tab| tab.nebula.replica().text().len() == DEPTH as usize);
    }
    for tab in &mut tabs {
        tab.send(batch(tab, (0..DEPTH).map(|counter| letter(name(1, counter), left_of(counter))).collect()));
    }
    for _ in 0..50 {
        server.get("/healthz").expect(200);
        server.owner("POST", &other, "/append", ".").expect(200);
    }
    assert!(server.stop().success());
}

#[test]
fn one_table_of_numbers_replaces_another() {
    let table = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let cell = |index| format!("{}{}", random.u8(..10), if index % 20 == 0 { '\n' } else { ',' });
        String::from_iter((1..=1_000_000).map(cell))
    };
    let server = Server::start(&[]);
    let doc = server.create(&table(1));
    server.put(&doc, &table(2));
    assert!(server.text(&doc) == table(2));
}

/// From the server, a very slow link looks like this: the buffers stay full, and heartbeats come.
#[test]
fn a_reader_that_takes_nothing_for_a_minute_but_is_alive_gets_its_document() {
    let server = Server::start(&[]);
    let doc = server.create(&"a".repeat(15 << 20));
    let mut tab = Tab::open(&server, &doc, &doc.edit_key);
    for _ in 0..10 {
        std::thread::sleep(std::time::Duration::from_secs(5));
        tab.send(ToCore::Heartbeat.encode());
    }
    eventually("the snapshot or the end", || {
        tab.pump();
        tab.nebula.is_saved() || !tab.is_connected()
    });
    assert_eq!(tab.nebula.replica().text().len(), 15 << 20);
}

#[cfg(target_os = "linux")]
mod memory {
    use std::io::Write;

    use treedoc::sync::{Archive, Author, Entry, Ledger, Revision};

    use super::*;
    use crate::support::Doc;

    const TEXT_BYTES: usize = 1 << 20;
    const ROUNDS: usize = 150;

    fn text(round: usize) -> String {
        char::from(b'a' + (round % 26) as u8).to_string().repeat(TEXT_BYTES)
    }

    /// Uses the history in every way. Holding it all even once would pass the bound.
    fn assert_memory_follows_the_text(server: &Server, doc: &Doc) {
        let request = format!(
            "GET /api/docs/{}/history HTTP/1.1\r\nhost: test\r\nauthorization: Bearer {}\r\n\r\n",
            doc.id, doc.edit_key
        );
        for _abandoned in 0..10 {
            server.connect().write_all(request.as_bytes()).unwrap();
        }
        let listing = server.owner("GET", doc, "/history", "").expect(200).json();
        let revisions = listing["revisions"].as_array().unwrap();
        let added = revisions.iter().map(|revision| revision["added"].as_u64().unwrap());
        assert_eq!(added.sum::<u64>() as usize, ROUNDS * TEXT_BYTES);
        let last = format!("/history/{}", revisions.last().unwrap()["id"].as_str().unwrap());
        assert!(server.owner("GET", doc, &last, "").expect(200).json()["text"] == text(ROUNDS - 1));
        server.owner("DELETE", doc, "/history", "").expect(204);
        assert!(server.text(doc) == text(ROUNDS - 1));
        assert!(server.peak_memory() < ROUNDS * TEXT_BYTES, "{} bytes", server.peak_memory());
    }

    #[test]
    fn rewriting_a_document_again_and_again() {
        let server = Server::start(NO_FLATTEN);
        let doc = server.create(&text(0));
        (1..ROUNDS).for_each(|round| server.put(&doc, &text(round)));
        assert_memory_follows_the_text(&server, &doc);
    }

    /// Format 1 put no bound on a block, or on the epochs in it.
    #[test]
    fn a_history_that_is_one_long_block() {
        let (mut ledger, mut archive, mut entries) = (Ledger::default(), Archive::default(), Vec::new());
        for round in 0..ROUNDS {
            let (mut replica, mut revision) = (ledger.fork(Site(round as u64)), Revision::default());
            let ops = replica.edit(0..replica.text().len(), &text(round)).unwrap();
            ops.iter().for_each(|op| revision.push(Author(1), op.clone()));
            ledger.apply_revision(&revision).unwrap();
            entries.push(Entry::Edits(revision));
            if round % 50 == 49 {
                entries.push(Entry::Flatten(ledger.flatten_entry(0)));
                ledger.apply_entry(&entries.last().unwrap().encode()).unwrap();
                archive.absorb(entries.drain(..));
            }
        }
        let mut block = brotli::CompressorWriter::new(Vec::new(), 1 << 16, 1, 20);
        block.write_all(&archive.encode()).unwrap();

        let server = Server::start(&[]);
        let (doc, end, database) = (server.create(""), archive.end(), server.sqlite());
        let row = (&doc.id, end.epoch.0, block.into_inner());
        database.execute("INSERT INTO blocks VALUES (?1, 0, ?2, ?3)", row).unwrap();
        database
            .execute("UPDATE docs SET head = ?1, digest = ?2", (end.version.0 as i64, end.digest as i64))
            .unwrap();
        assert_memory_follows_the_text(&server, &doc);
    }
}
