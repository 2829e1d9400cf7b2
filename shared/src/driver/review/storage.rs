//! Keeps a driver's threads and actions in the store.
//!
//! An action is written at once, in a record of its own. The threads are only a copy of the server's,
//! for reading offline, so they wait for the next tick. A flatten rewrites just their marks.

use std::mem;

use super::queue::{self, ActionQueue};
use crate::Epoch;
use crate::driver::io::{Io, Ticket};
use crate::driver::{Keeping, StoreRequest};
use crate::review::{Marks, Threads, Update};
use crate::sync::Nebula;

const THREADS: &str = "threads";
const MARKS: &str = "marks";
const PATIENCE_SECONDS: u32 = 2;
const SLOW_WRITE_SECONDS: u32 = 3;
const LOOK_EVERY_SECONDS: u32 = 5;

#[derive(Debug)]
struct UnderWay {
    ticket: Ticket,
    added: Vec<String>,
    deleted: Vec<String>,
    has_threads: bool,
    began: u32,
}

#[derive(Debug, Default)]
pub(super) struct ReviewStorage {
    seconds: u32,
    has_answered: bool,
    reading: Option<Ticket>,
    /// A write has begun since that read did, so its answer may be out of date.
    is_read_stale: bool,
    writing: Option<UnderWay>,
    has_failed: bool,
    /// A tick has come since the last write of the threads, or the last failure.
    is_rested: bool,
    are_threads_new: bool,
    /// The epoch of the stored marks.
    epoch: Option<Epoch>,
}

impl ReviewStorage {
    pub fn open(&mut self, io: &mut Io) {
        self.reading = Some(io.ask_store(StoreRequest::ReadReview(String::new())));
    }

    /// Or it has taken so long that work must go on without it.
    pub fn has_opened(&self) -> bool {
        self.has_answered || self.seconds >= PATIENCE_SECONDS
    }

    pub fn is_settled(&self) -> bool {
        self.writing.is_none() && (self.has_failed || !self.are_threads_new)
    }

    /// For when something is not stored yet.
    pub fn keeping(&self) -> Keeping {
        match &self.writing {
            _ if self.has_failed => Keeping::Failing,
            Some(write) if self.seconds > write.began + SLOW_WRITE_SECONDS => Keeping::Stalled,
            _ => Keeping::Writing,
        }
    }

    pub fn awaits(&self, ticket: Ticket) -> bool {
        self.reading == Some(ticket) || self.writing.as_ref().is_some_and(|write| write.ticket == ticket)
    }

    /// The server has told the marks, and perhaps other threads.
    pub fn note_change(&mut self, are_threads_new: bool) {
        self.are_threads_new |= are_threads_new;
        if !are_threads_new {
            self.epoch = None;
        }
    }

    pub fn handle_tick(&mut self, io: &mut Io) {
        self.seconds += 1;
        self.is_rested = true;
        if self.seconds.is_multiple_of(LOOK_EVERY_SECONDS) {
            self.look_for_actions(io);
        }
    }

    pub fn look_for_actions(&mut self, io: &mut Io) {
        if self.reading.is_none() && self.writing.is_none() {
            self.reading = Some(io.ask_store(StoreRequest::ReadReview(queue::PREFIX.into())));
            self.is_read_stale = false;
        }
    }

    /// Says whether the answer can be used. It must not bring back what this driver has finished with.
    pub fn handle_read(&mut self, queue: &ActionQueue) -> bool {
        self.reading = None;
        let is_first = !mem::replace(&mut self.has_answered, true);
        is_first || (!self.is_read_stale && queue.void.is_empty() && queue.done.is_empty())
    }

    pub fn write_if_ready(
        &mut self,
        queue: &mut ActionQueue,
        threads: &Threads,
        nebula: &Nebula,
        is_ending: bool,
        io: &mut Io,
    ) {
        if !is_ending && (self.writing.is_some() || (self.has_failed && !self.is_rested)) {
            return;
        }
        let unstored = queue.all().iter().filter(|queued| !queued.is_stored);
        let mut records = Vec::from_iter(unstored.map(|queued| (queued.key(), Some(queued.encode()))));
        let added = records.iter().map(|(key, _)| key.clone()).collect();
        let mut deleted = mem::take(&mut queue.void);

        let epoch = nebula.position().map(|position| position.epoch);
        let are_threads_due = self.are_threads_new && (self.is_rested || is_ending);
        if are_threads_due {
            records.push((THREADS.into(), Some(Update::complete(threads, nebula.marks(), 0).encode())));
            self.are_threads_new = false;
            self.is_rested = false;
        }
        if are_threads_due || (epoch.is_some() && epoch != self.epoch && !threads.is_empty()) {
            records.push((MARKS.into(), Some(nebula.marks().encode())));
            self.epoch = epoch;
        }
        if !self.are_threads_new {
            deleted.append(&mut queue.done);
        }

        records.extend(deleted.iter().map(|key| (key.clone(), None)));
        if !records.is_empty() {
            let ticket = io.ask_store(StoreRequest::WriteReview(records));
            self.writing =
                Some(UnderWay { ticket, added, deleted, has_threads: are_threads_due, began: self.seconds });
            self.is_read_stale = true;
        }
    }

    /// Also takes a read that has failed. Says whether the stored actions have changed.
    pub fn handle_written(&mut self, ticket: Ticket, has_succeeded: bool, queue: &mut ActionQueue) -> bool {
        let Some(UnderWay { added, mut deleted, has_threads, .. }) =
            self.writing.take_if(|write| write.ticket == ticket)
        else {
            self.reading = None;
            self.has_answered = true;
            return false;
        };
        self.has_failed = !has_succeeded;
        if has_succeeded {
            queue.mark_stored(&added);
            return !added.is_empty() || !deleted.is_empty();
        }
        queue.void.append(&mut deleted);
        self.are_threads_new |= has_threads;
        self.epoch = None;
        self.is_rested = false;
        false
    }
}

/// Takes the stored threads and their marks. Says whether there were any.
pub(super) fn revive(records: &[(String, Vec<u8>)], threads: &mut Threads, nebula: &mut Nebula) -> bool {
    let record = |name| records.iter().find(|(key, _)| key == name).map(|(_, bytes)| &bytes[..]);
    let Some(Ok(update)) = record(THREADS).map(Update::decode) else { return false };
    update.apply(threads, nebula.marks_mut());
    let crossed = record(MARKS).and_then(|bytes| Marks::decode(bytes).ok()).unwrap_or_default();
    for (id, mark) in crossed.iter().filter(|(id, _)| threads.get(*id).is_some()) {
        nebula.marks_mut().put(*id, mark.clone());
    }
    true
}
