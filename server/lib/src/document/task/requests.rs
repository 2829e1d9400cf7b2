//! What a document's task does for connections, the API and other servers.

use std::time::Duration;

use nebulapad_system::clock::unix_time;
use tokio::time::Instant;
use treedoc::sync::{Batch, Frame, Ledger, Participant, Resume, Role, Submission, ToNebula};

use super::isolation::apart_if;
use super::{ATTEMPTS, CANNOT_WRITE, FlattenRequest, Setback, Stop, Task};
use crate::cluster::Note;
use crate::document::text_change::Plan;
use crate::document::{Attach, Attached, Bulletin, Changed, Command, Reply, TextChange};
use crate::failure::Failure;
use crate::quota::growth;
use crate::receipt::earlier_answer;
use crate::store::{ROW_BYTES, Receipt, Record, StoreError, blocking};
use crate::websocket::Encoded;

const FLATTEN_PATIENCE: Duration = Duration::from_secs(30);
/// More than typing puts into one message.
const MANY_OPERATIONS: usize = 32;

/// A passing failure is the caller's, and the task goes on.
fn answer<T>(reply: Reply<T>, outcome: Result<T, Setback<Failure>>) -> Result<(), Stop> {
    match outcome {
        Ok(value) => drop(reply.send(Ok(value))),
        Err(Setback::Passing(failure)) => drop(reply.send(Err(failure))),
        Err(Setback::Stop(stop)) => return Err(stop),
    }
    Ok(())
}

impl Task {
    pub(super) async fn handle(&mut self, command: Command) -> Result<(), Stop> {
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
            Command::Attach(attach, reply) => answer(reply, self.attach(attach).await)?,
            Command::Read(reply) => answer(reply, self.read().await)?,
            Command::Change(change, reply) => answer(reply, self.change(change).await)?,
            Command::ReadBoard(reply) => answer(reply, self.read_board().await)?,
            Command::Act(acts, reply) => answer(reply, Box::pin(self.act(*acts)).await)?,
            Command::Flatten(reply) => {
                self.try_refresh().await?;
                self.core.request_flatten();
                let (epoch, deadline) = (self.head().epoch, Instant::now() + FLATTEN_PATIENCE);
                self.flatten_requests.push(FlattenRequest { epoch, deadline, reply });
            }
            Command::Note(_, Note::Opened) => self.audience.presences.announce_soon(),
            Command::Note(_, Note::Appended(version)) => self.behind |= version > self.head().version,
            Command::Note(_, Note::Reviewed(revision)) => {
                self.is_board_behind |= revision != self.board.threads().revision()
            }
            Command::Note(_, Note::Visit(..)) => {}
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

    async fn read(&mut self) -> Result<Ledger, Setback<Failure>> {
        self.refresh().await?;
        Ok(self.core.ledger().clone())
    }

    async fn attach(&mut self, attach: Attach) -> Result<Attached, Setback<Failure>> {
        // A site that has followed another server must not be told older threads.
        self.is_board_behind |= self.documents.cluster.is_some();
        self.refresh().await?;
        let role = attach.claim.role(&self.keyring).ok_or_else(Failure::bad_key)?;
        // A viewer may have the entries that it missed just now, but a closed epoch could show more.
        let missed =
            attach.was_live && attach.position.is_some_and(|position| position.epoch == self.head().epoch);
        let resume = self.core.resume(attach.position, role >= Role::Edit || missed);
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
        subscription.board = (role >= Role::Comment).then(|| self.shown_board.subscribe());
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
        let (now, author) = (self.now(), member.author);
        if let Err(no_room) = self.documents.quota.admit_text(growth(&batch.ops)) {
            return self.audience.dismiss(participant, Some(no_room));
        }
        let may_be_costly = batch.ops.len() > MANY_OPERATIONS || self.core.has_backlog();
        match apart_if(may_be_costly, || self.core.handle_ops(now, author, batch)) {
            Ok(Submission::Taken) => drop(self.documents.metrics.operations.inc_by(batch.ops.len() as u64)),
            Ok(Submission::Stale) => {}
            Ok(Submission::Unknown) => self.audience.dismiss(participant, None),
            Err(error) => self.audience.dismiss(participant, Some(error.into())),
        }
    }

    /// Appends the change straight to the log, so that `If-Match` holds at the moment of the write.
    async fn change(&mut self, change: TextChange) -> Result<Changed, Setback<Failure>> {
        for _ in 0..ATTEMPTS {
            if let Some(etag) = earlier_answer(&self.documents.store, change.receipt.as_ref()).await? {
                // Another server may have made it.
                self.behind = true;
                return Ok(Changed { ledger: self.read().await?, etag, repeated: true });
            }
            let (planned, ledger) = (change.clone(), self.read().await?);
            let limit = self.documents.config.max_document_bytes;
            let has_threads = !self.board.threads().is_empty();
            let Plan { entry, growth, etag } =
                blocking(move || planned.plan(&ledger, has_threads, limit, unix_time())).await?;
            // A deletion is the way out of a full server, so not even its receipt stops it.
            let only_deletes = entry.is_some() && growth == 0;
            let receipt_bytes = if change.receipt.is_some() && !only_deletes { ROW_BYTES } else { 0 };
            self.documents.quota.admit_text(growth + receipt_bytes)?;
            let receipt = change.receipt.clone().map(|receipt| Receipt { answer: etag.clone(), ..receipt });
            match self.store_change(entry, receipt).await {
                Ok(()) => {
                    // Threads that have moved with their passage are durable before the answer, too.
                    self.store_findings().await?;
                    return Ok(Changed { ledger: self.core.ledger().clone(), etag, repeated: false });
                }
                Err(Setback::Passing(StoreError::Conflict)) => {}
                Err(Setback::Passing(error)) => return Err(Setback::Passing(error.into())),
                Err(Setback::Stop(stop)) => return Err(stop.into()),
            }
        }
        Err(Failure::unavailable("The document is too busy to take this change. Try again.").into())
    }

    /// A change that alters nothing has no entry, but its receipt is kept all the same.
    async fn store_change(
        &mut self,
        entry: Option<Vec<u8>>,
        receipt: Option<Receipt>,
    ) -> Result<(), Setback<StoreError>> {
        match (entry, receipt) {
            (Some(entry), receipt) => self.append(&entry, receipt.as_ref(), None).await,
            (None, Some(receipt)) => {
                let kept = self.documents.store.keep_receipt(&self.id, &receipt, unix_time()).await;
                kept.map_err(Setback::Passing)
            }
            (None, None) => Ok(()),
        }
    }

    pub(super) fn answer_flatten_requests(&mut self) {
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
}
