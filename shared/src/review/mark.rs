//! Where a thread is: the atoms that it was put on, by their names in one epoch.
//!
//! A passage runs from the first of those atoms that survives to the last. So what is typed inside it
//! belongs to it, and what is typed at either edge does not. Say `bc` is marked in `abcd`:
//!
//! ```text
//! a[bc]d      type X inside, and Y at the end
//! a[bXc]Yd    the marked atoms are still b and c
//! a[bXc]Yd    flatten: now they are the flat atoms 1..4
//! a[bX]Yd     delete c
//! ```

use std::ops::Range;

use super::Id;
use super::id_map::IdMap;
use crate::sync::codec::{Reader, Writer};
use crate::sync::{Anchor, Ledger, Position};
use crate::{Delete, Epoch, Error, Name, Tree};

/// A new mark keeps this many runs at each end. Those between matter only if all of these are deleted.
const RUNS_AT_EACH_END: usize = 16;
/// A flatten can add a run or two to those.
const MOST_RUNS: usize = 4 * RUNS_AT_EACH_END;

/// The atoms that a thread is about.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mark {
    epoch: Epoch,
    /// That epoch's [`Position::origin`], as another history has epochs of the same numbers.
    origin: u64,
    /// A `Delete` is the way to name a run of atoms. A point has its two neighbours here.
    runs: Vec<Delete>,
    /// Where a point is, and where a passage was once its atoms are gone.
    spot: Anchor,
    is_point: bool,
}

/// Where a [`Mark`] is in one text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Location {
    /// Empty for a point, and for a mark that is detached.
    pub range: Range<usize>,
    /// None of its atoms is visible.
    pub is_detached: bool,
    pub(super) survivors: usize,
}

/// What a tree has of a mark's atoms.
#[derive(Default)]
struct Remains {
    visible: Vec<Delete>,
    /// From the first visible one to the last.
    hull: Option<Range<usize>>,
    /// Black atoms, if the tree is cyan.
    unknown: Vec<Delete>,
}

impl Mark {
    /// Marks `range` of `tree`, which is in the epoch of `position`. An empty range gives a point.
    pub(crate) fn new(tree: &Tree, position: Position, range: Range<usize>) -> Mark {
        let is_point = range.is_empty();
        let named = if is_point { range.start.saturating_sub(1)..range.end + 1 } else { range.clone() };
        let mut runs = Vec::new();
        for run in tree.runs(named.start).take_while(|run| run.position < named.end) {
            let (start, end) = (run.position.max(named.start), (run.position + run.len).min(named.end));
            if !run.tombstone {
                let first = run.first.plus((start - run.position) as u32);
                runs.push(Delete { first, len: (end - start) as u32 });
            }
        }
        if runs.len() > 2 * RUNS_AT_EACH_END {
            runs.drain(RUNS_AT_EACH_END..runs.len() - RUNS_AT_EACH_END);
        }
        let Position { epoch, origin, .. } = position;
        Mark { epoch, origin, runs, spot: Anchor::at(tree, range.start), is_point }
    }

    /// A mark with no atoms, at the start of the text.
    pub(crate) fn detached(Position { epoch, origin, .. }: Position) -> Mark {
        Mark { epoch, origin, runs: Vec::new(), spot: Anchor(None), is_point: false }
    }

    /// The epoch whose names it uses.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    pub(crate) fn fits(&self, position: Position) -> bool {
        (self.epoch, self.origin) == (position.epoch, position.origin)
    }

    /// Whether going on from `position` can never reach its epoch.
    pub(crate) fn is_behind(&self, position: Position) -> bool {
        self.epoch <= position.epoch && !self.fits(position)
    }

    fn remains(&self, tree: &Tree) -> Remains {
        let mut remains = Remains::default();
        for run in &self.runs {
            tree.translate_delete(*run, |part| {
                let Name::Flat(position) = part.first else { return remains.unknown.push(part) };
                let (start, end) = (position as usize, (position + part.len) as usize);
                let hull = remains.hull.get_or_insert(start..end);
                *hull = hull.start.min(start)..hull.end.max(end);
                remains.visible.push(part);
            });
        }
        remains
    }

    /// Whether `tree` lacks some of its atoms, which may still be on their way.
    pub(super) fn awaits_atoms(&self, tree: &Tree) -> bool {
        !self.remains(tree).unknown.is_empty()
    }

    /// Where it is in `tree`, which is in the epoch of `position`. `None` if the mark is in another.
    pub fn locate(&self, tree: &Tree, position: Position) -> Option<Location> {
        self.fits(position).then(|| self.location(tree, &self.remains(tree)))
    }

    fn location(&self, tree: &Tree, Remains { visible, hull, .. }: &Remains) -> Location {
        let survivors = visible.iter().map(|run| run.len as usize).sum();
        let spot = self.spot.position(tree);
        if self.is_point {
            let at = spot.unwrap_or(0);
            let has_neighbour = survivors > 0 || self.runs.is_empty();
            return Location { range: at..at, is_detached: spot.is_none() || !has_neighbour, survivors };
        }
        let grave = || self.runs.first().and_then(|run| tree.position_after(run.first)).or(spot).unwrap_or(0);
        let range = hull.clone().unwrap_or_else(|| grave()..grave());
        Location { range, is_detached: hull.is_none(), survivors }
    }

    /// Renames it for the epoch that starts at `next`, with the flatten of `cyan`.
    ///
    /// Black atoms keep their names, so the result depends on the mark and the log alone.
    pub(crate) fn cross(&mut self, cyan: &Ledger, next: Position) {
        if !self.fits(cyan.position()) {
            return;
        }
        let tree = cyan.replica().tree();
        let remains = self.remains(tree);
        let start = self.location(tree, &remains).range.start;
        let Remains { visible, hull, unknown } = remains;

        let had_atoms = !self.runs.is_empty();
        let as_run =
            |hull: Range<usize>| Delete { first: Name::Flat(hull.start as u32), len: hull.len() as u32 };
        self.runs = if self.is_point { visible } else { Vec::from_iter(hull.map(as_run)) };
        self.runs.extend(unknown);
        self.runs.truncate(MOST_RUNS);
        if self.spot.position(tree).is_some() || start > 0 {
            self.spot = Anchor(start.checked_sub(1).map(|before| Name::Flat(before as u32)));
        }
        // A point with no neighbour left must not pass for one in an empty text.
        self.is_point &= !(had_atoms && self.runs.is_empty());
        (self.epoch, self.origin) = (next.epoch, next.origin);
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.number(self.epoch.0);
        writer.hash(self.origin);
        writer.count(self.runs.len());
        self.runs.iter().for_each(|run| writer.delete(*run));
        writer.flag(self.is_point);
        writer.flag(self.spot.0.is_some());
        if let Some(first) = self.spot.0 {
            writer.delete(Delete { first, len: 1 });
        }
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Mark, Error> {
        let (epoch, origin, runs) = (Epoch(reader.number()?), reader.hash()?, reader.list(Reader::delete)?);
        if runs.len() > MOST_RUNS {
            return Err(Error::Malformed("a mark has too many runs"));
        }
        let is_point = reader.flag()?;
        let spot = Anchor(if reader.flag()? { Some(reader.delete()?.first) } else { None });
        Ok(Mark { epoch, origin, runs, spot, is_point })
    }
}

/// Marks that cross flattens together.
pub(crate) type Marks = IdMap<Mark>;

impl Marks {
    pub fn cross(&mut self, cyan: &Ledger, next: Position) {
        self.values_mut().for_each(|mark| mark.cross(cyan, next));
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        writer.count(self.iter().count());
        for (id, mark) in self.iter() {
            writer.hash(id.0);
            mark.write(&mut writer);
        }
        writer.finish(super::kind::MARKS)
    }

    pub fn decode(bytes: &[u8]) -> Result<Marks, Error> {
        Reader::read(bytes, super::kind::MARKS, |reader| {
            let mut marks = Marks::default();
            for _ in 0..reader.number::<u64>()? {
                marks.put(Id(reader.hash()?), Mark::read(reader)?);
            }
            Ok(marks)
        })
    }
}
