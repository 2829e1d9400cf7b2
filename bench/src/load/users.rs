//! Nebulapad's users. A few run the page's driver. A crowd of those would cost the generator too much,
//! so the rest only follow the log's digest, and insert into random gaps.

use std::cell::{Cell, RefCell};
use std::collections::{HashSet, VecDeque};
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use treedoc::sync::{
    Anchor, Author, Batch, Capabilities, Entry, Event, Frame, Hello, Ledger, Nebula, PROTOCOL, Person,
    Position, Presence, Revision, Selection, ToCore, ToNebula,
};
use treedoc::{Disambiguator, Insert, Name, Op, Place, Rank, Site, Utf16};

use super::crowd::{Client, Shared};
use super::driven::Driven;
use super::nebulapad::Keys;
use super::plan::{Load, edits_in};
use super::socket::Message;
use super::witness::Replica;

/// The first bytes of frames; see `docs/protocol.md`.
const SNAPSHOT: u8 = 4;
const LOG: u8 = 6;
const PART: u8 = 7;
const LAST_PART: u8 = 8;
const RECENT_FRAMES: usize = 16;
const HEARTBEAT: Duration = Duration::from_secs(10);

thread_local! {
    /// A buffer that is handed from user to user stays in the processor's cache.
    static SPARE_PARTS: Cell<Vec<u8>> = Cell::default();
}

/// What a document's users share, in place of a replica each. The first socket to get an entry notes it.
#[derive(Default)]
pub struct Document {
    pub keys: Keys,
    head: Position,
    logged: HashSet<usize>,
    /// The number of gaps in each epoch.
    gaps: Vec<u32>,
    /// Hundreds of sockets in a row get the same frames, and comparing those costs less than hashing them.
    recent_frames: VecDeque<(Vec<u8>, Position)>,
}

struct User {
    url: String,
    key: String,
    person: Person,
    document: Rc<RefCell<Document>>,
    author: Author,
    next: Disambiguator,
    position: Option<Position>,
    ready: bool,
    parts: Vec<u8>,
    /// The atom that it typed last, in this epoch.
    caret: Option<Disambiguator>,
    /// Sent, and perhaps too late for their epoch.
    unconfirmed: Vec<String>,
    last_sent: Instant,
}

/// The entries of a frame of the log, each of which follows its length, as does the start position.
fn entries(frame: &[u8]) -> Result<Vec<&[u8]>> {
    let (mut rest, mut parts) = (&frame[1..], Vec::new());
    while let Some(last) = rest.iter().position(|byte| *byte < 0x80) {
        let len = rest[..=last].iter().rev().fold(0, |len, byte| len << 7 | usize::from(byte & 0x7f));
        let (part, after) = rest[last + 1..].split_at_checked(len).context("a frame ends early")?;
        parts.push(part);
        rest = after;
    }
    Ok(parts.split_off(1))
}

fn edits_of(revision: &Revision) -> impl Iterator<Item = usize> + '_ {
    revision.ops().flat_map(|op| edits_in(if let Op::Insert(insert) = op { insert.text() } else { "" }))
}

impl Document {
    pub fn new(keys: Keys) -> Document {
        Document { keys, ..Document::default() }
    }

    /// Where a frame leaves its reader.
    fn follow(&mut self, frame: &[u8]) -> Result<Position> {
        if let Some((_, position)) = self.recent_frames.iter().find(|(recent, _)| recent == frame) {
            return Ok(*position);
        }
        let position = Position::after_frame(frame)?;
        if self.head.version < position.version {
            self.note(frame, position)?;
        }
        self.recent_frames.truncate(RECENT_FRAMES - 1);
        self.recent_frames.push_front((frame.to_vec(), position));
        Ok(position)
    }

    fn note(&mut self, frame: &[u8], position: Position) -> Result<()> {
        if frame[0] == SNAPSHOT {
            self.gaps.resize(
                position.epoch.0 as usize + 1,
                Ledger::from_snapshot(frame)?.replica().text().len() as u32 + 1,
            );
        } else if frame[0] == LOG {
            let entries = entries(frame)?;
            let new = (position.version.0 - self.head.version.0) as usize;
            for entry in &entries[entries.len().saturating_sub(new)..] {
                match Entry::decode(entry)? {
                    Entry::Edits(revision) => self.logged.extend(edits_of(&revision)),
                    Entry::Flatten(flatten) => self.gaps.push(flatten.chars + 1),
                }
            }
        }
        self.head = position;
        Ok(())
    }
}

impl User {
    fn send(&mut self, said: &ToCore, out: &mut Vec<Frame>) {
        self.last_sent = Instant::now();
        out.push(said.encode());
    }

    fn follow(&mut self, frame: &[u8], out: &mut Vec<Frame>) -> Result<()> {
        let position = self.document.borrow_mut().follow(frame)?;
        if self.position.replace(position).is_some_and(|old| old.epoch != position.epoch) {
            self.caret = None;
            let mut late = std::mem::take(&mut self.unconfirmed);
            late.retain(|text| !edits_in(text).all(|edit| self.document.borrow().logged.contains(&edit)));
            late.into_iter().for_each(|text| self.edit(text, out));
        }
        Ok(())
    }
}

impl Client for User {
    fn url(&self) -> String {
        self.url.clone()
    }

    fn greet(&mut self, out: &mut Vec<Frame>) {
        let hello = Hello {
            protocol: PROTOCOL,
            key: self.key.clone(),
            author: self.author,
            position: self.position,
            capabilities: Capabilities::default(),
        };
        self.ready = false;
        self.send(&ToCore::Hello(hello), out);
    }

    fn is_ready(&self) -> bool {
        self.ready
    }

    fn edit(&mut self, text: String, out: &mut Vec<Frame>) {
        let Position { epoch, origin, .. } = self.position.unwrap_or_default();
        let gap = Place::Gap(fastrand::u32(..self.document.borrow().gaps[epoch.0 as usize]));
        let ops = vec![Op::Insert(Insert::new(self.next, gap, Rank::NONE, &text))];
        self.caret = Some(self.next);
        self.next.counter += text.chars().count() as u32;
        self.unconfirmed.push(text);
        self.send(&ToCore::Ops(Batch { epoch, origin, ops }), out);
    }

    fn show_caret(&mut self, out: &mut Vec<Frame>) {
        let (epoch, end) = (self.position.unwrap_or_default().epoch, Anchor(self.caret.map(Name::Node)));
        let selection = (self.next.counter > 0).then_some(Selection { epoch, anchor: end, head: end });
        self.send(&ToCore::Presence(Presence { person: self.person.clone(), selection }), out);
    }

    fn receive(&mut self, message: Message, out: &mut Vec<Frame>) -> Result<()> {
        if self.last_sent.elapsed() >= HEARTBEAT {
            self.send(&ToCore::Heartbeat, out);
        }
        match message {
            // To parse these for every user would cost far more than all else.
            Message::Text(text) if text.starts_with(br#"{"type":"roster""#) => {}
            Message::Text(text) => match ToNebula::decode(str::from_utf8(text)?)? {
                ToNebula::CaughtUp => self.ready = true,
                bad @ (ToNebula::Refused(_) | ToNebula::Diverged) => bail!("the server said {bad:?}"),
                _ => {}
            },
            Message::Binary([kind @ (PART | LAST_PART), part @ ..]) => {
                if self.parts.is_empty() {
                    self.parts = SPARE_PARTS.take();
                }
                self.parts.extend_from_slice(part);
                if *kind == LAST_PART {
                    let mut whole = std::mem::take(&mut self.parts);
                    self.follow(&whole, out)?;
                    whole.clear();
                    SPARE_PARTS.set(whole);
                }
            }
            Message::Binary(bytes) => self.follow(bytes, out)?,
        }
        Ok(())
    }

    /// The digest covers the epoch's entries, and the checksum at each flatten those before.
    fn is_current(&self) -> bool {
        self.position == Some(self.document.borrow().head)
    }

    fn text(&self) -> Option<String> {
        None
    }
}

struct Replicating {
    url: String,
    document: Rc<RefCell<Document>>,
    person: Person,
    user: Driven,
}

impl Client for Replicating {
    fn url(&self) -> String {
        self.url.clone()
    }

    fn greet(&mut self, out: &mut Vec<Frame>) {
        self.user.greet(out);
    }

    fn is_ready(&self) -> bool {
        self.user.driver.nebula().is_saved()
    }

    fn edit(&mut self, text: String, out: &mut Vec<Frame>) {
        self.user.insert(&text, out).expect("the document has room");
    }

    fn show_caret(&mut self, out: &mut Vec<Frame>) {
        self.user.show_caret(self.person.clone(), out).expect("the caret is in the text");
    }

    fn receive(&mut self, message: Message, out: &mut Vec<Frame>) -> Result<()> {
        self.user.receive(message.to_frame(), out)
    }

    /// It may be the first to have an entry, and only the other users note those.
    fn is_current(&self) -> bool {
        let (position, head) = (self.user.driver.nebula().ledger().position(), self.document.borrow().head);
        self.is_ready() && (position == head || position.version > head.version)
    }

    fn text(&self) -> Option<String> {
        Some(self.user.driver.nebula().replica().text().to_string())
    }
}

pub fn new_user(load: Load, number: usize, address: &str, document: Rc<RefCell<Document>>) -> Shared {
    let Keys { id, edit_key, view_key, .. } = &document.borrow().keys;
    let (url, document) = (format!("ws://{address}/api/docs/{id}/socket"), document.clone());
    let author = Author(fastrand::u32(..));
    let person = Person { name: format!("User {number}"), hue: fastrand::u16(..360) };
    if number < load.drivers {
        let user = Driven::new(id, edit_key, author, Utf16(fastrand::u32(..load.seed().len() as u32)));
        return Rc::new(RefCell::new(Replicating { url, document, person, user }));
    }
    Rc::new(RefCell::new(User {
        url,
        key: if number < load.typists { edit_key } else { view_key }.clone(),
        person,
        document,
        author,
        next: Disambiguator { site: Site(fastrand::u64(..)), counter: 0 },
        position: None,
        ready: false,
        parts: Vec::new(),
        caret: None,
        unconfirmed: Vec::new(),
        last_sent: Instant::now(),
    }))
}

impl Replica for Nebula {
    fn apply(&mut self, message: &Frame) -> Result<Vec<usize>> {
        self.handle_frame(message.clone())?;
        let mut edits = Vec::new();
        while let Some(event) = self.poll_event() {
            if let Event::Changed(effects) = event {
                for splice in effects.into_iter().filter_map(treedoc::Effect::into_splice) {
                    edits.extend(edits_in(&splice.text));
                }
            }
        }
        Ok(edits)
    }

    fn text(&self) -> String {
        self.replica().text().to_string()
    }
}
