//! Calls the server's HTTP API.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{AbortSignal, Headers, RequestInit, Response};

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

    fn offline() -> ApiError {
        let message =
            "This needs the server, which cannot be reached just now. Try again when you are online.";
        ApiError { code: ApiError::OFFLINE.into(), message: message.into(), retry_after: None }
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
    let (succeeded, text) =
        fetch(method, path, key, body, patience_ms).await.map_err(|_| ApiError::offline())?;
    // What is not our JSON comes from a proxy that cannot reach the server either.
    match succeeded {
        true => serde_json::from_str(if text.is_empty() { "null" } else { &text })
            .map_err(|_| ApiError::offline()),
        false => Err(serde_json::from_str(&text).unwrap_or_else(|_| ApiError::offline())),
    }
}

async fn fetch(
    method: &str,
    path: &str,
    key: &str,
    body: Option<String>,
    patience_ms: u32,
) -> Result<(bool, String), JsValue> {
    let (request, headers) = (RequestInit::new(), Headers::new()?);
    // A header's value is bytes, each given as one character.
    headers.set("Authorization", &format!("Bearer {key}").bytes().map(char::from).collect::<String>())?;
    request.set_method(method);
    request.set_headers(&headers);
    request.set_body(&body.into());
    request.set_signal(Some(&AbortSignal::timeout_with_u32(patience_ms)));
    let sent =
        browser::window().fetch_with_str_and_init(&browser::url(&format!("api/docs/{path}")), &request);
    let response: Response = JsFuture::from(sent).await?.unchecked_into();
    Ok((response.ok(), JsFuture::from(response.text()?).await?.as_string().unwrap_or_default()))
}
