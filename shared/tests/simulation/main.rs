//! The real state machines on a hostile network, with every choice drawn from one seed.
//!
//! `SEEDS=100000` runs more histories, and `FIRST_SEED=n SEEDS=1` replays one.

mod browser;
mod guarantees;
#[path = "../support/mod.rs"]
mod support;
mod world;

use std::panic::catch_unwind;

use world::{Typing, World};

fn for_each_seed(simulate: fn(u64) -> u32) {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().expect(name));
    let (first, count): (u64, u64) = (setting("FIRST_SEED", 0), setting("SEEDS", 1500));
    let mut flattens = 0;
    for seed in first..first + count {
        let outcome = catch_unwind(|| simulate(seed));
        flattens += u64::from(outcome.unwrap_or_else(|_| panic!("replay with FIRST_SEED={seed} SEEDS=1")));
    }
    println!("{count} histories, {flattens} flattens");
    assert!(count < 100 || flattens > 2 * count, "the faults leave too few flattens to test");
}

#[test]
fn replicas_converge_and_no_atom_is_lost_doubled_or_reordered() {
    for_each_seed(|seed| World::new(seed, Typing::Anywhere).run());
}

#[test]
fn passages_typed_forwards_at_one_position_stay_whole() {
    for_each_seed(|seed| World::new(seed, Typing::SideBySide).run());
}
