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
pub struct Deed {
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

impl Deed {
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
        writer.finish(kind::DEED)
    }

    fn decode(bytes: &[u8]) -> Result<Deed, Error> {
        Reader::read(bytes, kind::DEED, |reader| {
            let (sender, number, action) = (reader.hash()?, reader.number()?, Action::read(reader)?);
            let refusal = Some(reader.string()?.to_owned()).filter(|refusal| !refusal.is_empty());
            Ok(Deed { number, action, refusal, sender, is_stored: true, is_guessed: false })
        })
    }

    /// Each key that is typed into a suggestion says all of it again.
    fn supersedes(&self, earlier: &Deed) -> bool {
        let is_suggestion = |deed: &Deed| matches!(deed.action.change, Change::Suggest(..));
        let origin = |deed: &Deed| (deed.sender, deed.action.thread, deed.refusal.is_some());
        is_suggestion(self) && is_suggestion(earlier) && origin(self) == origin(earlier)
    }
}

#[derive(Debug, Default)]
pub(super) struct Deeds {
    sender: u64,
    last_number: u64,
    /// In the order of their numbers.
    list: Vec<Deed>,
    /// The keys of records that are of no use any more,
    pub void: Vec<String>,
    /// and of those that must stay until the threads that they are now part of are stored.
    pub done: Vec<String>,
}

impl Deeds {
    pub fn new(sender: u64) -> Deeds {
        Deeds { sender, ..Deeds::default() }
    }

    pub fn all(&self) -> &[Deed] {
        &self.list
    }

    pub fn waiting(&self) -> impl DoubleEndedIterator<Item = &Deed> {
        self.list.iter().filter(|deed| deed.refusal.is_none())
    }

    pub fn add(&mut self, action: Action, refusal: Option<String>, now: u64, marks: &mut Marks) {
        let number = now.max(self.last_number + 1);
        let sender = self.sender;
        self.insert(Deed { number, action, refusal, sender, is_stored: false, is_guessed: false }, marks);
    }

    fn insert(&mut self, deed: Deed, marks: &mut Marks) {
        self.last_number = self.last_number.max(deed.number);
        if let Some(selected) = deed.action.selected().filter(|_| deed.refusal.is_none()) {
            marks.put(deed.mark_id(), selected.mark.clone());
        }
        let mut at = self.list.partition_point(|held| held.number <= deed.number);
        if at > 0 && deed.supersedes(&self.list[at - 1]) {
            at -= 1;
            let earlier = self.take(at, marks);
            self.void.push(earlier.key());
        }
        self.list.insert(at, deed);
    }

    fn take(&mut self, index: usize, marks: &mut Marks) -> Deed {
        marks.remove(self.list[index].mark_id());
        self.list.remove(index)
    }

    fn position(&self, sender: u64, number: u64) -> Option<usize> {
        self.list.iter().position(|deed| (deed.sender, deed.number) == (sender, number))
    }

    /// The oldest waiting actions that have one sender, with their marks as far as the site has carried them.
    pub fn next_batch(&self, marks: &Marks) -> Option<(u64, Vec<(u64, Action)>)> {
        let sender = self.waiting().next()?.sender;
        let (mut actions, mut bytes) = (Vec::new(), 0);
        for deed in self.waiting().take_while(|deed| deed.sender == sender) {
            let mut action = deed.action.clone();
            if let Some(mark) = marks.get(deed.mark_id()).filter(|_| !deed.is_guessed) {
                action.set_mark(mark.clone());
            }
            bytes +=
                action.weight() + if action.selected().is_some() { ACTION_BYTES } else { ACTION_BYTES / 16 };
            actions.push((deed.number, action));
            if bytes >= BATCH_BYTES {
                break;
            }
        }
        Some((sender, actions))
    }

    pub fn settle(&mut self, Receipt { sender, done, declined }: Receipt, marks: &mut Marks) {
        let is_done = |deed: &Deed| deed.sender == sender && deed.number <= done && deed.refusal.is_none();
        while let Some(index) = self.list.iter().position(is_done) {
            let deed = self.take(index, marks);
            self.done.push(deed.key());
        }
        let Some((number, reason)) = declined else { return };
        let Some(index) = self.position(sender, number).filter(|at| self.list[*at].refusal.is_none()) else {
            return;
        };
        let deed = self.take(index, marks);
        self.void.push(deed.key());
        // Nobody asked for a move, so nobody misses one.
        if !matches!(deed.action.change, Change::Move(_)) {
            self.insert(Deed { refusal: Some(reason), is_stored: false, ..deed }, marks);
        }
    }

    pub fn dismiss(&mut self, number: u64) {
        if let Some(index) = self.list.iter().position(|deed| deed.number == number && deed.refusal.is_some())
        {
            self.void.push(self.list.remove(index).key());
        }
    }

    /// Follows the store, where other drivers keep theirs. Says whether anything has changed.
    pub fn adopt(&mut self, records: &[(String, Vec<u8>)], marks: &mut Marks) -> bool {
        let is_dismissed = |deed: &Deed| {
            deed.refusal.is_some() && deed.is_stored && !records.iter().any(|(key, _)| *key == deed.key())
        };
        let count = self.list.len();
        self.list.retain(|deed| !is_dismissed(deed));
        let mut has_changed = self.list.len() < count;

        // One that only a later version can read stays in the store for that.
        let stored = records.iter().filter(|(key, _)| key.starts_with(PREFIX));
        for deed in stored.filter_map(|(_, bytes)| Deed::decode(bytes).ok()) {
            match self.position(deed.sender, deed.number) {
                Some(index) if deed.refusal.is_some() && self.list[index].refusal.is_none() => {
                    self.take(index, marks);
                }
                Some(_) => continue,
                None => {}
            }
            self.insert(deed, marks);
            has_changed = true;
        }
        has_changed
    }

    /// Gives a stand-in to each mark that the site has left behind. Says whether there was one.
    pub fn guess_marks(&mut self, nebula: &mut Nebula, position: Position) -> bool {
        let (mut has_guessed, mut budget) = (false, Budget::SMALL);
        for deed in &mut self.list {
            let is_behind = nebula.marks().get(deed.mark_id()).is_some_and(|mark| mark.is_behind(position));
            if let Some(selected) = deed.action.selected().filter(|_| is_behind) {
                let guess = selected.quote.guess(nebula.replica(), position, &mut budget);
                nebula.marks_mut().put(deed.mark_id(), guess);
                (deed.is_guessed, has_guessed) = (true, true);
            }
        }
        has_guessed
    }

    pub fn mark_stored(&mut self, keys: &[String]) {
        for deed in self.list.iter_mut().filter(|deed| !deed.is_stored) {
            deed.is_stored = keys.contains(&deed.key());
        }
    }

    pub fn mark_all_unstored(&mut self) {
        self.list.iter_mut().for_each(|deed| deed.is_stored = false);
    }
}
