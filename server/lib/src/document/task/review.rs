//! How a document's task keeps its threads: it applies actions, and follows what other servers have applied.

use std::sync::Arc;

use nebulapad_system::clock::{unix_milliseconds, unix_time};
use tokio::time::Instant;
use treedoc::review::{Board, Carrier, Occasion, Plan};
use treedoc::sync::Ledger;

use super::isolation::apart_if;
use super::{ATTEMPTS, Setback, Stop, TICK, Task};
use crate::cluster::Note;
use crate::document::review::{Acted, Acts};
use crate::failure::Failure;
use crate::keys::random_site;
use crate::receipt::earlier_answer;
use crate::store::{Receipt, StoreError};

/// More than this are planned apart from the threads that other documents share.
const FEW_ACTIONS: usize = 8;

impl Task {
    /// Reads the threads that have changed in the store. The log must be read after them.
    pub(super) async fn reload_board(&mut self) -> Result<(), StoreError> {
        let (store, known) = (&self.documents.store, self.board.threads().revision());
        if store.threads_revision(&self.id).await? != known {
            let (stored, ledger) = (store.threads(&self.id, known).await?, self.core.ledger());
            if !self.board.load(&stored, ledger) {
                // A restore has replaced them.
                self.board = store.board(&self.id, ledger).await?;
            }
            self.behind = true;
        }
        self.is_board_behind = false;
        Ok(())
    }

    /// A server that did not know of a thread may have flattened past its mark.
    pub(super) async fn fetch_stragglers(&mut self) -> Result<(), StoreError> {
        if let Some(carrier) = self.board.left_behind(self.head()) {
            let carrier = self.documents.store.carry(&self.id, carrier).await?;
            // Otherwise the log has gone further meanwhile, and the next refresh tries again.
            if carrier.first_epoch().is_none_or(|epoch| epoch <= self.head().epoch) {
                self.board.take_back(carrier, self.core.ledger());
            }
        }
        Ok(())
    }

    /// Lets the connections see the board as it is. They are woken only if its threads have changed.
    pub(super) fn show_board(&mut self) {
        let has_news = self.shown_board.borrow().threads().revision() != self.board.threads().revision();
        self.shown_board.send_if_modified(|shown| {
            *shown = Arc::new(self.board.clone());
            has_news
        });
    }

    pub(super) async fn read_board(&mut self) -> Result<(Ledger, Board), Setback<Failure>> {
        self.is_board_behind |= self.documents.cluster.is_some();
        self.refresh().await?;
        self.board.look(self.core.ledger());
        Ok((self.core.ledger().clone(), self.board.clone()))
    }

    pub(super) async fn act(&mut self, mut acts: Acts) -> Result<Acted, Setback<Failure>> {
        // Whether a suggestion is outdated depends on all that was typed before.
        self.commit().await?;
        for _ in 0..ATTEMPTS {
            self.is_board_behind |= self.documents.cluster.is_some();
            self.behind |= acts.has_mark_after(self.head().epoch);
            self.refresh().await?;
            acts.claim.role(&self.keyring).ok_or_else(Failure::bad_key)?;
            if earlier_answer(&self.documents.store, acts.receipt.as_ref()).await?.is_some() {
                return Ok(Acted::Repeated);
            }
            acts.conditions.check(self.core.ledger().replica())?;
            if acts.carrier.first_epoch().is_some_and(|epoch| epoch < self.head().epoch) {
                if !acts.was_carried {
                    return Ok(Acted::Late(Box::new(acts)));
                }
                // Only the last few flattens are left.
                acts.carrier =
                    self.documents.store.carry(&self.id, acts.carrier).await.map_err(Failure::from)?;
                self.behind = true;
                continue;
            }

            let plan = self.plan(&acts);
            let (declined, outcome) = (plan.declined, plan.receipt(acts.sender.unwrap_or(0)));
            if let Some((_, declined)) = declined.filter(|_| acts.sender.is_none()) {
                // The log was read after the threads, and may have the edit of an accept that they lacked.
                let stored = self.documents.store.threads_revision(&self.id).await.map_err(Failure::from)?;
                if stored != self.board.threads().revision() {
                    self.is_board_behind = true;
                    continue;
                }
                return Err(Failure::from(declined).into());
            }
            match self.store_plan(plan, acts.receipt.as_ref()).await {
                Ok(()) => return Ok(Acted::Done(outcome)),
                Err(Setback::Passing(StoreError::Conflict)) => {}
                Err(Setback::Passing(error)) => return Err(Failure::from(error).into()),
                Err(Setback::Stop(stop)) => return Err(stop.into()),
            }
        }
        Err(Failure::unavailable("The document is too busy to take this. Try again.").into())
    }

    fn plan(&mut self, Acts { actor, author, sender, actions, carrier, has_room, .. }: &Acts) -> Plan {
        let mut occasion = Occasion::new(self.core.ledger(), random_site(), unix_milliseconds());
        occasion.author = *author;
        occasion.sender = *sender;
        occasion.has_room = *has_room;
        occasion.max_document_bytes = self.documents.config.max_document_bytes;
        self.board.look(occasion.ledger);
        apart_if(actions.len() > FEW_ACTIONS, || self.board.plan(&occasion, actor, actions, carrier.clone()))
    }

    async fn store_plan(&mut self, plan: Plan, receipt: Option<&Receipt>) -> Result<(), Setback<StoreError>> {
        let store = &self.documents.store;
        let stored = match (&plan.write, &plan.entry) {
            // These were done before, perhaps by a write that seemed to fail.
            (None, _) => return store.confirm(&self.id).await.map_err(Setback::Passing),
            (Some(write), Some(entry)) => self.append(entry, receipt, Some(write)).await,
            (Some(write), None) => {
                let written =
                    store.write_threads(&self.id, self.head(), None, write, unix_time(), receipt).await;
                written.map_err(Setback::Passing)
            }
        };
        if stored.is_err() {
            self.behind = true;
            self.is_board_behind = true;
            return stored;
        }
        if plan.entry.is_some() {
            // An accepted suggestion's edit goes before the news of its thread.
            self.audience.feed.flush();
        }
        self.board.adopt(plan, self.core.ledger());
        self.show_board();
        self.documents.tell(&self.id, Note::Reviewed(self.board.threads().revision()));
        Ok(())
    }

    /// Stores where passages have come back. What fails waits for a later step.
    pub(super) async fn store_findings(&mut self) -> Result<(), Stop> {
        if !self.board.has_findings() || Instant::now() < self.next_findings {
            return Ok(());
        }
        let occasion = Occasion::new(self.core.ledger(), random_site(), unix_milliseconds());
        let plan = self.board.plan(&occasion, &Acts::nobody(), &[], Carrier::default());
        match self.store_plan(plan, None).await {
            Ok(()) => {}
            Err(Setback::Passing(_)) => self.next_findings = Instant::now() + TICK,
            Err(Setback::Stop(stop)) => return Err(stop),
        }
        Ok(())
    }
}
