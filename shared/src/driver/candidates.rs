//! The keys that a driver may connect with, and which of them to try next.
//!
//! The server judges one key at a time. So to find the greatest right, a driver tries whichever may allow the
//! most, until the server has confirmed one that no other can beat.

use crate::sync::Role;

#[derive(Debug)]
struct Candidate {
    /// Empty for being signed in.
    key: String,
    /// The most that it is taken to allow before the server has said.
    presumed: Role,
    /// The most that it may still allow. `None` once it is refused.
    ceiling: Option<Role>,
}

#[derive(Debug, Default)]
pub(super) struct Candidates {
    /// In the order of preference.
    list: Vec<Candidate>,
    current: usize,
    /// Without it, the first that works is used.
    seeks_greatest: bool,
}

impl Candidates {
    pub fn new(keys: impl IntoIterator<Item = (String, Role)>, seeks_greatest: bool) -> Candidates {
        let list = keys.into_iter().map(|(key, role)| Candidate { key, presumed: role, ceiling: Some(role) });
        Candidates { list: list.collect(), current: 0, seeks_greatest }
    }

    pub fn key(&self) -> Option<&str> {
        self.list.get(self.current).map(|candidate| candidate.key.as_str())
    }

    /// Starts over, with the `fresh` keys that are news before the others.
    pub fn add(&mut self, fresh: impl Iterator<Item = (String, Role)>) {
        let known =
            Vec::from_iter(self.list.drain(..).map(|Candidate { key, presumed, .. }| (key, presumed)));
        let fresh = Vec::from_iter(fresh.filter(|(key, _)| known.iter().all(|(held, _)| held != key)));
        *self = Candidates::new(fresh.into_iter().chain(known), self.seeks_greatest);
    }

    /// The first of those that may allow the most.
    fn best(&self) -> Option<usize> {
        let open = (0..self.list.len()).filter(|index| self.list[*index].ceiling.is_some());
        open.min_by_key(|index| std::cmp::Reverse(self.list[*index].ceiling.filter(|_| self.seeks_greatest)))
    }

    /// Call this before each attempt to connect.
    pub fn choose(&mut self) {
        self.current = self.best().unwrap_or(0);
    }

    /// The most that any but the current one may allow.
    pub fn fallback(&self) -> Option<Role> {
        let others = self.list.iter().enumerate().filter(|(index, _)| *index != self.current);
        others.filter_map(|(_, candidate)| candidate.ceiling).max()
    }

    /// Gives up the current one, and says whether another is left. If none is, all may be tried again.
    pub fn refuse(&mut self) -> bool {
        self.list.get_mut(self.current).into_iter().for_each(|candidate| candidate.ceiling = None);
        let has_other = self.best().is_some();
        if !has_other {
            self.add(std::iter::empty());
        }
        has_other
    }

    /// Takes the role that the server gives the current one. Says whether another may allow more.
    pub fn is_outdone_at(&mut self, role: Role) -> bool {
        if !self.seeks_greatest {
            return false;
        }
        self.list[self.current].ceiling = Some(role);
        if self.fallback() > Some(role) {
            return true;
        }
        // By the next connection they may have signed in again, or have been given more.
        for person in self.list.iter_mut().filter(|candidate| candidate.key.is_empty()) {
            person.ceiling = Some(person.presumed);
        }
        false
    }
}
