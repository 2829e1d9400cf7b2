//! What ten times the size costs.

use std::hint::black_box;

use treedoc::sync::{Archive, Author, Entry, Frame, Ledger, Nebula, Revision};
use treedoc::{Replica, Site};

use crate::measure::{median, timed};

const ROUNDS: usize = 15;

fn typing(edits: usize, position: impl Fn(usize, &mut fastrand::Rng) -> usize) -> (Replica, f64) {
    let (mut replica, mut random) = (Replica::new(Site(1), ""), fastrand::Rng::with_seed(1));
    let ((), time) = timed(|| {
        for len in 0..edits {
            let at = position(len, &mut random);
            black_box(replica.edit(at..at, "x").unwrap());
        }
    });
    assert_eq!(replica.text().len(), edits);
    (replica, time)
}

fn scattered(edits: usize) -> (Replica, f64) {
    typing(edits, |len, random| random.usize(..=len))
}

/// As every site does it: with the checksum and the authors.
fn flatten(edits: usize) -> f64 {
    let mut ledger = Ledger::default();
    ledger.apply_revision(&edits_to(&ledger, edits)).unwrap();
    timed(|| ledger.apply_entry(&Entry::Flatten(ledger.flatten_entry(0)).encode()).unwrap()).1
}

/// Single characters at random positions, every fifth edit a deletion.
fn edits_to(ledger: &Ledger, edits: usize) -> Revision {
    let (mut replica, mut random) =
        (ledger.fork(Site(ledger.position().version.0 + 10)), fastrand::Rng::with_seed(2));
    let mut revision = Revision::default();
    for count in 1..=edits {
        let deleted = usize::from(count % 5 == 0);
        let at = random.usize(..=replica.text().len() - deleted);
        replica
            .edit(at..at + deleted, &"y"[deleted..])
            .unwrap()
            .iter()
            .for_each(|op| revision.push(Author(1), op.clone()));
    }
    revision
}

/// A site with this many black operations crosses three flattens.
fn catch_up(black: usize) -> f64 {
    let (mut ledger, mut archive) = (Ledger::default(), Archive::default());
    let mut close_epoch = |edits| {
        let revision = Entry::Edits(edits_to(&ledger, edits));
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
    assert_eq!(nebula.replica().text().len(), ledger.replica().text().len() + black);
    time
}

pub fn report() {
    println!("\nGrowth, median ms\n\n| Work | 10,000 | 100,000 | Factor |\n|---|---:|---:|---:|");
    let row = |name: &str, work: fn(usize) -> f64| {
        let times = [(); ROUNDS].map(|()| [10_000, 100_000].map(work));
        let [small, large] = [0, 1].map(|size| median(times.map(|round| round[size])));
        println!("| {name} | {small:.3} | {large:.3} | {:.1} |", large / small);
    };
    row("Typing", |edits| typing(edits, |len, _| len).1);
    row("Typing backwards", |edits| typing(edits, |_, _| 0).1);
    row("Random positions", |edits| scattered(edits).1);
    row("Flatten after random edits", flatten);
    row("Catch-up with black operations", catch_up);
}
