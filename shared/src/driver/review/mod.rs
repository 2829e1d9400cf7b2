//! A driver's threads: those that the core has told it, with its own waiting actions on top.
//!
//! Their marks are in the site, which carries them over flattens. A waiting action keeps the mark that it
//! was made with, so the core can still place it if this site could not.

mod queue;
mod storage;

use super::io::{Event, Io, Ticket};
use super::socket::{Socket, Stage};
use super::store::{StoreError, StoreReply};
use super::{Driver, Keeping};
use crate::review::{
    Action, Actor, Budget, Change, Declined, Id, Location, Lookout, Mark, NOT_ALLOWED, Reach, Receipt,
    Request, Selected, Signature, Signer, State, Submission, Threads, Update, Watched, kind,
};
use crate::sync::{Nebula, Person, Role};
use queue::ActionQueue;
pub use queue::QueuedAction;
use storage::ReviewStorage;

/// Tells the other drivers on the store that its waiting actions have changed.
pub(super) const HINT: &str = "review";
const LOST: &str = "The server no longer has this. It may have been restored from a backup.";
const OUTDATED: Declined = Declined::Conflict("The passage has changed since that was suggested.");

/// How far the conversation about threads has come on one socket.
#[derive(Debug, Default)]
struct Exchange {
    socket: Option<Ticket>,
    has_asked: bool,
    has_listing: bool,
    awaits_receipt: bool,
}

#[derive(Debug, Default)]
pub(super) struct Review {
    /// Without one, the host keeps no threads, and nothing here does anything.
    secret: Option<String>,
    person: Person,
    /// What the key allows, if that includes threads.
    role: Option<Role>,
    told: Threads,
    shown: Threads,
    queue: ActionQueue,
    storage: ReviewStorage,
    exchange: Exchange,
    /// The core's history is not the one that `told` came from, so it must tell all again.
    is_astray: bool,
    lookout: Lookout,
}

impl Review {
    pub fn new(secret: Option<String>, io: &mut Io) -> Review {
        let mut review = Review { queue: ActionQueue::new(io.random()), secret, ..Review::default() };
        if review.secret.is_some() {
            review.storage.open(io);
        }
        review
    }

    pub fn is_allowed(&self) -> bool {
        self.role.is_some()
    }

    /// Whether it holds actions that the core may lack, and that its key can deliver.
    pub fn is_waiting(&self) -> bool {
        self.is_allowed() && self.queue.waiting().next().is_some()
    }

    /// Until the store has answered, actions may wait there.
    pub fn is_saved(&self) -> bool {
        !self.is_allowed() || (self.storage.has_opened() && !self.is_waiting())
    }

    pub fn is_settled(&self) -> bool {
        self.storage.is_settled()
    }

    pub fn would_lose_words(&self) -> bool {
        self.queue.all().iter().any(|queued| !queued.is_stored)
    }

    pub fn keeping(&self) -> Keeping {
        if self.would_lose_words() { self.storage.keeping() } else { Keeping::Kept }
    }

    pub fn set_actor(&mut self, person: Option<&Person>, role: Option<Role>, io: &mut Io) {
        let role = role.filter(|role| self.secret.is_some() && *role >= Role::Comment);
        let is_renamed = person.is_some_and(|person| *person != self.person);
        if is_renamed || role != self.role {
            self.person = person.cloned().unwrap_or_default();
            self.role = role;
            self.show(io);
        }
    }

    fn actor(&self) -> Option<Actor> {
        Some(Actor::new(self.secret.as_ref()?, &self.person, self.role?))
    }

    fn show(&mut self, io: &mut Io) {
        self.shown = Threads::default();
        if let Some(actor) = self.actor() {
            self.shown = self.told.clone();
            for queued in self.queue.waiting() {
                // The core will say the same, and then the user is told.
                let _declined = self.shown.apply(&queued.action, &actor, queued.number);
            }
        }
        io.tell(Event::ThreadsChanged);
    }

    fn mark<'a>(&self, thread: Id, nebula: &'a Nebula) -> Option<&'a Mark> {
        let is_about =
            |queued: &&QueuedAction| queued.action.thread == thread && queued.action.selected().is_some();
        nebula.marks().get(self.queue.waiting().rfind(is_about).map_or(thread, QueuedAction::mark_id))
    }

    fn locate(&self, thread: Id, nebula: &Nebula) -> Option<Location> {
        self.mark(thread, nebula)?.locate(nebula.replica().tree(), nebula.position()?)
    }

    fn act(&mut self, action: Action, nebula: &mut Nebula, io: &mut Io) -> Result<(), Declined> {
        let actor = self.actor().ok_or(NOT_ALLOWED)?;
        // While the taking back of its edit waits, the passage is not yet as it will be.
        let is_reverting = self.told.get(action.thread).is_some_and(|told| told.state == State::Accepted);
        if let (Change::Accept(_), Some(thread)) = (&action.change, self.shown.get(action.thread))
            && !is_reverting
            && self
                .locate(thread.id, nebula)
                .is_some_and(|at| thread.is_outdated(nebula.replica().text(), &at))
        {
            return Err(OUTDATED);
        }
        self.shown.apply(&action, &actor, io.now)?;
        self.queue.add(action, None, io.now, nebula.marks_mut());
        io.tell(Event::ThreadsChanged);
        Ok(())
    }

    /// Makes the user's `edit`, and follows the passages that it brings back. The core does the same, but
    /// it may be out of reach until they have changed again.
    pub fn watch<T>(&mut self, nebula: &mut Nebula, io: &mut Io, edit: impl FnOnce(&mut Nebula) -> T) -> T {
        let (Some(position), false) = (nebula.position(), self.shown.is_empty()) else {
            return edit(nebula);
        };
        let mut lookout = std::mem::take(&mut self.lookout);
        lookout.note(nebula.replica(), position, &self.watched(nebula));
        let outcome = edit(nebula);
        let findings =
            lookout.look(nebula.replica(), position, &self.watched(nebula), Reach::Anywhere, Budget::SMALL);
        self.lookout = lookout;
        for (thread, mark) in &findings.moved {
            let range = mark.locate(nebula.replica().tree(), position).map(|at| at.range).unwrap_or_default();
            if let Ok(selected) = Selected::new(nebula.replica(), position, range) {
                self.queue.add(
                    Action::new(*thread, Change::Move(selected)),
                    None,
                    io.now,
                    nebula.marks_mut(),
                );
            }
        }
        if !findings.moved.is_empty() {
            self.show(io);
        }
        outcome
    }

    fn watched<'a>(&'a self, nebula: &'a Nebula) -> Vec<Watched<'a>> {
        let unsettled = self.shown.iter().filter(|thread| thread.state != State::Accepted);
        unsettled
            .filter_map(|thread| {
                Some(Watched { id: thread.id, mark: self.mark(thread.id, nebula)?, quote: &thread.quote })
            })
            .collect()
    }
}

/// The network.
impl Review {
    /// Sends what is due.
    pub fn speak(&mut self, socket: Option<&mut Socket>, nebula: &Nebula, io: &mut Io) {
        let socket = socket.filter(|socket| socket.stage == Stage::CaughtUp);
        let ticket = socket.as_ref().map(|socket| socket.ticket);
        if self.exchange.socket != ticket {
            self.exchange = Exchange { socket: ticket, ..Exchange::default() };
        }
        let (Some(socket), Some(secret)) = (socket, &self.secret) else { return };
        if !self.is_allowed() || !self.storage.has_opened() {
            return;
        }
        if !std::mem::replace(&mut self.exchange.has_asked, true) {
            self.exchange.has_listing = false;
            let known = if self.is_astray { 0 } else { self.told.revision };
            socket.send(Request::Follow(known).encode(), io);
        }
        // An action may be about words that were typed before it.
        if self.exchange.awaits_receipt || !nebula.is_saved() {
            return;
        }
        // Once a later one is done, the core would take a declined one for done too if it came again.
        let is_unstored = |queued: &QueuedAction| queued.refusal.is_some() && !queued.is_stored;
        if self.queue.all().iter().any(is_unstored) && self.storage.keeping() == Keeping::Writing {
            return;
        }
        if let Some((sender, actions)) = self.queue.next_batch(nebula.marks()) {
            let submission =
                Submission { sender, secret: secret.clone(), person: self.person.clone(), actions };
            socket.send(Request::Submit(submission).encode(), io);
            self.exchange.awaits_receipt = true;
        }
    }

    pub fn handle_frame(&mut self, frame: &[u8], nebula: &mut Nebula, io: &mut Io) {
        let handled = match frame.first() {
            Some(&kind::UPDATE) => {
                Update::decode(frame).map(|update| self.handle_update(update, nebula, io.now))
            }
            Some(&kind::RECEIPT) => Receipt::decode(frame).map(|receipt| {
                self.exchange.awaits_receipt = false;
                self.queue.settle(receipt, nebula.marks_mut());
            }),
            _ => return,
        };
        match handled {
            Ok(()) => self.show(io),
            Err(error) => io.tell(Event::BadFrame(error)),
        }
    }

    fn handle_update(&mut self, update: Update, nebula: &mut Nebula, now: u64) {
        let is_listing = update.after.is_none();
        let is_repeat = self.exchange.has_listing && update.revision <= self.told.revision;
        if is_repeat || !(is_listing || self.exchange.has_listing) {
            return;
        }
        let has_changed = update.revision != self.told.revision;
        let later = (update.revision < self.told.revision).then(|| self.told.clone());
        if update.apply(&mut self.told, nebula.marks_mut()) {
            if let Some(later) = later {
                self.keep_lost_words(&later, now, nebula);
            }
            self.exchange.has_listing = true;
            self.is_astray = false;
            self.storage.note_change(has_changed);
        } else {
            self.exchange.has_asked = false;
            self.is_astray = is_listing;
        }
    }

    /// The server has gone back, as after a restore. What this person had written since is kept for them.
    fn keep_lost_words(&mut self, later: &Threads, now: u64, nebula: &mut Nebula) {
        let me = self.secret.as_deref().map(Signer::of);
        let is_lost = |by: &Signature| Some(by.signer) == me && by.time > self.told.revision;
        for thread in later.iter() {
            let proposed =
                thread.replacement.as_ref().filter(|_| thread.state == State::Open && is_lost(&thread.by));
            let said =
                thread.messages.iter().filter(|message| is_lost(&message.by)).map(|message| &message.body);
            for words in proposed.into_iter().chain(said) {
                let action = Action::new(thread.id, Change::Reply(thread.id, words.clone()));
                self.queue.add(action, Some(LOST.into()), now, nebula.marks_mut());
            }
        }
    }

    pub fn handle_tick(&mut self, nebula: &mut Nebula, is_offline: bool, io: &mut Io) {
        if self.secret.is_none() {
            return;
        }
        self.storage.handle_tick(io);
        let Some(position) = nebula.position() else { return };
        let is_behind = |id| nebula.marks().get(id).is_some_and(|mark| mark.is_behind(position));
        let behind = Vec::from_iter(self.told.iter().filter(|thread| is_behind(thread.id)));
        // A snapshot, or another tab's news, has taken the site past them.
        if !behind.is_empty() && self.exchange.has_listing {
            self.exchange.has_asked = false;
        }
        if !is_offline {
            return;
        }
        let mut budget = Budget::SMALL;
        for thread in &behind {
            let guess = thread.quote.guess(nebula.replica(), position, &mut budget);
            nebula.marks_mut().put(thread.id, guess);
        }
        if self.queue.guess_marks(nebula, position) || !behind.is_empty() {
            io.tell(Event::ThreadsChanged);
        }
    }
}

/// The store.
impl Review {
    pub fn awaits(&self, ticket: Ticket) -> bool {
        self.storage.awaits(ticket)
    }

    pub fn write_if_ready(&mut self, nebula: &Nebula, is_ending: bool, io: &mut Io) {
        if self.secret.is_some() {
            self.storage.write_if_ready(&mut self.queue, &self.told, nebula, is_ending, io);
        }
    }

    /// Says whether the other drivers should look at the store.
    pub fn handle_store(
        &mut self,
        ticket: Ticket,
        reply: Result<StoreReply, StoreError>,
        nebula: &mut Nebula,
        io: &mut Io,
    ) -> bool {
        let Ok(StoreReply::Records(records)) = reply else {
            return self.storage.handle_written(ticket, reply.is_ok(), &mut self.queue);
        };
        if !self.storage.handle_read(&self.queue) {
            return false;
        }
        let has_threads = self.told.revision == 0
            && !self.exchange.has_listing
            && storage::revive(&records, &mut self.told, nebula);
        if self.queue.adopt(&records, nebula.marks_mut()) || has_threads {
            self.show(io);
        }
        false
    }

    pub fn handle_hint(&mut self, io: &mut Io) {
        if self.secret.is_some() {
            self.storage.look_for_actions(io);
        }
    }

    pub fn store_again(&mut self) {
        self.queue.mark_all_unstored();
        self.storage.note_change(self.told.revision > 0);
    }

    pub fn abandon(&mut self) {
        self.secret = None;
    }
}

/// Comments and suggestions. All of this needs [`Config::review_secret`](super::Config::review_secret).
impl Driver {
    /// The threads, as they will be once the waiting actions are done.
    pub fn threads(&self) -> &Threads {
        &self.team.agent.review.shown
    }

    /// The threads as the server has last told them.
    pub fn saved_threads(&self) -> &Threads {
        &self.team.agent.review.told
    }

    /// Where a thread is in the text. `None` for a moment after the site has skipped ahead.
    pub fn locate(&self, thread: Id) -> Option<Location> {
        self.team.agent.review.locate(thread, self.nebula())
    }

    /// What this driver's words are signed with.
    pub fn signer(&self) -> Option<Signer> {
        self.team.agent.review.secret.as_deref().map(Signer::of)
    }

    /// Picks a passage of the text, for an action.
    pub fn select(&self, range: std::ops::Range<usize>) -> Result<Selected, crate::Error> {
        Selected::new(self.nebula().replica(), self.nebula().ledger().position(), range)
    }

    /// Makes an action. It is stored, shows at once, and reaches the server once.
    pub fn review(&mut self, now: u64, action: Action) -> Result<(), Declined> {
        self.set_time(now);
        let agent = &mut self.team.agent;
        let outcome = agent.review.act(action, &mut agent.nebula, &mut agent.io);
        agent.settle();
        outcome
    }

    /// The actions that wait, and those that the server has declined, oldest first.
    pub fn queued_actions(&self) -> &[QueuedAction] {
        self.team.agent.review.queue.all()
    }

    /// Forgets a declined action, by its [`QueuedAction::number`].
    pub fn dismiss_action(&mut self, number: u64) {
        let agent = &mut self.team.agent;
        agent.review.queue.dismiss(number);
        agent.review.show(&mut agent.io);
    }
}
