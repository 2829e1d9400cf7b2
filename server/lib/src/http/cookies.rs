//! The two cookies of signing in. No script can read them, and no other site's form or script sends them.

use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, header};

use super::App;
use crate::sign_in::SignIn;

pub struct Cookie {
    name: String,
    attributes: String,
}

impl Cookie {
    fn new(app: &App, sign_in: &SignIn, purpose: &str) -> Cookie {
        let is_secure = sign_in.origin.starts_with("https:");
        // With this prefix, no other host of the same domain can set it.
        let prefix = if is_secure && app.base_path.is_empty() { "__Host-" } else { "" };
        let secure = if is_secure { "; Secure" } else { "" };
        let attributes = format!("Path={}/; HttpOnly; SameSite=Lax{secure}", app.base_path);
        Cookie { name: format!("{prefix}nebulapad-{purpose}"), attributes }
    }

    pub fn session(app: &App, sign_in: &SignIn) -> Cookie {
        Cookie::new(app, sign_in, "session")
    }

    /// Lasts while the browser is at the provider. Each has a name of its own, as several tabs may be.
    pub fn flow(app: &App, sign_in: &SignIn, state: &str) -> Cookie {
        let digits = String::from_iter(state.chars().filter(char::is_ascii_hexdigit).take(8));
        Cookie::new(app, sign_in, &format!("sign-in-{digits}"))
    }

    pub fn read<'a>(&self, headers: &'a HeaderMap) -> Option<&'a str> {
        // Another program's cookie on this host may have any bytes in it.
        let pairs = headers
            .get_all(header::COOKIE)
            .into_iter()
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let mut pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='));
        pairs.find(|(name, _)| *name == self.name).map(|(_, value)| value)
    }

    pub fn set(&self, value: &str, lifetime: Duration) -> (HeaderName, String) {
        (
            header::SET_COOKIE,
            format!("{}={value}; Max-Age={}; {}", self.name, lifetime.as_secs(), self.attributes),
        )
    }

    pub fn clear(&self) -> (HeaderName, String) {
        self.set("", Duration::ZERO)
    }
}
