//! What a caller sends to create a document or a folder under an id that they have worked out, perhaps offline.

use nebulapad_workspace::ids::is_well_formed;
use serde::Deserialize;

use super::App;
use super::caller::Caller;
use crate::failure::Failure;
use crate::keys::{Keyring, Keys};
use crate::store::Creator;

#[derive(Deserialize)]
#[serde(untagged, expecting = "it needs owner_key, edit_key and view_key, or else a seed")]
pub enum Registration {
    WithLinks(Keys),
    /// For somebody who is signed in. The seed only proves the id, and opens nothing.
    WithoutLinks {
        seed: String,
    },
}

impl Registration {
    pub fn owner_key(&self) -> Option<&str> {
        if let Registration::WithLinks(keys) = self { Some(&keys.owner_key) } else { None }
    }

    /// What to store for `id`, which `id_of` must give for the owner key or the seed.
    pub fn check(
        &self,
        app: &App,
        caller: &Caller,
        id: &str,
        id_of: fn(&str) -> String,
    ) -> Result<(Keyring, Option<Creator>), Failure> {
        let keyring = match self {
            Registration::WithLinks(keys) if keys.are_usable() && id_of(&keys.owner_key) == id => {
                Keyring::new(keys)
            }
            Registration::WithoutLinks { seed } if is_well_formed(seed) && id_of(seed) == id => {
                caller.signed_in(app)?;
                Keyring::unopenable()
            }
            _ => return Err(Failure::unusable_keys()),
        };
        Ok((keyring, caller.as_creator(self.owner_key())))
    }
}
