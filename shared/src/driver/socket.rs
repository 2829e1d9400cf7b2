//! One socket's life: how far its conversation has come, its heartbeats, and its silence.

use super::io::{Io, NetworkRequest, Ticket};
use crate::sync::{Frame, ToCore};

/// Counted in ticks, so that a program that was busy or asleep does not blame the network.
pub(super) const SILENT_SECONDS: u32 = 10;
const HEARTBEAT_MS: u64 = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Opening,
    Greeted,
    Welcomed,
    CaughtUp,
}

#[derive(Debug)]
pub(super) struct Socket {
    pub ticket: Ticket,
    pub stage: Stage,
    seconds_unheard: u32,
    last_spoke: u64,
}

impl Socket {
    pub fn open(path: String, io: &mut Io) -> Socket {
        Socket {
            ticket: io.ask_network(NetworkRequest::Open { path }),
            stage: Stage::Opening,
            seconds_unheard: 0,
            last_spoke: io.now,
        }
    }

    pub fn send(&mut self, frame: Frame, io: &mut Io) {
        self.last_spoke = io.now;
        io.network.push_back((self.ticket, NetworkRequest::Send(frame)));
    }

    /// A hidden tab's timers barely run, so it is the server's messages that prompt our heartbeat.
    pub fn hear(&mut self, io: &mut Io) {
        self.seconds_unheard = 0;
        self.beat_if_due(io);
    }

    /// Counts a second, and says whether nothing has come for too long. `patience` is for catch-up.
    pub fn falls_silent(&mut self, patience: u32, io: &mut Io) -> bool {
        self.seconds_unheard += 1;
        if self.stage != Stage::Welcomed {
            return self.seconds_unheard > SILENT_SECONDS;
        }
        // On a very slow network even one part of a frame takes that long, and starting again would not help.
        self.beat_if_due(io);
        self.seconds_unheard > patience
    }

    fn beat_if_due(&mut self, io: &mut Io) {
        if io.now.abs_diff(self.last_spoke) >= HEARTBEAT_MS {
            self.send(ToCore::Heartbeat.encode(), io);
        }
    }
}
