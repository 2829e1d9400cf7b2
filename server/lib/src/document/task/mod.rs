//! One document's task: it drives the core's state machine, and writes what that gives to the log.

mod isolation;
mod log;
mod packing;
mod requests;
mod review;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::Instant;
use tracing::Instrument;
use treedoc::Epoch;
use treedoc::review::Board;
use treedoc::sync::{Core, Frame, Ledger, Position, ToNebula};

use super::audience::Audience;
use super::{Bulletin, Command, Documents, Reply};
use crate::cluster::Note;
use crate::failure::Failure;
use crate::keys::Keyring;
use crate::store::{Loaded, StoreError, blocking};
use crate::websocket::Encoded;
use packing::Packing;

const TICK: Duration = Duration::from_millis(500);
/// While a flatten is wanted, an aborted vote is tried again this soon.
const VOTE_TICK: Duration = Duration::from_millis(25);
/// How often an append may lose to other servers' before its caller gives way.
const ATTEMPTS: usize = 32;

const CANNOT_WRITE: &str =
    "The server cannot store edits: its disk may be full, or its database down. It keeps trying.";

/// The task cannot go on. Its connections get the reason, or without one just connect again.
struct Stop(Option<Failure>);

/// Why a step was not done: for a reason that may pass, or because the task cannot go on.
enum Setback<E> {
    Passing(E),
    Stop(Stop),
}

impl<E> From<Stop> for Setback<E> {
    fn from(stop: Stop) -> Setback<E> {
        Setback::Stop(stop)
    }
}

impl From<Failure> for Setback<Failure> {
    fn from(failure: Failure) -> Setback<Failure> {
        Setback::Passing(failure)
    }
}

struct FlattenRequest {
    epoch: Epoch,
    deadline: Instant,
    reply: Reply<Ledger>,
}

struct Task {
    documents: Arc<Documents>,
    id: String,
    core: Core,
    keyring: Keyring,
    audience: Audience,
    board: Board,
    /// What the connections see of it.
    shown_board: watch::Sender<Arc<Board>>,
    /// Whether the store may hold other threads than this task has seen.
    is_board_behind: bool,
    next_findings: Instant,
    /// Kept until the next tick, for a crowd that joins at once.
    snapshot: Option<(Position, Encoded)>,
    began: Instant,
    last_use: Instant,
    next_tick: Instant,
    next_commit: Instant,
    next_roster: Instant,
    /// Whether the store may hold more than this task has seen.
    behind: bool,
    troubled: bool,
    /// Whether a write of people's edits has failed, and may have reached the store all the same.
    in_doubt: bool,
    flatten_requests: Vec<FlattenRequest>,
    aborts_counted: u64,
    packing: Packing,
}

pub(super) async fn run(documents: Arc<Documents>, id: String, mut commands: mpsc::Receiver<Command>) {
    let span = tracing::info_span!("document", id);
    let work = async {
        let reason = match Task::load(documents, id).await {
            Ok(task) => Box::pin(task.serve(&mut commands)).await,
            Err(error) => Some(error.into()),
        };
        commands.close();
        while let Some((command, reason)) = commands.recv().await.zip(reason.clone()) {
            match command {
                Command::Attach(_, reply) => drop(reply.send(Err(reason))),
                Command::Change(_, reply) => drop(reply.send(Err(reason))),
                Command::ReadBoard(reply) => drop(reply.send(Err(reason))),
                Command::Act(_, reply) => drop(reply.send(Err(reason))),
                Command::Read(reply) | Command::Flatten(reply) => drop(reply.send(Err(reason))),
                _ => {}
            }
        }
    };
    isolation::apart_when_slow(work.instrument(span)).await;
}

impl Task {
    async fn load(documents: Arc<Documents>, id: String) -> Result<Task, StoreError> {
        let Loaded { record, ledger, entries, packed } = documents.store.load(&id).await?;
        let (site, config, keyring) = (documents.site, documents.config.clone(), record.keyring);
        let core = blocking(move || {
            let mut core = Core::new(site, ledger, config, Duration::ZERO);
            for entry in entries {
                core.handle_entry(Duration::ZERO, &entry)?;
                core.poll_broadcast();
            }
            Ok::<_, StoreError>(core)
        })
        .await?;
        if documents.cluster.is_some() {
            documents.store.set_member(&id, site, true).await?;
            documents.tell(&id, Note::Opened);
        }
        tracing::debug!("loaded");
        let now = Instant::now();
        Ok(Task {
            documents,
            id,
            core,
            keyring,
            audience: Audience::new(),
            board: Board::default(),
            shown_board: watch::Sender::default(),
            is_board_behind: true,
            next_findings: now,
            snapshot: None,
            began: now,
            last_use: now,
            next_tick: now + TICK,
            next_commit: now,
            next_roster: now,
            behind: false,
            troubled: false,
            in_doubt: false,
            flatten_requests: Vec::new(),
            aborts_counted: 0,
            packing: Packing::new(packed),
        })
    }

    async fn serve(mut self, commands: &mut mpsc::Receiver<Command>) -> Option<Failure> {
        let stopped = self.work(commands).await.err();
        self.audience.feed.flush();
        let reason = stopped.as_ref().and_then(|Stop(reason)| reason.clone());
        self.audience.dismiss_where(|_| true, reason.as_ref());
        self.send_roster();
        if stopped.is_some() {
            // The queue is still open, so there is no successor yet whose membership this would end.
            self.set_member(false).await;
        }
        tracing::debug!("unloaded");
        reason
    }

    async fn work(&mut self, commands: &mut mpsc::Receiver<Command>) -> Result<(), Stop> {
        let mut stopping = std::pin::pin!(self.documents.stopping.clone().cancelled_owned());
        loop {
            tokio::select! {
                command = commands.recv() => self.handle(command.ok_or(Stop(None))?).await?,
                () = tokio::time::sleep_until(self.next_wake()) => {}
                () = &mut stopping => return self.commit().await,
            }
            for _ in 0..commands.len() {
                if let Ok(command) = commands.try_recv() {
                    self.handle(command).await?;
                }
            }
            self.step().await?;
            if self.is_idle() && self.unload(commands).await {
                return Ok(());
            }
        }
    }

    fn now(&self) -> Duration {
        self.began.elapsed()
    }

    fn head(&self) -> Position {
        self.core.ledger().position()
    }

    fn next_wake(&self) -> Instant {
        let next_turn = self.audience.feed.next_turn();
        match () {
            _ if self.audience.feed.has_news() => self.next_tick.min(next_turn),
            _ if self.core.has_updates() => self.next_tick.min(self.next_commit.max(next_turn)),
            _ if self.audience.presences.has_news(self.audience.count()) => {
                self.next_tick.min(self.next_roster)
            }
            _ => self.next_tick,
        }
    }

    fn is_idle(&self) -> bool {
        self.audience.count() == 0
            && !self.core.has_updates()
            && self.last_use.elapsed() >= self.documents.pace.unload_after
    }

    /// Packs the log and leaves the list of open documents, unless somebody has just come.
    async fn unload(&mut self, commands: &mpsc::Receiver<Command>) -> bool {
        self.last_use = Instant::now();
        let alone =
            self.members().await.is_some_and(|members| members.iter().all(|s| *s == self.documents.site));
        if alone {
            let head = self.head();
            self.packing.before_unloading(&self.documents, &self.id, head).await;
        }
        self.set_member(false).await;
        let left = {
            let mut open = self.documents.open.lock();
            let unused = commands.sender_strong_count() == 1 && commands.is_empty();
            unused && open.remove(&self.id).is_some()
        };
        if !left {
            self.set_member(true).await;
        }
        left
    }

    /// A failure here can delay a flatten or skip a voter, but never makes one unsafe.
    async fn set_member(&self, is_member: bool) {
        if self.documents.cluster.is_some() {
            drop(self.documents.store.set_member(&self.id, self.documents.site, is_member).await);
        }
    }

    /// Does whatever is due.
    async fn step(&mut self) -> Result<(), Stop> {
        self.try_refresh().await?;
        let now = Instant::now();
        let is_tick = now >= self.next_tick;
        self.core.handle_timeout(self.now());
        if self.is_commit_due(now) {
            self.commit().await?;
            self.flatten_if_due().await?;
        }
        self.send_votes();
        self.count_aborted_flattens();
        self.answer_flatten_requests();
        if is_tick {
            self.forget_stale();
            self.board.look(self.core.ledger());
        }
        self.store_findings().await?;
        if self.is_roster_due(now, is_tick) {
            self.send_roster();
        }
        self.audience.feed.take_turn(now);
        self.plan_tick(is_tick);
        Ok(())
    }

    /// Nobody would hear of a commit before the feed's next turn, so edits gather until then.
    fn is_commit_due(&self, now: Instant) -> bool {
        !self.core.has_updates() || now >= self.next_commit.max(self.audience.feed.next_turn())
    }

    async fn flatten_if_due(&mut self) -> Result<(), Stop> {
        if self.troubled || !self.core.is_flatten_due(self.now()) {
            return Ok(());
        }
        let was_asked_for = !self.flatten_requests.is_empty();
        if was_asked_for || self.documents.claim_flatten() {
            self.propose_flatten().await?;
        }
        Ok(())
    }

    fn send_votes(&mut self) {
        while let Some(message) = self.core.poll_vote() {
            self.documents.tell(&self.id, Note::Vote(message));
        }
    }

    fn count_aborted_flattens(&mut self) {
        let aborts = self.core.aborted_flattens();
        self.documents.metrics.aborted_flattens.inc_by(aborts - self.aborts_counted);
        self.aborts_counted = aborts;
    }

    fn forget_stale(&mut self) {
        self.snapshot = None;
        self.audience.forget_departed();
        self.audience.presences.forget_silent_servers();
    }

    fn is_roster_due(&self, now: Instant, is_tick: bool) -> bool {
        let has_news = self.audience.presences.has_news(self.audience.count());
        // In a busy document, presence travels with the next entry instead of costing a write of its own.
        let awaits_entry = self.core.has_updates() && !self.audience.feed.has_news();
        now >= self.next_roster && (is_tick || (has_news && !awaits_entry))
    }

    fn plan_tick(&mut self, has_ticked: bool) {
        let gap = match self.flatten_requests.is_empty() {
            true => self.documents.pace.flatten_interval.clamp(VOTE_TICK, TICK),
            false => VOTE_TICK,
        };
        let after_gap = Instant::now() + gap;
        self.next_tick = if has_ticked { after_gap } else { after_gap.min(self.next_tick) };
    }

    async fn members(&self) -> Option<Vec<treedoc::Site>> {
        match self.documents.cluster {
            Some(_) => self.documents.store.members(&self.id).await.ok(),
            None => Some(Vec::new()),
        }
    }

    fn trouble(&self) -> Frame {
        ToNebula::Trouble { message: self.troubled.then(|| CANNOT_WRITE.into()) }.encode()
    }

    fn send_roster(&mut self) {
        let here = self.audience.count();
        for roster in self.audience.presences.take_notes(here) {
            self.documents.tell(&self.id, Note::Roster(roster));
        }
        if self.audience.presences.has_news(here) {
            let (news, gap) = self.audience.presences.take_news(here);
            self.publish(ToNebula::Roster(news).encode());
            self.next_roster = Instant::now() + gap;
        }
    }

    fn bulletin(&self, frames: Vec<Frame>) -> Bulletin {
        Bulletin { messages: Encoded::new(frames), position: self.head(), keyring: None }
    }

    fn publish(&mut self, frame: Frame) {
        self.audience.feed.push(frame, self.head());
    }
}
