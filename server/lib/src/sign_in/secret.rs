//! The secret of a browser's cookie or a script's token, and what is sealed under it.

use nebulapad_system::random;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use crate::keys::{Fingerprint, hmac};

/// A key that the store never holds in the clear.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SealingKey(pub [u8; 32]);

impl SealingKey {
    fn cipher(&self) -> LessSafeKey {
        LessSafeKey::new(
            UnboundKey::new(&CHACHA20_POLY1305, &self.0).expect("the key has the cipher's length"),
        )
    }

    /// Gives a random nonce and the ciphertext, in hexadecimal.
    pub fn seal(&self, plain: &[u8]) -> String {
        let nonce = random::<NONCE_LEN>();
        let mut bytes = plain.to_vec();
        let sealed = self.cipher().seal_in_place_append_tag(
            Nonce::assume_unique_for_key(nonce),
            Aad::empty(),
            &mut bytes,
        );
        sealed.expect("a token is far below the cipher's limit");
        hex::encode([&nonce[..], &bytes].concat())
    }

    pub fn open(&self, sealed: &str) -> Option<Vec<u8>> {
        let mut bytes = hex::decode(sealed).ok()?;
        let (nonce, rest) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
        let plain = self.cipher().open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::empty(), rest);
        plain.ok().map(|plain| plain.to_vec())
    }

    pub fn open_key(&self, sealed: &str) -> Option<SealingKey> {
        self.open(sealed)?.try_into().ok().map(SealingKey)
    }
}

/// All that the server keeps of a session's secret while a request lasts.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SessionSecret {
    pub hash: Fingerprint,
    pub key: SealingKey,
}

impl SessionSecret {
    pub fn new(secret: &str) -> SessionSecret {
        SessionSecret {
            hash: Fingerprint::of(secret),
            key: SealingKey(hmac(secret.as_bytes(), &["sealing"])),
        }
    }
}
