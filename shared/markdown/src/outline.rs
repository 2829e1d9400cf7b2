//! The document's headings, their anchors, and the table of contents.

use comrak::nodes::NodeValue;
use comrak::{Anchorizer, Node};
use serde::Serialize;

use crate::escape;

/// Every id starts with this, so that none is taken for one of the page's own. Links leave it out.
pub const ID_PREFIX: &str = "doc-";

#[derive(Debug, PartialEq, Serialize)]
#[cfg_attr(target_arch = "wasm32", derive(tsify::Tsify))]
pub struct Heading {
    /// From 1.
    pub line: usize,
    pub level: u8,
    pub text: String,
    /// The same as GitHub's, so that a README's links work.
    pub anchor: String,
}

pub fn headings(root: Node) -> Vec<Heading> {
    let mut anchors = Anchorizer::new();
    let heading = |node: Node| {
        let NodeValue::Heading(heading) = &node.data().value else { return None };
        let anchor = anchors.anchorize(&plain_text(node, |code| &code.code));
        Some(Heading {
            line: node.data().sourcepos.start.line,
            level: heading.level,
            text: text_of(node),
            anchor,
        })
    };
    root.descendants().filter_map(heading).collect()
}

/// What a reader sees of an element, without its formatting.
pub fn text_of(node: Node) -> String {
    plain_text(node, |code| &code.emoji)
}

fn plain_text(node: Node, spell: fn(&comrak::nodes::NodeShortCode) -> &String) -> String {
    let mut text = String::new();
    for part in node.descendants() {
        match &part.data().value {
            NodeValue::Text(literal) => text += literal,
            NodeValue::Code(code) => text += &code.literal,
            NodeValue::Math(maths) => text += &maths.literal,
            NodeValue::ShortCode(code) => text += spell(code),
            NodeValue::SoftBreak | NodeValue::LineBreak => text += " ",
            _ => {}
        }
    }
    text
}

/// Whether a paragraph is only `[TOC]`, in one of its usual spellings.
pub fn asks_for_contents(paragraph: Node) -> bool {
    let is_short = paragraph.children().nth(5).is_none();
    let is_text = |part: Node| matches!(part.data().value, NodeValue::Text(_) | NodeValue::Emph(_));
    is_short
        && paragraph.children().all(is_text)
        && ["[toc]", "[[toc]]"].iter().any(|mark| text_of(paragraph).eq_ignore_ascii_case(mark))
}

/// Nested lists of links. A heading that skips a level goes only one list deeper.
pub fn contents(headings: &[Heading]) -> String {
    let mut html = String::from(r#"<nav class="contents" aria-label="Contents">"#);
    let mut levels: Vec<u8> = Vec::new();
    for heading in headings.iter().filter(|heading| !heading.text.is_empty()) {
        while matches!(levels[..], [.., outer, _] if heading.level <= outer) {
            levels.pop();
            html += "</li></ul>";
        }
        match levels.last_mut() {
            Some(level) if heading.level <= *level => {
                *level = heading.level;
                html += "</li>";
            }
            _ => {
                levels.push(heading.level);
                html += "<ul>";
            }
        }
        html += &format!(r##"<li><a href="#{}">{}</a>"##, escape(&heading.anchor), escape(&heading.text));
    }
    html + &"</li></ul>".repeat(levels.len()) + "</nav>\n"
}
