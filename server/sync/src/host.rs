//! What all parts of a running sync share, and the news that reaches it from other threads.

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use nebulapad_workspace::text_file::Encoding;
use treedoc::driver::{NetworkReply, Ticket};

use super::disk::Disk;
use super::displaced::Displaced;
use super::document::Transferred;
use super::editor::{EditorId, Editors, Message};
use super::encoding::Reading;
use super::folder::{ChangeOutcome, News};
use super::net::Server;
use super::report::Report;
use super::rules::Rules;
use super::scan::Attachable;
use super::state::{Settings, State};
use super::watch::Watch;

/// Threads ignore a failure to send this, which only happens once the sync is ending.
pub enum Input {
    FileEvent(Box<notify::Event>),
    Network {
        doc: String,
        ticket: Ticket,
        reply: NetworkReply,
    },
    Transferred {
        doc: String,
        outcome: Transferred,
    },
    Folder(News),
    ChangeOutcome(ChangeOutcome),
    EditorConnected(EditorId, Sender<Message>),
    /// Without a message, the editor has gone.
    Editor(EditorId, Option<Message>),
    Stop,
}

/// Whoever asks whether a time has passed is woken when it has. So an idle sync sleeps.
pub struct Clock {
    pub now: Instant,
    pub alarm: Option<Instant>,
}

impl Clock {
    pub fn has_passed(&mut self, time: Instant) -> bool {
        if time > self.now {
            self.wake_at(time);
        }
        time <= self.now
    }

    pub fn wake_at(&mut self, time: Instant) {
        self.alarm = Some(self.alarm.map_or(time, |alarm| alarm.min(time)));
    }

    pub fn wake_at_once(&mut self) {
        self.wake_at(self.now);
    }
}

/// Something that has failed, and is tried again ever more rarely.
#[derive(Debug, Clone)]
pub struct Backoff {
    pub until: Instant,
    pause: Duration,
}

impl Backoff {
    pub fn after(earlier: Option<&Backoff>, now: Instant) -> Backoff {
        let longer = |earlier: &Backoff| (2 * earlier.pause).min(Duration::from_secs(30));
        let pause = earlier.map_or(Duration::from_millis(500), longer);
        Backoff { until: now + pause, pause }
    }
}

pub struct Host {
    pub clock: Clock,
    pub settings: Settings,
    /// The encoding that `--charset` names, for the files that cannot be read without one.
    pub charset: Option<&'static Encoding>,
    pub state: State,
    /// Otherwise the last commit has failed, and no file is read or written until one works.
    pub can_store: bool,
    /// The sync is about to end, so nothing waits for a pause.
    pub is_finishing: bool,
    /// The sync itself has made a file that is no document yet.
    pub needs_scan: bool,
    pub disk: Disk,
    pub displaced: Displaced,
    pub rules: Rules,
    pub attachable: Attachable,
    pub watch: Watch,
    pub editors: Editors,
    pub report: Report,
    pub server: Arc<Server>,
    pub runtime: tokio::runtime::Handle,
    pub inbox: Sender<Input>,
    /// Why the sync cannot go on.
    pub failure: Option<anyhow::Error>,
}

impl Host {
    /// Runs requests on another thread.
    pub fn send_off(&self, work: impl FnOnce(&Server) -> Input + Send + 'static) {
        let server = self.server.clone();
        let inbox = self.inbox.clone();
        self.runtime.spawn_blocking(move || drop(inbox.send(work(&server))));
    }

    /// Keeps `bytes` beside `file`, under a name with `label` in it, and gives that name.
    pub fn keep_copy(&mut self, file: &str, label: &str, bytes: &[u8]) -> std::io::Result<String> {
        self.needs_scan = true;
        self.clock.wake_at_once();
        self.disk.keep_copy(file, label, bytes)
    }

    /// Tells the user what to check in a `reading` of a file's `bytes`. If it is in doubt, those are kept first.
    pub fn tell_of(&mut self, file: &str, reading: &Reading, bytes: &[u8]) -> std::io::Result<()> {
        if let Some(notice) = &reading.notice {
            self.report.notice(file, notice);
        }
        if let Some(doubt) = &reading.doubt {
            let place = self.disk.trash_text(file, bytes)?;
            let remedy = "If that is wrong, correct it in UTF-8. The file as it was saved is kept in";
            self.report.notice(file, format_args!("{doubt}. {remedy} {place}"));
        }
        Ok(())
    }

    pub fn fail(&mut self, failure: anyhow::Error) {
        self.failure.get_or_insert(failure);
    }
}
