//! Works out which version a save was made from. Only its text can tell.
//!
//! It is the version from which the save takes the least work. Going to a place costs most, then typing, and
//! deleting a paragraph little more than deleting a word. So a save that has others' latest words is taken to
//! have seen all, and may delete their earlier ones.

use std::collections::BTreeMap;

use super::{Step, Versions};
use crate::delta::{Delta, Edit, split_chars};

/// What one more place to edit costs, in typed characters.
const PLACE: f64 = 8.0;
/// Deleting up to so many characters costs the same, or the shorter of two old words would seem the likelier.
const WORD: usize = 8;
/// An older version must spare this much work if it was only a moment in somebody's typing, which few editors
/// will have loaded.
const FLEETING: f64 = 5.0;
const MOMENT_MS: u64 = 1000;
/// But a tool may have read any version of the last seconds.
const TOOL_AT_WORK_MS: u64 = 3000;
/// Among older versions, a wrong guess should repeat others' words rather than delete them.
const CAUTION: f64 = 2.5;
/// So many versions are compared at first, and then as many around the best, and so on.
const SAMPLES: usize = 12;
/// A text with less than one in so many of a version's letters was not made from it.
const LEAST_SHARE: usize = 4;

#[derive(Clone, Copy, Default)]
struct Work {
    plain: f64,
    /// Here only letters count as typed, since two people often start with the same space or bracket.
    cautious: f64,
    is_related: bool,
}

fn letters(text: &str) -> usize {
    text.chars().filter(|c| c.is_alphanumeric()).count()
}

/// How many letters of a word such as `note-17` are at the start of `chars`.
fn rest_of_word(chars: impl Iterator<Item = char>) -> usize {
    chars.take(32).take_while(char::is_ascii_graphic).filter(char::is_ascii_alphanumeric).count()
}

fn work(old: &str, new: &str) -> Work {
    let mut work = Work::default();
    let mut deleted_letters = 0;
    let mut rest = old;
    let mut passed = 0;
    for Edit { range, text } in Delta::between(old, new).in_whole_words(old, |_| true).edits() {
        let (kept, from_here) = split_chars(rest, range.start - passed);
        let (deleted, behind) = split_chars(from_here, range.len());
        // To go on behind a word is less work than to type that word again.
        let going = if work.plain > 0.0 { PLACE.min((range.start - passed) as f64 / 4.0) } else { PLACE };
        rest = behind;
        passed = range.end;
        let is_within_word =
            [deleted, text].iter().all(|side| !side.is_empty() && !side.contains([' ', '\n']));
        let around = match is_within_word {
            true => rest_of_word(kept.chars().rev()) + rest_of_word(behind.chars()),
            false => 0,
        };
        let deleting =
            if range.is_empty() { 0.0 } else { 2.0 + 2.0 * ((range.len() + around).max(WORD) as f64).ln() };
        work.plain += going + (text.chars().count() + around) as f64 + deleting;
        work.cautious += going + (letters(text) + around) as f64 + CAUTION * deleting;
        deleted_letters += letters(deleted);
    }
    let all_letters = letters(old);
    work.is_related = LEAST_SHARE * (all_letters - deleted_letters) >= all_letters;
    work
}

impl Versions {
    pub(super) fn origin_of(&self, saved: &str, now: u64) -> Step {
        let newest = self.newest();
        let last_text = self.last_text();
        let mut older = Vec::from_iter(self.versions.iter().map(|version| version.step));
        older.pop();
        if older.is_empty() || saved == last_text {
            return newest;
        }
        if self.keeps_last_save(&Delta::between(&last_text, saved)) {
            older.retain(|step| *step >= self.last_origin);
        }
        let mut tried = self.compare(&older, saved);
        tried.retain(|_, work| work.is_related);
        let from_newest = work(&last_text, saved).plain;
        let margin = |step| if self.was_fleeting(step, now) { FLEETING } else { 0.0 };
        let is_stale = tried.iter().any(|(step, work)| work.plain + margin(*step) < from_newest);
        if is_stale { most_cautious(&tried).unwrap_or(newest) } else { newest }
    }

    fn was_fleeting(&self, step: Step, now: u64) -> bool {
        let Some([before, _, after]) = self.versions.windows(3).find(|three| three[1].step == step) else {
            return false;
        };
        let is_past = now.saturating_sub(after.written) > TOOL_AT_WORK_MS;
        step != self.last_origin && is_past && after.written.abs_diff(before.written) < MOMENT_MS
    }

    /// Whether `changes` to the newest version leave the last save's standing. Then they come from that
    /// save's buffer or a later one.
    fn keeps_last_save(&self, changes: &Delta) -> bool {
        let newest = self.newest();
        let mut at = 0;
        for piece in &self.pieces {
            let range = at..at + piece.chars_in(newest);
            at = range.end;
            if !piece.is_fresh || !piece.is_in(newest) {
                continue;
            }
            let is_undone = match range.is_empty() {
                true => changes.edits().iter().any(|edit| edit.range.start.abs_diff(at) <= edit.text.len()),
                false => 2 * range.clone().filter(|at| changes.deletes(*at)).count() > range.len(),
            };
            if is_undone {
                return false;
            }
        }
        true
    }

    /// The work from some of the `steps`, among them the best. It grows with the distance from that one.
    fn compare(&self, mut steps: &[Step], saved: &str) -> BTreeMap<Step, Work> {
        let mut tried = BTreeMap::new();
        loop {
            let stride = steps.len().div_ceil(SAMPLES).max(1);
            let likely = steps.iter().filter(|step| **step == self.last_origin);
            for step in steps.iter().step_by(stride).chain(steps.last()).chain(likely) {
                tried.entry(*step).or_insert_with(|| work(&self.text_in(*step), saved));
            }
            let best = most_cautious(&tried).and_then(|best| steps.binary_search(&best).ok());
            match best {
                Some(best) if stride > 1 => {
                    steps = &steps[best.saturating_sub(stride)..steps.len().min(best + stride + 1)];
                }
                _ => return tried,
            }
        }
    }
}

/// Of equals, the oldest.
fn most_cautious(tried: &BTreeMap<Step, Work>) -> Option<Step> {
    tried.iter().min_by(|(_, a), (_, b)| a.cautious.total_cmp(&b.cautious)).map(|(step, _)| *step)
}
