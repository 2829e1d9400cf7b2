//! The benchmarks. `scripts/bench` runs them, and `docs/performance.md` gives their methods.

#[cfg(feature = "peers")]
mod engine;
mod load;
mod measure;
mod paper;
mod trace;
mod typists;

use std::path::Path;

use anyhow::{Result, bail};

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        #[cfg(feature = "peers")]
        ["engine", traces] => engine::run(Path::new(traces)),
        ["server", ref parts @ ..] => load::run(parts),
        ["growth", chosen] => load::growth::run(chosen),
        ["paper", traces, plots] => paper::run(Path::new(traces), Path::new(plots)),
        ["typists", url, key, ref carets @ ..] => typists::run(url, key, carets),
        _ => bail!("run this through scripts/bench"),
    }
}
