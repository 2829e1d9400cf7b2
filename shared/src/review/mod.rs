//! Comments and suggestions, which stay on their words although every flatten renames the atoms.
//!
//! None of this is in a document's log. So a view key gets none of it, deleting can erase it, and sites
//! that know nothing of it edit on. A [`Thread`] holds what people wrote, and its [`Mark`] says where.
//!
//! - A site makes [`Action`]s through [`Driver::review`](crate::driver::Driver::review).
//! - The core applies them to its [`Board`], each once, and tells the sites by [`Update`]s.
//! - Both carry every mark over every flatten by one rule, so they agree on where it is.

mod action;
mod board;
mod carrier;
mod critic;
mod id_map;
mod lookout;
mod mark;
mod quote;
mod rules;
mod text_index;
mod thread;
mod wire;

pub use action::{Action, Change, Selected};
pub use board::{Board, Occasion, Plan, Row, Stored, Write};
pub use carrier::Carrier;
#[doc(hidden)]
pub use critic::critic_markup;
pub(crate) use lookout::{Lookout, Reach, Watched};
pub(crate) use mark::Marks;
pub use mark::{Location, Mark};
pub(crate) use quote::Budget;
pub use quote::Quote;
pub(crate) use rules::NOT_ALLOWED;
pub use rules::{Actor, Declined, MAX_PASSAGE_BYTES};
pub use thread::{Id, Message, Signature, Signer, State, Thread, Threads};
pub(crate) use wire::kind;
pub use wire::{Receipt, Request, Submission, Update};
