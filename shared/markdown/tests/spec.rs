//! The examples of the CommonMark and GFM specifications, from the folder that `MARKDOWN_EXAMPLES` names.
//!
//! Exactly those listed here may differ. Examples count from 1 in their file.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;

use html5gum::{Token, Tokenizer};
use nebulapad_markdown::{Settings, render};
use serde::Deserialize;

type Differences = &'static [(&'static str, &'static [usize])];

const COMMONMARK: Differences = &[
    (
        "a tag that is not on the list stays text",
        &[150, 164, 172, 173, 174, 175, 178, 180, 203, 493, 526, 538, 615, 616, 617, 619, 625],
    ),
    (
        "an unfinished tag, a declaration or an instruction stays text",
        &[156, 157, 158, 182, 183, 184, 629, 630, 631],
    ),
    ("an attribute that is not on the list is dropped", &[152, 153, 154, 165, 170, 171, 618]),
    ("a closing tag without an opening one is dropped", &[151]),
    ("a comment is dropped", &[179, 628]),
    ("an address in a tag is percent-encoded, like one in Markdown", &[21, 31, 346, 632, 633, 645, 646]),
    ("only http, https, mailto and tel are links", &[502, 598, 600, 601, 603]),
    ("an image at a relative address shows its name if it has no description", &[477, 583]),
    ("a bare address is a link, as in GFM", &[604, 610, 613, 614]),
];
const GFM: Differences = &[("only http, https, mailto and tel are links", &[20])];

/// What the renderer adds for the page's sake.
const OWN_ATTRIBUTES: [&str; 5] = ["aria-label", "data-line", "id", "rel", "target"];

#[derive(Deserialize)]
struct Example {
    markdown: String,
    html: String,
}

#[test]
fn commonmark_differs_only_where_it_is_meant_to() {
    check("commonmark.json", COMMONMARK);
}

#[test]
fn gfm_differs_only_where_it_is_meant_to() {
    check("gfm-extensions.json", GFM);
}

fn check(file: &str, differences: Differences) {
    let Some(folder) = std::env::var_os("MARKDOWN_EXAMPLES").filter(|name| !name.is_empty()) else {
        // Straight to the stream, as the test runner hides what a passing test prints.
        return std::io::stderr().write_all(b"SKIPPED: MARKDOWN_EXAMPLES is not set to a folder\n").unwrap();
    };
    // Cargo runs tests in their crate's folder, and people name paths from the repository's.
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(folder).join(file);
    let json = std::fs::read(&path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()));
    let examples: Vec<Example> = serde_json::from_slice(&json).unwrap();
    assert!(examples.len() > 20, "{} has too few examples", path.display());

    let listed: BTreeSet<usize> = differences.iter().flat_map(|(_, numbers)| *numbers).copied().collect();
    let mut surprises = Vec::new();
    for (number, Example { markdown, html }) in (1..).zip(&examples) {
        let blocks = render(markdown, Settings { loads_remote_images: true, ..Settings::default() }).blocks;
        let ours: String = blocks.iter().map(|block| format!("{}\n", block.html)).collect();
        if (parts(&ours) == parts(html)) == listed.contains(&number) {
            surprises.push(format!("{number}: {markdown:?}\n  spec {html:?}\n  ours {ours:?}"));
        }
    }
    assert!(
        surprises.is_empty(),
        "these differ and are not listed, or the reverse:\n{}",
        surprises.join("\n")
    );
}

/// The tags and texts, without the line ends between them.
fn parts(html: &str) -> Vec<String> {
    let (mut parts, mut is_in_pre) = (Vec::new(), false);
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    for token in Tokenizer::new(html).flatten() {
        match token {
            Token::StartTag(tag) => {
                let name = text(&tag.name);
                is_in_pre |= name == "pre";
                let all = tag.attributes.iter().map(|(name, value)| (text(name), text(value)));
                let is_own = |name: &str, value: &str| {
                    OWN_ATTRIBUTES.contains(&name) || (name, value) == ("class", "task")
                };
                let attributes: Vec<_> = all.filter(|(name, value)| !is_own(name, value)).collect();
                let value = |wanted| {
                    attributes.iter().find(|(name, _)| name == wanted).map_or("", |(_, value)| value)
                };
                // An image at a relative address has no file, so its description stands in for it.
                if name == "img" && !value("src").contains("://") && !value("alt").is_empty() {
                    let (address, description) = (value("src"), value("alt"));
                    parts.extend(self::parts(&format!(
                        r#"<span class="unloaded" title="{address}"><span class="hidden">Image: </span>{description}</span>"#
                    )));
                } else {
                    parts.push(format!("<{name} {attributes:?}>"));
                }
            }
            Token::EndTag(tag) => {
                is_in_pre &= text(&tag.name) != "pre";
                parts.push(format!("</{}>", text(&tag.name)));
            }
            Token::String(string) if is_in_pre => parts.push(text(&string)),
            Token::String(string) => {
                let is_after_box = parts.last().is_some_and(|last| last.starts_with("<input"));
                let string = text(&string);
                let string = if is_after_box { string.trim_start() } else { &string };
                parts.extend(
                    Some(string.trim_matches('\n').to_owned())
                        .filter(|rest| !rest.trim().is_empty() || rest == " "),
                );
            }
            Token::Comment(_) | Token::Doctype(_) | Token::Error(_) => {}
        }
    }
    parts
}
