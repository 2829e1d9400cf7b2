//! The engine beside other CRDT libraries, and its own sizes and growth.

mod contenders;
mod scaling;
mod sizes;
mod whole_way;

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::measure::median;
use crate::trace::{Patch, Trace};
use contenders::{CUT_OFF, Entrant, Prepared, Run};

const ROUNDS: usize = 21;
/// A contender runs no further round once it has had three and has used this much time.
const BUDGET_MS: f64 = 1000.0;

pub fn run(folder: &Path) -> Result<()> {
    let listing = std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut traces = Vec::new();
    for file in listing
        .map(|entry| entry.map(|entry| entry.path()))
        .collect::<Result<std::collections::BTreeSet<_>, _>>()?
    {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let Some(name) = name.trim_end_matches(".gz").strip_suffix(".json") else { continue };
        match Trace::read(&file)? {
            trace if trace.kind.as_deref() == Some("concurrent") => {
                println!("{name} is concurrent, and left out.")
            }
            trace => traces.push((name.to_owned(), trace)),
        }
    }
    ensure!(!traces.is_empty(), "{} holds no sequential trace", folder.display());

    let local = compare("Local replay", &traces, &contenders::local(), Unit::Replay)?;
    let remote = compare("Remote operations, one by one", &traces, &contenders::remote(), Unit::Replay)?;
    let whole_way = compare("The whole way", &traces, &whole_way::entrants(), Unit::Edit)?;
    sizes::report(&traces)?;
    scaling::report();
    println!("\nworst local ratio: {local:.2}\nworst remote ratio: {remote:.2}");
    println!("worst whole-way ratio: {whole_way:.2}\nworst ratio: {:.2}", local.max(remote).max(whole_way));
    Ok(())
}

/// What a table's times are for.
#[derive(Clone, Copy)]
enum Unit {
    Replay,
    Edit,
}

impl Unit {
    fn name(self) -> &'static str {
        match self {
            Unit::Replay => "median ms",
            Unit::Edit => "median µs for each edit",
        }
    }

    fn cell(self, milliseconds: f64, edits: usize) -> String {
        let scale = match self {
            Unit::Replay => 1.0,
            Unit::Edit => 1e3 / edits as f64,
        };
        match milliseconds * scale {
            f64::INFINITY => format!(" > {:.0} |", (CUT_OFF.as_millis() as f64 * scale).floor()),
            time @ 100.0.. => format!(" {time:.0} |"),
            time => format!(" {time:.2} |"),
        }
    }
}

/// Prints one table, and returns the worst ratio of our time to the fastest peer's.
fn compare(title: &str, traces: &[(String, Trace)], entrants: &[Entrant], unit: Unit) -> Result<f64> {
    let heads: String = entrants.iter().map(|(name, _)| format!(" {name} |")).collect();
    let rule = "---:|".repeat(entrants.len() + 1);
    println!("\n{title}, {}\n\n| Trace |{heads} Ratio |\n|---|{rule}", unit.name());
    let mut worst: f64 = 0.0;
    for (name, trace) in traces {
        let patches: Vec<&Patch> = trace.txns.iter().flat_map(|transaction| &transaction.patches).collect();
        let medians = take_turns(entrants, &patches, &trace.end_content).with_context(|| name.clone())?;
        let ratio = medians[0] / medians[1..].iter().copied().fold(f64::INFINITY, f64::min);
        let cells: String = medians.iter().map(|time| unit.cell(*time, patches.len())).collect();
        match ratio {
            0.0 => println!("| {name} |{cells} < {:.2} |", medians[0] / CUT_OFF.as_millis() as f64 + 0.005),
            _ => println!("| {name} |{cells} {ratio:.2} |"),
        }
        worst = worst.max(ratio);
    }
    Ok(worst)
}

/// Each entrant's median. Taking turns spreads the machine's moods over all of them.
fn take_turns(entrants: &[Entrant], patches: &[&Patch], end_text: &str) -> Result<Vec<f64>> {
    let runners: Vec<Prepared> = entrants.iter().map(|(_, job)| job(patches)).collect();
    let mut times = vec![Vec::new(); entrants.len()];
    for round in 0..ROUNDS {
        for (((name, _), runner), times) in entrants.iter().zip(&runners).zip(&mut times) {
            let has_had_enough = round >= 3 && times.iter().sum::<f64>() >= BUDGET_MS;
            if has_had_enough || times.last() == Some(&f64::INFINITY) {
                continue;
            }
            times.push(match runner() {
                Run::Finished { text, milliseconds } => {
                    ensure!(text == end_text, "{name} ends with the wrong text");
                    milliseconds
                }
                Run::TooSlow => f64::INFINITY,
            });
        }
    }
    Ok(times.into_iter().map(median).collect())
}
