//! The real driver and core on a hostile network and unreliable stores, with every choice drawn from one seed.
//!
//! `SEEDS=200000` runs more histories, and `FIRST_SEED=n SEEDS=1` replays one.

mod boards;
mod cluster;
mod guarantees;
mod network;
mod reviewers;
mod stage;
mod store;
#[path = "../support/mod.rs"]
mod support;
mod tab;
mod world;

use std::collections::BTreeMap;
use std::panic::catch_unwind;

use world::{Typing, World};

/// How often each thing worth testing has happened.
pub type Tally = BTreeMap<&'static str, u64>;

/// Each of `expected` must happen, or the faults have stopped testing it.
fn for_each_seed(typing: Typing, expected: &[&str]) {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().expect(name));
    let (first, count): (u64, u64) = (setting("FIRST_SEED", 0), setting("SEEDS", 1500));
    let mut total = Tally::new();
    let mut failed = Vec::new();
    for seed in first..first + count {
        // A long run goes on after a failure, so that it shows every rare fault at once.
        match catch_unwind(|| World::new(seed, typing).run()) {
            Ok(tally) => tally.into_iter().for_each(|(what, times)| *total.entry(what).or_default() += times),
            Err(_) => {
                println!("replay with FIRST_SEED={seed} SEEDS=1");
                failed.push(seed);
            }
        }
        if failed.len() == 10 {
            break;
        }
    }
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
    println!("{count} histories: {total:#?}");
    assert!(count < 100 || total["flattens"] > 2 * count, "the faults leave too few flattens to test");
    for what in expected {
        assert!(count < 1000 || total.contains_key(what), "no history had {what}");
    }
}

#[test]
fn replicas_converge_and_no_atom_is_lost_doubled_or_reordered() {
    let expected = [
        "writes that failed",
        "writes that lost to another tab's",
        "writes to a deleted strand",
        "edits while the store had stalled",
        "edits on a slow link",
        "tabs that were killed with edits at risk",
        "tabs that ended during a write",
        "couriers",
        "refused keys",
        "changes between viewing and editing",
    ];
    for_each_seed(Typing::Anywhere, &expected);
}

#[test]
fn passages_typed_forwards_at_one_position_stay_whole() {
    for_each_seed(Typing::SideBySide, &["writes that failed", "edits while the store had stalled"]);
}

#[test]
fn every_site_puts_every_mark_on_the_atoms_of_a_naive_model() {
    let expected = [
        "threads started with edits waiting",
        "threads started with the comment key",
        "late marks",
        "marks that a flatten left behind",
        "attached threads",
        "detached threads",
        "accepted suggestions",
        "declined actions",
    ];
    for_each_seed(Typing::Reviewing, &expected);
}
