//! OpenID Connect's code flow. All of this blocks.
//!
//! The provider's description and keys are fetched for each sign-in. So its keys can rotate at any time, and
//! the server starts and serves while it is down.
//!
//! It is a crate of its own so that it is built without optimization. The library's generic code would
//! otherwise be a sixth of the server's, and it runs once for each sign-in.

mod transport;

use std::collections::HashMap;

use anyhow::{Context, Result};
use openidconnect::core::{
    CoreAuthDisplay, CoreAuthPrompt, CoreAuthenticationFlow, CoreClientAuthMethod, CoreErrorResponseType,
    CoreGenderClaim, CoreJsonWebKey, CoreJweContentEncryptionAlgorithm, CoreJwsSigningAlgorithm,
    CoreProviderMetadata, CoreRevocableToken, CoreRevocationErrorResponse, CoreTokenIntrospectionResponse,
    CoreTokenType,
};
use openidconnect::{
    AdditionalClaims, AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EmptyExtraTokenFields,
    EndpointMaybeSet, EndpointNotSet, EndpointSet, IdTokenFields, IssuerUrl, Nonce, OAuth2TokenResponse,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, Scope, StandardErrorResponse, StandardTokenResponse,
    TokenResponse, UserInfoClaims,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use transport::Transport;

/// How this server is known to its provider.
pub struct Registration {
    pub issuer: String,
    pub client_id: String,
    pub client_secret: Option<String>,
    pub scopes: Vec<String>,
    pub callback: String,
}

/// What ties the provider's answer to one browser's request.
pub struct Proofs {
    pub state: String,
    pub nonce: String,
    pub verifier: String,
}

/// What the provider says of somebody.
pub struct Claims {
    pub issuer: String,
    pub subject: String,
    /// The ID token's claims, and then any that it gives on request.
    pub sources: Vec<Value>,
}

/// The claims that no standard names, among which are the groups.
#[derive(Debug, Serialize, Deserialize)]
struct OtherClaims {
    #[serde(flatten)]
    _all: HashMap<String, Value>,
}

impl AdditionalClaims for OtherClaims {}

type Tokens = StandardTokenResponse<
    IdTokenFields<
        OtherClaims,
        EmptyExtraTokenFields,
        CoreGenderClaim,
        CoreJweContentEncryptionAlgorithm,
        CoreJwsSigningAlgorithm,
    >,
    CoreTokenType,
>;

type Client = openidconnect::Client<
    OtherClaims,
    CoreAuthDisplay,
    CoreGenderClaim,
    CoreJweContentEncryptionAlgorithm,
    CoreJsonWebKey,
    CoreAuthPrompt,
    StandardErrorResponse<CoreErrorResponseType>,
    Tokens,
    CoreTokenIntrospectionResponse,
    CoreRevocableToken,
    CoreRevocationErrorResponse,
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

/// The provider as it describes itself just now.
pub struct Provider<'a> {
    registration: &'a Registration,
    transport: &'a Transport,
    client: Client,
}

impl<'a> Provider<'a> {
    pub fn discover(registration: &'a Registration, transport: &'a Transport) -> Result<Provider<'a>> {
        let issuer = IssuerUrl::new(registration.issuer.clone())?;
        let metadata = CoreProviderMetadata::discover(&issuer, transport)?;
        let methods = metadata.token_endpoint_auth_methods_supported();
        let takes_basic =
            methods.is_none_or(|methods| methods.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let id = ClientId::new(registration.client_id.clone());
        let secret = registration.client_secret.clone().map(ClientSecret::new);
        let client = Client::from_provider_metadata(metadata, id, secret)
            .set_redirect_uri(RedirectUrl::new(registration.callback.clone())?)
            .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody });
        Ok(Provider { registration, transport, client })
    }

    /// Where to send the browser. With `asks_again`, the provider must not just take whoever was there last.
    pub fn login_address(&self, proofs: Proofs, asks_again: bool) -> String {
        let (state, nonce) = (CsrfToken::new(proofs.state), Nonce::new(proofs.nonce));
        let scopes =
            self.registration.scopes.iter().map(|scope| scope.trim()).filter(|scope| *scope != "openid");
        let mut request = self
            .client
            .authorize_url(CoreAuthenticationFlow::AuthorizationCode, || state, || nonce)
            .add_scopes(scopes.map(|scope| Scope::new(scope.into())))
            .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&PkceCodeVerifier::new(
                proofs.verifier,
            )));
        if asks_again {
            request = request.add_prompt(CoreAuthPrompt::Login);
        }
        request.url().0.into()
    }

    /// Who has signed in, by the `code` that the browser has brought back.
    pub fn identify(&self, proofs: Proofs, code: &str) -> Result<Claims> {
        let exchange = self.client.exchange_code(AuthorizationCode::new(code.into()))?;
        let tokens =
            exchange.set_pkce_verifier(PkceCodeVerifier::new(proofs.verifier)).request(self.transport)?;
        let token = tokens.id_token().context("the provider gave no ID token")?;
        let claims = token.claims(&self.client.id_token_verifier(), &Nonce::new(proofs.nonce))?;
        let mut sources = vec![serde_json::to_value(claims)?];
        // By the standard, the token need hold no more than the subject.
        if let Ok(request) =
            self.client.user_info(tokens.access_token().clone(), Some(claims.subject().clone()))
        {
            let more: UserInfoClaims<OtherClaims, CoreGenderClaim> = request.request(self.transport)?;
            sources.push(serde_json::to_value(more)?);
        }
        Ok(Claims { issuer: claims.issuer().to_string(), subject: claims.subject().to_string(), sources })
    }
}
