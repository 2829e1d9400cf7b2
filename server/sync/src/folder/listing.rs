//! What the server says that the folder holds, and the socket on which it says so.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use nebulapad_system::random;
use nebulapad_workspace::ids::is_well_formed;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::json;
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::{Instant, interval};
use treedoc::driver::NetworkReply;
use treedoc::sync::{Frame, Role};

use crate::host::Input;
use crate::net::{Fault, Server};
use crate::state::Progress;

const HEARTBEAT: Duration = Duration::from_secs(10);
/// The server speaks at least every six seconds, but a long listing can take a while to arrive.
const SILENCE: Duration = Duration::from_secs(15);
const FIRST_PAUSE_MS: u64 = 250;
const LONGEST_PAUSE_MS: u64 = 6000;

#[derive(Debug, Clone, Deserialize)]
pub struct Listed {
    pub id: String,
    pub path: String,
    modified: u64,
    version: u64,
    trashed: Option<u64>,
}

impl Listed {
    pub fn is_trashed(&self) -> bool {
        self.trashed.is_some()
    }

    pub fn progress(&self) -> Progress {
        Progress { version: self.version, modified: Some(self.modified) }
    }
}

#[derive(Deserialize)]
pub struct Update {
    revision: u64,
    pub complete: bool,
    documents: Vec<Listed>,
    subfolders: Vec<String>,
    gone: Vec<String>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Incoming {
    Welcome {
        role: Role,
    },
    Listing(Update),
    Refused {
        code: String,
        message: String,
        retry_after: Option<u64>,
    },
    #[serde(other)]
    Other,
}

pub enum News {
    Connecting,
    Welcome(Role),
    Listing(Update),
    Down(Fault),
}

#[derive(Default)]
pub struct Listing {
    pub revision: u64,
    pub documents: HashMap<String, Listed>,
    pub subfolders: BTreeSet<String>,
}

impl Listing {
    /// Gives the ids of the documents that it has news of.
    pub fn take(&mut self, update: Update) -> Vec<String> {
        if update.complete {
            *self = Listing::default();
        }
        self.revision = update.revision;
        self.subfolders.extend(update.subfolders);
        let mut ids = update.gone;
        ids.iter().for_each(|id| drop(self.documents.remove(id)));
        // An id becomes a part of addresses, and of a file's name.
        for listed in update.documents.into_iter().filter(|listed| is_well_formed(&listed.id)) {
            ids.push(listed.id.clone());
            self.documents.insert(listed.id.clone(), listed);
        }
        ids
    }
}

/// Connects again and again, for as long as the sync runs.
pub async fn follow(server: Arc<Server>, inbox: Sender<Input>) {
    let tell = |news| drop(inbox.send(Input::Folder(news)));
    let mut failures = 0;
    loop {
        tell(News::Connecting);
        let fault = converse(&server, &tell, &mut failures).await;
        // Jitter keeps a restarted server from meeting everybody at the same instant.
        let half = (FIRST_PAUSE_MS << failures.min(8)).min(LONGEST_PAUSE_MS) / 2;
        let pause = Duration::from_millis(half + u64::from_le_bytes(random()) % half)
            + Duration::from_secs(fault.retry_after.unwrap_or(0).min(3600));
        failures += 1;
        tell(News::Down(fault));
        tokio::time::sleep(pause).await;
    }
}

async fn converse(server: &Arc<Server>, tell: &impl Fn(News), failures: &mut u32) -> Fault {
    // This request makes the server bring the versions in its listing up to date.
    let asker = server.clone();
    let asking = tokio::task::spawn_blocking(move || asker.get::<IgnoredAny>(&asker.link.route("/docs")));
    if let Ok(Err(fault)) = asking.await {
        return fault;
    }
    let socket = match server.open(&server.link.route("/socket")).await {
        Ok(socket) => socket,
        Err(fault) => return fault,
    };
    let ((sender, outgoing), (receiver, mut incoming)) = (unbounded_channel(), unbounded_channel());
    let carrier = tokio::spawn(socket.carry(outgoing, move |reply| drop(receiver.send(reply))));
    let say = |message: serde_json::Value| drop(sender.send(Frame::Text(message.to_string())));
    say(json!({ "type": "hello", "key": server.link.key }));
    let mut heartbeats = interval(HEARTBEAT);
    let mut last_heard = Instant::now();
    let mut patience = 4 * SILENCE;
    let fault = loop {
        let reply = tokio::select! {
            reply = incoming.recv() => reply,
            _ = heartbeats.tick() => {
                say(json!({ "type": "heartbeat" }));
                continue;
            }
            () = tokio::time::sleep_until(last_heard + patience) => None,
        };
        last_heard = Instant::now();
        let Some(reply) = reply else { break Fault::unanswered("the connection was lost") };
        let NetworkReply::Received(Frame::Text(text)) = reply else { continue };
        match serde_json::from_str(&text) {
            Ok(Incoming::Welcome { role }) => tell(News::Welcome(role)),
            Ok(Incoming::Listing(update)) => {
                *failures = 0;
                patience = SILENCE;
                tell(News::Listing(update));
            }
            Ok(Incoming::Refused { code, message, retry_after }) => {
                break Fault { code, message, retry_after };
            }
            Ok(Incoming::Other) => {}
            Err(error) => {
                break Fault { code: "protocol".into(), message: error.to_string(), retry_after: None };
            }
        }
    };
    carrier.abort();
    fault
}
