//! Checks what the provider has signed. Claims stay plain JSON, so one of an odd type harms no other.

use anyhow::{Context, Result, ensure};
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header, Validation};
use serde_json::Value;

use crate::Registration;

pub struct Verifier<'a> {
    pub registration: &'a Registration,
    /// The provider's JSON Web Key Set.
    pub key_set: Value,
}

impl Verifier<'_> {
    /// The keys that may have signed a token with this header.
    fn keys_for(&self, header: &Header) -> Result<Vec<DecodingKey>> {
        if header.alg.family() == AlgorithmFamily::Hmac {
            let secret = self.registration.client_secret.as_ref().context("an HMAC needs a client secret")?;
            return Ok(vec![DecodingKey::from_secret(secret.as_bytes())?]);
        }
        let listed = self.key_set["keys"].as_array().into_iter().flatten();
        let keys = listed.filter_map(|key| serde_json::from_value::<Jwk>(key.clone()).ok());
        let fits = |Jwk { common, .. }: &Jwk| {
            let is_named = header.kid.is_none() || common.key_id == header.kid;
            is_named && common.public_key_use != Some(PublicKeyUse::Encryption)
        };
        let keys = keys.filter(fits).filter_map(|key| DecodingKey::from_jwk(&key).ok());
        Ok(keys.filter(|key| key.family() == header.alg.family()).collect())
    }

    /// The claims of a token that the provider has signed for this client, and that has all the `required` ones.
    pub fn claims(&self, token: &str, required: &[&str]) -> Result<Value> {
        let header = jsonwebtoken::decode_header(token)?;
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.registration.issuer]);
        validation.set_audience(&[&self.registration.client_id]);
        validation.set_required_spec_claims(required);
        let keys = self.keys_for(&header)?;
        let attempts = keys.iter().map(|key| jsonwebtoken::decode::<Value>(token, key, &validation));
        Ok(attempts.reduce(Result::or).context("the provider lists no key for its token")??.claims)
    }

    /// Only the token of a sign-in has a `nonce` to match.
    pub fn id_token(&self, token: &str, nonce: Option<&str>) -> Result<Value> {
        let claims = self.claims(token, &["iss", "aud", "sub", "exp"])?;
        ensure!(nonce.is_none_or(|nonce| claims["nonce"] == nonce), "the ID token has another nonce");
        // Zitadel lists its project beside the client. The authorized party then says whom the token is for.
        let id = self.registration.client_id.as_str();
        let is_shared =
            claims["aud"].as_array().is_some_and(|audiences| audiences.iter().any(|each| each != id));
        let party = &claims["azp"];
        ensure!(party == id || (party.is_null() && !is_shared), "the ID token was issued to another client");
        Ok(claims)
    }
}
