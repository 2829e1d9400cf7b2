//! Finds a passage again when its words come back as other atoms: by undo, a restored version, or a paste.
//!
//! It compares one look at the text with the one before. Only what was inserted in between is searched,
//! so a deleted passage never jumps to a twin that was there all along.

use std::ops::Range;

use super::id_map::IdMap;
use super::quote::{Budget, CONTEXT, Sighting};
use super::text_index::TextIndex;
use super::{Id, Location, MAX_PASSAGE_BYTES, Mark, Quote};
use crate::rope::count_chars;
use crate::sync::Position;
use crate::{Disambiguator, Name, Replica, Text};

/// Words of this many atoms are known anywhere.
const DISTINCT: usize = 16;
/// Fewer than this are known only by their context.
const SHORTEST_PASTE: usize = 3;

/// Indexing a text costs about as much as this many passes over it.
const PASSES_BEFORE_INDEX: usize = 16;

/// Where a passage may come back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// After typing, which hits a short word by chance.
    InPlace,
    Anywhere,
}

pub(crate) struct Watched<'a> {
    pub id: Id,
    pub mark: &'a Mark,
    pub quote: &'a Quote,
}

#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub moved: Vec<(Id, Mark)>,
    /// Those whose [`Lookout::last_words`] are new.
    pub lost: Vec<Id>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Lookout {
    text: Text,
    locations: IdMap<Location>,
    /// For each site, in order, the name after its last atom.
    seen: Vec<Disambiguator>,
    /// What a detached passage said in the end, which need not be its quotation any more.
    last_words: IdMap<Quote>,
}

fn touches(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start <= b.end && b.start <= a.end
}

fn covers(outer: &Range<usize>, inner: &Range<usize>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

impl Lookout {
    pub fn last_words(&self, id: Id) -> Option<&Quote> {
        self.last_words.get(id)
    }

    pub fn set_last_words(&mut self, id: Id, words: Option<Quote>) {
        self.last_words.set(id, words);
    }

    /// For a thread that has come, moved or gone, while the text has stayed as it was noted.
    pub fn note_location(&mut self, id: Id, location: Option<Location>) {
        self.locations.set(id, location);
    }

    /// Takes the text as it is, for the next look to compare with.
    pub fn note(&mut self, replica: &Replica, position: Position, watched: &[Watched]) {
        self.seen.clear();
        self.take_fresh(replica);
        self.text = replica.text().clone();
        self.locations = IdMap::default();
        for Watched { id, mark, .. } in watched {
            self.locations.set(*id, mark.locate(replica.tree(), position));
        }
    }

    /// The visible stretches that were inserted since the last look.
    fn take_fresh(&mut self, replica: &Replica) -> Vec<Range<usize>> {
        let (earlier, mut fresh) = (self.seen.clone(), Vec::<Range<usize>>::new());
        for run in replica.tree().runs(0) {
            let Name::Node(first) = run.first else { continue };
            let find = |names: &[Disambiguator]| names.binary_search_by_key(&first.site, |name| name.site);
            let end = first.plus(run.len as u32);
            match find(&self.seen) {
                Ok(index) => self.seen[index] = self.seen[index].max(end),
                Err(index) => self.seen.insert(index, end),
            }
            let known =
                find(&earlier).map_or(0, |index| earlier[index].counter.saturating_sub(first.counter));
            let new = run.position + known as usize..run.position + run.len;
            match fresh.last_mut() {
                _ if run.tombstone || new.is_empty() => {}
                Some(last) if last.end == new.start => last.end = new.end,
                _ => fresh.push(new),
            }
        }
        fresh
    }

    pub fn look(
        &mut self,
        replica: &Replica,
        position: Position,
        watched: &[Watched],
        reach: Reach,
        budget: Budget,
    ) -> Findings {
        let (text, fresh) = (replica.text(), self.take_fresh(replica));
        let mut search =
            Search { text, fresh, budget, first_budget: budget, line_budget: budget, index: None };
        let (mut findings, mut locations) = (Findings::default(), IdMap::default());
        for &Watched { id, mark, quote } in watched {
            let Some(mut now) = mark.locate(replica.tree(), position) else { continue };
            let damaged =
                self.locations.get(id).filter(|then| then.survivors > now.survivors && !then.is_detached);
            let damaged = damaged.filter(|then| then.range.len() <= MAX_PASSAGE_BYTES);
            let just_said = damaged.map(|then| Quote::new(&self.text, then.range.clone()));

            let is_whole = !now.is_detached && (quote.text().is_empty() || just_said.is_none());
            let last_words = if now.is_detached { self.last_words(id) } else { None };
            let may_move = reach == Reach::Anywhere && !is_whole;
            let mut wordings =
                Vec::from_iter([just_said.as_ref(), last_words, Some(quote)].into_iter().flatten());
            wordings.dedup();
            let found = wordings.into_iter().find_map(|words| search.find(words, &now, may_move));

            if let Some(range) = found {
                let mark = Mark::new(replica.tree(), position, range);
                now = mark.locate(replica.tree(), position).unwrap_or(now);
                findings.moved.push((id, mark));
                self.set_last_words(id, None);
            } else if now.is_detached && just_said.is_some() {
                findings.lost.push(id);
                self.set_last_words(id, just_said);
            }
            locations.put(id, now);
        }
        (self.text, self.locations) = (text.clone(), locations);
        findings
    }
}

struct Search<'a> {
    text: &'a Text,
    /// In order, and apart.
    fresh: Vec<Range<usize>>,
    budget: Budget,
    first_budget: Budget,
    /// Whole lines are cheap to find. Their budget is apart, so that a few common words cannot starve them.
    line_budget: Budget,
    /// It is built once the passes so far have cost as much as that does.
    index: Option<TextIndex>,
}

impl Search<'_> {
    /// The first fresh stretch that touches `range`.
    fn fresh_at(&self, range: &Range<usize>) -> Option<&Range<usize>> {
        let index = self.fresh.partition_point(|fresh| fresh.end < range.start);
        self.fresh.get(index).filter(|fresh| touches(fresh, range))
    }

    /// Where the `words` have newly appeared: over the mark's location, or if it `may_move` anywhere.
    fn find(&mut self, words: &Quote, now: &Location, may_move: bool) -> Option<Range<usize>> {
        let is_settled_point = words.text().is_empty() && !now.is_detached;
        if is_settled_point || !(may_move || self.fresh_at(&now.range).is_some()) {
            return None;
        }
        if may_move && let Some(found) = self.find_by_index(words, now) {
            return found;
        }
        let len = count_chars(words.text());
        let widen = |range: &Range<usize>| range.start.saturating_sub(len)..range.end + len;
        let mut windows = Vec::<Range<usize>>::new();
        for stretch in if may_move { &self.fresh[..] } else { std::slice::from_ref(&now.range) } {
            match windows.last_mut() {
                Some(last) if last.end + 2 * CONTEXT >= widen(stretch).start => last.end = widen(stretch).end,
                _ => windows.push(widen(stretch)),
            }
        }
        let mut best = None;
        let mut budget = self.budget;
        for window in windows {
            words.sightings(self.text, window, &mut budget, &mut |sighting| {
                best = self.better(best.take(), sighting, now, may_move);
            });
        }
        self.budget = budget;
        best.map(|sighting| sighting.range)
    }

    /// The same for words that may have moved, when very many have. `None` if it takes a pass after all.
    fn find_by_index(&mut self, words: &Quote, now: &Location) -> Option<Option<Range<usize>>> {
        if self.index.is_none()
            && self.budget.spent_since(self.first_budget) / PASSES_BEFORE_INDEX > self.text.len()
        {
            self.index = Some(TextIndex::new(self.text.to_string()));
        }
        let index = self.index.as_ref()?;
        let in_line = words.indexed_sightings(index, true, &mut self.line_budget).unwrap_or_default();
        if let Some(range) = self.best_of(in_line, now) {
            return Some(Some(range));
        }
        let anywhere = words.indexed_sightings(index, false, &mut self.budget)?;
        Some(self.best_of(anywhere, now))
    }

    fn best_of(&self, sightings: Vec<Sighting>, now: &Location) -> Option<Range<usize>> {
        let best = sightings.into_iter().fold(None, |best, sighting| self.better(best, sighting, now, true));
        best.map(|sighting| sighting.range)
    }

    /// The `next` sighting, if it is plausible and agrees with more of the context than the `best` so far.
    fn better(
        &self,
        best: Option<Sighting>,
        next: Sighting,
        now: &Location,
        may_move: bool,
    ) -> Option<Sighting> {
        let rank = |sighting: &Sighting| (sighting.agreeing.len(), covers(&sighting.range, &now.range));
        let is_plausible = covers(&next.range, &now.range) || (may_move && self.is_convincing(&next));
        let is_better =
            is_plausible && self.is_new(&next) && rank(&next) > best.as_ref().map_or((0, false), rank);
        if is_better { Some(next) } else { best }
    }

    fn is_new(&self, Sighting { range, .. }: &Sighting) -> bool {
        let inner = if range.is_empty() { range.clone() } else { range.start + 1..range.end - 1 };
        self.fresh_at(&inner).is_some()
    }

    /// Whether these are the passage's words, and not the same words said elsewhere.
    fn is_convincing(&self, Sighting { range, agreeing, fills_line: [to_start, to_end] }: &Sighting) -> bool {
        let is_led = *to_start || agreeing.start + 4 <= range.start;
        let is_followed = *to_end || range.end + 4 <= agreeing.end;
        let is_in_context = is_led && is_followed && agreeing.len() >= CONTEXT;
        if range.len() >= DISTINCT || is_in_context || (*to_start && *to_end) {
            return true;
        }
        // All that was pasted agrees, but for spaces and punctuation at its ends.
        let Some(pasted) = self.fresh_at(range).filter(|pasted| covers(pasted, range)) else { return false };
        let is_filler = |rest: Range<usize>| {
            rest.is_empty() || (rest.len() <= 8 && !self.text.slice(rest).contains(char::is_alphanumeric))
        };
        pasted.len() >= SHORTEST_PASTE
            && is_filler(pasted.start..agreeing.start)
            && is_filler(agreeing.end..pasted.end)
    }
}
