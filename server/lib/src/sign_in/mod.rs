//! Signing in with an OpenID Connect provider. No password ever reaches this server.

mod claims;
mod flow;
mod options;
mod refresh;
mod secret;

use std::sync::Arc;

use axum::http::StatusCode;
use nebulapad_oidc::{Claims, Provider, Refusal, Registration, Transport};
use nebulapad_system::tls;
use tokio::sync::Semaphore;

use crate::failure::Failure;
use crate::identity::Identity;
use crate::store::blocking;
pub use flow::Flow;
use options::Allowed;
pub use options::{Requirement, SignInOptions};
pub use secret::SessionSecret;

/// Each request holds a thread for as long as the provider takes, and anybody can cause one.
static TURNS: Semaphore = Semaphore::const_new(8);

pub struct SignIn {
    pub options: SignInOptions,
    /// Where browsers find this server, without a path.
    pub origin: String,
    registration: Registration,
    transport: Transport,
}

impl SignIn {
    /// `None` unless the operator has set an issuer.
    pub fn new(options: SignInOptions, base_path: &str) -> Option<Arc<SignIn>> {
        let issuer = options.oidc_issuer.clone()?;
        let origin = options.public_url.as_ref()?.origin().ascii_serialization();
        let callback = format!("{origin}{base_path}/auth/callback");
        tracing::info!(callback, "people can sign in; the provider must allow this redirect address");
        let registration = Registration {
            issuer,
            client_id: options.oidc_client_id.clone().unwrap_or_default(),
            client_secret: options.oidc_client_secret.clone(),
            scopes: options.oidc_scopes.clone(),
            callback,
        };
        let transport = Transport::new(tls::for_requests());
        Some(Arc::new(SignIn { options, origin, registration, transport }))
    }

    pub fn requires(&self, requirement: Requirement) -> bool {
        self.options.require_sign_in.unwrap_or(Requirement::TopLevel) >= requirement
    }

    async fn with_provider<T: Send + 'static>(
        self: &Arc<SignIn>,
        work: impl FnOnce(&Provider) -> T + Send + 'static,
    ) -> Result<T, Failure> {
        let (turn, sign_in) = (TURNS.acquire().await, self.clone());
        blocking(move || {
            let _turn = turn;
            let provider = Provider::discover(&sign_in.registration, &sign_in.transport);
            Ok(work(&provider.map_err(|error| {
                tracing::error!(error = format!("{error:#}"), "cannot use the sign-in provider");
                Failure::unavailable(
                    "The sign-in provider cannot be reached. Try again later, or tell the operator. Whoever is \
                     signed in stays so.",
                )
            })?))
        })
        .await
    }

    pub async fn login_address(self: &Arc<SignIn>, flow: Flow, asks_again: bool) -> Result<String, Failure> {
        self.with_provider(move |provider| provider.login_address(flow.proofs(), asks_again)).await
    }

    /// Who has come back from the provider with `code`, and their refresh token if it has given one.
    pub async fn identify(
        self: &Arc<SignIn>,
        flow: Flow,
        code: String,
    ) -> Result<(Identity, Option<String>), Failure> {
        let asking = self.with_provider(move |provider| {
            let proofs = flow.proofs();
            let tokens = provider.exchange(&code, &proofs)?;
            anyhow::Ok((provider.claims(&tokens, Some(&proofs.nonce))?, tokens.refresh_token()))
        });
        let (claims, refresh_token) = asking.await?.map_err(|error| {
            if let Some(refusal) = error.downcast_ref() {
                return refused(refusal);
            }
            tracing::warn!(error = format!("{error:#}"), "refused the provider's answer");
            Failure::sign_in_failed(
                "The provider's answer could not be verified. Try again, or tell the operator.",
            )
        })?;
        let identity = self.identity(&claims);
        let has_groups = identity.groups.as_ref().is_some_and(|groups| !groups.is_empty());
        if refresh_token.is_none() && (has_groups || self.is_restricted()) {
            let consequence = "the provider gave no refresh token, so they will have to sign in daily; allow \
                               offline_access there, and add it to --oidc-scopes if you have set that";
            tracing::warn!(person = identity.id, "{consequence}");
        }
        Ok((identity, refresh_token))
    }

    /// Also tells the operator what is missing from the claims.
    fn identity(&self, claims: &Claims) -> Identity {
        let identity = claims::identity(&self.registration.issuer, claims, &self.options);
        let person = identity.id.as_str();
        for omission in &identity.omissions {
            tracing::warn!(person, cause = claims.gap, "{}", omission.for_operator());
        }
        let claim = self.options.oidc_groups_claim.as_str();
        let admits_groups =
            self.options.allow_sign_in.iter().any(|allowed| matches!(allowed, Allowed::Group(_)));
        if identity.groups.is_none() && !identity.is_partial && (admits_groups || claim != "groups") {
            tracing::warn!(
                person,
                claim,
                "the provider gave no such groups claim; check --oidc-groups-claim"
            );
        }
        identity
    }

    /// Whether only some of the provider's people may sign in.
    pub fn is_restricted(&self) -> bool {
        !self.options.allow_sign_in.is_empty()
    }

    pub fn admits(&self, identity: &Identity) -> bool {
        !self.is_restricted() || self.options.allow_sign_in.iter().any(|allowed| allowed.admits(identity))
    }
}

/// Tells the operator and the person of an error that the provider has named.
pub fn refused(refusal: &Refusal) -> Failure {
    let said = String::from_iter(refusal.to_string().chars().filter(|c| !c.is_control()).take(500));
    tracing::warn!(error = said, "the provider refused a sign-in");
    let advice = match refusal.error.as_str() {
        "invalid_scope" => "Ask the operator to set --oidc-scopes to those that it allows.",
        _ => "Start again, or tell the operator.",
    };
    Failure::sign_in_failed(&format!("The provider did not sign you in. It says “{said}”. {advice}"))
}

pub fn not_admitted(identity: &Identity) -> Failure {
    tracing::warn!(person = identity.id, "refused a sign-in, as nothing in --allow-sign-in fits it");
    let reason = match identity.email.is_some() && identity.domain.is_none() {
        true => "It is a private Google account, and not one that its address's organization manages.".into(),
        false => identity.warning(),
    };
    let sentences = ["This account may not sign in here.", &reason, "Ask the operator."];
    let message = Vec::from_iter(sentences.into_iter().filter(|sentence| !sentence.is_empty())).join(" ");
    Failure::new(StatusCode::FORBIDDEN, "not_allowed", message)
}
