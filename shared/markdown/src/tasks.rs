//! Task lists.

use comrak::Node;
use comrak::nodes::{NodeTaskItem, NodeValue};

use crate::attribute;
use crate::outline::text_of;

const LONGEST_LABEL: usize = 120;

/// Two people who tick one box at once leave `[xx]` until an editor mends it. It is still a task.
pub fn accept_doubled_boxes(root: Node) {
    for item in root.descendants().filter(|node| matches!(node.data().value, NodeValue::Item(_))) {
        let paragraph = item.first_child().filter(|child| child.data().value == NodeValue::Paragraph);
        let Some(start) = paragraph.and_then(|paragraph| paragraph.first_child()) else { continue };
        let NodeValue::Text(text) = &mut start.data_mut().value else { continue };
        let Some((marks, rest)) = text.strip_prefix('[').and_then(|text| text.split_once("] ")) else {
            continue;
        };
        if marks.len() > 1 && marks.chars().all(|mark| " xX".contains(mark)) {
            item.data_mut().value = NodeValue::TaskItem(NodeTaskItem::new(marks.trim().chars().next()));
            *text = rest.to_owned().into();
        }
    }
}

/// The page enables it for those who may edit. `line` counts from its block's first, which is 0.
pub fn checkbox(item: Node, is_ticked: bool, line: isize) -> String {
    let text = item.first_child().map(text_of).unwrap_or_default();
    let label: String = text.trim().chars().take(LONGEST_LABEL).collect();
    let label = attribute("aria-label", if label.is_empty() { "Task" } else { &label });
    let checked = if is_ticked { " checked" } else { "" };
    format!(r#"<input type="checkbox" data-line="{line}"{label}{checked} disabled>"#)
}
