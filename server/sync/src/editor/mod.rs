//! Editing keystroke by keystroke, through the protocol of Teamtype's editor plugins.
//!
//! ```text
//! plugin ── standard input and output ── nebulapad editor ── a Unix socket ── nebulapad sync
//! ```
//!
//! Both hops speak that protocol. The middle one, the *relay*, keeps a copy of each buffer, so a plugin never
//! notices that its sync has ended and another has begun.

mod buffers;
mod carets;
mod line;
mod listener;
mod opening;
mod relay;
mod rpc;
mod unconfirmed;
mod upstream;

pub use buffers::Buffers;
pub use listener::{EditorId, Editors, ask_to_give_way, dismiss_all, handle, listen};
pub use opening::open_files;
pub use relay::serve_editor;
pub use rpc::Message;
