//! The binary: the server with the client that the build has made, and the sync for local files.

use std::process::ExitCode;

use clap::Parser;
use nebulapad::{Asset, Client, OperatorCommand, ServeOptions};
use nebulapad_sync::SyncOptions;

static CLIENT: Client = include!(concat!(env!("OUT_DIR"), "/client.rs"));

/// A self-hosted collaborative editor that works offline.
#[derive(Parser)]
#[command(name = "nebulapad", version, after_help = "Start with: nebulapad serve")]
enum Command {
    /// Serve the editor and the HTTP API
    Serve(Box<ServeOptions>),
    /// Keep a file in step with a document, or a directory with a folder
    Sync(SyncOptions),
    /// Edit synced files keystroke by keystroke; Teamtype's plugins for Neovim and VS Code start this
    Editor,
    #[command(flatten)]
    Operator(OperatorCommand),
}

fn main() -> ExitCode {
    let command = Command::parse();
    #[cfg(target_env = "gnu")]
    return_large_buffers();
    let success = |()| ExitCode::SUCCESS;
    let outcome = match command {
        Command::Serve(options) => nebulapad::serve(*options, &CLIENT).map(success),
        Command::Sync(options) => nebulapad_sync::run(&options),
        Command::Editor => nebulapad_sync::serve_editor().map(success),
        Command::Operator(command) => nebulapad::operate(command).map(success),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("nebulapad: {}", format!("{error:#}").replace('\n', " "));
        ExitCode::FAILURE
    })
}

/// glibc would keep freed buffers of up to 32 MB, apart for each thread that has handled a large document.
#[cfg(target_env = "gnu")]
#[allow(unsafe_code, reason = "the allocator has no other interface")]
fn return_large_buffers() {
    // SAFETY: it only sets a number, and no other thread runs yet.
    unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 512 << 10) };
}
