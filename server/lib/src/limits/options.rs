//! The flags that set the limits.

use std::num::NonZeroU32;

use clap::Args;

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
    /// What uploads must leave free on the disk [default: 5% of it, from 64MiB to 1GiB]
    #[arg(long, env = "NEBULAPAD_MIN_FREE_DISK", value_name = "SIZE", value_parser = size::<0, { 1 << 50 }>)]
    pub min_free_disk: Option<usize>,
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

fn size<const LEAST: u64, const MOST: u64>(text: &str) -> Result<usize, String> {
    match parse_size::parse_size(text) {
        Ok(bytes) if (LEAST..=MOST).contains(&bytes) => Ok(bytes as usize),
        _ => Err(format!("use a size from {LEAST} to {MOST} bytes, such as 4MiB")),
    }
}
