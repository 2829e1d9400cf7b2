//! Writes the parsed document as blocks of HTML. What is not named here, comrak writes in its own way.

use std::fmt::{self, Write};

use comrak::html::{ChildRendering, Context, format_document_with_formatter, format_node_default};
use comrak::nodes::{NodeHtmlBlock, NodeValue};
use comrak::options::Plugins;
use comrak::{Node, Options};

use crate::addresses::{Image, is_safe_link, link_attributes, named_link_attributes};
use crate::outline::{self, Heading, ID_PREFIX, text_of};
use crate::tags::{Filtered, Tags};
use crate::{Block, Settings, Wrapping, attribute, boxes, escape, footnotes, tasks};

/// Stands before each block in the output. The parser lets none through from the document.
const BLOCK_START: char = '\0';
/// The specification's kind of HTML block that holds a script, a style, a text area or `pre`.
const VERBATIM_BLOCK: u8 = 1;

struct Writer<'a> {
    settings: Settings,
    headings: &'a [Heading],
    headings_written: usize,
    has_contents: bool,
    tags: Tags,
    /// Those begun so far, without their HTML.
    blocks: Vec<Block>,
}

pub fn blocks(root: Node, options: &Options, settings: Settings, headings: &[Heading]) -> Vec<Block> {
    let tags = Tags::default();
    let writer =
        Writer { settings, headings, headings_written: 0, has_contents: false, tags, blocks: Vec::new() };
    let mut html = String::new();
    let plugins = Plugins::default();
    let written = format_document_with_formatter(root, options, &mut html, &plugins, write_node, writer);
    let mut blocks = written.expect("a string takes any text").blocks;
    for (block, html) in blocks.iter_mut().zip(html.split(BLOCK_START).skip(1)) {
        block.html = html.trim().to_owned();
    }
    blocks.retain(|block| !block.html.is_empty());
    blocks
}

fn write_node(
    output: &mut Context<Writer>,
    node: Node,
    entering: bool,
) -> Result<ChildRendering, fmt::Error> {
    if entering && output.user.begins_block(node) {
        output.user.begin_block(node);
        output.write_char(BLOCK_START)?;
    }
    if is_written_whole(node) {
        if entering {
            let html = output.user.whole(node);
            output.write_str(&html)?;
        }
        return Ok(ChildRendering::Skip);
    }
    match output.user.wrapping(node, entering) {
        Some((opening, _)) if entering => output.write_str(&opening)?,
        Some((_, closing)) => output.write_str(&closing)?,
        None => return format_node_default(output, node, entering),
    }
    Ok(ChildRendering::HTML)
}

fn is_written_whole(node: Node) -> bool {
    use NodeValue::{FootnoteReference, HtmlBlock, HtmlInline, Image, Paragraph};
    match node.data().value {
        FootnoteReference(_) | HtmlBlock(_) | HtmlInline(_) | Image(_) => true,
        Paragraph => outline::asks_for_contents(node),
        _ => false,
    }
}

impl Writer<'_> {
    /// The footnotes are one block, at the end.
    fn begins_block(&self, node: Node) -> bool {
        let is_top_level = node.parent().is_some_and(|parent| parent.parent().is_none());
        match node.data().value {
            NodeValue::FootnoteDefinition(_) => is_top_level && footnotes::is_first(node),
            _ => is_top_level && !self.tags.is_in_container(),
        }
    }

    fn begin_block(&mut self, node: Node) {
        self.tags.is_in_link = false;
        // Wherever they were typed, the footnotes come last, and the blocks' lines must not go back.
        let end =
            node.parent().filter(|_| footnotes::is_footnote(node)).map(|root| root.data().sourcepos.end.line);
        self.blocks.push(Block { line: end.unwrap_or(line_of(node)), html: String::new(), has_tags: false });
    }

    fn block(&mut self) -> &mut Block {
        self.blocks.last_mut().expect("every element is in a block")
    }

    fn whole(&mut self, node: Node) -> String {
        match &node.data().value {
            NodeValue::FootnoteReference(reference) => footnotes::reference(reference),
            NodeValue::HtmlBlock(block) => self.html_block(block),
            NodeValue::HtmlInline(source) => self.own_html(source).html,
            NodeValue::Image(image) => {
                let description = text_of(node);
                let title = attribute("title", &image.title);
                let is_in_link = self.tags.is_in_link;
                Image { address: &image.url, description: &description, attributes: &title, is_in_link }
                    .html(self.settings)
            }
            _ => self.contents(),
        }
    }

    /// Each costs as much as all the headings, so only the first is written.
    fn contents(&mut self) -> String {
        if std::mem::replace(&mut self.has_contents, true) {
            String::new()
        } else {
            outline::contents(self.headings)
        }
    }

    fn own_html(&mut self, source: &str) -> Filtered {
        let filtered = self.tags.filter(source, self.settings);
        self.block().has_tags |= filtered.has_tags;
        filtered
    }

    fn html_block(&mut self, block: &NodeHtmlBlock) -> String {
        let source = block.literal.trim_end();
        let is_pre = source.trim_start().get(..4).is_some_and(|start| start.eq_ignore_ascii_case("<pre"));
        let Filtered { html, has_tags } = match block.block_type {
            VERBATIM_BLOCK if !is_pre => Filtered { html: escape(source), has_tags: false },
            _ => self.own_html(source),
        };
        if has_tags || html.trim().is_empty() {
            html + "\n"
        } else {
            format!("<p class=\"raw\">{html}</p>\n")
        }
    }

    /// The HTML around an element's children.
    fn wrapping(&mut self, node: Node, entering: bool) -> Option<Wrapping> {
        Some(match &node.data().value {
            NodeValue::Alert(alert) => boxes::alert(alert),
            NodeValue::BlockDirective(directive) => boxes::fenced(&directive.info),
            NodeValue::FootnoteDefinition(definition) => footnotes::definition(node, definition),
            NodeValue::Heading(_) => {
                let Heading { level, anchor, .. } = &self.headings[self.headings_written];
                self.headings_written += usize::from(!entering);
                (format!(r#"<h{level} id="{ID_PREFIX}{}">"#, escape(anchor)), format!("</h{level}>\n"))
            }
            NodeValue::Link(link) if is_safe_link(&link.url) => {
                self.tags.is_in_link = entering;
                (format!("<a{}>", link_attributes(&link.url, &link.title)), "</a>".into())
            }
            NodeValue::WikiLink(link) => {
                self.tags.is_in_link = entering;
                (format!("<a{}>", named_link_attributes(&link.url)), "</a>".into())
            }
            NodeValue::Link(_) => ("<span>".into(), "</span>".into()),
            // comrak would add a link back of its own to a footnote's last paragraph.
            NodeValue::Paragraph if node.parent().is_some_and(footnotes::is_footnote) => {
                ("<p>".into(), "</p>".into())
            }
            NodeValue::TaskItem(task) => {
                let line = line_of(node) as isize - self.block().line as isize;
                (
                    format!(r#"<li class="task">{}"#, tasks::checkbox(node, task.symbol.is_some(), line)),
                    "</li>\n".into(),
                )
            }
            _ => return None,
        })
    }
}

fn line_of(node: Node) -> usize {
    node.data().sourcepos.start.line
}
