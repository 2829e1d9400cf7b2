//! A document's or a folder's id, and its four keys. The store holds nothing from which a link can be made.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use hmac::{Hmac, KeyInit, Mac};
use nebulapad_system::random;
use nebulapad_workspace::ids::{KEY_BYTES, is_well_formed};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use treedoc::driver::Keys as KnownKeys;
use treedoc::sync::Role;

pub fn random_site() -> treedoc::Site {
    treedoc::Site(u64::from_le_bytes(random()))
}

/// Names a connection in rosters. Drawn at random, two in a crowd of 10,000 would be alike once in a
/// hundred crowds. So they are counted, and only the start is random, which keeps servers apart.
pub fn new_participant() -> u32 {
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| u32::from_le_bytes(random()).into());
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A key's hash. Keys are random, so a slow hash would add nothing.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fingerprint(String);

impl Fingerprint {
    pub fn of(key: &str) -> Fingerprint {
        Fingerprint(hex::encode(Sha256::digest(format!("nebulapad key {key}"))))
    }

    pub fn stored(hash: &str) -> Fingerprint {
        Fingerprint(hash.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Names a link to its owners. Whoever has the key can work it out, and it does not lead back to the key.
    pub fn link_id(&self) -> &str {
        self.0.get(..2 * KEY_BYTES).unwrap_or_default()
    }

    pub fn matches(&self, other: &Fingerprint) -> bool {
        self.0.as_bytes().ct_eq(other.0.as_bytes()).into()
    }
}

/// The id of a document that is created with this owner key or seed. A browser can work it out offline, and
/// nobody can take an id without its secret.
pub fn document_id(secret: &str) -> String {
    hex::encode(&Sha256::digest(format!("nebulapad id {secret}"))[..KEY_BYTES])
}

/// The same for a folder.
pub fn folder_id(secret: &str) -> String {
    hex::encode(&Sha256::digest(format!("nebulapad folder {secret}"))[..KEY_BYTES])
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "OfferedKeys")]
pub struct Keys {
    pub owner_key: String,
    pub edit_key: String,
    pub view_key: String,
    pub comment_key: String,
}

#[derive(Deserialize)]
struct OfferedKeys {
    owner_key: String,
    edit_key: String,
    view_key: String,
    comment_key: Option<String>,
}

impl From<OfferedKeys> for Keys {
    fn from(OfferedKeys { owner_key, edit_key, view_key, comment_key }: OfferedKeys) -> Keys {
        let comment_key = comment_key.unwrap_or_else(|| KnownKeys::first_comment_key(&edit_key));
        Keys { owner_key, edit_key, view_key, comment_key }
    }
}

impl Keys {
    pub fn generate() -> Keys {
        Keys::derive(&random::<32>(), "")
    }

    /// As good as random to anyone who lacks `secret`.
    pub fn derive(secret: &[u8], salt: &str) -> Keys {
        let key = |role| hex::encode(&hmac(secret, &[role, salt])[..KEY_BYTES]);
        let edit_key = key("edit ");
        Keys {
            owner_key: key("owner "),
            view_key: key("view "),
            comment_key: KnownKeys::first_comment_key(&edit_key),
            edit_key,
        }
    }

    pub fn are_usable(&self) -> bool {
        let keys = [&self.owner_key, &self.edit_key, &self.comment_key, &self.view_key];
        keys.iter().enumerate().all(|(index, key)| is_well_formed(key) && !keys[..index].contains(key))
    }
}

/// The stored form of [`Keys`]: their hashes, and each lesser key sealed under the one above it,
/// so that whoever holds a key can hand out the lesser links.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Keyring {
    owner: Fingerprint,
    edit: Fingerprint,
    view: Fingerprint,
    sealed_edit: String,
    /// Under the edit key.
    sealed_view: String,
    /// Before format 4 there was none. It can only be added when an editor brings their key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    comment: Option<CommentRing>,
    /// The roles whose key no longer works. An owner who holds no key can end one, but cannot seal another.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    ended: Vec<Role>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct CommentRing {
    key: Fingerprint,
    /// Under the edit key.
    sealed: String,
    /// Under the comment key.
    sealed_view: String,
    /// The holders of a replaced edit key know it.
    is_exposed: bool,
}

/// What one key opens.
#[derive(Clone, PartialEq, Eq, Serialize)]
pub struct Grant {
    pub role: Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edit_key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comment_key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub view_key: Option<String>,
}

impl Grant {
    /// For a key that reveals no other.
    pub fn alone(key: &str, role: Role) -> Grant {
        let if_for = |wanted| (role == wanted).then(|| key.to_owned());
        Grant {
            role,
            edit_key: if_for(Role::Edit),
            comment_key: if_for(Role::Comment),
            view_key: if_for(Role::View),
        }
    }
}

/// From the greatest.
pub const ROLES: [Role; 4] = [Role::Owner, Role::Edit, Role::Comment, Role::View];

impl Keyring {
    pub fn new(keys: &Keys) -> Keyring {
        let (edit, view) = (Fingerprint::of(&keys.edit_key), Fingerprint::of(&keys.view_key));
        let keyring = Keyring {
            owner: Fingerprint::of(&keys.owner_key),
            sealed_edit: toggle_seal(&keys.owner_key, &edit, &keys.edit_key),
            sealed_view: toggle_seal(&keys.edit_key, &view, &keys.view_key),
            edit,
            view,
            comment: None,
            ended: Vec::new(),
        };
        keyring.with_comment_key(&keys.edit_key, &keys.comment_key, &keys.view_key)
    }

    /// One with no links.
    pub fn unopenable() -> Keyring {
        Keyring { ended: ROLES.into(), ..Keyring::new(&Keys::generate()) }
    }

    /// Whether `other`'s owner key works here.
    pub fn has_owner_of(&self, other: &Keyring) -> bool {
        self.role(&other.owner).is_some() || other.ended.contains(&Role::Owner)
    }

    /// With those that have ended.
    fn keys(&self) -> impl Iterator<Item = (&Fingerprint, Role)> {
        let comment = self.comment.as_ref().map(|comment| &comment.key);
        let keys = [Some(&self.owner), Some(&self.edit), comment, Some(&self.view)];
        keys.into_iter().zip(ROLES).filter_map(|(key, role)| Some((key?, role)))
    }

    /// The keys that work, from the greatest. Each reveals those after it.
    pub fn links(&self) -> impl Iterator<Item = (&Fingerprint, Role)> {
        self.keys().filter(|(_, role)| !self.ended.contains(role))
    }

    /// The role that a key of this ring has or had.
    pub fn former_role(&self, key: &Fingerprint) -> Option<Role> {
        self.keys().find_map(|(held, role)| held.matches(key).then_some(role))
    }

    /// This ring without the key of one role.
    pub fn without(mut self, role: Role) -> Keyring {
        self.ended.push(role);
        if role == Role::Edit {
            self.expose_comment_key();
        }
        // The first comment key follows from the edit key, and must not come into being later.
        if self.comment.is_none() {
            self.ended.push(Role::Comment);
        }
        self
    }

    fn with_comment_key(self, edit_key: &str, comment_key: &str, view_key: &str) -> Keyring {
        let key = Fingerprint::of(comment_key);
        let sealed = toggle_seal(edit_key, &key, comment_key);
        let sealed_view = toggle_seal(comment_key, &self.view, view_key);
        Keyring { comment: Some(CommentRing { key, sealed, sealed_view, is_exposed: false }), ..self }
    }

    /// This ring with its first comment key, if it lacks one and the `grant` is an editor's.
    pub fn completed(&self, grant: &Grant) -> Option<Keyring> {
        let (edit_key, comment_key) = (grant.edit_key.as_ref()?, grant.comment_key.as_ref()?);
        let view_key = grant.view_key.as_ref()?;
        self.comment.is_none().then(|| self.clone().with_comment_key(edit_key, comment_key, view_key))
    }

    /// Whether a former editor knows the comment key, and would learn a new view key through it.
    pub fn is_comment_key_exposed(&self) -> bool {
        self.comment.as_ref().is_some_and(|comment| comment.is_exposed)
    }

    pub fn expose_comment_key(&mut self) {
        self.comment.iter_mut().for_each(|comment| comment.is_exposed = true);
    }

    pub fn role(&self, key: &Fingerprint) -> Option<Role> {
        self.former_role(key).filter(|role| !self.ended.contains(role))
    }

    pub fn grant(&self, key: &str) -> Option<Grant> {
        let Grant { role, edit_key, comment_key, view_key } = self.unseal(key)?;
        let works = |role| !self.ended.contains(&role);
        Some(Grant {
            role,
            edit_key: edit_key.filter(|_| works(Role::Edit)),
            comment_key: comment_key.filter(|_| works(Role::Comment)),
            view_key: view_key.filter(|_| works(Role::View)),
        })
    }

    fn unseal(&self, key: &str) -> Option<Grant> {
        let role = self.role(&Fingerprint::of(key))?;
        let edit_key = match role {
            Role::Owner => toggle_seal(key, &self.edit, &self.sealed_edit),
            Role::Edit => key.to_owned(),
            Role::Comment => {
                let view_key = toggle_seal(key, &self.view, &self.comment.as_ref()?.sealed_view);
                return Some(Grant { view_key: Some(view_key), ..Grant::alone(key, role) });
            }
            Role::View => return Some(Grant::alone(key, role)),
        };
        let comment_key = match &self.comment {
            Some(comment) => toggle_seal(&edit_key, &comment.key, &comment.sealed),
            None => KnownKeys::first_comment_key(&edit_key),
        };
        let view_key = toggle_seal(&edit_key, &self.view, &self.sealed_view);
        Some(Grant {
            role,
            edit_key: Some(edit_key),
            comment_key: Some(comment_key),
            view_key: Some(view_key),
        })
    }
}

/// What a connection or a request shows to a document's task.
#[derive(Clone)]
pub enum Claim {
    /// One of the document's own keys, which the task checks for as long as it is used.
    Key(Fingerprint),
    /// A role that comes from elsewhere. Whoever has checked it also ends the connection when it lapses.
    Checked(Role),
}

impl Claim {
    pub fn role(&self, keyring: &Keyring) -> Option<Role> {
        match self {
            Claim::Key(key) => keyring.role(key),
            Claim::Checked(role) => Some(*role),
        }
    }
}

/// Of the `parts` joined.
pub fn hmac(key: &[u8], parts: &[&str]) -> [u8; 32] {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    parts.iter().fold(mac, Mac::chain_update).finalize().into_bytes().into()
}

/// Seals or unseals the key that `sealed` is the hash of. The pad depends on that hash, so it is used once.
fn toggle_seal(upper_key: &str, sealed: &Fingerprint, hex_bytes: &str) -> String {
    let pad = hmac(upper_key.as_bytes(), &[&sealed.0]);
    let bytes = hex::decode(hex_bytes).unwrap_or_default();
    hex::encode(bytes.iter().zip(pad).map(|(byte, pad)| byte ^ pad).collect::<Vec<u8>>())
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    #[test]
    fn no_two_connections_are_named_alike() {
        // So many random names would all differ once in 30,000 tries.
        let names: HashSet<u32> = (0..300_000).map(|_| super::new_participant()).collect();
        assert_eq!(names.len(), 300_000);
    }
}
