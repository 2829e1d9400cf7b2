//! TLS towards PostgreSQL: whom to trust, and the certificate with which we identify ourselves.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use rustls::ClientConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use super::verifier::{Roots, Verifier};

/// What is checked of the server's certificate.
#[derive(Clone, Copy, PartialEq)]
pub enum Check {
    /// The link is encrypted, without asking who answers.
    Nothing,
    Issuer,
    IssuerAndName,
}

/// The URL's `sslrootcert`, `sslcert` and `sslkey`.
#[derive(Default)]
pub struct Files {
    pub roots: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
}

pub fn configure(check: Check, files: Files) -> Result<ClientConfig> {
    let provider = nebulapad_system::tls::provider();
    let (roots, checks_name) = match files.roots.or_else(|| default_file("root.crt")).as_deref() {
        _ if check == Check::Nothing => (None, false),
        // Anyone can get a certificate from a public authority, so only its name says anything.
        None | Some("system") => (Some(rustls_native_certs::load_native_certs().certs), true),
        Some(file) => (Some(read_certificates(file)?), check == Check::IssuerAndName),
    };
    let algorithms = provider.signature_verification_algorithms;
    let verifier = Verifier { roots: roots.map(Roots::new), checks_name, algorithms };
    let config =
        ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions()?;
    let config = config.dangerous().with_custom_certificate_verifier(Arc::new(verifier));

    let key = files.key.or_else(|| default_file("postgresql.key"));
    Ok(match (files.certificate, default_file("postgresql.crt"), key) {
        (Some(certificate), _, Some(key)) | (None, Some(certificate), Some(key)) => {
            config.with_client_cert_resolver(Arc::new(identity(&provider, &certificate, &key)?))
        }
        (Some(_), _, None) => bail!("sslcert needs its key; name that with sslkey"),
        _ => config.with_no_client_auth(),
    })
}

/// Where libpq looks when the URL names no file.
pub fn default_file(name: &str) -> Option<String> {
    let file = format!("{}/.postgresql/{name}", std::env::var("HOME").ok()?);
    Path::new(&file).is_file().then_some(file)
}

fn read_certificates(file: &str) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates = read.with_context(|| format!("cannot read the certificates in {file}"))?;
    if certificates.is_empty() {
        bail!("{file} holds no certificate in PEM form");
    }
    Ok(certificates)
}

fn identity(provider: &CryptoProvider, certificate: &str, key_file: &str) -> Result<SingleCertAndKey> {
    let bytes = std::fs::read(key_file).with_context(|| format!("cannot read the key in {key_file}"))?;
    let key = PrivateKeyDer::from_pem_slice(&bytes).ok().or_else(|| PrivateKeyDer::try_from(bytes).ok());
    let key = key.and_then(|key| provider.key_provider.load_private_key(key).ok()).with_context(|| {
        format!("the key in {key_file} is not supported; use an RSA, ECDSA or Ed25519 key with no passphrase")
    })?;
    // The usual constructor parses the certificate, and refuses version 1.
    Ok(CertifiedKey::new(read_certificates(certificate)?, key).into())
}
