//! A document's keys, as far as one browser or program knows them.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::sync::Role;

/// The id of a document, and whichever of its keys are known. They are secrets, and its debug form shows them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Keys {
    /// The document's id.
    pub id: String,
    /// Also replaces the keys, prunes history and deletes.
    pub owner_key: Option<String>,
    /// Writes, and reads history.
    pub edit_key: Option<String>,
    /// Reads the current text, comments and suggests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comment_key: Option<String>,
    /// Reads the current text.
    pub view_key: Option<String>,
    /// The document was made here, and is not known to have reached the server.
    #[serde(default)]
    pub unregistered: bool,
    /// The folder through which it was last opened. That folder's key is stored with the folder alone.
    /// If it were among these, sharing the document would hand out the whole folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
    /// What was last allowed without one of these keys: through a folder, or by being signed in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lent: Option<Role>,
    /// What the id follows from, for a document that was made with no links. It opens nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<String>,
}

fn id_of(owner_key: &str) -> String {
    hex::encode(&Sha256::digest(format!("nebulapad id {owner_key}"))[..16])
}

impl Keys {
    /// The comment key that goes with an edit key until it is replaced. Deriving it gives one also to a
    /// document that was stored without a comment key.
    #[doc(hidden)]
    pub fn first_comment_key(edit_key: &str) -> String {
        hex::encode(&Sha256::digest(format!("nebulapad comment {edit_key}"))[..16])
    }

    /// No key yet.
    pub fn none(id: &str) -> Keys {
        Keys { id: id.into(), ..Keys::default() }
    }

    /// A new document's, from secret random bytes. The server derives the id in the same way, so
    /// this works offline.
    pub fn generate(random: [u8; 48]) -> Keys {
        let owner_key = hex::encode(&random[..16]);
        let edit_key = hex::encode(&random[16..32]);
        Keys {
            id: id_of(&owner_key),
            owner_key: Some(owner_key),
            comment_key: Some(Keys::first_comment_key(&edit_key)),
            edit_key: Some(edit_key),
            view_key: Some(hex::encode(&random[32..])),
            unregistered: true,
            ..Keys::default()
        }
    }

    /// The same for somebody who is signed in. The document is theirs, and has no link until they ask for one.
    pub fn without_links(random: [u8; 16]) -> Keys {
        let seed = hex::encode(random);
        Keys {
            id: id_of(&seed),
            seed: Some(seed),
            lent: Some(Role::Owner),
            unregistered: true,
            ..Keys::default()
        }
    }

    /// Whether these can create the document, under its id, on a server that lacks it.
    pub fn can_register(&self) -> bool {
        self.seed.as_ref().or(self.owner_key.as_ref()).is_some_and(|secret| id_of(secret) == self.id)
    }

    /// Whether one of them writes.
    pub fn can_edit(&self) -> bool {
        self.owner_key.is_some() || self.edit_key.is_some()
    }

    /// The key for a link that people may copy: never the owner's, unless no other edits.
    pub fn link_key(&self) -> &str {
        let keys = [&self.edit_key, &self.owner_key, &self.comment_key, &self.view_key];
        keys.into_iter().flatten().next().map_or("", String::as_str)
    }

    /// These keys, with those that they lack from `other`.
    pub fn filled_from(self, other: &Keys) -> Keys {
        Keys {
            id: self.id,
            owner_key: self.owner_key.or_else(|| other.owner_key.clone()),
            edit_key: self.edit_key.or_else(|| other.edit_key.clone()),
            comment_key: self.comment_key.or_else(|| other.comment_key.clone()),
            view_key: self.view_key.or_else(|| other.view_key.clone()),
            unregistered: self.unregistered && other.unregistered,
            folder: self.folder.or_else(|| other.folder.clone()),
            lent: self.lent.or(other.lent),
            seed: self.seed.or_else(|| other.seed.clone()),
        }
    }

    /// The keys that are worth trying for a role, or with `takes_all` for any, each with its own role and the
    /// greatest first. An unknown role is taken to edit.
    pub(super) fn for_role(
        &self,
        role: Option<Role>,
        takes_all: bool,
    ) -> impl Iterator<Item = (String, Role)> {
        let keys = [
            (&self.owner_key, Role::Owner),
            (&self.edit_key, Role::Edit),
            (&self.comment_key, Role::Comment),
            (&self.view_key, Role::View),
        ];
        let wanted = role.unwrap_or(Role::Edit).min(Role::Edit);
        let fitting = keys.into_iter().filter(move |(_, held)| takes_all || wanted == Role::Edit.min(*held));
        fitting.filter_map(|(key, held)| Some((key.clone()?, held)))
    }

    pub(super) fn contains(&self, key: &str) -> bool {
        [&self.owner_key, &self.edit_key, &self.comment_key, &self.view_key]
            .iter()
            .any(|held| held.as_deref() == Some(key))
    }

    /// The body of the request that creates the document.
    pub(super) fn registration(&self) -> String {
        let seeded = self.seed.clone().map(|seed| Keys { seed: Some(seed), ..Keys::none(&self.id) });
        serde_json::to_string(seeded.as_ref().unwrap_or(self)).expect("keys are JSON")
    }
}
