//! Calls to the server's HTTP API, and what their answers mean.

use serde::Deserialize;
use serde::de::DeserializeOwned;

/// One HTTP request. Follow no redirect, and use no cache.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Call {
    /// Such as `GET`.
    pub method: &'static str,
    /// Relative to the server's base address.
    pub path: String,
    /// For the `Authorization` header, after `Bearer `.
    pub bearer: Option<String>,
    /// JSON.
    pub body: Option<String>,
    /// Give up after this long.
    pub patience_ms: u32,
}

impl Call {
    /// `route` follows `api/docs/ID`.
    pub(super) fn new(method: &'static str, id: &str, route: &str, patience_ms: u32) -> Call {
        Call { method, path: document_path(id, route), bearer: None, body: None, patience_ms }
    }
}

pub(super) fn document_path(id: &str, route: &str) -> String {
    format!("api/docs/{id}{route}")
}

/// What came back from a [`Call`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Answer {
    status: u16,
    body: String,
}

impl Answer {
    /// A browser gives a redirect the status 0.
    pub fn new(status: u16, body: String) -> Answer {
        Answer { status, body }
    }

    /// The JSON of a call that succeeded. An empty body reads as `null`.
    pub fn read<T: DeserializeOwned>(answer: Option<Answer>) -> Result<T, ApiError> {
        let Answer { status, body } = answer.ok_or_else(ApiError::offline)?;
        let foreign = |_| ApiError::from_proxy(status);
        match status {
            200..300 => serde_json::from_str(if body.is_empty() { "null" } else { &body }).map_err(foreign),
            _ => Err(serde_json::from_str(&body).unwrap_or_else(foreign)),
        }
    }

    /// Whether a plain request to a socket's address shows that the socket is worth trying.
    /// If `lenient`, any answer will do.
    pub(super) fn read_probe(answer: Option<Answer>, lenient: bool) -> Result<(), ApiError> {
        let Answer { status, body } = answer.ok_or_else(ApiError::offline)?;
        match status {
            // The server answers 426, and some proxies turn the request down themselves for not being a socket's.
            400 | 405 | 426 => Ok(()),
            _ if lenient => Ok(()),
            401 => Err(serde_json::from_str(&body)
                .ok()
                .filter(ApiError::is_sign_in)
                .unwrap_or(ApiError::from_proxy(status))),
            _ => Err(ApiError::from_proxy(status)),
        }
    }
}

/// Why a [`Call`] failed.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct ApiError {
    /// The API's code; or `offline`; or `sign_in`, if the server or a proxy wants a login.
    #[serde(rename = "error")]
    pub code: String,
    /// For people.
    pub message: String,
    /// The seconds after which trying again makes sense.
    pub retry_after: Option<u32>,
}

impl ApiError {
    pub(super) const OFFLINE: &str = "offline";
    pub(super) const SIGN_IN: &str = "sign_in";
    pub(super) const NO_TOKEN: &str = "no_token";

    fn is_sign_in(&self) -> bool {
        self.code == ApiError::SIGN_IN
    }

    fn offline() -> ApiError {
        let message =
            "This needs the server, which cannot be reached just now. Try again when you are online.";
        ApiError { code: ApiError::OFFLINE.into(), message: message.into(), retry_after: None }
    }

    /// An answer that is not ours comes from a proxy: one that wants a login, or cannot reach the server either.
    fn from_proxy(status: u16) -> ApiError {
        // Some login pages come as a success.
        if !matches!(status, 0 | 200 | 301..=303 | 307 | 308 | 401 | 403 | 407 | 511) {
            return ApiError::offline();
        }
        let message = "Your login may have expired. Sign in again to reach the server.";
        ApiError { code: ApiError::SIGN_IN.into(), message: message.into(), retry_after: None }
    }
}
