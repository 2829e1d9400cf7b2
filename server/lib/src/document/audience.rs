//! A document's connections on this server, and the feed that they all read.

use std::collections::HashMap;

use tokio::sync::oneshot;
use treedoc::sync::{Author, Position, Role};

use super::feed::Feed;
use super::presence::Presences;
use super::{Attach, Subscription};
use crate::failure::Failure;
use crate::keys::{Claim, Keyring};

pub(super) struct Member {
    pub author: Author,
    pub role: Role,
    claim: Claim,
    dismissal: oneshot::Sender<Failure>,
    departed: bool,
}

pub(super) struct Audience {
    members: HashMap<u32, Member>,
    pub feed: Feed,
    pub presences: Presences,
}

impl Audience {
    pub fn new() -> Audience {
        Audience { members: HashMap::new(), feed: Feed::new(), presences: Presences::default() }
    }

    pub fn count(&self) -> u32 {
        self.members.len() as u32
    }

    pub fn member(&self, participant: u32) -> Option<&Member> {
        self.members.get(&participant)
    }

    pub fn admit(&mut self, Attach { participant, claim, author, .. }: Attach, role: Role) -> Subscription {
        let (sender, dismissal) = oneshot::channel();
        self.members.insert(participant, Member { author, role, claim, dismissal: sender, departed: false });
        Subscription { catch_up: Vec::new(), feed: self.feed.subscribe(), dismissal, board: None }
    }

    pub fn dismiss(&mut self, participant: u32, reason: Option<Failure>) {
        self.presences.hide(participant);
        if let Some((member, reason)) = self.members.remove(&participant).zip(reason) {
            drop(member.dismissal.send(reason));
        }
    }

    pub fn dismiss_where(&mut self, chosen: impl Fn(&Member) -> bool, reason: Option<&Failure>) {
        let ids: Vec<u32> =
            self.members.iter().filter(|(_, member)| chosen(member)).map(|(id, _)| *id).collect();
        ids.into_iter().for_each(|id| self.dismiss(id, reason.cloned()));
    }

    /// Forgets the connections that have ended, however they did. That takes two calls, as the last
    /// operations of one may still be in the queue at the first.
    pub fn forget_departed(&mut self) {
        if self.feed.count_readers() < self.members.len() {
            self.dismiss_where(|member| member.departed, None);
            self.members.values_mut().for_each(|member| member.departed = member.dismissal.is_closed());
        }
    }

    pub fn change_keys(&mut self, keyring: &Keyring, position: Position) {
        // Those who are dismissed still get their last acknowledgements.
        self.feed.flush();
        self.dismiss_where(
            |member| member.claim.role(keyring) != Some(member.role),
            Some(&Failure::bad_key()),
        );
        self.feed.announce_keys(keyring, position);
    }
}
