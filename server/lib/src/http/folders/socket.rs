//! The WebSocket on which a page follows a whole folder: what it holds, and who is where.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use nebulapad_workspace::ids::is_well_formed;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use treedoc::sync::{Frame, Role};

use super::FolderAccess;
use super::contents::Listed;
use crate::cluster::Visitor;
use crate::failure::Failure;
use crate::folder::{Catalogue, Folder};
use crate::http::App;
use crate::http::caller::Caller;
use crate::http::guests::{Admission, Target};
use crate::http::peer::{self, End, Peer};
use crate::keys::new_participant;
use crate::limits::Seat;

/// News gathers for this long, so that an import is not told document by document.
const BETWEEN_NEWS: Duration = Duration::from_millis(100);

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Incoming {
    Hello {
        #[serde(default)]
        key: String,
    },
    Presence(Visitor),
    /// A heartbeat, or a message of an unknown type.
    #[serde(other)]
    Other,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Outgoing<'a> {
    Welcome {
        role: Role,
    },
    Listing {
        revision: u64,
        /// Otherwise it has only what has changed since the last one.
        complete: bool,
        name: &'a str,
        documents: Vec<Listed<'a>>,
        subfolders: Vec<&'a str>,
        /// The documents that have gone into the trash, for a key that does not see that.
        gone: Vec<&'a str>,
    },
    Roster {
        people: Vec<Visitor>,
    },
}

impl Outgoing<'_> {
    fn encode(&self) -> Frame {
        Frame::Text(serde_json::to_string(self).expect("messages have only string keys"))
    }
}

fn decode(frame: &Frame) -> Result<Incoming, Failure> {
    let Frame::Text(text) = frame else { return Ok(Incoming::Other) };
    serde_json::from_str(text)
        .map_err(|error| Failure::invalid(format!("The server refused a message: {error}.")))
}

pub async fn converse(
    app: &App,
    id: &str,
    caller: Caller,
    peer: &mut Peer,
    seat: &Seat,
) -> Result<Infallible, End> {
    let Incoming::Hello { key } = decode(&peer.greeting(app).await?)? else {
        return Err(Failure::invalid("The first message must be a hello.").into());
    };
    let arrival = app.guests.arrive();
    let FolderAccess { role, caller, .. } =
        FolderAccess::check(app, id, caller.with_key(&key).again(app).await?).await?;
    let admission = Admission::new(Target::Folder(id.into()), &caller, role);
    let participant = new_participant();
    let mut watcher =
        Watcher { folder: app.folders.open(id), caller, role, participant, told: None, visitors_told: None };
    tokio::select! {
        biased;
        reason = app.guests.shut_out(app, admission, arrival) => Err(reason.into()),
        () = app.documents.stopping.cancelled() => Err(End(None)),
        end = watcher.follow(app, peer, seat) => end,
    }
}

struct Watcher {
    folder: Arc<Folder>,
    caller: Caller,
    role: Role,
    participant: u32,
    /// The catalogue's count of readings and its revision, as of the last listing.
    told: Option<(u64, u64)>,
    visitors_told: Option<u64>,
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.folder.visit(self.participant, None);
    }
}

impl Watcher {
    async fn follow(&mut self, app: &App, peer: &mut Peer, seat: &Seat) -> Result<Infallible, End> {
        let (mut news, mut heartbeat) = (self.folder.watch(), peer::heartbeats());
        drop(self.folder.read().await?);
        peer.send(Outgoing::Welcome { role: self.role }.encode()).await?;
        let mut due = Some(Instant::now());
        loop {
            tokio::select! {
                _ = news.changed(), if due.is_none() => due = Some(Instant::now() + BETWEEN_NEWS),
                () = tokio::time::sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                    due = None;
                    news.mark_unchanged();
                    self.tell_news(peer).await?;
                }
                frame = peer.receive(app) => {
                    app.limiter.admit_message(seat)?;
                    self.handle(decode(&frame?)?)?;
                    peer.answer_ping().await?;
                }
                _ = heartbeat.tick() => peer.beat().await?,
            }
        }
    }

    fn handle(&self, message: Incoming) -> Result<(), Failure> {
        match message {
            Incoming::Hello { .. } => return Err(Failure::invalid("A connection says hello only once.")),
            Incoming::Presence(Visitor { name, hue, doc }) => {
                let visitor = Visitor {
                    name: self.caller.name(&name),
                    hue,
                    doc: doc.filter(|doc| is_well_formed(doc)),
                };
                self.folder.visit(self.participant, Some(visitor));
            }
            Incoming::Other => {}
        }
        Ok(())
    }

    async fn tell_news(&mut self, peer: &mut Peer) -> Result<(), End> {
        let folder = self.folder.clone();
        let listing = self.listing(&*folder.known().await);
        for frame in listing.into_iter().chain(self.roster()) {
            peer.send(frame).await?;
        }
        Ok(())
    }

    fn listing(&mut self, catalogue: &Catalogue) -> Option<Frame> {
        let known = match self.told.replace((catalogue.readings, catalogue.revision)) {
            Some((readings, revision)) if readings == catalogue.readings => revision,
            _ => 0,
        };
        if known == catalogue.revision {
            return None;
        }
        let (mut documents, mut gone) = (Vec::new(), Vec::new());
        for placement in catalogue.placements().filter(|each| each.revision > known) {
            if placement.trashed.is_none() || self.role >= Role::Edit {
                documents.push(Listed::of(placement));
            } else if known > 0 {
                gone.push(placement.doc.as_str());
            }
        }
        let subfolders = catalogue.subfolders.iter().filter(|(_, revision)| **revision > known);
        let subfolders = subfolders.map(|(path, _)| path.as_str()).collect();
        let (revision, name) = (catalogue.revision, &catalogue.name);
        Some(Outgoing::Listing { revision, complete: known == 0, name, documents, subfolders, gone }.encode())
    }

    fn roster(&mut self) -> Option<Frame> {
        let visitors = self.folder.visitors();
        let is_news = self.visitors_told.replace(visitors.edition) != Some(visitors.edition);
        is_news.then(|| Outgoing::Roster { people: visitors.others(self.participant) }.encode())
    }
}
