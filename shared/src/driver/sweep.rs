//! Finds the edits that other drivers left in the store, and takes over those that it can.

use super::access::Access;
use super::config::Purpose;
use super::io::{Io, Ticket};
use super::journal::{Journal, Revived};
use super::store::{self, Inventory, StoreError, StoreReply, StoreRequest, Strand};
use crate::sync::{Author, Nebula};

const PERIOD_SECONDS: u32 = 5;
/// A strand that has not been written for this long may belong to a driver that has ended.
const QUIET_MS: u64 = 5000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scope {
    Quiet,
    All,
}

/// What a sweep works on.
pub(super) struct Holdings<'a> {
    pub nebula: &'a mut Nebula,
    pub journal: &'a mut Journal,
    pub access: &'a Access,
    /// The strands that couriers are delivering already.
    pub in_transit: &'a [&'a str],
}

#[derive(Debug)]
struct Pass {
    scope: Scope,
    /// The survey, and then one read after another.
    awaited: Ticket,
    unseen: Vec<Strand>,
}

#[derive(Debug, Default)]
pub(super) struct Sweep {
    pass: Option<Pass>,
    /// A pass that was asked for during this one.
    next: Option<Scope>,
    seconds: u32,
}

fn is_quiet(strand: &Strand, now: u64) -> bool {
    now.abs_diff(strand.written) >= QUIET_MS
}

impl Sweep {
    pub fn is_running(&self) -> bool {
        self.pass.is_some()
    }

    pub fn awaits(&self, ticket: Ticket) -> bool {
        self.pass.as_ref().is_some_and(|pass| pass.awaited == ticket)
    }

    pub fn begin(&mut self, scope: Scope, io: &mut Io) {
        if self.is_running() {
            self.next = self.next.max(Some(scope));
        } else {
            self.pass = Some(Pass { scope, awaited: io.ask_store(StoreRequest::Survey), unseen: Vec::new() });
        }
    }

    pub fn handle_tick(&mut self, io: &mut Io) {
        self.seconds += 1;
        if !self.is_running() && self.seconds.is_multiple_of(PERIOD_SECONDS) {
            self.begin(Scope::Quiet, io);
        }
    }

    /// Gives the purpose of a courier, if there are edits that only one can deliver.
    pub fn handle_reply(
        &mut self,
        reply: Result<StoreReply, StoreError>,
        mut holdings: Holdings,
        io: &mut Io,
    ) -> Option<Purpose> {
        let mut pass = self.pass.take()?;
        let mut courier = None;
        match reply {
            Ok(StoreReply::Inventory(inventory)) => {
                courier = holdings.courier_beside_view(&inventory, io.now);
                pass.unseen = holdings.take_stock(inventory);
            }
            Ok(StoreReply::Strand(Some((strand, records)))) => {
                courier = holdings.take_over(strand, &records, io)
            }
            Ok(_) => {}
            // What cannot be read now stays in the store, for the next pass.
            Err(_) => pass.unseen.clear(),
        }
        if let Some(key) = holdings.next_to_read(&mut pass, io.now) {
            pass.awaited = io.ask_store(StoreRequest::Read(key));
            self.pass = Some(pass);
        } else if let Some(scope) = self.next.take() {
            self.begin(scope, io);
        }
        courier
    }
}

impl Holdings<'_> {
    /// A view key cannot deliver the edits that were made with a greater one, so a courier does.
    fn courier_beside_view(&self, inventory: &Inventory, now: u64) -> Option<Purpose> {
        let (keys, viewing) = (self.access.keys(), self.access.is_viewing());
        let shelf = store::shelf(&keys.id, false);
        let is_left =
            |strand: &Strand| strand.key.starts_with(&shelf) && strand.waiting && is_quiet(strand, now);
        (viewing && keys.can_edit() && inventory.strands.iter().any(is_left)).then_some(Purpose::DeliverAll)
    }

    /// Gives the strands on this site's shelf.
    fn take_stock(&mut self, Inventory { mut strands, copies, .. }: Inventory) -> Vec<Strand> {
        let shelf = self.access.shelf();
        strands.retain(|strand| strand.key.starts_with(&shelf));
        // Somebody has emptied the store, and the host has not noticed.
        let has_only_copy = self.nebula.is_waiting() || !self.journal.copies.all().is_empty();
        if strands.is_empty()
            && has_only_copy
            && self.nebula.position().is_some()
            && self.journal.has_written_all()
        {
            self.journal.store_again();
        }
        self.journal.copies.follow_store(copies);
        strands
    }

    /// Passes over the strands that can add nothing, and gives the key of the next that may.
    fn next_to_read(&mut self, pass: &mut Pass, now: u64) -> Option<String> {
        let position = self.nebula.position()?;
        while let Some(strand) = pass.unseen.pop() {
            let is_in_scope = pass.scope == Scope::All || is_quiet(&strand, now);
            if !is_in_scope || self.journal.accounts_for(&strand) || self.in_transit.contains(&&*strand.key) {
                continue;
            }
            if strand.waiting || strand.position.version > position.version {
                return Some(strand.key);
            }
            self.journal.cover(strand);
        }
        None
    }

    fn take_over(&mut self, strand: Strand, records: &[Vec<u8>], io: &mut Io) -> Option<Purpose> {
        let Some(other) = Revived::new(&strand, records, io.new_site(), Author::NOBODY) else {
            // Records whose snapshot was deleted. What they add to this site is all there is to save.
            let all_fit = records.iter().all(|record| self.nebula.handle_record(record).is_ok());
            if all_fit && self.nebula.is_saved() {
                self.journal.cover(strand);
            }
            return None;
        };
        if let Some(black) = other.nebula.black_record() {
            drop(self.nebula.handle_record(&black));
        }
        // A later version must find the rest.
        if !other.is_whole {
            return None;
        }
        let is_behind = strand.position.version <= self.nebula.ledger().position().version;
        if is_behind && self.nebula.covers(&other.nebula) {
            self.journal.cover(strand);
            return None;
        }
        // It is in another epoch or another history, so only the log can bring it here.
        is_quiet(&strand, io.now).then_some(Purpose::DeliverStrand(strand.key))
    }
}
