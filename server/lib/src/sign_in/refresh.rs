//! Asks the provider again about those who stay signed in, so that leaving a group takes effect.
//!
//! That needs their refresh token. It is sealed under a key of its own, and that key under the secret of each
//! session that may use it. So the server can ask only while one of those makes a request, and a stolen
//! database yields nothing.

use std::sync::Arc;
use std::time::Duration;

use nebulapad_oidc::Refusal;
use nebulapad_system::clock::unix_time;
use nebulapad_system::{random, random_key};

use super::SignIn;
use super::secret::{SealingKey, SessionSecret};
use crate::store::{RefreshKey, RefreshToken, SignedIn, Store, StoreError};

/// A server that has not finished with a token after this many seconds has died.
const LONGEST_USE: u64 = 120;
/// The seconds between two attempts while the provider fails.
const LONGEST_PAUSE: u64 = 60;
/// How long a request waits for an answer that another has asked for.
const PATIENCE: Duration = Duration::from_secs(8);
const LOOK_EVERY: Duration = Duration::from_millis(50);

impl SessionSecret {
    fn open_refresh_key(&self, session: &SignedIn) -> Option<(String, SealingKey)> {
        let (RefreshKey { token, sealed }, _) = session.refresh.as_ref()?;
        Some((token.clone(), self.key.open_key(sealed)?))
    }

    /// Lets a `new` session use the refresh token of this one.
    pub fn pass_on(&self, session: &SignedIn, new: &SessionSecret) -> Option<RefreshKey> {
        let (token, key) = self.open_refresh_key(session)?;
        Some(RefreshKey { token, sealed: new.key.seal(&key.0) })
    }

    /// Seals the token of a new sign-in. It takes the place of that of the browser's `earlier` session, so the
    /// scripts that share that one get it too.
    pub fn seal(&self, token: &str, earlier: Option<(&SessionSecret, &SignedIn)>) -> (RefreshKey, String) {
        let earlier = earlier.and_then(|(secret, session)| secret.open_refresh_key(session));
        let (id, key) = earlier.unwrap_or_else(|| (random_key(), SealingKey(random())));
        (RefreshKey { token: id, sealed: self.key.seal(&key.0) }, key.seal(token.as_bytes()))
    }
}

impl SignIn {
    /// How often open sockets are checked against their people's confirmations.
    pub fn check_period(&self) -> Duration {
        self.options.oidc_confirm_within / 96
    }

    /// It comes one period early, so that sockets have been closed by the promised time.
    pub fn has_lapsed(&self, session: &SignedIn) -> bool {
        let lifetime = self.options.oidc_confirm_within - self.check_period();
        unix_time() >= session.confirmed + lifetime.as_secs()
    }

    /// Whether a confirmation is half spent, and there is a token with which to renew it now.
    fn is_due(&self, session: &SignedIn) -> bool {
        let Some((_, RefreshToken { sealed, tried, is_in_use })) = &session.refresh else { return false };
        let half = self.options.oidc_confirm_within.as_secs() / 2;
        let pause = if *is_in_use { LONGEST_USE } else { (half / 4).clamp(1, LONGEST_PAUSE) };
        !sealed.is_empty() && unix_time() >= (session.confirmed + half).max(tried + pause)
    }

    /// Starts to ask the provider if that is due. A task of its own does that, as a caller who leaves must not
    /// lose the token that replaces the used one.
    pub fn confirm_if_due(self: &Arc<SignIn>, store: &Store, secret: &SessionSecret, session: &SignedIn) {
        if !self.is_due(session) {
            return;
        }
        let (sign_in, store) = (self.clone(), store.clone());
        let (secret, session) = (secret.clone(), session.clone());
        tokio::spawn(async move {
            if let Err(error) = sign_in.confirm(&store, &secret, &session).await {
                tracing::warn!(%error, "cannot store the provider's confirmation");
            }
        });
    }

    /// Returns once the session has not lapsed, or nothing is under way that could change that.
    pub async fn await_confirmation(&self, store: &Store, secret: &SessionSecret) -> Result<(), StoreError> {
        let is_under_way = |session: &SignedIn| {
            let is_in_use = session.refresh.as_ref().is_some_and(|(_, token)| token.is_in_use);
            self.has_lapsed(session) && (is_in_use || self.is_due(session))
        };
        let began = tokio::time::Instant::now();
        while began.elapsed() < PATIENCE
            && store.signed_in(&secret.hash, unix_time()).await?.as_ref().is_some_and(is_under_way)
        {
            tokio::time::sleep(LOOK_EVERY).await;
        }
        Ok(())
    }

    async fn confirm(
        self: Arc<SignIn>,
        store: &Store,
        secret: &SessionSecret,
        session: &SignedIn,
    ) -> Result<(), StoreError> {
        let Some(((id, key), (_, stored))) = secret.open_refresh_key(session).zip(session.refresh.as_ref())
        else {
            return Ok(());
        };
        let time = unix_time();
        if !store.claim_refresh_token(&id, stored, time).await? {
            return Ok(());
        }
        let token =
            key.open(&stored.sealed).and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_default();
        let asking = self.with_provider(move |provider| {
            let tokens = provider.refresh(&token)?;
            Ok((tokens.refresh_token(), provider.claims(&tokens, None)))
        });
        let (sealed, claims) =
            match asking.await.unwrap_or_else(|failure| Err(anyhow::anyhow!(failure.message))) {
                Ok((Some(next), claims)) => (key.seal(next.as_bytes()), claims),
                Ok((None, claims)) => (stored.sealed.clone(), claims),
                Err(error)
                    if error.downcast_ref().is_some_and(|Refusal { error, .. }| error == "invalid_grant") =>
                {
                    (String::new(), Err(error))
                }
                Err(error) => (stored.sealed.clone(), Err(error)),
            };
        let recorded = self.record(store, session, claims).await;
        store.release_refresh_token(&id, time, &sealed).await.and(recorded)
    }

    async fn record(
        &self,
        store: &Store,
        session: &SignedIn,
        claims: anyhow::Result<nebulapad_oidc::Claims>,
    ) -> Result<(), StoreError> {
        let person = session.person.id.as_str();
        let identity = match claims {
            Ok(claims) => self.identity(&claims),
            Err(error) => {
                tracing::warn!(
                    person,
                    error = format!("{error:#}"),
                    "the provider has not confirmed a sign-in"
                );
                return Ok(());
            }
        };
        // An answer without their groups neither confirms those nor takes them away.
        if identity.id != person || (identity.is_partial && !store.groups_of(person).await?.is_empty()) {
            return Ok(());
        }
        store.confirm_person(&identity, if self.admits(&identity) { unix_time() } else { 0 }).await
    }
}
