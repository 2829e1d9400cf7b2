//! The example of ranks in docs/algorithm.md, with its exact numbers.

use treedoc::sync::{Batch, Frame, Nebula, Position, ToCore};
use treedoc::{Disambiguator, Epoch, Insert, Op, Place, Rank, Site};

use crate::support::{Server, site, text};

const M: Disambiguator = Disambiguator { site: Site(1), counter: 3 };

/// One of the offline site's inserts.
fn black(text: &str, counter: u32, place: Place, rank: &[(Epoch, u32)]) -> Op {
    Op::Insert(Insert::new(Disambiguator { site: Site(2), counter }, place, Rank::new(rank.to_vec()), text))
}

/// The core has flattened, and the site that typed offline has not heard of it.
fn apart() -> (Server, Nebula) {
    let (mut server, mut online, mut offline) = (Server::new(), site(1), site(2));
    server.write(&mut online, 0..0, "abc");
    server.flatten();
    server.sync(&mut online);
    server.write(&mut online, 2..2, "m");
    server.sync(&mut offline);
    assert_eq!((text(&offline).as_str(), offline.replica().tree().epoch()), ("abmc", Epoch(1)));

    for (position, atom) in [(3, "Z"), (2, "Y"), (1, "X")] {
        offline.edit(position..position, atom).unwrap();
    }
    server.write(&mut online, 1..3, "");
    server.flatten();
    assert_eq!((text(&offline).as_str(), server.text().as_str()), ("aXbYmZc", "ac"));
    (server, offline)
}

#[test]
fn ranks_keep_the_order_of_nodes_that_move_into_one_gap() {
    let (mut server, mut offline) = apart();
    assert_eq!(
        Vec::from_iter(offline.black().cloned()),
        [
            black("Z", 0, Place::Right(M), &[]),
            black("Y", 1, Place::Left(M), &[]),
            black("X", 2, Place::Gap(1), &[]),
        ]
    );

    server.pull(&mut offline);
    assert_eq!(
        Vec::from_iter(offline.black().cloned()),
        [
            black("Z", 0, Place::Gap(1), &[(Epoch(1), 3)]),
            black("Y", 1, Place::Gap(1), &[(Epoch(1), 2)]),
            black("X", 2, Place::Gap(1), &[]),
        ]
    );

    server.sync(&mut offline);
    assert_eq!((text(&offline).as_str(), server.text().as_str()), ("aXYZc", "aXYZc"));
}

#[test]
fn a_site_that_relays_one_node_gives_it_the_same_rank() {
    let (mut server, offline) = apart();
    let Position { epoch, origin, .. } = offline.position().unwrap();
    let batch = Batch { epoch, origin, ops: vec![black("Z", 0, Place::Right(M), &[])] };
    let Frame::Binary(record) = ToCore::Ops(batch).encode() else { panic!("operations are binary") };
    let mut relay = site(3);
    relay.handle_frame(Frame::Binary(offline.ledger().snapshot())).unwrap();
    relay.handle_record(&record).unwrap();

    server.pull(&mut relay);
    assert_eq!(Vec::from_iter(relay.black().cloned()), [black("Z", 0, Place::Gap(1), &[(Epoch(1), 3)])]);
}

#[test]
fn without_ranks_they_would_sort_by_name() {
    let (server, _) = apart();
    let mut replica = server.core.ledger().fork(Site(3));
    for (counter, atom) in [(0, "Z"), (1, "Y"), (2, "X")] {
        replica.apply(&black(atom, counter, Place::Gap(1), &[])).unwrap();
    }
    assert_eq!(replica.text(), "aZYXc");
}
