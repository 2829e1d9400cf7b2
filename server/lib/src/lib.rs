//! Nebulapad's server: the core of the Treedoc paper, its store, its HTTP API and the operator's commands.

mod allowance;
mod attachment;
mod cluster;
mod document;
mod failure;
mod folder;
mod grantee;
mod health;
mod http;
mod identity;
mod keys;
mod limits;
mod metrics;
mod operator;
mod priority;
mod quota;
mod receipt;
mod retention;
mod search;
mod serve;
mod sign_in;
mod store;
mod websocket;

use std::time::Duration;

pub use http::{Asset, Client};
pub use operator::OperatorCommand;
pub use serve::ServeOptions;

/// A long computation cannot be interrupted, and nothing depends on its end.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

pub fn serve(options: ServeOptions, client: &'static Client) -> anyhow::Result<()> {
    run_to_end(serve::run(options, client))
}

pub fn operate(command: OperatorCommand) -> anyhow::Result<()> {
    run_to_end(operator::run(command))
}

fn run_to_end(work: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_timeout(EXIT_PATIENCE);
    outcome
}
