//! The operator's choices about signing in.

use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum};
use url::Url;

use crate::identity::Identity;

#[derive(Args, Clone)]
#[command(next_help_heading = "Sign-in")]
pub struct SignInOptions {
    /// Let people sign in with this OpenID Connect provider, such as https://id.example.org/realms/team
    #[arg(long, env = "NEBULAPAD_OIDC_ISSUER", value_name = "URL", value_parser = issuer)]
    #[arg(requires_all = ["oidc_client_id", "public_url"])]
    pub oidc_issuer: Option<String>,
    /// This server's client id at the provider
    #[arg(long, env = "NEBULAPAD_OIDC_CLIENT_ID", value_name = "ID", requires = "oidc_issuer")]
    pub oidc_client_id: Option<String>,
    /// Its secret, unless it is a public client
    #[arg(long, env = "NEBULAPAD_OIDC_CLIENT_SECRET", value_name = "SECRET", hide_env_values = true)]
    pub oidc_client_secret: Option<String>,
    /// What to ask the provider for, beside openid, separated by commas [default: email,profile and, if the provider offers it, offline_access]
    #[arg(long, env = "NEBULAPAD_OIDC_SCOPES", value_name = "SCOPE", value_delimiter = ',')]
    pub oidc_scopes: Option<Vec<String>>,
    /// The claim that lists a person's groups, or the path to a nested one, such as realm_access.roles
    #[arg(long, env = "NEBULAPAD_OIDC_GROUPS_CLAIM", value_name = "CLAIM", default_value = "groups")]
    pub oidc_groups_claim: String,
    /// Take the provider's e-mail addresses as verified; only safe if people cannot change theirs there
    #[arg(long, env = "NEBULAPAD_OIDC_TRUST_EMAIL", value_parser = BoolishValueParser::new())]
    pub oidc_trust_email: bool,
    /// How long a person's groups and --allow-sign-in hold unless the provider confirms them
    #[arg(long, env = "NEBULAPAD_OIDC_CONFIRM_WITHIN", value_name = "TIME", default_value = "1d")]
    #[arg(value_parser = lifetime)]
    pub oidc_confirm_within: Duration,
    /// Where browsers find this server, such as https://pad.example.org
    #[arg(long, env = "NEBULAPAD_PUBLIC_URL", value_name = "URL", value_parser = web_address)]
    pub public_url: Option<Url>,
    /// Who may sign in, separated by commas: name@example.org, @example.org or group:NAME [default: anyone whom the provider admits]
    #[arg(long, env = "NEBULAPAD_ALLOW_SIGN_IN", value_name = "WHO", value_delimiter = ',', value_parser = allowed)]
    #[arg(requires = "oidc_issuer")]
    pub allow_sign_in: Vec<Allowed>,
    /// What needs signing in [default: top-level]
    #[arg(long, env = "NEBULAPAD_REQUIRE_SIGN_IN", value_name = "FOR", requires = "oidc_issuer")]
    pub require_sign_in: Option<Requirement>,
    /// How long a browser stays signed in
    #[arg(long, env = "NEBULAPAD_SESSION_LIFETIME", value_name = "TIME", default_value = "30d")]
    #[arg(value_parser = lifetime)]
    pub session_lifetime: Duration,
}

#[derive(Clone, Copy, PartialEq, PartialOrd, ValueEnum)]
pub enum Requirement {
    /// Anybody may create documents and folders
    #[value(alias = "none")]
    Nothing,
    /// Creating a folder, or a document outside one, unless --create-token guards that
    TopLevel,
    /// Creating any document or folder, also with a folder's link
    Create,
    /// Any access, also with a link
    All,
}

#[derive(Clone)]
pub enum Allowed {
    Address(String),
    /// With its `@`.
    Domain(String),
    Group(String),
}

impl Allowed {
    pub fn admits(&self, Identity { email, domain, groups, .. }: &Identity) -> bool {
        match self {
            Allowed::Address(address) => email.as_ref() == Some(address),
            Allowed::Domain(allowed) => domain.as_ref() == Some(allowed),
            Allowed::Group(group) => groups.iter().flatten().any(|held| held == group),
        }
    }
}

fn allowed(text: &str) -> Result<Allowed, &'static str> {
    let text = text.trim();
    match (text.strip_prefix("group:"), text.split_once('@')) {
        (Some(group), _) if !group.is_empty() => Ok(Allowed::Group(group.into())),
        (None, Some(("", domain))) if !domain.is_empty() => Ok(Allowed::Domain(text.to_ascii_lowercase())),
        (None, Some((_, domain))) if !domain.is_empty() => Ok(Allowed::Address(text.to_ascii_lowercase())),
        _ => Err("use an address, a domain such as @example.org, or group:NAME"),
    }
}

fn web_address(text: &str) -> Result<Url, &'static str> {
    let address = Url::parse(text).ok().filter(|address| matches!(address.scheme(), "http" | "https"));
    address.ok_or("use a whole address, such as https://pad.example.org")
}

/// It stays as it was typed, as the provider's own spelling must match to the last slash.
fn issuer(text: &str) -> Result<String, &'static str> {
    web_address(text).map(|_| text.into())
}

fn lifetime(text: &str) -> Result<Duration, &'static str> {
    // Browsers keep no cookie for longer.
    let usable = Duration::from_secs(1)..=Duration::from_secs(400 * 24 * 3600);
    let time = humantime::parse_duration(text).ok().filter(|time| usable.contains(time));
    time.ok_or("use a time from 1s to 400d, such as 12h")
}
