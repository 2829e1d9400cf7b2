//! The other end of a WebSocket, to a document or to a folder: its admission, heartbeats and farewell.

use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::Response;
use tokio::time::{Instant, Interval, MissedTickBehavior, timeout};
use treedoc::sync::{Frame, ToCore, ToNebula};

use super::access::PathId;
use super::caller::Caller;
use super::guests::Target;
use super::{App, Shared, folders, socket};
use crate::failure::Failure;
use crate::limits::Origin;
use crate::websocket::{self, Encoded, Message, Outlet, WebSocket};

/// A browser takes ten seconds of silence for a dead link, and at most two of these pass between messages.
const HEARTBEAT: Duration = Duration::from_secs(3);
/// A peer that sends nothing for this long is gone.
const SILENCE: Duration = Duration::from_secs(45);
const GREETING: Duration = Duration::from_secs(20);
const FAREWELL: Duration = Duration::from_secs(3);

/// `target` says whose id the path has.
pub async fn upgrade(
    target: fn(String) -> Target,
    State(app): Shared,
    PathId(id): PathId,
    caller: Caller,
    origin: Origin,
    request: Request,
) -> Result<Response, Failure> {
    // A page that has no key asks this way whether it is still signed in.
    if request.uri().query() == Some("probe=person") {
        caller.signed_in(&app)?;
    }
    let message = "This route takes a WebSocket. A proxy must pass on the Upgrade and Connection headers.";
    let refusal = || Failure::new(StatusCode::UPGRADE_REQUIRED, "not_a_socket", message);
    let (response, upgrade) = websocket::handshake(request).ok_or_else(refusal)?;
    app.documents.tasks.clone().spawn(async move {
        if let Some(socket) = Box::pin(WebSocket::accept(upgrade, app.limiter.limits.max_message_size)).await
        {
            run(&app, &target(id), caller, origin, socket).await;
        }
    });
    Ok(response)
}

/// Why a conversation ends: with a reason for the peer, or without one.
pub struct End(pub Option<Failure>);

impl<E: Into<Failure>> From<E> for End {
    fn from(reason: E) -> End {
        End(Some(reason.into()))
    }
}

async fn run(app: &App, target: &Target, caller: Caller, origin: Origin, socket: WebSocket) {
    let mut peer = Peer { socket, last_heard: Instant::now(), pong: None };
    // A browser cannot read an HTTP refusal, so even a limit is told over the socket.
    let End(reason) = match app.limiter.admit_connection(origin) {
        Ok(seat) => {
            let Err(end) = match target {
                Target::Document(id) => socket::converse(app, id, caller, &mut peer, &seat).await,
                Target::Folder(id) => {
                    Box::pin(folders::socket::converse(app, id, caller, &mut peer, &seat)).await
                }
            };
            end
        }
        Err(failure) => failure.into(),
    };
    let farewell = async {
        if let Some(failure) = reason {
            app.documents.metrics.refusals.get_or_create(&[("reason", failure.code)]).inc();
            tracing::debug!(reason = failure.code, "refused a connection");
            peer.send(ToNebula::Refused(failure.into_refusal()).encode()).await?;
        }
        peer.send_encoded(&Encoded::close()).await?;
        peer.socket.drain().await.map_err(|_| End(None))
    };
    drop(timeout(FAREWELL, Box::pin(farewell)).await);
}

pub struct Peer {
    socket: WebSocket,
    last_heard: Instant,
    /// The answer that a ping is owed.
    pong: Option<Encoded>,
}

impl Peer {
    pub fn outlet(&self) -> Outlet {
        self.socket.outlet.clone()
    }

    pub async fn send(&mut self, frame: Frame) -> Result<(), End> {
        self.send_encoded(&Encoded::new([frame])).await
    }

    pub async fn send_encoded(&mut self, messages: &Encoded) -> Result<(), End> {
        let began = Instant::now();
        self.socket.outlet.send(messages).await.map_err(|_| End(None))?;
        // Nothing is read while a slow link takes these, and that is not the peer's silence.
        self.last_heard += began.elapsed();
        Ok(())
    }

    /// Safe to cancel.
    pub async fn receive(&mut self, app: &App) -> Result<Frame, End> {
        let frame = match self.socket.receive().await.ok_or(End(None))? {
            Ok(Message::Text(text)) => Frame::Text(text.as_str().to_owned()),
            Ok(Message::Binary(bytes)) => Frame::Binary(bytes.into()),
            Ok(Message::Ping(ping)) => {
                self.pong = Some(Encoded::pong(&ping));
                ToCore::Heartbeat.encode()
            }
            Ok(Message::Pong(_)) => ToCore::Heartbeat.encode(),
            Err(websocket::Error::Capacity(_)) => {
                let limit = app.limiter.limits.max_message_size;
                return Err(Failure::limit(limit, "bytes in a message", "--max-message-size", 60).into());
            }
            Err(websocket::Error::Utf8(_)) => {
                return Err(Failure::invalid("A text message is not UTF-8.").into());
            }
            Ok(_) | Err(_) => return Err(End(None)),
        };
        self.last_heard = Instant::now();
        Ok(frame)
    }

    /// The first message.
    pub async fn greeting(&mut self, app: &App) -> Result<Frame, End> {
        match app.documents.stopping.run_until_cancelled(timeout(GREETING, self.receive(app))).await {
            Some(Ok(received)) => received,
            _ => Err(End(None)),
        }
    }

    pub async fn answer_ping(&mut self) -> Result<(), End> {
        match self.pong.take() {
            Some(pong) => self.send_encoded(&pong).await,
            None => Ok(()),
        }
    }

    /// Call this at each of the [`heartbeats`].
    pub async fn beat(&mut self) -> Result<(), End> {
        if self.last_heard.elapsed() > SILENCE {
            return Err(End(None));
        }
        if !self.socket.outlet.take_has_sent() {
            self.send(ToNebula::Heartbeat.encode()).await?;
            // A heartbeat does not put off the next one.
            self.socket.outlet.take_has_sent();
        }
        Ok(())
    }
}

pub fn heartbeats() -> Interval {
    let mut heartbeats = tokio::time::interval_at(Instant::now() + HEARTBEAT, HEARTBEAT);
    heartbeats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    heartbeats
}
