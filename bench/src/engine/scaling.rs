//! What ten times the size costs.

use std::hint::black_box;

use treedoc::sync::{Archive, Author, Entry, Frame, Ledger, Nebula, Revision};
use treedoc::{Replica, Site};

use crate::measure::{median, timed};

const ROUNDS: usize = 15;

/// Any but the black operations' "x". They differ, so that a wrong order shows.
fn letter(count: usize) -> &'static str {
    &"abcdefghijklmnopqrstuvw"[count % 23..][..1]
}

fn typing(edits: usize, position: impl Fn(usize, &mut fastrand::Rng) -> usize) -> f64 {
    let mut random = fastrand::Rng::with_seed(1);
    let keys: Vec<(usize, &str)> = (0..edits).map(|len| (position(len, &mut random), letter(len))).collect();
    let mut replica = Replica::new(Site(1), "");
    let ((), time) = timed(|| {
        for &(at, key) in &keys {
            black_box(replica.edit(at..at, key).unwrap());
        }
    });
    let mut expected = ropey::Rope::new();
    keys.iter().for_each(|(at, key)| expected.insert(*at, key));
    assert!(*replica.text() == *expected.to_string(), "typing ends with the wrong text");
    time
}

/// As every site does it: with the checksum and the authors.
fn flatten(edits: usize) -> f64 {
    let mut ledger = Ledger::default();
    let (revision, expected) = edits_to(&ledger, edits);
    ledger.apply_revision(&revision).unwrap();
    let time = timed(|| ledger.apply_entry(&Entry::Flatten(ledger.flatten_entry(0)).encode()).unwrap()).1;
    assert!(*ledger.replica().text() == *expected, "a flatten ends with the wrong text");
    time
}

/// Single characters at random positions, every fifth edit a deletion; and the text that they leave.
fn edits_to(ledger: &Ledger, edits: usize) -> (Revision, String) {
    let (mut replica, mut random) =
        (ledger.fork(Site(ledger.position().version.0 + 10)), fastrand::Rng::with_seed(2));
    let mut revision = Revision::default();
    for count in 1..=edits {
        let deleted = usize::from(count % 5 == 0);
        let at = random.usize(..=replica.text().len() - deleted);
        replica
            .edit(at..at + deleted, &letter(count)[deleted..])
            .unwrap()
            .iter()
            .for_each(|op| revision.push(Author(1), op.clone()));
    }
    (revision, replica.text().to_string())
}

/// A site with this many black operations crosses three flattens.
fn catch_up(black: usize) -> f64 {
    let (mut ledger, mut archive) = (Ledger::default(), Archive::default());
    let mut close_epoch = |edits| {
        let revision = Entry::Edits(edits_to(&ledger, edits).0);
        ledger.apply_entry(&revision.encode()).unwrap();
        let flatten = Entry::Flatten(ledger.flatten_entry(0));
        ledger.apply_entry(&flatten.encode()).unwrap();
        archive.absorb([revision, flatten]);
        Frame::Binary(archive.encode())
    };
    let (mut nebula, mut random) = (Nebula::blank(Site(1), Author(1)), fastrand::Rng::with_seed(3));
    nebula.handle_frame(close_epoch(black)).unwrap();
    for _ in 0..black {
        let at = random.usize(..=nebula.replica().text().len());
        nebula.edit(at..at, "x").unwrap();
        while nebula.poll_event().is_some() {}
    }
    let [.., missed] = [black / 100; 3].map(close_epoch);
    let time = timed(|| nebula.handle_frame(missed).unwrap()).1;
    let text = nebula.replica().text().to_string();
    assert!(*ledger.replica().text() == *text.replace('x', ""), "catch-up ends with the wrong text");
    assert_eq!(text.matches('x').count(), black);
    time
}

pub fn report() {
    println!("\nGrowth, median ms\n\n| Work | 10,000 | 100,000 | Factor |\n|---|---:|---:|---:|");
    let row = |name: &str, work: fn(usize) -> f64| {
        let times = [(); ROUNDS].map(|()| [10_000, 100_000].map(work));
        let [small, large] = [0, 1].map(|size| median(times.map(|round| round[size])));
        println!("| {name} | {small:.3} | {large:.3} | {:.1} |", large / small);
    };
    row("Typing", |edits| typing(edits, |len, _| len));
    row("Typing backwards", |edits| typing(edits, |_, _| 0));
    row("Random positions", |edits| typing(edits, |len, random| random.usize(..=len)));
    row("Flatten after random edits", flatten);
    row("Catch-up with black operations", catch_up);
}
