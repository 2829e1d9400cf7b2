//! Markdown to HTML in which nothing from the document can run or load.

use pulldown_cmark::{Event, LinkType, Options, Parser, Tag, TagEnd, html};

/// One top-level element.
#[derive(Debug, PartialEq)]
pub struct Block {
    /// Where it starts in the source, from 0.
    pub line: usize,
    pub html: String,
}

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn is_safe_link(address: &str) -> bool {
    // Browsers skip control characters and spaces, so any colon before the path ends a scheme.
    let start = address.split(['/', '?', '#']).next().unwrap_or_default();
    start.split_once(':').is_none_or(|(scheme, _)| {
        ["http", "https", "mailto", "tel"].iter().any(|safe| scheme.eq_ignore_ascii_case(safe))
    })
}

fn is_embedded_image(address: &str) -> bool {
    let kind = address.strip_prefix("data:image/").and_then(|rest| rest.split_once(';'));
    kind.is_some_and(|(kind, _)| ["png", "jpeg", "gif", "webp"].contains(&kind))
}

/// The opening and closing tags of a link. An image from elsewhere becomes one, as loading it would
/// tell that host who reads the document.
fn link_tags(address: &str, title: &str, image: bool) -> (String, &'static str) {
    if !is_safe_link(address) {
        return ("<span>".into(), "</span>");
    }
    let (address, title, label) = (escape(address), escape(title), if image { "Image: " } else { "" });
    (
        format!(r#"<a href="{address}" title="{title}" target="_blank" rel="noopener noreferrer">{label}"#),
        "</a>",
    )
}

pub fn blocks(source: &str) -> Vec<Block> {
    let options = Options::ENABLE_TABLES | Options::ENABLE_TASKLISTS | Options::ENABLE_STRIKETHROUGH;
    let (mut blocks, mut events, mut closers) = (Vec::new(), Vec::new(), Vec::new());
    let (mut depth, mut line, mut counted) = (0, 0, 0);
    for (event, range) in Parser::new_ext(source, options).into_offset_iter() {
        if depth == 0 && range.start > counted {
            line += source.as_bytes()[counted..range.start].iter().filter(|byte| **byte == b'\n').count();
            counted = range.start;
        }
        match event {
            Event::Start(_) => depth += 1,
            Event::End(_) => depth -= 1,
            _ => {}
        }
        let image = matches!(event, Event::Start(Tag::Image { .. }));
        events.push(match event {
            Event::Start(Tag::Image { ref dest_url, .. }) if is_embedded_image(dest_url) => {
                closers.push(Event::End(TagEnd::Image));
                event
            }
            Event::Start(
                Tag::Link { link_type, dest_url, title, .. } | Tag::Image { link_type, dest_url, title, .. },
            ) => {
                let scheme = if link_type == LinkType::Email { "mailto:" } else { "" };
                let (open, close) = link_tags(&format!("{scheme}{dest_url}"), &title, image);
                closers.push(Event::InlineHtml(close.into()));
                Event::InlineHtml(open.into())
            }
            Event::End(TagEnd::Link | TagEnd::Image) => closers.pop().unwrap_or(event),
            Event::Start(Tag::HtmlBlock) => Event::Html(r#"<p class="raw">"#.into()),
            Event::End(TagEnd::HtmlBlock) => Event::Html("</p>".into()),
            Event::InlineHtml(tag) if ["<br>", "<br/>", "<br />"].contains(&&*tag) => Event::HardBreak,
            Event::Html(text) | Event::InlineHtml(text) => Event::Text(text),
            Event::TaskListMarker(done) => {
                let state = if done { r#"checked aria-label="Done""# } else { r#"aria-label="Not done""# };
                Event::InlineHtml(format!(r#"<input type="checkbox" disabled {state}> "#).into())
            }
            other => other,
        });
        if depth == 0 {
            let mut html = String::new();
            html::push_html(&mut html, events.drain(..));
            // The page's policy forbids inline styles. In text, `<` is escaped, so this finds only tags.
            for cell in ["<th", "<td"] {
                html = html
                    .replace(&format!(r#"{cell} style="text-align: "#), &format!(r#"{cell} class="align-"#));
            }
            blocks.push(Block { line, html });
        }
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::blocks;

    fn render(source: &str) -> String {
        blocks(source).into_iter().map(|block| block.html).collect()
    }

    #[test]
    fn markup_in_a_document_stays_text() {
        assert_eq!(render("a <img src=x onerror=y()>"), "<p>a &lt;img src=x onerror=y()&gt;</p>\n");
        assert_eq!(
            render("<script>\ny()\n</script>"),
            "<p class=\"raw\">&lt;script&gt;\ny()\n&lt;/script&gt;</p>"
        );
    }

    #[test]
    fn only_harmless_schemes_become_links() {
        for address in [
            "javascript:y()",
            "JaVaScRiPt:y()",
            "java&#9;script:y()",
            "&#1;javascript:y()",
            "data:text/html,x",
            "vbscript:y",
        ] {
            assert_eq!(render(&format!("[a]({address})")), "<p><span>a</span></p>\n", "{address}");
            assert_eq!(render(&format!("![a]({address})")), "<p><span>a</span></p>\n", "{address}");
        }
        assert!(render("[a](https://example.org/\"x)").contains(r#"href="https://example.org/&quot;x""#));
        assert!(render("<a@example.org>").contains(r#"href="mailto:a@example.org""#));
    }

    #[test]
    fn only_embedded_images_load() {
        assert!(render("![a](data:image/png;base64,AAAA)").contains("<img "));
        assert!(render("![a](https://example.org/a.png)").ends_with(">Image: a</a></p>\n"));
    }

    #[test]
    fn blocks_know_their_lines() {
        let lines: Vec<usize> =
            blocks("# é\n\n- a\n- b\n\n\n---\nend").iter().map(|block| block.line).collect();
        assert_eq!(lines, [0, 2, 6, 7]);
    }
}
