//! What is searched for, and how well a document fits it.

use std::collections::HashSet;

use memchr::memmem::Finder;

use super::fold::fold;
use super::searchable::Searchable;
use crate::failure::Failure;

const LONGEST_QUERY: usize = 1000;
/// More mentions than this make a document no better.
const COUNTED: usize = 8;

pub struct Query {
    /// A document must have them all: each word, and whatever stands in double quotes.
    terms: Vec<Finder<'static>>,
    /// The terms in a row.
    phrase: Finder<'static>,
}

pub struct Fit {
    pub score: usize,
    /// Where in the folded body to take the snippet.
    pub offset: usize,
}

fn finder(text: &str) -> Finder<'static> {
    Finder::new(text).into_owned()
}

fn starts_word(text: &str, offset: usize) -> bool {
    // Chinese, Japanese and Thai have no spaces, so there any place will do.
    !text[..offset].ends_with(|before: char| before.is_alphanumeric() && before < '\u{e00}')
}

/// 0 if `text` lacks the term, and more if it starts a word than if it only stands within one.
fn presence(term: &Finder, text: &str) -> usize {
    let weight = |offset| if starts_word(text, offset) { 4 } else { 1 };
    term.find_iter(text.as_bytes()).take(COUNTED).map(weight).max().unwrap_or(0)
}

impl Query {
    /// `None` if there is nothing to search for.
    pub fn parse(written: &str) -> Result<Option<Query>, Failure> {
        if written.chars().count() > LONGEST_QUERY {
            return Err(Failure::invalid(format!("A search may have up to {LONGEST_QUERY} characters.")));
        }
        let folded = fold(written);
        let mut terms = Vec::new();
        let mut rest = folded.trim();
        while !rest.is_empty() {
            let quoted = rest.strip_prefix('"').and_then(|after| after.split_once('"'));
            let (term, after) = match quoted {
                Some((phrase, after)) if !phrase.trim().is_empty() => (phrase.trim(), after),
                _ => rest.split_once(' ').unwrap_or((rest, "")),
            };
            terms.push(term);
            rest = after.trim_start();
        }
        let phrase = finder(&terms.join(" "));
        let mut seen = HashSet::new();
        let terms = Vec::from_iter(terms.into_iter().filter(|term| seen.insert(*term)).map(finder));
        Ok((!terms.is_empty()).then_some(Query { terms, phrase }))
    }

    /// The most work that a text of this length takes, in the unit of [`super::pace`]. A pass for one term is
    /// many times as fast as folding.
    pub fn cost(&self, bytes: usize) -> usize {
        (self.terms.len() + 1) * bytes / 32
    }

    /// A name counts most, then a title or a path, then the phrase in the text, and then how often the words come.
    pub fn fit(&self, Searchable { name, title_and_path, body, .. }: &Searchable) -> Option<Fit> {
        let (mut score, mut offset) = (0, None);
        for term in &self.terms {
            let in_heading = 12 * presence(term, name) + 8 * presence(term, title_and_path);
            let mentions = Vec::from_iter(term.find_iter(body.as_bytes()).take(COUNTED));
            if in_heading == 0 && mentions.is_empty() {
                return None;
            }
            let words = Vec::from_iter(mentions.iter().copied().filter(|offset| starts_word(body, *offset)));
            score += in_heading + 2 * words.len() + if words.is_empty() { 0 } else { 4 };
            offset = offset.or(words.first().or(mentions.first()).copied());
        }
        if name.as_bytes() == self.phrase.needle() {
            score += 100;
        }
        if self.phrase.needle().len() > self.terms[0].needle().len()
            && let Some(phrase) = self.phrase.find(body.as_bytes())
        {
            score += 24 * self.terms.len();
            offset = Some(phrase);
        }
        Some(Fit { score, offset: offset.unwrap_or(0) })
    }
}
