//! `nebulapad editor`. To a plugin it is the daemon, and to a sync it is an editor.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use serde::Serialize;
use serde_json::Value;

use super::line::{Line, changes_of, delta_of, without_crlf};
use super::rpc::{Change, Close, Cursor, Edit, Message, Open, Refusal, path_of};
use super::unconfirmed::Unconfirmed;
use super::upstream::Upstream;
use crate::disk::keep_plain_copy;
use crate::target::Target;

const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(25);

enum News {
    FromPlugin(Message),
    /// With the reason, unless the plugin has simply gone.
    PluginEnded(Option<io::Error>),
    /// Without a message, the connection has ended.
    FromSync(Target, Option<Message>),
}

enum Stage {
    Unopened,
    Opening,
    /// How many edits have gone to the sync, and how many of its own were taken.
    Open {
        sent: u64,
        taken: u64,
    },
}

struct Buffer {
    target: Target,
    line: Line,
    stage: Stage,
    unconfirmed: Unconfirmed,
    /// A sync has had it open.
    was_open: bool,
    /// The plugin's request to open it.
    request: Option<Value>,
    /// The plugin has closed it, but its last edits are still on their way.
    is_closing: bool,
}

/// A request to a sync, which answers them for each buffer in order.
struct Asked {
    id: u64,
    uri: String,
    /// How many of the buffer's edits its answer confirms.
    count: usize,
    /// The plugin's request that waits for it.
    request: Option<Value>,
}

struct Relay {
    news: Sender<News>,
    buffers: HashMap<String, Buffer>,
    upstreams: HashMap<Target, Upstream>,
    asked: VecDeque<Asked>,
    next_id: u64,
}

fn tell_plugin(message: impl IntoIterator<Item = Message>) {
    // A plugin that has gone shows at the end of its input.
    drop(message.into_iter().try_for_each(|message| message.write(&mut io::stdout().lock())));
}

pub fn serve_editor() -> Result<()> {
    let (news, inbox) = mpsc::channel();
    let from_plugin = news.clone();
    thread::spawn(move || {
        let reason = loop {
            match Message::read(&mut io::stdin().lock()) {
                Ok(Some(Ok(message))) => drop(from_plugin.send(News::FromPlugin(message))),
                Ok(Some(Err(answer))) => tell_plugin([*answer]),
                end => break end.err(),
            }
        };
        drop(from_plugin.send(News::PluginEnded(reason)));
    });
    let (buffers, upstreams, asked) = Default::default();
    let mut relay = Relay { news, buffers, upstreams, asked, next_id: 0 };
    let mut end: Option<Option<io::Error>> = None;
    while end.is_none() || !relay.buffers.is_empty() {
        let is_connected = relay.upstreams.values().all(Upstream::is_connected);
        match inbox.recv_timeout(if is_connected { Duration::MAX } else { BETWEEN_ATTEMPTS }) {
            Ok(News::FromPlugin(message)) => relay.hear_plugin(message),
            Ok(News::FromSync(_, Some(message))) => relay.hear_sync(message)?,
            Ok(News::FromSync(target, None)) => relay.note_loss(&target),
            Ok(News::PluginEnded(reason)) => {
                relay.buffers.values_mut().for_each(|buffer| buffer.is_closing = true);
                end = Some(reason);
            }
            Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => {}
        }
        relay.go_on()?;
    }
    end.flatten().map_or(Ok(()), |reason| Err(reason.into()))
}

impl Relay {
    fn ask(&mut self, uri: &str, method: &str, params: impl Serialize, count: usize, request: Option<Value>) {
        self.next_id += 1;
        self.asked.push_back(Asked { id: self.next_id, uri: uri.into(), count, request });
        self.send(uri, &Message::request(self.next_id, method, params));
    }

    fn send(&mut self, uri: &str, message: &Message) {
        if let Some(upstream) =
            self.buffers.get(uri).and_then(|buffer| self.upstreams.get_mut(&buffer.target))
        {
            upstream.send(message);
        }
    }

    fn buffer(&mut self, uri: &str) -> Result<&mut Buffer, Refusal> {
        self.buffers.get_mut(uri).filter(|buffer| !buffer.is_closing).ok_or_else(|| Refusal::not_open(uri))
    }

    fn hear_plugin(&mut self, message: Message) {
        let Some(method) = message.method.as_deref() else { return };
        let mut request = message.id.clone();
        let outcome = match method {
            "initialize" => Ok(()),
            "open" => message.parameters().and_then(|open| self.open(open, &mut request)),
            "edit" => message.parameters().and_then(|edit| self.edit(&edit, &mut request)),
            "close" => message
                .parameters()
                .map(|Close { uri }| drop(self.buffer(&uri).map(|buffer| buffer.is_closing = true))),
            "cursor" => message.parameters().and_then(|cursor: Cursor| {
                self.buffer(&cursor.uri)?;
                self.send(&cursor.uri.clone(), &Message::notification("cursor", cursor));
                Ok(())
            }),
            other => Err(Refusal::no_method(other)),
        };
        tell_plugin(Message::answer(request, outcome));
    }

    /// It takes the `request`, as the sync will answer that.
    fn open(&mut self, Open { uri, content, .. }: Open, request: &mut Option<Value>) -> Result<(), Refusal> {
        let target = Target::around(&path_of(&uri)?);
        let target = target
            .ok_or_else(|| Refusal::new("This file is not synced. Start with: nebulapad sync LINK PATH"))?;
        // The sync has what was sent, and answers in order. What could not be sent must not go with the old buffer.
        if let Some(former) =
            self.buffers.get(&uri).filter(|former| !matches!(former.stage, Stage::Open { .. }))
        {
            keep_unconfirmed(former);
        }
        let superseded =
            self.asked.iter_mut().filter(|asked| asked.uri == uri).map(|asked| asked.request.take());
        tell_plugin(superseded.filter_map(|request| Message::answer(request, Ok(()))));
        self.asked.retain(|asked| asked.uri != uri);
        self.upstreams.entry(target.clone()).or_insert_with(|| Upstream::new(target.clone()));
        let line = Line::new(uri.clone(), without_crlf(&content));
        let request = request.take();
        let unconfirmed = Unconfirmed::new(line.text().into());
        self.buffers.insert(
            uri,
            Buffer {
                target,
                line,
                stage: Stage::Unopened,
                unconfirmed,
                was_open: false,
                request,
                is_closing: false,
            },
        );
        Ok(())
    }

    fn edit(&mut self, edit: &Edit, request: &mut Option<Value>) -> Result<(), Refusal> {
        let buffer = self.buffer(&edit.uri)?;
        let before = buffer.line.text().to_owned();
        let typed = buffer.line.receive(edit.revision, &edit.delta)?;
        tell_plugin(buffer.line.take_unsent());
        if !typed.is_empty() {
            let changes = changes_of(&typed, &before);
            let count = buffer.unconfirmed.count() + 1;
            buffer.unconfirmed.push(typed);
            self.pass_on(&edit.uri, changes, count, request);
        }
        Ok(())
    }

    /// Unless the sync has the buffer open, the edit waits until it has.
    fn pass_on(&mut self, uri: &str, delta: Vec<Change>, count: usize, request: &mut Option<Value>) {
        if let Some(Buffer { stage: Stage::Open { sent, taken }, .. }) = self.buffers.get_mut(uri) {
            *sent += 1;
            let edit = Edit { uri: uri.into(), revision: *taken, delta };
            self.ask(uri, "edit", edit, count, request.take());
        }
    }

    fn hear_sync(&mut self, message: Message) -> Result<()> {
        match message.method.as_deref() {
            Some("edit") => self.take_edit(&message),
            Some(_) => {
                let is_wanted = message.params["uri"].as_str().is_some_and(|uri| self.buffer(uri).is_ok());
                tell_plugin(is_wanted.then_some(message));
            }
            None => return self.take_answer(message),
        }
        Ok(())
    }

    fn take_edit(&mut self, message: &Message) {
        let Ok(Edit { uri, revision, delta }) = message.parameters() else { return };
        let Some(buffer) = self.buffers.get_mut(&uri) else { return };
        if let Stage::Open { sent, taken } = &mut buffer.stage
            && *sent == revision
            && let Ok(delta) = delta_of(&delta, buffer.line.text())
        {
            *taken += 1;
            buffer.line.send(delta);
            buffer.unconfirmed.confirm_all(buffer.line.text());
            tell_plugin(buffer.line.take_unsent().into_iter().filter(|_| !buffer.is_closing));
        }
    }

    fn take_answer(&mut self, answer: Message) -> Result<()> {
        let index = self.asked.iter().position(|asked| answer.id == Some(asked.id.into()));
        let Some(Asked { uri, count, request, .. }) = index.and_then(|index| self.asked.remove(index)) else {
            return Ok(());
        };
        let outcome = answer.error.map_or(Ok(()), Err);
        tell_plugin(Message::answer(request, outcome.clone()));
        let Some(buffer) = self.buffers.get_mut(&uri) else { return Ok(()) };
        let is_opening = matches!(buffer.stage, Stage::Opening);
        if let (true, Err(refusal)) = (is_opening, outcome) {
            return self.give_up(|buffer| buffer.line.uri == uri, &refusal.message);
        }
        buffer.unconfirmed.confirm(count);
        if is_opening {
            buffer.stage = Stage::Open { sent: 0, taken: 0 };
            buffer.was_open = true;
            tell_plugin(Message::answer(buffer.request.take(), Ok(())));
            let since =
                Vec::from_iter(buffer.unconfirmed.replay().map(|(text, edit)| changes_of(edit, &text)));
            for (count, changes) in (count + 1..).zip(since) {
                self.pass_on(&uri, changes, count, &mut None);
            }
        }
        Ok(())
    }

    fn note_loss(&mut self, target: &Target) {
        self.upstreams.get_mut(target).into_iter().for_each(Upstream::note_loss);
        for (uri, buffer) in self.buffers.iter_mut().filter(|(_, buffer)| buffer.target == *target) {
            buffer.stage = Stage::Unopened;
            let unanswered = self.asked.iter_mut().filter(|asked| asked.uri == *uri);
            tell_plugin(unanswered.filter_map(|asked| Message::answer(asked.request.take(), Ok(()))));
            self.asked.retain(|asked| asked.uri != *uri);
        }
    }

    /// Refuses the buffers that never opened. A plugin that had one open can only be told by our end.
    fn give_up(&mut self, is_meant: impl Fn(&Buffer) -> bool, reason: &str) -> Result<()> {
        let was_in_use = |buffer: &Buffer| is_meant(buffer) && buffer.was_open;
        if self.buffers.values().any(was_in_use) {
            self.buffers.values().for_each(keep_unconfirmed);
            bail!("{reason}");
        }
        for (_, buffer) in self.buffers.extract_if(|_, buffer| is_meant(buffer)) {
            tell_plugin(Message::answer(buffer.request, Err(Refusal::new(reason))));
        }
        Ok(())
    }

    /// Closes, connects and opens what is due.
    fn go_on(&mut self) -> Result<()> {
        let is_done =
            |buffer: &Buffer| buffer.is_closing && buffer.unconfirmed.is_empty() && buffer.request.is_none();
        for uri in Vec::from_iter(
            self.buffers.iter().filter(|(_, buffer)| is_done(buffer)).map(|(uri, _)| uri.clone()),
        ) {
            self.send(&uri, &Message::notification("close", Close { uri: uri.clone() }));
            self.buffers.remove(&uri);
        }
        self.upstreams.retain(|target, upstream| {
            upstream.is_connected() || self.buffers.values().any(|buffer| buffer.target == *target)
        });
        let mut failures = Vec::new();
        for (target, upstream) in self.upstreams.iter_mut().filter(|(_, upstream)| !upstream.is_connected()) {
            let news = self.news.clone();
            let from = target.clone();
            let connected =
                upstream.connect(move |message| drop(news.send(News::FromSync(from.clone(), message))));
            failures.extend(connected.err().map(|reason| (target.clone(), reason)));
        }
        for (target, reason) in failures {
            self.upstreams.remove(&target);
            self.give_up(|buffer| buffer.target == target, &reason)?;
        }
        for uri in Vec::from_iter(self.buffers.keys().cloned()) {
            let Some(buffer) =
                self.buffers.get_mut(&uri).filter(|buffer| matches!(buffer.stage, Stage::Unopened))
            else {
                continue;
            };
            if self.upstreams.get(&buffer.target).is_some_and(Upstream::is_connected) {
                let unconfirmed = buffer.unconfirmed.clone();
                let count = buffer.unconfirmed.count();
                // Until it has been open, edits are only what a plugin sends without waiting for the answer.
                let (content, unconfirmed, count) = match buffer.was_open {
                    true => (buffer.line.text().into(), Some(unconfirmed), count),
                    false => (unconfirmed.into_base(), None, 0),
                };
                buffer.stage = Stage::Opening;
                self.ask(&uri, "open", Open { uri: uri.clone(), content, unconfirmed }, count, None);
            }
        }
        Ok(())
    }
}

/// Neovim does not write a buffer that its plugin looks after.
fn keep_unconfirmed(buffer: &Buffer) {
    let Some(path) = path_of(&buffer.line.uri).ok().filter(|_| !buffer.unconfirmed.is_empty()) else {
        return;
    };
    match keep_plain_copy(&path, buffer.line.text().as_bytes()) {
        Ok(copy) => {
            eprintln!("nebulapad: the last keystrokes have reached no sync, and are in {}", copy.display())
        }
        Err(error) => {
            eprintln!("nebulapad: the last keystrokes in {} are not saved: {error}", path.display())
        }
    }
}
