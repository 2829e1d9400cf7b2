//! Finds the keys and the strand to start from; or, while the store does not answer, says to go on without.

use std::mem;

use super::access::Access;
use super::config::{Config, Purpose};
use super::io::{Io, Ticket};
use super::journal::Revived;
use super::keys::Keys;
use super::store::{self, Inventory, StoreError, StoreReply, StoreRequest, Strand};

/// What the store had.
pub(super) struct Found {
    /// Unless the driver's keys were settled already.
    pub access: Option<Access>,
    pub revived: Option<Revived>,
    pub has_failed: bool,
    /// The driver has been told to go on without it.
    pub is_late: bool,
}

/// What the driver must do, as the store has taken too long.
pub(super) enum Overdue {
    StartEmpty,
    ConnectUnswept,
}

#[derive(Debug, Default)]
enum Step {
    Surveying {
        ticket: Ticket,
        /// `None` while the keys, and with them the shelf, are still to be read.
        shelf: Option<String>,
    },
    Reading {
        ticket: Ticket,
        access: Option<Box<Access>>,
        /// To try next, if that one is gone or has lost its snapshot.
        others: Vec<Strand>,
    },
    /// Others' waiting edits come first, so that "saved" includes them.
    Sweeping,
    #[default]
    Done,
}

#[derive(Debug, Default)]
pub(super) struct Startup {
    step: Step,
    patience: Option<Ticket>,
    /// The store has yet to answer, though it should have.
    overdue: bool,
}

impl Startup {
    /// `settled` is the driver's access, if the server has just vouched for it.
    pub fn begin(&mut self, settled: Option<&Access>, purpose: &Purpose, io: &mut Io) {
        let shelf = settled.map(Access::shelf);
        self.step = Step::Surveying { ticket: io.ask_store(StoreRequest::Survey), shelf };
        let patience_ms = if self.overdue { 0 } else { store::PATIENCE_MS };
        // A courier has nothing to do without the store.
        self.patience = matches!(purpose, Purpose::Link(_)).then(|| io.wake_after(patience_ms));
    }

    pub fn is_overdue(&self) -> bool {
        self.overdue
    }

    pub fn awaits(&self, reply: Ticket) -> bool {
        matches!(self.step, Step::Surveying { ticket, .. } | Step::Reading { ticket, .. } if ticket == reply)
    }

    pub fn handle_timer(&mut self, ticket: Ticket) -> Option<Overdue> {
        self.patience.take_if(|patience| *patience == ticket)?;
        if self.end_sweep() {
            return Some(Overdue::ConnectUnswept);
        }
        self.overdue = true;
        Some(Overdue::StartEmpty)
    }

    pub fn await_sweep(&mut self, io: &mut Io) {
        self.step = Step::Sweeping;
        self.patience = Some(io.wake_after(store::PATIENCE_MS));
    }

    /// Says whether the first connection was waiting for the sweep.
    pub fn end_sweep(&mut self) -> bool {
        let was_waiting = matches!(self.step, Step::Sweeping);
        if was_waiting {
            *self = Startup::default();
        }
        was_waiting
    }

    /// Gives what was found, once there is no more to read.
    pub fn handle_reply(
        &mut self,
        reply: Result<StoreReply, StoreError>,
        config: &Config,
        io: &mut Io,
    ) -> Option<Found> {
        match (mem::take(&mut self.step), reply) {
            (Step::Surveying { shelf, .. }, Ok(StoreReply::Inventory(inventory))) => {
                self.handle_inventory(inventory, shelf, config, io)
            }
            (Step::Reading { access, others, .. }, Ok(StoreReply::Strand(stored))) => {
                let revived = stored.and_then(|(strand, records)| {
                    Revived::new(&strand, &records, io.new_site(), config.author)
                });
                match revived {
                    Some(_) => Some(Found { revived, ..self.finish(access) }),
                    None => self.read_best(access, others, io),
                }
            }
            (Step::Reading { access, .. }, _) => Some(Found { has_failed: true, ..self.finish(access) }),
            _ => Some(Found { has_failed: true, ..self.finish(None) }),
        }
    }

    fn handle_inventory(
        &mut self,
        Inventory { keys, mut strands, .. }: Inventory,
        shelf: Option<String>,
        config: &Config,
        io: &mut Io,
    ) -> Option<Found> {
        let mut access = None;
        let shelf = shelf.unwrap_or_else(|| {
            let keys = match keys {
                Some(stored) => {
                    Keys { unregistered: stored.unregistered, ..stored.filled_from(&config.keys) }
                }
                None => config.keys.clone(),
            };
            access.insert(Box::new(Access::new(keys, config))).shelf()
        });
        strands.retain(|strand| match &config.purpose {
            Purpose::DeliverStrand(key) => strand.key == *key,
            _ => strand.key.starts_with(&shelf),
        });
        self.read_best(access, strands, io)
    }

    /// Asks for the most advanced strand, if any is left.
    fn read_best(
        &mut self,
        access: Option<Box<Access>>,
        mut others: Vec<Strand>,
        io: &mut Io,
    ) -> Option<Found> {
        let progress = |index: &usize| (others[*index].position.version, others[*index].written);
        let Some(best) = (0..others.len()).max_by_key(progress) else { return Some(self.finish(access)) };
        let ticket = io.ask_store(StoreRequest::Read(others.swap_remove(best).key));
        self.step = Step::Reading { ticket, access, others };
        None
    }

    fn finish(&mut self, access: Option<Box<Access>>) -> Found {
        let is_late = mem::take(self).overdue;
        Found { access: access.map(|access| *access), revived: None, has_failed: false, is_late }
    }
}
