//! Signing in with an OpenID Connect provider. No password ever reaches this server.

mod flow;
mod options;

use std::sync::Arc;

use axum::http::StatusCode;
use nebulapad_oidc::{Claims, Provider, Registration, Transport};
use nebulapad_system::tls;
use tokio::sync::Semaphore;

use crate::failure::Failure;
use crate::identity::Identity;
use crate::store::blocking;
pub use flow::Flow;
pub use options::{Requirement, SignInOptions};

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
        self.options.require_sign_in >= Some(requirement)
    }

    async fn with_provider<T: Send + 'static>(
        self: &Arc<SignIn>,
        work: impl FnOnce(&Provider) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        let (turn, sign_in) = (TURNS.acquire().await, self.clone());
        blocking(move || {
            let _turn = turn;
            let provider = Provider::discover(&sign_in.registration, &sign_in.transport);
            work(&provider.map_err(|error| {
                tracing::error!(error = format!("{error:#}"), "cannot use the sign-in provider");
                Failure::unavailable(
                    "The sign-in provider cannot be reached. Try again later, or tell the operator. Whoever is \
                     signed in stays so.",
                )
            })?)
        })
        .await
    }

    pub async fn login_address(self: &Arc<SignIn>, flow: Flow, asks_again: bool) -> Result<String, Failure> {
        self.with_provider(move |provider| Ok(provider.login_address(flow.proofs(), asks_again))).await
    }

    /// Who has come back from the provider with `code`, if they may sign in here.
    pub async fn admit(self: &Arc<SignIn>, flow: Flow, code: String) -> Result<Identity, Failure> {
        let unsound = |error: anyhow::Error| {
            tracing::warn!(error = format!("{error:#}"), "refused the provider's answer");
            Failure::sign_in_failed(
                "The provider's answer could not be verified. Try again, or tell the operator.",
            )
        };
        let Claims { issuer, subject, sources } = self
            .with_provider(move |provider| provider.identify(flow.proofs(), &code).map_err(unsound))
            .await?;
        let identity = Identity::new(&issuer, &subject, &sources, &self.options.oidc_groups_claim);
        let allowed = &self.options.allow_sign_in;
        if allowed.is_empty() || allowed.iter().any(|allowed| allowed.admits(&identity)) {
            return Ok(identity);
        }
        let message = match identity.email {
            Some(_) => "This account may not sign in here. Ask the operator.",
            None => {
                "This account may not sign in here, as the provider has not verified its e-mail address. Verify \
                 it there, or ask the operator."
            }
        };
        Err(Failure::new(StatusCode::FORBIDDEN, "not_allowed", message))
    }
}
