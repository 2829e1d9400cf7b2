//! No message can crash a site, and no bad operation reaches the log.

use fastrand::Rng;
use treedoc::sync::*;
use treedoc::*;

use crate::setup::{insert, name};
use crate::support::{Server, catch_up, events, site, text};

/// Flat "flat", then "new" by site 1 with counters 4 to 6, in epoch 1.
fn server() -> Server {
    let (mut server, mut writer) = (Server::new(), site(1));
    server.write(&mut writer, 0..0, "flat");
    server.flatten();
    server.write(&mut writer, 4..4, "new");
    server
}

#[test]
fn a_batch_with_a_bad_operation_leaves_no_trace() {
    let ranked = |place, epoch, steps| {
        Op::Insert(Insert::new(name(9, 5), place, Rank::new(vec![(Epoch(epoch), steps)]), "x"))
    };
    let delete = |first, len| Op::Delete(Delete { first, len });
    let bad = [
        insert(name(9, 5), Place::Gap(5), "x"),
        insert(name(9, 5), Place::Gap(0), ""),
        insert(name(9, 5), Place::Gap(0), "a\r\nb"),
        insert(name(9, 5), Place::Right(name(9, 6)), "xy"),
        insert(name(9, u32::MAX), Place::Gap(0), "x"),
        insert(name(1, 4), Place::Gap(0), "new"),
        insert(name(1, 4), Place::Gap(4), "now"),
        insert(name(1, 2), Place::Gap(0), "overlap"),
        ranked(Place::Gap(0), 1, 1),
        ranked(Place::Gap(0), 0, 0),
        ranked(Place::Left(name(1, 4)), 0, 1),
        delete(Name::Flat(3), 2),
        delete(Name::Flat(u32::MAX), 2),
        delete(Name::Flat(0), 0),
        delete(Name::Node(name(1, 4)), u32::MAX),
        Op::Set(Box::new(Property { key: "k".into(), value: "v".repeat(2000), clock: 0, site: Site(9) })),
    ];
    for op in bad {
        let mut server = server();
        let entries = server.log.len();
        assert!(
            server.submit_ops(vec![insert(name(9, 0), Place::Gap(0), "fine"), op.clone()]).is_err(),
            "{op:?}"
        );
        server.commit();
        assert_eq!(server.log.len(), entries);
        assert_eq!(server.submit_ops(vec![insert(name(9, 0), Place::Gap(1), "-")]), Ok(Submission::Taken));
        server.commit();
        assert_eq!(server.text(), "f-latnew");
    }
}

#[test]
fn the_backlog_is_bounded() {
    let config = CoreConfig { max_backlog_bytes: 1000, ..CoreConfig::default() };
    let orphans =
        (0..100).map(|counter| insert(name(9, counter), Place::Left(name(8, counter)), "x")).collect();
    assert_eq!(Server::with(config, &[]).submit_ops(orphans), Err(Error::BacklogFull { limit: 1000 }));
}

#[test]
fn local_edits_outside_the_text_are_refused() {
    let mut replica = Replica::new(Site(1), "a😀");
    assert_eq!(replica.edit(1..3, "x"), Err(Error::OutOfRange));
    assert_eq!(replica.text().position_at(Utf16(3)), Ok(2));
    assert!(replica.text().position_at(Utf16(2)).is_err());
    assert_eq!(replica.text(), "a😀");
}

fn random_op(rng: &mut Rng) -> Op {
    let mut node = || name(rng.u64(1..4), rng.u32(..12));
    let (first, parent) = (node(), node());
    match rng.u8(..6) {
        0 => Op::Delete(Delete { first: Name::Flat(rng.u32(..5)), len: rng.u32(..3) }),
        1 => Op::Delete(Delete { first: Name::Node(first), len: rng.u32(..4) }),
        kind => {
            let place = [Place::Left(parent), Place::Right(parent), Place::Gap(rng.u32(..5))]
                [usize::from(kind - 2).min(2)];
            let rank = Rank::new((0..rng.u8(..5) / 4).map(|_| (Epoch(rng.u32(..2)), rng.u32(..3))).collect());
            Op::Insert(Insert::new(first, place, rank, ["é", "xy", "😀😀😀"][rng.usize(..3)]))
        }
    }
}

#[test]
fn whatever_the_core_takes_of_random_operations_every_site_can_replay() {
    for seed in 0..1500 {
        let (mut rng, mut server, mut live) = (Rng::with_seed(seed), server(), site(7));
        for _ in 0..30 {
            let ops = (0..rng.u8(1..3)).map(|_| random_op(&mut rng)).collect();
            let _ = server.submit_ops(ops);
            match rng.u8(..12) {
                0 => server.flatten(),
                1 => server.sync(&mut live),
                2..6 => server.commit(),
                _ => {}
            }
        }
        server.commit();
        server.flatten();
        for mut nebula in [live, site(8)] {
            server.sync(&mut nebula);
            assert_eq!(text(&nebula), server.text(), "seed {seed}");
            assert!(!events(&mut nebula).iter().any(|event| matches!(event, Event::Recovered { .. })));
        }
    }
}

#[test]
fn damaged_frames_are_errors_or_harmless() {
    let (mut rng, mut writer) = (Rng::with_seed(1), site(3));
    let mut origin = server();
    origin.pull(&mut writer);
    writer.edit(1..5, "né").unwrap();
    writer.set_property("title", "T").unwrap();
    let mut frames = catch_up(&origin.core, &origin.log, Some(Position::default()), Epoch(0));
    frames.extend(
        [origin.core.ledger().snapshot(), writer.save(), writer.black_record().unwrap()].map(Frame::Binary),
    );
    let (mut rejected, rounds) = (0, 20_000);
    for _ in 0..rounds {
        let Frame::Binary(mut bytes) = frames[rng.usize(..frames.len())].clone() else { continue };
        for _ in 0..rng.u8(1..4) {
            let at = rng.usize(..bytes.len());
            match rng.u8(..8) {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, 0xff),
                _ => bytes[at] = rng.u8(..) >> rng.u8(..8),
            }
        }
        let frame = Frame::Binary(bytes.clone());
        let mut nebula = site(4);
        nebula.edit(0..0, "mine").unwrap();
        rejected += u32::from(nebula.handle_frame(frame.clone()).is_err());
        let _ = (nebula.handle_record(&bytes), Nebula::restore(Site(5), Author(5), &bytes));
        nebula.replica().tree().check();
        if let Ok(ToCore::Ops(batch)) = ToCore::decode(&frame) {
            let mut server = server();
            let _ = server.core.handle_ops(server.now, Author(1), &batch);
            server.commit();
        }
    }
    assert!(rejected > rounds / 2);
}

#[test]
fn splitting_and_merging_undo_each_other_and_encoding_loses_nothing() {
    let mut rng = Rng::with_seed(2);
    let ops: Vec<Op> = (0..2000).map(|_| random_op(&mut rng)).collect();
    for whole in &ops {
        let mut front = whole.clone();
        if let Some(rest) = front.split_off(rng.u32(..4)) {
            assert_eq!(front.atoms() + rest.atoms(), whole.atoms());
            assert!(front.merge(&rest));
        }
        assert_eq!(front, *whole);
    }
    let unranked_or_in_gap =
        |op: &Op| !matches!(op, Op::Insert(i) if !i.rank.is_empty() && !matches!(i.place, Place::Gap(_)));
    let message = ToCore::Ops(Batch {
        epoch: Epoch(3),
        origin: u64::MAX,
        ops: ops.into_iter().filter(unranked_or_in_gap).collect(),
    });
    assert_eq!(ToCore::decode(&message.encode()), Ok(message));
}
