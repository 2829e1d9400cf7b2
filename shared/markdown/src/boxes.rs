//! GitHub's alerts and HedgeDoc's `:::info` boxes, which look alike.

use comrak::nodes::NodeAlert;

use crate::{Wrapping, escape};

pub fn alert(alert: &NodeAlert) -> Wrapping {
    let name = alert.alert_type.default_title();
    callout(&name.to_lowercase(), alert.title.as_deref().unwrap_or(name))
}

/// `info` is what follows the colons: a kind, and perhaps a title.
pub fn fenced(info: &str) -> Wrapping {
    let (kind, title) = info.split_once(char::is_whitespace).unwrap_or((info, ""));
    match kind.to_lowercase().as_str() {
        "spoiler" | "details" => {
            let title = if title.is_empty() { "Details" } else { title };
            (format!("<details><summary>{}</summary>\n", escape(title)), "</details>\n".into())
        }
        "info" | "note" => callout("note", title),
        "success" | "tip" => callout("tip", title),
        "important" => callout("important", title),
        "warning" => callout("warning", title),
        "danger" | "caution" => callout("caution", title),
        // Words that name no kind must not vanish.
        _ => callout("plain", info),
    }
}

fn callout(kind: &str, title: &str) -> Wrapping {
    let mut opening = format!("<div class=\"callout {kind}\" role=\"note\">\n");
    if !title.is_empty() {
        opening += &format!("<p class=\"callout-title\">{}</p>\n", escape(title.trim()));
    }
    (opening, "</div>\n".into())
}
