//! What people do with threads, and a naive model of where those must end up.
//!
//! Every atom is a different character, so the model names atoms by what they are, for good. It knows
//! nothing of trees or of how names change: it reads only the text at each flatten.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use treedoc::Epoch;
use treedoc::review::{Action, Change, Id, State};
use treedoc::sync::Ledger;

use crate::guarantees::Edits;
use crate::stage::Stage;

#[derive(Default)]
pub struct Reviewers {
    /// For each thread on a passage, the epoch in which it was started and the atoms that it was put on.
    marked: BTreeMap<Id, (Epoch, BTreeSet<char>)>,
    words: u64,
}

/// From the first of the `atoms` that `text` has to the last.
fn passage(text: &[char], atoms: &BTreeSet<char>) -> Option<Range<usize>> {
    let is_marked = |atom: &char| atoms.contains(atom);
    Some(text.iter().position(is_marked)?..text.iter().rposition(is_marked)? + 1)
}

fn atoms_of(ledger: &Ledger) -> Vec<char> {
    ledger.replica().text().to_string().chars().collect()
}

impl Reviewers {
    fn new_words(&mut self) -> (Id, String) {
        self.words += 1;
        (Id(self.words), format!("words {}", self.words))
    }

    /// Comments on a passage, or suggests other atoms for it or for a point.
    pub fn start(&mut self, stage: &mut Stage, index: usize) {
        let Stage { tabs, rng, guarantees, now, .. } = stage;
        let tab = &mut tabs[index];
        let atoms = Vec::from_iter(tab.text().chars());
        if !tab.can_comment() || atoms.is_empty() {
            return;
        }
        let (start, is_comment) = (rng.usize(..atoms.len()), rng.bool());
        let range = start..atoms.len().min(start + rng.usize(usize::from(is_comment)..8));
        let ((id, body), selected) = (self.new_words(), tab.driver.select(range.clone()).unwrap());
        let change = if is_comment {
            tab.at_risk.said.insert(body.clone());
            Change::Comment(selected, body)
        } else {
            let replacement = guarantees.new_atom();
            let deleted = atoms[range.clone()].iter().copied().collect();
            guarantees.doubt(&mut Edits { inserted: [replacement].into(), deleted, ..Edits::default() });
            tab.at_risk.said.insert(replacement.into());
            Change::Suggest(selected, replacement.into())
        };
        tab.driver.review(*now, Action::new(id, change)).unwrap();
        if !range.is_empty() {
            let epoch = tab.driver.nebula().ledger().position().epoch;
            self.marked.insert(id, (epoch, atoms[range].iter().copied().collect()));
        }
        let is_black = tab.driver.nebula().is_waiting();
        let is_commenter = !tab.can_edit();
        stage.count("threads started with edits waiting", is_black);
        stage.count("threads started with the comment key", is_commenter);
        stage.settle(index);
    }

    /// Replies, takes a reply back, accepts or rejects.
    pub fn answer(&mut self, stage: &mut Stage, index: usize) {
        let Stage { tabs, rng, now, .. } = stage;
        let tab = &mut tabs[index];
        let Some(thread) =
            rng.choice(Vec::from_iter(tab.driver.threads().iter())).cloned().filter(|_| tab.can_comment())
        else {
            return;
        };
        let own_reply =
            thread.messages.iter().skip(1).find(|message| Some(message.by.signer) == tab.driver.signer());
        let change = match (rng.u8(..6), own_reply) {
            (0, Some(message)) => {
                tab.at_risk.unsaid.insert(message.body.clone());
                Change::DeleteMessage(message.id)
            }
            (1..4, _) if thread.replacement.is_some() => Change::Accept(Some(thread.proposal())),
            (4, _) if thread.replacement.is_some() => Change::Reject,
            _ => {
                let (id, body) = self.new_words();
                tab.at_risk.said.insert(body.clone());
                Change::Reply(id, body)
            }
        };
        let is_decision = matches!(change, Change::Accept(_) | Change::Reject);
        let outcome = tab.driver.review(*now, Action::new(thread.id, change));
        assert!(outcome.is_ok() || is_decision, "{outcome:?}");
        stage.settle(index);
    }

    /// Where the model puts each mark.
    fn expected(&self, log: &[Vec<u8>]) -> BTreeMap<Id, Option<Range<usize>>> {
        let (mut ledger, mut marked) = (Ledger::default(), self.marked.clone());
        for entry in log {
            let closing = ledger.position().epoch;
            ledger.apply_entry(entry).unwrap();
            if ledger.position().epoch > closing {
                let text = atoms_of(&ledger);
                // What was typed inside a passage has become part of it.
                for (_, atoms) in marked.values_mut().filter(|(since, _)| *since <= closing) {
                    atoms.extend(&text[passage(&text, atoms).unwrap_or_default()]);
                }
            }
        }
        let text = atoms_of(&ledger);
        marked.into_iter().map(|(id, (_, atoms))| (id, passage(&text, &atoms))).collect()
    }

    pub fn check(&self, stage: &mut Stage) {
        let (expected, cluster) = (self.expected(&stage.cluster.log), &stage.cluster);
        let (board, ledger) = (cluster.board(0), cluster.ledger(0));
        let (text, mut words, mut tally) = (ledger.replica().text().to_string(), Vec::new(), Vec::new());
        let sites =
            Vec::from_iter(stage.tabs.iter().filter(|tab| tab.can_comment() && !tab.driver.is_halted()));
        for thread in board.threads().iter() {
            let location = board.locate(thread.id, ledger).expect("a mark is in the open epoch");
            if let Some(passage) = expected.get(&thread.id).filter(|_| thread.state != State::Accepted) {
                let found = (!location.is_detached).then(|| location.range.clone());
                assert_eq!(found, *passage, "the mark of {thread:?} is not on the model's atoms");
            }
            for server in 1..cluster.size() {
                assert_eq!(
                    cluster.board(server).locate(thread.id, cluster.ledger(server)).as_ref(),
                    Some(&location)
                );
            }
            for tab in &sites {
                assert_eq!(
                    tab.driver.locate(thread.id).as_ref(),
                    Some(&location),
                    "a tab has a mark elsewhere"
                );
            }
            match (&thread.replacement, thread.state) {
                (Some(_), State::Accepted) => {
                    assert!(!text.contains(|atom| thread.quote.text().contains(atom)))
                }
                (Some(atom), _) => assert!(!text.contains(atom), "a suggestion changed the text by itself"),
                (None, _) => {}
            }
            words.extend(
                thread.messages.iter().map(|message| message.body.clone()).chain(thread.replacement.clone()),
            );
            tally.push(match thread.state {
                State::Accepted => "accepted suggestions",
                _ if location.is_detached => "detached threads",
                _ => "attached threads",
            });
        }
        for tab in &sites {
            assert!(tab.driver.threads().iter().eq(board.threads().iter()), "a tab's threads differ");
        }
        let queue = Vec::from_iter(sites.iter().flat_map(|tab| tab.driver.queued_actions()));
        tally.extend(queue.iter().map(|_| "declined actions"));
        let declined = queue.iter().map(|queued| queued.action.words().to_owned()).collect();
        stage.guarantees.check_words(&words, &declined);
        tally.into_iter().for_each(|what| stage.count(what, true));
    }
}
