//! Nebulapad's server: the core of the Treedoc paper, its store, its HTTP API and its command line.
//! The same binary also syncs local files with a server.

mod allowance;
mod attachment;
mod attachment_name;
mod cli;
mod clock;
mod cluster;
mod document;
mod failure;
mod folder;
mod health;
mod http;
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
mod sync;
mod system_tls;
mod websocket;

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;

use cli::Command;
pub use http::{Asset, Client};

/// A long computation cannot be interrupted, and nothing depends on its end.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

pub fn main(client: &'static Client) -> ExitCode {
    let command = Command::parse();
    #[cfg(target_env = "gnu")]
    return_large_buffers();
    let runtime = tokio::runtime::Runtime::new().expect("the system can start threads");
    let done = runtime.block_on(run(command, client));
    runtime.shutdown_timeout(EXIT_PATIENCE);
    match done {
        Ok(code) => code,
        Err(error) => {
            eprintln!("nebulapad: {}", format!("{error:#}").replace('\n', " "));
            ExitCode::FAILURE
        }
    }
}

/// glibc would keep freed buffers of up to 32 MB, apart for each thread that has handled a large document.
#[cfg(target_env = "gnu")]
#[allow(unsafe_code, reason = "the allocator has no other interface")]
fn return_large_buffers() {
    // SAFETY: it only sets a number, and no other thread runs yet.
    unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 512 << 10) };
}

async fn run(command: Command, client: &'static Client) -> anyhow::Result<ExitCode> {
    let done = match command {
        Command::Serve(options) => serve::run(*options, client).await,
        Command::Sync(options) => return sync::run(options).await,
        Command::Editor => store::blocking(sync::serve_editor).await,
        Command::Health { listen } => store::blocking(move || health::check(&listen)).await,
        Command::Backup { location, file } => operator::backup(&location, &file).await,
        Command::Restore { location, file, replace } => operator::restore(&location, &file, replace).await,
        Command::Verify { location } => operator::verify(&location).await,
        Command::List { location } => operator::list(&location).await,
        Command::Folders { location } => operator::list_folders(&location).await,
        Command::People(command) => operator::people(command).await,
        Command::Export { location, folder } => operator::export(&location, &folder).await,
        Command::Delete { location, id } => operator::delete(&location, &id).await,
        Command::Keys { location, id } => operator::new_keys(&location, &id).await,
        Command::Migrate { data, database_url } => operator::migrate(&data, &database_url).await,
    };
    done.map(|()| ExitCode::SUCCESS)
}
