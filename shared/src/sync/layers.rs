//! Cyan and black: the log's state, and on top of it the operations that are not in the log yet.
//!
//! A nebula site and a core site both work this way. They differ in who writes the log.

use std::collections::VecDeque;
use std::ops::Range;

use super::{Author, ClosedEpoch, Entry, Ledger, Position, Revision};
use crate::replica::Observer;
use crate::review::Marks;
use crate::{Error, Op, Outcome, Replica, Site, Text};

#[derive(Debug, Clone)]
pub(super) struct Layers {
    pub cyan: Ledger,
    /// Cyan and black together: what the user sees.
    pub view: Replica,
    /// In causal order.
    pub black: VecDeque<(Author, Op)>,
    /// Whether an operation has left the backlog since this was last cleared.
    pub released: bool,
    /// They cross each flatten with the black operations.
    pub marks: Marks,
    /// Whom such an operation is put down to.
    fallback: Author,
}

struct Releasing<'a, O> {
    inner: &'a mut O,
    released: Vec<Op>,
}

impl<O: Observer> Observer for Releasing<'_, O> {
    fn splicing(&mut self, text: &mut Text, range: Range<usize>, inserted: &str) {
        self.inner.splicing(text, range, inserted);
    }

    fn released(&mut self, op: Op) {
        self.released.push(op);
    }
}

impl Layers {
    pub fn new(cyan: Ledger, site: Site, fallback: Author) -> Layers {
        let (view, marks) = (cyan.fork(site), Marks::default());
        Layers { view, cyan, black: VecDeque::new(), released: false, marks, fallback }
    }

    /// Takes an operation that another site holds as black.
    pub fn add_black(
        &mut self,
        author: Author,
        op: &Op,
        observer: &mut impl Observer,
    ) -> Result<Outcome, Error> {
        let (at, news) = (self.black.len(), self.view.tree.news_in(op));
        let outcome = self.show(op, observer)?;
        if outcome == Outcome::Applied {
            // It goes before whatever it has released from the backlog.
            for (index, part) in (at..).zip(news) {
                self.black.insert(index, (author, part));
            }
        }
        Ok(outcome)
    }

    fn show(&mut self, op: &Op, observer: &mut impl Observer) -> Result<Outcome, Error> {
        if matches!(op, Op::Insert(insert) if self.view.disagrees_with(insert)) {
            return Err(Error::Contradiction);
        }
        let mut observer = Releasing { inner: observer, released: Vec::new() };
        let outcome = self.view.receive(op, &mut observer)?;
        self.released |= !observer.released.is_empty();
        self.black.extend(observer.released.into_iter().map(|op| (self.fallback, op)));
        Ok(outcome)
    }

    pub fn show_revision(&mut self, revision: &Revision, observer: &mut impl Observer) -> Result<(), Error> {
        // The log mostly brings black operations back as they went, and the view has those.
        let (mut returned, mut has_shown) = (0, false);
        let shown = revision.ops().try_for_each(|op| {
            if self.black.get(returned).is_some_and(|(_, black)| black == op) {
                returned += 1;
                return Ok(());
            }
            has_shown = true;
            self.show(op, observer).map(drop)
        });
        if has_shown {
            self.view.text.settle();
        }
        shown
    }

    /// Replays the next entry of the log, which leads to `next`.
    pub fn replay(
        &mut self,
        entry: &Entry,
        next: Position,
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        match entry {
            Entry::Edits(revision) => {
                self.cyan.integrate(revision)?;
                self.cyan.position = next;
                self.show_revision(revision, observer)
            }
            Entry::Flatten(flatten) => {
                self.cyan.verify(flatten)?;
                self.cross_flatten(next)
            }
        }
    }

    /// Replays the current epoch, which has closed, from wherever in it this site is.
    pub fn replay_closed(
        &mut self,
        epoch: &ClosedEpoch,
        next: Position,
        observer: &mut impl Observer,
    ) -> Result<(), Error> {
        // Only the flatten tells whether this is our history, so the view stays untouched until then.
        epoch.revisions.iter().try_for_each(|revision| self.cyan.apply_revision(revision))?;
        self.cyan.verify(&epoch.flatten)?;
        epoch.revisions.iter().try_for_each(|revision| self.show_revision(revision, observer))?;
        self.cross_flatten(next)
    }

    /// Flattens the cyan part and translates the black part. The view's text stays as it is.
    fn cross_flatten(&mut self, next: Position) -> Result<(), Error> {
        let cyan = &self.cyan.replica;
        self.black.retain(|(_, op)| !matches!(op, Op::Set(_)) || !cyan.holds(op));
        cyan.tree.translate(&mut self.black);
        let tree = self.view.tree.carried_over(&cyan.tree, self.black.iter().map(|(_, op)| op))?;
        self.marks.cross(&self.cyan, next);
        self.cyan.flatten();
        self.cyan.position = next;

        if tree.len() != self.view.text.len() {
            return Err(Error::Diverged);
        }
        self.view.tree = tree;
        self.view.backlog.clear();
        if self.black.is_empty() {
            // Equal texts can share their memory.
            self.view.text = self.cyan.replica.text.clone();
            self.view.properties = self.cyan.replica.properties.clone();
        }
        Ok(())
    }

    /// Removes and returns the oldest black operation, if it has turned cyan.
    pub fn pop_cyan(&mut self) -> Option<Op> {
        let (_, oldest) = self.black.front()?;
        self.cyan.replica.holds(oldest).then(|| self.black.pop_front()).flatten().map(|(_, op)| op)
    }

    /// Builds the view anew from the cyan state and `black`, less what no longer fits.
    pub fn rebuild(&mut self) {
        let (next, backlog) = (self.view.next, self.view.backlog.clone());
        self.view = self.cyan.fork(next.site);
        self.black.retain(|(_, op)| self.view.integrate(op, &mut ()) == Ok(true));
        (self.view.next, self.view.backlog) = (next, backlog);
    }
}
