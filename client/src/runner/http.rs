//! Makes the calls of the HTTP API.

use treedoc::driver::{Answer, Call};
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{AbortSignal, Headers, RequestCache, RequestInit, RequestRedirect, Response};

use crate::browser;

/// `None` if no answer came.
pub async fn fetch(call: Call) -> Option<Answer> {
    try_fetch(call).await.ok()
}

async fn try_fetch(call: Call) -> Result<Answer, JsValue> {
    let (request, headers) = (RequestInit::new(), Headers::new()?);
    if let Some(key) = call.bearer {
        // A header's value is bytes, each given as one character.
        headers.set("Authorization", &format!("Bearer {key}").bytes().map(char::from).collect::<String>())?;
    }
    headers.set("Signed-In-As", &browser::signed_in_as())?;
    request.set_method(call.method);
    request.set_headers(&headers);
    request.set_body(&call.body.into());
    request.set_cache(RequestCache::NoStore);
    request.set_redirect(RequestRedirect::Manual);
    request.set_signal(Some(&AbortSignal::timeout_with_u32(call.patience_ms)));
    let sent = browser::window().fetch_with_str_and_init(&browser::url(&call.path), &request);
    let response: Response = JsFuture::from(sent).await?.unchecked_into();
    let body = JsFuture::from(response.text()?).await?.as_string().unwrap_or_default();
    Ok(Answer::new(response.status(), body))
}
