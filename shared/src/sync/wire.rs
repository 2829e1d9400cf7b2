//! The messages between a nebula site and the core: JSON to steer, binary to carry text.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};
use smallvec::SmallVec;

use super::codec::{Reader, Writer, each_varint_byte, kind, take, take_varint};
use super::{Author, Capabilities, Ignored, Person, Position, Role};
use crate::{Epoch, Error, Name, Op, Tree};

/// The version of the messages.
pub const PROTOCOL: u32 = 1;

/// Two seconds' worth at 32 kbit/s, so that a slow link is not taken for a silent one.
const PART_BYTES: usize = 8 << 10;

/// One WebSocket message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Frame {
    /// JSON.
    Text(String),
    /// A kind byte, and what that kind holds.
    Binary(Vec<u8>),
}

/// The first message of a connection.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hello {
    /// The sender's [`PROTOCOL`].
    pub protocol: u32,
    /// One of the document's keys.
    pub key: String,
    /// Whom this connection's edits are put down to.
    #[serde(default)]
    pub author: Author,
    /// How far the site has replayed the log. Without it, the core sends a snapshot.
    #[serde(default)]
    pub position: Option<Position>,
    /// The optional messages that the site wants.
    #[serde(default)]
    pub capabilities: Capabilities,
}

/// The core's answer to a [`Hello`] that it accepts.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Welcome {
    /// What the key allows. The JSON has `view` for [`Role::Comment`], which its `comment_key` tells apart.
    #[serde(serialize_with = "write_role_for_text")]
    pub role: Role,
    /// The edit key, for those who hold it or the owner key. It is empty if it has ended.
    pub edit_key: Option<String>,
    /// The comment key, for those who may comment and have asked for [`Capabilities::review`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comment_key: Option<String>,
    /// The view key.
    pub view_key: String,
    /// This connection's [`Participant::id`].
    pub participant: u32,
    /// The size limit of the document.
    pub max_document_bytes: u64,
    /// The optional messages that the core serves.
    #[serde(default)]
    pub capabilities: Capabilities,
}

fn write_role_for_text<S: Serializer>(role: &Role, serializer: S) -> Result<S::Ok, S::Error> {
    match role {
        Role::Comment => Role::View.serialize(serializer),
        other => other.serialize(serializer),
    }
}

impl Welcome {
    fn decode(text: &str) -> Result<Welcome, Error> {
        // Well-formed JSON that is no welcome to us has a role that we do not know.
        let mut welcome: Welcome =
            serde_json::from_str(text).map_err(|_| Error::Unsupported("the welcome"))?;
        if welcome.comment_key.is_some() {
            welcome.role = welcome.role.max(Role::Comment);
        }
        Ok(welcome)
    }
}

/// Why the core ends a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RefusalCode {
    /// There is no such document.
    NotFound,
    /// The key is not, or no longer, one of the document's.
    BadKey,
    /// The key does not allow this.
    Forbidden,
    /// The document would exceed its size limit.
    TooLarge,
    /// Another limit was reached. Wait for [`Refusal::retry_after`].
    Limit,
    /// An operation was malformed, out of range or contradictory.
    Invalid,
    /// The core does not speak the sender's version.
    Protocol,
    /// The sender must sign in, or sign in again.
    SignIn,
    /// The core cannot serve just now.
    #[serde(other)]
    Unavailable,
}

/// The last message of a connection that the core ends.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refusal {
    /// For programs.
    pub code: RefusalCode,
    /// For people: the cause, and what to do.
    pub message: String,
    /// The seconds after which trying again makes sense.
    #[serde(default)]
    pub retry_after: Option<u32>,
}

/// The spot just after an atom, or with `None` the start of the text. It moves with edits around it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Anchor(pub Option<Name>);

impl Anchor {
    /// The anchor for a position.
    pub fn at(tree: &Tree, position: usize) -> Anchor {
        Anchor(position.min(tree.len()).checked_sub(1).and_then(|before| tree.name_at(before)))
    }

    /// Where it is now, unless its atom has not arrived.
    pub fn position(self, tree: &Tree) -> Option<usize> {
        self.0.map_or(Some(0), |name| tree.position_after(name))
    }
}

/// A caret, or with different ends a selection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Selection {
    /// The epoch whose names the ends use.
    pub epoch: Epoch,
    /// Where the selection was begun.
    pub anchor: Anchor,
    /// Where the caret is.
    pub head: Anchor,
}

impl Selection {
    /// The positions of the anchor and the head, if `tree` knows them.
    pub fn positions(&self, tree: &Tree) -> Option<(usize, usize)> {
        (self.epoch == tree.epoch()).then(|| self.anchor.position(tree).zip(self.head.position(tree)))?
    }

    /// The same selection in the epoch that the flatten of `cyan` starts.
    pub fn translated(self, cyan: &Tree) -> Selection {
        if self.epoch != cyan.epoch() {
            return self;
        }
        let translate = |anchor: Anchor| match anchor.position(cyan) {
            Some(position) => Anchor(position.checked_sub(1).map(|before| Name::Flat(before as u32))),
            None => anchor,
        };
        Selection { epoch: self.epoch.next(), anchor: translate(self.anchor), head: translate(self.head) }
    }
}

/// What a person shows to the others. It is never stored.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Presence {
    /// Their name and colour.
    pub person: Person,
    /// Where they are.
    pub selection: Option<Selection>,
}

/// One connection that has told its [`Presence`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Participant {
    /// Names the connection.
    pub id: u32,
    /// The person behind it.
    pub author: Author,
    /// What they show.
    pub presence: Presence,
}

/// A change in who is present.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roster {
    /// Whether `changed` lists everybody who is shown.
    pub complete: bool,
    /// The number of connections, shown or not.
    pub total: u32,
    /// Those who came or moved.
    pub changed: Vec<Participant>,
    /// Those who are no longer shown.
    pub left: Vec<u32>,
}

/// Black operations of one epoch, in causal order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Batch {
    /// The epoch whose names they use.
    pub epoch: Epoch,
    /// That epoch's [`Position::origin`].
    pub origin: u64,
    /// The operations.
    pub ops: Vec<Op>,
}

impl Batch {
    pub(super) fn encode<'a>(epoch: Epoch, origin: u64, ops: impl IntoIterator<Item = &'a Op>) -> Vec<u8> {
        let mut writer = Writer::new();
        writer.number(epoch.0);
        writer.hash(origin);
        writer.ops(ops);
        writer.finish(kind::OPS)
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Batch, Error> {
        Reader::read(bytes, kind::OPS, |reader| {
            Ok(Batch { epoch: Epoch(reader.number()?), origin: reader.hash()?, ops: reader.ops()? })
        })
    }
}

/// A message from a nebula site.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum ToCore {
    /// Opens the conversation.
    Hello(Hello),
    /// Tells the others where this person is.
    Presence(Presence),
    /// Shows that the site is still there.
    Heartbeat,
    /// Operations for the log. Binary.
    #[serde(skip)]
    Ops(Batch),
}

impl ToCore {
    /// The `type` of each JSON message.
    pub(super) const TYPES: [&str; 3] = ["hello", "presence", "heartbeat"];

    /// The frame to send.
    pub fn encode(&self) -> Frame {
        match self {
            ToCore::Ops(batch) => Frame::Binary(Batch::encode(batch.epoch, batch.origin, &batch.ops)),
            _ => json(self),
        }
    }

    /// Reads a frame. [`Ignored::of`] tells whether one that fails may be passed over.
    pub fn decode(frame: &Frame) -> Result<ToCore, Error> {
        match frame {
            Frame::Text(text) => serde_json::from_str(text).map_err(|_| NOT_A_MESSAGE),
            Frame::Binary(bytes) => Batch::decode(bytes).map(ToCore::Ops),
        }
    }
}

/// A JSON message from the core. Its binary frames carry snapshots and the log.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum ToNebula {
    /// The key is good.
    Welcome(Welcome),
    /// The site's position is not in this log. A snapshot follows.
    Diverged,
    /// The site has the whole log, and may send.
    CaughtUp,
    /// Who is present.
    Roster(Roster),
    /// The core cannot write its log, and why; or with `None`, it can again.
    Trouble {
        /// For people.
        message: Option<String>,
    },
    /// The connection ends.
    Refused(Refusal),
    /// The core has passed over a message. Only for a site that has asked for [`Capabilities::ignored`].
    Ignored(Ignored),
    /// Shows that the core is still there. A message of an unknown type counts as one.
    #[serde(other)]
    Heartbeat,
}

/// What every JSON message has.
#[derive(Deserialize)]
pub(super) struct Envelope {
    pub r#type: String,
}

const NOT_A_MESSAGE: Error = Error::Malformed("not a message of this protocol");

impl ToNebula {
    /// The frame to send.
    pub fn encode(&self) -> Frame {
        json(self)
    }

    /// Reads a text frame.
    pub fn decode(text: &str) -> Result<ToNebula, Error> {
        fn fields<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
            serde_json::from_str(text).map_err(|_| NOT_A_MESSAGE)
        }
        #[derive(Deserialize)]
        struct Trouble {
            message: Option<String>,
        }
        // The derived reader would add a second one of every type to the browser's download.
        match fields::<Envelope>(text)?.r#type.as_str() {
            "welcome" => Welcome::decode(text).map(ToNebula::Welcome),
            "diverged" => Ok(ToNebula::Diverged),
            "caught_up" => Ok(ToNebula::CaughtUp),
            "roster" => fields(text).map(ToNebula::Roster),
            "trouble" => fields(text).map(|Trouble { message }| ToNebula::Trouble { message }),
            "refused" => fields(text).map(ToNebula::Refused),
            "ignored" => fields(text).map(ToNebula::Ignored),
            _ => Ok(ToNebula::Heartbeat),
        }
    }
}

fn json(message: &impl Serialize) -> Frame {
    Frame::Text(serde_json::to_string(message).expect("messages have only string keys"))
}

/// Cuts a long binary frame from the core into parts, which a [`Nebula`](super::Nebula) joins again.
/// A browser hears nothing of a message until it is whole, and would take a long one for silence.
pub fn split_frame(frame: &[u8]) -> Option<impl Iterator<Item = Vec<u8>> + '_> {
    let last = frame.len().saturating_sub(1) / PART_BYTES;
    let tag = move |index| if index == last { kind::LAST_PART } else { kind::PART };
    (last > 0).then(|| {
        frame.chunks(PART_BYTES).enumerate().map(move |(index, part)| [&[tag(index)], part].concat())
    })
}

/// Says the same in fewer frames: edits that follow each other in the log come to share one.
pub fn join_frames(frames: &[Frame]) -> Vec<Frame> {
    fn edits(frame: &Frame) -> Option<LogFrame<'_>> {
        let Frame::Binary(bytes) = frame else { return None };
        let log = (bytes.first() == Some(&kind::LOG)).then(|| LogFrame::decode(bytes))?.ok()?;
        log.entries.iter().all(|entry| entry.first() == Some(&kind::EDITS)).then_some(log)
    }
    let mut joined = Vec::new();
    let mut rest = frames.iter().peekable();
    while let Some(frame) = rest.next() {
        let Some(mut log) = edits(frame) else {
            joined.push(frame.clone());
            continue;
        };
        while let Some(next) = rest.peek().and_then(|next| edits(next)).filter(|next| next.follows(&log)) {
            log.entries.extend(next.entries);
            rest.next();
        }
        joined.push(Frame::Binary(log.encode()));
    }
    joined
}

/// Consecutive entries of the log.
pub(super) struct LogFrame<'a> {
    pub start: Position,
    pub entries: SmallVec<[&'a [u8]; 1]>,
}

impl<'a> LogFrame<'a> {
    fn follows(&self, earlier: &LogFrame) -> bool {
        self.start.origin == earlier.start.origin
            && self.start.version.0.checked_sub(earlier.start.version.0) == Some(earlier.entries.len() as u64)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        self.start.write(&mut writer);
        let start = writer.finish(kind::LOG);
        let parts = || std::iter::once(&start[..]).chain(self.entries.iter().copied());
        let mut out = Vec::with_capacity(parts().map(|part| part.len() + 4).sum());
        out.push(kind::LOG);
        for part in parts() {
            each_varint_byte(part.len() as u64, |byte| out.push(byte));
            out.extend_from_slice(part);
        }
        out
    }

    pub fn decode(mut bytes: &'a [u8]) -> Result<LogFrame<'a>, Error> {
        let input = &mut bytes;
        take(input, 1)?;
        let part = |input: &mut &'a [u8]| take_varint(input).and_then(|len| take(input, len));
        let start = Reader::read(part(input)?, kind::LOG, Position::read)?;
        let mut entries = SmallVec::new();
        while !input.is_empty() {
            entries.push(part(input)?);
        }
        Ok(LogFrame { start, entries })
    }
}

impl Position {
    /// Where a binary frame of the log, or a snapshot, leaves a site that replays it. It does not
    /// check the operations, so it suits a reader that keeps no replica.
    #[doc(hidden)]
    pub fn after_frame(frame: &[u8]) -> Result<Position, Error> {
        match frame.first() {
            Some(&kind::LOG) => {
                let log = LogFrame::decode(frame)?;
                log.entries.iter().try_fold(log.start, |position, entry| position.after(entry))
            }
            Some(&kind::ARCHIVE) => super::Archive::decode(frame).map(|archive| archive.end()),
            _ => super::Ledger::from_snapshot(frame).map(|ledger| ledger.position()),
        }
    }
}
