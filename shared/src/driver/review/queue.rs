//! The actions that the core has not applied yet, or has declined.
//!
//! Each has its maker's id and a rising number. The core remembers the last number that it has done for
//! each maker, so any driver on the store may deliver any of them, any number of times.

use crate::Error;
use crate::review::{Action, Budget, Change, Id, Marks, Receipt, kind};
use crate::sync::codec::{Reader, Writer};
use crate::sync::{Nebula, Position};

/// What the keys of their records start with. A list of documents can tell the two kinds by key alone.
pub(super) const PREFIX: &str = "action/";
const WAITING: &str = "action/waiting/";
const DECLINED: &str = "action/declined/";
/// A batch ends with the action that passes this, and so fits the smallest limit on messages.
const BATCH_BYTES: usize = 64 << 10;
/// What an action may take beside its words.
const ACTION_BYTES: usize = 1 << 10;

/// An [`Action`] on its way to the server, or back from it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct QueuedAction {
    /// About when it was made, in milliseconds since 1970. It is greater than that of all that it followed.
    pub number: u64,
    /// What was done.
    pub action: Action,
    /// Why the server did not apply it. It is kept, so that its words are not lost.
    pub refusal: Option<String>,
    sender: u64,
    pub(super) is_stored: bool,
    /// The site's mark for it came from its quotation, and the core can do better.
    is_guessed: bool,
}

impl QueuedAction {
    /// Names its mark among the site's.
    pub(super) fn mark_id(&self) -> Id {
        Id(self.sender ^ self.number)
    }

    pub(super) fn key(&self) -> String {
        let prefix = if self.refusal.is_some() { DECLINED } else { WAITING };
        format!("{prefix}{}{}", Id(self.number), Id(self.sender))
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        writer.hash(self.sender);
        writer.number(self.number);
        self.action.write(&mut writer);
        writer.string(self.refusal.as_deref().unwrap_or_default());
        writer.finish(kind::QUEUED_ACTION)
    }

    fn decode(bytes: &[u8]) -> Result<QueuedAction, Error> {
        Reader::read(bytes, kind::QUEUED_ACTION, |reader| {
            let sender = reader.hash()?;
            let number = reader.number()?;
            let action = Action::read(reader)?;
            let refusal = Some(reader.string()?.to_owned()).filter(|refusal| !refusal.is_empty());
            Ok(QueuedAction { number, action, refusal, sender, is_stored: true, is_guessed: false })
        })
    }

    /// Each key that is typed into a suggestion says all of it again.
    fn supersedes(&self, earlier: &QueuedAction) -> bool {
        let is_suggestion = |queued: &QueuedAction| matches!(queued.action.change, Change::Suggest(..));
        let origin = |queued: &QueuedAction| (queued.sender, queued.action.thread, queued.refusal.is_some());
        is_suggestion(self) && is_suggestion(earlier) && origin(self) == origin(earlier)
    }
}

#[derive(Debug, Default)]
pub(super) struct ActionQueue {
    sender: u64,
    last_number: u64,
    /// In the order of their numbers.
    list: Vec<QueuedAction>,
    /// The keys of records that are of no use any more.
    pub void: Vec<String>,
    /// The keys of records that must stay until the threads that they are now part of are stored.
    pub done: Vec<String>,
}

impl ActionQueue {
    pub fn new(sender: u64) -> ActionQueue {
        ActionQueue { sender, ..ActionQueue::default() }
    }

    pub fn all(&self) -> &[QueuedAction] {
        &self.list
    }

    pub fn waiting(&self) -> impl DoubleEndedIterator<Item = &QueuedAction> {
        self.list.iter().filter(|queued| queued.refusal.is_none())
    }

    pub fn add(&mut self, action: Action, refusal: Option<String>, now: u64, marks: &mut Marks) {
        let number = now.max(self.last_number + 1);
        let sender = self.sender;
        self.insert(
            QueuedAction { number, action, refusal, sender, is_stored: false, is_guessed: false },
            marks,
        );
    }

    fn insert(&mut self, queued: QueuedAction, marks: &mut Marks) {
        self.last_number = self.last_number.max(queued.number);
        if let Some(selected) = queued.action.selected().filter(|_| queued.refusal.is_none()) {
            marks.put(queued.mark_id(), selected.mark.clone());
        }
        let mut at = self.list.partition_point(|held| held.number <= queued.number);
        if at > 0 && queued.supersedes(&self.list[at - 1]) {
            at -= 1;
            let earlier = self.take(at, marks);
            self.void.push(earlier.key());
        }
        self.list.insert(at, queued);
    }

    fn take(&mut self, index: usize, marks: &mut Marks) -> QueuedAction {
        marks.remove(self.list[index].mark_id());
        self.list.remove(index)
    }

    fn position(&self, sender: u64, number: u64) -> Option<usize> {
        self.list.iter().position(|queued| (queued.sender, queued.number) == (sender, number))
    }

    /// The oldest waiting actions that have one sender, with their marks as far as the site has carried them.
    pub fn next_batch(&self, marks: &Marks) -> Option<(u64, Vec<(u64, Action)>)> {
        let sender = self.waiting().next()?.sender;
        let mut actions = Vec::new();
        let mut bytes = 0;
        for queued in self.waiting().take_while(|queued| queued.sender == sender) {
            let mut action = queued.action.clone();
            if let Some(mark) = marks.get(queued.mark_id()).filter(|_| !queued.is_guessed) {
                action.set_mark(mark.clone());
            }
            bytes +=
                action.weight() + if action.selected().is_some() { ACTION_BYTES } else { ACTION_BYTES / 16 };
            actions.push((queued.number, action));
            if bytes >= BATCH_BYTES {
                break;
            }
        }
        Some((sender, actions))
    }

    pub fn settle(&mut self, Receipt { sender, done, declined }: Receipt, marks: &mut Marks) {
        let is_done = |queued: &QueuedAction| {
            queued.sender == sender && queued.number <= done && queued.refusal.is_none()
        };
        while let Some(index) = self.list.iter().position(is_done) {
            let queued = self.take(index, marks);
            self.done.push(queued.key());
        }
        let Some((number, reason)) = declined else { return };
        let Some(index) = self.position(sender, number).filter(|at| self.list[*at].refusal.is_none()) else {
            return;
        };
        let queued = self.take(index, marks);
        self.void.push(queued.key());
        // Nobody asked for a move, so nobody misses one.
        if !matches!(queued.action.change, Change::Move(_)) {
            self.insert(QueuedAction { refusal: Some(reason), is_stored: false, ..queued }, marks);
        }
    }

    pub fn dismiss(&mut self, number: u64) {
        if let Some(index) =
            self.list.iter().position(|queued| queued.number == number && queued.refusal.is_some())
        {
            self.void.push(self.list.remove(index).key());
        }
    }

    /// Follows the store, where other drivers keep theirs. Says whether anything has changed.
    pub fn adopt(&mut self, records: &[(String, Vec<u8>)], marks: &mut Marks) -> bool {
        let is_dismissed = |queued: &QueuedAction| {
            queued.refusal.is_some()
                && queued.is_stored
                && !records.iter().any(|(key, _)| *key == queued.key())
        };
        let count = self.list.len();
        self.list.retain(|queued| !is_dismissed(queued));
        let mut has_changed = self.list.len() < count;

        // One that only a later version can read stays in the store for that.
        let stored = records.iter().filter(|(key, _)| key.starts_with(PREFIX));
        for queued in stored.filter_map(|(_, bytes)| QueuedAction::decode(bytes).ok()) {
            match self.position(queued.sender, queued.number) {
                Some(index) if queued.refusal.is_some() && self.list[index].refusal.is_none() => {
                    self.take(index, marks);
                }
                Some(_) => continue,
                None => {}
            }
            self.insert(queued, marks);
            has_changed = true;
        }
        has_changed
    }

    /// Gives a stand-in to each mark that the site has left behind. Says whether there was one.
    pub fn guess_marks(&mut self, nebula: &mut Nebula, position: Position) -> bool {
        let mut has_guessed = false;
        let mut budget = Budget::SMALL;
        for queued in &mut self.list {
            let is_behind = nebula.marks().get(queued.mark_id()).is_some_and(|mark| mark.is_behind(position));
            if let Some(selected) = queued.action.selected().filter(|_| is_behind) {
                let guess = selected.quote.guess(nebula.replica(), position, &mut budget);
                nebula.marks_mut().put(queued.mark_id(), guess);
                queued.is_guessed = true;
                has_guessed = true;
            }
        }
        has_guessed
    }

    pub fn mark_stored(&mut self, keys: &[String]) {
        for queued in self.list.iter_mut().filter(|queued| !queued.is_stored) {
            queued.is_stored = keys.contains(&queued.key());
        }
    }

    pub fn mark_all_unstored(&mut self) {
        self.list.iter_mut().for_each(|queued| queued.is_stored = false);
    }
}
