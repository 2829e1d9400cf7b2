//! History for people: keystrokes merged into revisions, and what each revision changed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Author, Ledger, Revision};
use crate::{Delete, Disambiguator, Error, Name, Op};

/// A property whose key starts with this names the version at which it was set.
pub const VERSION_PREFIX: &str = "version:";

/// A revision ends when someone starts typing after this many seconds,
const PAUSE: u64 = 10;
/// unless it already has this many authors;
const CROWD: usize = 4;
/// when it has lasted this many seconds;
const LONGEST: u64 = 60;
/// and before a deletion of this many atoms, so that history shows what an accident removed.
const LARGE_DELETE: u32 = 24;

/// Merges one epoch's entries into the steps of its history, with operations joined into runs.
///
/// Later entries change only the last step, so the index of a step stays the same.
pub fn merge_revisions(entries: Vec<Revision>) -> Vec<Revision> {
    let (mut merged, mut open) = (Vec::new(), OpenRevision::default());
    let mut last_seen = BTreeMap::new();
    for Revision { time, edits } in entries {
        for edit in edits {
            let paused =
                last_seen.insert(edit.author, time).is_none_or(|seen| time.saturating_sub(seen) > PAUSE);
            if (paused && open.deletes.len() < CROWD) || time.saturating_sub(open.began) > LONGEST {
                open.close(&mut merged);
            }
            for group in edit.ops.chunk_by(|a, b| matches!((a, b), (Op::Delete(_), Op::Delete(_)))) {
                let deleted = group.iter().fold(0u32, |sum, op| sum.saturating_add(op.atoms()));
                if matches!(group[0], Op::Delete(_)) && deleted >= LARGE_DELETE {
                    open.close(&mut merged);
                }
                group.iter().for_each(|op| open.add(time, edit.author, op));
                if matches!(&group[0], Op::Set(property) if property.key.starts_with(VERSION_PREFIX)) {
                    open.close(&mut merged);
                }
            }
        }
    }
    open.close(&mut merged);
    merged
}

/// An insert may move up to the chain that it carries on, and a delete may move to the end:
/// neither breaks causal order.
#[derive(Default)]
struct OpenRevision {
    began: u64,
    revision: Revision,
    /// For the name after each chain's last, the indexes of its edit and operation.
    chain_ends: BTreeMap<(Author, Disambiguator), (usize, usize)>,
    /// Has a key for every author.
    deletes: BTreeMap<Author, Vec<Delete>>,
}

impl OpenRevision {
    fn add(&mut self, time: u64, author: Author, op: &Op) {
        if self.deletes.is_empty() {
            self.began = time;
        }
        self.revision.time = time;
        let deletes = self.deletes.entry(author).or_default();
        match op {
            Op::Delete(delete) => deletes.push(*delete),
            Op::Set(_) => self.revision.push(author, op.clone()),
            Op::Insert(insert) => {
                let earlier = insert.continues().and_then(|_| self.chain_ends.remove(&(author, insert.name)));
                match earlier.map(|(edit, op)| &mut self.revision.edits[edit].ops[op]) {
                    Some(Op::Insert(chain)) => chain.text.push_str(insert.text()),
                    _ => self.revision.push(author, op.clone()),
                }
                let last = self.revision.edits.len() - 1;
                let at = earlier.unwrap_or((last, self.revision.edits[last].ops.len() - 1));
                self.chain_ends.insert((author, insert.name.plus(insert.len())), at);
            }
        }
    }

    fn close(&mut self, merged: &mut Vec<Revision>) {
        let OpenRevision { mut revision, deletes, .. } = std::mem::take(self);
        for (author, mut deletes) in deletes {
            deletes.sort_unstable_by_key(|delete| delete.first);
            let mut runs: Vec<Op> = deletes.into_iter().map(Op::Delete).collect();
            runs.dedup_by(|next, run| run.merge(next));
            runs.into_iter().for_each(|op| revision.push(author, op));
        }
        merged.extend((!revision.edits.is_empty()).then_some(revision));
    }
}

/// What a revision did to a [`Passage`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// Nothing.
    Kept,
    /// This author inserted it.
    Added(Author),
    /// This author deleted it.
    Removed(Author),
}

/// A stretch of the comparison of two texts.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Passage {
    /// What happened to it.
    pub change: Change,
    /// Its text.
    pub text: String,
}

impl Ledger {
    /// Applies a revision, and returns the text before and after it as one list of passages.
    pub fn compare_revision(&mut self, revision: &Revision) -> Result<Vec<Passage>, Error> {
        let before = self.replica.clone();
        self.apply_revision(revision)?;
        let mut deleters = BTreeMap::new();
        for edit in &revision.edits {
            deleters.extend(edit.ops.iter().filter_map(|op| match op {
                Op::Delete(delete) => Some((delete.first, edit.author)),
                _ => None,
            }));
        }
        let deleter =
            |name: Name| deleters.range(..=name).next_back().map_or(Author::NOBODY, |(_, author)| *author);

        let mut passages: Vec<Passage> = Vec::new();
        let mut push = |change, text: String| match passages.last_mut() {
            Some(last) if last.change == change => last.text.push_str(&text),
            _ => passages.push(Passage { change, text }),
        };
        for run in self.replica.tree.runs(0) {
            let mut known = 0;
            for old in before.tree.runs_named(run.first, run.len as u32) {
                if !old.tombstone {
                    let change =
                        if run.tombstone { Change::Removed(deleter(old.first)) } else { Change::Kept };
                    push(change, before.text.slice(old.position..old.position + old.len));
                }
                known += old.len;
            }
            if known < run.len && !run.tombstone {
                let (_, author) = self.authorship.stretch(run.first, Author::NOBODY);
                push(
                    Change::Added(author),
                    self.replica.text.slice(run.position + known..run.position + run.len),
                );
            }
        }
        Ok(passages)
    }
}
