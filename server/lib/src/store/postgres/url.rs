//! Reads a PostgreSQL URL, with its TLS parameters as libpq means them.

use anyhow::{Context, bail, ensure};
use percent_encoding::percent_decode_str;
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::{self, Check, Files};

#[derive(Clone)]
pub struct Endpoint {
    pub(super) config: tokio_postgres::Config,
    pub(super) tls: MakeRustlsConnect,
    /// To be tried in turn.
    pub(super) modes: &'static [SslMode],
}

impl Endpoint {
    pub fn parse(url: &str) -> anyhow::Result<Endpoint> {
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            bail!("--database-url must look like postgres://user:password@host/database");
        }
        let (address, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut mode, mut files, mut others) = (None, Files::default(), Vec::new());
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let given = || percent_decode_str(value).decode_utf8().map(|text| Some(text.into_owned()));
            match name {
                "sslmode" => mode = Some(value),
                "sslrootcert" => files.roots = given()?,
                "sslcert" => files.certificate = given()?,
                "sslkey" => files.key = given()?,
                "gssencmode" => ensure!(value != "require", "gssencmode=require is not supported"),
                _ => others.push(parameter),
            }
        }
        let mut config: tokio_postgres::Config = format!("{address}?{}", others.join("&"))
            .parse()
            .context("--database-url is malformed, or has a parameter that is not supported")?;
        if config.get_application_name().is_none() {
            config.application_name("nebulapad");
        }

        let has_roots = files.roots.is_some();
        let (modes, check): (&[SslMode], Check) = match mode.unwrap_or("prefer") {
            "disable" => (&[SslMode::Disable], Check::Nothing),
            // Whoever names a root does not want a failed check to end in plain text.
            "allow" | "prefer" if has_roots => (&[SslMode::Prefer], Check::Issuer),
            "allow" => (&[SslMode::Disable, SslMode::Prefer], Check::Nothing),
            "prefer" => (&[SslMode::Prefer, SslMode::Disable], Check::Nothing),
            "require" if !has_roots && tls::default_file("root.crt").is_none() => {
                (&[SslMode::Require], Check::Nothing)
            }
            "require" | "verify-ca" => (&[SslMode::Require], Check::Issuer),
            "verify-full" => (&[SslMode::Require], Check::IssuerAndName),
            _ => bail!("sslmode must be disable, allow, prefer, require, verify-ca or verify-full"),
        };
        Ok(Endpoint { config, tls: MakeRustlsConnect::new(tls::configure(check, files)?), modes })
    }
}
