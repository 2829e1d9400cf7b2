//! One browser's way to the provider and back.
//!
//! The state, the nonce and the PKCE verifier all follow from one secret, which only that browser's cookie
//! holds. So nothing is stored, and any server of a cluster can finish what another has begun.

use nebulapad_oidc::Proofs;
use nebulapad_system::random_key;
use nebulapad_workspace::ids::is_well_formed;

use crate::keys::{Fingerprint, hmac};

pub struct Flow {
    secret: String,
}

impl Flow {
    pub fn begin() -> Flow {
        Flow { secret: random_key() }
    }

    pub fn resume(secret: &str) -> Option<Flow> {
        is_well_formed(secret).then(|| Flow { secret: secret.into() })
    }

    pub fn secret(&self) -> &str {
        &self.secret
    }

    fn derive(&self, purpose: &str) -> String {
        hex::encode(hmac(self.secret.as_bytes(), &[purpose]))
    }

    pub fn state(&self) -> String {
        self.derive("state")
    }

    pub fn has_state(&self, state: &str) -> bool {
        Fingerprint::of(&self.state()).matches(&Fingerprint::of(state))
    }

    pub fn proofs(&self) -> Proofs {
        Proofs { state: self.state(), nonce: self.derive("nonce"), verifier: self.derive("verifier") }
    }
}
