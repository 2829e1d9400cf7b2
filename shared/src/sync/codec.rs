//! The binary form of operations, shared by the wire, the log and snapshots.
//!
//! Like values go in like columns and names are written as differences, so a long history
//! compresses well, while a single keystroke costs only a few bytes of framing.
//!
//! Say a site types "ab" into gap 5, and then "c" behind it. The first insert puts its site, its
//! counter and the gap among the references. The second is named as expected and hangs from the
//! same site's atom, which two bits of its tag say; it adds one reference, the parent's distance
//! from the expected counter, -1. Both put their length among the numbers, and "abc" is the text.
//! `docs/protocol.md` gives every layout.

pub(super) mod columns;

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::Author;
use crate::{Delete, Disambiguator, Epoch, Error, Insert, Name, Op, Place, Property, Rank, Site};

const INSERT_IN_GAP: u8 = 0;
const INSERT_LEFT: u8 = 1;
const INSERT_RIGHT: u8 = 2;
const INSERT_RANKED: u8 = 3;
const DELETE_FLAT: u8 = 4;
const DELETE_NODE: u8 = 5;
const SET: u8 = 6;
const END: u8 = 7;
const KIND: u8 = 7;
/// The name carries on from the previous insert.
const NEXT_NAME: u8 = 8;
/// The parent or target belongs to the site of the latest insert.
const SAME_SITE: u8 = 16;
/// The bits that each kind of tag may have beside its kind. All others are reserved.
const FLAGS: [u8; 8] =
    [NEXT_NAME, NEXT_NAME | SAME_SITE, NEXT_NAME | SAME_SITE, NEXT_NAME, 0, SAME_SITE, 0, 0];

/// A kind and three varints.
const LONGEST_HEADER: usize = 31;

const TRUNCATED: Error = Error::Malformed("a message ends early");
const LEFT_OVER: Error = Error::Malformed("a message has bytes left over");
const OVERFLOW: Error = Error::Malformed("a number is out of range");
const WRONG_TAG: Error = Error::Malformed("unknown kind of operation");
const NO_NAME: Disambiguator = Disambiguator { site: Site(0), counter: 0 };

/// What both ends remember, in order to write less.
#[derive(Clone, Copy)]
struct Context {
    next_name: Disambiguator,
    flat: u32,
    counter: u32,
}

const FRESH: Context = Context { next_name: NO_NAME, flat: 0, counter: 0 };

pub(crate) struct Writer {
    tags: Column,
    numbers: Column,
    references: Column,
    text: Column,
    sites: WrittenIds,
    authors: WrittenIds,
    context: Context,
}

/// A keystroke's bytes and ids fit in these without an allocation, which would cost more than the coding.
type Column = SmallVec<[u8; 32]>;
type ReadIds = SmallVec<[u64; 2]>;

#[derive(Default)]
struct WrittenIds {
    first: Option<u64>,
    /// Each with its index, from 2.
    others: BTreeMap<u64, u64>,
}

impl WrittenIds {
    /// The index of an id that was written before. Any other gets the next index, and gives `None`.
    fn index_or_add(&mut self, id: u64) -> Option<u64> {
        match self.first {
            None => {
                self.first = Some(id);
                None
            }
            Some(first) if first == id => Some(1),
            Some(_) => {
                let unused = self.others.len() as u64 + 2;
                Some(*self.others.entry(id).or_insert(unused)).filter(|index| *index != unused)
            }
        }
    }
}

#[inline]
pub(super) fn each_varint_byte(mut value: u64, mut push: impl FnMut(u8)) {
    while value >= 0x80 {
        push(value as u8 | 0x80);
        value >>= 7;
    }
    push(value as u8);
}

#[inline]
fn put_varint(out: &mut Column, value: u64) {
    each_varint_byte(value, |byte| out.push(byte));
}

#[inline]
pub(super) fn take_varint(input: &mut &[u8]) -> Result<u64, Error> {
    if let Some((&small @ ..0x80, rest)) = input.split_first() {
        *input = rest;
        return Ok(small.into());
    }
    take_long_varint(input)
}

fn take_long_varint(input: &mut &[u8]) -> Result<u64, Error> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = take(input, 1)?[0];
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(OVERFLOW)
}

pub(super) fn take<'a>(input: &mut &'a [u8], len: u64) -> Result<&'a [u8], Error> {
    input.split_off(..usize::try_from(len).map_err(|_| TRUNCATED)?).ok_or(TRUNCATED)
}

/// The lengths of the first three columns.
fn take_header(input: &mut &[u8], kind: u8) -> Result<[u64; 3], Error> {
    match take(input, 1)?[0] {
        found if found == kind => Ok([take_varint(input)?, take_varint(input)?, take_varint(input)?]),
        found if kind::is_unassigned(found) => Err(Error::Unsupported("a kind of frame")),
        _ => Err(Error::Malformed("unknown kind of message")),
    }
}

/// The first use of an id spells it out; later ones give its index.
fn put_id(out: &mut Column, table: &mut WrittenIds, id: u64, bytes: usize) {
    let index = table.index_or_add(id);
    put_varint(out, index.unwrap_or(0));
    if index.is_none() {
        out.extend_from_slice(&id.to_le_bytes()[..bytes]);
    }
}

fn take_id(input: &mut &[u8], table: &mut ReadIds, bytes: u64) -> Result<u64, Error> {
    match take_varint(input)? {
        0 => {
            let id = little_endian(take(input, bytes)?);
            table.push(id);
            Ok(id)
        }
        index => usize::try_from(index - 1).ok().and_then(|index| table.get(index).copied()).ok_or(OVERFLOW),
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn put_delta(out: &mut Column, previous: &mut u32, value: u32) {
    let delta = value.wrapping_sub(std::mem::replace(previous, value)) as i32;
    put_varint(out, u64::from(((delta << 1) ^ (delta >> 31)) as u32));
}

fn take_delta(input: &mut &[u8], previous: &mut u32) -> Result<u32, Error> {
    let zigzag = u32::try_from(take_varint(input)?).map_err(|_| OVERFLOW)?;
    *previous = previous.wrapping_add((zigzag >> 1) ^ (zigzag & 1).wrapping_neg());
    Ok(*previous)
}

impl Writer {
    pub fn new() -> Writer {
        Writer {
            tags: Column::new(),
            numbers: Column::new(),
            references: Column::new(),
            text: Column::new(),
            sites: WrittenIds::default(),
            authors: WrittenIds::default(),
            context: FRESH,
        }
    }

    /// The four columns behind a byte that says what they hold.
    pub fn finish(&self, kind: u8) -> Vec<u8> {
        let columns = [&self.tags[..], &self.numbers, &self.references, &self.text];
        let mut out = Vec::with_capacity(LONGEST_HEADER + columns.map(<[u8]>::len).iter().sum::<usize>());
        out.push(kind);
        for column in &columns[..3] {
            each_varint_byte(column.len() as u64, |byte| out.push(byte));
        }
        columns.iter().for_each(|column| out.extend_from_slice(column));
        out
    }

    pub fn number(&mut self, value: impl Into<u64>) {
        put_varint(&mut self.numbers, value.into());
    }

    pub fn count(&mut self, count: usize) {
        self.number(count as u64);
    }

    pub fn flag(&mut self, is_set: bool) {
        self.number(is_set);
    }

    pub fn hash(&mut self, value: u64) {
        self.references.extend_from_slice(&value.to_le_bytes());
    }

    pub fn string(&mut self, text: &str) {
        self.count(text.len());
        self.text.extend_from_slice(text.as_bytes());
    }

    pub fn site(&mut self, site: Site) {
        put_id(&mut self.references, &mut self.sites, site.0, 8);
    }

    pub fn author(&mut self, author: Author) {
        put_id(&mut self.tags, &mut self.authors, author.0.into(), 4);
    }

    pub fn ops<'a>(&mut self, ops: impl IntoIterator<Item = &'a Op>) {
        for op in ops {
            match op {
                Op::Insert(insert) => {
                    self.chain(insert.name, insert.place, &insert.rank, insert.len());
                    self.string(insert.text());
                }
                Op::Delete(delete) => self.delete(*delete),
                Op::Set(property) => self.property(property),
            }
        }
        self.tags.push(END);
    }

    /// An insert without its atoms. The caller writes their text or their number.
    pub fn chain(&mut self, name: Disambiguator, place: Place, rank: &Rank, len: u32) {
        let mut tag = 0;
        if name == self.context.next_name {
            tag |= NEXT_NAME;
        } else {
            self.site(name.site);
            put_varint(&mut self.references, name.counter.into());
            self.context.counter = name.counter;
        }
        self.context.next_name = name.plus(len);
        tag |= match place {
            Place::Gap(gap) => {
                put_delta(&mut self.references, &mut self.context.flat, gap);
                if rank.is_empty() { INSERT_IN_GAP } else { self.rank(rank) }
            }
            Place::Left(parent) => INSERT_LEFT | self.node(parent),
            Place::Right(parent) => INSERT_RIGHT | self.node(parent),
        };
        self.context.counter = self.context.next_name.counter;
        self.tags.push(tag);
    }

    fn rank(&mut self, rank: &Rank) -> u8 {
        self.count(rank.pairs().len());
        for &(epoch, steps) in rank.pairs() {
            self.number(epoch.0);
            self.number(steps);
        }
        INSERT_RANKED
    }

    fn node(&mut self, node: Disambiguator) -> u8 {
        let same_site = node.site == self.context.next_name.site;
        if !same_site {
            self.site(node.site);
        }
        put_delta(&mut self.references, &mut self.context.counter, node.counter);
        if same_site { SAME_SITE } else { 0 }
    }

    pub fn delete(&mut self, delete: Delete) {
        let tag = match delete.first {
            Name::Flat(index) => {
                put_delta(&mut self.references, &mut self.context.flat, index);
                self.context.flat = index.wrapping_add(delete.len);
                DELETE_FLAT
            }
            Name::Node(node) => {
                let tag = DELETE_NODE | self.node(node);
                self.context.counter = node.counter.wrapping_add(delete.len);
                tag
            }
        };
        self.tags.push(tag);
        self.number(delete.len);
    }

    pub fn property(&mut self, property: &Property) {
        self.tags.push(SET);
        self.string(&property.key);
        self.string(&property.value);
        self.number(property.clock);
        self.site(property.site);
    }
}

pub(crate) struct Reader<'a> {
    tags: &'a [u8],
    numbers: &'a [u8],
    references: &'a [u8],
    text: &'a [u8],
    sites: ReadIds,
    authors: ReadIds,
    context: Context,
}

impl<'a> Reader<'a> {
    /// Runs `read` over the columns of a `kind`, which must use them up.
    pub fn read<T>(
        mut bytes: &'a [u8],
        kind: u8,
        read: impl FnOnce(&mut Reader<'a>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let input = &mut bytes;
        let lens = take_header(input, kind)?;
        let (tags, numbers, references) =
            (take(input, lens[0])?, take(input, lens[1])?, take(input, lens[2])?);
        let mut reader = Reader {
            tags,
            numbers,
            references,
            text: bytes,
            sites: ReadIds::new(),
            authors: ReadIds::new(),
            context: FRESH,
        };
        let value = read(&mut reader)?;
        match [reader.tags, reader.numbers, reader.references, reader.text] {
            [[], [], [], []] => Ok(value),
            _ => Err(LEFT_OVER),
        }
    }

    pub fn number<T: TryFrom<u64>>(&mut self) -> Result<T, Error> {
        T::try_from(take_varint(&mut self.numbers)?).map_err(|_| OVERFLOW)
    }

    /// A counted list. Every item takes input, so a false count cannot claim memory.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        let count = self.number::<u64>()?;
        // Most lists have one item, and a first push would make room for four.
        let mut items = Vec::with_capacity(count.min(1) as usize);
        for _ in 0..count {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn flag(&mut self) -> Result<bool, Error> {
        Ok(self.number::<u8>()? != 0)
    }

    pub fn hash(&mut self) -> Result<u64, Error> {
        let (bytes, rest) = self.references.split_first_chunk().ok_or(TRUNCATED)?;
        self.references = rest;
        Ok(u64::from_le_bytes(*bytes))
    }

    pub fn string(&mut self) -> Result<&'a str, Error> {
        let len = self.number()?;
        str::from_utf8(take(&mut self.text, len)?).map_err(|_| Error::Malformed("text is not UTF-8"))
    }

    pub fn site(&mut self) -> Result<Site, Error> {
        take_id(&mut self.references, &mut self.sites, 8).map(Site)
    }

    pub fn author(&mut self) -> Result<Author, Error> {
        take_id(&mut self.tags, &mut self.authors, 4).map(|id| Author(id as u32))
    }

    fn tag(&mut self) -> Result<u8, Error> {
        let tag = take(&mut self.tags, 1)?[0];
        // To read past a bit that a later version gives a meaning would be to apply another operation.
        if tag & !(KIND | FLAGS[usize::from(tag & KIND)]) != 0 {
            return Err(Error::Unsupported("an operation"));
        }
        Ok(tag)
    }

    pub fn ops(&mut self) -> Result<Vec<Op>, Error> {
        // Most edits are one keystroke.
        let mut ops = Vec::with_capacity(1);
        while self.tags.first() != Some(&END) {
            ops.push(match self.tags.first().ok_or(TRUNCATED)? & KIND {
                DELETE_FLAT | DELETE_NODE => Op::Delete(self.delete()?),
                SET => Op::Set(Box::new(self.property()?)),
                _ => {
                    let (name, place, rank) = self.chain()?;
                    let insert = Insert::new(name, place, rank, self.string()?);
                    self.chain_has(insert.len());
                    Op::Insert(insert)
                }
            });
        }
        self.tag()?;
        Ok(ops)
    }

    /// Reads an insert without its atoms. Follow it with [`Reader::chain_has`].
    pub fn chain(&mut self) -> Result<(Disambiguator, Place, Rank), Error> {
        let tag = self.tag()?;
        if tag & NEXT_NAME == 0 {
            let site = self.site()?;
            self.context.counter = u32::try_from(take_varint(&mut self.references)?).map_err(|_| OVERFLOW)?;
            self.context.next_name = Disambiguator { site, counter: self.context.counter };
        }
        let place = match tag & KIND {
            INSERT_IN_GAP | INSERT_RANKED => {
                Place::Gap(take_delta(&mut self.references, &mut self.context.flat)?)
            }
            INSERT_LEFT => Place::Left(self.node(tag)?),
            INSERT_RIGHT => Place::Right(self.node(tag)?),
            _ => return Err(WRONG_TAG),
        };
        let rank = match tag & KIND {
            INSERT_RANKED => Rank::new(self.list(|reader| Ok((Epoch(reader.number()?), reader.number()?)))?),
            _ => Rank::NONE,
        };
        Ok((self.context.next_name, place, rank))
    }

    pub fn chain_has(&mut self, atoms: u32) {
        self.context.next_name = self.context.next_name.plus(atoms);
        self.context.counter = self.context.next_name.counter;
    }

    fn node(&mut self, tag: u8) -> Result<Disambiguator, Error> {
        let site = if tag & SAME_SITE == 0 { self.site()? } else { self.context.next_name.site };
        Ok(Disambiguator { site, counter: take_delta(&mut self.references, &mut self.context.counter)? })
    }

    pub fn delete(&mut self) -> Result<Delete, Error> {
        let (tag, len) = (self.tag()?, self.number()?);
        if !matches!(tag & KIND, DELETE_FLAT | DELETE_NODE) {
            return Err(WRONG_TAG);
        }
        let first = if tag & KIND == DELETE_FLAT {
            let index = take_delta(&mut self.references, &mut self.context.flat)?;
            self.context.flat = index.wrapping_add(len);
            Name::Flat(index)
        } else {
            let node = self.node(tag)?;
            self.context.counter = node.counter.wrapping_add(len);
            Name::Node(node)
        };
        Ok(Delete { first, len })
    }

    pub fn property(&mut self) -> Result<Property, Error> {
        if self.tag()? != SET {
            return Err(WRONG_TAG);
        }
        Ok(Property {
            key: self.string()?.into(),
            value: self.string()?.into(),
            clock: self.number()?,
            site: self.site()?,
        })
    }
}

/// The first byte of every binary frame and stored record. A new layout takes a new byte.
/// Those from 20 to 26 are in `review/wire.rs`.
pub(super) mod kind {
    pub const EDITS: u8 = 1;
    pub const FLATTEN: u8 = 2;
    pub const ARCHIVE: u8 = 3;
    pub const SNAPSHOT: u8 = 4;
    pub const OPS: u8 = 5;
    pub const LOG: u8 = 6;
    pub const PART: u8 = 7;
    pub const LAST_PART: u8 = 8;
    pub const NEBULA: u8 = 9;
    pub const REPLICA: u8 = 10;
    pub const BARE_OPS: u8 = 11;

    /// Whether a later version may use this byte. None will use 0 or 255, which damage often leaves.
    pub fn is_unassigned(byte: u8) -> bool {
        (BARE_OPS + 1..u8::MAX).contains(&byte)
    }
}
