//! One document's task: it drives the core's state machine, and writes what that gives to the log.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::Instant;
use tracing::Instrument;
use treedoc::Epoch;
use treedoc::sync::{Batch, Core, Frame, Ledger, Participant, Position, Resume, Role, Submission, ToNebula};

use super::audience::Audience;
use super::{Attach, Attached, Bulletin, Command, Documents, Reply, TextChange};
use crate::clock::unix_time;
use crate::cluster::Note;
use crate::failure::Failure;
use crate::keys::Keyring;
use crate::store::{Record, StoreError, blocking};
use crate::websocket::Encoded;

const TICK: Duration = Duration::from_millis(500);
/// While a flatten is wanted, an aborted vote is tried again this soon.
const VOTE_TICK: Duration = Duration::from_millis(25);
const FLATTEN_PATIENCE: Duration = Duration::from_secs(30);
/// Each commit costs a write to every socket, so for each connection the next waits this long,
const COMMIT_GAP_PER_CONNECTION: Duration = Duration::from_micros(22);
/// and this long for each KiB of the entry,
const COMMIT_GAP_PER_KIB: Duration = Duration::from_nanos(700);
/// up to this.
const LONGEST_COMMIT_GAP: Duration = Duration::from_secs(2);
const ROSTER_GAP_PER_CONNECTION: Duration = Duration::from_millis(4);
/// How often an append may lose to other servers' before its caller gives way.
const ATTEMPTS: usize = 32;
/// Packing rewrites the last block, so it waits for this many raw entries.
const PACK_ENTRIES: u64 = 1000;

const CANNOT_WRITE: &str =
    "The server cannot store edits: its disk may be full, or its database down. It keeps trying.";

/// The task cannot go on. Its connections get the reason, or without one just connect again.
struct Stop(Option<Failure>);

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
    unpublished: Vec<Frame>,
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
    flatten_requests: Vec<FlattenRequest>,
    aborts_counted: u64,
    /// Where the raw entries start, as far as this task knows.
    packed: Position,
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
                Command::Read(reply) | Command::Change(_, reply) | Command::Flatten(reply) => {
                    drop(reply.send(Err(reason)));
                }
                _ => {}
            }
        }
    };
    work.instrument(span).await;
}

impl Task {
    async fn load(documents: Arc<Documents>, id: String) -> Result<Task, StoreError> {
        let log = documents.store.recent_log(&id).await?;
        let (site, config, keyring) = (documents.site, documents.config.clone(), log.record.keyring.clone());
        let (core, packed) = blocking(move || {
            let (ledger, entries) = log.resume()?;
            let packed = ledger.position();
            let mut core = Core::new(site, ledger, config, Duration::ZERO);
            for entry in entries {
                core.handle_entry(Duration::ZERO, entry)?;
                core.poll_broadcast();
            }
            Ok::<_, StoreError>((core, packed))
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
            unpublished: Vec::new(),
            snapshot: None,
            began: now,
            last_use: now,
            next_tick: now + TICK,
            next_commit: now,
            next_roster: now,
            behind: false,
            troubled: false,
            flatten_requests: Vec::new(),
            aborts_counted: 0,
            packed,
        })
    }

    async fn serve(mut self, commands: &mut mpsc::Receiver<Command>) -> Option<Failure> {
        let stopped = self.work(commands).await.err();
        self.publish();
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
            self.publish();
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
        match () {
            _ if self.core.has_updates() => self.next_tick.min(self.next_commit),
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
        if alone && self.packed.epoch < self.head().epoch {
            pack(self.documents.clone(), self.id.clone(), self.head().epoch).await;
            self.packed = self.head();
        }
        self.set_member(false).await;
        let left = {
            let mut open = self.documents.open_ones();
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

    async fn handle(&mut self, command: Command) -> Result<(), Stop> {
        if !matches!(command, Command::Observed(_) | Command::Note(..)) {
            self.last_use = Instant::now();
        }
        match command {
            Command::Observed(record) => self.behind |= record.is_none_or(|record| self.is_news(&record)),
            Command::Submit(participant, batch) => self.submit(participant, &batch),
            Command::Present(id, presence) => {
                if let Some(author) = self.audience.member(id).map(|member| member.author) {
                    self.audience.presences.show(Participant { id, author, presence });
                }
            }
            Command::Attach(attach, reply) => {
                let fresh = self.refresh().await?;
                drop(reply.send(fresh.and_then(|()| self.attach(attach))));
            }
            Command::Read(reply) => {
                let fresh = self.refresh().await?;
                drop(reply.send(fresh.map(|()| self.core.ledger().clone())));
            }
            Command::Change(change, reply) => drop(reply.send(self.change(change).await?)),
            Command::Flatten(reply) => {
                drop(self.refresh().await?);
                self.core.request_flatten();
                let (epoch, deadline) = (self.head().epoch, Instant::now() + FLATTEN_PATIENCE);
                self.flatten_requests.push(FlattenRequest { epoch, deadline, reply });
            }
            Command::Note(_, Note::Opened) => self.audience.presences.announce_soon(),
            Command::Note(_, Note::Appended(version)) => self.behind |= version > self.head().version,
            Command::Note(_, Note::Changed) => self.behind = true,
            Command::Note(_, Note::Vote(message)) => self.core.handle_vote(self.now(), message),
            Command::Note(server, Note::Roster(roster)) => self.audience.presences.hear(server, roster),
        }
        Ok(())
    }

    fn is_news(&self, record: &Record) -> bool {
        // A record from before this task's own last append differs too, but only costs one more read.
        record.keyring != self.keyring || !record.ends_at(self.head())
    }

    fn attach(&mut self, attach: Attach) -> Result<Attached, Failure> {
        let role = self.keyring.role(&attach.key).ok_or_else(Failure::bad_key)?;
        self.publish();
        let resume = self.core.resume(attach.position, role >= Role::Edit);
        let mut catch_up = Vec::from_iter(
            (resume == Resume::Diverged).then(|| self.bulletin(vec![ToNebula::Diverged.encode()])),
        );
        match resume {
            Resume::Closed => return Ok(Attached::Behind),
            Resume::Current => {}
            Resume::Log(frame) => catch_up.push(self.bulletin(vec![frame])),
            Resume::Snapshot | Resume::Diverged => {
                catch_up.push(Bulletin { messages: self.snapshot(), ..self.bulletin(Vec::new()) })
            }
        }
        let mut subscription = self.audience.admit(attach, role);
        let roster = self.audience.presences.everyone(self.audience.count());
        let state = vec![self.trouble(), ToNebula::CaughtUp.encode(), ToNebula::Roster(roster).encode()];
        catch_up.push(Bulletin { keyring: Some(self.keyring.clone()), ..self.bulletin(state) });
        subscription.catch_up = catch_up;
        Ok(Attached::Live(subscription))
    }

    fn snapshot(&mut self) -> Encoded {
        let ledger = self.core.ledger();
        self.snapshot.take_if(|(position, _)| *position != ledger.position());
        self.snapshot
            .get_or_insert_with(|| (ledger.position(), Encoded::new([Frame::Binary(ledger.snapshot())])))
            .1
            .clone()
    }

    fn submit(&mut self, participant: u32, batch: &Batch) {
        let Some(member) = self.audience.member(participant) else { return };
        if member.role < Role::Edit {
            return self.audience.dismiss(participant, Some(Failure::forbidden(Role::Edit)));
        }
        match self.core.handle_ops(self.now(), member.author, batch) {
            Ok(Submission::Taken) => drop(self.documents.metrics.operations.inc_by(batch.ops.len() as u64)),
            Ok(Submission::Stale) => {}
            Ok(Submission::Unknown) => self.audience.dismiss(participant, None),
            Err(error) => self.audience.dismiss(participant, Some(error.into())),
        }
    }

    /// Appends the change straight to the log, so that `If-Match` holds at the moment of the write.
    async fn change(&mut self, change: TextChange) -> Result<Result<Ledger, Failure>, Stop> {
        for _ in 0..ATTEMPTS {
            if let Err(failure) = self.refresh().await? {
                return Ok(Err(failure));
            }
            let (change, ledger) = (change.clone(), self.core.ledger().clone());
            let limit = self.documents.config.max_document_bytes;
            let appended = match blocking(move || change.entry(&ledger, limit, unix_time())).await {
                Ok(Some(entry)) => self.append(&entry).await?,
                Ok(None) => Ok(()),
                Err(failure) => return Ok(Err(failure)),
            };
            if appended != Err(StoreError::Conflict) {
                return Ok(appended.map(|()| self.core.ledger().clone()).map_err(Failure::from));
            }
        }
        Ok(Err(Failure::unavailable("The document is too busy to take this change. Try again.")))
    }

    /// Does whatever is due.
    async fn step(&mut self) -> Result<(), Stop> {
        drop(self.refresh().await?);
        let now = Instant::now();
        self.core.handle_timeout(self.now());
        if now >= self.next_commit || !self.core.has_updates() {
            self.commit().await?;
            if !self.troubled && self.core.is_flatten_due(self.now()) {
                self.propose_flatten().await?;
            }
        }
        while let Some(message) = self.core.poll_vote() {
            self.documents.tell(&self.id, Note::Vote(message));
        }
        let aborts = self.core.aborted_flattens();
        self.documents
            .metrics
            .aborted_flattens
            .inc_by(aborts - std::mem::replace(&mut self.aborts_counted, aborts));
        self.answer_flatten_requests();

        let ticks = now >= self.next_tick;
        if ticks {
            self.snapshot = None;
            self.audience.forget_departed();
            self.audience.presences.forget_silent_servers();
        }
        // In a busy document, presence travels with the next entry instead of costing a write of its own.
        let travels = !self.unpublished.is_empty() || !self.core.has_updates() || ticks;
        if now >= self.next_roster
            && travels
            && (ticks || self.audience.presences.has_news(self.audience.count()))
        {
            self.send_roster();
        }
        let tick = if self.flatten_requests.is_empty() {
            TICK.min(self.documents.pace.flatten_interval)
        } else {
            VOTE_TICK
        };
        let soonest = Instant::now() + tick.max(VOTE_TICK);
        self.next_tick = if ticks { soonest } else { soonest.min(self.next_tick) };
        Ok(())
    }

    async fn members(&self) -> Option<Vec<treedoc::Site>> {
        match self.documents.cluster {
            Some(_) => self.documents.store.members(&self.id).await.ok(),
            None => Some(Vec::new()),
        }
    }

    async fn propose_flatten(&mut self) -> Result<(), Stop> {
        if self.documents.cluster.is_some() {
            self.publish();
        }
        let Some(members) = self.members().await else { return Ok(()) };
        self.core.propose_flatten(self.now(), members);
        self.commit().await
    }

    fn answer_flatten_requests(&mut self) {
        let (epoch, now, troubled) = (self.head().epoch, Instant::now(), self.troubled);
        let settled =
            |request: &mut FlattenRequest| request.epoch < epoch || troubled || now >= request.deadline;
        for request in self.flatten_requests.extract_if(.., settled) {
            let answer = match request.epoch < epoch {
                true => Ok(self.core.ledger().clone()),
                false if troubled => Err(Failure::unavailable(CANNOT_WRITE)),
                false => {
                    Err(Failure::unavailable("The servers did not agree on a flatten in time. Try again."))
                }
            };
            drop(request.reply.send(answer));
        }
    }

    /// Writes what the core has to write. Commands queue up meanwhile, and form the next group.
    async fn commit(&mut self) -> Result<(), Stop> {
        let began = Instant::now();
        for _ in 0..ATTEMPTS {
            let Some(entry) = self.core.poll_write(self.now(), unix_time()) else { break };
            let each = COMMIT_GAP_PER_CONNECTION + COMMIT_GAP_PER_KIB * (entry.len() >> 10) as u32;
            self.next_commit =
                self.next_commit.max(began + (each * self.audience.count()).min(LONGEST_COMMIT_GAP));
            match self.append(&entry).await? {
                Ok(()) => {}
                Err(error) => {
                    self.core.handle_write_failed();
                    if error != StoreError::Conflict || self.refresh().await?.is_err() {
                        self.next_commit = Instant::now() + TICK;
                        return Ok(());
                    }
                }
            }
        }
        if self.core.has_updates() {
            // A vote holds them back. Its end arrives as a command, or with time.
            self.next_commit = self.next_commit.max(Instant::now() + VOTE_TICK / 5);
        } else if self.troubled {
            self.set_troubled(false);
        }
        Ok(())
    }

    async fn append(&mut self, entry: &[u8]) -> Result<Result<(), StoreError>, Stop> {
        let (head, began) = (self.head(), Instant::now());
        let appended = self.documents.store.append(&self.id, head, entry, unix_time()).await;
        match &appended {
            Ok(()) => {
                self.documents.metrics.commit_seconds.observe(began.elapsed().as_secs_f64());
                self.take_entries([entry])?;
                self.documents.tell(&self.id, Note::Appended(self.head().version));
                self.set_troubled(false);
                if self.head().epoch > head.epoch {
                    self.flattened();
                }
            }
            Err(StoreError::Conflict) => self.behind = true,
            Err(error) => {
                self.documents.metrics.write_failures.inc();
                if !self.troubled {
                    tracing::error!(%error, "cannot write the log; edits wait");
                }
                self.set_troubled(true);
            }
        }
        Ok(appended)
    }

    fn flattened(&mut self) {
        let head = self.head();
        self.documents.metrics.flattens.inc();
        tracing::debug!(epoch = head.epoch.0, "flattened");
        if head.version.0 >= self.packed.version.0 + PACK_ENTRIES {
            // Other servers may still be reading the epoch that has just closed.
            let before = Epoch(head.epoch.0 - u32::from(self.documents.cluster.is_some()));
            self.documents.tasks.spawn(pack(self.documents.clone(), self.id.clone(), before));
            self.packed = Position { epoch: before, ..head };
        }
    }

    /// Reads what others have written, if there may be any. The inner error is a passing one.
    async fn refresh(&mut self) -> Result<Result<(), Failure>, Stop> {
        if !self.behind {
            return Ok(Ok(()));
        }
        let (record, entries) = match self.documents.store.entries_from(&self.id, self.head().version).await {
            Ok(found) => found,
            Err(error @ StoreError::Database(_)) => return Ok(Err(error.into())),
            Err(error) => return Err(Stop(Some(error.into()))),
        };
        // The log was packed past this task, or replaced: its connections start again from the store.
        let entries = entries.ok_or(Stop(None))?;
        if !entries
            .iter()
            .try_fold(self.head(), |at, entry| at.after(entry))
            .is_ok_and(|end| record.ends_at(end))
        {
            return Err(Stop(None));
        }
        if record.keyring != self.keyring {
            self.publish();
            self.keyring = record.keyring;
            self.audience.change_keys(&self.keyring, self.core.ledger().position());
        }
        self.take_entries(entries.iter().map(Vec::as_slice))?;
        self.behind = false;
        Ok(Ok(()))
    }

    /// Applies durable entries and broadcasts them, which acknowledges the edits in them.
    fn take_entries<'a>(&mut self, entries: impl IntoIterator<Item = &'a [u8]>) -> Result<(), Stop> {
        for entry in entries {
            if self.head().after(entry).is_ok_and(|next| next.epoch > self.head().epoch) {
                self.audience.presences.translate(self.core.ledger().replica().tree());
            }
            let taken = self.core.handle_entry(self.now(), entry);
            taken.map_err(|error| Stop(Some(StoreError::from(error).into())))?;
        }
        self.unpublished.extend(std::iter::from_fn(|| self.core.poll_broadcast()));
        Ok(())
    }

    fn trouble(&self) -> Frame {
        ToNebula::Trouble { message: self.troubled.then(|| CANNOT_WRITE.into()) }.encode()
    }

    fn set_troubled(&mut self, troubled: bool) {
        if std::mem::replace(&mut self.troubled, troubled) != troubled {
            self.unpublished.push(self.trouble());
        }
    }

    fn send_roster(&mut self) {
        let here = self.audience.count();
        for roster in self.audience.presences.take_notes(here) {
            self.documents.tell(&self.id, Note::Roster(roster));
        }
        if self.audience.presences.has_news(here) {
            let news = self.audience.presences.take_news(here);
            self.unpublished.push(ToNebula::Roster(news).encode());
            let gap =
                (ROSTER_GAP_PER_CONNECTION * here).clamp(Duration::from_millis(40), Duration::from_secs(5));
            self.next_roster = Instant::now() + gap;
        }
    }

    fn bulletin(&self, frames: Vec<Frame>) -> Bulletin {
        Bulletin { messages: Encoded::new(frames), position: self.head(), keyring: None }
    }

    /// Sends all that has gathered as one bulletin, as each costs a write to every socket.
    fn publish(&mut self) {
        if !self.unpublished.is_empty() {
            let frames = std::mem::take(&mut self.unpublished);
            self.audience.publish(self.bulletin(frames));
        }
    }
}

async fn pack(documents: Arc<Documents>, id: String, before: Epoch) {
    match documents.store.pack(&id, before).await {
        Ok(()) | Err(StoreError::Conflict | StoreError::Missing) => {}
        Err(error) => tracing::warn!(%error, id, "cannot pack the history; it stays as it is"),
    }
}
