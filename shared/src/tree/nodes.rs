//! The mini-nodes of one epoch: their names, and where each hangs.

use std::collections::{BTreeMap, HashMap};

use smallvec::SmallVec;

use super::Side;
use super::btree::Atom;
use super::sides::Sides;
use crate::{Disambiguator, Error, Name, Place, Rank, Site};

/// Atoms of one site with consecutive counters. Nearly always a site has one lane.
#[derive(Debug, Clone)]
struct Lane {
    first: Disambiguator,
    /// The counter at which the site's next lane starts.
    ceiling: u32,
    len: u32,
    /// Whether the last atom lacks a right child. `sides` learns that only when another follows it.
    ends_open: bool,
    sides: Sides,
    chains: SmallVec<[u32; 4]>,
}

/// Mini-nodes typed one after another: each is the unranked right child of the one before.
#[derive(Debug, Clone)]
pub(super) struct Chain {
    pub first: Atom,
    /// For a gap, the flat atom before it, with the side `Right`.
    pub parent: Atom,
    pub side: Side,
    pub rank: Rank,
}

/// What a tree knows of a name.
pub(super) enum Lookup {
    /// It is `atom`, and the next `run - 1` names follow it in its lane.
    Known { atom: Atom, run: u32 },
    /// It is new, as are the next `room - 1`. It would carry on the lane that ends at `next`.
    Unknown { room: u32, next: Option<Atom> },
}

#[derive(Debug, Clone, Default)]
pub(super) struct Nodes {
    /// Lane `n` is at `n - 1`.
    lanes: Vec<Lane>,
    first_lanes: HashMap<Site, u32>,
    /// The further lanes of the few sites that have several.
    lane_by_first: BTreeMap<Disambiguator, u32>,
    recent_lane: u32,
    /// In the order of arrival, so parents come first.
    pub chains: Vec<Chain>,
    pub count: u32,
    pub any_ranked: bool,
}

impl Nodes {
    #[inline]
    fn lane(&self, lane: u32) -> &Lane {
        &self.lanes[lane as usize - 1]
    }

    #[inline]
    pub fn lookup(&self, name: Disambiguator) -> Lookup {
        let recent = self.lanes.get((self.recent_lane as usize).wrapping_sub(1)).filter(|lane| {
            lane.first.site == name.site && (lane.first.counter..lane.ceiling).contains(&name.counter)
        });
        let Some(id) = recent.map(|_| self.recent_lane).or_else(|| self.lane_at_or_before(name)) else {
            return Lookup::Unknown { room: self.ceiling_above(name) - name.counter, next: None };
        };
        let lane = self.lane(id);
        let atom = Atom { lane: id, offset: name.counter - lane.first.counter };
        let len = lane.len;
        if atom.offset < len {
            Lookup::Known { atom, run: len - atom.offset }
        } else {
            Lookup::Unknown { room: lane.ceiling - name.counter, next: (atom.offset == len).then_some(atom) }
        }
    }

    fn lane_at_or_before(&self, name: Disambiguator) -> Option<u32> {
        let first = Some(*self.first_lanes.get(&name.site)?);
        let other = self.lane_by_first.range(..=name).next_back().map(|(_, lane)| *lane);
        let below = |lane: &u32| self.lane(*lane).first.site == name.site && self.lane(*lane).first <= name;
        first.into_iter().chain(other).filter(below).max_by_key(|lane| self.lane(*lane).first)
    }

    fn ceiling_above(&self, name: Disambiguator) -> u32 {
        let first = self.first_lanes.get(&name.site).map(|lane| &self.lane(*lane).first);
        let other = self.lane_by_first.range(name..).next().map(|(first, _)| first);
        let above = first.into_iter().chain(other).filter(|first| first.site == name.site && **first >= name);
        above.map(|first| first.counter).min().unwrap_or(u32::MAX)
    }

    #[inline]
    pub fn atom(&self, name: Disambiguator) -> Result<Atom, Error> {
        match self.lookup(name) {
            Lookup::Known { atom, .. } => Ok(atom),
            Lookup::Unknown { .. } => Err(Error::Missing(name)),
        }
    }

    #[inline]
    pub fn disambiguator(&self, atom: Atom) -> Disambiguator {
        self.lane(atom.lane).first.plus(atom.offset)
    }

    #[inline]
    pub fn name(&self, atom: Atom) -> Name {
        if atom.is_flat() { Name::Flat(atom.offset - 1) } else { Name::Node(self.disambiguator(atom)) }
    }

    #[inline]
    pub fn place(&self, parent: Atom, side: Side) -> Place {
        match side {
            _ if parent.is_flat() => Place::Gap(parent.offset),
            Side::Left => Place::Left(self.disambiguator(parent)),
            Side::Right => Place::Right(self.disambiguator(parent)),
        }
    }

    /// Only for mini-nodes: the sequence tells whether a gap is occupied.
    #[inline]
    pub fn has_children(&self, atom: Atom, side: Side) -> bool {
        let lane = self.lane(atom.lane);
        lane.sides.is_occupied(atom.offset, side)
            & !(lane.ends_open & (side == Side::Right) & (atom.offset + 1 == lane.len))
    }

    /// The chain that holds a mini-node, and the chain's last atom.
    pub fn chain_of(&self, atom: Atom) -> (&Chain, Atom) {
        let lane = self.lane(atom.lane);
        let start = |chain: &u32| self.chains[*chain as usize].first.offset;
        let next = lane.chains.partition_point(|chain| start(chain) <= atom.offset);
        let end = lane.chains.get(next).map_or(lane.len, start);
        (&self.chains[lane.chains[next - 1] as usize], Atom { lane: atom.lane, offset: end - 1 })
    }

    /// The first atom for `len` unused names from `name` on, and how many names are free from there.
    #[inline]
    pub fn claim(&mut self, name: Disambiguator, len: usize) -> Result<(Atom, u32), Error> {
        match self.lookup(name) {
            Lookup::Unknown { room, next } if room as usize >= len => {
                Ok((next.unwrap_or_else(|| self.open_lane(name)), room))
            }
            _ => Err(Error::Contradiction),
        }
    }

    /// The first atom of a new lane, for a name that carries on none.
    pub fn open_lane(&mut self, first: Disambiguator) -> Atom {
        if let Some(below) = self.lane_at_or_before(first) {
            self.lanes[below as usize - 1].ceiling = first.counter;
        }
        self.lanes.push(Lane {
            first,
            ceiling: self.ceiling_above(first),
            len: 0,
            ends_open: false,
            sides: Sides::default(),
            chains: SmallVec::new(),
        });
        let lane = self.lanes.len() as u32;
        if *self.first_lanes.entry(first.site).or_insert(lane) != lane {
            self.lane_by_first.insert(first, lane);
        }
        Atom { lane, offset: 0 }
    }

    /// Adds `len` mini-nodes at the end of a lane.
    #[inline]
    pub fn add(&mut self, first: Atom, len: u32, parent: Atom, side: Side, rank: &Rank) {
        let lane = &mut self.lanes[first.lane as usize - 1];
        if lane.ends_open {
            lane.sides.set(lane.len - 1, Side::Right, false);
        }
        (lane.len, lane.ends_open) = (lane.len + len, true);
        if side == Side::Left || parent.plus(1) != first {
            lane.chains.push(self.chains.len() as u32);
            self.chains.push(Chain { first, parent, side, rank: rank.clone() });
            self.any_ranked |= !rank.is_empty();
        }
        if !parent.is_flat() {
            let lane = &mut self.lanes[parent.lane as usize - 1];
            lane.sides.set(parent.offset, side, true);
            lane.ends_open &= !((side == Side::Right) & (parent.offset + 1 == lane.len));
        }
        self.recent_lane = first.lane;
        self.count += len;
    }

    /// Adds `len` mini-nodes to the chain that ends a lane, whose last atom has no children.
    #[inline(always)]
    pub fn extend(&mut self, lane: u32, len: u32) {
        self.lanes[lane as usize - 1].len += len;
        self.count += len;
    }

    pub fn heap_bytes(&self) -> usize {
        let lane_bytes =
            |lane: &Lane| size_of::<Lane>() + lane.sides.heap_bytes() + 4 * lane.chains.capacity();
        self.lanes.iter().map(lane_bytes).sum::<usize>() + self.chains.capacity() * size_of::<Chain>()
    }
}
