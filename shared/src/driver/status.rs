//! Where a driver's edits are, for the person who made them.

use crate::sync::Role;

/// What to show of a [`Driver`](super::Driver).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Status {
    /// How it stands with the server.
    pub delivery: Delivery,
    /// How it stands with the store.
    pub keeping: Keeping,
    /// Whether it holds edits, or actions in threads, that the server may lack.
    pub waiting: bool,
    /// What is wrong, exactly if `delivery` is [`Delivery::Error`].
    pub problem: Option<Problem>,
    /// Whether it takes edits: it has a text, and a key that does not only view.
    pub is_editable: bool,
    /// Whether it shows threads and takes actions.
    pub can_comment: bool,
    /// What the key allows, as far as is known.
    pub role: Option<Role>,
}

/// Whether edits are reaching the server.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    /// Connected, with every edit durable on the server.
    Saved,
    /// Connected, with edits on their way.
    Saving,
    /// The first attempt is under way, or catch-up is.
    Connecting,
    /// The server is out of reach. The driver keeps trying.
    Offline,
    /// There is a [`Problem`].
    Error,
}

/// Whether the store holds what the driver does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Keeping {
    /// It does.
    Kept,
    /// A write is under way, or about to be.
    Writing,
    /// The store does not answer.
    Stalled,
    /// It is full or refused. The driver keeps trying.
    Failing,
}

/// Why edits are not reaching the server, when it is not simply out of reach.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    /// For people.
    pub message: String,
    /// What would help.
    pub remedy: Remedy,
}

impl Problem {
    pub(super) fn new(message: impl Into<String>, remedy: Remedy) -> Problem {
        Problem { message: message.into(), remedy }
    }
}

/// What would end a [`Problem`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    /// Time. The driver keeps trying.
    Wait,
    /// Signing in, at the server or at a proxy. The driver keeps trying.
    SignIn,
    /// The server lacks the document: [`Driver::put_back`](super::Driver::put_back).
    Recreate,
    /// Another key.
    NewLink,
    /// A shorter text.
    Shorten,
    /// The server's token for new documents: [`Driver::use_token`](super::Driver::use_token).
    Token,
    /// The version of this program that fits the server's. A page gets it by reloading.
    Upgrade,
}
