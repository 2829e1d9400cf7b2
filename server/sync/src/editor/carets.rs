//! Carets both ways: the others' for the editors, and the editors' for the others.

use std::collections::{BTreeMap, BTreeSet};

use treedoc::driver::{Driver, Event};
use treedoc::sync::{Anchor, Participant, Person, Presence, Selection};

/// Somebody's anchor and head, or without them the news that they have no caret any more.
pub struct Caret {
    pub id: u32,
    pub name: String,
    pub ends: Option<(usize, usize)>,
}

#[derive(Default)]
pub struct Carets {
    own_id: u32,
    others: BTreeMap<u32, Participant>,
    /// Those that the editors have yet to be told of. Once told, they carry a caret through edits.
    untold: BTreeSet<u32>,
    /// The anchor and head of the editor that has last told its own.
    pub own: Option<(usize, usize)>,
    is_own_due: bool,
    /// A sync shows among the people only once an editor has had the document open.
    has_had_editor: bool,
}

impl Carets {
    pub fn hear(&mut self, event: Event) {
        match event {
            Event::Welcomed { participant, .. } => self.own_id = participant,
            Event::CaughtUp => self.is_own_due = true,
            Event::Disconnected => self.clear(),
            Event::Roster(roster) => {
                if roster.complete {
                    self.clear();
                }
                for id in roster.left {
                    self.others.remove(&id);
                    self.untold.insert(id);
                }
                for participant in roster.changed {
                    self.untold.insert(participant.id);
                    self.others.insert(participant.id, participant);
                }
            }
            _ => {}
        }
        if !self.has_had_editor {
            self.untold.clear();
        }
    }

    fn clear(&mut self) {
        self.untold.extend(std::mem::take(&mut self.others).into_keys());
    }

    pub fn greet_editor(&mut self) {
        self.untold.extend(self.others.keys());
        self.has_had_editor = true;
        self.is_own_due = true;
    }

    pub fn move_own(&mut self, ends: Option<(usize, usize)>) {
        self.own = ends;
        self.is_own_due = true;
    }

    pub fn show_own(&mut self, driver: &mut Driver, person: Person) {
        if !self.has_had_editor || !std::mem::take(&mut self.is_own_due) {
            return;
        }
        let tree = driver.nebula().replica().tree();
        let selection = self.own.map(|(anchor, head)| Selection {
            epoch: tree.epoch(),
            anchor: Anchor::at(tree, anchor),
            head: Anchor::at(tree, head),
        });
        driver.show_presence(Presence { person, selection });
    }

    /// The carets that have moved or gone, and can be placed.
    pub fn take_moved(&mut self, driver: &Driver) -> Vec<Caret> {
        let tree = driver.nebula().replica().tree();
        let mut moved = Vec::new();
        for id in std::mem::take(&mut self.untold) {
            let presence = self.others.get(&id).map(|other| &other.presence);
            let selection = presence.and_then(|presence| presence.selection);
            let is_overtaken = selection.is_some_and(|selection| selection.epoch < tree.epoch());
            let ends = selection.and_then(|selection| selection.positions(tree));
            if id == self.own_id {
                // Nobody can place a selection that a flatten has overtaken.
                self.is_own_due |= is_overtaken;
            } else if selection.is_none() || ends.is_some() {
                let name = presence.map(|presence| presence.person.name.replace(Person::VOUCHED, ""));
                moved.push(Caret { id, name: name.unwrap_or_default(), ends });
            } else if !is_overtaken {
                // A caret can arrive before the atom that it stands behind.
                self.untold.insert(id);
            }
        }
        moved
    }
}
