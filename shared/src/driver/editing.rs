//! The steps of one edit, and their order.

use crate::diff::{self, Replacement};
use crate::error::CARRIAGE_RETURN;
use crate::sync::{Author, Nebula, Person};
use crate::{Error, Text};

/// Makes all the `changes`, or none. They are in order, in the positions before any of them.
pub(super) fn edit(
    nebula: &mut Nebula,
    changes: &[Replacement],
    signer: Option<(Author, &Person)>,
    limit: usize,
) -> Result<(), Error> {
    let replica = nebula.replica();
    check(changes, replica.text())?;
    let room = limit.saturating_sub(replica.len_bytes());
    let added: usize = changes.iter().map(|change| change.text.len()).sum();
    // Counting costs as much as there is to remove, so it waits until it matters.
    let removed =
        || changes.iter().map(|change| replica.text().slice(change.range.clone()).len()).sum::<usize>();
    if added > room && added > room + removed() {
        return Err(Error::TooLarge { limit });
    }

    // The document records its authors' names, for history and for author colours.
    let signature = signer.map(|(author, person)| (author.property_key(), person.property_value()));
    let signature = signature.as_ref().map(|(key, value)| (key.as_str(), value.as_str()));
    let signature = signature.filter(|&(key, value)| {
        replica.property(key) != Some(value) && added + key.len() + value.len() <= room
    });
    nebula.edit_all(signature, &diff::deletes_first(changes))
}

/// Refuses all that the replica would, before any part of the edit is made.
fn check(changes: &[Replacement], text: &Text) -> Result<(), Error> {
    let mut earliest = 0;
    for Replacement { range, text: inserted } in changes {
        if range.start < earliest || range.end < range.start || range.end > text.len() {
            return Err(Error::OutOfRange);
        }
        if inserted.contains('\r') {
            return Err(CARRIAGE_RETURN);
        }
        earliest = range.end;
    }
    Ok(())
}

/// Adds whatever only `shown` has, and deletes nothing.
pub(super) fn adopt_surplus(nebula: &mut Nebula, shown: &Text) -> Result<(), Error> {
    let mut restored = 0;
    for edit in diff::scalars(&shown.to_string(), &nebula.replica().text().to_string()) {
        let at = edit.range.start + restored;
        nebula.edit(at..at, &shown.slice(edit.range).replace('\r', "\n"))?;
        restored += edit.text.chars().count();
    }
    Ok(())
}
