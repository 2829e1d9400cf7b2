//! A nebula site: it edits at any time, replays the core's log, and sends what is still black.

use std::collections::VecDeque;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::codec::{Reader, Writer, kind};
use super::events::{Event, Recovery};
use super::layers::Layers;
use super::outbox::{self, Outbox};
use super::wire::LogFrame;
use super::{
    Archive, Author, Batch, Capabilities, Entry, Frame, Hello, Ledger, PROTOCOL, Position, RefusalCode, Role,
    ToCore, ToNebula,
};
use crate::diff::Replacement;
use crate::error::CARRIAGE_RETURN;
use crate::replica::Observer;
use crate::review::Marks;
use crate::{Disambiguator, Effect, Epoch, Error, Op, Outcome, Replica, Site, Tree, diff};

/// No log reaches this epoch.
const NO_EPOCH: Epoch = Epoch(u32::MAX);

#[derive(Debug, Default)]
struct Connection {
    read_only: bool,
    diverged: bool,
    caught_up: bool,
    parts: Vec<u8>,
    outbox: Outbox,
}

/// Whether a frame of the log was any use.
#[derive(PartialEq)]
enum Fit {
    Advanced,
    Known,
    /// It starts beyond this site's position.
    Ahead,
}

/// One nebula site's view of one document.
#[derive(Debug)]
pub struct Nebula {
    author: Author,
    layers: Layers,
    loaded: bool,
    connection: Connection,
    refused_for_size: bool,
    events: VecDeque<Event>,
}

impl Nebula {
    /// A site that has nothing yet, and cannot edit until a snapshot comes.
    pub fn new(site: Site, author: Author) -> Nebula {
        Nebula { loaded: false, ..Nebula::blank(site, author) }
    }

    /// A site at the start of an empty log, for a document that is created offline.
    pub fn blank(site: Site, author: Author) -> Nebula {
        Nebula {
            author,
            layers: Layers::new(Ledger::default(), site, author),
            loaded: true,
            connection: Connection::default(),
            refused_for_size: false,
            events: VecDeque::new(),
        }
    }

    /// Carries on, as a new `site`, from what [`Nebula::save`] gave.
    pub fn restore(site: Site, author: Author, saved: &[u8]) -> Result<Nebula, Error> {
        let (cyan, black) =
            Reader::read(saved, kind::NEBULA, |reader| Ok((Ledger::read(reader)?, reader.ops()?)))?;
        let mut layers = Layers::new(cyan, site, author);
        black.iter().try_for_each(|op| layers.add_black(author, op, &mut ()).map(drop))?;
        layers.view.text.settle();
        Ok(Nebula { layers, ..Nebula::blank(site, author) })
    }

    /// The cyan state and the black operations, to store.
    pub fn save(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        self.layers.cyan.write(&mut writer);
        writer.ops(self.black());
        writer.finish(kind::NEBULA)
    }

    /// What the user sees: cyan and black together.
    pub fn replica(&self) -> &Replica {
        &self.layers.view
    }

    /// The cyan part alone.
    pub fn ledger(&self) -> &Ledger {
        &self.layers.cyan
    }

    /// How far the log has been replayed, once there is a text.
    pub fn position(&self) -> Option<Position> {
        self.loaded.then_some(self.layers.cyan.position)
    }

    /// The operations that have not been seen in the log.
    pub fn black(&self) -> impl ExactSizeIterator<Item = &Op> {
        self.layers.black.iter().map(|(_, op)| op)
    }

    /// Whether the site is connected and up to date, with nothing black.
    pub fn is_saved(&self) -> bool {
        self.connection.caught_up && self.layers.black.is_empty()
    }

    pub(crate) fn is_caught_up(&self) -> bool {
        self.connection.caught_up
    }

    /// Whether the site may hold edits that the core lacks: as black operations, or in a text that it
    /// is about to set aside.
    pub fn is_waiting(&self) -> bool {
        !self.layers.black.is_empty() || self.layers.cyan.position.epoch == NO_EPOCH
    }

    /// Whether this site has all the black operations of `other`, as black or as cyan.
    pub fn covers(&self, other: &Nebula) -> bool {
        let mine = self.layers.cyan.position;
        let theirs = other.layers.cyan.position;
        let same_names = (mine.epoch, mine.origin) == (theirs.epoch, theirs.origin);
        !other.is_waiting() || (same_names && other.black().all(|op| self.layers.view.holds(op)))
    }

    pub(crate) fn marks(&self) -> &Marks {
        &self.layers.marks
    }

    pub(crate) fn marks_mut(&mut self) -> &mut Marks {
        &mut self.layers.marks
    }

    /// Who wrote the text in `range`.
    pub fn authors(&self, range: Range<usize>) -> Vec<(Range<usize>, Author)> {
        self.layers.cyan.authorship.spans(&self.layers.view.tree, range, self.author)
    }

    /// Replaces `range` by `text`, whose lines must end in LF alone.
    pub fn edit(&mut self, range: Range<usize>, text: &str) -> Result<(), Error> {
        self.edit_all(None, &[Replacement { range, text }])
    }

    /// Sets `property`, makes the edits one after another, and reports it all in one record.
    /// An error stops it there.
    pub(crate) fn edit_all(
        &mut self,
        property: Option<(&str, &str)>,
        edits: &[Replacement],
    ) -> Result<(), Error> {
        let mut ops = Vec::new();
        if let Some((key, value)) = property {
            ops.push(self.editable()?.set_property(key, value)?);
        }
        let made = edits.iter().try_for_each(|Replacement { range, text }| {
            if text.contains('\r') {
                return Err(CARRIAGE_RETURN);
            }
            outbox::add_pieces(self.editable()?.edit(range.clone(), text)?, &mut ops);
            Ok(())
        });
        self.layers.view.text.settle();
        self.initiate(ops);
        made
    }

    /// Sets a property.
    pub fn set_property(&mut self, key: &str, value: &str) -> Result<(), Error> {
        self.edit_all(Some((key, value)), &[])
    }

    fn editable(&mut self) -> Result<&mut Replica, Error> {
        if self.loaded {
            Ok(&mut self.layers.view)
        } else {
            Err(Error::Malformed("there is no text to edit yet"))
        }
    }

    fn initiate(&mut self, ops: Vec<Op>) {
        if ops.is_empty() {
            return;
        }
        let record = self.record_of(&ops);
        self.events.push_back(Event::Store(record.clone()));
        self.events.push_back(Event::Share(record));
        ops.into_iter().for_each(|op| self.connection.outbox.push(&mut self.layers.black, self.author, op));
    }

    fn record_of<'a>(&self, ops: impl IntoIterator<Item = &'a Op>) -> Vec<u8> {
        Batch::encode(self.layers.cyan.position.epoch, self.layers.cyan.position.origin, ops)
    }

    /// All black operations as one record, for a nebula site that may lack them.
    pub fn black_record(&self) -> Option<Vec<u8>> {
        (!self.layers.black.is_empty()).then(|| self.record_of(self.black()))
    }

    /// Starts a connection that asks for these optional messages, and returns its first frame.
    pub fn connect(&mut self, key: &str, capabilities: Capabilities) -> Frame {
        self.disconnect();
        if std::mem::take(&mut self.refused_for_size) {
            outbox::delete_early(&mut self.layers);
            self.connection.outbox.drop_acknowledged(&mut self.layers);
        }
        let hello = Hello {
            protocol: PROTOCOL,
            key: key.into(),
            author: self.author,
            position: self.position(),
            capabilities,
        };
        ToCore::Hello(hello).encode()
    }

    /// The connection is gone. What it did not acknowledge is sent again on the next.
    pub fn disconnect(&mut self) {
        self.connection = Connection::default();
    }

    /// The next frame for the core.
    pub fn poll_transmit(&mut self) -> Option<Frame> {
        let Connection { caught_up: true, read_only: false, outbox, .. } = &mut self.connection else {
            return None;
        };
        outbox.next_batch(&self.layers).map(Frame::Binary)
    }

    /// The next thing to act on.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Takes a frame from the core, and passes over one of an unknown kind. After an error, connect
    /// again: the user's text is safe. After [`Error::Unsupported`], only a later version can go on.
    pub fn handle_frame(&mut self, frame: Frame) -> Result<(), Error> {
        let mut bytes = match frame {
            Frame::Text(text) => return ToNebula::decode(&text).map(|message| self.handle_message(message)),
            Frame::Binary(bytes) => bytes,
        };
        if let Some((&tag @ (kind::PART | kind::LAST_PART), part)) = bytes.split_first() {
            self.connection.parts.extend_from_slice(part);
            if tag == kind::PART {
                return Ok(());
            }
            bytes = std::mem::take(&mut self.connection.parts);
        }
        match bytes.first() {
            Some(&kind::SNAPSHOT) => Ledger::from_snapshot(&bytes).map(|ledger| self.adopt_snapshot(ledger)),
            Some(&first) if kind::is_unassigned(first) => {
                self.events.push_back(Event::OtherFrame(bytes));
                Ok(())
            }
            _ => match self.replay(bytes, true)? {
                Fit::Ahead => Err(Error::Malformed("a part of the log is missing")),
                Fit::Advanced | Fit::Known => Ok(()),
            },
        }
    }

    /// Takes a record that another nebula site shared, or that local storage kept.
    /// One that does not fit this site's position is ignored.
    pub fn handle_record(&mut self, record: &[u8]) -> Result<(), Error> {
        if record.first() != Some(&kind::OPS) {
            return self.replay(record.to_vec(), false).map(drop);
        }
        let batch = Batch::decode(record)?;
        let head = self.layers.cyan.position;
        if !self.loaded || (batch.epoch, batch.origin) != (head.epoch, head.origin) {
            return Ok(());
        }
        let mut effects = Vec::new();
        let mut fresh = Vec::new();
        let taken = batch.ops.iter().try_for_each(|op| {
            let outcome = self.layers.add_black(self.author, op, &mut effects)?;
            fresh.extend((outcome == Outcome::Applied).then_some(op));
            Ok(())
        });
        self.layers.view.text.settle();
        self.report(effects, (!fresh.is_empty()).then(|| self.record_of(fresh)));
        taken
    }

    fn handle_message(&mut self, message: ToNebula) {
        match &message {
            ToNebula::Welcome(welcome) => self.connection.read_only = welcome.role < Role::Edit,
            ToNebula::Diverged => self.connection.diverged = true,
            ToNebula::CaughtUp => self.connection.caught_up = self.loaded,
            ToNebula::Refused(refusal) => {
                self.disconnect();
                self.refused_for_size = refusal.code == RefusalCode::TooLarge;
                if refusal.code == RefusalCode::Invalid && !self.layers.black.is_empty() {
                    self.abandon_history();
                }
            }
            _ => {}
        }
        self.events.push_back(Event::Message(message));
    }

    fn tell_changes(&mut self, effects: Vec<Effect>) {
        if !effects.is_empty() {
            self.events.push_back(Event::Changed(effects));
        }
    }

    fn report(&mut self, effects: Vec<Effect>, record: Option<Vec<u8>>) {
        self.tell_changes(effects);
        // No record holds an operation that waited in the backlog at the point where it took effect.
        if std::mem::take(&mut self.layers.released) {
            self.events.push_back(Event::StoreAll);
        } else if let Some(record) = record {
            self.events.push_back(Event::Store(record));
        }
    }

    fn replay(&mut self, frame: Vec<u8>, from_core: bool) -> Result<Fit, Error> {
        if !self.loaded {
            return Ok(Fit::Ahead);
        }
        let start = self.layers.cyan.position;
        let mut effects = Vec::new();
        let replayed = match frame.first() {
            Some(&kind::LOG) => self.replay_entries(&LogFrame::decode(&frame)?, from_core, &mut effects),
            _ => self.replay_archive(&Archive::decode(&frame)?, from_core, &mut effects),
        };
        let advanced = replayed == Ok(Fit::Advanced);
        let crossed = self.layers.cyan.position.epoch != start.epoch;
        if crossed {
            self.connection.outbox = Outbox::default();
        }
        self.report(effects, advanced.then(|| frame.clone()));
        match replayed {
            // The history is sound up to that entry, but no record can end there.
            Err(Error::Unsupported(_)) if self.layers.cyan.position != start => {
                self.events.push_back(Event::StoreAll)
            }
            Ok(_) | Err(Error::Unsupported(_)) => {}
            Err(_) => self.abandon_history(),
        }
        self.connection.outbox.drop_acknowledged(&mut self.layers);
        if advanced && from_core {
            self.events.push_back(Event::Share(frame));
        }
        // Others may have crossed first, and ignored these under their old names.
        if crossed && let Some(black) = self.black_record() {
            self.events.push_back(Event::Share(black));
        }
        replayed
    }

    /// A frame that overlaps our position must agree with it. Only the core's word counts against us.
    fn mismatch(from_core: bool) -> Result<Fit, Error> {
        if from_core { Err(Error::Diverged) } else { Ok(Fit::Known) }
    }

    fn replay_entries(
        &mut self,
        log: &LogFrame,
        from_core: bool,
        observer: &mut impl Observer,
    ) -> Result<Fit, Error> {
        let mut position = log.start;
        let mut fit = Fit::Known;
        for entry in &log.entries {
            let next = position.after(entry)?;
            let mine = self.layers.cyan.position;
            if position == mine {
                self.layers.replay(&Entry::decode(entry)?, next, observer)?;
                fit = Fit::Advanced;
            } else if position.version > mine.version {
                return Ok(Fit::Ahead);
            } else if position.version == mine.version {
                return Nebula::mismatch(from_core);
            }
            position = next;
        }
        Ok(fit)
    }

    fn replay_archive(
        &mut self,
        archive: &Archive,
        from_core: bool,
        observer: &mut impl Observer,
    ) -> Result<Fit, Error> {
        let mut start = archive.start;
        let mut fit = Fit::Known;
        for epoch in &archive.epochs {
            let next = epoch.end(start);
            let mine = self.layers.cyan.position;
            if start.epoch > mine.epoch {
                return Ok(Fit::Ahead);
            } else if (start.epoch, start.origin) == (mine.epoch, mine.origin) {
                self.layers.replay_closed(epoch, next, observer)?;
                fit = Fit::Advanced;
            } else if start.epoch == mine.epoch {
                return Nebula::mismatch(from_core);
            }
            start = next;
        }
        Ok(fit)
    }

    /// Keeps only the text, at a position that no log has, so that the core answers `Diverged`.
    fn abandon_history(&mut self) {
        let Replica { text, properties, .. } = self.layers.view.clone();
        let epoch = NO_EPOCH;
        let origin = text.checksum();
        let position = Position { epoch, origin, digest: origin, ..self.layers.cyan.position };
        let tree = Tree::flat(epoch, text.len()).expect("the view has a tree of this size");
        let replica = Replica::from_parts(Site(0), tree, text, properties);
        self.reset(Ledger { replica, position, ..Ledger::default() });
        self.disconnect();
        self.events.push_back(Event::StoreAll);
    }

    fn reset(&mut self, cyan: Ledger) -> Layers {
        let next = self.layers.view.next;
        let mut old = std::mem::replace(&mut self.layers, Layers::new(cyan, next.site, self.author));
        self.layers.marks = std::mem::take(&mut old.marks);
        self.layers.view.next = next;
        self.connection.outbox = Outbox::default();
        old
    }

    fn adopt_snapshot(&mut self, snapshot: Ledger) {
        let mut old = self.reset(snapshot);
        let diverged = std::mem::take(&mut self.connection.diverged);
        if !std::mem::replace(&mut self.loaded, true) {
            self.events.push_back(Event::Loaded);
            self.events.push_back(Event::StoreAll);
            return;
        }
        let mine = old.view.text.to_string();
        let merges = !diverged && !old.black.is_empty();
        if merges {
            self.merge(&old, &mine);
        }
        let now = self.layers.view.text.to_string();
        let mut effects = Vec::<Effect>::new();
        for edit in diff::scalars(&mine, &now).into_iter().rev() {
            effects.splicing(&mut old.view.text, edit.range, edit.text);
        }
        self.report(effects, None);
        if (diverged || merges) && mine != now {
            let how = if merges { Recovery::Merged } else { Recovery::Replaced };
            self.events.push_back(Event::Recovered { text: mine, how });
        }
        self.events.push_back(Event::StoreAll);
    }

    /// Makes the black changes of `old` again on the current text.
    fn merge(&mut self, old: &Layers, mine: &str) {
        let base = old.cyan.replica.text.to_string();
        let theirs = self.layers.view.text.to_string();
        // Sites that hold the same changes pick the same names, so the core takes them only once.
        let site = Site(xxh3_64_with_seed(mine.as_bytes(), old.cyan.position.origin));
        let shared = Disambiguator { site, counter: 0 };
        let own = std::mem::replace(&mut self.layers.view.next, shared);
        let delivered = self.layers.view.tree.known_prefix(shared, 1) > 0;
        let mut ops = Vec::new();
        let edits = if delivered { Vec::new() } else { diff::merge(&base, mine, &theirs) };
        for edit in edits.into_iter().rev() {
            outbox::add_pieces(self.layers.view.edit(edit.range, edit.text).unwrap_or_default(), &mut ops);
        }
        self.layers.view.next = own;
        self.layers.view.text.settle();
        self.layers.black.extend(ops.into_iter().map(|op| (self.author, op)));
        for (author, op) in old.black.iter().filter(|(_, op)| matches!(op, Op::Set(_))) {
            // It was valid when it was first applied.
            drop(self.layers.add_black(*author, op, &mut ()));
        }
    }
}
