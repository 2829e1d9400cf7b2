//! What a key, or a grant to a person, allows.

use serde::{Deserialize, Serialize};

/// What somebody may do with a document or a folder. Each role includes the ones before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Reads the current text.
    View,
    /// Also comments, suggests and replies, and changes their own words in threads.
    Comment,
    /// Also writes, flattens, reads history, and closes and opens others' threads.
    Edit,
    /// Also replaces the keys, prunes history, and deletes the document or others' words.
    Owner,
}

impl Role {
    /// The role's name, as the API and the store write it.
    pub fn name(self) -> &'static str {
        match self {
            Role::View => "view",
            Role::Comment => "comment",
            Role::Edit => "edit",
            Role::Owner => "owner",
        }
    }

    /// The role that has this [name](Role::name).
    pub fn named(name: &str) -> Option<Role> {
        [Role::View, Role::Comment, Role::Edit, Role::Owner].into_iter().find(|role| role.name() == name)
    }
}
