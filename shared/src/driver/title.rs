//! What to call a document that has been given no title.

use crate::Replica;

/// How many characters are read: few as a rule, as the page asks at every keystroke.
const FIRST_WORDS: usize = 160;
const PAST_MARKUP: usize = 4000;

pub(super) fn display_title(replica: &Replica) -> String {
    title_of(replica).unwrap_or_else(|| "Untitled".into())
}

/// A document's title, or failing that the one in its front matter, or else its first words.
pub fn title_of(replica: &Replica) -> Option<String> {
    let given = replica.property("title").map(str::trim).filter(|title| !title.is_empty());
    let start = replica.text().slice(0..FIRST_WORDS);
    let is_markdown = replica.property("language").is_none_or(|language| language == "Markdown");
    let title = match given {
        Some(title) => Some(title.to_owned()),
        None if !is_markdown => first_words(start.lines()),
        None if start.trim_start().starts_with(['-', '<', '!', '[']) => {
            markdown_title(&replica.text().slice(0..PAST_MARKUP))
        }
        None => markdown_title(&start),
    };
    title.map(|title| title.chars().take(80).collect())
}

fn first_words<'a>(lines: impl Iterator<Item = &'a str>) -> Option<String> {
    lines
        .map(|line| line.trim_start_matches(['#', ' ']).trim())
        .find(|line| !line.is_empty())
        .map(str::to_owned)
}

/// Notes often open with front matter or a table of contents, and a README with comments, tags and badges.
fn markdown_title(text: &str) -> Option<String> {
    let lines: Vec<&str> = text.lines().collect();
    let (front_matter, body) = lines.split_at(front_matter_length(&lines));
    let stated = front_matter.iter().filter_map(|line| line.strip_prefix("title:"));
    let body = without_tags(&body.join("\n"));
    let words =
        body.lines().map(|line| line.trim_start_matches(['>', ' '])).filter(|line| !is_only_markup(line));
    first_words(stated.map(|title| title.trim().trim_matches(['"', '\''])))
        .or_else(|| words.map(without_marks).find_map(|line| first_words(line.lines())))
}

/// A rule, a table of contents, or what opens an alert or a box.
fn is_only_markup(line: &str) -> bool {
    let line = line.trim();
    let is_alert = line.starts_with("[!") && line.ends_with(']') && !line.contains(' ');
    line == "---" || line.eq_ignore_ascii_case("[toc]") || is_alert || line.starts_with(":::")
}

/// A line without its images, its links' addresses, and its commonest marks.
fn without_marks(line: &str) -> String {
    let mut line = line.to_owned();
    while let Some(middle) = line.find("](") {
        let Some(start) = line[..middle].rfind('[') else { break };
        let end = line[middle..].find(')').map_or(line.len(), |length| middle + length + 1);
        line = match line[..start].strip_suffix('!') {
            Some(before_image) => [before_image, &line[end..]].concat(),
            None => [&line[..start], &line[start + 1..middle], &line[end..]].concat(),
        };
    }
    ["**", "~~", "`"].iter().fold(line, |line, mark| line.replace(mark, ""))
}

/// In lines, with both fences. Its first line must be a setting, such as `key: value`.
fn front_matter_length(lines: &[&str]) -> usize {
    let is_key = |key: &str| !key.is_empty() && key.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
    let is_setting =
        |(key, value): (&str, &str)| is_key(key) && value.chars().next().is_none_or(char::is_whitespace);
    let [opening, first, rest @ ..] = lines else { return 0 };
    if opening.trim_end() != "---" || !first.split_once(':').is_some_and(is_setting) {
        return 0;
    }
    rest.iter().position(|line| matches!(line.trim_end(), "---" | "...")).map_or(0, |closing| closing + 3)
}

fn without_tags(mut text: &str) -> String {
    let mut kept = String::new();
    while let Some((before, tag)) = text.split_once('<') {
        let is_tag = tag.starts_with(|c: char| c.is_ascii_alphabetic() || "/!".contains(c));
        let end = if tag.starts_with("!--") { "-->" } else { ">" };
        let Some((_, after)) = tag.split_once(end).filter(|_| is_tag) else { break };
        kept += before;
        text = after;
    }
    kept + text
}

#[cfg(test)]
mod tests {
    use super::markdown_title;

    #[test]
    fn markup_at_the_start_is_no_title() {
        for (text, title) in [
            ("---\nk: v\n---\n# Plan", "Plan"),
            ("---\ntags: [a]\ntitle: \"Budget: 2027\"\n---\n# Plan", "Budget: 2027"),
            ("---\n\nAfter a rule\n\n---", "After a rule"),
            ("<!-- a > b\nmore -->\n<div align=\"center\">\n\n# Tides", "Tides"),
            ("<h1 align=center>Tides</h1>", "Tides"),
            ("[TOC]\n\n[![Build](a.svg)](ci)\n![Logo](b.png)\n\nTides", "Tides"),
            ("<3 is less > more", "<3 is less > more"),
            ("---\nhttps://example.org\n---\nPlan", "https://example.org"),
            ("# **Team** [notes](https://example.org) [![CI](a.svg)](ci)", "Team notes"),
            ("- milk", "- milk"),
            ("> [!NOTE]\n> Read this", "Read this"),
            (":::info\nRead this\n:::", "Read this"),
        ] {
            assert_eq!(markdown_title(text).as_deref(), Some(title), "{text:?}");
        }
    }
}
