//! Who is present in a document, on this server and on the others.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use tokio::time::Instant;
use treedoc::sync::{Participant, Roster};
use treedoc::{Site, Tree};

/// Beyond this many, people are only counted, so that a crowd's carets cost a bounded amount.
const SHOWN: usize = 200;
/// A shown person who has been still for this long gives way to one who moves.
const IDLE: Duration = Duration::from_secs(30);
/// A page that gets a caret together with a later flatten cannot place it. It may gather frames for this long.
const RECENT: Duration = Duration::from_secs(10);
/// Servers repeat their rosters this often, and forget what they have not heard three times.
const ANNOUNCE: Duration = Duration::from_secs(4);
/// Keeps a note under PostgreSQL's limit of 8,000 bytes.
const NOTE_PARTICIPANTS: usize = 12;
/// The more connections there are, the less often they hear of carets.
const GAP_PER_CONNECTION: Duration = Duration::from_millis(4);
const SHORTEST_GAP: Duration = Duration::from_millis(40);
const LONGEST_GAP: Duration = Duration::from_secs(5);
/// More connections than this hear of a few carets at a time. All at once, those would weigh as much as
/// several rounds of edits, and hold them up.
const CROWD: u32 = 500;
const CROWD_PARTICIPANTS: usize = 16;

struct Shown {
    participant: Participant,
    heard: Instant,
    moved: Instant,
    local: bool,
}

#[derive(Default)]
pub(super) struct Presences {
    shown: HashMap<u32, Shown>,
    /// The connections of each other server, and when it last said so.
    elsewhere: HashMap<Site, (u32, Instant)>,
    changed: BTreeSet<u32>,
    /// The next news starts at this id, so that everybody has a turn.
    next_in_news: u32,
    changed_here: BTreeSet<u32>,
    total_sent: u32,
    count_told: u32,
    announced: Option<Instant>,
}

impl Presences {
    pub fn show(&mut self, participant: Participant) {
        if !self.shown.contains_key(&participant.id) && self.shown.len() >= SHOWN {
            let now = Instant::now();
            let idle = self.shown.values().find(|shown| shown.local && now - shown.heard > IDLE);
            match idle.map(|shown| shown.participant.id) {
                Some(id) => self.hide(id),
                None => return,
            }
        }
        self.changed_here.insert(participant.id);
        self.put(participant, true);
    }

    pub fn hide(&mut self, id: u32) {
        if self.shown.remove(&id).is_some() {
            self.changed.insert(id);
            self.changed_here.insert(id);
        }
    }

    fn put(&mut self, participant: Participant, local: bool) {
        let now = Instant::now();
        let moved = match self.shown.get(&participant.id) {
            Some(shown) if shown.participant == participant => shown.moved,
            _ => {
                self.changed.insert(participant.id);
                now
            }
        };
        self.shown.insert(participant.id, Shown { participant, heard: now, moved, local });
    }

    pub fn hear(&mut self, server: Site, roster: Roster) {
        self.elsewhere.insert(server, (roster.total, Instant::now()));
        roster.changed.into_iter().for_each(|participant| self.put(participant, false));
        self.changed.extend(roster.left.into_iter().filter(|id| self.shown.remove(id).is_some()));
    }

    /// Carries the selections over the flatten of `cyan`, for those who join later, and tells the recent ones again.
    pub fn translate(&mut self, cyan: &Tree) {
        for Shown { participant, moved, .. } in self.shown.values_mut() {
            let selection = &mut participant.presence.selection;
            *selection = selection.map(|selection| selection.translated(cyan));
            if selection.is_some() && moved.elapsed() < RECENT {
                self.changed.insert(participant.id);
            }
        }
    }

    fn total(&self, here: u32) -> u32 {
        self.elsewhere.values().fold(here, |total, (count, _)| total.saturating_add(*count))
    }

    fn roster(&self, total: u32, ids: impl IntoIterator<Item = u32>) -> Roster {
        let mut roster = Roster { total, ..Roster::default() };
        for id in ids {
            match self.shown.get(&id) {
                Some(shown) => roster.changed.push(shown.participant.clone()),
                None => roster.left.push(id),
            }
        }
        roster
    }

    pub fn everyone(&self, here: u32) -> Roster {
        Roster { complete: true, ..self.roster(self.total(here), self.shown.keys().copied()) }
    }

    pub fn has_news(&self, here: u32) -> bool {
        !self.changed.is_empty() || self.total(here) != self.total_sent
    }

    /// What this server's connections have not heard yet, and how long the next news must wait.
    pub fn take_news(&mut self, here: u32) -> (Roster, Duration) {
        let most = if here > CROWD { CROWD_PARTICIPANTS } else { usize::MAX };
        let in_turn = self.changed.range(self.next_in_news..).chain(self.changed.range(..self.next_in_news));
        let told: Vec<u32> = in_turn.take(most).copied().collect();
        for id in &told {
            self.changed.remove(id);
            self.next_in_news = id.wrapping_add(1);
        }
        self.total_sent = self.total(here);
        let mut gap = (GAP_PER_CONNECTION * here).clamp(SHORTEST_GAP, LONGEST_GAP);
        if !self.changed.is_empty() {
            // The parts of one whole list share its time.
            gap = gap * CROWD_PARTICIPANTS as u32 / SHOWN as u32;
        }
        (self.roster(self.total_sent, told), gap)
    }

    pub fn announce_soon(&mut self) {
        self.announced = None;
    }

    /// What the other servers have not heard yet, or may have missed.
    pub fn take_notes(&mut self, here: u32) -> Vec<Roster> {
        let mut ids = std::mem::take(&mut self.changed_here);
        let announce = self.announced.is_none_or(|at| at.elapsed() >= ANNOUNCE);
        if announce {
            self.announced = Some(Instant::now());
            ids.extend(self.shown.values().filter(|shown| shown.local).map(|shown| shown.participant.id));
        }
        let ids = Vec::from_iter(ids);
        let mut notes: Vec<Roster> =
            ids.chunks(NOTE_PARTICIPANTS).map(|ids| self.roster(here, ids.iter().copied())).collect();
        if (std::mem::replace(&mut self.count_told, here) != here || announce && here > 0) && notes.is_empty()
        {
            notes.push(self.roster(here, []));
        }
        notes
    }

    pub fn forget_silent_servers(&mut self) {
        let silent = |heard: &Instant| heard.elapsed() > 3 * ANNOUNCE;
        self.elsewhere.retain(|_, (_, heard)| !silent(heard));
        self.changed
            .extend(self.shown.extract_if(|_, shown| !shown.local && silent(&shown.heard)).map(|(id, _)| id));
    }
}

#[cfg(test)]
mod tests {
    use treedoc::sync::{Author, Person, Presence};

    use super::*;

    fn move_everybody(presences: &mut Presences, hue: u16) {
        for id in 0..SHOWN as u32 {
            let presence = Presence { person: Person { name: "A".into(), hue }, selection: None };
            presences.show(Participant { id: id * 1000, author: Author(id), presence });
        }
    }

    #[test]
    fn a_room_hears_of_all_carets_at_once() {
        let mut presences = Presences::default();
        move_everybody(&mut presences, 1);
        assert_eq!(presences.take_news(CROWD).0.changed.len(), SHOWN);
        assert!(!presences.has_news(CROWD));
    }

    #[test]
    fn a_crowd_hears_of_a_few_carets_at_a_time_and_of_each_in_turn() {
        let (mut presences, mut heard, mut waited) = (Presences::default(), BTreeSet::new(), Duration::ZERO);
        for hue in 0..SHOWN.div_ceil(CROWD_PARTICIPANTS) as u16 {
            move_everybody(&mut presences, hue);
            assert!(waited <= LONGEST_GAP);
            let (roster, gap) = presences.take_news(10_000);
            assert_eq!(roster.changed.len(), CROWD_PARTICIPANTS);
            heard.extend(roster.changed.iter().map(|participant| participant.id));
            waited += gap;
        }
        assert_eq!(heard.len(), SHOWN);
    }
}
