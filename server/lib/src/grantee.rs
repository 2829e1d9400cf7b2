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

pub fn is_group(grantee: &str) -> bool {
    grantee.starts_with("group:")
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

/// Splits at the `separator`, except within double quotes.
fn split_unquoted(list: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let is_separator = |character| {
        is_quoted ^= character == '"';
        !is_quoted && (character == separator || character == '\n')
    };
    list.split(is_separator).collect()
}

/// The addresses in one item of a list: bare ones, and the one of a `Name <address>`.
fn addresses_in(item: &str) -> Vec<&str> {
    fn words(text: &str) -> impl Iterator<Item = &str> {
        text.split([' ', '\t', ',']).filter(|word| !word.is_empty())
    }
    let mut addresses = Vec::new();
    for part in item.split_inclusive('>') {
        match part.split_once('<').map(|(name, rest)| (name, rest.strip_suffix('>'))) {
            None => addresses.extend(words(part)),
            Some((_, None)) => addresses.push(part.trim()),
            Some((name, Some(address))) => {
                let unquoted = name.split('"').step_by(2).flat_map(words);
                addresses.extend(unquoted.filter(|word| word.contains('@')));
                addresses.push(address.trim());
            }
        }
    }
    addresses
}

/// Those whom somebody has typed or pasted: one grantee, one of their `own_groups`, or addresses as a mail
/// program lists them. A name that is none of those is the error, as it could be a person's or a group's.
pub fn parse_typed<'a>(typed: &'a str, own_groups: &[String]) -> Result<Vec<String>, &'a str> {
    let typed = typed.trim();
    if own_groups.iter().any(|own| own == typed) {
        return Ok(vec![group(typed)]);
    }
    if let Some(grantee) = parse(typed) {
        return Ok(vec![grantee]);
    }
    // Outlook separates by semicolons, and leaves the comma in "Last, First" unquoted.
    let is_by_semicolons = typed.contains(';') || (typed.matches('@').count() == 1 && typed.ends_with('>'));
    let items = split_unquoted(typed, if is_by_semicolons { ';' } else { ',' });
    let addresses = Vec::from_iter(items.into_iter().flat_map(addresses_in));
    if !typed.contains('@') || addresses.is_empty() {
        return Err(typed);
    }
    let as_grantee = |written: &'a str| {
        let address = written.trim_start_matches("mailto:");
        let is_bare = !address.contains(['<', '>', '"', ':', ';']) && address.matches('@').count() == 1;
        parse(&email(address)).filter(|_| is_bare).ok_or(written)
    };
    addresses.into_iter().map(as_grantee).collect()
}
