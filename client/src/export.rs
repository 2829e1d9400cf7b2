//! A document as a file, or on paper.

use crate::editor::{MARKDOWN, file_extension};
use crate::{browser, markdown};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    /// With the usual extension of the document's programming language, if it has one.
    Text,
    Markdown,
    Html,
}

pub fn body_html(language: &str, text: &str) -> String {
    match language {
        MARKDOWN => markdown::blocks(text).into_iter().map(|block| block.html).collect(),
        _ => format!("<pre class=\"source\">\n{}</pre>", markdown::escape(text)),
    }
}

pub fn download(format: Format, title: &str, language: &str, text: &str) {
    let stem = title.replace(|c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c), " ");
    let save = |extension: &str, media_type, content: &str| {
        let stem = stem.trim().trim_end_matches(&format!(".{extension}"));
        browser::download(&format!("{stem}.{extension}"), media_type, content);
    };
    match format {
        Format::Text if language == MARKDOWN => save("txt", "text/plain", text),
        Format::Text => save(&file_extension(language), "application/octet-stream", text),
        Format::Markdown => save("md", "text/markdown", text),
        Format::Html => {
            let page = format!(
                "<!doctype html>\n<meta charset=\"utf-8\">\n\
                 <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
                 <meta http-equiv=\"Content-Security-Policy\" \
                 content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
                 <title>{}</title>\n<style>\nbody {{ max-width: 44rem; margin: 3rem auto; padding: 0 1rem }}\n{}</style>\n\
                 <article class=\"rendered\">\n{}</article>\n",
                markdown::escape(title),
                include_str!("../../static/styles/rendered.css"),
                body_html(language, text),
            );
            save("html", "text/html", &page);
        }
    }
}
