//! The server under load, beside Hocuspocus and y-sweet.

mod client;
mod crowd;
mod driven;
pub mod growth;
mod ladder;
mod many;
mod nebulapad;
mod plan;
mod process;
mod searching;
mod socket;
mod users;
mod witness;
mod yjs;

#[path = "../../../server/tests/server/support/postgres.rs"]
mod postgres;

use std::collections::HashMap;

use anyhow::{Context, Result};

use crate::measure::median;
use crowd::Outcome;
pub use crowd::block_on;
pub use driven::Driven;
use plan::Load;
pub use socket::Socket;

const RUNS: usize = 3;
const GOAL_MS: f64 = 250.0;
const PARTS: &str =
    "the parts are ratio, crowd, team, viewers, documents, postgres, stalled, restart, or a number of users";

const HOCUSPOCUS: System = System::Hocuspocus { batch_ms: 0 };
const BATCHING_HOCUSPOCUS: System = System::Hocuspocus { batch_ms: 100 };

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
    YSweet,
}

fn milliseconds(time: f64) -> String {
    match time {
        f64::INFINITY => "fell behind".into(),
        ..10.0 => format!("{time:.1}"),
        _ => format!("{time:.0}"),
    }
}

impl System {
    fn name(self) -> String {
        match self {
            System::Sqlite => "Nebulapad".into(),
            System::Postgres { servers } => format!("Nebulapad × {servers}, PostgreSQL"),
            System::Hocuspocus { batch_ms: 0 } => "Hocuspocus".into(),
            System::Hocuspocus { batch_ms } => format!("Hocuspocus, flushDelay {batch_ms}"),
            System::YSweet => "y-sweet".into(),
        }
    }

    fn run(self, load: Load) -> Result<Outcome> {
        let outcome = match self {
            System::Sqlite => nebulapad::run(load, None, 1),
            System::Postgres { servers } => {
                nebulapad::run(load, Some(&postgres::Postgres::start().url()), servers)
            }
            System::Hocuspocus { batch_ms } => yjs::run_hocuspocus(load, batch_ms),
            System::YSweet => yjs::run_y_sweet(load),
        }?;
        eprintln!(
            "  {}, {} users: p99 {}, server {:.0}%, generator {:.0}% and {:.0} ms late; p99 by second {:.0?}",
            self.name(),
            load.users,
            milliseconds(outcome.p99_ms),
            outcome.server_cores * 100.0,
            outcome.generator_cores * 100.0,
            outcome.lateness_ms,
            outcome.p99_by_second,
        );
        Ok(outcome)
    }

    /// Completes `runs`, prints the medians, and returns that of the p99.
    fn row(self, load: Load, note: &str, mut runs: Vec<Outcome>) -> Result<f64> {
        while runs.len() < RUNS {
            runs.push(self.run(load)?);
        }
        runs.sort_by(|a, b| a.p99_ms.total_cmp(&b.p99_ms));
        let of = |field: fn(&Outcome) -> f64| median(runs.iter().map(field));
        println!(
            "| {}{note} | {} | {} | {} ({} to {}) | {:.0} | {:.0}% | {:.0}% |",
            self.name(),
            load.users,
            milliseconds(of(|run| run.p50_ms)),
            milliseconds(of(|run| run.p99_ms)),
            milliseconds(runs[0].p99_ms),
            milliseconds(runs[RUNS - 1].p99_ms),
            of(|run| run.megabytes),
            of(|run| run.server_cores) * 100.0,
            of(|run| run.generator_cores) * 100.0,
        );
        Ok(of(|run| run.p99_ms))
    }

    /// The highest rung that holds the goal: found by single runs, and then confirmed by a median.
    fn users_held(self, guess: usize) -> Result<usize> {
        let (rungs, mut tried) = (ladder::rungs(), HashMap::new());
        let held = ladder::count_held(&rungs, guess, |users| {
            let run = self.run(Load::crowd(users))?;
            let holds = run.p99_ms <= GOAL_MS;
            tried.insert(users, run);
            Ok(holds)
        })?;
        for &users in rungs[..held].iter().rev() {
            if self.row(Load::crowd(users), "", Vec::from_iter(tried.remove(&users)))? <= GOAL_MS {
                return Ok(users);
            }
        }
        Ok(0)
    }
}

fn ratio() -> Result<()> {
    let ours = System::Sqlite.users_held(8200)?;
    let mut best = 0;
    for (peer, guess) in [(HOCUSPOCUS, 1500), (BATCHING_HOCUSPOCUS, 1600), (System::YSweet, 430)] {
        best = best.max(peer.users_held(guess)?);
    }
    println!("\nusers ratio: {:.1}", ours as f64 / best as f64);
    Ok(())
}

fn rows(systems: &[System], load: Load, note: &str) -> Result<()> {
    systems.iter().try_for_each(|system| system.row(load, note, Vec::new()).map(drop))
}

fn stalled() -> Result<()> {
    let heavy = Load { padding: 60_000, ..Load::crowd(30) };
    rows(&[System::Sqlite], heavy, ", 60 KB edits")?;
    rows(&[System::Sqlite], Load { stalled: 100, ..heavy }, ", 60 KB edits, 100 stalled readers")
}

fn restart() -> Result<()> {
    let times = (0..RUNS).map(|_| nebulapad::restart(Load::crowd(2000))).collect::<Result<Vec<_>>>()?;
    println!("\nAfter a SIGKILL, all 2000 users had reconnected and caught up in {:.0} ms.", median(times));
    Ok(())
}

pub fn run(parts: &[&str]) -> Result<()> {
    rlimit::increase_nofile_limit(u64::MAX)?;
    let rivals = [System::Sqlite, HOCUSPOCUS, System::YSweet];
    println!(
        "| Server | Users | p50, ms | p99, ms (range) | Peak MB | Server CPU | Generator CPU |\n|---|{}",
        "---:|".repeat(6)
    );
    for part in if parts.is_empty() { &["ratio"] } else { parts } {
        match *part {
            "ratio" => ratio()?,
            "team" => rows(&rivals, Load::typing(30, 0), ", a team")?,
            "viewers" => rows(&rivals, Load::typing(1, 5000), ", one typist")?,
            "documents" => {
                rows(&rivals, Load { documents: 1000, ..Load::crowd(10_000) }, ", 1,000 documents")?
            }
            "postgres" => rows(&[System::Postgres { servers: 3 }], Load::crowd(2000), "")?,
            "stalled" => stalled()?,
            "restart" => restart()?,
            "crowd" => rows(&[System::Sqlite], Load::crowd(10_000), "")?,
            users => rows(&[System::Sqlite], Load::crowd(users.parse().context(PARTS)?), "")?,
        }
    }
    Ok(())
}
