//! The flags that say how often documents are flattened and unloaded.

use std::time::Duration;

use clap::Args;
use humantime::parse_duration;

#[derive(Args, Clone)]
#[command(next_help_heading = "Tuning")]
pub struct Pace {
    /// The least time between automatic flattens of a document, unless it is rewritten several times over
    #[arg(long, env = "NEBULAPAD_FLATTEN_INTERVAL", value_name = "TIME", default_value = "10s")]
    #[arg(value_parser = parse_duration)]
    pub flatten_interval: Duration,
    /// Flatten a document whose tree has this many runs
    #[arg(long, env = "NEBULAPAD_FLATTEN_RUNS", value_name = "N", default_value = "2000")]
    pub flatten_runs: usize,
    /// Flatten a changed document once nobody has edited it for this long
    #[arg(long, env = "NEBULAPAD_FLATTEN_QUIET", value_name = "TIME", default_value = "60s")]
    #[arg(value_parser = parse_duration)]
    pub flatten_quiet: Duration,
    /// Free a document's memory once nobody has had it open for this long
    #[arg(long, env = "NEBULAPAD_UNLOAD_AFTER", value_name = "TIME", default_value = "90s")]
    #[arg(value_parser = parse_duration)]
    pub unload_after: Duration,
    /// With PostgreSQL, a server that is silent for this long no longer votes on flattens
    #[arg(long, env = "NEBULAPAD_LEASE", value_name = "TIME", default_value = "10s")]
    #[arg(value_parser = parse_duration)]
    pub lease: Duration,
}
