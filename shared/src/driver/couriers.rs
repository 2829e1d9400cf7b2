//! A courier is a further site that only delivers stored edits which the user's own site cannot take
//! over: those of another epoch or history, or those beside a view link. It ends when they are saved.

use super::agent::Agent;
use super::config::{Config, Purpose};
use super::io::{Event, Ticket};
use super::socket::Stage;
use super::status::Remedy;
use super::store::{StoreError, StoreReply};
use super::sweep::Scope;
use crate::sync::Role;

/// An agent, and the couriers that it has sent. Those may send their own.
#[derive(Debug)]
pub(super) struct Team {
    pub agent: Agent,
    couriers: Vec<Team>,
    /// The server has turned away the edits that a view link found waiting.
    was_turned_away: bool,
}

impl Team {
    pub fn new(config: Config, seed: u64, now: u64) -> Team {
        Team { agent: Agent::new(config, seed, now), couriers: Vec::new(), was_turned_away: false }
    }

    pub fn has_couriers(&self) -> bool {
        !self.couriers.is_empty()
    }

    pub fn has_delivered(&self) -> bool {
        let Agent { nebula, journal, sweep, review, .. } = &self.agent;
        let is_stored = journal.is_settled() && !journal.would_lose_text(nebula) && review.is_settled();
        nebula.is_saved() && review.is_saved() && is_stored && !sweep.is_running() && !self.has_couriers()
    }

    pub fn for_each(&mut self, act: &mut dyn FnMut(&mut Agent)) {
        act(&mut self.agent);
        self.couriers.iter_mut().for_each(|courier| courier.for_each(act));
    }

    /// The first thing that any agent has for the host.
    pub fn poll<T>(&mut self, take: fn(&mut Agent) -> Option<T>) -> Option<T> {
        take(&mut self.agent).or_else(|| self.couriers.iter_mut().find_map(|courier| courier.poll(take)))
    }

    pub fn issuer_of(&mut self, ticket: Ticket) -> Option<&mut Team> {
        if self.agent.io.has_issued(ticket) {
            return Some(self);
        }
        self.couriers.iter_mut().find_map(|courier| courier.issuer_of(ticket))
    }

    pub fn handle_store(&mut self, ticket: Ticket, reply: Result<StoreReply, StoreError>) {
        let in_transit: Vec<&str> = self.couriers.iter().filter_map(Team::strand_key).collect();
        if let Some(purpose) = self.agent.handle_store(ticket, reply, &in_transit) {
            self.send(purpose);
        }
    }

    fn strand_key(&self) -> Option<&str> {
        match &self.agent.config.purpose {
            Purpose::DeliverStrand(key) => Some(key),
            _ => None,
        }
    }

    fn send(&mut self, purpose: Purpose) {
        let is_needless = purpose == Purpose::DeliverAll && (self.has_couriers() || self.was_turned_away);
        let agent = &mut self.agent;
        if is_needless || !agent.connection.has_reached(Stage::CaughtUp) {
            return;
        }
        let keys = agent.access.keys().clone();
        let mut config = Config { purpose, keys, review_secret: None, ..agent.config.clone() };
        // A folder's key that only views cannot deliver edits, but the document's own may.
        config.folder_key.take_if(|key| key.role < Role::Edit);
        self.couriers.push(Team::new(config, agent.io.random(), agent.io.now));
    }

    pub fn handle_tick(&mut self) {
        self.agent.handle_tick();
        for mut courier in std::mem::take(&mut self.couriers) {
            courier.handle_tick();
            // Nobody is shown a courier's text.
            courier.agent.io.events.clear();
            if self.takes_back(&courier) {
                self.dismiss(courier);
            } else {
                self.couriers.push(courier);
            }
        }
    }

    /// Says whether the courier has done what it can, and deals with what it could not.
    fn takes_back(&mut self, courier: &Team) -> bool {
        let Agent { config, connection, nebula, journal, .. } = &courier.agent;
        if config.purpose == Purpose::DeliverAll && connection.is_halted() {
            self.was_turned_away = true;
            self.agent.io.tell(Event::EditsTurnedAway);
            return true;
        }
        if connection.remedy() == Some(Remedy::Shorten) {
            // Only the user can shorten what the server has no room for.
            if let Some(strand) = journal.own_strand() {
                self.agent.set_aside(nebula.replica().text().to_string(), false);
                self.agent.journal.cover(strand.clone());
            }
            return true;
        }
        courier.has_delivered()
    }

    fn dismiss(&mut self, mut courier: Team) {
        let io = &mut self.agent.io;
        courier.for_each(&mut |agent| {
            agent.close();
            io.network.append(&mut agent.io.network);
        });
        self.agent.sweep.begin(Scope::Quiet, io);
    }
}
