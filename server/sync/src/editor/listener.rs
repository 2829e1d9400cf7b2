//! A sync's end of the socket that editors connect to.

use std::collections::HashMap;
use std::io::{self, BufReader};
use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::line::Lines;
use super::opening::{Opening, begin_opening};
use super::rpc::{Close, Cursor, Edit, Message, Refusal};
use crate::delta::Delta;
use crate::document::Document;
use crate::documents::Documents;
use crate::host::{Clock, Host, Input};
use crate::target::Target;

pub type EditorId = u64;

/// Our own addition to the protocol, by which one sync asks another to end.
const GIVE_WAY: &str = "nebulapad/giveWay";
/// For the editor that has started this sync to connect.
const ARRIVING: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Editors {
    /// Dropping one ends its connection.
    connected: HashMap<EditorId, Sender<Message>>,
    /// These wait for the commit, so that an answer means that the edit is stored. `None` hangs up.
    outbox: Vec<(EditorId, Option<Message>)>,
    pub(super) openings: Vec<Opening>,
    /// For a sync that runs only for editors, the time from which it needs one.
    needed_from: Option<Instant>,
    is_giving_way: bool,
    is_closed: bool,
}

impl Editors {
    pub fn new(is_for_editors: bool, now: Instant) -> Editors {
        Editors { needed_from: is_for_editors.then_some(now + ARRIVING), ..Editors::default() }
    }

    pub fn greet(&mut self, editor: EditorId, outgoing: Sender<Message>) {
        if !self.is_closed {
            self.connected.insert(editor, outgoing);
            self.needed_from = self.needed_from.map(|_| Instant::now());
        }
    }

    pub fn is_time_to_end(&self, clock: &mut Clock) -> bool {
        self.is_giving_way
            || self.needed_from.is_some_and(|from| self.connected.is_empty() && clock.has_passed(from))
    }

    pub fn tell(&mut self, editor: EditorId, message: Message) {
        self.outbox.push((editor, Some(message)));
    }

    pub(super) fn answer(&mut self, editor: EditorId, request: Option<Value>, outcome: Result<(), Refusal>) {
        self.outbox.extend(Message::answer(request, outcome).map(|message| (editor, Some(message))));
    }

    /// Its relay connects again, and opens its files anew.
    pub fn hang_up(&mut self, editor: EditorId) {
        self.outbox.push((editor, None));
        self.openings.retain(|opening| opening.editor != editor);
    }

    pub fn send_all(&mut self) {
        for (editor, message) in self.outbox.drain(..) {
            let sent = message
                .zip(self.connected.get(&editor))
                .map(|(message, outgoing)| outgoing.send(message).is_ok());
            if sent != Some(true) {
                self.connected.remove(&editor);
            }
        }
    }
}

/// The caller holds the target's lock. Only its owner can reach the socket, as it is in a private directory.
pub fn listen(target: &Target, inbox: Sender<Input>) -> io::Result<()> {
    let listener = target.with_socket(|path| {
        drop(std::fs::remove_file(path));
        UnixListener::bind(path)
    })?;
    thread::spawn(move || {
        for (editor, stream) in (0..).zip(listener.incoming().map_while(Result::ok)) {
            let (Ok(mut writer), inbox) = (stream.try_clone(), inbox.clone()) else { continue };
            let (outgoing, messages) = mpsc::channel::<Message>();
            drop(inbox.send(Input::EditorConnected(editor, outgoing)));
            thread::spawn(move || {
                drop(messages.iter().try_for_each(|message| message.write(&mut writer)));
                drop(writer.shutdown(Shutdown::Both));
            });
            thread::spawn(move || {
                let mut reader = BufReader::new(stream);
                while let Ok(Some(Ok(message))) = Message::read(&mut reader) {
                    drop(inbox.send(Input::Editor(editor, Some(message))));
                }
                drop(inbox.send(Input::Editor(editor, None)));
            });
        }
    });
    Ok(())
}

/// Says whether the sync that runs there will end.
pub fn ask_to_give_way(target: &Target) -> bool {
    let ask = || {
        let mut stream = target.with_socket(|path| UnixStream::connect(path))?;
        stream.set_read_timeout(Some(Duration::from_secs(2)))?;
        Message::request(0, GIVE_WAY, ()).write(&mut stream)?;
        Message::read(&mut BufReader::new(stream))
    };
    match ask() {
        Ok(Some(Ok(answer))) => answer.error.is_none(),
        // One that is ending hangs up at once.
        Ok(_) => true,
        Err(error) => matches!(error.kind(), io::ErrorKind::BrokenPipe | io::ErrorKind::ConnectionReset),
    }
}

fn close(editor: EditorId, uri: Option<&str>, documents: &mut Documents, host: &mut Host) {
    let is_meant =
        |opening: &Opening| opening.editor == editor && uri.is_none_or(|uri| opening.open.uri == uri);
    host.editors.openings.retain(|opening| !is_meant(opening));
    documents.for_each_visited(|document| {
        document.visit.iter_mut().for_each(|visit| visit.buffers.close(editor, uri))
    });
}

pub fn dismiss_all(documents: &mut Documents, host: &mut Host) {
    if std::mem::replace(&mut host.editors.is_closed, true) {
        return;
    }
    for editor in Vec::from_iter(host.editors.connected.keys().copied()) {
        close(editor, None, documents, host);
        host.editors.hang_up(editor);
    }
}

pub fn handle(
    editor: EditorId,
    message: Option<Message>,
    target: &Target,
    documents: &mut Documents,
    host: &mut Host,
) {
    let Some(message) = message else {
        host.editors.hang_up(editor);
        host.clock.wake_at_once();
        return close(editor, None, documents, host);
    };
    let outcome = match message.method.as_deref().unwrap_or_default() {
        "open" => match message
            .parameters()
            .and_then(|open| begin_opening(editor, &message, open, target, documents, host))
        {
            Ok(()) => return,
            refused => refused,
        },
        "close" => message.parameters().map(|Close { uri }| close(editor, Some(&uri), documents, host)),
        "edit" => message.parameters().and_then(|edit| take_edit(editor, &edit, documents, host)),
        "cursor" => message.parameters().and_then(|cursor| take_cursor(editor, &cursor, documents)),
        GIVE_WAY if host.editors.needed_from.is_some() => {
            host.editors.is_giving_way = true;
            Ok(())
        }
        other => Err(Refusal::no_method(other)),
    };
    host.editors.answer(editor, message.id, outcome);
}

fn holder<'a>(
    editor: EditorId,
    uri: &str,
    documents: &'a mut Documents,
) -> Result<&'a mut Document, Refusal> {
    let mut found = None;
    documents.for_each_visited(|document| {
        if document.visit.as_mut().is_some_and(|visit| visit.buffers.line(editor, uri).is_some()) {
            found = Some(document.id.clone());
        }
    });
    found.and_then(|id| documents.get_mut(&id)).ok_or_else(|| Refusal::not_open(uri))
}

fn take_edit(
    editor: EditorId,
    edit: &Edit,
    documents: &mut Documents,
    host: &mut Host,
) -> Result<(), Refusal> {
    let Document { visit: Some(visit), record, .. } = holder(editor, &edit.uri, documents)? else {
        return Ok(());
    };
    visit.hear(host);
    visit.buffers.align(&visit.site.text());
    let line = visit.buffers.line(editor, &edit.uri).ok_or_else(|| Refusal::not_open(&edit.uri))?;
    let mut typed = Delta::default();
    for edit in line.receive(edit.revision, &edit.delta)?.edits() {
        typed.push(edit.range.clone(), &edit.text.replace('\r', "\n"));
    }
    let made = visit.edit(&typed, record, host.clock.now);
    made.map_err(|error| Refusal::new(format!("The edit is taken back: {error}.")))?;
    record.typed = visit.buffers.last_typed();
    Ok(())
}

fn take_cursor(editor: EditorId, cursor: &Cursor, documents: &mut Documents) -> Result<(), Refusal> {
    let Some(visit) = &mut holder(editor, &cursor.uri, documents)?.visit else { return Ok(()) };
    let lines = Lines::of(&visit.site.text());
    visit
        .buffers
        .carets
        .move_own(cursor.ranges.first().map(|span| (lines.offset(span.start), lines.offset(span.end))));
    Ok(())
}
