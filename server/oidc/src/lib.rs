//! OpenID Connect's code flow. All of this blocks.
//!
//! The provider's description and keys are fetched for each sign-in. So its keys can rotate at any time, and
//! the server starts and serves while it is down.
//!
//! It is a crate of its own so that it is built without optimization, as it runs seldom.

mod transport;
mod verifier;

use anyhow::{Context, Result, ensure};
use oauth2::basic::{
    BasicErrorResponse, BasicRevocationErrorResponse, BasicTokenIntrospectionResponse, BasicTokenType,
};
use oauth2::{
    AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointNotSet, EndpointSet,
    ExtraTokenFields, PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, RefreshToken, RequestTokenError,
    Scope, StandardRevocableToken, StandardTokenResponse, TokenResponse, TokenUrl,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use transport::Transport;
use verifier::Verifier;

pub const GOOGLE: &str = "https://accounts.google.com";
/// The scope that asks for a refresh token.
const OFFLINE_ACCESS: &str = "offline_access";

/// How this server is known to its provider.
pub struct Registration {
    pub issuer: String,
    pub client_id: String,
    pub client_secret: Option<String>,
    /// Without them, it asks for the address, the profile and a refresh token.
    pub scopes: Option<Vec<String>>,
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
    pub subject: String,
    /// The ID token's claims, and then those of the userinfo endpoint.
    pub sources: Vec<Value>,
    /// Why one of those two is missing.
    pub gap: Option<String>,
}

/// An error that the provider has named, such as `invalid_grant`.
#[derive(Debug, thiserror::Error)]
#[error("{error}{}", .description.as_ref().map(|words| format!(": {words}")).unwrap_or_default())]
pub struct Refusal {
    pub error: String,
    pub description: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct IdToken {
    id_token: Option<String>,
}

impl ExtraTokenFields for IdToken {}

pub struct Tokens(StandardTokenResponse<IdToken, BasicTokenType>);

impl Tokens {
    pub fn refresh_token(&self) -> Option<String> {
        self.0.refresh_token().map(|token| token.secret().clone())
    }
}

type Client = oauth2::Client<
    BasicErrorResponse,
    StandardTokenResponse<IdToken, BasicTokenType>,
    BasicTokenIntrospectionResponse,
    StandardRevocableToken,
    BasicRevocationErrorResponse,
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointSet,
>;

#[derive(Deserialize)]
struct Metadata {
    issuer: String,
    authorization_endpoint: AuthUrl,
    token_endpoint: TokenUrl,
    userinfo_endpoint: Option<String>,
    jwks_uri: String,
    scopes_supported: Option<Vec<String>>,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

fn described(error: RequestTokenError<ureq::Error, BasicErrorResponse>) -> anyhow::Error {
    let RequestTokenError::ServerResponse(answer) = error else { return error.into() };
    Refusal { error: answer.error().to_string(), description: answer.error_description().cloned() }.into()
}

/// The provider as it describes itself just now.
pub struct Provider<'a> {
    registration: &'a Registration,
    transport: &'a Transport,
    metadata: Metadata,
    client: Client,
}

impl<'a> Provider<'a> {
    pub fn discover(registration: &'a Registration, transport: &'a Transport) -> Result<Provider<'a>> {
        let address =
            format!("{}/.well-known/openid-configuration", registration.issuer.trim_end_matches('/'));
        let metadata: Metadata = serde_json::from_slice(&transport.get(&address, None)?)?;
        ensure!(metadata.issuer == registration.issuer, "it spells its issuer {}", metadata.issuer);
        let methods = metadata.token_endpoint_auth_methods_supported.as_ref();
        let takes_basic =
            methods.is_none_or(|methods| methods.iter().any(|each| each == "client_secret_basic"));
        let mut client = oauth2::Client::new(ClientId::new(registration.client_id.clone()))
            .set_auth_uri(metadata.authorization_endpoint.clone())
            .set_token_uri(metadata.token_endpoint.clone())
            .set_redirect_uri(RedirectUrl::new(registration.callback.clone())?)
            .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody });
        if let Some(secret) = &registration.client_secret {
            client = client.set_client_secret(ClientSecret::new(secret.clone()));
        }
        Ok(Provider { registration, transport, metadata, client })
    }

    fn scopes(&self) -> Vec<&str> {
        if let Some(chosen) = &self.registration.scopes {
            return chosen.iter().map(|scope| scope.trim()).filter(|scope| *scope != "openid").collect();
        }
        let offers_refresh =
            self.metadata.scopes_supported.iter().flatten().any(|scope| scope == OFFLINE_ACCESS);
        ["email", "profile"].into_iter().chain(offers_refresh.then_some(OFFLINE_ACCESS)).collect()
    }

    /// Where to send the browser. With `asks_again`, the provider must not just take whoever was there last.
    pub fn login_address(&self, proofs: Proofs, asks_again: bool) -> String {
        let scopes = ["openid"].into_iter().chain(self.scopes());
        let verifier = PkceCodeVerifier::new(proofs.verifier);
        let mut request = self
            .client
            .authorize_url(|| CsrfToken::new(proofs.state))
            .add_scopes(scopes.map(|scope| Scope::new(scope.into())))
            .add_extra_param("nonce", proofs.nonce)
            .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&verifier));
        if self.registration.issuer == GOOGLE {
            // Google has no scope for a refresh token, and gives one only when it has asked for consent.
            let prompt = if asks_again { "select_account consent" } else { "consent" };
            request = request.add_extra_param("access_type", "offline").add_extra_param("prompt", prompt);
        } else if asks_again {
            request = request.add_extra_param("prompt", "login");
        }
        request.url().0.into()
    }

    /// The tokens for the `code` that a browser has brought back. The error may be a [`Refusal`].
    pub fn exchange(&self, code: &str, proofs: &Proofs) -> Result<Tokens> {
        let exchange = self.client.exchange_code(AuthorizationCode::new(code.into()));
        let exchange = exchange.set_pkce_verifier(PkceCodeVerifier::new(proofs.verifier.clone()));
        exchange.request(self.transport).map(Tokens).map_err(described)
    }

    /// New tokens for a refresh token. The error may be a [`Refusal`].
    pub fn refresh(&self, token: &str) -> Result<Tokens> {
        let token = RefreshToken::new(token.into());
        self.client.exchange_refresh_token(&token).request(self.transport).map(Tokens).map_err(described)
    }

    fn user_info(&self, address: &str, tokens: &Tokens, verifier: &Verifier) -> Result<Value> {
        let body = String::from_utf8(self.transport.get(address, Some(tokens.0.access_token().secret()))?)?;
        match body.trim_start().starts_with('{') {
            true => Ok(serde_json::from_str(&body)?),
            false => verifier.claims(body.trim(), &["sub"]),
        }
    }

    /// Whom the tokens stand for. Those of a sign-in come with its `nonce`, and must include an ID token.
    pub fn claims(&self, tokens: &Tokens, nonce: Option<&str>) -> Result<Claims> {
        let key_set = serde_json::from_slice(&self.transport.get(&self.metadata.jwks_uri, None)?)?;
        let verifier = Verifier { registration: self.registration, key_set };
        let mut sources = Vec::new();
        let mut gap = None;
        match &tokens.0.extra_fields().id_token {
            Some(token) => sources.push(verifier.id_token(token, nonce)?),
            None => gap = Some("the provider gave no ID token".to_owned()),
        }
        ensure!(nonce.is_none() || gap.is_none(), "the provider gave no ID token");
        if let Some(address) = &self.metadata.userinfo_endpoint {
            match self.user_info(address, tokens, &verifier) {
                Ok(claims) => sources.push(claims),
                // By the standard, an ID token need hold no more than the subject.
                Err(error) if sources.iter().all(|claims| claims["email"].is_null()) => return Err(error),
                Err(error) => gap = Some(format!("its userinfo failed: {error:#}")),
            }
        }
        let subject = sources.first().and_then(|claims| claims["sub"].as_str());
        let subject = subject.context("the provider names nobody")?.to_owned();
        ensure!(sources.iter().all(|claims| claims["sub"] == *subject), "the userinfo is somebody else's");
        Ok(Claims { subject, sources, gap })
    }
}
