//! Real editing histories, from the folder that `TRACES` names.

use std::io::Write;

use serde::Deserialize;
use treedoc::{Op, Replica, Site};

use crate::support::{Server, site, text};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Trace {
    kind: Option<String>,
    end_content: String,
    txns: Vec<Transaction>,
}

#[derive(Deserialize)]
struct Transaction {
    patches: Vec<Patch>,
    #[serde(default)]
    agent: usize,
    #[serde(default)]
    parents: Vec<usize>,
}

/// Position, deleted, inserted, and in some traces a time.
#[derive(Deserialize)]
struct Patch(usize, usize, String, #[serde(default)] serde::de::IgnoredAny);

fn for_each_trace(concurrent: bool, test: impl Fn(&Trace)) {
    let Some(name) = std::env::var_os("TRACES").filter(|name| !name.is_empty()) else {
        // Straight to the stream, as the test runner hides what a passing test prints.
        return std::io::stderr()
            .write_all(b"SKIPPED: TRACES is not set to a folder of editing traces\n")
            .unwrap();
    };
    // Cargo runs tests in their crate's folder, and people name paths from the repository's.
    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(&name);
    let folder =
        std::fs::read_dir(path).unwrap_or_else(|error| panic!("TRACES={name:?} cannot be read: {error}"));
    let mut tested = 0;
    for path in
        folder.map(|entry| entry.unwrap().path()).filter(|path| path.to_string_lossy().ends_with(".json.gz"))
    {
        let json = std::io::read_to_string(flate2::read::GzDecoder::new(std::fs::File::open(&path).unwrap()))
            .unwrap();
        let trace: Trace = serde_json::from_str(&json).unwrap();
        if (trace.kind.as_deref() == Some("concurrent")) == concurrent {
            println!("{}", path.display());
            test(&trace);
            tested += 1;
        }
    }
    assert!(tested > 0, "TRACES has no trace of this kind");
}

fn replay(replica: &mut Replica, transaction: &Transaction) -> Vec<Op> {
    let edit =
        |Patch(at, deleted, inserted, _): &Patch| replica.edit(*at..at + deleted, inserted).unwrap().to_vec();
    transaction.patches.iter().flat_map(edit).collect()
}

fn apply_all(replica: &mut Replica, ops: &[Op]) {
    ops.iter().try_for_each(|op| replica.apply(op).map(drop)).unwrap();
}

#[test]
fn sequential_traces_end_at_their_text_on_the_typing_and_the_receiving_replica() {
    for_each_trace(false, |trace| {
        for flatten_every in [usize::MAX, 97] {
            let (mut typing, mut receiving) = (Replica::new(Site(1), ""), Replica::new(Site(2), ""));
            for (index, transaction) in (1..).zip(&trace.txns) {
                apply_all(&mut receiving, &replay(&mut typing, transaction));
                if index % flatten_every == 0 {
                    typing.flatten();
                    receiving.flatten();
                }
            }
            for replica in [typing, receiving] {
                replica.tree().check();
                assert!(*replica.text() == *trace.end_content);
            }
        }
    });
}

#[test]
fn sequential_traces_survive_flattens_that_the_typist_hears_of_late() {
    for_each_trace(false, |trace| {
        let (mut server, mut typist, mut reader) = (Server::new(), site(1), site(2));
        for chunk in trace.txns.chunks(trace.txns.len() / 12) {
            server.flatten();
            for Patch(at, deleted, inserted, _) in chunk.iter().flat_map(|transaction| &transaction.patches) {
                typist.edit(*at..at + deleted, inserted).unwrap();
                while typist.poll_event().is_some() {}
            }
            server.sync(&mut typist);
        }
        server.sync(&mut reader);
        assert!([server.text(), text(&typist), text(&reader)].iter().all(|end| *end == trace.end_content));
    });
}

#[test]
fn concurrent_traces_end_at_their_text_with_one_replica_for_each_agent() {
    for_each_trace(true, |trace| {
        let count = trace.txns.len();
        let agents = trace.txns.iter().map(|transaction| transaction.agent + 1).max().unwrap();
        // A flatten must come where all later transactions follow all earlier ones.
        let mut cuts = vec![false; count];
        let mut earliest_parent = count;
        for (index, transaction) in trace.txns.iter().enumerate().rev() {
            cuts[index] = earliest_parent >= index;
            earliest_parent = earliest_parent.min(transaction.parents.iter().copied().min().unwrap_or(0));
        }
        for flattens in [false, true] {
            // The last replica only receives.
            let mut replicas: Vec<Replica> =
                (0..=agents).map(|agent| Replica::new(Site(agent as u64), "")).collect();
            let mut known = vec![vec![false; count]; agents + 1];
            let mut ops: Vec<Vec<Op>> = Vec::new();
            let mut learn = |agent: usize, replica: &mut Replica, ops: &[Vec<Op>], mut wanted: Vec<usize>| {
                let mut missing = Vec::new();
                while let Some(index) = wanted.pop() {
                    if !std::mem::replace(&mut known[agent][index], true) {
                        missing.push(index);
                        wanted.extend(&trace.txns[index].parents);
                    }
                }
                missing.sort_unstable();
                missing.into_iter().for_each(|index| apply_all(replica, &ops[index]));
            };
            for (index, transaction) in trace.txns.iter().enumerate() {
                let replica = &mut replicas[transaction.agent];
                learn(transaction.agent, replica, &ops, transaction.parents.clone());
                ops.push(replay(replica, transaction));
                if index + 1 == count || (flattens && cuts[index]) {
                    for (agent, replica) in replicas.iter_mut().enumerate() {
                        learn(agent, replica, &ops, vec![index]);
                        if flattens {
                            replica.flatten();
                        }
                    }
                }
            }
            println!("{} flattens", replicas[0].tree().epoch().0);
            assert!(replicas.iter().all(|replica| *replica.text() == *trace.end_content));
        }
    });
}
