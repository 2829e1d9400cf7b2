//! The engine beside other CRDT libraries, and its own sizes and growth.

mod contenders;
mod scaling;
mod sizes;

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::measure::median;
use crate::trace::{Patch, Trace};
use contenders::{Contender, Job, Prepared, Run};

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

    let local = compare("Local replay", &traces, |contender| contender.local)?;
    let remote = compare("Remote operations, one by one", &traces, |contender| contender.remote)?;
    sizes::report(&traces)?;
    scaling::report();
    println!(
        "\nworst local ratio: {local:.2}\nworst remote ratio: {remote:.2}\nworst ratio: {:.2}",
        local.max(remote)
    );
    Ok(())
}

/// Prints one table, and returns the worst ratio of our time to the fastest peer's.
fn compare(title: &str, traces: &[(String, Trace)], job: fn(&Contender) -> Job) -> Result<f64> {
    let all = contenders::all();
    let heads: String = all.iter().map(|contender| format!(" {} |", contender.name)).collect();
    println!("\n{title}, median ms\n\n| Trace |{heads} Ratio |\n|---|{}---:|", "---:|".repeat(all.len()));
    let mut worst: f64 = 0.0;
    for (name, trace) in traces {
        let patches: Vec<&Patch> = trace.txns.iter().flat_map(|transaction| &transaction.patches).collect();
        let runners: Vec<Prepared> = all.iter().map(|contender| job(contender)(&patches)).collect();
        let mut times = vec![Vec::new(); all.len()];
        // Taking turns spreads the machine's moods over all of them.
        for round in 0..ROUNDS {
            for ((contender, runner), times) in all.iter().zip(&runners).zip(&mut times) {
                if times.last() != Some(&f64::INFINITY)
                    && (round < 3 || times.iter().sum::<f64>() < BUDGET_MS)
                {
                    times.push(match runner() {
                        Run::Finished { text, milliseconds } => {
                            ensure!(
                                text == trace.end_content,
                                "{} ends {name} with the wrong text",
                                contender.name
                            );
                            milliseconds
                        }
                        Run::TooSlow => f64::INFINITY,
                    });
                }
            }
        }
        let medians: Vec<f64> = times.into_iter().map(median).collect();
        let ratio = medians[0] / medians[1..].iter().copied().fold(f64::INFINITY, f64::min);
        let cell = |time: &f64| match time {
            100.0.. if time.is_finite() => format!(" {time:.0} |"),
            100.0.. => format!(" > {} |", contenders::CUT_OFF.as_millis()),
            _ => format!(" {time:.2} |"),
        };
        println!("| {name} |{} {ratio:.2} |", medians.iter().map(cell).collect::<String>());
        worst = worst.max(ratio);
    }
    Ok(worst)
}
