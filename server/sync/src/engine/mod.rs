//! The loop of a sync. Each turn takes the news, works out what follows, commits that, and only then acts on it.

mod status;

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nebulapad_system::clock::unix_milliseconds;

use super::SyncOptions;
use super::disk::Disk;
use super::documents::Documents;
use super::editor::{self, Editors};
use super::folder::{self, Folder};
use super::host::{Clock, Host, Input};
use super::net::Server;
use super::rules::Rules;
use super::state::{Record, Settings, State};
use super::survey::Survey;
use super::target::{Lock, Target};
use super::watch::Watch;

const NOT_ALL_SAVED: u8 = 3;
/// After a signal, for the last edits to be written and sent.
const LAST_MOMENTS: Duration = Duration::from_secs(2);
const STORE_RETRY: Duration = Duration::from_secs(1);
const MOST_INPUTS_AT_ONCE: usize = 1000;

pub struct Engine {
    target: Target,
    lock: Lock,
    host: Host,
    inbox: Receiver<Input>,
    documents: Documents,
    /// Without one, there is a single document, which is always visited.
    folder: Option<Folder>,
    survey: Survey,
    stored_settings: Option<Settings>,
    /// Why the last commit has failed, and when to try again.
    store_failure: Option<(String, Instant)>,
    is_once: bool,
    /// When to end, however far it has come.
    deadline: Option<Instant>,
    /// On a first run, when progress is next shown.
    next_progress: Option<Instant>,
}

impl Engine {
    pub fn new(
        options: &SyncOptions,
        target: Target,
        lock: Lock,
        state: State,
        settings: Settings,
        runtime: tokio::runtime::Handle,
        (sender, inbox): (Sender<Input>, Receiver<Input>),
    ) -> Result<Engine> {
        let now = Instant::now();
        let mut host = Host {
            clock: Clock { now, alarm: Some(now) },
            server: Arc::new(Server::new(settings.link.clone(), settings.token.clone())),
            settings,
            charset: options.charset,
            can_store: true,
            needs_scan: false,
            is_finishing: options.once,
            disk: Disk::new(&target).with_context(|| format!("cannot use {}", target.home().display()))?,
            displaced: Default::default(),
            rules: Rules::new(&target.root),
            attachable: Default::default(),
            watch: Watch::new(target.root.clone(), (!options.once).then(|| sender.clone())),
            editors: Editors::new(options.for_editors, now),
            report: Default::default(),
            state,
            runtime,
            inbox: sender,
            failure: None,
        };
        for path in host.disk.displaced()? {
            host.displaced.keep(path, None, now);
        }
        if !options.once
            && let Err(error) = editor::listen(&target, host.inbox.clone())
        {
            host.report.say(&format!("Editor plugins cannot connect here: {error}"));
        }
        let mut documents = Documents::default();
        for (id, record) in host.state.records().context("the state in .nebulapad is damaged")? {
            if let Some(notice) = record.format.overrules(host.charset) {
                host.report.notice(&record.file, notice);
            }
            let document = documents.add(&id, record, true, &host);
            document.inspect(&host);
            if options.refill && document.is_absent() {
                document.refill();
            }
        }
        let id = host.settings.link.id.clone();
        match &target.file {
            Some(file) if documents.get(&id).is_none() => {
                documents
                    .add(&id, Record { file: file.clone(), ..Record::default() }, false, &host)
                    .inspect(&host);
            }
            Some(_) => {}
            None => drop(host.runtime.spawn(folder::follow(host.server.clone(), host.inbox.clone()))),
        }
        documents.visit(&id, &mut host);
        Ok(Engine {
            folder: target.file.is_none().then(|| Folder::load(&host.state)).transpose()?,
            stored_settings: host.state.settings()?,
            target,
            lock,
            host,
            inbox,
            documents,
            survey: Survey::new(now),
            store_failure: None,
            is_once: options.once,
            deadline: None,
            next_progress: None,
        })
    }

    pub fn run(mut self, is_first_run: bool) -> Result<ExitCode> {
        let path = self.target.path();
        let link = &self.host.settings.link;
        if is_first_run || !self.is_once {
            let how = if self.host.settings.can_edit { "Syncing" } else { "Keeping a read-only copy in" };
            self.host.report.say(&format!("{how} {}, from {}", path.display(), link.address()));
        }
        self.next_progress = (is_first_run && link.is_folder).then_some(self.host.clock.now);
        loop {
            self.wait();
            if !self.target.is_still_at(&self.lock) {
                bail!(
                    "{} has vanished, so the sync has stopped; nothing was deleted on the server",
                    self.target.home().display()
                );
            }
            self.work_out();
            self.commit();
            self.act();
            let is_idle = self.is_idle();
            self.show_status(is_idle);
            let is_late = self.deadline.is_some_and(|deadline| self.host.clock.has_passed(deadline));
            if self.host.failure.is_some() || is_late || (self.host.is_finishing && is_idle) {
                return self.end();
            }
        }
    }

    fn wait(&mut self) {
        let alarm = self.host.clock.alarm.take();
        let patience = alarm.map_or(Duration::MAX, |alarm| alarm.saturating_duration_since(Instant::now()));
        let first = self.inbox.recv_timeout(patience).ok();
        self.host.clock.now = Instant::now();
        for input in Vec::from_iter(first.into_iter().chain(self.inbox.try_iter().take(MOST_INPUTS_AT_ONCE)))
        {
            self.take(input);
        }
    }

    fn take(&mut self, input: Input) {
        let Engine { host, documents, folder, .. } = self;
        match input {
            Input::FileEvent(event) => host.watch.hear(&event, host.clock.now),
            Input::Network { doc, ticket, reply } => {
                if let Some(visit) = documents.get_mut(&doc).and_then(|document| document.visit.as_mut()) {
                    visit.site.driver.handle_network(unix_milliseconds(), ticket, reply);
                }
            }
            Input::Transferred { doc, outcome } => {
                if let Some(document) = documents.get_mut(&doc) {
                    document.finish_transfer(outcome, host);
                }
            }
            Input::Folder(news) => {
                if let Some(folder) = folder {
                    folder.hear(news, documents, host);
                }
            }
            Input::ChangeOutcome(done) => {
                if let Some(folder) = folder {
                    folder.finish(done, documents, host);
                }
            }
            Input::EditorConnected(id, outgoing) => host.editors.greet(id, outgoing),
            Input::Editor(id, message) => editor::handle(id, message, &self.target, documents, host),
            Input::Stop if self.deadline.is_some() => self.deadline = Some(host.clock.now),
            Input::Stop => self.begin_to_end(),
        }
    }

    fn begin_to_end(&mut self) {
        self.deadline.get_or_insert(self.host.clock.now + LAST_MOMENTS);
        self.host.is_finishing = true;
        editor::dismiss_all(&mut self.documents, &mut self.host);
    }

    fn work_out(&mut self) {
        if self.host.editors.is_time_to_end(&mut self.host.clock) {
            self.begin_to_end();
        }
        let Engine { target, host, documents, folder, survey, .. } = self;
        if host.can_store {
            survey.look(target, documents, folder.as_mut(), host);
            take_late_saves(documents, host);
            if let Some(folder) = folder.as_mut().filter(|_| !survey.is_emptied) {
                folder.tend(documents, host);
            }
        }
        if editor::open_files(documents, host) {
            survey.scan_soon(host.clock.now);
        }
        documents.for_each_visited(|document| document.tend(host));
        match folder {
            Some(folder) => folder.note_progress(documents),
            None => documents.for_each_visited(|document| document.note_progress(None)),
        }
        self.notice_halts();
    }

    fn commit(&mut self) {
        let host = &mut self.host;
        self.documents.store(host);
        if self.stored_settings.as_ref() != Some(&host.settings) {
            let could_edit =
                self.stored_settings.replace(host.settings.clone()).is_none_or(|stored| stored.can_edit);
            if host.settings.can_edit && !could_edit {
                for file in self.documents.all().map(|document| &document.record.file) {
                    if let Err(error) = host.disk.make_writable(file) {
                        host.report.notice(file, format_args!("it stays read-only: {error}"));
                    }
                }
            }
            host.state.put_settings(&host.settings);
        }
        host.disk.flush();
        let is_due = self.store_failure.as_ref().is_none_or(|(_, retry)| host.clock.has_passed(*retry));
        let replies = match is_due.then(|| host.state.commit()) {
            Some(Ok(replies)) => {
                if self.store_failure.take().is_some() {
                    host.clock.wake_at_once();
                }
                replies
            }
            Some(Err(error)) => {
                self.store_failure = Some((error.to_string(), host.clock.now + STORE_RETRY));
                host.clock.wake_at(host.clock.now + STORE_RETRY);
                host.state.serve_reads()
            }
            None => host.state.serve_reads(),
        };
        host.can_store = self.store_failure.is_none();
        for (doc, ticket, reply) in replies {
            if let Some(visit) = self.documents.get_mut(&doc).and_then(|document| document.visit.as_mut()) {
                visit.site.driver.handle_store(unix_milliseconds(), ticket, reply);
                host.clock.wake_at_once();
            }
        }
    }

    fn act(&mut self) {
        let Engine { host, documents, folder, survey, .. } = self;
        documents.for_each_visited(|document| document.act(host));
        host.editors.send_all();
        let Some(folder) = folder.as_mut().filter(|_| host.can_store && !survey.is_emptied) else { return };
        folder.act(documents, !survey.is_busy(), host);
        documents.end_visits(host).iter().for_each(|id| folder.consider(id));
        documents.begin_visits(host);
    }

    fn is_idle(&self) -> bool {
        let has_work = self.survey.is_busy() || self.folder.as_ref().is_some_and(Folder::is_busy);
        let is_woken = self.host.clock.alarm.is_some_and(|alarm| alarm <= self.host.clock.now);
        !(self.host.can_store && (has_work || is_woken)) && !self.documents.is_busy(&self.host)
    }

    fn end(mut self) -> Result<ExitCode> {
        if self.host.failure.is_some() {
            // What was typed through a plugin goes into the files, which is where people will look.
            self.begin_to_end();
            self.documents.for_each_visited(|document| document.tend(&mut self.host));
            self.commit();
            self.documents.for_each_visited(|document| document.act(&mut self.host));
        }
        self.commit();
        if let Some(failure) = self.host.failure.take() {
            return Err(failure);
        }
        let is_saved = self.is_idle() && self.hindrance().is_none() && self.unsaved_files() == 0;
        if !is_saved && !self.is_once {
            self.host.report.say("Stopped. What is not saved yet waits here for the next run.");
        }
        Ok(if is_saved || !self.is_once { ExitCode::SUCCESS } else { ExitCode::from(NOT_ALL_SAVED) })
    }
}

fn take_late_saves(documents: &mut Documents, host: &mut Host) {
    let is_merging = |id: &str| documents.get(id).is_some_and(|document| !document.late_saves.is_empty());
    for (id, save) in host.displaced.look(&mut host.clock, host.is_finishing, is_merging) {
        match documents.get_mut(&id) {
            Some(document) => document.late_saves.push(save),
            None => {
                if let Err(error) = host.disk.trash_text(&format!("{id}.txt"), &save.bytes) {
                    host.displaced.leave(&save.path);
                    let path = save.path.display();
                    host.report.say(&format!(
                        "A save to a deleted file could not go to the trash, and is in {path}: {error}"
                    ));
                }
            }
        }
        documents.ask_for_visit(&id);
    }
}
