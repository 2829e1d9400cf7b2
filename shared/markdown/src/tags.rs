//! The document's own HTML. Tags on the list are written anew with their harmless attributes, comments
//! are left out, and all else becomes text. The page's sanitiser has the last word on the result.

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use crate::addresses::{Image, is_safe_link, link_attributes};
use crate::outline::ID_PREFIX;
use crate::{Settings, attribute, escape};

/// These may enclose Markdown, and so close in a later block than they open in.
const CONTAINERS: [&str; 8] = ["blockquote", "center", "details", "div", "dl", "ol", "table", "ul"];
const OTHERS: [&str; 42] = [
    "a", "abbr", "b", "br", "caption", "cite", "code", "dd", "del", "dt", "em", "h1", "h2", "h3", "h4", "h5",
    "h6", "hr", "i", "img", "ins", "kbd", "li", "mark", "p", "pre", "rp", "rt", "ruby", "s", "small", "span",
    "strong", "sub", "summary", "sup", "tbody", "td", "th", "thead", "tr", "u",
];
/// Without them, a picture shows the image inside it.
const LEFT_OUT: [&str; 2] = ["picture", "source"];
const ATTRIBUTES: [&str; 10] =
    ["align", "colspan", "dir", "height", "lang", "open", "rowspan", "start", "title", "width"];

/// Reads the pieces of HTML in one document, in order.
#[derive(Default)]
pub struct Tags {
    /// How many of each of the [`CONTAINERS`] are open.
    open: [usize; CONTAINERS.len()],
    /// Also set for Markdown's links.
    pub is_in_link: bool,
}

pub struct Filtered {
    pub html: String,
    pub has_tags: bool,
}

impl Tags {
    pub fn is_in_container(&self) -> bool {
        self.open.iter().any(|count| *count > 0)
    }

    pub fn filter(&mut self, source: &str, settings: Settings) -> Filtered {
        let mut html = String::new();
        let mut has_tags = false;
        let mut done = 0;
        let tokens = Tokenizer::new_with_emitter(source, DefaultEmitter::<usize>::new_with_span());
        for token in tokens.flatten() {
            let (span, replacement) = match &token {
                Token::StartTag(tag) => (tag.span, self.start_tag(tag, settings)),
                Token::EndTag(tag) => (tag.span, self.end_tag(&String::from_utf8_lossy(&tag.name))),
                Token::Comment(comment) => (comment.span, None),
                _ => continue,
            };
            let (Some(before), Some(written)) =
                (source.get(done..span.start), source.get(span.start..span.end))
            else {
                continue;
            };
            html += &as_text(before);
            done = span.end;
            has_tags |= replacement.is_some();
            // The tokenizer also takes `<?php ?>` and a comment without an end for comments.
            let is_comment = written.starts_with("<!--") && written.ends_with("-->");
            if !is_comment {
                html += &replacement.unwrap_or_else(|| escape(written));
            }
        }
        Filtered { html: html + &as_text(&source[done..]), has_tags }
    }

    fn start_tag(&mut self, tag: &StartTag<usize>, settings: Settings) -> Option<String> {
        let name = &*String::from_utf8_lossy(&tag.name);
        let value =
            |name: &str| tag.attributes.get(name.as_bytes()).map(|value| String::from_utf8_lossy(value));
        if LEFT_OUT.contains(&name) {
            return Some(String::new());
        }
        if let Some(index) = container_index(name) {
            self.open[index] += 1;
        } else if !OTHERS.contains(&name) {
            return None;
        }
        let mut attributes = String::new();
        for name in ATTRIBUTES {
            attributes.extend(value(name).map(|value| format!(r#" {name}="{}""#, escape(&value))));
        }
        if let Some(anchor) = value("id").or(value("name").filter(|_| name == "a")) {
            attributes += &attribute("id", &format!("{ID_PREFIX}{anchor}"));
        }
        if name == "img" {
            let address = value("src").unwrap_or_default();
            let description = value("alt").unwrap_or_default();
            let is_in_link = self.is_in_link;
            let image = Image {
                address: address.trim(),
                description: &description,
                attributes: &attributes,
                is_in_link,
            };
            return Some(image.html(settings));
        }
        if let Some(address) = value("href").filter(|address| name == "a" && is_safe_link(address.trim())) {
            attributes += &link_attributes(address.trim(), "");
            self.is_in_link = true;
        }
        Some(format!("<{name}{attributes}>"))
    }

    fn end_tag(&mut self, name: &str) -> Option<String> {
        let closes = match container_index(name) {
            // One that closes nothing of the document's own would close an element of ours.
            Some(index) if self.open[index] == 0 => false,
            Some(index) => {
                self.open[index] -= 1;
                true
            }
            None if LEFT_OUT.contains(&name) => false,
            None if OTHERS.contains(&name) => true,
            None => return None,
        };
        self.is_in_link &= name != "a";
        Some(if closes { format!("</{name}>") } else { String::new() })
    }
}

fn container_index(name: &str) -> Option<usize> {
    CONTAINERS.iter().position(|container| *container == name)
}

/// Character references between the tags keep their meaning.
fn as_text(source: &str) -> String {
    source.replace('<', "&lt;")
}
