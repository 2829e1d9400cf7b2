//! A document's WebSocket: it carries a nebula site's operations in, and the log out from its own position.

use std::convert::Infallible;

use axum::http::StatusCode;
use nebulapad_system::random;
use tokio::sync::oneshot::error::TryRecvError;
use treedoc::review;
use treedoc::sync::{
    Author, Capabilities, Frame, Hello, Ignored, PROTOCOL, Position, Role, ToCore, ToNebula, Welcome,
};

use super::App;
use super::access::Access;
use super::caller::Caller;
use super::guests::{Admission, Target};
use super::peer::{self, End, Peer};
use super::reviewing::Reviewing;
use crate::document::{Attach, Attached, Bulletin, Document, News, Subscription};
use crate::failure::Failure;
use crate::keys::{Claim, Grant, new_participant};
use crate::limits::Seat;
use crate::websocket::Encoded;

const CAPABILITIES: Capabilities = Capabilities { ignored: true, review: true };

struct Conversation<'a> {
    app: &'a App,
    peer: &'a mut Peer,
    id: &'a str,
    hello: Hello,
    caller: Caller,
    role: Role,
    claim: Claim,
    /// With one of the document's own keys, what that opens.
    grant: Option<Grant>,
    participant: u32,
    document: Document,
    was_live: bool,
    /// For a site that knows of threads, and whose key may see them.
    reviewing: Option<Box<Reviewing>>,
}

pub async fn converse(
    app: &App,
    id: &str,
    caller: Caller,
    peer: &mut Peer,
    seat: &Seat,
) -> Result<Infallible, End> {
    let ToCore::Hello(mut hello) = ToCore::decode(&peer.greeting(app).await?)? else {
        return Err(Failure::invalid("The first message must be a hello.").into());
    };
    if hello.protocol != PROTOCOL {
        let message = format!("This server speaks version {PROTOCOL} of the protocol.");
        return Err(Failure::new(StatusCode::BAD_REQUEST, "protocol", message).into());
    }
    let arrival = app.guests.arrive();
    let access =
        Box::pin(async { Access::check(app, id, caller.with_key(&hello.key).again(app).await?).await })
            .await?;
    hello.author = Box::pin(author_of(app, &access.caller, hello.author)).await?;
    // A store that takes no writes must still show the text. The next connection tries again.
    if let Err(failure) = Box::pin(access.complete_keys(app)).await {
        tracing::warn!(id, cause = failure.code, "cannot store the document's first comment key");
    }
    let claim = access.claim();
    let grant = access.grant().cloned();
    let Access { record, caller, role, .. } = access;
    // The document's task sees to the keys of its keyring.
    let is_guest = matches!(claim, Claim::Checked(_)) || caller.person.is_some();
    let admission = is_guest.then(|| Admission::new(Target::Document(id.into()), &caller, role));
    let document = Box::pin(app.documents.open(record)).await;
    let participant = new_participant();
    let mut conversation = Conversation {
        app,
        peer,
        id,
        hello,
        caller,
        role,
        claim,
        grant,
        participant,
        document,
        was_live: false,
        reviewing: None,
    };
    let shut_out = async {
        match admission {
            Some(admission) => Box::pin(app.guests.shut_out(app, admission, arrival)).await,
            None => std::future::pending().await,
        }
    };
    tokio::select! {
        biased;
        reason = shut_out => Err(reason.into()),
        end = conversation.run(seat) => end,
    }
}

/// History names whoever is signed in by their author, so nobody else may write under that.
async fn author_of(app: &App, caller: &Caller, stated: Author) -> Result<Author, Failure> {
    if let Some(person) = &caller.person {
        return Ok(person.author);
    }
    let is_taken = app.sign_in.is_some() && app.documents.store.name_of_author(stated).await?.is_some();
    Ok(if is_taken { Author(u32::from_le_bytes(random()).max(1)) } else { stated })
}

async fn next_of(reviewing: &mut Option<Box<Reviewing>>) -> Result<(), Failure> {
    match reviewing {
        Some(reviewing) => reviewing.next().await,
        None => std::future::pending().await,
    }
}

impl Conversation<'_> {
    async fn run(&mut self, seat: &Seat) -> Result<Infallible, End> {
        self.welcome().await?;
        loop {
            let subscription = Box::pin(self.catch_up()).await?;
            self.follow(subscription, seat).await?;
            self.was_live = true;
        }
    }

    async fn welcome(&mut self) -> Result<(), End> {
        // Only one of the document's own keys is told any. The others are empty.
        let grant = self.grant.clone().unwrap_or(Grant { edit_key: None, ..Grant::alone("", self.role) });
        let Grant { role, edit_key, comment_key, view_key } = grant;
        // An owner key can outlast all the lesser ones, and must not be taken for a folder's.
        let edit_key = edit_key.or_else(|| (self.grant.is_some() && role == Role::Owner).then(String::new));
        let comment_key = (role >= Role::Comment).then(|| comment_key.unwrap_or_default());
        let welcome = Welcome {
            role,
            edit_key,
            comment_key: comment_key.filter(|_| self.hello.capabilities.review),
            view_key: view_key.unwrap_or_default(),
            participant: self.participant,
            max_document_bytes: self.app.limiter.limits.max_document_size as u64,
            capabilities: CAPABILITIES,
        };
        self.peer.send(ToNebula::Welcome(welcome).encode()).await
    }

    async fn handle_frame(&mut self, frame: Frame) -> Result<(), End> {
        if let Some(request) = review::Request::decode(&frame) {
            return Ok(self.handle_review(request.map_err(Failure::unreadable)?)?);
        }
        let message = match ToCore::decode(&frame) {
            Ok(message) => message,
            Err(error) => return Box::pin(self.pass_over(Ignored::of(&frame).ok_or(error)?)).await,
        };
        match message {
            ToCore::Ops(batch) => self.document.submit(self.participant, batch).await,
            ToCore::Presence(mut presence) => {
                presence.person.name = self.caller.name(&presence.person.name);
                self.document.present(self.participant, presence).await
            }
            ToCore::Heartbeat => self.peer.answer_ping().await?,
            ToCore::Hello(_) => return Err(Failure::invalid("A connection says hello only once.").into()),
        }
        Ok(())
    }

    fn handle_review(&mut self, request: review::Request) -> Result<(), Failure> {
        let reviewing = self.reviewing.as_mut().ok_or_else(|| Failure::forbidden(Role::Comment))?;
        match request {
            review::Request::Follow(known) => reviewing.follow(known),
            review::Request::Submit(mut submission) => {
                submission.person.name = self.caller.name(&submission.person.name);
                let target = (self.app.documents.clone(), self.document.clone(), self.id.to_owned());
                reviewing.submit(submission, self.claim.clone(), self.hello.author, target)?;
            }
        }
        Ok(())
    }

    /// An unknown message does not cost its sender the connection.
    async fn pass_over(&mut self, ignored: Ignored) -> Result<(), End> {
        if self.hello.capabilities.ignored {
            self.peer.send(ToNebula::Ignored(ignored).encode()).await?;
        }
        Ok(())
    }

    /// Sends closed epochs until the document's task can take over.
    async fn catch_up(&mut self) -> Result<Subscription, End> {
        loop {
            let Hello { author, position, .. } = self.hello;
            let attach = Attach {
                participant: self.participant,
                claim: self.claim.clone(),
                author,
                position,
                was_live: self.was_live,
            };
            if let Attached::Live(subscription) = self.document.attach(attach).await? {
                return Ok(subscription);
            }
            let Position { epoch, .. } = position.unwrap_or_default();
            let (archive, end) =
                self.document.archives.from(&self.app.documents.store, self.id, epoch).await?.unzip();
            // Without a position, the next answer is a snapshot.
            self.hello.position = end;
            self.peer.send_encoded(&archive.unwrap_or_default()).await?;
        }
    }

    async fn forward(&mut self, bulletin: &Bulletin) -> Result<(), End> {
        if let (Some(keyring), Claim::Key(_), Some(held)) = (&bulletin.keyring, &self.claim, &mut self.grant)
        {
            let grant = keyring.grant(&self.hello.key).ok_or_else(Failure::bad_key)?;
            if std::mem::replace(held, grant) != *held {
                Box::pin(self.welcome()).await?;
            }
        }
        self.hello.position = Some(bulletin.position);
        self.peer.send_encoded(&bulletin.messages).await
    }

    /// Returns when this reader has fallen out of the feed, and must catch up from the log.
    async fn follow(&mut self, subscription: Subscription, seat: &Seat) -> Result<(), End> {
        let Subscription { catch_up, mut feed, mut dismissal, board } = subscription;
        if self.reviewing.is_none() && self.hello.capabilities.review {
            self.reviewing = board.map(|board| Box::new(Reviewing::new(self.role, board)));
        }
        for bulletin in catch_up {
            self.forward(&bulletin).await?;
        }
        let mut heartbeat = peer::heartbeats();
        let outlet = self.peer.outlet();
        let reason = loop {
            // The feed goes first, as it may hold an accepted suggestion's edit, or replace this connection's key.
            if let Some(reviewing) = &mut self.reviewing
                && feed.is_current()
                && let Some(frames) = reviewing.take_frames()
            {
                Box::pin(self.peer.send_encoded(&frames)).await?;
            }
            tokio::select! {
                news = feed.next(&outlet) => match news {
                    News::Bulletin(bulletin) => self.forward(&bulletin).await?,
                    News::Unfinished => self.peer.send_encoded(&Encoded::default()).await?,
                    News::Behind(position) => {
                        self.hello.position = position.or(self.hello.position);
                        return match dismissal.try_recv() {
                            Err(TryRecvError::Empty) => Ok(()),
                            dismissed => Err(End(dismissed.ok())),
                        };
                    }
                    News::Closed => break dismissal.try_recv().ok(),
                },
                frame = self.peer.receive(self.app) => {
                    self.app.limiter.admit_message(seat)?;
                    self.handle_frame(frame?).await?;
                }
                outcome = next_of(&mut self.reviewing) => outcome?,
                reason = &mut dismissal => break reason.ok(),
                _ = heartbeat.tick() => self.peer.beat().await?,
            }
        };
        // The last acknowledgements still go out; `forward` stops at a change of this connection's key.
        while let Some(bulletin) = feed.take_queued() {
            Box::pin(self.forward(&bulletin)).await?;
        }
        Err(End(reason))
    }
}
