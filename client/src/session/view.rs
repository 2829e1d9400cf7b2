//! What the interface shows of a session.

use std::collections::VecDeque;
use std::rc::Rc;

use treedoc::Epoch;
use treedoc::sync::{Person, Role};

use super::{Keeping, Peer, Problem, Session, State};
use crate::editor::MARKDOWN;
use crate::storage::library::Entry;
use crate::storage::recovered::RecoveredCopy;

const KEPT_SAMPLES: usize = 180;

#[derive(Clone, Copy, PartialEq)]
pub enum Sync {
    /// Connected, with every local edit durable on the server.
    Saved,
    Saving,
    Connecting,
    Offline,
    Error,
}

#[derive(Clone)]
pub struct Copies(pub Vec<Rc<RecoveredCopy>>);

impl PartialEq for Copies {
    fn eq(&self, other: &Copies) -> bool {
        self.0.iter().map(|copy| &copy.key).eq(other.0.iter().map(|copy| &copy.key))
    }
}

#[derive(Clone, PartialEq)]
pub struct View {
    /// Changes when the editor must be made anew; `None` while there is no text.
    pub load: Option<u32>,
    pub revision: u32,
    pub sync: Sync,
    pub waiting: bool,
    pub problem: Option<Problem>,
    pub refusal: Option<String>,
    pub mended: bool,
    pub keeping: Keeping,
    pub copies: Copies,
    pub role: Option<Role>,
    pub entry: Entry,
    pub title: String,
    /// The title, or failing that the text's first words.
    pub display_title: String,
    pub language: String,
    pub words: usize,
    pub me: Person,
    pub peers: Rc<Vec<Peer>>,
    pub unshown_peers: usize,
}

impl View {
    pub fn can_edit(&self) -> bool {
        self.load.is_some() && self.role >= Some(Role::Edit)
    }
}

/// The tree's size at one moment.
#[derive(Clone, Copy, PartialEq)]
pub struct Sample {
    pub epoch: Epoch,
    pub tree_bytes: usize,
}

#[derive(Default)]
pub(super) struct Samples(VecDeque<Sample>);

impl Samples {
    fn push(&mut self, sample: Sample) {
        if self.0.len() == KEPT_SAMPLES {
            self.0.pop_front();
        }
        self.0.push_back(sample);
    }
}

impl State {
    pub(super) fn display_title(&self) -> String {
        let replica = self.nebula.replica();
        let start = replica.text().slice(0..160);
        let lines = replica
            .property("title")
            .into_iter()
            .chain(start.lines().map(|line| line.trim_start_matches(['#', ' '])));
        lines.map(str::trim).find(|line| !line.is_empty()).unwrap_or("Untitled").chars().take(80).collect()
    }

    fn sample(&self) -> Sample {
        let tree = self.nebula.replica().tree();
        Sample { epoch: tree.epoch(), tree_bytes: tree.heap_bytes() }
    }

    pub(super) fn take_sample(&mut self) {
        if self.nebula.position().is_some() {
            self.samples.push(self.sample());
        }
    }

    /// Records the size on both sides of any flatten that `work` crosses.
    pub(super) fn take_sample_at_flatten<T>(&mut self, work: impl FnOnce(&mut State) -> T) -> T {
        let before = self.nebula.position().map(|_| self.sample());
        let outcome = work(self);
        if let Some(before) = before.filter(|before| before.epoch != self.nebula.replica().tree().epoch()) {
            self.samples.push(before);
            self.take_sample();
        }
        outcome
    }

    pub fn samples(&self) -> Vec<Sample> {
        self.samples.0.iter().copied().chain([self.sample()]).collect()
    }

    fn sync(&self) -> Sync {
        match () {
            _ if self.link.problem.is_some() => Sync::Error,
            _ if self.nebula.is_saved() && self.sweep.couriers.is_empty() => Sync::Saved,
            _ if self.link.caught_up => Sync::Saving,
            _ if self.link.welcomed || self.link.failures == 0 => Sync::Connecting,
            _ => Sync::Offline,
        }
    }
}

impl Session {
    pub fn view(&self) -> View {
        self.read(|state| {
            let replica = state.nebula.replica();
            View {
                load: state.nebula.position().map(|_| state.loads),
                revision: state.revision,
                sync: state.sync(),
                waiting: state.nebula.is_waiting(),
                problem: state.link.problem.clone(),
                refusal: state.refusal.clone(),
                mended: state.mended,
                keeping: state.keeping(),
                copies: Copies(state.recovered.clone()),
                role: state.access.role,
                entry: state.access.entry.clone(),
                title: replica.property("title").unwrap_or_default().into(),
                display_title: state.display_title(),
                language: replica.property("language").unwrap_or(MARKDOWN).into(),
                words: state.words,
                me: state.profile.person.clone(),
                peers: state.roster.peers.clone(),
                unshown_peers: state.roster.unshown,
            }
        })
    }
}
