//! Whom a document or a folder is shared with: `person:ID`, `email:ADDRESS` or `group:NAME`.

use nebulapad_workspace::ids::is_well_formed;

pub fn person(id: &str) -> String {
    format!("person:{id}")
}

pub fn email(address: &str) -> String {
    format!("email:{}", address.to_ascii_lowercase())
}

pub fn group(name: &str) -> String {
    format!("group:{name}")
}

/// The grantee in its one spelling, if that is one.
pub fn parse(written: &str) -> Option<String> {
    let is_address = |text: &str| {
        let has_parts =
            text.split_once('@').is_some_and(|(name, domain)| !name.is_empty() && !domain.is_empty());
        has_parts && !text.contains(char::is_whitespace)
    };
    let is_plain = written.len() <= 255 && !written.contains(char::is_control);
    match written.split_once(':').filter(|_| is_plain) {
        Some(("person", id)) if is_well_formed(id) => Some(person(id)),
        Some(("email", address)) if is_address(address) => Some(email(address)),
        Some(("group", name)) if !name.is_empty() => Some(group(name)),
        _ => None,
    }
}
