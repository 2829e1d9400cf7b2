//! What becomes of the addresses in links and images, written in Markdown or in HTML.

use crate::{Settings, attribute, escape};

const LINK_SCHEMES: [&str; 4] = ["http", "https", "mailto", "tel"];
const EMBEDDED_TYPES: [&str; 5] = ["avif", "gif", "jpeg", "png", "webp"];

fn scheme(address: &str) -> Option<String> {
    // Browsers skip control characters and spaces, so any colon before the path ends a scheme.
    let start = address.split(['/', '?', '#']).next().unwrap_or_default();
    start.split_once(':').map(|(scheme, _)| scheme.to_ascii_lowercase())
}

pub fn is_safe_link(address: &str) -> bool {
    scheme(address).is_none_or(|scheme| LINK_SCHEMES.contains(&scheme.as_str()))
}

fn encoded(address: &str) -> String {
    let mut encoded = String::new();
    comrak::html::escape_href(&mut encoded, address, false).expect("a string takes any text");
    encoded
}

/// The attributes of a link to a safe address. Only one within the document opens in the same tab.
pub fn link_attributes(address: &str, title: &str) -> String {
    let target = if address.starts_with('#') { "" } else { r#" target="_blank" rel="noopener noreferrer""# };
    // People leave out the scheme, and no document has a neighbour of such a name.
    let scheme = if address.starts_with("www.") { "https://" } else { "" };
    format!(r#" href="{scheme}{}"{}{target}"#, encoded(address), attribute("title", title))
}

/// The attributes of a link to the document `name`, which the page looks up. No name can pass for a scheme.
pub fn named_link_attributes(name: &str) -> String {
    format!(r#" href="./{}"{}"#, encoded(name), attribute("data-name", name))
}

pub struct Image<'a> {
    pub address: &'a str,
    pub description: &'a str,
    /// Further attributes, as HTML.
    pub attributes: &'a str,
    pub is_in_link: bool,
}

impl Image<'_> {
    pub fn html(&self, settings: Settings) -> String {
        let Image { address, description, attributes, is_in_link } = *self;
        let is_remote =
            address.starts_with("//") || matches!(scheme(address).as_deref(), Some("http" | "https"));
        let tag = |source: &str| {
            format!(r#"<img {source}="{}" alt="{}"{attributes}>"#, encoded(address), escape(description))
        };
        if is_embedded(address) || (is_remote && settings.loads_remote_images) {
            return tag("src");
        }
        if address.trim_start_matches("./").starts_with("attachments/") {
            // Reading one takes a key, which only the page's own requests carry.
            return tag("data-src");
        }
        let label = escape(if description.is_empty() { file_name(address) } else { description });
        let content = format!(r#"<span class="hidden">Image: </span>{label}"#);
        if is_remote && !is_in_link {
            format!(r#"<a class="unloaded"{}>{content}</a>"#, link_attributes(address, address))
        } else {
            format!(r#"<span class="unloaded"{}>{content}</span>"#, attribute("title", address))
        }
    }
}

fn is_embedded(address: &str) -> bool {
    let kind = address.strip_prefix("data:image/").and_then(|rest| rest.split_once(';'));
    kind.is_some_and(|(kind, _)| EMBEDDED_TYPES.contains(&kind))
}

fn file_name(address: &str) -> &str {
    let path = address.split(['?', '#', ',']).next().unwrap_or_default();
    path.rsplit('/').find(|part| !part.is_empty()).unwrap_or("image")
}
