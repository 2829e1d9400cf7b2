//! What actions do to the text and to marks. Only the core makes a suggestion's edit, so it happens once.

use super::Occasion;
use crate::diff::{self, Replacement};
use crate::review::thread::says;
use crate::review::{Actor, Change, Declined, Location, Mark, State, Thread};
use crate::rope::count_chars;
use crate::sync::{Author, Entry, Person, Revision};
use crate::{Error, Op, Replica};

const OUTDATED: Declined =
    Declined::Conflict("The passage has changed since that was suggested, so the text was left as it is.");
const BUILT_UPON: Declined =
    Declined::Conflict("The accepted words have changed since, so the text was left as it is.");
const TOO_LARGE: Declined = Declined::TooLarge("That would take the document past its size limit.");

pub(super) struct Editing<'a> {
    occasion: &'a Occasion<'a>,
    person: &'a Person,
    /// The ledger's text with the edits so far, once there is one.
    fork: Option<Replica>,
    ops: Vec<Op>,
}

impl<'a> Editing<'a> {
    pub fn new(occasion: &'a Occasion<'a>, actor: &'a Actor) -> Editing<'a> {
        Editing { occasion, person: &actor.person, fork: None, ops: Vec::new() }
    }

    fn replica(&self) -> &Replica {
        self.fork.as_ref().unwrap_or(self.occasion.ledger.replica())
    }

    fn locate(&self, mark: Option<&Mark>) -> Option<Location> {
        mark?.locate(self.replica().tree(), self.occasion.ledger.position())
    }

    /// Does what goes with a `change` that the rules have let through. Gives the thread's new mark, if any.
    pub fn follow(
        &mut self,
        change: &Change,
        before: Option<&Thread>,
        after: &Thread,
        mark: Option<&Mark>,
    ) -> Result<Option<Mark>, Declined> {
        let (quoted, proposed) = (after.quote.text(), after.replacement.as_deref().unwrap_or_default());
        match (change, before.map(|before| before.state)) {
            (Change::Comment(selected, _), None) | (Change::Suggest(selected, _), _) => {
                Ok(Some(selected.mark.clone()))
            }
            (Change::Accept(_), Some(State::Open)) => {
                let location = self.locate(mark).filter(|at| after.applies(self.replica().text(), at));
                self.replace(location.ok_or(OUTDATED)?.range.start, quoted, proposed).map(Some)
            }
            (Change::Reopen, Some(State::Accepted)) => {
                let location = self.locate(mark).filter(|at| says(self.replica().text(), at, proposed));
                self.replace(location.ok_or(BUILT_UPON)?.range.start, proposed, quoted).map(Some)
            }
            (Change::Move(selected), Some(state)) if state != State::Accepted => {
                Ok(self.is_better(&selected.mark, mark).then(|| selected.mark.clone()))
            }
            _ => Ok(None),
        }
    }

    /// Two people can each bring a passage back. The first place stays, as does one that was never lost.
    fn is_better(&self, offered: &Mark, held: Option<&Mark>) -> bool {
        let Some(new) = self.locate(Some(offered)).filter(|new| !new.is_detached) else { return false };
        self.locate(held).is_none_or(|old| {
            old.is_detached || (new.range.start <= old.range.start && old.range.end <= new.range.end)
        })
    }

    /// Makes the `old` words at `start` say `new`, and marks those.
    fn replace(&mut self, start: usize, old: &str, new: &str) -> Result<Mark, Declined> {
        let Occasion { ledger, site, max_document_bytes, .. } = *self.occasion;
        if new.len() > old.len() && self.replica().len_bytes() + new.len() - old.len() > max_document_bytes {
            return Err(TOO_LARGE);
        }
        let fork = self.fork.get_or_insert_with(|| ledger.fork(site));
        // The least change keeps others' carets and marks within the passage.
        for Replacement { range, text } in diff::rewriting(old, new).into_iter().rev() {
            let ops =
                fork.edit(start + range.start..start + range.end, text).map_err(|_: Error| TOO_LARGE)?;
            self.ops.extend_from_slice(ops);
        }
        Ok(Mark::new(fork.tree(), ledger.position(), start..start + count_chars(new)))
    }

    pub fn into_entry(mut self) -> Option<Vec<u8>> {
        let mut fork = self.fork.filter(|_| !self.ops.is_empty())?;
        let Occasion { author, time, .. } = *self.occasion;
        // History shows an author by the name that the document records.
        if author != Author::NOBODY && Person::of(author, &fork).is_none() {
            self.ops.extend(fork.set_property(&author.property_key(), &self.person.property_value()));
        }
        let mut revision = Revision { time: time / 1000, edits: Vec::new() };
        self.ops.into_iter().for_each(|op| revision.push(author, op));
        Some(Entry::Edits(revision).encode())
    }
}
