//! OpenID Connect's code flow. All of this blocks.
//!
//! The provider's description and keys are fetched for each sign-in. So its keys can rotate at any time, and
//! the server starts and serves while it is down.

use std::collections::HashMap;

use anyhow::{Context, Result};
use openidconnect::core::{
    CoreAuthDisplay, CoreAuthPrompt, CoreAuthenticationFlow, CoreClientAuthMethod, CoreErrorResponseType,
    CoreGenderClaim, CoreJsonWebKey, CoreJweContentEncryptionAlgorithm, CoreJwsSigningAlgorithm,
    CoreProviderMetadata, CoreRevocableToken, CoreRevocationErrorResponse, CoreTokenIntrospectionResponse,
    CoreTokenType,
};
use openidconnect::{
    AdditionalClaims, AuthType, AuthorizationCode, ClientId, ClientSecret, EmptyExtraTokenFields,
    EndpointMaybeSet, EndpointNotSet, EndpointSet, IdTokenFields, IssuerUrl, OAuth2TokenResponse,
    PkceCodeChallenge, RedirectUrl, Scope, StandardErrorResponse, StandardTokenResponse, TokenResponse,
    UserInfoClaims,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::flow::Flow;
use super::transport::Transport;
use super::{Identity, SignInOptions};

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
    options: &'a SignInOptions,
    transport: &'a Transport,
    client: Client,
}

impl<'a> Provider<'a> {
    pub fn discover(
        options: &'a SignInOptions,
        transport: &'a Transport,
        callback: &str,
    ) -> Result<Provider<'a>> {
        let issuer = IssuerUrl::new(options.oidc_issuer.clone().unwrap_or_default())?;
        let metadata = CoreProviderMetadata::discover(&issuer, transport)?;
        let methods = metadata.token_endpoint_auth_methods_supported();
        let takes_basic =
            methods.is_none_or(|methods| methods.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let id = ClientId::new(options.oidc_client_id.clone().unwrap_or_default());
        let secret = options.oidc_client_secret.clone().map(ClientSecret::new);
        let client = Client::from_provider_metadata(metadata, id, secret)
            .set_redirect_uri(RedirectUrl::new(callback.into())?)
            .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody });
        Ok(Provider { options, transport, client })
    }

    /// Where to send the browser. With `asks_again`, the provider must not just take whoever was there last.
    pub fn login_address(&self, flow: &Flow, asks_again: bool) -> String {
        let (state, nonce) = (flow.state(), flow.nonce());
        let scopes =
            self.options.oidc_scopes.iter().map(|scope| scope.trim()).filter(|scope| *scope != "openid");
        let mut request = self
            .client
            .authorize_url(CoreAuthenticationFlow::AuthorizationCode, || state, || nonce)
            .add_scopes(scopes.map(|scope| Scope::new(scope.into())))
            .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&flow.verifier()));
        if asks_again {
            request = request.add_prompt(CoreAuthPrompt::Login);
        }
        request.url().0.into()
    }

    /// Who has signed in, by the `code` that the browser has brought back.
    pub fn identify(&self, flow: &Flow, code: &str) -> Result<Identity> {
        let exchange = self.client.exchange_code(AuthorizationCode::new(code.into()))?;
        let tokens = exchange.set_pkce_verifier(flow.verifier()).request(self.transport)?;
        let token = tokens.id_token().context("the provider gave no ID token")?;
        let claims = token.claims(&self.client.id_token_verifier(), &flow.nonce())?;
        let mut sources = vec![serde_json::to_value(claims)?];
        // By the standard, the token need hold no more than the subject.
        if let Ok(request) =
            self.client.user_info(tokens.access_token().clone(), Some(claims.subject().clone()))
        {
            let more: UserInfoClaims<OtherClaims, CoreGenderClaim> = request.request(self.transport)?;
            sources.push(serde_json::to_value(more)?);
        }
        Ok(Identity::new(claims.issuer(), claims.subject(), &sources, &self.options.oidc_groups_claim))
    }
}
