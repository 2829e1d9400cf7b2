//! Open documents. Each is one task, which all else reaches through its [`Document`] handle.

mod archives;
mod audience;
mod conditions;
mod edited;
mod feed;
mod pace;
mod presence;
mod reader;
mod review;
mod task;
mod text_change;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use treedoc::Site;
use treedoc::review::Board;
use treedoc::sync::{Author, Batch, CoreConfig, Ledger, Position, Presence};

use crate::cluster::{Cluster, Note};
use crate::failure::Failure;
use crate::keys::{Claim, Keyring};
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::quota::Quota;
use crate::store::{Record, Store, StoreError};
use crate::websocket::Encoded;
use archives::Archives;
pub use conditions::{Conditions, etag};
use edited::Edited;
pub use pace::Pace;
pub use reader::{News, Reader};
use review::Acted;
pub use review::Acts;
pub use text_change::{Changed, TextChange, first_entries};

const COMMAND_QUEUE: usize = 512;
/// Documents that were opened together, as after a restart, would otherwise flatten together for good.
const BETWEEN_FLATTENS: Duration = Duration::from_millis(5);

type Reply<T> = oneshot::Sender<Result<T, Failure>>;

/// A connection's request for the log from its position on.
pub struct Attach {
    pub participant: u32,
    pub claim: Claim,
    pub author: Author,
    pub position: Option<Position>,
    /// Whether the connection was following the feed, and has only fallen behind.
    pub was_live: bool,
}

pub enum Attached {
    /// The position's epoch has closed. Send the archive from there, and ask again.
    Behind,
    Live(Subscription),
}

pub struct Subscription {
    /// What brings the connection to where `feed` starts.
    pub catch_up: Vec<Bulletin>,
    pub feed: Reader,
    /// Ends the connection: with a reason, or without one if it should simply connect again.
    pub dismissal: oneshot::Receiver<Failure>,
    /// The threads, unless the key only views. They are never behind the feed's flattens.
    pub board: Option<watch::Receiver<Arc<Board>>>,
}

/// Messages that are encoded once, for all connections.
pub struct Bulletin {
    pub messages: Encoded,
    /// Where they leave a reader.
    pub position: Position,
    /// The document's keys, if they may be news.
    pub keyring: Option<Keyring>,
}

enum Command {
    /// The store holds this record, or none: catch up if that is news.
    Observed(Option<Record>),
    Attach(Attach, Reply<Attached>),
    Submit(u32, Batch),
    Present(u32, Presence),
    Read(Reply<Ledger>),
    Change(TextChange, Reply<Changed>),
    Flatten(Reply<Ledger>),
    ReadBoard(Reply<(Ledger, Board)>),
    Act(Box<Acts>, Reply<Acted>),
    Note(Site, Note),
}

#[derive(Clone)]
pub struct Document {
    commands: mpsc::Sender<Command>,
    /// What a connection that is [`Attached::Behind`] needs next.
    pub archives: Arc<Archives>,
}

impl Document {
    async fn send(&self, command: Command) {
        // A task that has ended shows in the reply, or in the end of the feed.
        drop(self.commands.send(command).await);
    }

    async fn ask<T>(&self, command: impl FnOnce(Reply<T>) -> Command) -> Result<T, Failure> {
        let (reply, answer) = oneshot::channel();
        self.send(command(reply)).await;
        answer
            .await
            .unwrap_or_else(|_| Err(Failure::unavailable("The document was closed just now. Try again.")))
    }

    pub async fn attach(&self, attach: Attach) -> Result<Attached, Failure> {
        self.ask(|reply| Command::Attach(attach, reply)).await
    }

    pub async fn submit(&self, participant: u32, batch: Batch) {
        self.send(Command::Submit(participant, batch)).await;
    }

    pub async fn present(&self, participant: u32, presence: Presence) {
        self.send(Command::Present(participant, presence)).await;
    }

    /// All that is durable.
    pub async fn read(&self) -> Result<Ledger, Failure> {
        self.ask(Command::Read).await
    }

    pub async fn change(&self, change: TextChange) -> Result<Changed, Failure> {
        self.ask(|reply| Command::Change(change, reply)).await
    }

    pub async fn flatten(&self) -> Result<Ledger, Failure> {
        self.ask(Command::Flatten).await
    }
}

/// This server as a core site: its open documents, and what their tasks share.
pub struct Documents {
    pub site: Site,
    pub store: Store,
    pub quota: Arc<Quota>,
    pub metrics: Metrics,
    pub stopping: CancellationToken,
    pub tasks: TaskTracker,
    pub edited: Edited,
    cluster: Option<Cluster>,
    config: CoreConfig,
    pace: Pace,
    open: Mutex<HashMap<String, Document>>,
    next_flatten: Mutex<Instant>,
}

impl Documents {
    pub fn new(site: Site, store: Store, cluster: Option<Cluster>, limits: &Limits, pace: Pace) -> Documents {
        let config = CoreConfig {
            max_document_bytes: limits.max_document_size,
            max_backlog_bytes: limits.max_backlog_size,
            flatten_interval: pace.flatten_interval,
            flatten_runs: pace.flatten_runs,
            flatten_quiet: pace.flatten_quiet,
        };
        Documents {
            site,
            quota: Arc::new(Quota::new(store.clone(), limits.max_storage)),
            store,
            metrics: Metrics::new(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            edited: Edited::default(),
            cluster,
            config,
            pace,
            open: Mutex::default(),
            next_flatten: Mutex::new(Instant::now()),
        }
    }

    /// Whether a document may start a flatten that nobody has asked for.
    fn claim_flatten(&self) -> bool {
        let mut next = self.next_flatten.lock();
        let now = Instant::now();
        let free = now >= *next;
        if free {
            *next = now + BETWEEN_FLATTENS;
        }
        free
    }

    pub fn open_count(&self) -> usize {
        self.open.lock().len()
    }

    /// The document's task, which will be at least as far as `record` when it takes the next command.
    pub async fn open(self: &Arc<Documents>, record: Record) -> Document {
        let document = {
            let mut open = self.open.lock();
            match open.get(&record.id) {
                Some(document) if !document.commands.is_closed() => document.clone(),
                _ => {
                    let (commands, queue) = mpsc::channel(COMMAND_QUEUE);
                    self.tasks.spawn(task::run(self.clone(), record.id.clone(), queue));
                    let document = Document { commands, archives: Arc::default() };
                    open.insert(record.id.clone(), document.clone());
                    document
                }
            }
        };
        document.send(Command::Observed(Some(record))).await;
        document
    }

    /// Makes every server notice that a document's keys have changed, or that it is gone.
    pub async fn changed(&self, id: &str) {
        self.tell(id, Note::Changed);
        let document = self.open.lock().get(id).cloned();
        if let Some(document) = document {
            document.send(Command::Observed(None)).await;
            drop(document.read().await);
        }
    }

    pub fn deliver(&self, id: &str, from: Site, note: Note) {
        if let Some(document) = self.open.lock().get(id) {
            drop(document.commands.try_send(Command::Note(from, note)));
        }
    }

    /// Tells the other servers, if there are any, of a document or a folder.
    pub fn tell(&self, id: &str, note: Note) {
        if let Some(cluster) = &self.cluster {
            cluster.tell(id, note);
        }
    }

    /// Finds what other servers and the operator's commands have done to the open documents.
    pub async fn poll_store(&self) -> Result<(), StoreError> {
        self.open.lock().retain(|_, document| !document.commands.is_closed());
        let ids: Vec<String> = self.open.lock().keys().cloned().collect();
        let records = self.store.records(&ids).await?;
        // Alone, a server makes every change to threads itself.
        if self.cluster.is_some() {
            for (id, revision) in self.store.threads_revisions(&ids).await? {
                self.deliver(&id, self.site, Note::Reviewed(revision));
            }
        }
        let mut records: HashMap<_, _> =
            records.into_iter().map(|record| (record.id.clone(), record)).collect();
        for id in ids {
            if let Some(document) = self.open.lock().get(&id) {
                document.archives.forget_stale();
                if let Err(TrySendError::Full(observed)) =
                    document.commands.try_send(Command::Observed(records.remove(&id)))
                {
                    // A flood of operations must not hide that their key was replaced.
                    let document = document.clone();
                    tokio::spawn(async move { document.send(observed).await });
                }
            }
        }
        Ok(())
    }
}
