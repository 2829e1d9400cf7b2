//! Brings marks that were made in an earlier epoch into the open one.
//!
//! A comment key may not read the log, so its site cannot do that itself. The core replays the log for it,
//! and the marks end up where they would be had they arrived at once.

use super::{Action, Actor, Budget, Id, Lookout, Mark, Reach, Selected, Watched};
use crate::Epoch;
use crate::sync::{Ledger, Position, Role};

/// Late marks, on their way through the log.
#[derive(Debug, Clone, Default)]
pub struct Carrier {
    /// Each with whether the log may still bring it further.
    late: Vec<(Selected, bool)>,
    lookout: Lookout,
    /// It must not look for words in past texts: where a mark ended up would tell whether a guess was right.
    is_blind: bool,
}

fn watched(late: &[(Selected, bool)]) -> Vec<Watched<'_>> {
    let numbered = (0..).map(Id).zip(late);
    numbered.map(|(id, (Selected { mark, quote }, _))| Watched { id, mark, quote }).collect()
}

impl Carrier {
    /// For the marks in the `actor`'s numbered actions.
    pub fn of(actor: &Actor, actions: &[(u64, Action)]) -> Carrier {
        let passages = actions.iter().filter_map(|(_, action)| action.selected()).cloned();
        Carrier { is_blind: actor.role < Role::Edit, ..Carrier::new(passages) }
    }

    pub(super) fn new(passages: impl Iterator<Item = Selected>) -> Carrier {
        Carrier { late: passages.map(|passage| (passage, true)).collect(), ..Carrier::default() }
    }

    /// The earliest epoch from which the log must still be replayed.
    pub fn first_epoch(&self) -> Option<Epoch> {
        self.late.iter().filter(|(_, has_hope)| *has_hope).map(|(late, _)| late.mark.epoch()).min()
    }

    /// The latest epoch that a mark is in.
    pub fn last_epoch(&self) -> Option<Epoch> {
        self.late.iter().map(|(late, _)| late.mark.epoch()).max()
    }

    /// The replay has reached the start of an epoch, with this ledger.
    pub fn begin_epoch(&mut self, ledger: &Ledger) {
        for (late, has_hope) in &mut self.late {
            *has_hope = !late.mark.is_behind(ledger.position());
        }
        if !self.is_blind {
            self.lookout.note(ledger.replica(), ledger.position(), &watched(&self.late));
        }
    }

    /// The ledger has all of an epoch's edits, and its flatten leads to `next`.
    pub fn end_epoch(&mut self, ledger: &Ledger, next: Position) {
        if !self.is_blind {
            self.look(ledger);
        }
        self.late.iter_mut().for_each(|(late, _)| late.mark.cross(ledger, next));
    }

    fn look(&mut self, ledger: &Ledger) {
        let mut watched = watched(&self.late);
        watched.retain(|each| !each.mark.awaits_atoms(ledger.replica().tree()));
        let findings =
            self.lookout.look(ledger.replica(), ledger.position(), &watched, Reach::Anywhere, Budget::SMALL);
        for (Id(index), mark) in findings.moved {
            self.late[index as usize].0.mark = mark;
        }
    }

    /// The marks in order, in the epoch of `ledger`. Where the log could not bring one, its quotation must do.
    pub(super) fn arrive(mut self, ledger: &Ledger) -> Vec<Mark> {
        let (replica, position) = (ledger.replica(), ledger.position());
        let is_detached =
            |mark: &Mark| mark.locate(replica.tree(), position).is_some_and(|at| at.is_detached);
        if self.late.iter().any(|(late, _)| is_detached(&late.mark)) {
            self.look(ledger);
        }
        let mut budget = Budget::SMALL;
        let arrive = |(late, _): (Selected, bool)| match late.mark.fits(position) {
            true => late.mark,
            false => late.quote.guess(replica, position, &mut budget),
        };
        self.late.into_iter().map(arrive).collect()
    }
}
