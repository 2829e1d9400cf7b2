//! A person who opens a wrong address gets a page, where a program gets JSON.

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use nebulapad_system::random_key;

use super::Shared;
use crate::failure::Failure;

const PAGE: &str = include_str!("../../../../static/error.html");

fn is_from_a_person(request: &Request, base_path: &str) -> bool {
    let accepted =
        request.headers().get(header::ACCEPT).and_then(|value| value.to_str().ok()).unwrap_or_default();
    // Some HTTP libraries ask for HTML by default, but only browsers ask for XHTML as well.
    let is_api = request.uri().path().strip_prefix(base_path).is_some_and(|path| path.starts_with("/api/"));
    accepted.contains(if is_api { "application/xhtml+xml" } else { "text/html" })
}

pub async fn for_people(State(app): Shared, request: Request, next: Next) -> Response {
    let is_person = is_from_a_person(&request, &app.base_path);
    let mut response = next.run(request).await;
    let (Some(failure), true) = (response.extensions_mut().remove::<Failure>(), is_person) else {
        return response;
    };
    let message = match failure.code {
        "no_route" => {
            "There is nothing at this address. If someone sent you the link, ask for the whole of it."
        }
        "no_key" => "This address is for programs. To open a document, use its link.",
        _ => &failure.message,
    };
    let nonce = random_key();
    let page = (PAGE.replace("{{base}}", &app.base_path).replace("{{nonce}}", &nonce))
        .replace("{{message}}", &message.replace('&', "&amp;").replace('<', "&lt;"));
    let policy =
        format!("default-src 'none'; style-src 'nonce-{nonce}'; img-src 'self'; frame-ancestors 'none'");
    let headers = response.headers_mut();
    headers.remove(header::CONTENT_LENGTH);
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
    headers.insert(header::CONTENT_SECURITY_POLICY, policy.try_into().expect("the policy is ASCII"));
    response.map(|_| Body::from(page))
}
