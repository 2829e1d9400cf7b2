//! What ten times the size costs the server, on inputs that are within its limits but far from typing.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use tokio_tungstenite::tungstenite;
use treedoc::sync::{Author, Batch, Frame, Nebula, ToCore};
use treedoc::{Delete, Disambiguator, Insert, Name, Op, Place, Rank, Site};

use super::nebulapad::{Keys, agent, call, create, serve};
use super::process::{Process, data_folder};
use super::{many, searching};
use crate::measure::{median, timed};

const RUNS: usize = 3;

/// Gives the milliseconds and the server's peak memory at one size.
type Work = fn(usize) -> Result<[f64; 2]>;

const ROWS: &[(&str, usize, Work)] = &[
    ("PUT of an unrelated table, bytes", 20_000, unrelated_table),
    ("PUT of an unrelated table, bytes", 1_600_000, unrelated_table),
    ("PUT of a table with 2% of its cells changed, bytes", 1_600_000, edited_table),
    ("Inserts, and as many deletes of the whole text", 10_000, repeated_deletes),
    ("Rewrites of 2 MB, with history read and pruned", 6, long_history),
    ("Threads created one by one", 500, many::threads_created),
    ("Suggestions accepted at once", 500, many::suggestions_accepted),
    ("Threads whose lines a PUT shuffles", 500, many::threads_reordered),
    ("Attachments uploaded one by one", 500, many::files_uploaded),
    ("Attachments deleted with their document", 500, many::files_deleted),
    ("Documents emptied from the trash", 2000, many::trash_emptied),
    ("Documents backed up", 2000, many::backed_up),
];

fn message(frame: Frame) -> tungstenite::Message {
    match frame {
        Frame::Text(text) => tungstenite::Message::text(text),
        Frame::Binary(bytes) => tungstenite::Message::binary(bytes),
    }
}

/// A fresh server with one document.
struct Subject {
    server: Process,
    keys: Keys,
    _data: TempDir,
}

impl Subject {
    fn new(text: &str) -> Result<Subject> {
        let data = data_folder()?;
        let server = serve(data.path(), None, "127.0.0.1:0")?;
        let keys = create(&agent(), &server.address, text)?;
        Ok(Subject { server, keys, _data: data })
    }

    fn call(&self, method: &str, path: &str, body: &str) -> Result<Vec<u8>> {
        call(&self.server.address, &self.keys, method, path, body)
    }

    fn holds(&self, text: &str) -> Result<bool> {
        Ok(self.call("GET", "/text", "")? == text.as_bytes())
    }

    /// The milliseconds that `work` takes, and the server's peak memory, once the text is `expected`.
    fn measure(&self, expected: &str, work: impl FnOnce() -> Result<()>) -> Result<[f64; 2]> {
        let (done, time) = timed(work);
        done?;
        ensure!(self.holds(expected)?, "the server has another text");
        Ok([time, self.server.peak_megabytes()])
    }
}

fn table(seed: u64, bytes: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let cell = |index| format!("{}{}", random.u8(..10), if index % 20 == 0 { '\n' } else { ',' });
    (1..=bytes / 2).map(cell).collect()
}

fn put(old: &str, new: &str) -> Result<[f64; 2]> {
    let subject = Subject::new(old)?;
    subject.measure(new, || subject.call("PUT", "/text", new).map(drop))
}

fn unrelated_table(bytes: usize) -> Result<[f64; 2]> {
    put(&table(1, bytes), &table(2, bytes))
}

fn edited_table(bytes: usize) -> Result<[f64; 2]> {
    let old = table(1, bytes);
    put(&old, &old.replace("7,7,", "8,8,"))
}

/// One message of one-letter inserts, one in each gap, and one of as many deletes of the whole flat array.
fn repeated_deletes(count: usize) -> Result<[f64; 2]> {
    let subject = Subject::new(&"a".repeat(count))?;
    let url = format!("ws://{}/api/docs/{}/socket", subject.server.address, subject.keys.id);
    let (mut socket, _) = tungstenite::connect(url)?;
    let mut nebula = Nebula::new(Site(1), Author(1));
    socket.send(message(nebula.connect(&subject.keys.owner_key, Default::default())))?;
    while !nebula.is_saved() {
        nebula.handle_frame(match socket.read()? {
            tungstenite::Message::Binary(bytes) => Frame::Binary(bytes.into()),
            other => Frame::Text(other.to_string()),
        })?;
    }
    let (head, len) = (nebula.position().context("no position")?, count as u32);
    let name = |counter| Disambiguator { site: Site(2), counter };
    let inserts = (0..len).map(|gap| Op::Insert(Insert::new(name(gap), Place::Gap(gap), Rank::NONE, "x")));
    let deletes = vec![Op::Delete(Delete { first: Name::Flat(0), len }); count];
    let expected = "x".repeat(count);
    subject.measure(&expected, || {
        for ops in [inserts.collect(), deletes] {
            socket
                .send(message(ToCore::Ops(Batch { epoch: head.epoch, origin: head.origin, ops }).encode()))?;
        }
        for _ in 0..60_000 {
            if subject.holds(&expected)? {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    })
}

/// Rewrites 2 MB, abandons ten requests for the history, reads it, and prunes it, which packs it first.
fn long_history(rewrites: usize) -> Result<[f64; 2]> {
    let text = |round: usize| {
        let mut random = fastrand::Rng::with_seed(round as u64);
        String::from_iter((1..=2_000_000).map(|at| if at % 80 == 0 { '\n' } else { random.alphabetic() }))
    };
    let subject = Subject::new("")?;
    subject.measure(&text(rewrites), || {
        (1..=rewrites).try_for_each(|round| subject.call("PUT", "/text", &text(round)).map(drop))?;
        let Subject { server, keys: Keys { id, owner_key, .. }, .. } = &subject;
        for _ in 0..10 {
            let mut stream = TcpStream::connect(&server.address)?;
            write!(
                stream,
                "GET /api/docs/{id}/history HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {owner_key}\r\n\r\n"
            )?;
            std::thread::sleep(Duration::from_millis(20));
        }
        subject.call("GET", "/history", "")?;
        subject.call("DELETE", "/history", "").map(drop)
    })
}

fn row(name: &str, size: usize, work: Work) -> Result<()> {
    // The sizes take turns, as the machine's speed drifts.
    let runs = (0..RUNS).map(|_| Ok([work(size)?, work(10 * size)?])).collect::<Result<Vec<_>>>()?;
    let medians = |at: usize| [0, 1].map(|figure| median(runs.iter().map(|run| run[at][figure])));
    let [small, small_memory] = medians(0);
    let [large, large_memory] = medians(1);
    let factor = large / small;
    println!(
        "| {name} | {size} | {small:.0} | {large:.0} | {factor:.1} | {small_memory:.0} | {large_memory:.0} |"
    );
    Ok(())
}

/// Runs the rows whose names have `chosen` in them.
pub fn run(chosen: &str) -> Result<()> {
    println!(
        "| Server's work | Size | ms | At ten times | Factor | Peak MB | At ten times |\n|---|{}",
        "---:|".repeat(6)
    );
    for (name, size, work) in ROWS.iter().filter(|(name, ..)| name.contains(chosen)) {
        row(name, *size, *work)?;
    }
    if "Searches".contains(chosen) {
        searching::run()?;
    }
    Ok(())
}
