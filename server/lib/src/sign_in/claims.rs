//! Reads an [`Identity`] from claims, as the common providers write them.

use nebulapad_oidc::{Claims, GOOGLE};
use serde_json::Value;
use sha2::{Digest, Sha256};
use treedoc::sync::Person;

use super::SignInOptions;
use crate::identity::{Identity, Omission};

fn is_plain(text: &str) -> bool {
    !text.is_empty() && text.len() <= 255 && !text.contains(char::is_control)
}

/// Some providers send a string.
fn is_true(claim: &Value) -> bool {
    *claim == true || claim.as_str().is_some_and(|text| text.eq_ignore_ascii_case("true") || text == "1")
}

fn email(sources: &[Value], is_trusted: bool) -> Result<String, Omission> {
    let mut omission = Omission::NoAddress;
    // An address and the word that it is verified must come from the same source.
    for claims in sources {
        let Some(address) = claims["email"].as_str().filter(|address| is_plain(address)) else { continue };
        if is_trusted || is_true(&claims["email_verified"]) || is_true(&claims["xms_edov"]) {
            return Ok(address.to_ascii_lowercase());
        }
        omission = Omission::UnverifiedAddress;
    }
    Err(omission)
}

/// Anybody can open a private Google account on an address that they once had. Only a company's own has `hd`.
fn domain(issuer: &str, email: &str, sources: &[Value]) -> Option<String> {
    let (_, domain) = email.rsplit_once('@')?;
    let is_hosted =
        |claims: &Value| claims["hd"].as_str().is_some_and(|hosted| hosted.eq_ignore_ascii_case(domain));
    (issuer != GOOGLE || domain == "gmail.com" || sources.iter().any(is_hosted)).then(|| format!("@{domain}"))
}

/// The claim at a path with dots. A claim's own name may have dots too, as Auth0's and Keycloak's clients' do.
fn claim_at<'a>(claims: &'a Value, path: &str) -> Option<&'a Value> {
    let nested = |(dot, _)| claim_at(claims.get(&path[..dot])?, &path[dot + 1..]);
    claims.get(path).filter(|claim| !claim.is_null()).or_else(|| path.match_indices('.').find_map(nested))
}

fn groups(Claims { sources, gap, .. }: &Claims, path: &str) -> Result<Option<Vec<String>>, Omission> {
    let is_overage =
        |claims: &Value| !claims["_claim_names"][path].is_null() || is_true(&claims["hasgroups"]);
    let names: Option<Vec<&str>> = match sources.iter().find_map(|claims| claim_at(claims, path)) {
        None if sources.iter().any(is_overage) => return Err(Omission::TooManyGroups),
        None if gap.is_some() => return Err(Omission::UnansweredGroups),
        None => return Ok(None),
        Some(Value::Array(groups)) => groups.iter().map(Value::as_str).collect(),
        // Zitadel gives each role with the organizations that have granted it.
        Some(Value::Object(roles)) if path.starts_with("urn:zitadel:") => {
            Some(roles.keys().map(String::as_str).collect())
        }
        Some(single) => single.as_str().map(|name| vec![name]),
    };
    let names = names.ok_or(Omission::UnreadableGroups)?;
    Ok(Some(names.into_iter().filter(|name| is_plain(name)).map(Into::into).collect()))
}

fn name(sources: &[Value], email: Option<&str>) -> String {
    let of_claim = |claim| sources.iter().filter_map(move |claims| claims[claim].as_str());
    let names = ["name", "preferred_username"].into_iter().flat_map(of_claim).chain(email);
    let mut shown = names.map(|name| Person::shown_name(name.trim()));
    shown.find(|name| !name.is_empty()).unwrap_or_else(|| "Someone".into())
}

pub fn identity(issuer: &str, claims: &Claims, options: &SignInOptions) -> Identity {
    let Claims { subject, sources, .. } = claims;
    let email = email(sources, options.oidc_trust_email);
    let groups = groups(claims, &options.oidc_groups_claim);
    let omissions = email.as_ref().err().into_iter().chain(groups.as_ref().err()).copied().collect();
    let email = email.ok();
    Identity {
        id: hex::encode(&Sha256::digest(format!("nebulapad person {issuer} {subject}"))[..16]),
        name: name(sources, email.as_deref()),
        domain: email.as_ref().and_then(|email| domain(issuer, email, sources)),
        email,
        is_partial: groups.is_err(),
        groups: groups.ok().flatten(),
        omissions,
    }
}
