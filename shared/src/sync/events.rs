//! What a nebula site reports to its owner.

use std::collections::VecDeque;

use super::ToNebula;
use crate::{Effect, Splice};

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
#[non_exhaustive]
pub enum Event {
    /// The first snapshot has arrived: there is a text.
    Loaded,
    /// Others changed the text. Apply these in order.
    Spliced(Vec<Splice>),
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
}

/// An [`Event`], but with all that is known of a change to the text. A [`Splice`] cannot gain fields.
#[derive(Debug)]
pub(crate) enum News {
    Event(Event),
    Changed(Vec<Effect>),
    /// A binary frame that is not about the log, with its parts joined.
    Other(Vec<u8>),
}

impl News {
    pub(super) fn into_event(self) -> Option<Event> {
        match self {
            News::Event(event) => Some(event),
            News::Changed(effects) => {
                Some(Event::Spliced(effects.into_iter().filter_map(Effect::into_splice).collect()))
            }
            News::Other(_) => None,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Events(VecDeque<News>);

impl Events {
    pub fn push(&mut self, event: Event) {
        self.0.push_back(News::Event(event));
    }

    pub fn push_changes(&mut self, effects: Vec<Effect>) {
        if !effects.is_empty() {
            self.0.push_back(News::Changed(effects));
        }
    }

    pub fn push_other(&mut self, frame: Vec<u8>) {
        self.0.push_back(News::Other(frame));
    }

    pub fn pop(&mut self) -> Option<News> {
        self.0.pop_front()
    }
}
