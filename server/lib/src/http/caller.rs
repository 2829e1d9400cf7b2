//! Who is asking: the key that they offer, and who they are signed in as.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, header};
use nebulapad_system::clock::unix_time;
use treedoc::sync::Role;

use super::App;
use super::cookies::Cookie;
use crate::failure::Failure;
use crate::keys::{Fingerprint, Keyring};
use crate::limits::Origin;
use crate::sign_in::{Requirement, SessionSecret};
use crate::store::{self, Granted, Person, SignedIn};

/// Tells a person's token from a key.
pub const TOKEN_PREFIX: &str = "npt_";

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, key) =
        str::from_utf8(headers.get(header::AUTHORIZATION)?.as_bytes()).ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| key.trim())
}

/// Whether a browser says that another site's page made the request. Other programs send neither header.
fn is_cross_site(app: &App, headers: &HeaderMap) -> bool {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_public = |origin| app.sign_in.as_ref().is_some_and(|sign_in| sign_in.origin == origin);
    match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => !matches!(site, "same-origin" | "none"),
        // Browsers send only this one on plain HTTP, and for a socket.
        (None, Some(origin)) => {
            !is_public(origin) && origin.split_once("://").is_none_or(|(_, host)| Some(host) != text("host"))
        }
        (None, None) => false,
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Credentials {
    /// A link's key, or the server's token for creating. With a key, that alone decides the role.
    pub key: Option<String>,
    /// Of a session's cookie, or of a person's token.
    pub session: Option<SessionSecret>,
    /// The session came as a token. A script must not go on as nobody because that was revoked.
    is_token: bool,
    /// The person whose documents the page holds. All tabs share one cookie, and the session of whoever has
    /// signed in since must not deliver that person's edits.
    expected_person: Option<String>,
}

impl Credentials {
    /// Reads the session from the store each time, so that an ended one stops working on every server at once.
    pub async fn signed_in(&self, app: &App) -> Result<Option<SignedIn>, Failure> {
        let Some(secret) = &self.session else { return Ok(None) };
        let session = app.documents.store.signed_in(&secret.hash, unix_time()).await?;
        Ok(session.filter(|session| self.expected_person.as_ref().is_none_or(|id| *id == session.person.id)))
    }
}

impl FromRequestParts<Arc<App>> for Credentials {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Credentials, Failure> {
        let headers = &parts.headers;
        let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
        let mut key = bearer(headers);
        let mut token = None;
        let mut cookie = None;
        if let Some(sign_in) = &app.sign_in {
            token = key.take_if(|key| key.starts_with(TOKEN_PREFIX)).or(text("sign-in-token"));
            cookie = Cookie::session(app, sign_in).read(headers).filter(|_| !is_cross_site(app, headers));
        }
        // A browser can put no header on a WebSocket.
        let in_query = || parts.uri.query()?.strip_prefix("as=");
        Ok(Credentials {
            key: key.map(Into::into),
            session: token.or(cookie).map(SessionSecret::new),
            is_token: token.is_some(),
            expected_person: text("signed-in-as")
                .or_else(in_query)
                .filter(|id| !id.is_empty())
                .map(Into::into),
        })
    }
}

#[derive(Clone)]
pub struct Caller {
    pub credentials: Credentials,
    pub person: Option<Person>,
    /// When their session ends.
    pub expires: Option<u64>,
    /// The provider has not confirmed them in time. Their groups then give nothing, and where only some may
    /// sign in, they count as nobody.
    pub has_lapsed: bool,
}

impl Caller {
    /// It does not wait for the provider, so it may not be known yet that a lapse is over.
    pub async fn identify(app: &App, credentials: Credentials) -> Result<Caller, Failure> {
        Caller::look_up(app, credentials).await?.admitted(app)
    }

    async fn look_up(app: &App, credentials: Credentials) -> Result<Caller, Failure> {
        let session = credentials.signed_in(app).await?;
        let mut caller = Caller { credentials, person: None, expires: None, has_lapsed: false };
        if let (Some(session), Some(secret), Some(sign_in)) =
            (session, &caller.credentials.session, &app.sign_in)
        {
            sign_in.confirm_if_due(&app.documents.store, secret, &session);
            caller.has_lapsed = sign_in.has_lapsed(&session);
            if !(caller.has_lapsed && sign_in.is_restricted()) {
                caller.person = Some(session.person);
                caller.expires = Some(session.expires);
            }
        }
        Ok(caller)
    }

    fn admitted(self, app: &App) -> Result<Caller, Failure> {
        if self.credentials.is_token || app.requires(Requirement::All) {
            self.signed_in(app)?;
        }
        Ok(self)
    }

    pub fn must_sign_in(&self) -> Failure {
        if self.has_lapsed { Failure::lapsed() } else { Failure::sign_in() }
    }

    /// The same caller as things stand now.
    pub async fn again(&self, app: &App) -> Result<Caller, Failure> {
        Caller::identify(app, self.credentials.clone()).await
    }

    /// The same caller with a key that has come another way than in the header.
    pub fn with_key(mut self, key: &str) -> Caller {
        self.credentials.key = Some(key.into());
        self
    }

    /// Empty if there is none.
    pub fn key(&self) -> &str {
        self.credentials.key.as_deref().unwrap_or_default()
    }

    /// The person whose grants decide, as they offer no key. With none, the key decides.
    pub fn grantee(&self, app: &App, place: &str) -> Result<Option<&Person>, Failure> {
        match (self.credentials.key.as_deref(), &self.person) {
            (None | Some(""), Some(person)) => Ok(Some(person)),
            (None | Some(""), None) if app.sign_in.is_some() => Err(self.must_sign_in()),
            (None, None) => {
                let message =
                    format!("Send one of the {place}'s keys in the header `Authorization: Bearer KEY`.");
                Err(Failure::new(StatusCode::UNAUTHORIZED, "no_key", message))
            }
            (Some(_), _) => Ok(None),
        }
    }

    pub fn signed_in(&self, app: &App) -> Result<&Person, Failure> {
        app.sign_in()?;
        self.person.as_ref().ok_or_else(|| self.must_sign_in())
    }

    /// The most that the grants of a document or a folder give them.
    pub async fn granted(
        &self,
        app: &App,
        target: &str,
        keyring: &Keyring,
    ) -> Result<Option<Granted>, Failure> {
        let person = self.signed_in(app)?;
        Ok(app.documents.store.granted(&person.id, self.has_lapsed, target, keyring).await?)
    }

    /// Refuses a stranger if the operator has chosen at least that `requirement`.
    pub fn meet(&self, app: &App, requirement: Requirement) -> Result<(), Failure> {
        if app.requires(requirement) { self.signed_in(app).map(drop) } else { Ok(()) }
    }

    /// Whoever creates something while they are signed in becomes its owner.
    pub fn as_creator(&self, owner_key: Option<&str>) -> Option<store::Creator> {
        let person = self.person.as_ref()?.id.clone();
        Some(store::Creator { person, key: owner_key.map(Fingerprint::of) })
    }

    /// What others see: the name that the server vouches for, or else the one that is `given`.
    pub fn name(&self, given: &str) -> String {
        match &self.person {
            Some(person) => treedoc::sync::Person::vouched_name(&person.name),
            None => treedoc::sync::Person::shown_name(given),
        }
    }
}

impl FromRequestParts<Arc<App>> for Caller {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Caller, Failure> {
        let caller = Caller::look_up(app, Credentials::from_request_parts(parts, app).await?).await?;
        // After a weekend, the provider's answer is usually just a moment away.
        if let (true, Some(secret), Some(sign_in)) =
            (caller.has_lapsed, &caller.credentials.session, &app.sign_in)
        {
            sign_in.await_confirmation(&app.documents.store, secret).await?;
            return caller.again(app).await;
        }
        caller.admitted(app)
    }
}

impl FromRequestParts<Arc<App>> for Origin {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Origin, Failure> {
        let peer: &SocketAddr = parts.extensions.get().expect("the accept loop adds the peer");
        let forwarded = parts.headers.get_all("x-forwarded-for").into_iter();
        let hops = forwarded.flat_map(|value| value.to_str().unwrap_or_default().split(','));
        Ok(Origin::of(peer.ip(), hops, &app.trusted_proxies))
    }
}

/// Counts a request against its address's rate, if it may change something.
pub async fn admit_write(parts: &mut Parts, app: &Arc<App>, role: Role) -> Result<(), Failure> {
    if parts.method.is_safe() || role < Role::Comment {
        return Ok(());
    }
    app.limiter.admit_write(Origin::from_request_parts(parts, app).await?)
}

/// A request that may create a document or a folder.
pub struct Creator {
    pub origin: Origin,
    pub caller: Caller,
}

impl FromRequestParts<Arc<App>> for Creator {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Creator, Failure> {
        // Any page can make a browser post a form. For a key or another method, the browser asks first.
        if parts.method == Method::POST
            && bearer(&parts.headers).is_none()
            && is_cross_site(app, &parts.headers)
        {
            let message = "A page of another site cannot create documents here.";
            return Err(Failure::new(StatusCode::FORBIDDEN, "cross_site", message));
        }
        let caller = Caller::from_request_parts(parts, app).await?;
        // The token lets its holders create without signing in.
        let has_token = app.create_token.is_some();
        caller.meet(app, if has_token { Requirement::Create } else { Requirement::TopLevel })?;
        let origin = Origin::from_request_parts(parts, app).await?;
        app.limiter.admit_creation(origin)?;
        if app.create_token.as_ref().is_some_and(|token| !token.matches(&Fingerprint::of(caller.key()))) {
            let message = "This server creates documents only with its token. Ask the operator for it, and \
                           send it in the header `Authorization: Bearer TOKEN`.";
            return Err(Failure::new(StatusCode::UNAUTHORIZED, "no_token", message));
        }
        Ok(Creator { origin, caller })
    }
}
