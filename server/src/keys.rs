//! A document's id and its three keys. The store holds nothing from which a link can be made.

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use treedoc::sync::Role;

const KEY_BYTES: usize = 16;

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    bytes
}

pub fn random_key() -> String {
    hex::encode(random::<KEY_BYTES>())
}

pub fn random_site() -> treedoc::Site {
    treedoc::Site(u64::from_le_bytes(random()))
}

/// Whether `text` has the shape of a key or an id.
pub fn is_well_formed(text: &str) -> bool {
    text.len() == 2 * KEY_BYTES && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

/// A key's hash. Keys are random, so a slow hash would add nothing.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint(String);

impl Fingerprint {
    pub fn of(key: &str) -> Fingerprint {
        Fingerprint(hex::encode(Sha256::digest(format!("nebulapad key {key}"))))
    }

    pub fn matches(&self, other: &Fingerprint) -> bool {
        self.0.as_bytes().ct_eq(other.0.as_bytes()).into()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Keys {
    pub owner_key: String,
    pub edit_key: String,
    pub view_key: String,
}

impl Keys {
    pub fn generate() -> Keys {
        Keys { owner_key: random_key(), edit_key: random_key(), view_key: random_key() }
    }

    /// As good as random to anyone who lacks `secret`.
    pub fn derive(secret: &[u8], salt: &str) -> Keys {
        let key = |role| hex::encode(&hmac(secret, &[role, salt])[..KEY_BYTES]);
        Keys { owner_key: key("owner "), edit_key: key("edit "), view_key: key("view ") }
    }

    /// The id of a document created with these keys. A browser can work it out offline,
    /// and nobody can take an id without its owner key.
    pub fn first_id(&self) -> String {
        hex::encode(&Sha256::digest(format!("nebulapad id {}", self.owner_key))[..KEY_BYTES])
    }

    pub fn are_usable(&self) -> bool {
        let Keys { owner_key: owner, edit_key: edit, view_key: view } = self;
        [owner, edit, view].iter().all(|key| is_well_formed(key))
            && owner != edit
            && edit != view
            && view != owner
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
    sealed_view: String,
}

/// What one key opens.
#[derive(Clone, PartialEq, Eq)]
pub struct Grant {
    pub role: Role,
    pub edit_key: Option<String>,
    pub view_key: String,
}

impl Keyring {
    pub fn new(keys: &Keys) -> Keyring {
        let (edit, view) = (Fingerprint::of(&keys.edit_key), Fingerprint::of(&keys.view_key));
        Keyring {
            owner: Fingerprint::of(&keys.owner_key),
            sealed_edit: toggle_seal(&keys.owner_key, &edit, &keys.edit_key),
            sealed_view: toggle_seal(&keys.edit_key, &view, &keys.view_key),
            edit,
            view,
        }
    }

    pub fn role(&self, key: &Fingerprint) -> Option<Role> {
        [(&self.owner, Role::Owner), (&self.edit, Role::Edit), (&self.view, Role::View)]
            .into_iter()
            .find_map(|(held, role)| held.matches(key).then_some(role))
    }

    pub fn grant(&self, key: &str) -> Option<Grant> {
        let role = self.role(&Fingerprint::of(key))?;
        let edit_key = match role {
            Role::Owner => Some(toggle_seal(key, &self.edit, &self.sealed_edit)),
            Role::Edit => Some(key.to_owned()),
            Role::View => None,
        };
        let view_key =
            edit_key.as_ref().map_or(key.to_owned(), |edit| toggle_seal(edit, &self.view, &self.sealed_view));
        Some(Grant { role, edit_key, view_key })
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
