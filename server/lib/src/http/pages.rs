//! Serves the client, which the build put inside this binary.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use nebulapad_system::random_key;

use super::{App, Shared, input};
use crate::failure::Failure;
use crate::sign_in::Requirement;

pub struct Client {
    /// The page, with places for the server's settings.
    pub shell: &'static str,
    pub assets: &'static [Asset],
}

pub struct Asset {
    pub path: &'static str,
    pub etag: &'static str,
    pub media_type: &'static str,
    pub plain: &'static [u8],
    pub gzip: &'static [u8],
    pub brotli: &'static [u8],
}

/// An asset's name holds a hash of its content.
const FOREVER: &str = "public, max-age=31536000, immutable";
/// This is the service worker's own policy.
const ASSET_POLICY: &str = "default-src 'none'; connect-src 'self'; frame-ancestors 'none'";
/// An HTML asset is a frame that draws what a document says. It has no network, and not our origin.
const FRAME_POLICY: &str = "sandbox allow-scripts; default-src 'none'; script-src 'unsafe-inline'; \
                            style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'";

pub fn routes() -> Vec<(&'static str, MethodRouter<Arc<App>>)> {
    let fixed = |name: &'static str| {
        get(async move |State(app): Shared, headers: HeaderMap| asset(app.client, name, "no-cache", &headers))
    };
    let hashed = async |State(app): Shared, Path(name): Path<String>, headers: HeaderMap| {
        asset(app.client, &format!("assets/{name}"), FOREVER, &headers)
    };
    vec![
        ("/", get(shell)),
        // The page makes sense of a mangled link, whatever follows the id.
        ("/d/{*link}", get(shell)),
        ("/f/{*link}", get(shell)),
        ("/service-worker.js", fixed("service-worker.js")),
        ("/manifest.webmanifest", fixed("manifest.webmanifest")),
        ("/icon.svg", fixed("icon.svg")),
        ("/assets/{name}", get(hashed)),
    ]
}

async fn shell(State(app): Shared) -> impl IntoResponse {
    // CodeMirror writes its styles into a <style> element, which the nonce admits.
    let nonce = random_key();
    let remote_images = if app.allow_remote_images { " https: http:" } else { "" };
    let policy = format!(
        "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self' 'nonce-{nonce}'; \
         img-src 'self' data: blob:{remote_images}; font-src 'self'; frame-src 'self'; connect-src 'self'; \
         worker-src 'self'; manifest-src 'self'; base-uri 'self'; form-action 'none'; frame-ancestors 'none'"
    );
    let sign_in = match &app.sign_in {
        None => "",
        Some(sign_in) if sign_in.requires(Requirement::All) => "all",
        Some(sign_in) if sign_in.requires(Requirement::Create) => "create",
        Some(sign_in) if sign_in.requires(Requirement::TopLevel) && app.create_token.is_none() => "create",
        Some(_) => "optional",
    };
    let page = app
        .client
        .shell
        .replace("{{base}}", &app.base_path)
        .replace("{{nonce}}", &nonce)
        .replace("{{limit}}", &app.limiter.limits.max_document_size.to_string())
        .replace("{{attachment_limit}}", &app.limiter.limits.max_attachment_size.to_string())
        .replace("{{sign_in}}", sign_in)
        .replace("{{remote_images}}", &app.allow_remote_images.to_string());
    ([(header::CONTENT_SECURITY_POLICY, policy), (header::CACHE_CONTROL, "no-cache".into())], Html(page))
}

fn policy_of(path: &str) -> &'static str {
    if path.ends_with(".html") { FRAME_POLICY } else { ASSET_POLICY }
}

fn asset(client: &Client, path: &str, caching: &'static str, request: &HeaderMap) -> Response {
    let Some(asset) = client.assets.iter().find(|asset| asset.path == path) else {
        return Failure::new(StatusCode::NOT_FOUND, "no_route", "There is no such file. Reload the page.")
            .into_response();
    };
    let accepted =
        request.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let accepts = |coding: &str| {
        accepted.split(',').map(|item| item.split_once(';').unwrap_or((item, ""))).any(|(name, weight)| {
            name.trim() == coding && weight.trim().trim_start_matches("q=").parse() != Ok(0.0)
        })
    };
    let compressed =
        [("br", asset.brotli), ("gzip", asset.gzip)].into_iter().find(|(coding, _)| accepts(coding));
    let headers = [
        (header::CONTENT_TYPE, asset.media_type),
        (header::CACHE_CONTROL, caching),
        (header::VARY, "accept-encoding"),
        (header::CONTENT_SECURITY_POLICY, policy_of(path)),
    ];
    // A file whose name holds no hash is asked for again at every load and every connection.
    let tag = (caching != FOREVER).then_some([(header::ETAG, asset.etag)]);
    if input::conditions(request).has_seen(asset.etag.trim_start_matches("W/")) {
        return (StatusCode::NOT_MODIFIED, tag, headers, ()).into_response();
    }
    match compressed {
        Some((coding, bytes)) => (tag, headers, [(header::CONTENT_ENCODING, coding)], bytes).into_response(),
        None => (tag, headers, asset.plain).into_response(),
    }
}
