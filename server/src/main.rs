//! Nebulapad's server: the core of the Treedoc paper, its store, its HTTP API and its command line.

mod cli;
mod clock;
mod cluster;
mod document;
mod failure;
mod http;
mod keys;
mod limits;
mod metrics;
mod operator;
mod priority;
mod serve;
mod store;
mod websocket;

use std::process::ExitCode;

use clap::Parser;

use cli::Command;

#[tokio::main]
async fn main() -> ExitCode {
    let done = match Command::parse() {
        Command::Serve(options) => serve::run(*options).await,
        Command::Backup { location, file } => operator::backup(&location, &file).await,
        Command::Restore { location, file, replace } => operator::restore(&location, &file, replace).await,
        Command::Verify { location } => operator::verify(&location).await,
        Command::List { location } => operator::list(&location).await,
        Command::Export { location, folder } => operator::export(&location, &folder).await,
        Command::Delete { location, id } => operator::delete(&location, &id).await,
        Command::Keys { location, id } => operator::new_keys(&location, &id).await,
        Command::Migrate { data, database_url } => operator::migrate(&data, &database_url).await,
    };
    match done {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("nebulapad: {}", format!("{error:#}").replace('\n', " "));
            ExitCode::FAILURE
        }
    }
}
