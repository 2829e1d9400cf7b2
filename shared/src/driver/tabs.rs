//! Nebula to nebula: drivers that share a store exchange operations with no server.

use std::collections::VecDeque;

use super::io::Broadcast;
use crate::sync::Nebula;

#[derive(Debug, Default)]
pub(super) struct Tabs {
    /// A driver that only views, or has no site yet, neither speaks nor listens.
    has_joined: bool,
    outbox: VecDeque<Broadcast>,
}

impl Tabs {
    pub fn join(&mut self, nebula: &Nebula) {
        self.has_joined = true;
        self.outbox.push_back(Broadcast::Greeting);
        self.share_black(nebula);
    }

    pub fn leave(&mut self) {
        self.has_joined = false;
    }

    pub fn share(&mut self, record: Vec<u8>) {
        if self.has_joined {
            self.outbox.push_back(Broadcast::Record(record));
        }
    }

    pub fn poll(&mut self) -> Option<Broadcast> {
        self.outbox.pop_front()
    }

    pub fn hear(&mut self, broadcast: &Broadcast, nebula: &mut Nebula) {
        match broadcast {
            _ if !self.has_joined => {}
            Broadcast::Greeting => self.share_black(nebula),
            // The core's log sets right whatever another site gets wrong.
            Broadcast::Record(record) => drop(nebula.handle_record(record)),
        }
    }

    fn share_black(&mut self, nebula: &Nebula) {
        if let Some(black) = nebula.black_record() {
            self.share(black);
        }
    }
}
