//! Rules that more than one of the server, the sync and the page need. Nothing here does any I/O.

pub mod attachment_name;
pub mod history;
pub mod ids;
pub mod path;
pub mod photo;
pub mod text_file;
pub mod utf8_signs;
