//! Keeps a lone `$$` without a partner from swallowing the rest of the document.
//!
//! comrak begins a block of maths at a line that is only `$$`, and ends it only at another. People also put
//! one of the two beside the formula, or have not got to the second yet. Then the lone one gets a no-break
//! space, so that the formula is read as part of a paragraph.

use std::borrow::Cow;

pub fn guard_lone_fences(source: &str) -> Cow<'_, str> {
    let mut ends = unpartnered_fences(source).into_iter().peekable();
    if ends.peek().is_none() {
        return source.into();
    }
    let mut guarded = String::new();
    let mut done = 0;
    for end in ends {
        guarded += &source[done..end];
        guarded.push('\u{a0}');
        done = end;
    }
    (guarded + &source[done..]).into()
}

#[derive(Clone, Copy)]
enum Open<'a> {
    Nothing,
    /// With the marks that close it.
    Code(&'a str),
    /// With where its lone `$$` ends.
    Block(usize),
    /// By a `$$` beside other text. It lasts no longer than its paragraph.
    Span,
}

/// The quotes and list items that are open, as far as the lines' marks tell.
#[derive(Default)]
struct Holders {
    quotes: usize,
    /// The column at which each item's content starts, from the outermost.
    items: Vec<usize>,
}

impl Holders {
    /// Whether `line` is still in all of them.
    fn hold(&self, line: &str) -> bool {
        let (lead, rest) = split_lead(line);
        let is_indented =
            rest.trim().is_empty() || self.items.last().is_none_or(|item| *item <= advance(0, lead));
        is_indented && lead.matches('>').count() >= self.quotes
    }

    /// Moves on to `line`, and gives what follows its marks.
    fn enter<'a>(&mut self, line: &'a str, follows_paragraph: bool) -> &'a str {
        let (lead, mut rest) = split_lead(line);
        // A paragraph's further lines need not repeat the marks of what holds it.
        if follows_paragraph && is_prose(rest) && lead.matches('>').count() <= self.quotes {
            return rest.trim();
        }
        let mut column = advance(0, lead);
        if !rest.trim().is_empty() {
            self.items.retain(|item| *item <= column);
        }
        while let Some((mark, content)) = split_item_mark(rest) {
            column = advance(column, mark);
            self.items.push(column);
            let (lead, words) = split_lead(content);
            column = advance(column, lead);
            rest = words;
        }
        self.quotes = line[..line.len() - rest.len()].matches('>').count();
        rest.trim()
    }
}

/// Where each of them ends.
fn unpartnered_fences(source: &str) -> Vec<usize> {
    let mut found = Vec::new();
    let mut open = Open::Nothing;
    let mut end = 0;
    let mut holders = Holders::default();
    let mut follows_paragraph = false;
    for line in source.split_inclusive('\n') {
        let content_end = end + line.trim_end().len();
        end += line.len();
        let is_fenced = matches!(open, Open::Code(_) | Open::Block(_));
        let content = if is_fenced && holders.hold(line) {
            split_lead(line).1.trim()
        } else {
            // A block ends with its item or quote.
            if let Open::Block(opening) = open {
                found.push(opening);
            }
            if is_fenced {
                open = Open::Nothing;
            }
            holders.enter(line, follows_paragraph)
        };
        let is_alone = content == "$$";
        let is_odd = content.matches("$$").count() % 2 == 1;
        open = match open {
            Open::Code(marks) if content.starts_with(marks) && code_fence(content) == Some(content) => {
                Open::Nothing
            }
            Open::Block(_) if is_alone => Open::Nothing,
            Open::Block(opening) if content.contains("$$") => {
                found.push(opening);
                Open::Nothing
            }
            Open::Span if is_alone => {
                found.push(content_end);
                Open::Nothing
            }
            Open::Span if is_odd || content.is_empty() => Open::Nothing,
            Open::Nothing if is_alone => Open::Block(content_end),
            Open::Nothing if content.starts_with("$$") && is_odd => Open::Span,
            Open::Nothing => code_fence(content).map_or(Open::Nothing, Open::Code),
            unchanged => unchanged,
        };
        follows_paragraph = match open {
            Open::Code(_) => false,
            // If it is cut short, it is read as a paragraph.
            Open::Block(_) => !content.is_empty(),
            _ => is_prose(content),
        };
    }
    if let Open::Block(opening) = open {
        found.push(opening);
    }
    found
}

/// Whether what follows a line's indentation and quote marks begins no block but a paragraph.
fn is_prose(text: &str) -> bool {
    let text = text.trim();
    let is_rule_or_empty = text.chars().all(|c| "-*_= ".contains(c));
    let is_heading =
        text.starts_with('#') && text.trim_start_matches('#').chars().next().is_none_or(|c| c == ' ');
    let is_fence = text == "$$" || code_fence(text).is_some();
    !(is_rule_or_empty || is_heading || is_fence || split_item_mark(text).is_some())
}

/// A line's indentation and quote marks, and the rest.
fn split_lead(line: &str) -> (&str, &str) {
    line.split_at(line.len() - line.trim_start_matches([' ', '\t', '>']).len())
}

/// A list item's mark with the spaces behind it, and the rest.
fn split_item_mark(text: &str) -> Option<(&str, &str)> {
    let unnumbered = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let marks: &[char] = if unnumbered.len() < text.len() { &['.', ')'] } else { &['-', '*', '+'] };
    let spaced = unnumbered.strip_prefix(marks)?;
    let content = spaced.trim_start_matches([' ', '\t']);
    (content.len() < spaced.len()).then(|| text.split_at(text.len() - content.len()))
}

/// The column that `marks` lead to from `column`, with a tab stop at every fourth.
fn advance(column: usize, marks: &str) -> usize {
    marks.bytes().fold(column, |column, byte| if byte == b'\t' { column / 4 * 4 + 4 } else { column + 1 })
}

fn code_fence(content: &str) -> Option<&str> {
    let mark = content.chars().next().filter(|mark| "`~".contains(*mark))?;
    let info = content.trim_start_matches(mark);
    let marks = &content[..content.len() - info.len()];
    (marks.len() >= 3 && !info.contains('`')).then_some(marks)
}
