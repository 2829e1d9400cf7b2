//! One WebSocket: it carries a nebula site's operations in, and the log out from its own position.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::Response;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{Instant, timeout};
use treedoc::review;
use treedoc::sync::{
    Capabilities, Frame, Hello, Ignored, PROTOCOL, Position, ToCore, ToNebula, Welcome, with_comment_key,
};

use super::access::{Access, DocumentId};
use super::reviewing::Reviewing;
use super::{App, Shared};
use crate::document::{Attach, Attached, Bulletin, Document, Subscription};
use crate::failure::Failure;
use crate::keys::{Fingerprint, Grant, Role, random};
use crate::limits::{Origin, Seat};
use crate::websocket::{self, Encoded, Message, WebSocket};

/// A browser takes ten seconds of silence for a dead link, and at most two of these pass between messages.
const HEARTBEAT: Duration = Duration::from_secs(3);
/// A peer that sends nothing for this long is gone.
const SILENCE: Duration = Duration::from_secs(45);
const GREETING: Duration = Duration::from_secs(20);
const FAREWELL: Duration = Duration::from_secs(3);
const CAPABILITIES: [&str; 2] = [Capabilities::IGNORED, Capabilities::REVIEW];

pub async fn upgrade(
    State(app): Shared,
    DocumentId(id): DocumentId,
    origin: Origin,
    request: Request,
) -> Result<Response, Failure> {
    let message = "This route takes a WebSocket. A proxy must pass on the Upgrade and Connection headers.";
    let refusal = || Failure::new(StatusCode::UPGRADE_REQUIRED, "not_a_socket", message);
    let (response, upgrade) = websocket::handshake(request).ok_or_else(refusal)?;
    app.documents.tasks.clone().spawn(async move {
        if let Some(socket) = Box::pin(WebSocket::accept(upgrade, app.limiter.limits.max_message_size)).await
        {
            run(&app, &id, origin, socket).await;
        }
    });
    Ok(response)
}

/// Why a conversation ends: with a reason for the peer, or without one.
struct End(Option<Failure>);

impl<E: Into<Failure>> From<E> for End {
    fn from(reason: E) -> End {
        End(Some(reason.into()))
    }
}

async fn run(app: &App, id: &str, origin: Origin, socket: WebSocket) {
    let mut client = Client { socket, last_heard: Instant::now(), has_sent: false, pong: None };
    // A browser cannot read an HTTP refusal, so even a limit is told over the socket.
    let End(reason) = match app.limiter.admit_connection(origin) {
        Ok(seat) => {
            let Err(end) = converse(app, id, &mut client, &seat).await;
            end
        }
        Err(failure) => failure.into(),
    };
    let farewell = async {
        if let Some(failure) = reason {
            app.documents.metrics.refusals.get_or_create(&[("reason", failure.code)]).inc();
            tracing::debug!(reason = failure.code, "refused a connection");
            client.send(ToNebula::Refused(failure.into_refusal()).encode()).await?;
        }
        client.send_encoded(&Encoded::close()).await?;
        client.socket.drain().await.map_err(|_| End(None))
    };
    drop(timeout(FAREWELL, Box::pin(farewell)).await);
}

struct Client {
    socket: WebSocket,
    last_heard: Instant,
    has_sent: bool,
    /// The answer that a ping is owed.
    pong: Option<Encoded>,
}

impl Client {
    async fn send(&mut self, frame: Frame) -> Result<(), End> {
        self.send_encoded(&Encoded::new([frame])).await
    }

    async fn send_encoded(&mut self, messages: &Encoded) -> Result<(), End> {
        let began = Instant::now();
        self.socket.send(messages).await.map_err(|_| End(None))?;
        self.has_sent = true;
        // Nothing is read while a slow link takes these, and that is not the peer's silence.
        self.last_heard += began.elapsed();
        Ok(())
    }

    /// Safe to cancel.
    async fn receive(&mut self, app: &App) -> Result<Frame, End> {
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
}

struct Conversation<'a> {
    app: &'a App,
    client: &'a mut Client,
    id: &'a str,
    hello: Hello,
    capabilities: Capabilities,
    grant: Grant,
    participant: u32,
    document: Document,
    was_live: bool,
    /// For a site that knows of threads, and whose key may see them.
    reviewing: Option<Box<Reviewing>>,
}

async fn converse(app: &App, id: &str, client: &mut Client, seat: &Seat) -> Result<Infallible, End> {
    let greeting = app.documents.stopping.run_until_cancelled(timeout(GREETING, client.receive(app)));
    let Some(Ok(received)) = greeting.await else { return Err(End(None)) };
    let greeting = received?;
    let ToCore::Hello(hello) = ToCore::decode(&greeting)? else {
        return Err(Failure::invalid("The first message must be a hello.").into());
    };
    let capabilities = Capabilities::of(&greeting);
    // It would otherwise live as long as the connection.
    drop(greeting);
    if !(1..=PROTOCOL).contains(&hello.protocol) {
        let message = format!("This server speaks the protocol up to version {PROTOCOL}. Reload the page.");
        return Err(Failure::new(StatusCode::BAD_REQUEST, "protocol", message).into());
    }
    let access = Box::pin(Access::check(app, id, &hello.key)).await?;
    if capabilities.has(Capabilities::REVIEW) {
        // A store that takes no writes must still show the text. The next connection tries again.
        drop(Box::pin(access.complete_keys(app)).await);
    }
    let Access { record, grant, .. } = access;
    let document = Box::pin(app.documents.open(record)).await;
    let participant = u32::from_le_bytes(random());
    let mut conversation = Conversation {
        app,
        client,
        id,
        hello,
        capabilities,
        grant,
        participant,
        document,
        was_live: false,
        reviewing: None,
    };
    conversation.welcome().await?;
    loop {
        let subscription = Box::pin(conversation.catch_up()).await?;
        conversation.follow(subscription, seat).await?;
        conversation.was_live = true;
    }
}

async fn next_of(reviewing: &mut Option<Box<Reviewing>>) -> Result<(), Failure> {
    match reviewing {
        Some(reviewing) => reviewing.next().await,
        None => std::future::pending().await,
    }
}

impl Conversation<'_> {
    async fn welcome(&mut self) -> Result<(), End> {
        let Grant { role, edit_key, comment_key, view_key } = self.grant.clone();
        let max_document_bytes = self.app.limiter.limits.max_document_size as u64;
        let (role, participant) = (role.for_text(), self.participant);
        let welcome = Welcome { role, edit_key, view_key, participant, max_document_bytes };
        let mut frame = Capabilities::new(&CAPABILITIES).add_to(ToNebula::Welcome(welcome).encode());
        if let Some(key) = comment_key.filter(|_| self.capabilities.has(Capabilities::REVIEW)) {
            frame = with_comment_key(frame, &key);
        }
        self.client.send(frame).await
    }

    async fn handle_frame(&mut self, frame: Frame) -> Result<(), End> {
        if let Some(request) = review::Request::decode(&frame) {
            // Not `invalid`, at which a site gives up its history.
            let unread = |error| {
                Failure::new(StatusCode::BAD_REQUEST, "protocol", format!("Reload the page: {error}."))
            };
            return Ok(self.handle_review(request.map_err(unread)?)?);
        }
        let message = match ToCore::decode(&frame) {
            Ok(message) => message,
            Err(error) => return Box::pin(self.pass_over(Ignored::of(&frame).ok_or(error)?)).await,
        };
        match message {
            ToCore::Ops(batch) => self.document.submit(self.participant, batch).await,
            ToCore::Presence(presence) => self.document.present(self.participant, presence).await,
            ToCore::Heartbeat => {
                if let Some(pong) = self.client.pong.take() {
                    self.client.send_encoded(&pong).await?;
                }
            }
            _ => return Err(Failure::invalid("A connection says hello only once.").into()),
        }
        Ok(())
    }

    fn handle_review(&mut self, request: review::Request) -> Result<(), Failure> {
        let reviewing = self.reviewing.as_mut().ok_or_else(|| Failure::forbidden(Role::Comment))?;
        match request {
            review::Request::Follow(known) => reviewing.follow(known),
            review::Request::Submit(submission) => {
                let target = (self.app.documents.clone(), self.document.clone(), self.id.to_owned());
                reviewing.submit(submission, &self.hello, target)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// A later version's message must not cost its sender the connection.
    async fn pass_over(&mut self, ignored: Ignored) -> Result<(), End> {
        if self.capabilities.has(Capabilities::IGNORED) {
            self.client.send(ToNebula::Ignored(ignored).encode()).await?;
        }
        Ok(())
    }

    /// Sends closed epochs until the document's task can take over.
    async fn catch_up(&mut self) -> Result<Subscription, End> {
        loop {
            let Hello { ref key, author, position, .. } = self.hello;
            let attach = Attach {
                participant: self.participant,
                key: Fingerprint::of(key),
                author,
                position,
                was_live: self.was_live,
            };
            if let Attached::Live(subscription) = self.document.attach(attach).await? {
                return Ok(subscription);
            }
            let Position { epoch, .. } = position.unwrap_or_default();
            let (archive, end) =
                self.document.archive(&self.app.documents.store, self.id, epoch).await?.unzip();
            // Without a position, the next answer is a snapshot.
            self.hello.position = end;
            self.client.send_encoded(&archive.unwrap_or_default()).await?;
        }
    }

    async fn forward(&mut self, bulletin: &Bulletin) -> Result<(), End> {
        if let Some(keyring) = &bulletin.keyring {
            let grant = keyring.grant(&self.hello.key).ok_or_else(Failure::bad_key)?;
            if std::mem::replace(&mut self.grant, grant) != self.grant {
                Box::pin(self.welcome()).await?;
            }
        }
        self.hello.position = Some(bulletin.position);
        self.client.send_encoded(&bulletin.messages).await
    }

    /// Returns when this reader has fallen out of the feed, and must catch up from the log.
    async fn follow(&mut self, subscription: Subscription, seat: &Seat) -> Result<(), End> {
        let Subscription { catch_up, mut feed, mut dismissal, board } = subscription;
        if self.reviewing.is_none() && self.capabilities.has(Capabilities::REVIEW) {
            self.reviewing = self
                .grant
                .role
                .right()
                .zip(board)
                .map(|(right, board)| Box::new(Reviewing::new(right, board)));
        }
        for bulletin in catch_up {
            self.forward(&bulletin).await?;
        }
        let mut heartbeat = tokio::time::interval_at(Instant::now() + HEARTBEAT, HEARTBEAT);
        heartbeat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let reason = loop {
            // The feed goes first, as it may hold an accepted suggestion's edit, or replace this connection's key.
            if let Some(reviewing) = &mut self.reviewing
                && feed.is_empty()
                && let Some(frames) = reviewing.take_frames()
            {
                Box::pin(self.client.send_encoded(&frames)).await?;
            }
            tokio::select! {
                bulletin = feed.recv() => match bulletin {
                    Ok(bulletin) => self.forward(&bulletin).await?,
                    Err(RecvError::Lagged(_)) => match dismissal.try_recv() {
                        Err(tokio::sync::oneshot::error::TryRecvError::Empty) => return Ok(()),
                        dismissed => return Err(End(dismissed.ok())),
                    },
                    Err(RecvError::Closed) => break dismissal.try_recv().ok(),
                },
                frame = self.client.receive(self.app) => {
                    self.app.limiter.admit_message(seat)?;
                    self.handle_frame(frame?).await?;
                }
                outcome = next_of(&mut self.reviewing) => outcome?,
                reason = &mut dismissal => break reason.ok(),
                _ = heartbeat.tick() => {
                    if self.client.last_heard.elapsed() > SILENCE {
                        return Err(End(None));
                    }
                    if !std::mem::take(&mut self.client.has_sent) {
                        self.client.send(ToNebula::Heartbeat.encode()).await?;
                        self.client.has_sent = false;
                    }
                }
            }
        };
        // The last acknowledgements still go out; `forward` stops at a change of this connection's key.
        while let Ok(bulletin) = feed.try_recv() {
            Box::pin(self.forward(&bulletin)).await?;
        }
        Err(End(reason))
    }
}
