//! The command line.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use humantime::parse_duration;
use ipnet::IpNet;

use crate::sign_in::SignInOptions;
use crate::sync::SyncOptions;

const DEFAULT_LISTEN: &str = "127.0.0.1:8080";
const DEFAULT_DATA: &str = "nebulapad-data";

/// A self-hosted collaborative editor that works offline.
#[derive(Parser)]
#[command(name = "nebulapad", version, after_help = "Start with: nebulapad serve")]
pub enum Command {
    /// Serve the editor and the HTTP API
    Serve(Box<ServeOptions>),
    /// Keep a file in step with a document, or a directory with a folder
    Sync(SyncOptions),
    /// Edit synced files keystroke by keystroke; Teamtype's plugins for Neovim and VS Code start this
    Editor,
    /// Ask the server on this machine whether it can reach its store; exits with 0 if it can
    Health {
        /// The address that the server listens on
        #[arg(long, env = "NEBULAPAD_LISTEN", value_name = "ADDR", default_value = DEFAULT_LISTEN)]
        listen: String,
    },
    /// Copy every document, folder and person, with history, attachments and links, into one new file; safe while serving
    Backup {
        #[command(flatten)]
        location: Location,
        /// The file to create
        file: PathBuf,
    },
    /// Bring back the documents in a backup; with SQLite, stop the server first
    Restore {
        #[command(flatten)]
        location: Location,
        /// A file that `backup` wrote
        file: PathBuf,
        /// Overwrite documents that exist already
        #[arg(long)]
        replace: bool,
    },
    /// Replay every document's log against its checksums, and check its attachments
    Verify {
        #[command(flatten)]
        location: Location,
    },
    /// List the documents: id, last change, characters and title
    List {
        #[command(flatten)]
        location: Location,
    },
    /// List the folders: id, last change, documents and name
    Folders {
        #[command(flatten)]
        location: Location,
    },
    /// List or remove the people who sign in, or hand over what one owns
    #[command(subcommand)]
    People(PeopleCommand),
    /// Write every document's text to a plain file, with the attachments beside them
    Export {
        #[command(flatten)]
        location: Location,
        /// Where the files go
        folder: PathBuf,
    },
    /// Delete a document, its history and its attachments; or a folder, with the documents created in it
    Delete {
        #[command(flatten)]
        location: Location,
        /// Its id, as in its link
        id: String,
    },
    /// Give a document or a folder new keys and print them; its old links stop working
    Keys {
        #[command(flatten)]
        location: Location,
        /// Its id, as in its link
        id: String,
    },
    /// Copy a SQLite installation into PostgreSQL; stop the server first
    Migrate {
        /// The folder of the SQLite database, which stays as it is
        #[arg(long, env = "NEBULAPAD_DATA", value_name = "DIR", default_value = DEFAULT_DATA)]
        data: PathBuf,
        /// The PostgreSQL database to fill
        #[arg(long, env = "NEBULAPAD_DATABASE_URL", value_name = "URL", hide_env_values = true)]
        database_url: String,
    },
}

#[derive(Subcommand)]
pub enum PeopleCommand {
    /// List them: id, last sign-in, state, how many documents and folders they own, address and name
    List {
        #[command(flatten)]
        location: Location,
    },
    /// End somebody's sessions, tokens and sockets, and keep them from signing in again
    Remove {
        #[command(flatten)]
        location: Location,
        /// Their address or id
        person: String,
    },
    /// Let somebody who was removed sign in again
    Readmit {
        #[command(flatten)]
        location: Location,
        /// Their address or id
        person: String,
    },
    /// Make another person the owner of all that somebody owns
    HandOver {
        #[command(flatten)]
        location: Location,
        /// The owner's address or id
        from: String,
        /// The new owner's
        to: String,
        /// Also end all links to it, which the former owner may know; the new one can make others
        #[arg(long)]
        end_links: bool,
    },
}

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

#[derive(Args)]
pub struct ServeOptions {
    /// The address and port to listen on
    #[arg(long, env = "NEBULAPAD_LISTEN", value_name = "ADDR", default_value = DEFAULT_LISTEN)]
    pub listen: String,
    /// Serve under this path, such as /pad
    #[arg(long, env = "NEBULAPAD_BASE_PATH", value_name = "PATH", default_value = "/", value_parser = base_path)]
    pub base_path: String,
    /// Let only those who know this token create documents; links work without it
    #[arg(long, env = "NEBULAPAD_CREATE_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    pub create_token: Option<String>,
    /// Believe X-Forwarded-For from these addresses or networks, separated by commas
    #[arg(long, env = "NEBULAPAD_TRUSTED_PROXY", value_name = "NET", value_delimiter = ',', value_parser = network)]
    pub trusted_proxy: Vec<IpNet>,
    /// Show images from other hosts, which then learn who reads a document and when
    #[arg(long, env = "NEBULAPAD_ALLOW_REMOTE_IMAGES", value_parser = BoolishValueParser::new())]
    pub allow_remote_images: bool,
    /// How log lines on standard error look
    #[arg(long, env = "NEBULAPAD_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub log_format: LogFormat,
    /// The least severity to log: error, warn, info or debug
    #[arg(long, env = "NEBULAPAD_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    pub log_level: tracing::Level,
    #[command(flatten)]
    pub location: Location,
    /// Prune history older than this, such as 90d [default: keep everything]
    #[arg(long, env = "NEBULAPAD_HISTORY_RETENTION", value_name = "TIME", value_parser = parse_duration)]
    pub history_retention: Option<Duration>,
    #[command(flatten)]
    pub sign_in: SignInOptions,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub pace: Pace,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The size of one document in UTF-8, up to 512MiB
    #[arg(long, env = "NEBULAPAD_MAX_DOCUMENT_SIZE", value_name = "SIZE", default_value = "16MiB")]
    #[arg(value_parser = size::<1, { 512 << 20 }>)]
    pub max_document_size: usize,
    /// The size of one attachment, up to 1GiB
    #[arg(long, env = "NEBULAPAD_MAX_ATTACHMENT_SIZE", value_name = "SIZE", default_value = "25MiB")]
    #[arg(value_parser = size::<1, { 1 << 30 }>)]
    pub max_attachment_size: usize,
    /// The size of one document's attachments together
    #[arg(long, env = "NEBULAPAD_MAX_DOCUMENT_ATTACHMENTS", value_name = "SIZE", default_value = "1GiB")]
    #[arg(value_parser = size::<1, { 1 << 50 }>)]
    pub max_document_attachments: usize,
    /// The size of all documents, with their history and attachments [default: unlimited]
    #[arg(long, env = "NEBULAPAD_MAX_STORAGE", value_name = "SIZE", value_parser = size::<1, { 1 << 50 }>)]
    pub max_storage: Option<usize>,
    /// The size of one WebSocket message from a browser, at least 256KiB
    #[arg(long, env = "NEBULAPAD_MAX_MESSAGE_SIZE", value_name = "SIZE", default_value = "1MiB")]
    #[arg(value_parser = size::<{ 256 << 10 }, { 1 << 30 }>)]
    pub max_message_size: usize,
    /// One document's operations that wait for others to arrive
    #[arg(long, env = "NEBULAPAD_MAX_BACKLOG_SIZE", value_name = "SIZE", default_value = "4MiB")]
    #[arg(value_parser = size::<1, { 1 << 30 }>)]
    pub max_backlog_size: usize,
    /// Open WebSockets
    #[arg(long, env = "NEBULAPAD_MAX_CONNECTIONS", value_name = "N", default_value = "50000")]
    pub max_connections: usize,
    /// Open WebSockets from one address
    #[arg(long, env = "NEBULAPAD_MAX_CONNECTIONS_PER_ADDRESS", value_name = "N", default_value = "5000")]
    pub max_connections_per_address: usize,
    /// Attachments that are being uploaded
    #[arg(long, env = "NEBULAPAD_MAX_UPLOADS", value_name = "N", default_value = "256")]
    pub max_uploads: usize,
    /// Attachments that are being uploaded from one address
    #[arg(long, env = "NEBULAPAD_MAX_UPLOADS_PER_ADDRESS", value_name = "N", default_value = "64")]
    pub max_uploads_per_address: usize,
    /// New documents an hour from one address, which may all come at once
    #[arg(long, env = "NEBULAPAD_MAX_CREATION_RATE", value_name = "N", default_value = "2000")]
    pub max_creation_rate: NonZeroU32,
    /// Messages a minute on one WebSocket, or API writes from one address, which may all come at once
    #[arg(long, env = "NEBULAPAD_MAX_EDIT_RATE", value_name = "N", default_value = "30000")]
    pub max_edit_rate: NonZeroU32,
}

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

/// Gives `/pad` or, for the root, the empty string.
fn base_path(text: &str) -> Result<String, &'static str> {
    let plain = |segment: &str| {
        !segment.starts_with('.') && segment.chars().all(|c| c.is_ascii_alphanumeric() || "-_.~".contains(c))
    };
    let segments = text.split('/').filter(|segment| !segment.is_empty());
    segments
        .map(|segment| plain(segment).then(|| format!("/{segment}")))
        .collect::<Option<_>>()
        .ok_or("use a path of letters, digits and dashes, such as /pad")
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "use an address or a network, such as 127.0.0.1 or 10.0.0.0/8")
}

fn size<const LEAST: u64, const MOST: u64>(text: &str) -> Result<usize, String> {
    match parse_size::parse_size(text) {
        Ok(bytes) if (LEAST..=MOST).contains(&bytes) => Ok(bytes as usize),
        _ => Err(format!("use a size from {LEAST} to {MOST} bytes, such as 4MiB")),
    }
}
