//! Calls the server's HTTP API.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{AbortSignal, Headers, RequestCache, RequestInit, RequestRedirect, Response};

use crate::browser;

#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct ApiError {
    #[serde(rename = "error")]
    pub code: String,
    pub message: String,
    pub retry_after: Option<u32>,
}

impl ApiError {
    pub const OFFLINE: &str = "offline";
    pub const SIGN_IN: &str = "sign_in";

    fn offline() -> ApiError {
        let message =
            "This needs the server, which cannot be reached just now. Try again when you are online.";
        ApiError { code: ApiError::OFFLINE.into(), message: message.into(), retry_after: None }
    }

    /// An answer that is not ours comes from a proxy: one that wants a login, or cannot reach the server either.
    fn from_proxy(status: u16) -> ApiError {
        // A redirect has the status 0, and some login pages come as a success.
        if !matches!(status, 0 | 200 | 401 | 403 | 407 | 511) {
            return ApiError::offline();
        }
        let message = "Your login may have expired. Sign in again to reach the server.";
        ApiError { code: ApiError::SIGN_IN.into(), message: message.into(), retry_after: None }
    }
}

/// `path` follows `/api/docs/`. An empty answer reads as `null`.
pub async fn call<T: DeserializeOwned>(
    method: &str,
    path: &str,
    key: &str,
    body: Option<String>,
    patience_ms: u32,
) -> Result<T, ApiError> {
    let (status, text) =
        fetch(method, path, Some(key), body, patience_ms).await.map_err(|_| ApiError::offline())?;
    let foreign = |_| ApiError::from_proxy(status);
    match status {
        200..300 => serde_json::from_str(if text.is_empty() { "null" } else { &text }).map_err(foreign),
        _ => Err(serde_json::from_str(&text).unwrap_or_else(foreign)),
    }
}

/// Whether a socket to this document is worth trying. A failed one tells nothing of why it failed, and
/// makes Firefox delay the next by up to a minute. If `lenient`, any answer will do.
pub async fn probe(id: &str, lenient: bool, patience_ms: u32) -> Result<(), ApiError> {
    // The socket's own address is the one that every proxy has to pass on.
    match fetch("GET", &format!("{id}/socket?probe"), None, None, patience_ms).await {
        // The server answers 426, and some proxies turn the request down themselves for not being a socket's.
        Ok((400 | 405 | 426, _)) => Ok(()),
        Ok(_) if lenient => Ok(()),
        Ok((status, _)) => Err(ApiError::from_proxy(status)),
        Err(_) => Err(ApiError::offline()),
    }
}

/// The status and the body.
async fn fetch(
    method: &str,
    path: &str,
    key: Option<&str>,
    body: Option<String>,
    patience_ms: u32,
) -> Result<(u16, String), JsValue> {
    let (request, headers) = (RequestInit::new(), Headers::new()?);
    if let Some(key) = key {
        // A header's value is bytes, each given as one character.
        headers.set("Authorization", &format!("Bearer {key}").bytes().map(char::from).collect::<String>())?;
    }
    request.set_method(method);
    request.set_headers(&headers);
    request.set_body(&body.into());
    request.set_cache(RequestCache::NoStore);
    request.set_redirect(RequestRedirect::Manual);
    request.set_signal(Some(&AbortSignal::timeout_with_u32(patience_ms)));
    let sent =
        browser::window().fetch_with_str_and_init(&browser::url(&format!("api/docs/{path}")), &request);
    let response: Response = JsFuture::from(sent).await?.unchecked_into();
    Ok((response.status(), JsFuture::from(response.text()?).await?.as_string().unwrap_or_default()))
}
