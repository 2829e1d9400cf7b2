//! Finds the edits that other tabs left in storage, and sees that they are delivered.

use std::rc::Rc;

use super::journal::revive;
use super::{Purpose, Remedy, Session, State};
use crate::browser;
use crate::storage::strands::{self, Header};
use crate::storage::{StorageError, recovered};

const PERIOD_SECONDS: u32 = 5;
/// A strand that has not been written for this long may belong to a closed tab.
const QUIET_MS: u64 = 5000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    All,
    Quiet,
}

#[derive(Default)]
pub(super) struct Sweep {
    pub couriers: Vec<Session>,
    running: u32,
    seconds: u32,
    /// The server has turned away the edits that a view link found waiting.
    refused: bool,
}

fn is_quiet(header: &Header) -> bool {
    browser::now().abs_diff(header.written) >= QUIET_MS
}

impl Session {
    /// Whether a courier has nothing left to do.
    pub fn has_delivered(&self) -> bool {
        self.read(|state| {
            let sweep = &state.sweep;
            state.nebula.is_saved()
                && state.journal.is_settled()
                && sweep.couriers.is_empty()
                && sweep.running == 0
        })
    }

    /// Called every second.
    pub(super) fn sweep_if_due(&self) {
        let is_refused = |courier: &Session| courier.0.purpose == Purpose::Courier && courier.is_halted();
        let too_large = |courier: &Session| {
            !is_refused(courier)
                && courier.view().problem.is_some_and(|problem| problem.remedy == Remedy::Shorten)
        };
        let (finished, due) = self.with(|state| {
            let sweep = &mut state.sweep;
            let finished: Vec<Session> = sweep
                .couriers
                .extract_if(.., |courier| {
                    courier.has_delivered() || too_large(courier) || is_refused(courier)
                })
                .collect();
            sweep.refused |= finished.iter().any(is_refused);
            sweep.seconds += 1;
            (finished, sweep.running == 0 && sweep.seconds.is_multiple_of(PERIOD_SECONDS))
        });
        if finished.iter().any(is_refused) {
            let news = "This browser holds edits that the server has turned away. To get them, open this document from the list of all documents.";
            self.update(|state| state.refusal = Some(news.into()));
        }
        for courier in &finished {
            // Only the user can shorten what the server has no room for.
            if let Some(strand) =
                courier.read(|state| state.journal.own.clone()).filter(|_| too_large(courier))
            {
                self.update(|state| {
                    state.set_aside(courier.text(), false);
                    state.journal.cover(strand);
                    state.journal.renew();
                });
            }
            courier.close();
        }
        if due || !finished.is_empty() {
            self.spawn(async |session| session.sweep(Scope::Quiet).await);
        }
    }

    pub(super) async fn sweep(&self, scope: Scope) {
        if matches!(self.0.purpose, Purpose::StrandCourier(_)) {
            return;
        }
        self.with(|state| state.sweep.running += 1);
        // What cannot be read now stays in storage, for the next sweep.
        drop(self.sweep_strands(scope).await);
        drop(self.deliver_beside_view().await);
        drop(self.find_copies().await);
        self.update(|state| state.sweep.running -= 1);
    }

    async fn sweep_strands(&self, scope: Scope) -> Result<(), StorageError> {
        let headers = strands::headers(&self.read(|state| state.access.shelf())).await?;
        self.with(|state| {
            // Somebody has emptied the store, and no event has said so.
            let has_only_copy = state.nebula.is_waiting() || !state.recovered.is_empty();
            if headers.is_empty() && has_only_copy && state.journal.has_written_all() {
                state.store_again();
            }
        });
        for header in headers {
            let (own, position) = self.read(|state| {
                let own = state.journal.own.as_ref().is_some_and(|own| own.key == header.key);
                (own || state.journal.covers(&header), state.nebula.position())
            });
            let quiet = is_quiet(&header);
            match position {
                Some(position) if !own && (quiet || scope == Scope::All) => {
                    if header.waiting || header.position.version > position.version {
                        self.take_over(&header, quiet).await?;
                    } else {
                        self.with(|state| state.journal.cover(header));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    async fn take_over(&self, header: &Header, quiet: bool) -> Result<(), StorageError> {
        let purpose = Purpose::StrandCourier(header.key.clone());
        if self.read(|state| state.sweep.couriers.iter().any(|courier| courier.0.purpose == purpose)) {
            return Ok(());
        }
        let Some((header, records)) = strands::read(&header.key).await? else { return Ok(()) };
        let other = revive(self.read(|state| state.profile.author), &records);
        let needs_courier = self.update(|state| {
            let Some(other) = other else {
                // Records whose snapshot another tab deleted. What they add to this site is all there is to save.
                if records.iter().all(|record| state.nebula.handle_record(record).is_ok())
                    && state.nebula.is_saved()
                {
                    state.journal.cover(header);
                }
                return false;
            };
            if let Some(black) = other.black_record() {
                drop(state.nebula.handle_record(&black));
            }
            let behind = header.position.version <= state.nebula.ledger().position().version;
            if behind && state.nebula.covers(&other) {
                state.journal.cover(header);
                return false;
            }
            // It is in another epoch or another history, so only the log can bring it here.
            quiet && state.link.caught_up && !state.closed
        });
        if needs_courier {
            let entry = self.read(|state| state.access.entry.clone());
            let courier = Session::open(self.id(), purpose, Some(entry));
            self.with(|state| state.sweep.couriers.push(courier));
        }
        Ok(())
    }

    /// A view link cannot deliver the edits that this browser made with a greater key, so a courier does.
    async fn deliver_beside_view(&self) -> Result<(), StorageError> {
        let is_called_for = |state: &State| {
            let (access, sweep) = (&state.access, &state.sweep);
            access.viewing
                && access.entry.can_edit()
                && state.link.caught_up
                && sweep.couriers.is_empty()
                && !sweep.refused
        };
        if self.read(is_called_for) {
            let headers = strands::headers(&strands::shelf(self.id(), false)).await?;
            if headers.iter().any(|header| header.waiting && is_quiet(header)) && self.read(is_called_for) {
                let courier = Session::open(self.id(), Purpose::Courier, None);
                self.with(|state| state.sweep.couriers.push(courier));
            }
        }
        Ok(())
    }

    /// Other tabs and couriers set texts aside too, and deal with them.
    async fn find_copies(&self) -> Result<(), StorageError> {
        let stored = recovered::list(self.id()).await?;
        self.with(|state| {
            if !state.journal.holds_copies()
                && !state.recovered.iter().map(|copy| &copy.key).eq(stored.iter().map(|copy| &copy.key))
            {
                state.recovered = stored.into_iter().map(Rc::new).collect();
            }
        });
        Ok(())
    }
}
