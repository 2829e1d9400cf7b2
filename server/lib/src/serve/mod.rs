//! `nebulapad serve`: starts the server, runs its periodic work, and stops it gracefully.

mod options;

use std::io::Write;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use futures_util::future::BoxFuture;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use tower_http::add_extension::AddExtension;

use crate::attachment::Uploads;
use crate::cluster::Cluster;
use crate::document::Documents;
use crate::folder::{self, Folders};
use crate::http::{self, App, Client, Guests, Titles};
use crate::keys::{Fingerprint, random_site};
use crate::limits::Limiter;
use crate::sign_in::{Requirement, SignIn};
use crate::store::{Endpoint, Setup, Store, StoreError};
use crate::{health, receipt, retention};
use nebulapad_system::clock::unix_time;
use options::LogFormat;
pub use options::ServeOptions;

/// Room for everybody to reconnect at once after a restart.
const ACCEPT_BACKLOG: u32 = 8192;
const STOP_PATIENCE: Duration = Duration::from_secs(10);
/// No upload or restore that is still running has had a draft of a file for this long.
const DRAFT_LIFETIME: Duration = Duration::from_secs(24 * 3600);

pub async fn run(options: ServeOptions, client: &'static Client) -> anyhow::Result<()> {
    start_logging(&options);
    drop(rlimit::increase_nofile_limit(u64::MAX));
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    // Handled, a file size limit fails the write as a full disk does, and does not kill the server.
    let _file_too_large = signal(SignalKind::from_raw(libc::SIGXFSZ))?;

    // The port comes first, so that a busy one leaves no data folder behind.
    let listener = listen(&options.listen).await.with_context(|| {
        format!("cannot listen on {}; choose another address with --listen", options.listen)
    })?;
    let store = Store::open(&options.location, Setup::Migrate).await?;
    if let Some(unfinished) = store.unfinished().await? {
        tracing::error!("{unfinished}");
    }
    let site = random_site();
    let endpoint = options.location.database_url.as_deref().map(Endpoint::parse).transpose()?;
    let (cluster, exchange) = endpoint.map(|endpoint| Cluster::new(site, endpoint)).unzip();
    let lease = exchange.is_some().then_some(options.pace.lease);
    let documents = Arc::new(Documents::new(site, store, cluster, &options.limits, options.pace));
    documents.quota.measure().await?;
    let is_alone = exchange.is_none();
    let spool_folder = if is_alone { options.location.data } else { std::env::temp_dir() };
    if is_alone {
        // After a failure, as on a full disk, the server must still start. The hourly sweep tries again.
        drop(documents.store.discard_drafts_until(unix_time()).await);
    } else if options.limits.max_storage.is_none() {
        tracing::warn!(
            "if PostgreSQL has a disk of its own, uploads can fill it; set --max-storage to prevent that"
        );
    }
    let app = Arc::new(App {
        client,
        documents: documents.clone(),
        folders: Folders::new(documents.clone()),
        guests: Guests::default(),
        sign_in: SignIn::new(options.sign_in, &options.base_path),
        titles: Titles::default(),
        uploads: Uploads::new(
            documents.store.clone(),
            documents.quota.clone(),
            &options.limits,
            spool_folder,
        ),
        limiter: Limiter::new(options.limits),
        create_token: options.create_token.as_deref().map(Fingerprint::of),
        trusted_proxies: options.trusted_proxy,
        allow_remote_images: options.allow_remote_images,
        base_path: options.base_path,
    });
    if let Some((exchange, lease)) = exchange.zip(lease) {
        documents.store.renew_lease(site, lease).await?;
        let receiver = app.clone();
        tokio::spawn(exchange.run(move |id, from, note| {
            receiver.folders.deliver(id, &note);
            receiver.documents.deliver(id, from, note);
        }));
        repeat(&app, lease / 3, move |app| async move { app.documents.store.renew_lease(site, lease).await });
    }
    start_periodic_work(&app, options.history_retention);
    announce(&app, listener.local_addr()?);

    tokio::select! {
        () = accept(listener, &app) => {}
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
    tracing::info!("stopping");
    documents.stopping.cancel();
    documents.tasks.close();
    let finish = async {
        documents.tasks.wait().await;
        if lease.is_some() {
            drop(documents.store.end_lease(site).await);
        }
    };
    drop(tokio::time::timeout(STOP_PATIENCE, finish).await);
    Ok(())
}

fn start_periodic_work(app: &Arc<App>, history_retention: Option<Duration>) {
    repeat(app, Duration::from_secs(1), |app| async move {
        app.limiter.forget_idle();
        app.documents.poll_store().await
    });
    repeat(app, Duration::from_secs(1), |app| async move { app.documents.quota.measure_if_due().await });
    repeat(app, Duration::from_secs(1), |app| async move { app.uploads.disk.watch().await });
    if let Some(retention) = history_retention {
        repeat(app, (retention / 4).min(Duration::from_secs(3600)), move |app| async move {
            retention::prune_history(&app.documents, retention).await
        });
    }
    repeat(app, Duration::from_secs(3600), |app| async move {
        let ago = |time: Duration| unix_time().saturating_sub(time.as_secs());
        app.documents.store.forget_receipts_until(ago(receipt::LIFETIME)).await?;
        app.documents.store.forget_sessions_until(unix_time()).await?;
        app.documents.store.discard_drafts_until(ago(DRAFT_LIFETIME)).await
    });
    repeat(app, Duration::from_secs(1), |app| async move { app.guests.check(&app).await });
    repeat(app, Duration::from_secs(1), |app| async move { app.folders.poll_store().await });
    repeat(app, Duration::from_secs(1), |app| async move { app.folders.index_edited(|_| true).await });
    repeat(app, Duration::from_secs(60), |app| async move { app.folders.index_forgotten().await });
    repeat(app, Duration::from_secs(3600), |app| async move { app.folders.empty_old_trash().await });
    repeat(app, folder::ANNOUNCE, |app| async move {
        app.folders.announce_visitors();
        Ok(())
    });
}

fn start_logging(options: &ServeOptions) {
    use tracing_subscriber::prelude::*;
    // Only our own events: a library's might quote a request or a row.
    let ours = tracing_subscriber::filter::Targets::new().with_target("nebulapad", options.log_level);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
    let lines = match options.log_format {
        LogFormat::Text => lines.with_target(false).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry().with(lines).with(ours).init();
}

async fn listen(address: &str) -> anyhow::Result<TcpListener> {
    let address = tokio::net::lookup_host(address).await?.next().context("the name has no address")?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket.listen(ACCEPT_BACKLOG)?)
}

fn announce(app: &App, address: SocketAddr) {
    tracing::info!(%address, version = env!("CARGO_PKG_VERSION"), "listening");
    if !address.ip().is_loopback() && app.create_token.is_none() && !app.requires(Requirement::TopLevel) {
        tracing::warn!(
            "anyone who reaches this address can create documents; set --create-token to prevent that"
        );
    }
    let address = health::reachable(address);
    drop(writeln!(std::io::stdout(), "Nebulapad is ready. Open http://{address}{}/", app.base_path));
}

async fn accept(listener: TcpListener, app: &Arc<App>) {
    let router = http::router(app.clone());
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let stopping = app.documents.stopping.clone();
                app.documents.tasks.spawn(serve_connection(stream, peer, router.clone(), stopping));
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(250)).await;
            }
        }
    }
}

async fn serve_connection(stream: TcpStream, peer: SocketAddr, router: Router, stopping: CancellationToken) {
    drop(stream.set_nodelay(true));
    let service = TowerToHyperService::new(AddExtension::new(router, peer));
    // With a timer, hyper ends a connection that sends no request for 30 seconds.
    let mut builder = hyper::server::conn::http1::Builder::new();
    let connection = builder.timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service);
    let mut connection = std::pin::pin!(connection.with_upgrades());
    if stopping.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        drop(connection.await);
    }
}

fn repeat<F>(app: &Arc<App>, period: Duration, work: impl Fn(Arc<App>) -> F + Send + 'static)
where
    F: Future<Output = Result<(), StoreError>> + Send + 'static,
{
    let app = app.clone();
    tokio::spawn(keep_doing(period, Box::new(move || Box::pin(work(app.clone())))));
}

/// Boxed, as tokio's machinery is compiled anew for each type of task.
type Chore = Box<dyn Fn() -> BoxFuture<'static, Result<(), StoreError>> + Send>;

async fn keep_doing(period: Duration, chore: Chore) {
    let mut failing = false;
    loop {
        let outcome = chore().await;
        if let (Err(error), false) = (&outcome, std::mem::replace(&mut failing, outcome.is_err())) {
            tracing::warn!(%error, "the store fails; trying again");
        }
        tokio::time::sleep(period.max(Duration::from_millis(100))).await;
    }
}
