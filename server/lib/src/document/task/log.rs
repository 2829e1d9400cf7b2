//! How a document's task writes its log, and reads what others have written.

use futures_util::future::join;
use nebulapad_system::clock::unix_time;
use tokio::time::Instant;
use treedoc::review::Write;
use treedoc::sync::Entry;

use super::isolation::apart_if;
use super::{ATTEMPTS, Setback, Stop, TICK, Task, VOTE_TICK};
use crate::cluster::Note;
use crate::failure::Failure;
use crate::store::{Receipt, StoreError};

/// An entry of this task's own has been applied once already, so only its length can surprise.
const LONG_OWN_ENTRY: usize = 64 << 10;
const LONG_FOREIGN_ENTRIES: usize = 1 << 10;

fn setback(error: StoreError) -> Setback<Failure> {
    match error {
        StoreError::Database(_) | StoreError::Conflict => Setback::Passing(error.into()),
        _ => Stop(Some(error.into())).into(),
    }
}

impl Task {
    /// Writes what the core has to write. Commands queue up meanwhile, and form the next group.
    pub(super) async fn commit(&mut self) -> Result<(), Stop> {
        for _ in 0..ATTEMPTS {
            let Some(entry) = self.core.poll_write(self.now(), unix_time()) else { break };
            let error = match self.append_own(&entry).await {
                Ok(()) => continue,
                Err(Setback::Passing(error)) => error,
                Err(Setback::Stop(stop)) => return Err(stop),
            };
            self.core.handle_write_failed();
            let was_overtaken = error == StoreError::Conflict;
            self.in_doubt |= !was_overtaken;
            let can_try_again = was_overtaken && self.try_refresh().await?;
            if !can_try_again {
                self.next_commit = Instant::now() + TICK;
                return Ok(());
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

    pub(super) async fn propose_flatten(&mut self) -> Result<(), Stop> {
        if self.documents.cluster.is_some() {
            self.audience.feed.take_turn(Instant::now());
        }
        let Some(members) = self.members().await else { return Ok(()) };
        self.core.propose_flatten(self.now(), members);
        self.commit().await
    }

    /// A flatten renames the marks, so they are stored with it.
    async fn append_own(&mut self, entry: &[u8]) -> Result<(), Setback<StoreError>> {
        let flatten = self.head().after(entry).ok().filter(|next| next.epoch > self.head().epoch);
        let flatten = flatten.filter(|_| !self.board.threads().is_empty());
        let threads = flatten.map(|next| self.board.flatten_write(self.core.ledger(), next));
        let appended = self.append(entry, None, threads.as_ref()).await;
        self.is_board_behind |= threads.is_some() && appended.is_err();
        appended
    }

    pub(super) async fn append(
        &mut self,
        entry: &[u8],
        receipt: Option<&Receipt>,
        threads: Option<&Write>,
    ) -> Result<(), Setback<StoreError>> {
        let (head, began, store) = (self.head(), Instant::now(), &self.documents.store);
        let storing = async {
            match threads {
                Some(write) => {
                    store.write_threads(&self.id, head, Some(entry), write, unix_time(), receipt).await
                }
                None => store.append(&self.id, head, entry, unix_time(), receipt).await,
            }
        };
        // A crowd's next cohort gets the earlier entries while the disk takes this one.
        let (appended, ()) = join(storing, async { self.audience.feed.take_turn(began) }).await;
        match &appended {
            Ok(()) => {
                self.documents.metrics.commit_seconds.observe(began.elapsed().as_secs_f64());
                self.packing.raw_bytes += entry.len();
                apart_if(entry.len() > LONG_OWN_ENTRY, || self.take_entries([entry]))?;
                self.documents.tell(&self.id, Note::Appended(self.head().version));
                self.documents.edited.note(&self.id, self.head().version);
                self.set_troubled(false);
                self.in_doubt = false;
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
                // It may have been stored all the same.
                self.behind = true;
            }
        }
        appended.map_err(Setback::Passing)
    }

    fn flattened(&mut self) {
        let head = self.head();
        self.documents.metrics.flattens.inc();
        tracing::debug!(epoch = head.epoch.0, "flattened");
        self.packing.after_flatten(&self.documents, &self.id, head);
    }

    /// Refreshes where a passing failure can wait for the next step, and says whether it worked.
    pub(super) async fn try_refresh(&mut self) -> Result<bool, Stop> {
        match self.refresh().await {
            Ok(()) => Ok(true),
            Err(Setback::Passing(_)) => Ok(false),
            Err(Setback::Stop(stop)) => Err(stop),
        }
    }

    /// Reads what others have written, if there may be any.
    pub(super) async fn refresh(&mut self) -> Result<(), Setback<Failure>> {
        if self.is_board_behind {
            self.reload_board().await.map_err(setback)?;
        }
        if !self.behind {
            return Ok(());
        }
        let (record, entries) =
            self.documents.store.entries_from(&self.id, self.head().version).await.map_err(setback)?;
        // The log was packed past this task, or replaced: its connections start again from the store.
        let entries = entries.ok_or(Stop(None))?;
        let end = entries.iter().try_fold(self.head(), |at, entry| at.after(entry));
        if !end.is_ok_and(|end| record.ends_at(end)) {
            return Err(Stop(None).into());
        }
        // Broadcasting an entry calls it saved, and one whose write failed can be there without being safe.
        if self.in_doubt && !entries.is_empty() {
            self.documents.store.confirm(&self.id).await.map_err(Failure::from)?;
            self.in_doubt = false;
        }
        if record.keyring != self.keyring {
            self.keyring = record.keyring;
            self.audience.change_keys(&self.keyring, self.core.ledger().position());
        }
        let are_long = entries.iter().map(Vec::len).sum::<usize>() > LONG_FOREIGN_ENTRIES;
        apart_if(are_long, || self.take_entries(entries.iter().map(Vec::as_slice)))?;
        self.fetch_stragglers().await.map_err(setback)?;
        if self.board.threads().revision() != self.shown_board.borrow().threads().revision() {
            self.show_board();
        }
        self.behind = false;
        Ok(())
    }

    /// Applies durable entries and broadcasts them, which acknowledges the edits in them.
    fn take_entries<'a>(&mut self, entries: impl IntoIterator<Item = &'a [u8]>) -> Result<(), Stop> {
        for entry in entries {
            self.take_entry(entry).map_err(|error| Stop(Some(StoreError::from(error).into())))?;
            while let Some(frame) = self.core.poll_broadcast() {
                self.publish(frame);
            }
        }
        Ok(())
    }

    fn take_entry(&mut self, bytes: &[u8]) -> Result<(), treedoc::Error> {
        let next = self.head().after(bytes)?;
        let is_flatten = next.epoch > self.head().epoch;
        if is_flatten {
            self.audience.presences.translate(self.core.ledger().replica().tree());
        }
        if self.board.threads().is_empty() {
            return self.core.handle_entry(self.now(), bytes);
        }
        let entry = Entry::decode(bytes)?;
        self.board.before_entry(self.core.ledger(), &entry, next);
        self.core.handle_entry(self.now(), bytes)?;
        self.board.after_entry(self.core.ledger(), &entry);
        if is_flatten {
            self.show_board();
        }
        Ok(())
    }

    fn set_troubled(&mut self, troubled: bool) {
        if std::mem::replace(&mut self.troubled, troubled) != troubled {
            self.publish(self.trouble());
        }
    }
}
