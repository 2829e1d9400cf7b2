//! Revision histories, as lists of paragraphs.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;

use crate::trace::{Patch, Trace};

const SYNTHETIC_REVISIONS: usize = 40_000;
const SYNTHETIC_BYTES: usize = 150_000;

pub struct Workload {
    pub name: &'static str,
    pub flatten_every: usize,
    /// Every paragraph that ever occurs.
    pub paragraphs: Vec<String>,
    /// Indexes into `paragraphs`.
    pub revisions: Vec<Vec<u32>>,
    pub end_text: String,
}

impl Workload {
    pub fn recorded(file: &Path) -> Result<Workload> {
        let (trace, mut text) = (Trace::read(file)?, ropey::Rope::new());
        let (mut paragraphs, mut known, mut revisions) = (Vec::new(), HashMap::new(), Vec::new());
        for transaction in &trace.txns {
            for Patch(at, deleted, inserted, ..) in &transaction.patches {
                text.remove(*at..at + deleted);
                text.insert(*at, inserted);
            }
            let index = |line: &str| {
                *known.entry(line.to_owned()).or_insert_with(|| {
                    paragraphs.push(line.to_owned());
                    paragraphs.len() as u32 - 1
                })
            };
            revisions.push(text.to_string().split_inclusive('\n').map(index).collect());
        }
        Ok(Workload {
            name: "awesome-revisions",
            flatten_every: 100,
            paragraphs,
            revisions,
            end_text: trace.end_content,
        })
    }

    /// Made up, at the scale of the paper's largest page. Of its edits, 1 in 100 blanks the page and
    /// 1 in 5 defaces a paragraph; the next revision reverts either.
    pub fn synthetic() -> Workload {
        let random = &mut fastrand::Rng::with_seed(2009);
        let vocabulary: Vec<String> =
            (0..5000).map(|_| (0..random.usize(2..9)).map(|_| random.lowercase()).collect()).collect();
        let words = |random: &mut fastrand::Rng, count| {
            (0..count).map(|_| format!("{} ", vocabulary[random.usize(..5000)])).collect::<String>()
        };
        let (mut paragraphs, mut revisions, mut page) = (Vec::<String>::new(), Vec::new(), Vec::<u32>::new());
        while revisions.len() < SYNTHETIC_REVISIONS {
            let bytes: usize = page.iter().map(|index| paragraphs[*index as usize].len()).sum();
            let (at, fresh) = (random.usize(..page.len().max(1)), paragraphs.len() as u32);
            let goal =
                (2 * SYNTHETIC_BYTES * (revisions.len() + 100) / SYNTHETIC_REVISIONS).min(SYNTHETIC_BYTES);
            match random.usize(..100) {
                _ if bytes < goal => {
                    let count = random.usize(20..120);
                    paragraphs.push(words(random, count) + "\n");
                    page.insert(at, fresh);
                }
                0 => revisions.push(Vec::new()),
                1..=2 => _ = page.remove(at),
                kind => {
                    let mut old: Vec<&str> = paragraphs[page[at] as usize].split_inclusive(' ').collect();
                    let (start, count) = (random.usize(..old.len()), random.usize(..6));
                    let new = words(random, count);
                    old.splice(start..(start + random.usize(..6)).min(old.len() - 1), [new.as_str()]);
                    paragraphs.push(old.concat());
                    let original = std::mem::replace(&mut page[at], fresh);
                    if kind <= 22 {
                        revisions.push(page.clone());
                        page[at] = original;
                    }
                }
            }
            revisions.push(page.clone());
        }
        let end_text = page.iter().map(|index| paragraphs[*index as usize].as_str()).collect();
        Workload { name: "synthetic", flatten_every: 1000, paragraphs, revisions, end_text }
    }
}
