//! Applies as much of rustls's check of a certificate as libpq's `sslmode` asks for.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

#[derive(Debug)]
pub struct Roots {
    certificates: Vec<CertificateDer<'static>>,
    anchors: RootCertStore,
}

impl Roots {
    pub fn new(certificates: Vec<CertificateDer<'static>>) -> Roots {
        let mut anchors = RootCertStore::empty();
        anchors.add_parsable_certificates(certificates.iter().cloned());
        Roots { certificates, anchors }
    }
}

#[derive(Debug)]
pub struct Verifier {
    /// Without roots, any certificate is taken.
    pub roots: Option<Roots>,
    pub checks_name: bool,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn verify(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        now: UnixTime,
    ) -> Result<(), Error> {
        let Some(roots) = &self.roots else { return Ok(()) };
        let parsed = ParsedCertificate::try_from(certificate)?;
        let is_root = roots.certificates.contains(certificate);
        match verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &roots.anchors,
            intermediates,
            now,
            self.algorithms.all,
        ) {
            // OpenSSL marks a self-signed certificate as an authority's. Its dates have been checked by now.
            Err(error) if is_root && cause_of(&error) == Some(&webpki::Error::CaUsedAsEndEntity) => {}
            verdict => verdict?,
        }
        if self.checks_name {
            verify_server_name(&parsed, host)?;
        }
        Ok(())
    }
}

fn cause_of(error: &Error) -> Option<&webpki::Error> {
    let Error::InvalidCertificate(CertificateError::Other(cause)) = error else { return None };
    cause.0.downcast_ref()
}

/// libpq takes some certificates that rustls does not, such as those from PostgreSQL's manual.
fn with_remedy(error: Error, host: &ServerName) -> Error {
    let kind = if matches!(host, ServerName::IpAddress(_)) { "IP" } else { "DNS" };
    let remedy = format!("Issue it again with the extension subjectAltName={kind}:{}", host.to_str());
    let message = match &error {
        _ if cause_of(&error) == Some(&webpki::Error::UnsupportedCertVersion) => {
            format!("is of X.509 version 1. {remedy}")
        }
        Error::InvalidCertificate(CertificateError::NotValidForNameContext { presented, .. }) => {
            match &presented[..] {
                [] => format!("has no subjectAltName, and a common name does not count. {remedy}"),
                names => {
                    format!("is only valid for {}. {remedy}, or connect by such a name", names.join(", "))
                }
            }
        }
        _ => return error,
    };
    Error::General(format!("the database's certificate {message}"))
}

/// Read as a root is read, a certificate of version 1 gives its key too. The modes that check nothing need that.
fn public_key(certificate: &CertificateDer) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    let anchor = webpki::anchor_from_trusted_cert(certificate).map_err(|_| CertificateError::BadEncoding)?;
    Ok(webpki::spki_for_anchor(&anchor))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.verify(certificate, intermediates, host, now).map_err(|error| with_remedy(error, host))?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = public_key(certificate)?;
        let key = webpki::RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
        let mut algorithms = (self.algorithms.mapping.iter())
            .filter(|(scheme, _)| *scheme == signed.scheme)
            .flat_map(|(_, algorithms)| *algorithms);
        match algorithms
            .any(|algorithm| key.verify_signature(*algorithm, message, signed.signature()).is_ok())
        {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(message, &public_key(certificate)?, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
