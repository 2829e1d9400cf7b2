//! Who else is here, and where their carets are.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use serde::Serialize;
use treedoc::Replica;
use treedoc::sync::{self, Author, Participant, Person, Presence};
use tsify::Tsify;

use crate::profile::colour;

/// Someone who is here, however many tabs they have open.
#[derive(Clone, PartialEq)]
pub struct Peer {
    pub participant: u32,
    pub person: Person,
}

#[derive(Default)]
pub struct Roster {
    me: Author,
    pub own_id: u32,
    /// The others, by name.
    pub peers: Rc<Vec<Peer>>,
    /// Connections that the server counts but does not show.
    pub unshown: usize,
    participants: BTreeMap<u32, Participant>,
    /// Those whose carets the editor has yet to move or remove. Once placed, it carries them through edits.
    unplaced: BTreeSet<u32>,
}

#[derive(Serialize, Tsify)]
struct Caret {
    id: u32,
    name: String,
    /// The class that sets their colour.
    colour: String,
    anchor: u32,
    head: u32,
}

/// The others' carets that the editor is to move or remove.
#[derive(Default, Serialize, Tsify)]
pub struct CaretMoves {
    placed: Vec<Caret>,
    removed: Vec<u32>,
}

impl Roster {
    pub fn new(me: Author) -> Roster {
        Roster { me, ..Roster::default() }
    }

    /// The number of the others' connections, shown or not.
    pub fn connections(&self) -> usize {
        self.participants.len() + self.unshown
    }

    pub fn clear(&mut self) {
        self.replace_all();
        self.participants.clear();
        self.peers = Rc::default();
        self.unshown = 0;
    }

    pub fn hear(&mut self, news: sync::Roster) {
        if news.complete {
            self.clear();
        }
        for id in news.left {
            self.participants.remove(&id);
            self.unplaced.insert(id);
        }
        for participant in news.changed.into_iter().filter(|participant| participant.id != self.own_id) {
            self.unplaced.insert(participant.id);
            self.participants.insert(participant.id, participant);
        }
        self.unshown = (news.total as usize).saturating_sub(self.participants.len() + 1);
    }

    pub fn replace_all(&mut self) {
        self.unplaced.extend(self.participants.keys());
    }

    /// The carets that can be moved or removed now, if there are any.
    pub fn place(&mut self, replica: &Replica) -> Option<CaretMoves> {
        if self.unplaced.is_empty() {
            return None;
        }
        self.list_peers();
        let mut moves = CaretMoves::default();
        for id in std::mem::take(&mut self.unplaced) {
            let other = self.participants.get(&id).filter(|other| other.author != self.me);
            let Some(Presence { person, selection: Some(selection) }) = other.map(|other| &other.presence)
            else {
                moves.removed.push(id);
                continue;
            };
            if let Some((anchor, head)) = selection.positions(replica.tree()) {
                let [anchor, head] = [anchor, head].map(|position| replica.text().to_utf16(position).0);
                moves.placed.push(Caret {
                    id,
                    name: person.name.clone(),
                    colour: colour(person),
                    anchor,
                    head,
                });
            } else if selection.epoch >= replica.tree().epoch() {
                // A caret can arrive before the atom that it stands behind.
                self.unplaced.insert(id);
            }
        }
        (moves.placed.len() + moves.removed.len() > 0).then_some(moves)
    }

    fn list_peers(&mut self) {
        let mut people = BTreeMap::new();
        for other in self.participants.values().filter(|other| other.author != self.me) {
            people.insert((&other.presence.person.name, other.author), other);
        }
        let peer =
            |other: &Participant| Peer { participant: other.id, person: other.presence.person.clone() };
        let peers: Vec<Peer> = people.into_values().map(peer).collect();
        if *self.peers != peers {
            self.peers = Rc::new(peers);
        }
    }
}
