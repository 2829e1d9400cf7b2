//! What people wrote about a passage.

use std::fmt;
use std::sync::Arc;

use sha2::{Digest, Sha256};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::id_map::IdMap;
use super::{Location, Quote};
use crate::sync::Person;
use crate::sync::codec::{Reader, Writer};
use crate::{Error, Text};

/// Names a thread or a message. Whoever starts one picks it at random. It is shown as 16 hexadecimal digits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub u64);

impl Id {
    /// Reads the form that is shown.
    pub fn parse(text: &str) -> Option<Id> {
        let mut bytes = [0; 8];
        hex::decode_to_slice(text, &mut bytes).ok().map(|()| Id(u64::from_be_bytes(bytes)))
    }
}

impl fmt::Display for Id {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&hex::encode(self.0.to_be_bytes()))
    }
}

/// A hash of a writer's secret. Everybody sees it, and only the secret's holder can act under it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Signer([u64; 2]);

impl Signer {
    /// The signer that has this secret.
    pub fn of(secret: &str) -> Signer {
        let hash = Sha256::digest(format!("nebulapad signer {secret}"));
        Signer([0, 8].map(|at| u64::from_le_bytes(std::array::from_fn(|index| hash[at + index]))))
    }
}

/// Who did something, and when.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signature {
    /// Whose it is to change.
    pub signer: Signer,
    /// How they called themselves. Nobody vouches for it.
    pub person: Person,
    /// When the core took it, in milliseconds since 1970. It never goes back within a document.
    pub time: u64,
}

/// One person's words in a thread.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// Its name within the thread.
    pub id: Id,
    /// Its writer.
    pub by: Signature,
    /// Light Markdown.
    pub body: String,
    /// Whether the body was changed afterwards.
    pub is_edited: bool,
}

/// How a thread stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// It waits for someone.
    Open,
    /// A comment that was dealt with.
    Resolved,
    /// A suggestion that has changed the text.
    Accepted,
    /// A suggestion that has not.
    Rejected,
}

impl State {
    const ALL: [State; 4] = [State::Open, State::Resolved, State::Accepted, State::Rejected];

    /// As the HTTP API spells it.
    pub fn name(self) -> &'static str {
        ["open", "resolved", "accepted", "rejected"][self as usize]
    }
}

/// A comment or a suggestion, with its replies.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Thread {
    /// Its name.
    pub id: Id,
    /// Who started it.
    pub by: Signature,
    /// The passage as they saw it.
    pub quote: Quote,
    /// What a suggestion would put in its place.
    pub replacement: Option<String>,
    /// How it stands.
    pub state: State,
    /// Who closed it, unless it is open.
    pub closed_by: Option<Signature>,
    /// Oldest first. A suggestion may have none.
    pub messages: Vec<Message>,
    /// The [`Threads::revision`] at which it or its mark last changed.
    pub(crate) revision: u64,
}

impl Signature {
    fn write(&self, writer: &mut Writer) {
        self.signer.0.iter().for_each(|half| writer.hash(*half));
        write_person(writer, &self.person);
        writer.number(self.time);
    }

    fn read(reader: &mut Reader) -> Result<Signature, Error> {
        let signer = Signer([reader.hash()?, reader.hash()?]);
        Ok(Signature { signer, person: read_person(reader)?, time: reader.number()? })
    }
}

pub(super) fn write_person(writer: &mut Writer, person: &Person) {
    writer.string(&person.name);
    writer.number(person.hue);
}

pub(super) fn read_person(reader: &mut Reader) -> Result<Person, Error> {
    Ok(Person { name: reader.string()?.into(), hue: reader.number()? })
}

impl Thread {
    /// Whether it is an open suggestion whose passage no longer says what its writer saw.
    pub fn is_outdated(&self, text: &Text, location: &Location) -> bool {
        self.replacement.is_some() && self.state == State::Open && !self.applies(text, location)
    }

    pub(super) fn applies(&self, text: &Text, location: &Location) -> bool {
        let replacement = self.replacement.as_deref().unwrap_or_default();
        says(text, location, self.quote.text())
            && !self.quote.is_overtaken_by(&Quote::new(text, location.range.clone()), replacement)
    }

    /// When anyone but `reader` last started it or added to it, for telling what they have not read.
    pub fn latest_by_others(&self, reader: Option<Signer>) -> Option<u64> {
        let signatures = self.messages.iter().map(|message| &message.by).chain([&self.by]);
        signatures.filter(|by| Some(by.signer) != reader).map(|by| by.time).max()
    }

    /// Changes with what a suggestion proposes.
    pub fn proposal(&self) -> u64 {
        let seed = xxh3_64_with_seed(self.quote.text().as_bytes(), 0);
        xxh3_64_with_seed(self.replacement.as_deref().unwrap_or_default().as_bytes(), seed)
    }

    /// About what it takes to store, in bytes.
    pub(super) fn weight(&self) -> usize {
        let words = self.quote.text().len() + self.replacement.as_ref().map_or(0, String::len);
        256 + words + self.messages.iter().map(|message| 64 + message.body.len()).sum::<usize>()
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.hash(self.id.0);
        writer.number(self.revision);
        self.by.write(writer);
        self.quote.write(writer);
        writer.flag(self.replacement.is_some());
        self.replacement.iter().for_each(|replacement| writer.string(replacement));
        writer.number(self.state as u8);
        writer.flag(self.closed_by.is_some());
        self.closed_by.iter().for_each(|closed_by| closed_by.write(writer));
        writer.count(self.messages.len());
        for message in &self.messages {
            writer.hash(message.id.0);
            message.by.write(writer);
            writer.string(&message.body);
            writer.flag(message.is_edited);
        }
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Thread, Error> {
        Ok(Thread {
            id: Id(reader.hash()?),
            revision: reader.number()?,
            by: Signature::read(reader)?,
            quote: Quote::read(reader)?,
            replacement: if reader.flag()? { Some(reader.string()?.into()) } else { None },
            state: *State::ALL
                .get(reader.number::<usize>()?)
                .ok_or(Error::Unsupported("a thread's state"))?,
            closed_by: if reader.flag()? { Some(Signature::read(reader)?) } else { None },
            messages: reader.list(|reader| {
                let (id, by) = (Id(reader.hash()?), Signature::read(reader)?);
                Ok(Message { id, by, body: reader.string()?.into(), is_edited: reader.flag()? })
            })?,
        })
    }
}

/// Whether an attached passage is exactly these `words`.
pub(super) fn says(text: &Text, Location { range, is_detached, .. }: &Location, words: &str) -> bool {
    !is_detached && range.len() <= words.len() && text.slice(range.clone()) == words
}

/// A document's threads at one time. Clones share them.
#[derive(Debug, Clone, Default)]
pub struct Threads {
    by_id: IdMap<Arc<Thread>>,
    /// The sum of their weights.
    weight: usize,
    pub(crate) revision: u64,
}

impl Threads {
    /// The time of the latest change, in milliseconds since 1970, or 0. Each change has a later one.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// In the order of their ids.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Thread>> {
        self.by_id.iter().map(|(_, thread)| thread)
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The one with this id.
    pub fn get(&self, id: Id) -> Option<&Arc<Thread>> {
        self.by_id.get(id)
    }

    /// With `None` it removes the thread.
    pub(crate) fn set(&mut self, id: Id, thread: Option<Arc<Thread>>) {
        self.weight += thread.as_ref().map_or(0, |thread| thread.weight());
        self.weight -= self.get(id).map_or(0, |old| old.weight());
        self.by_id.set(id, thread);
    }

    pub(super) fn weight(&self) -> usize {
        self.weight
    }
}
