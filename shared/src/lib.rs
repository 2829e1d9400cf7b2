//! Treedoc, the sequence CRDT of Letia, Preguiça and Shapiro (*CRDTs: Consistency without
//! concurrency control*, 2009), with flatten and catch-up.
//!
//! - [`Replica`] is one site's copy of a text. Start here.
//! - [`Tree`] orders opaque atoms and stores none, for sequences of words, paragraphs or anything else.
//! - [`sync`] has the core and nebula state machines and their messages.
//! - [`review`] has comments and suggestions, whose marks cross flattens.
//! - [`driver`] is a whole client of a Nebulapad server, but for its input and output.
//!
//! Nothing here touches a socket, a clock or a disk, so the same code runs natively and in WASM.
//! Items that only Nebulapad's own server and page need are hidden from these docs, and may change freely.
//!
//! ```
//! use treedoc::{Replica, Site};
//!
//! let mut left = Replica::new(Site(1), "Tree");
//! let mut right = Replica::new(Site(2), "Tree");
//!
//! let from_left = left.edit(4..4, "doc")?.to_vec();
//! let from_right = right.edit(0..1, "F")?.to_vec();
//! for op in &from_right {
//!     left.apply(op)?;
//! }
//! for op in &from_left {
//!     right.apply(op)?;
//! }
//!
//! assert_eq!(left.text(), "Freedoc");
//! assert_eq!(right.text(), "Freedoc");
//! # Ok::<(), treedoc::Error>(())
//! ```
#![warn(missing_docs)]

mod backlog;
pub mod diff;
mod draft;
pub mod driver;
mod error;
mod name;
mod op;
mod properties;
mod replica;
mod report;
pub mod review;
mod rope;
pub mod sync;
mod text;
mod tree;

pub use error::Error;
pub use name::{Disambiguator, Epoch, Name, Place, Rank, Site};
pub use op::{Delete, Insert, Op, Property};
pub use replica::{Outcome, Replica};
pub use report::{Effect, Report};
pub use text::{Splice, Text, Utf16};
pub use tree::{Run, Side, Tid, Tree};

/// Runs the README's code as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
