//! Whatever the core takes, every site can replay: live, from a snapshot, and from packed history.
#![no_main]

mod bound;

use std::time::Duration;

use arbitrary::Arbitrary;
use treedoc::sync::{
    Archive, Author, Batch, Core, CoreConfig, Entry, Frame, Ledger, Nebula, Position, ToCore,
};
use treedoc::{Delete, Disambiguator, Epoch, Insert, Name, Op, Place, Property, Rank, Site};

/// Small numbers, so that names often meet.
#[derive(Debug, Clone, Copy, Arbitrary)]
struct Node(u8);

impl Node {
    fn name(self) -> Disambiguator {
        Disambiguator { site: Site(u64::from(self.0 % 4)), counter: u32::from(self.0 / 4 % 16) }
    }
}

#[derive(Debug, Arbitrary)]
enum Change {
    InGap(Node, u8, Option<(u8, u8)>),
    Below(Node, Node, bool),
    DeleteFlat(u8, u8),
    DeleteNode(Node, u8),
    Set(bool, u8),
}

impl Change {
    fn op(&self) -> Op {
        let insert = |node: Node, place, rank| {
            Op::Insert(Insert::new(
                node.name(),
                place,
                rank,
                ["é", "xy", "😀😀😀", "z"][usize::from(node.0 / 64)],
            ))
        };
        match *self {
            Change::InGap(node, gap, rank) => {
                let pairs = rank.map(|(epoch, steps)| (Epoch(u32::from(epoch % 4)), u32::from(steps % 4)));
                insert(node, Place::Gap(u32::from(gap % 16)), Rank::new(Vec::from_iter(pairs)))
            }
            Change::Below(node, parent, true) => insert(node, Place::Left(parent.name()), Rank::NONE),
            Change::Below(node, parent, false) => insert(node, Place::Right(parent.name()), Rank::NONE),
            Change::DeleteFlat(index, len) => {
                Op::Delete(Delete { first: Name::Flat(u32::from(index % 16)), len: u32::from(len % 4) })
            }
            Change::DeleteNode(node, len) => {
                Op::Delete(Delete { first: Name::Node(node.name()), len: u32::from(len % 4) })
            }
            Change::Set(title, value) => {
                let key = if title { "title" } else { "version:0.0" }.into();
                Op::Set(Box::new(Property {
                    key,
                    value: value.to_string(),
                    clock: u32::from(value % 4),
                    site: Site(1),
                }))
            }
        }
    }
}

const FLOOD_OPS: u32 = 10_000;

#[derive(Debug, Clone, Copy, Arbitrary)]
enum Flood {
    Letters { backwards: bool },
    Deletes { flat: bool, growing: bool },
}

impl Flood {
    fn ops(self, width: u32) -> Vec<Op> {
        let name = |counter| Disambiguator { site: Site(5), counter };
        let op = |count: u32| match self {
            Flood::Letters { backwards } => {
                let counter = if backwards { FLOOD_OPS - count } else { count - 1 };
                Op::Insert(Insert::new(name(counter), Place::Gap(counter.min(width)), Rank::NONE, "x"))
            }
            Flood::Deletes { flat, growing } => {
                let first = if flat { Name::Flat(0) } else { Name::Node(name(0)) };
                Op::Delete(Delete { first, len: if growing { count } else { FLOOD_OPS } })
            }
        };
        (1..=FLOOD_OPS).map(op).collect()
    }
}

#[derive(Debug, Arbitrary)]
enum Step {
    Submit(bool, Vec<Change>),
    /// A few bytes stand for a long message, which is what shows a cost that grows too fast.
    Flood(Flood),
    Raw(Vec<u8>),
    Commit(u8),
    Flatten,
}

libfuzzer_sys::fuzz_target!(|steps: Vec<Step>| bound::in_time(|| check(steps)));

fn check(steps: Vec<Step>) {
    let mut core = Core::new(Site(9), Ledger::default(), CoreConfig::default(), Duration::ZERO);
    let (mut live, mut log, mut now) = (Nebula::blank(Site(u64::MAX), Author(9)), Vec::new(), Duration::ZERO);
    let (mut floods_left, mut width) = (3, 0);
    for step in steps.into_iter().chain([Step::Commit(0), Step::Flatten]) {
        let Position { epoch, origin, .. } = core.ledger().position();
        let (author, ops) = match step {
            Step::Submit(author, changes) => (author.into(), changes.iter().map(Change::op).collect()),
            Step::Flood(_) if floods_left == 0 => continue,
            Step::Flood(flood) => {
                floods_left -= 1;
                (0, flood.ops(width))
            }
            Step::Raw(bytes) => match ToCore::decode(&Frame::Binary(bytes)) {
                Ok(ToCore::Ops(batch)) => (0, batch.ops),
                _ => continue,
            },
            Step::Commit(_) | Step::Flatten => {
                match step {
                    Step::Commit(seconds) => now += Duration::from_secs(seconds.into()),
                    _ => core.propose_flatten(now, []),
                }
                while let Some(entry) = core.poll_write(now, now.as_secs()) {
                    core.handle_entry(now, &entry).unwrap();
                    live.handle_frame(core.poll_broadcast().unwrap()).unwrap();
                    log.push(Entry::decode(&entry).unwrap());
                    if let Some(Entry::Flatten(flatten)) = log.last() {
                        width = flatten.chars;
                    }
                }
                let text = core.ledger().replica().text().to_string();
                assert_eq!(*live.replica().text(), *text);
                assert_eq!(
                    *Ledger::from_snapshot(&core.ledger().snapshot()).unwrap().replica().text(),
                    *text
                );
                continue;
            }
        };
        drop(core.handle_ops(now, Author(author), &Batch { epoch, origin, ops }));
    }
    let (mut archive, mut replayed) = (Archive::default(), Ledger::default());
    archive.absorb(log);
    Archive::decode(&archive.encode())
        .unwrap()
        .epochs
        .iter()
        .for_each(|epoch| replayed.apply_epoch(epoch).unwrap());
    assert_eq!(replayed.position(), core.ledger().position());
}
