//! Presence: where the others are, and telling them where this person is.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use gloo_timers::callback::Timeout;
use serde::Serialize;
use treedoc::sync::{self, Anchor, Author, Participant, Person, Presence, Selection, ToCore};
use treedoc::{Epoch, Utf16};

use super::Session;
use crate::browser;
use crate::profile::colour;

const PRESENCE_DELAY_MS: u32 = 80;
/// A selection that was sent this shortly before a flatten may have missed it.
const IN_FLIGHT_MS: u64 = 10_000;

/// Someone who is here, however many tabs they have open.
#[derive(Clone, PartialEq)]
pub struct Peer {
    pub participant: u32,
    pub person: Person,
}

#[derive(Default)]
pub(super) struct Roster {
    pub own_id: u32,
    /// The others, by name.
    pub peers: Rc<Vec<Peer>>,
    /// Connections that the server counts but does not show.
    pub unshown: usize,
    participants: BTreeMap<u32, Participant>,
    /// Those whose carets the editor has yet to move or remove. Once placed, it carries them through edits.
    unplaced: BTreeSet<u32>,
    sending: Option<Timeout>,
    last_sent: Option<(Epoch, u64)>,
}

impl Roster {
    pub fn clear(&mut self) {
        self.unplaced.extend(std::mem::take(&mut self.participants).into_keys());
        (self.peers, self.unshown) = (Rc::default(), 0);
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

    fn list_peers(&mut self, me: Author) {
        let people: BTreeMap<_, _> = (self.participants.values().filter(|other| other.author != me))
            .map(|other| ((&other.presence.person.name, other.author), other))
            .collect();
        let peers = people
            .into_values()
            .map(|other| Peer { participant: other.id, person: other.presence.person.clone() });
        let peers: Vec<Peer> = peers.collect();
        if *self.peers != peers {
            self.peers = Rc::new(peers);
        }
    }
}

#[derive(Serialize)]
struct Caret {
    id: u32,
    name: String,
    colour: String,
    anchor: u32,
    head: u32,
}

#[derive(Default, Serialize)]
struct Moves {
    placed: Vec<Caret>,
    removed: Vec<u32>,
}

impl Session {
    pub(super) fn place_peers(&self) {
        let (mut moves, editor) = (Moves::default(), self.editor());
        let resend = self.with(|state| {
            let (roster, replica, me) = (&mut state.roster, state.nebula.replica(), state.profile.author);
            let epoch = replica.tree().epoch();
            if !roster.unplaced.is_empty() {
                roster.list_peers(me);
            }
            roster.unplaced.retain(|&id| {
                let other = roster.participants.get(&id).filter(|other| other.author != me);
                let Some((person, selection)) =
                    other.and_then(|other| Some((&other.presence.person, other.presence.selection?)))
                else {
                    moves.removed.push(id);
                    return false;
                };
                // A caret can arrive before the atom that it stands behind.
                let Some((anchor, head)) = selection.positions(replica.tree()) else {
                    return selection.epoch >= epoch;
                };
                let [anchor, head] = [anchor, head].map(|position| replica.text().to_utf16(position).0);
                moves.placed.push(Caret {
                    id,
                    name: person.name.clone(),
                    colour: colour(person),
                    anchor,
                    head,
                });
                false
            });
            let stale = roster.last_sent.take_if(|(sent_in, _)| *sent_in != epoch);
            stale.is_some_and(|(_, time)| browser::now().abs_diff(time) < IN_FLIGHT_MS)
        });
        if let Some(editor) = editor.filter(|_| moves.placed.len() + moves.removed.len() > 0) {
            editor.move_peers(&browser::to_json(&moves));
        }
        if resend {
            self.send_presence(false);
        }
        self.notify();
    }

    pub(super) fn send_presence_soon(&self) {
        let send = self.handler(|session, ()| session.send_presence(true));
        self.with(|state| {
            // In a crowd, everybody speaks less often.
            let delay = PRESENCE_DELAY_MS
                + 4 * (state.roster.participants.len() + state.roster.unshown).min(2000) as u32;
            state.roster.sending.get_or_insert_with(|| Timeout::new(delay, move || send(())));
        });
    }

    fn send_presence(&self, moved: bool) {
        let ends = self.editor().map(|editor| editor.selection());
        self.with(|state| {
            state.roster.sending = None;
            let (Some(ends), true) = (ends, state.link.caught_up) else { return };
            let (tree, text) = (state.nebula.replica().tree(), state.nebula.replica().text());
            let anchor =
                |offset: u32| text.position_at(Utf16(offset)).ok().map(|position| Anchor::at(tree, position));
            let ends = anchor(ends[0]).zip(anchor(ends[1])).filter(|_| !state.access.viewing);
            let selection = ends.map(|(anchor, head)| Selection { epoch: tree.epoch(), anchor, head });
            state.roster.last_sent = moved.then(|| (tree.epoch(), browser::now()));
            state.link.send(
                ToCore::Presence(Presence { person: state.profile.person.clone(), selection }).encode(),
            );
        });
    }

    pub fn set_person(&self, person: Person) {
        let (key, value) = (self.read(|state| state.profile.author.property_key()), person.property_value());
        let has_written = self.update(|state| {
            state.profile.person = person;
            state.profile.save();
            state.nebula.replica().property(&key).is_some()
        });
        if has_written {
            self.set_property(&key, &value);
        }
        self.send_presence_soon();
    }
}
