//! Markdown to HTML in which nothing from the document can run or load, and the links in a text.
//!
//! The page finishes the work: it draws maths and diagrams, highlights code, and fetches attachments.

mod addresses;
mod boxes;
mod footnotes;
mod format;
mod front_matter;
mod links;
mod maths;
mod outline;
mod tags;
mod tasks;

use comrak::{Arena, Options};
use serde::Serialize;

use front_matter::FrontMatter;
pub use links::{Link, links};
pub use outline::Heading;

#[derive(Debug, Clone, Copy, Default)]
pub struct Settings {
    /// Whether each line end in a paragraph shows. Front matter's `breaks:` overrules it.
    pub keeps_breaks: bool,
    /// Whether images from other hosts load, which tells those hosts who reads the document.
    pub loads_remote_images: bool,
    /// Whether `[[Name]]` is a link, as it is in a folder. Elsewhere it has nowhere to lead.
    pub links_by_name: bool,
}

/// A top-level element, or all of those that one of the document's own tags encloses.
#[derive(Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
#[serde(rename_all = "camelCase")]
pub struct Block {
    /// Where it starts in the source, from 1.
    pub line: usize,
    /// It names lines only by their distance from `line`, so it stays the same when the block moves.
    pub html: String,
    /// Whether it has tags of the document's own, which the page must pass through its sanitiser.
    pub has_tags: bool,
}

#[derive(Debug, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct Rendered {
    pub blocks: Vec<Block>,
    pub headings: Vec<Heading>,
}

pub fn render(source: &str, settings: Settings) -> Rendered {
    let front_matter = FrontMatter::of(source);
    let mut options = options();
    options.extension.wikilinks_title_after_pipe = settings.links_by_name;
    options.render.hardbreaks = front_matter.breaks().unwrap_or(settings.keeps_breaks);
    let arena = Arena::new();
    let body = front_matter.blanked(source);
    let root = comrak::parse_document(&arena, &maths::guard_lone_fences(&body), &options);
    tasks::accept_doubled_boxes(root);
    let headings = outline::headings(root);
    Rendered { blocks: format::blocks(root, &options, settings, &headings), headings }
}

fn options() -> Options<'static> {
    let mut options = Options::default();
    let extension = &mut options.extension;
    extension.alerts = true;
    extension.autolink = true;
    extension.block_directive = true;
    extension.cjk_friendly_emphasis = true;
    extension.footnotes = true;
    extension.highlight = true;
    extension.math_code = true;
    extension.math_dollars = true;
    extension.math_dollars_block = true;
    extension.shortcodes = true;
    extension.strikethrough = true;
    extension.table = true;
    extension.tasklist = true;
    options
}

/// The opening and the closing HTML of an element.
type Wrapping = (String, String);

/// For text, and for an attribute's value in double quotes.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    comrak::html::escape(&mut escaped, text).expect("a string takes any text");
    escaped
}

/// The attribute with a space before it, or nothing if its value is empty.
fn attribute(name: &str, value: &str) -> String {
    if value.is_empty() { String::new() } else { format!(r#" {name}="{}""#, escape(value)) }
}
