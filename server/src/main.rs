//! The binary: the server, and the client that the build has made.

use std::process::ExitCode;

use nebulapad::{Asset, Client};

static CLIENT: Client = include!(concat!(env!("OUT_DIR"), "/client.rs"));

fn main() -> ExitCode {
    nebulapad::main(&CLIENT)
}
