//! Who a provider says that somebody is.

use serde_json::Value;
use sha2::{Digest, Sha256};
use treedoc::sync::Person;

pub struct Identity {
    /// It follows from the provider and its own id for them, which never changes.
    pub id: String,
    pub name: String,
    /// In lower case, and only if the provider has verified it. Anybody can type another's address.
    pub email: Option<String>,
    pub groups: Vec<String>,
}

fn is_plain(text: &str) -> bool {
    !text.is_empty() && text.len() <= 255 && !text.contains(char::is_control)
}

impl Identity {
    /// `sources` are sets of claims, of which the first that has one counts.
    pub fn new(issuer: &str, subject: &str, sources: &[Value], groups_claim: &str) -> Identity {
        // An address and the word that it is verified must come from the same source.
        let verified = sources.iter().filter(|claims| claims["email_verified"] == true);
        let email = verified.filter_map(|claims| claims["email"].as_str()).find(|email| is_plain(email));
        let names = ["name", "preferred_username"]
            .into_iter()
            .flat_map(|claim| sources.iter().map(move |claims| &claims[claim]));
        let mut names =
            names.filter_map(Value::as_str).chain(email).map(|name| Person::shown_name(name.trim()));
        let groups = match sources.iter().find_map(|claims| claims.get(groups_claim)) {
            Some(Value::Array(groups)) => groups.as_slice(),
            single => single.map_or(&[][..], std::slice::from_ref),
        };
        Identity {
            id: hex::encode(&Sha256::digest(format!("nebulapad person {issuer} {subject}"))[..16]),
            name: names.find(|name| !name.is_empty()).unwrap_or_else(|| "Someone".into()),
            email: email.map(str::to_ascii_lowercase),
            groups: groups
                .iter()
                .filter_map(Value::as_str)
                .filter(|group| is_plain(group))
                .map(Into::into)
                .collect(),
        }
    }
}
