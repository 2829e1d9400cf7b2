//! The routes, and the headers on every response.

mod access;
mod attachments;
mod caller;
mod cookies;
mod documents;
mod error_page;
mod file_body;
mod folders;
mod guests;
mod history;
mod input;
mod keys;
mod links;
mod owned;
mod pages;
mod peer;
mod people;
mod range;
mod registration;
mod reviewing;
mod socket;
mod text;
mod threads;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodRouter, delete, get, patch, post, put};
use ipnet::IpNet;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use treedoc::review::Change;

use crate::attachment::Uploads;
use crate::document::Documents;
use crate::failure::Failure;
use crate::folder::Folders;
use crate::keys::Fingerprint;
use crate::limits::Limiter;
use crate::sign_in::{Requirement, SignIn};
pub use guests::Guests;
use guests::Target;
pub use pages::{Asset, Client};
pub use people::library::Titles;

const OPENAPI: &str = include_str!("../../../../docs/openapi.json");

pub struct App {
    pub client: &'static Client,
    pub documents: Arc<Documents>,
    pub folders: Folders,
    pub guests: Guests,
    pub sign_in: Option<Arc<SignIn>>,
    pub titles: Titles,
    pub uploads: Uploads,
    pub limiter: Limiter,
    pub create_token: Option<Fingerprint>,
    pub trusted_proxies: Vec<IpNet>,
    pub allow_remote_images: bool,
    /// Empty, or such as `/pad`.
    pub base_path: String,
}

impl App {
    fn sign_in(&self) -> Result<&Arc<SignIn>, Failure> {
        let message = "Nobody signs in on this server. Its operator can set --oidc-issuer.";
        self.sign_in.as_ref().ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, "no_sign_in", message))
    }

    pub fn requires(&self, requirement: Requirement) -> bool {
        self.sign_in.as_ref().is_some_and(|sign_in| sign_in.requires(requirement))
    }
}

type Shared = State<Arc<App>>;

/// The routes that the OpenAPI file describes.
fn api() -> Vec<(&'static str, MethodRouter<Arc<App>>)> {
    use folders::{contents, moving};
    use people::{library, session, sharing, tokens};
    use threads::{read, write};
    let settle = |change: Change| post(move |call, ids, uri| write::settle(change, call, ids, uri));
    let settle_all = |accepts| post(move |call| write::settle_all(accepts, call));
    let socket = |target: fn(String) -> Target| {
        get(move |app, id, caller, origin, request| peer::upgrade(target, app, id, caller, origin, request))
    };
    vec![
        ("/api/docs", post(documents::create)),
        ("/api/docs/{id}", get(documents::status).put(documents::register).delete(documents::delete)),
        ("/api/docs/{id}/text", get(text::read).put(text::replace)),
        ("/api/docs/{id}/append", post(text::append)),
        ("/api/docs/{id}/flatten", post(documents::flatten)),
        ("/api/docs/{id}/keys", get(keys::list).post(keys::replace)),
        ("/api/docs/{id}/history", get(history::list).delete(history::prune)),
        ("/api/docs/{id}/history/{revision}", get(history::revision)),
        ("/api/docs/{id}/attachments", get(attachments::list).post(attachments::upload)),
        ("/api/docs/{id}/attachments/{name}", get(attachments::read).delete(attachments::delete)),
        ("/api/docs/{id}/threads", get(read::list).post(write::start)),
        ("/api/docs/{id}/threads/{thread}", get(read::one).put(write::revise).delete(write::delete)),
        ("/api/docs/{id}/threads/{thread}/messages", post(write::reply)),
        ("/api/docs/{id}/threads/{thread}/messages/{message}", put(write::edit).delete(write::delete)),
        ("/api/docs/{id}/threads/{thread}/accept", settle(Change::Accept(None))),
        ("/api/docs/{id}/threads/{thread}/reject", settle(Change::Reject)),
        ("/api/docs/{id}/threads/{thread}/resolve", settle(Change::Resolve)),
        ("/api/docs/{id}/threads/{thread}/reopen", settle(Change::Reopen)),
        ("/api/docs/{id}/suggestions/accept", settle_all(true)),
        ("/api/docs/{id}/suggestions/reject", settle_all(false)),
        ("/api/docs/{id}/criticmarkup", get(read::as_critic_markup)),
        ("/api/docs/{id}/activity", get(read::activity)),
        ("/api/docs/{id}/socket", socket(Target::Document)),
        ("/api/docs/{id}/links", get(links::list).post(keys::make_links).delete(links::end_all)),
        ("/api/docs/{id}/links/new", post(links::add)),
        ("/api/docs/{id}/links/{link}", delete(links::end)),
        ("/api/docs/{id}/folder", get(moving::locate).put(moving::move_in).delete(moving::move_out)),
        ("/api/folders", post(folders::create)),
        (
            "/api/folders/{id}",
            get(folders::status).put(folders::register).patch(folders::rename).delete(folders::delete),
        ),
        ("/api/folders/{id}/keys", get(folders::list_keys).post(folders::replace_keys)),
        ("/api/folders/{id}/docs", get(contents::list).post(contents::create)),
        ("/api/folders/{id}/docs/{doc}", patch(contents::place).delete(contents::trash)),
        (
            "/api/folders/{id}/subfolders",
            get(contents::list_subfolders)
                .post(contents::add_subfolder)
                .patch(contents::move_subfolder)
                .delete(contents::trash_subfolder),
        ),
        ("/api/folders/{id}/trash", get(contents::list_trash).delete(contents::empty_trash)),
        ("/api/folders/{id}/shared-docs", get(contents::list_shared)),
        ("/api/folders/{id}/search", get(contents::search)),
        ("/api/folders/{id}/socket", socket(Target::Folder)),
        ("/api/folders/{id}/links", get(links::list).post(folders::make_links).delete(links::end_all)),
        ("/api/folders/{id}/links/new", post(links::add)),
        ("/api/folders/{id}/links/{link}", delete(links::end)),
        ("/api/folders/{id}/people", get(sharing::list).put(sharing::share).delete(sharing::unshare)),
        ("/api/docs/{id}/people", get(sharing::list).put(sharing::share).delete(sharing::unshare)),
        ("/api/me", get(people::profile)),
        ("/api/me/library", get(library::list)),
        ("/api/me/library/{id}", put(library::adopt).delete(library::forget)),
        ("/api/me/withdrawn", post(library::find_withdrawn)),
        ("/api/me/tokens", get(tokens::list).post(tokens::make)),
        ("/api/me/tokens/{id}", delete(tokens::revoke)),
        ("/auth/sign-in", get(session::begin)),
        ("/auth/callback", get(session::finish)),
        ("/auth/sign-out", post(session::end)),
        ("/api/openapi.json", get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI))),
        ("/healthz", get(health)),
        ("/metrics", get(metrics)),
    ]
}

pub fn router(app: Arc<App>) -> Router {
    let base = &app.base_path;
    let routes = api().into_iter().chain(pages::routes());
    let mut router =
        routes.fold(Router::new(), |router, (path, route)| router.route(&format!("{base}{path}"), route));
    if !base.is_empty() {
        let home = Redirect::temporary(&format!("{base}/"));
        router = router.route(base, get(home.clone())).route("/", get(home)).route("/healthz", get(health));
    }
    router = router
        .fallback(async || {
            Failure::new(StatusCode::NOT_FOUND, "no_route", "There is no such route. See api/openapi.json.")
        })
        .method_not_allowed_fallback(async || {
            Failure::new(StatusCode::METHOD_NOT_ALLOWED, "no_route", "This route does not take that method.")
        })
        .layer(CatchPanicLayer::custom(|_| {
            let message = "The server hit a fault of its own. Tell the operator.";
            Failure::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", message).into_response()
        }))
        .layer(axum::middleware::from_fn_with_state(app.clone(), error_page::for_people))
        .layer(axum::middleware::map_response_with_state(app.clone(), count_response));
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        router = router.layer(SetResponseHeaderLayer::if_not_present(name, HeaderValue::from_static(value)));
    }
    router.with_state(app)
}

async fn count_response(State(app): Shared, response: Response) -> Response {
    app.documents.metrics.responses.get_or_create(&[("status", response.status().as_u16())]).inc();
    response
}

async fn health(State(app): Shared) -> Result<&'static str, Failure> {
    app.documents.store.ping().await?;
    // It still takes text and deletions, so a load balancer must not give it up.
    Ok(if app.uploads.disk.is_short() {
        "ok, but the disk is nearly full, so uploads are refused\n"
    } else {
        "ok\n"
    })
}

async fn metrics(State(app): Shared) -> impl IntoResponse {
    let metrics = &app.documents.metrics;
    metrics.connections.set(app.limiter.open_connections() as i64);
    metrics.open_documents.set(app.documents.open_count() as i64);
    let disk = &app.uploads.disk;
    metrics.uploads_stopped.set(disk.is_short().into());
    metrics.upload_room_bytes.set(disk.last_room() as i64);
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], metrics.render())
}

#[cfg(test)]
mod tests {
    /// `tests/server/api.rs` checks the methods of each path against a running server.
    #[test]
    fn the_openapi_file_lists_exactly_the_routed_paths() {
        let file: serde_json::Value = serde_json::from_str(super::OPENAPI).unwrap();
        let described = Vec::from_iter(file["paths"].as_object().unwrap().keys());
        let mut routed: Vec<&str> = super::api().into_iter().map(|(path, _)| path).collect();
        routed.sort_unstable();
        assert_eq!(described, routed);
    }
}
