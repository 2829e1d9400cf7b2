//! The core and nebula state machines, and the messages between them.
//!
//! A [`Core`] orders operations in a durable log and flattens. A [`Nebula`] edits at any time and
//! replays that log. Both take input through `handle_*` and give output through `poll_*`; the
//! caller owns the sockets, the clock and the storage.
//!
//! ```
//! use std::time::Duration;
//! use treedoc::Site;
//! use treedoc::sync::{Author, Core, CoreConfig, Ledger, Nebula, Resume, ToCore, ToNebula};
//!
//! let now = Duration::ZERO;
//! let mut core = Core::new(Site(1), Ledger::default(), CoreConfig::default(), now);
//! let mut nebula = Nebula::blank(Site(2), Author(1));
//!
//! // The nebula site types offline, while the core flattens.
//! nebula.edit(0..0, "hello")?;
//! core.propose_flatten(now, []);
//! let flatten = core.poll_write(now, 0).expect("a lone core wins its own vote");
//! core.handle_entry(now, &flatten)?;
//!
//! // It catches up, here from the frames that the core broadcast, and sends what is still black.
//! nebula.connect("key", Default::default());
//! nebula.handle_frame(core.poll_broadcast().expect("the flatten"))?;
//! assert!(matches!(core.resume(nebula.position(), true), Resume::Current));
//! nebula.handle_frame(ToNebula::CaughtUp.encode())?;
//! let frame = nebula.poll_transmit().expect("the waiting edit");
//! let ToCore::Ops(batch) = ToCore::decode(&frame)? else { unreachable!() };
//! core.handle_ops(now, Author(1), &batch)?;
//!
//! // Once the entry is on disk, the core broadcasts it, and that is the acknowledgement.
//! let entry = core.poll_write(now, 0).expect("the edit");
//! core.handle_entry(now, &entry)?;
//! nebula.handle_frame(core.poll_broadcast().expect("the edit"))?;
//! assert!(nebula.is_saved());
//! assert_eq!(core.ledger().replica().text(), "hello");
//! # Ok::<(), treedoc::Error>(())
//! ```

mod archive_reader;
mod authorship;
mod capabilities;
pub(crate) mod codec;
mod core;
mod events;
mod history;
mod layers;
mod ledger;
mod log;
mod nebula;
mod outbox;
mod role;
mod saving;
mod schedule;
mod vote;
mod wire;

pub use core::{Core, CoreConfig, Resume, Submission};

#[doc(hidden)]
pub use archive_reader::ArchiveReader;
pub use authorship::{Author, Person};
pub use capabilities::{Capabilities, Ignored};
pub use events::{Event, Recovery};
pub use history::{Change, Passage};
#[doc(hidden)]
pub use history::{VERSION_PREFIX, merge_revisions};
pub use ledger::Ledger;
pub use log::{Archive, ClosedEpoch, Edit, Entry, Flatten, Position, Revision, Version};
pub use nebula::Nebula;
pub use role::Role;
pub use vote::VoteMessage;
pub use wire::{
    Anchor, Batch, Frame, Hello, PROTOCOL, Participant, Presence, Refusal, RefusalCode, Roster, Selection,
    ToCore, ToNebula, Welcome,
};
#[doc(hidden)]
pub use wire::{join_frames, split_frame};
