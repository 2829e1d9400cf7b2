//! Footnotes, which the parser has numbered and moved to the document's end.

use comrak::Node;
use comrak::nodes::{NodeFootnoteDefinition, NodeFootnoteReference, NodeValue};

use crate::outline::ID_PREFIX;
use crate::{Wrapping, escape};

pub fn is_footnote(node: Node) -> bool {
    matches!(node.data().value, NodeValue::FootnoteDefinition(_))
}

pub fn is_first(footnote: Node) -> bool {
    !footnote.previous_sibling().is_some_and(is_footnote)
}

/// A colon keeps these anchors apart from those of headings, which have none.
pub fn reference(reference: &NodeFootnoteReference) -> String {
    let name = escape(&reference.name);
    let number = reference.ix;
    let nth = reference.ref_num;
    format!(
        r##"<sup><a href="#fn:{name}" id="{ID_PREFIX}ref:{name}:{nth}" role="doc-noteref">{number}</a></sup>"##
    )
}

pub fn definition(node: Node, definition: &NodeFootnoteDefinition) -> Wrapping {
    let name = escape(&definition.name);
    let before =
        if is_first(node) { "<section class=\"footnotes\" aria-label=\"Footnotes\">\n<ol>\n" } else { "" };
    let after = if node.next_sibling().is_some_and(is_footnote) { "" } else { "</ol>\n</section>\n" };
    let back = |nth| {
        format!(r##" <a href="#ref:{name}:{nth}" role="doc-backlink" aria-label="Back to the text"></a>"##)
    };
    let links: String = (1..=definition.total_references).map(back).collect();
    (format!(r#"{before}<li id="{ID_PREFIX}fn:{name}">"#), format!("{links}</li>\n{after}"))
}
