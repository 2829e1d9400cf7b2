//! The core's side of a document's threads.

mod editing;
mod storing;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use storing::{Row, Stored, Write};

use super::{
    Action, Actor, Budget, Carrier, Change, Declined, Id, Location, Lookout, Marks, Reach, Receipt, Selected,
    State, Thread, Threads, Update, Watched,
};
use crate::Op;
use crate::sync::{Entry, Ledger, Position};
use editing::Editing;

/// The most that a document's threads may weigh together.
const MAX_BYTES: usize = 32 << 20;
const NO_ROOM: Declined = Declined::TooLarge("The server's storage is full. Tell its operator.");
const FULL: Declined = Declined::TooLarge("A document's comments may have 32 MiB in all. Delete some.");

/// A document's threads and their marks, which are always in the open epoch of its log.
///
/// To keep that true in the store, the caller stores each [`Write`] in one transaction, on condition that
/// neither the log nor the threads have changed, and stores [`Board::flatten_write`] with every flatten.
/// It passes every durable entry to [`Board::before_entry`] and [`Board::after_entry`].
#[derive(Debug, Clone, Default)]
pub struct Board {
    threads: Threads,
    marks: Marks,
    /// For each sender, the number of its last action that is done.
    senders: Arc<BTreeMap<u64, u64>>,
    lookout: Lookout,
    /// The text has changed since the last look.
    is_unseen: bool,
    /// Threads that a look has changed, and the store lacks.
    unstored: BTreeSet<Id>,
}

/// What actions would make of a [`Board`].
#[derive(Debug)]
pub struct Plan {
    /// The log entry of accepted suggestions, to append in the same transaction as the write.
    pub entry: Option<Vec<u8>>,
    /// What to store. With `None` nothing was done.
    pub write: Option<Write>,
    /// The action at which it stopped, and why.
    pub declined: Option<(u64, Declined)>,
    /// The number of the last action that is done.
    done: u64,
    board: Board,
}

impl Plan {
    /// What to tell the sender, once the write is durable.
    pub fn receipt(&self, sender: u64) -> Receipt {
        let declined = self.declined.map(|(number, declined)| (number, declined.message().into()));
        Receipt { sender, done: self.done, declined }
    }
}

/// Whether an entry may hold more than typing.
fn is_notable(entry: &Entry) -> bool {
    matches!(entry, Entry::Edits(revision) if revision.ops().map(Op::atoms).any(|atoms| atoms > 1))
}

fn watched<'a>(threads: &'a Threads, marks: &'a Marks) -> Vec<Watched<'a>> {
    let unsettled = threads.iter().filter(|thread| thread.state != State::Accepted);
    unsettled
        .filter_map(|thread| {
            Some(Watched { id: thread.id, mark: marks.get(thread.id)?, quote: &thread.quote })
        })
        .collect()
}

/// What there is to show.
impl Board {
    /// The threads.
    pub fn threads(&self) -> &Threads {
        &self.threads
    }

    /// Where a thread is in the `ledger` that this board has followed.
    pub fn locate(&self, id: Id, ledger: &Ledger) -> Option<Location> {
        self.marks.get(id)?.locate(ledger.replica().tree(), ledger.position())
    }

    /// Lists every thread, for a site that has them as of the revision `known`.
    pub fn listing(&self, known: u64) -> Update {
        Update::complete(&self.threads, &self.marks, known)
    }

    /// What has changed for a site that was last told `earlier`.
    pub fn news_since(&self, earlier: &Threads) -> Update {
        Update::between(earlier, &self.threads, &self.marks)
    }
}

/// Following the log.
impl Board {
    /// `entry`, which leads to `next`, is about to be applied to `ledger`.
    pub fn before_entry(&mut self, ledger: &Ledger, entry: &Entry, next: Position) {
        let is_flatten = matches!(entry, Entry::Flatten(_));
        if is_flatten || is_notable(entry) {
            self.look(ledger);
        }
        if is_flatten {
            self.marks.cross(ledger, next);
        }
    }

    /// It has been.
    pub fn after_entry(&mut self, ledger: &Ledger, entry: &Entry) {
        if matches!(entry, Entry::Flatten(_)) {
            return self.note(ledger);
        }
        self.is_unseen = true;
        if is_notable(entry) {
            self.look_within(ledger, Reach::Anywhere);
        }
    }

    /// Looks at what was typed. Call it now and then, and before showing where threads are.
    pub fn look(&mut self, ledger: &Ledger) {
        self.look_within(ledger, Reach::InPlace);
    }

    fn look_within(&mut self, ledger: &Ledger, reach: Reach) {
        if !std::mem::take(&mut self.is_unseen) || self.threads.is_empty() {
            return;
        }
        let watched = watched(&self.threads, &self.marks);
        let findings = self.lookout.look(ledger.replica(), ledger.position(), &watched, reach, Budget::LARGE);
        self.unstored.extend(findings.lost);
        for (id, mark) in findings.moved {
            self.marks.put(id, mark);
            self.unstored.insert(id);
        }
    }

    fn note(&mut self, ledger: &Ledger) {
        self.is_unseen = false;
        match self.threads.is_empty() {
            // Otherwise it would keep a past text alive.
            true => self.lookout = Lookout::default(),
            false => {
                self.lookout.note(ledger.replica(), ledger.position(), &watched(&self.threads, &self.marks))
            }
        }
    }

    /// Whether a look has found something. A [`Board::plan`] with no actions stores it.
    pub fn has_findings(&self) -> bool {
        !self.unstored.is_empty()
    }

    fn stragglers(&self, head: Position) -> impl Iterator<Item = &Arc<Thread>> {
        let is_behind = move |id| self.marks.get(id).is_some_and(|mark| mark.is_behind(head));
        self.threads.iter().filter(move |thread| is_behind(thread.id))
    }

    /// The marks that a flatten has left behind, as one by a server that knows no threads does.
    pub fn left_behind(&self, head: Position) -> Option<Carrier> {
        let selected = |thread: &Arc<Thread>| {
            Some(Selected { mark: self.marks.get(thread.id)?.clone(), quote: thread.quote.clone() })
        };
        let carrier = Carrier::new(self.stragglers(head).filter_map(selected));
        carrier.first_epoch().map(|_| carrier)
    }

    /// Takes those back, once they have been carried as far as the log allows.
    pub fn take_back(&mut self, carrier: Carrier, ledger: &Ledger) {
        let ids = Vec::from_iter(self.stragglers(ledger.position()).map(|thread| thread.id));
        for (id, mark) in ids.into_iter().zip(carrier.arrive(ledger)) {
            self.marks.put(id, mark);
            self.unstored.insert(id);
        }
        self.note(ledger);
    }
}

/// What [`Board::plan`] needs to know beside the actions.
#[derive(Debug, Clone)]
pub struct Occasion<'a> {
    /// All that is durable.
    pub ledger: &'a Ledger,
    /// A new random site, for the atoms of accepted suggestions.
    pub site: crate::Site,
    /// In milliseconds since 1970.
    pub time: u64,
    /// Whom the log puts accepted suggestions down to.
    pub author: crate::sync::Author,
    /// With one, actions up to the last number that was done for it are passed over.
    pub sender: Option<u64>,
    /// The most UTF-8 bytes of text and properties.
    pub max_document_bytes: usize,
    /// Without it, only actions that add no words are made.
    pub has_room: bool,
}

impl<'a> Occasion<'a> {
    /// With no author, sender or limit.
    pub fn new(ledger: &'a Ledger, site: crate::Site, time: u64) -> Occasion<'a> {
        let author = crate::sync::Author::NOBODY;
        Occasion { ledger, site, time, author, sender: None, max_document_bytes: usize::MAX, has_room: true }
    }
}

/// Acting.
impl Board {
    /// Works out what the numbered `actions` do, up to the first that is declined. `carrier` has their marks.
    pub fn plan(
        &self,
        occasion: &Occasion,
        actor: &Actor,
        actions: &[(u64, Action)],
        carrier: Carrier,
    ) -> Plan {
        let (mut board, mut editing) = (self.clone(), Editing::new(occasion, actor));
        let revision = self.next_revision(occasion.time);
        let was_done = occasion.sender.and_then(|sender| self.senders.get(&sender)).copied().unwrap_or(0);
        let (mut done, mut declined) = (was_done, None);
        let mut marks = carrier.arrive(occasion.ledger).into_iter();
        let mut weight = self.threads.weight();

        for (number, action) in actions {
            let mut action = action.clone();
            if let Some(mark) = action.selected().and_then(|_| marks.next()) {
                action.set_mark(mark);
            }
            if *number <= done {
                continue;
            }
            weight += action.weight();
            let adds_words = action.weight() > 0 && !matches!(action.change, Change::Move(_));
            let outcome = match adds_words {
                true if weight > MAX_BYTES => Err(FULL),
                true if !occasion.has_room => Err(NO_ROOM),
                _ => board.apply(&action, actor, revision, &mut editing),
            };
            if let Err(reason) = outcome {
                declined = Some((*number, reason));
                break;
            }
            done = *number;
        }

        let write = (done > was_done || board.has_findings()).then(|| {
            let sender = occasion.sender.filter(|_| done > was_done).map(|sender| (sender, done));
            let erases = actions.iter().any(|(_, action)| {
                matches!(action.change, Change::Edit(..) | Change::DeleteMessage(_) | Change::Delete)
            });
            Write { erases, ..board.take_write(revision, sender) }
        });
        Plan { entry: editing.into_entry(), write, declined, done, board }
    }

    /// The plan's write is durable, and its entry has been applied to `ledger`.
    pub fn adopt(&mut self, plan: Plan, ledger: &Ledger) {
        let has_noted_text = !self.is_unseen && !self.threads.is_empty();
        *self = plan.board;
        if has_noted_text && plan.entry.is_none() && !self.threads.is_empty() {
            for Row { id, .. } in plan.write.into_iter().flat_map(|write| write.rows) {
                let is_watched = self.threads.get(id).is_some_and(|thread| thread.state != State::Accepted);
                self.lookout.note_location(id, self.locate(id, ledger).filter(|_| is_watched));
            }
            return;
        }
        if plan.entry.is_some() {
            // An accepted suggestion may have deleted or brought back another thread's passage.
            self.is_unseen = true;
            self.look(ledger);
        }
        self.note(ledger);
    }

    fn apply(
        &mut self,
        action: &Action,
        actor: &Actor,
        revision: u64,
        editing: &mut Editing,
    ) -> Result<(), Declined> {
        let (id, before) = (action.thread, self.threads.get(action.thread).cloned());
        self.threads.apply(action, actor, revision)?;
        let Some(after) = self.threads.get(id).cloned() else {
            self.marks.remove(id);
            self.lookout.set_last_words(id, None);
            self.unstored.insert(id);
            return Ok(());
        };
        match editing.follow(&action.change, before.as_deref(), &after, self.marks.get(id)) {
            Ok(Some(mark)) => self.marks.put(id, mark),
            Ok(None) => {}
            Err(declined) => {
                self.threads.set(id, before);
                return Err(declined);
            }
        }
        self.unstored.insert(id);
        Ok(())
    }

    fn next_revision(&self, time: u64) -> u64 {
        time.max(self.threads.revision + 1)
    }
}
