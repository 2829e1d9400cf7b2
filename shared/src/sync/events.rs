//! What a nebula site reports to its owner.

use super::ToNebula;
use crate::Effect;

/// Why a site's text was set aside.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recovery {
    /// The history that it needed is pruned. Its changes were merged by comparing texts.
    Merged,
    /// The core's log is not the one that it followed. The core's text has replaced its own.
    Replaced,
}

/// Something for the owner of a [`Nebula`](super::Nebula) to act on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// The first snapshot has arrived: there is a text.
    Loaded,
    /// Others changed the text. Apply these in order.
    Changed(Vec<Effect>),
    /// Append this record to local storage. [`handle_record`](super::Nebula::handle_record) replays it.
    Store(Vec<u8>),
    /// Replace all that is in local storage by what [`save`](super::Nebula::save) gives.
    StoreAll,
    /// Hand this record to the other nebula sites within reach.
    Share(Vec<u8>),
    /// The log could not bring the site up to date. Keep `text` for the user.
    Recovered {
        /// The site's text before.
        text: String,
        /// What happened to it.
        how: Recovery,
    },
    /// A JSON message from the core.
    Message(ToNebula),
    /// A binary frame from the core that is not about the log, such as one about threads.
    OtherFrame(Vec<u8>),
}
