//! One browser's store. It takes its time, stalls and fails, and its replies come late.

use std::collections::VecDeque;

use fastrand::Rng;
use treedoc::driver::{Inventory, MemoryStore, StoreError, StoreReply, StoreRequest, Ticket, Write};

pub type Reply = (u64, Ticket, Result<StoreReply, StoreError>);

enum Job {
    Request(StoreRequest),
    /// A write's second transaction. Other tabs' get in between.
    Cleanup(Write),
}

#[derive(Default)]
pub struct Store {
    memory: MemoryStore,
    /// Each with its tab.
    jobs: VecDeque<(u64, Ticket, Job)>,
    pub replies: VecDeque<Reply>,
    pub stalled_until: u64,
    pub failing_until: u64,
}

impl Store {
    pub fn ask(&mut self, tab: u64, ticket: Ticket, request: StoreRequest) {
        self.jobs.push_back((tab, ticket, Job::Request(request)));
    }

    pub fn is_sound(&self, now: u64) -> bool {
        now >= self.stalled_until.max(self.failing_until)
    }

    pub fn has_work(&self, now: u64) -> bool {
        !self.jobs.is_empty() && now >= self.stalled_until
    }

    /// What a killed tab had asked for is not begun.
    pub fn forget(&mut self, tab: u64) {
        self.jobs.retain(|(asker, ..)| *asker != tab);
    }

    pub fn inventory(&mut self) -> Inventory {
        let Ok(StoreReply::Inventory(inventory)) = self.memory.handle(StoreRequest::Survey) else {
            unreachable!()
        };
        inventory
    }

    pub fn has_waiting_actions(&mut self) -> bool {
        let reply = self.memory.handle(StoreRequest::ReadReview("action/waiting/".into()));
        matches!(reply, Ok(StoreReply::Records(records)) if !records.is_empty())
    }

    /// Runs one transaction. Gives the error of a write that did not succeed.
    pub fn work(&mut self, now: u64, rng: &mut Rng) -> Option<StoreError> {
        if !self.has_work(now) {
            return None;
        }
        let (tab, ticket, job) = self.jobs.pop_front()?;
        let fails = now < self.failing_until && rng.u8(..4) > 0;
        let is_write = matches!(job, Job::Request(StoreRequest::Write(_)));
        let reply = match job {
            Job::Request(StoreRequest::Write(write)) if fails && rng.bool() => self.write_halfway(write),
            Job::Request(_) if fails => Err(StoreError::Failed),
            Job::Request(StoreRequest::Write(mut write)) if !write.replaces.is_empty() => {
                let cleanup = Job::Cleanup(write.clone());
                write.replaces.clear();
                self.memory.handle(StoreRequest::Write(write)).expect("a new strand has no rival");
                self.jobs.push_back((tab, ticket, cleanup));
                return None;
            }
            Job::Request(request) => self.memory.handle(request),
            Job::Cleanup(_) if fails => Ok(StoreReply::Done),
            Job::Cleanup(write) => self.clean_up(write),
        };
        let error = reply.as_ref().err().copied();
        self.replies.push_back((tab, ticket, reply));
        if is_write { error } else { None }
    }

    /// The records are stored, and the write fails all the same.
    fn write_halfway(&mut self, mut write: Write) -> Result<StoreReply, StoreError> {
        write.keys = None;
        write.replaces.clear();
        self.memory.handle(StoreRequest::Write(write)).and(Err(StoreError::Failed))
    }

    fn clean_up(&mut self, mut write: Write) -> Result<StoreReply, StoreError> {
        if let Some(strand) =
            self.inventory().strands.into_iter().find(|strand| strand.key == write.strand.key)
        {
            write.strand = strand;
            write.records.clear();
            write.copies.clear();
            write.keys = None;
            drop(self.memory.handle(StoreRequest::Write(write)));
        }
        Ok(StoreReply::Done)
    }
}
