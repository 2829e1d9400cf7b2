//! Where the data is, as the command line says it.

use std::path::PathBuf;

use clap::Args;

pub const DEFAULT_DATA: &str = "nebulapad-data";

#[derive(Args)]
#[command(next_help_heading = "Storage")]
pub struct Location {
    /// The folder of the SQLite database
    #[arg(long, env = "NEBULAPAD_DATA", value_name = "DIR", default_value = DEFAULT_DATA)]
    pub data: PathBuf,
    /// Use PostgreSQL instead, which several servers can share: postgres://user:password@host/database
    #[arg(long, env = "NEBULAPAD_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    pub database_url: Option<String>,
}
