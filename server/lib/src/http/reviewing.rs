//! The part of a WebSocket's conversation that is about threads. A view key never gets one of these.
//!
//! Viewers read the feed too, so threads do not go through it. Each connection compares the task's latest
//! board with what it has last sent.

use std::future::pending;
use std::sync::Arc;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use treedoc::review::{Actor, Board, Receipt, Submission, Threads};
use treedoc::sync::{Author, Frame, Role};

use crate::document::{Acts, Document, Documents};
use crate::failure::Failure;
use crate::keys::Claim;
use crate::websocket::Encoded;

pub struct Reviewing {
    role: Role,
    board: watch::Receiver<Arc<Board>>,
    asked: Option<u64>,
    /// What the site was last told, once it has asked.
    told: Option<Threads>,
    /// It runs by itself, as carrying late marks can take longer than the site may go without a heartbeat.
    under_way: Option<JoinHandle<Result<Receipt, Failure>>>,
    receipt: Option<Receipt>,
    is_due: bool,
}

impl Reviewing {
    pub fn new(role: Role, board: watch::Receiver<Arc<Board>>) -> Reviewing {
        Reviewing { role, board, asked: None, told: None, under_way: None, receipt: None, is_due: false }
    }

    /// The site has the threads as of the revision `known`.
    pub fn follow(&mut self, known: u64) {
        self.asked = Some(known);
        self.is_due = true;
    }

    /// What the site is owed, if anything. A receipt comes after the change that it is for.
    pub fn take_frames(&mut self) -> Option<Encoded> {
        if !std::mem::take(&mut self.is_due) {
            return None;
        }
        let board = self.board.borrow_and_update().clone();
        let update = match (self.asked.take(), &self.told) {
            (Some(known), _) => Some(board.listing(known)),
            (None, Some(told)) if told.revision() != board.threads().revision() => {
                Some(board.news_since(told))
            }
            (None, _) => None,
        };
        if update.is_some() {
            self.told = Some(board.threads().clone());
        }
        let update = update.map(|update| Frame::Binary(update.encode()));
        Some(Encoded::new(update.into_iter().chain(self.receipt.take().map(|receipt| receipt.encode()))))
    }

    pub fn submit(
        &mut self,
        submission: Submission,
        claim: Claim,
        author: Author,
        (documents, document, id): (Arc<Documents>, Document, String),
    ) -> Result<(), Failure> {
        if self.under_way.is_some() {
            return Err(Failure::unavailable("Wait for the receipt of one submission before the next."));
        }
        let actor = Actor::new(&submission.secret, &submission.person, self.role);
        let mut acts = Acts::new(claim, actor, submission.actions);
        acts.author = author;
        acts.sender = Some(submission.sender);
        acts.has_room = documents.quota.admit_text(acts.growth()).is_ok();
        self.under_way = Some(documents.tasks.clone().spawn(async move {
            let receipt = document.act(&documents, &id, acts).await?;
            Ok(receipt.expect("only a request with an Idempotency-Key is a repeat"))
        }));
        Ok(())
    }

    /// Waits until there may be frames to take. Safe to cancel.
    pub async fn next(&mut self) -> Result<(), Failure> {
        let Reviewing { board, told, under_way, .. } = self;
        let changed = async {
            // A task that has ended shows in the end of the feed.
            if told.is_none() || board.changed().await.is_err() {
                pending::<()>().await;
            }
        };
        let finished = async {
            let Some(work) = under_way else { return pending().await };
            let outcome = work.await;
            *under_way = None;
            outcome
                .unwrap_or_else(|_| Err(Failure::unavailable("The server could not finish that. Try again.")))
        };
        tokio::select! {
            () = changed => {}
            outcome = finished => self.receipt = Some(outcome?),
        }
        self.is_due = true;
        Ok(())
    }
}
