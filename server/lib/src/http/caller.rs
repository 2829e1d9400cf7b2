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
use crate::keys::Fingerprint;
use crate::limits::Origin;
use crate::sign_in::Requirement;
use crate::store::Person;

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
    /// The hash of a session's cookie, or of a person's token.
    pub session: Option<Fingerprint>,
}

#[derive(Clone)]
pub struct Caller {
    pub credentials: Credentials,
    pub person: Option<Person>,
    /// When their session ends.
    pub expires: Option<u64>,
}

impl Caller {
    /// Reads the session from the store each time, so that an ended one stops working on every server at once.
    pub async fn identify(app: &App, credentials: Credentials) -> Result<Caller, Failure> {
        let (person, expires) = match &credentials.session {
            Some(session) => app.documents.store.signed_in(session, unix_time()).await?.unzip(),
            None => (None, None),
        };
        if person.is_none() && app.requires(Requirement::All) {
            return Err(Failure::sign_in());
        }
        Ok(Caller { credentials, person, expires })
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
            (None | Some(""), None) if app.sign_in.is_some() => Err(Failure::sign_in()),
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
        self.person.as_ref().ok_or_else(Failure::sign_in)
    }

    pub fn may_create(&self, app: &App) -> Result<(), Failure> {
        if app.requires(Requirement::Create) { self.signed_in(app).map(drop) } else { Ok(()) }
    }

    /// Makes whoever has just created something its owner, if they are signed in.
    pub async fn take_ownership(&self, app: &App, target: &str) -> Result<(), Failure> {
        match &self.person {
            Some(person) => Ok(app.documents.store.make_owner(target, &person.id).await?),
            None => Ok(()),
        }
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
        let headers = &parts.headers;
        let (mut key, mut session) = (bearer(headers), None);
        if let Some(sign_in) = &app.sign_in {
            let beside_key = headers.get("sign-in-token").and_then(|token| token.to_str().ok());
            let token = key.take_if(|key| key.starts_with(TOKEN_PREFIX)).or(beside_key);
            let cookie =
                || Cookie::session(app, sign_in).read(headers).filter(|_| !is_cross_site(app, headers));
            session = token.or_else(cookie).map(Fingerprint::of);
            // A script must not go on as nobody because its token was revoked.
            if token.is_some() {
                let caller = Caller::identify(app, Credentials { key: key.map(Into::into), session }).await?;
                caller.signed_in(app)?;
                return Ok(caller);
            }
        }
        Caller::identify(app, Credentials { key: key.map(Into::into), session }).await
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
        caller.may_create(app)?;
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
