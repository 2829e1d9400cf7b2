//! The ids and keys of documents and folders.

use sha2::{Digest, Sha256};

pub const KEY_BYTES: usize = 16;

/// Whether `text` has the shape of a key or an id.
pub fn is_well_formed(text: &str) -> bool {
    text.len() == 2 * KEY_BYTES && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

/// The id of a document that is created in a folder. It is a hash, so that nobody can choose an id that
/// belongs to an owner key or to another folder.
pub fn document_id(folder: &str, seed: &str) -> String {
    hex::encode(&Sha256::digest(format!("nebulapad document {folder} {seed}"))[..KEY_BYTES])
}
