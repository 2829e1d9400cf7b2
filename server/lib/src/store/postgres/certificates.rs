//! Checks a database's certificate as libpq does.
//!
//! webpki checks every ordinary chain. But PostgreSQL's manual has people make certificates that the
//! web no longer allows: of version 1, self-signed as an authority, or naming the host only as their
//! common name. Those are judged here.

use std::net::IpAddr;

use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, Error, RootCertStore};
use x509_cert::der::asn1::ObjectIdentifier;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage, NameConstraints, SubjectAltName};
use x509_cert::{Certificate, Version};

const COMMON_NAME: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.3");
const LONGEST_CHAIN: u8 = 6;

type Algorithms<'a> = &'a [&'a dyn SignatureVerificationAlgorithm];

fn parse(certificate: &CertificateDer) -> Result<Certificate, Error> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding.into())
}

fn key_of(certificate: &Certificate) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    let key = certificate.tbs_certificate.subject_public_key_info.to_der();
    Ok(key.map_err(|_| CertificateError::BadEncoding)?.into())
}

pub fn public_key(certificate: &CertificateDer) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    match ParsedCertificate::try_from(certificate) {
        Ok(parsed) => Ok(parsed.subject_public_key_info()),
        Err(_) => key_of(&parse(certificate)?),
    }
}

pub fn is_signed(
    message: &[u8],
    signature: &[u8],
    key: &SubjectPublicKeyInfoDer,
    algorithm: &dyn SignatureVerificationAlgorithm,
) -> bool {
    webpki::RawPublicKeyEntity::try_from(key)
        .is_ok_and(|key| key.verify_signature(algorithm, message, signature).is_ok())
}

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

    /// Checks that the certificate is a root itself, or that one vouches for it.
    pub fn verify(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
        algorithms: Algorithms,
    ) -> Result<(), Error> {
        if self.certificates.iter().any(|root| root == certificate) {
            return verify_time(&parse(certificate)?, now);
        }
        match parse(certificate) {
            Ok(old) if old.tbs_certificate.version == Version::V1 => {
                self.verify_version_1(old, intermediates, now, algorithms)
            }
            _ => {
                let parsed = ParsedCertificate::try_from(certificate)?;
                verify_server_cert_signed_by_trust_anchor(
                    &parsed,
                    &self.anchors,
                    intermediates,
                    now,
                    algorithms,
                )
            }
        }
    }

    /// Whether an authority that may be in the chain is limited to certain names. webpki holds only a
    /// certificate's alternative names to that, so then its common name must not count.
    pub fn limits_names(&self, intermediates: &[CertificateDer]) -> bool {
        let is_limited = |certificate: &CertificateDer| {
            !parse(certificate)
                .is_ok_and(|parsed| matches!(parsed.tbs_certificate.get::<NameConstraints>(), Ok(None)))
        };
        intermediates.iter().any(is_limited) || self.certificates.iter().any(is_limited)
    }

    /// Follows the issuers up to a root.
    fn verify_version_1(
        &self,
        mut subject: Certificate,
        intermediates: &[CertificateDer],
        now: UnixTime,
        algorithms: Algorithms,
    ) -> Result<(), Error> {
        verify_time(&subject, now)?;
        for below in 0..LONGEST_CHAIN {
            let find_issuer = |candidates: &[CertificateDer], is_root: bool| {
                candidates.iter().flat_map(parse).find(|issuer| {
                    verify_time(issuer, now).is_ok()
                        && may_issue(issuer, below, is_root)
                        && has_issued(issuer, &subject, algorithms)
                })
            };
            if find_issuer(&self.certificates, true).is_some() {
                return Ok(());
            }
            subject = find_issuer(intermediates, false).ok_or(CertificateError::UnknownIssuer)?;
        }
        Err(CertificateError::UnknownIssuer.into())
    }
}

fn verify_time(certificate: &Certificate, now: UnixTime) -> Result<(), Error> {
    let validity = certificate.tbs_certificate.validity;
    match now.as_secs() {
        now if now < validity.not_before.to_unix_duration().as_secs() => {
            Err(CertificateError::NotValidYet.into())
        }
        now if now > validity.not_after.to_unix_duration().as_secs() => Err(CertificateError::Expired.into()),
        _ => Ok(()),
    }
}

/// Whether it may vouch for a certificate through `below` other authorities. A constraint that is not
/// checked here disqualifies it.
fn may_issue(issuer: &Certificate, below: u8, is_root: bool) -> bool {
    let issuer = &issuer.tbs_certificate;
    let is_authority = match issuer.get::<BasicConstraints>() {
        Ok(Some((_, basic))) => basic.ca && basic.path_len_constraint.is_none_or(|most| below <= most),
        Ok(None) => is_root && issuer.version == Version::V1,
        Err(_) => false,
    };
    let signs =
        issuer.get::<KeyUsage>().is_ok_and(|usage| usage.is_none_or(|(_, usage)| usage.key_cert_sign()));
    let is_understood = issuer.extensions.iter().flatten().all(|extension| {
        let is_checked = [BasicConstraints::OID, KeyUsage::OID].contains(&extension.extn_id);
        is_checked || !(extension.critical || extension.extn_id == NameConstraints::OID)
    });
    is_authority && signs && is_understood
}

fn has_issued(issuer: &Certificate, subject: &Certificate, algorithms: Algorithms) -> bool {
    let (Ok(key), Ok(signed)) = (key_of(issuer), subject.tbs_certificate.to_der()) else { return false };
    issuer.tbs_certificate.subject == subject.tbs_certificate.issuer
        && algorithms
            .iter()
            .any(|algorithm| is_signed(&signed, subject.signature.raw_bytes(), &key, *algorithm))
}

/// The common name counts only if the certificate lists no alternative name of the host's kind.
pub fn verify_name(
    certificate: &CertificateDer,
    host: &ServerName,
    common_name_counts: bool,
) -> Result<(), Error> {
    let (certificate, host) = (parse(certificate)?.tbs_certificate, host.to_str());
    let alternatives = certificate.get::<SubjectAltName>().map_err(|_| CertificateError::BadEncoding)?;
    let address = host.parse::<IpAddr>().ok();
    let (mut names, mut lists_its_kind) = (Vec::new(), false);
    for name in alternatives.into_iter().flat_map(|(_, names)| names.0) {
        match name {
            GeneralName::DnsName(name) => {
                lists_its_kind |= address.is_none();
                names.push(name.to_string());
            }
            GeneralName::IpAddress(octets) => {
                lists_its_kind |= address.is_some();
                names.extend(<[u8; 4]>::try_from(octets.as_bytes()).map(|v4| IpAddr::from(v4).to_string()));
                names.extend(<[u8; 16]>::try_from(octets.as_bytes()).map(|v6| IpAddr::from(v6).to_string()));
            }
            _ => {}
        }
    }
    if common_name_counts && !lists_its_kind {
        let mut attributes = certificate.subject.0.iter().flat_map(|part| part.0.iter());
        let common = attributes.find(|attribute| attribute.oid == COMMON_NAME);
        names.extend(common.map(|attribute| String::from_utf8_lossy(attribute.value.value()).into_owned()));
    }
    // A wildcard stands for the first label of a name.
    let domain = match host.split_once('.') {
        Some((_, domain)) if address.is_none() => Some(format!("*.{domain}")),
        _ => None,
    };
    let fits = |name: &String| {
        name.eq_ignore_ascii_case(&host)
            || domain.as_ref().is_some_and(|domain| name.eq_ignore_ascii_case(domain))
    };
    match names.iter().any(fits) {
        true => Ok(()),
        false => Err(Error::General(format!("the certificate is for {names:?}, and not for {host}"))),
    }
}
