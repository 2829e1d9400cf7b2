//! The flags of `nebulapad serve`.

use std::net::IpAddr;
use std::time::Duration;

use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use clap::{Args, ValueEnum};
use humantime::parse_duration;
use ipnet::IpNet;

use crate::document::Pace;
use crate::health::DEFAULT_LISTEN;
use crate::limits::Limits;
use crate::sign_in::SignInOptions;
use crate::store::Location;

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
