//! Updates win against a flatten, and yet neither side starves.

use std::time::Duration;

use treedoc::sync::*;
use treedoc::{Epoch, Site};

use crate::support::{Server, site};

const NOW: Duration = Duration::ZERO;

fn cores() -> [Core; 2] {
    [1, 2].map(|id| Core::new(Site(id), Ledger::default(), CoreConfig::default(), NOW))
}

fn update(core: &mut Core, id: u64) {
    let ops = core.ledger().fork(Site(id)).edit(0..0, "u").unwrap().to_vec();
    let Position { epoch, origin, .. } = core.ledger().position();
    assert_eq!(core.handle_ops(NOW, Author(1), &Batch { epoch, origin, ops }), Ok(Submission::Taken));
}

fn vote([coordinator, voter]: &mut [Core; 2]) {
    coordinator.propose_flatten(NOW, [Site(1), Site(2)]);
    while let Some(message) = coordinator.poll_vote() {
        voter.handle_vote(NOW, message);
    }
    while let Some(message) = voter.poll_vote() {
        coordinator.handle_vote(NOW, message);
    }
}

fn commit(cores: &mut [Core; 2], writer: usize) -> Option<Entry> {
    let entry = cores[writer].poll_write(NOW, 0)?;
    cores.iter_mut().for_each(|core| core.handle_entry(NOW, &entry).unwrap());
    Entry::decode(&entry).ok()
}

#[test]
fn updates_abort_three_votes_and_are_then_held_for_one_round() {
    let mut cores = cores();
    for round in 0..3 {
        update(&mut cores[1], 10 + round);
        vote(&mut cores);
        assert_eq!(commit(&mut cores, 0), None);
        assert!(matches!(commit(&mut cores, 1), Some(Entry::Edits(_))));
    }
    assert_eq!(cores[0].aborted_flattens(), 3);

    update(&mut cores[1], 20);
    vote(&mut cores);
    assert_eq!(commit(&mut cores, 1), None);
    assert!(matches!(commit(&mut cores, 0), Some(Entry::Flatten(_))));
    assert!(matches!(commit(&mut cores, 1), Some(Entry::Edits(_))));
    assert_eq!(cores[0].ledger().replica().text(), "uuuu");
}

#[test]
fn an_update_after_a_yes_still_wins() {
    let mut cores = cores();
    vote(&mut cores);
    update(&mut cores[1], 10);
    commit(&mut cores, 1);
    assert_eq!((commit(&mut cores, 0), cores[0].aborted_flattens()), (None, 1));
}

#[test]
fn silence_aborts() {
    let [mut coordinator, _] = cores();
    coordinator.propose_flatten(NOW, [Site(2)]);
    assert_eq!(coordinator.poll_write(Duration::from_secs(1), 0), None);
    assert_eq!(coordinator.aborted_flattens(), 0);
    assert_eq!(coordinator.poll_write(Duration::from_secs(2), 0), None);
    assert_eq!(coordinator.aborted_flattens(), 1);
}

#[test]
fn flattens_move_apart_for_a_site_whose_operations_come_too_late() {
    let mut config = CoreConfig::default();
    (config.flatten_interval, config.flatten_runs) = (Duration::from_millis(100), 1);
    let (mut server, mut slow, mut busy) = (Server::with(config, &[]), site(1), site(2));
    let mut tick = |server: &mut Server| {
        server.now += Duration::from_millis(100);
        server.write(&mut busy, 0..0, "b");
        if server.core.is_flatten_due(server.now) {
            server.flatten();
        }
    };
    slow.edit(0..0, "s").unwrap();
    let mut round_trip = |server: &mut Server| {
        server.pull(&mut slow);
        let frame = slow.poll_transmit().unwrap();
        (0..20).for_each(|_| tick(server));
        server.submit(Author(1), &frame).unwrap()
    };
    assert_eq!(round_trip(&mut server), Submission::Stale);
    assert_eq!(round_trip(&mut server), Submission::Taken);
    let epoch = server.core.ledger().position().epoch;
    (0..30).for_each(|_| tick(&mut server));
    assert!(server.core.ledger().position().epoch > epoch && epoch > Epoch(10));
}
