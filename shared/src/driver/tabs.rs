//! Nebula to nebula: drivers that share a store exchange operations with no server.

use std::collections::VecDeque;

use crate::sync::{Frame, Nebula};

/// From a driver that has just started, and would like the others' waiting edits. Binary frames are records.
const GREETING: &str = "hello";

#[derive(Debug, Default)]
pub(super) struct Tabs {
    /// A driver that only views, or has no site yet, neither speaks nor listens.
    has_joined: bool,
    outbox: VecDeque<Frame>,
}

impl Tabs {
    pub fn join(&mut self, nebula: &Nebula) {
        self.has_joined = true;
        self.outbox.push_back(Frame::Text(GREETING.into()));
        self.share_black(nebula);
    }

    pub fn leave(&mut self) {
        self.has_joined = false;
    }

    pub fn share(&mut self, record: Vec<u8>) {
        if self.has_joined {
            self.outbox.push_back(Frame::Binary(record));
        }
    }

    /// Also from a driver that has not joined.
    pub fn hint(&mut self, hint: &str) {
        self.outbox.push_back(Frame::Text(hint.into()));
    }

    pub fn poll(&mut self) -> Option<Frame> {
        self.outbox.pop_front()
    }

    pub fn hear(&mut self, broadcast: &Frame, nebula: &mut Nebula) {
        match broadcast {
            _ if !self.has_joined => {}
            Frame::Text(text) if text == GREETING => self.share_black(nebula),
            Frame::Text(_) => {}
            // The core's log sets right whatever another site gets wrong.
            Frame::Binary(record) => drop(nebula.handle_record(record)),
        }
    }

    fn share_black(&mut self, nebula: &Nebula) {
        if let Some(black) = nebula.black_record() {
            self.share(black);
        }
    }
}
