//! What a person can do with a thread.

use std::ops::Range;

use super::{Id, Mark, Quote};
use crate::sync::Position;
use crate::sync::codec::{Reader, Writer};
use crate::{Error, Replica};

/// A passage as somebody picked it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Selected {
    pub(crate) mark: Mark,
    pub(crate) quote: Quote,
}

impl Selected {
    /// The atoms in `range` of a replica that is in the epoch of `position`. An empty range is a point.
    pub fn new(replica: &Replica, position: Position, range: Range<usize>) -> Result<Selected, Error> {
        if range.start > range.end || range.end > replica.text().len() {
            return Err(Error::OutOfRange);
        }
        let quote = Quote::new(replica.text(), range.clone());
        Ok(Selected { mark: Mark::new(replica.tree(), position, range), quote })
    }
}

/// What an [`Action`] does.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    /// Starts a thread with this message, which gets the thread's id.
    Comment(Selected, String),
    /// Starts a suggestion with this replacement, or makes one's own open suggestion say this instead.
    Suggest(Selected, String),
    /// Adds a message with this id. That opens a resolved comment again.
    Reply(Id, String),
    /// Gives one's own message another body.
    Edit(Id, String),
    /// Erases a message. A comment goes with its last.
    DeleteMessage(Id),
    /// Erases the thread. Unless the owner does it, others' messages stay.
    Delete,
    /// Closes a comment.
    Resolve,
    /// Opens a closed thread. For a suggestion that one has accepted, it also takes the edit back.
    Reopen,
    /// Makes a suggestion's edit, unless it has been revised since this [`proposal`](super::Thread::proposal).
    Accept(Option<u64>),
    /// Closes a suggestion, and leaves the text.
    Reject,
    /// Says where an edit has brought a deleted passage back.
    Move(Selected),
}

/// One step in a thread.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Action {
    /// Which.
    pub thread: Id,
    /// What.
    pub change: Change,
}

impl Action {
    /// A `change` of `thread`.
    pub fn new(thread: Id, change: Change) -> Action {
        Action { thread, change }
    }

    /// What its writer typed, if anything.
    pub fn words(&self) -> &str {
        match &self.change {
            Change::Comment(_, words)
            | Change::Suggest(_, words)
            | Change::Reply(_, words)
            | Change::Edit(_, words) => words,
            _ => "",
        }
    }

    pub(crate) fn selected(&self) -> Option<&Selected> {
        match &self.change {
            Change::Comment(selected, _) | Change::Suggest(selected, _) | Change::Move(selected) => {
                Some(selected)
            }
            _ => None,
        }
    }

    pub(crate) fn set_mark(&mut self, mark: Mark) {
        if let Change::Comment(selected, _) | Change::Suggest(selected, _) | Change::Move(selected) =
            &mut self.change
        {
            selected.mark = mark;
        }
    }

    /// The bytes of text that it holds.
    pub fn weight(&self) -> usize {
        self.words().len() + self.selected().map_or(0, |selected| selected.quote.text().len())
    }

    /// Every kind has the same fields, and leaves those empty that it does not use.
    pub(crate) fn write(&self, writer: &mut Writer) {
        let (kind, item): (u8, u64) = match self.change {
            Change::Comment(..) => (0, 0),
            Change::Suggest(..) => (1, 0),
            Change::Reply(message, _) => (2, message.0),
            Change::Edit(message, _) => (3, message.0),
            Change::DeleteMessage(message) => (4, message.0),
            Change::Delete => (5, 0),
            Change::Resolve => (6, 0),
            Change::Reopen => (7, 0),
            Change::Accept(proposal) => (8, proposal.unwrap_or(0)),
            Change::Reject => (9, 0),
            Change::Move(_) => (10, 0),
        };
        writer.number(kind);
        writer.hash(self.thread.0);
        writer.hash(item);
        writer.string(self.words());
        if let Some(Selected { mark, quote }) = self.selected() {
            mark.write(writer);
            quote.write(writer);
        }
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Action, Error> {
        let (kind, thread, item) = (reader.number::<u64>()?, Id(reader.hash()?), reader.hash()?);
        let words = reader.string()?.to_owned();
        let mut selected =
            || Ok::<_, Error>(Selected { mark: Mark::read(reader)?, quote: Quote::read(reader)? });
        let change = match kind {
            0 => Change::Comment(selected()?, words),
            1 => Change::Suggest(selected()?, words),
            2 => Change::Reply(Id(item), words),
            3 => Change::Edit(Id(item), words),
            4 => Change::DeleteMessage(Id(item)),
            5 => Change::Delete,
            6 => Change::Resolve,
            7 => Change::Reopen,
            8 => Change::Accept((item != 0).then_some(item)),
            9 => Change::Reject,
            10 => Change::Move(selected()?),
            _ => return Err(Error::Unsupported("an action")),
        };
        Ok(Action { thread, change })
    }
}
