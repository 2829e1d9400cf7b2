//! The frames about threads. They are binary, so that a long one travels in parts, as a snapshot does.

use std::sync::Arc;

use super::thread::{read_person, write_person};
use super::{Action, Id, Mark, Marks, Thread, Threads};
use crate::Error;
use crate::sync::codec::{Reader, Writer};
use crate::sync::{Frame, Person};

/// In one submission, which the document waits for.
const MOST_ACTIONS: usize = 2048;
const MOST_MARKS: usize = 128;

/// First bytes, beside those of `sync::codec`, which passes over these.
pub(crate) mod kind {
    pub const FOLLOW: u8 = 20;
    pub const SUBMISSION: u8 = 21;
    pub const UPDATE: u8 = 22;
    pub const RECEIPT: u8 = 23;
    pub const MARKS: u8 = 24;
    pub const ROW: u8 = 25;
    pub const QUEUED_ACTION: u8 = 26;
}

/// Actions of one sender, to be applied in order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Submission {
    /// The driver that made them. The core remembers how far it has come with each, and tells no site.
    pub sender: u64,
    /// Proves whose words they are.
    pub secret: String,
    /// How to show their writer.
    pub person: Person,
    /// Each with its number, and the numbers rising.
    pub actions: Vec<(u64, Action)>,
}

impl Submission {
    fn within_limits(self) -> Result<Submission, Error> {
        let marks = self.actions.iter().filter_map(|(_, action)| action.selected()).count();
        if marks > MOST_MARKS || self.actions.len() > MOST_ACTIONS {
            return Err(Error::Malformed("a submission may have 2,048 actions, and 128 marks"));
        }
        Ok(self)
    }
}

/// A frame from a site.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request {
    /// Asks for a complete [`Update`], and then for one at each change. The site has this revision.
    Follow(u64),
    /// Asks for a [`Receipt`].
    Submit(Submission),
}

impl Request {
    /// The frame to send.
    pub fn encode(&self) -> Frame {
        let mut writer = Writer::new();
        Frame::Binary(match self {
            Request::Follow(revision) => {
                writer.number(*revision);
                writer.finish(kind::FOLLOW)
            }
            Request::Submit(Submission { sender, secret, person, actions }) => {
                writer.hash(*sender);
                writer.string(secret);
                write_person(&mut writer, person);
                writer.count(actions.len());
                for (number, action) in actions {
                    writer.number(*number);
                    action.write(&mut writer);
                }
                writer.finish(kind::SUBMISSION)
            }
        })
    }

    /// `None` for a frame about something else.
    pub fn decode(frame: &Frame) -> Option<Result<Request, Error>> {
        let Frame::Binary(bytes) = frame else { return None };
        let submission = |reader: &mut Reader| {
            Submission {
                sender: reader.hash()?,
                secret: reader.string()?.into(),
                person: read_person(reader)?,
                actions: reader.list(|reader| Ok((reader.number()?, Action::read(reader)?)))?,
            }
            .within_limits()
        };
        match *bytes.first()? {
            kind::FOLLOW => Some(Reader::read(bytes, kind::FOLLOW, Reader::number).map(Request::Follow)),
            kind::SUBMISSION => Some(Reader::read(bytes, kind::SUBMISSION, submission).map(Request::Submit)),
            _ => None,
        }
    }
}

/// What came of a [`Submission`], once that is durable.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Receipt {
    /// Whose it was.
    pub sender: u64,
    /// The actions up to this number are done.
    pub done: u64,
    /// The action at which the core stopped, and why. Those after it must be sent again.
    pub declined: Option<(u64, String)>,
}

impl Receipt {
    /// The frame to send.
    pub fn encode(&self) -> Frame {
        let mut writer = Writer::new();
        writer.hash(self.sender);
        writer.number(self.done);
        writer.flag(self.declined.is_some());
        if let Some((number, reason)) = &self.declined {
            writer.number(*number);
            writer.string(reason);
        }
        Frame::Binary(writer.finish(kind::RECEIPT))
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Receipt, Error> {
        Reader::read(bytes, kind::RECEIPT, |reader| {
            let (sender, done) = (reader.hash()?, reader.number()?);
            let declined =
                if reader.flag()? { Some((reader.number()?, reader.string()?.into())) } else { None };
            Ok(Receipt { sender, done, declined })
        })
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Item {
    pub id: Id,
    pub revision: u64,
    pub mark: Mark,
    /// Unless the site has it at this revision.
    pub thread: Option<Arc<Thread>>,
}

/// Brings a site's threads and marks up to date.
#[derive(Debug, Clone)]
pub struct Update {
    /// The revision that it builds on. With `None` it lists every thread.
    pub(crate) after: Option<u64>,
    pub(crate) revision: u64,
    pub(crate) items: Vec<Item>,
    pub(crate) removed: Vec<Id>,
}

impl Update {
    /// Lists all, for a site that has the threads as of the revision `known`.
    pub(crate) fn complete(threads: &Threads, marks: &Marks, known: u64) -> Update {
        let item = |thread: &Arc<Thread>| {
            let (id, revision) = (thread.id, thread.revision);
            Some(Item {
                id,
                revision,
                mark: marks.get(id)?.clone(),
                thread: (revision > known).then(|| thread.clone()),
            })
        };
        let items = threads.iter().filter_map(item).collect();
        Update { after: None, revision: threads.revision, items, removed: Vec::new() }
    }

    /// What has changed from the `earlier` threads to these.
    pub(crate) fn between(earlier: &Threads, threads: &Threads, marks: &Marks) -> Update {
        let mut update = Update {
            after: Some(earlier.revision),
            revision: threads.revision,
            items: Vec::new(),
            removed: Vec::new(),
        };
        // Both lists are in the order of their ids, and share the threads that have not changed.
        let mut olds = earlier.iter().peekable();
        for thread in threads.iter() {
            if olds.next_if(|old| Arc::ptr_eq(old, thread)).is_some() {
                continue;
            }
            let Thread { id, revision, .. } = **thread;
            update.removed.extend(std::iter::from_fn(|| olds.next_if(|old| old.id < id)).map(|old| old.id));
            if olds.next_if(|old| old.id == id).is_none_or(|old| old.revision != revision) {
                let item =
                    |mark: &Mark| Item { id, revision, mark: mark.clone(), thread: Some(thread.clone()) };
                update.items.extend(marks.get(id).map(item));
            }
        }
        update.removed.extend(olds.map(|old| old.id));
        update
    }

    /// The bytes of a binary frame.
    pub fn encode(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        writer.number(self.revision);
        writer.flag(self.after.is_some());
        self.after.iter().for_each(|after| writer.number(*after));
        writer.count(self.items.len());
        for Item { id, revision, mark, thread } in &self.items {
            writer.hash(id.0);
            writer.number(*revision);
            mark.write(&mut writer);
            writer.flag(thread.is_some());
            thread.iter().for_each(|thread| thread.write(&mut writer));
        }
        writer.count(self.removed.len());
        self.removed.iter().for_each(|id| writer.hash(id.0));
        writer.finish(kind::UPDATE)
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Update, Error> {
        Reader::read(bytes, kind::UPDATE, |reader| {
            Ok(Update {
                revision: reader.number()?,
                after: if reader.flag()? { Some(reader.number()?) } else { None },
                items: reader.list(|reader| {
                    let (id, revision, mark) = (Id(reader.hash()?), reader.number()?, Mark::read(reader)?);
                    let thread = if reader.flag()? { Some(Arc::new(Thread::read(reader)?)) } else { None };
                    Ok(Item { id, revision, mark, thread })
                })?,
                removed: reader.list(|reader| reader.hash().map(Id))?,
            })
        })
    }

    /// Says whether the site had all that this builds on. If not, nothing has changed.
    pub(crate) fn apply(self, threads: &mut Threads, marks: &mut Marks) -> bool {
        if self.after.is_some_and(|after| after != threads.revision) {
            return false;
        }
        let mut next = if self.after.is_some() { threads.clone() } else { Threads::default() };
        for Item { id, revision, thread, .. } in &self.items {
            let held = threads.get(*id).filter(|held| held.revision == *revision);
            let Some(thread) = thread.as_ref().or(held) else { return false };
            next.set(*id, Some(thread.clone()));
        }
        self.removed.iter().for_each(|id| next.set(*id, None));
        next.revision = self.revision;

        threads.iter().filter(|old| next.get(old.id).is_none()).for_each(|old| marks.remove(old.id));
        self.items.into_iter().for_each(|item| marks.put(item.id, item.mark));
        *threads = next;
        true
    }
}
