//! The server under the paper's load, beside Hocuspocus.

mod crowd;
mod driven;
pub mod growth;
mod hocuspocus;
mod nebulapad;
mod process;

#[path = "../../../server/tests/server/support/postgres.rs"]
mod postgres;

use anyhow::{Result, bail};

use crate::measure::median;
pub use crowd::block_on;
use crowd::{Load, Outcome};
pub use driven::Driven;

const RUNS: usize = 3;
const GOAL_MS: f64 = 250.0;
const LADDER: [usize; 19] = [
    100, 200, 300, 400, 500, 600, 800, 1000, 1250, 1500, 2000, 2500, 3000, 4000, 5000, 6000, 7000, 7500, 8000,
];

#[derive(Clone, Copy)]
enum System {
    Sqlite,
    Postgres {
        servers: usize,
    },
    /// With this `flushDelay`. Its default is 0.
    Hocuspocus {
        batch_ms: u32,
    },
}

impl System {
    fn name(self) -> String {
        match self {
            System::Sqlite => "Nebulapad, SQLite".into(),
            System::Postgres { servers } => format!("Nebulapad × {servers}, PostgreSQL"),
            System::Hocuspocus { batch_ms: 0 } => "Hocuspocus".into(),
            System::Hocuspocus { batch_ms } => format!("Hocuspocus, flushDelay {batch_ms}"),
        }
    }

    fn run(self, load: Load) -> Result<Outcome> {
        let outcome = match self {
            System::Sqlite => nebulapad::run(load, None, 1),
            System::Postgres { servers } => {
                nebulapad::run(load, Some(&postgres::Postgres::start().url()), servers)
            }
            System::Hocuspocus { batch_ms } => hocuspocus::run(load, batch_ms),
        }?;
        eprintln!("  {}, {} users: p99 {:.0} ms", self.name(), load.users, outcome.p99_ms);
        Ok(outcome)
    }

    /// Completes `runs`, prints the medians, and returns that of the p99.
    fn row(self, load: Load, note: &str, mut runs: Vec<Outcome>) -> Result<f64> {
        while runs.len() < RUNS {
            runs.push(self.run(load)?);
        }
        let of = |field: fn(&Outcome) -> f64| median(runs.iter().map(field));
        let time = |time: f64| if time.is_finite() { format!("{time:.0}") } else { "fell behind".into() };
        println!(
            "| {}{note} | {} | {} | {} | {} | {:.0} | {:.0}% | {:.0}% |",
            self.name(),
            load.users,
            load.documents,
            time(of(|run| run.p50_ms)),
            time(of(|run| run.p99_ms)),
            of(|run| run.megabytes),
            of(|run| run.server_cores) * 100.0,
            of(|run| run.generator_cores) * 100.0,
        );
        Ok(of(|run| run.p99_ms))
    }

    /// The highest rung that holds the goal: found by single runs, and then confirmed by a median.
    fn users_held(self) -> Result<usize> {
        let (mut held, mut failed, mut first_run) = (0, LADDER.len(), Vec::new());
        while held < failed {
            let middle = (held + failed) / 2;
            match self.run(Load::one_document(LADDER[middle]))? {
                run if run.p99_ms <= GOAL_MS => (held, first_run) = (middle + 1, vec![run]),
                _ => failed = middle,
            }
        }
        for &users in LADDER[..held].iter().rev() {
            if self.row(Load::one_document(users), "", std::mem::take(&mut first_run))? <= GOAL_MS {
                return Ok(users);
            }
        }
        Ok(0)
    }
}

pub fn run(parts: &[&str]) -> Result<()> {
    rlimit::increase_nofile_limit(u64::MAX)?;
    let (ours, theirs) = (System::Sqlite, System::Hocuspocus { batch_ms: 0 });
    println!(
        "| Server | Users | Documents | p50, ms | p99, ms | Peak MB | Server CPU | Generator CPU |\n|---|{}",
        "---:|".repeat(7)
    );
    for part in if parts.is_empty() { &["ratio"] } else { parts } {
        match *part {
            "ratio" => {
                let users = ours.users_held()? as f64;
                let by_default = theirs.users_held()? as f64;
                let batched = System::Hocuspocus { batch_ms: 100 }.users_held()? as f64;
                println!("\nagainst Hocuspocus's default settings: {:.1}", users / by_default);
                println!("users ratio: {:.1}", users / by_default.max(batched));
            }
            "crowd" => _ = ours.row(Load::one_document(10_000), "", Vec::new())?,
            "documents" => {
                for system in [ours, theirs] {
                    system.row(Load { documents: 1000, ..Load::one_document(10_000) }, "", Vec::new())?;
                }
            }
            "postgres" => {
                _ = System::Postgres { servers: 3 }.row(Load::one_document(2000), "", Vec::new())?
            }
            "stalled" => {
                let heavy = Load { padding: 60_000, ..Load::one_document(30) };
                ours.row(heavy, ", 60 KB edits", Vec::new())?;
                ours.row(Load { stalled: 100, ..heavy }, ", 60 KB edits, 100 stalled readers", Vec::new())?;
            }
            "restart" => {
                let times = (0..RUNS)
                    .map(|_| nebulapad::restart(Load::one_document(2000)))
                    .collect::<Result<Vec<_>>>()?;
                println!(
                    "\nAfter a SIGKILL, all 2000 users had reconnected and caught up in {:.0} ms.",
                    median(times)
                );
            }
            users if users.parse::<usize>().is_ok() => {
                _ = ours.row(Load::one_document(users.parse()?), "", Vec::new())?
            }
            _ => bail!(
                "the parts are ratio, crowd, documents, postgres, stalled, restart, or a number of users"
            ),
        }
    }
    Ok(())
}
