//! The socket to the core, and what arrives over it.

use gloo_events::EventListener;
use gloo_timers::callback::Timeout;
use js_sys::Uint8Array;
use treedoc::sync::{Frame, Refusal, RefusalCode, ToCore, ToNebula};
use wasm_bindgen::JsCast;
use web_sys::{BinaryType, MessageEvent, WebSocket};

use super::sweep::Scope;
use super::{Problem, Remedy, Session, State};
use crate::{browser, editor};

/// Counted in ticks of the timer, so that a page that was busy does not blame the link.
pub(super) const SILENT_SECONDS: u32 = 10;
const HEARTBEAT_MS: u64 = 10_000;
/// After showing others' edits, the page leaves this many times as long to the user's own typing.
const REST_PER_WORK: u64 = 30;
const LONGEST_REST_MS: u64 = 250;

struct Socket {
    inner: WebSocket,
    _listeners: [EventListener; 3],
}

impl Drop for Socket {
    fn drop(&mut self) {
        drop(self.inner.close());
    }
}

#[derive(Default)]
pub(super) struct Link {
    socket: Option<Socket>,
    inbox: Vec<Frame>,
    resting_until: u64,
    taking: Option<Timeout>,
    pub registering: bool,
    pub probing: bool,
    /// Counts the connections that were given up, so that a late probe knows that it is.
    pub attempt: u32,
    /// The next attempt, and whether the server asked for the pause before it.
    pub retry: Option<(Timeout, bool)>,
    /// Attempts since everything was last saved.
    pub failures: u32,
    pub welcomed: bool,
    pub caught_up: bool,
    pub problem: Option<Problem>,
    pub token: Option<String>,
    /// The properties to set again, while a lost document is being put back.
    pub putting_back: Option<Vec<(&'static str, String)>>,
    seconds_unheard: u32,
    /// How often in a row catch-up has fallen silent. Each time doubles the patience with the next.
    silent_catch_ups: u32,
    last_spoke: u64,
}

impl Link {
    fn beat_if_due(&mut self) {
        if browser::now().abs_diff(self.last_spoke) >= HEARTBEAT_MS {
            self.send(ToCore::Heartbeat.encode());
        }
    }

    /// Counts a second, and says whether the socket has been silent for too long.
    fn falls_silent(&mut self) -> bool {
        self.seconds_unheard += 1;
        if !self.welcomed || self.caught_up {
            return self.seconds_unheard > SILENT_SECONDS;
        }
        // On a very slow link even one part of a frame takes that long, and starting again would not help.
        self.beat_if_due();
        let is_silent = self.seconds_unheard > SILENT_SECONDS << self.silent_catch_ups.min(3);
        self.silent_catch_ups += u32::from(is_silent);
        is_silent
    }

    pub fn send(&mut self, frame: Frame) {
        let Some(socket) = &self.socket else { return };
        self.last_spoke = browser::now();
        // A socket that fails to send also closes, and that is handled.
        drop(match frame {
            Frame::Text(text) => socket.inner.send_with_str(&text),
            Frame::Binary(bytes) => socket.inner.send_with_u8_array(&bytes),
        });
    }
}

impl State {
    pub(super) fn transmit(&mut self) {
        while let Some(frame) = self.nebula.poll_transmit() {
            self.link.send(frame);
        }
        if self.nebula.is_saved() {
            self.link.failures = 0;
        }
    }

    pub(super) fn disconnect(&mut self) {
        self.nebula.disconnect();
        self.roster.clear();
        let link = &mut self.link;
        (link.inbox, link.taking) = (Vec::new(), None);
        link.probing = false;
        link.attempt += 1;
        (link.socket, link.retry, link.welcomed, link.caught_up) = (None, None, false, false);
    }
}

impl Session {
    pub(super) fn open_socket(&self) {
        let address = browser::url(&format!("api/docs/{}/socket", self.id())).replacen("http", "ws", 1);
        let Ok(inner) = WebSocket::new(&address) else { return self.back_off(None, None) };
        inner.set_binary_type(BinaryType::Arraybuffer);
        let on = |name: &'static str, handle: fn(&Session, web_sys::Event)| {
            let handler = self.handler(handle);
            EventListener::new(&inner, name, move |event| handler(event.clone()))
        };
        let listeners = [
            on("open", |session, _| {
                session.with(|state| {
                    let hello = state.nebula.connect(state.access.key().unwrap_or_default());
                    state.link.send(hello);
                });
            }),
            on("message", |session, event| session.receive(&event.unchecked_into())),
            on("close", |session, _| session.socket_closed()),
        ];
        self.update(|state| {
            state.link.socket = Some(Socket { inner, _listeners: listeners });
            state.link.seconds_unheard = 0;
        });
    }

    fn receive(&self, event: &MessageEvent) {
        let data = event.data();
        let frame =
            data.as_string().map_or_else(|| Frame::Binary(Uint8Array::new(&data).to_vec()), Frame::Text);
        let take = self.handler(|session, ()| session.take_frames());
        let waits = self.with(|state| {
            let (link, now) = (&mut state.link, browser::now());
            link.seconds_unheard = 0;
            // A hidden tab's timers barely run, so the server's messages prompt our heartbeat.
            link.beat_if_due();
            link.inbox.push(frame);
            let rest = link.resting_until.saturating_sub(now);
            let waits = link.caught_up && (1..=LONGEST_REST_MS).contains(&rest);
            if waits {
                link.taking.get_or_insert_with(|| Timeout::new(rest as u32, move || take(())));
            }
            waits
        });
        if !waits {
            self.take_frames();
        }
    }

    /// Applies the frames that have gathered, as one change in the editor.
    fn take_frames(&self) {
        let began = browser::now();
        let handled = self.update(|state| {
            state.link.taking = None;
            let frames = std::mem::take(&mut state.link.inbox);
            frames
                .into_iter()
                .try_for_each(|frame| state.take_sample_at_flatten(|state| state.nebula.handle_frame(frame)))
        });
        if let Err(error) = handled {
            web_sys::console::warn_1(&format!("Connecting again: {error}").into());
            self.back_off(None, None);
        }
        self.place_peers();
        let ended = browser::now();
        let rest = (REST_PER_WORK * ended.saturating_sub(began).saturating_sub(1)).min(LONGEST_REST_MS);
        self.with(|state| state.link.resting_until = ended + rest);
    }

    fn socket_closed(&self) {
        let socket = || self.read(|state| state.link.socket.as_ref().map(|socket| socket.inner.clone()));
        let closed = socket();
        // The last frames may say why, and what to do instead.
        self.take_frames();
        if socket() == closed {
            // A socket that was turned away is no sign that the login has come back.
            let problem = self.read(|state| state.link.problem.clone());
            self.back_off(problem.filter(|problem| problem.remedy == Remedy::SignIn), None);
        }
    }

    pub(super) fn handle_message(&self, message: ToNebula) {
        match message {
            ToNebula::Welcome(welcome) => {
                self.with(|state| {
                    state.link.welcomed = true;
                    state.roster.own_id = welcome.participant;
                });
                self.accept_welcome(welcome);
            }
            ToNebula::CaughtUp => self.caught_up(),
            ToNebula::Roster(news) => self.with(|state| state.roster.hear(news)),
            ToNebula::Trouble { message } => {
                self.with(|state| {
                    state.link.problem = message.map(|message| Problem { message, remedy: Remedy::Wait })
                });
            }
            ToNebula::Refused(refusal) => self.refused(refusal),
            _ => {}
        }
    }

    fn caught_up(&self) {
        self.with(|state| {
            state.link.caught_up = true;
            state.link.silent_catch_ups = 0;
        });
        self.send_presence_soon();
        editor::check_for_upgrade();
        self.spawn(async |session| session.sweep(Scope::All).await);
        if let Some(properties) = self.with(|state| state.link.putting_back.take()) {
            properties.iter().for_each(|(key, value)| self.set_property(key, value));
            let copy = self.read(|state| state.recovered.last().cloned());
            // If someone else was quicker, the user decides whose text stays.
            if let Some(copy) = copy.filter(|_| self.read(|state| state.nebula.replica().text().is_empty())) {
                self.apply_copy(&copy);
            }
        }
    }

    fn refused(&self, Refusal { code, message, retry_after }: Refusal) {
        match code {
            RefusalCode::BadKey => self.try_next_key(&message),
            RefusalCode::Forbidden => self.halt(&message, Remedy::NewLink),
            RefusalCode::NotFound => self.halt(&message, Remedy::Recreate),
            RefusalCode::TooLarge => self.halt(&message, Remedy::Shorten),
            RefusalCode::Protocol => self.halt(&message, Remedy::Reload),
            _ => self.back_off(Some(Problem { message, remedy: Remedy::Wait }), retry_after),
        }
    }

    pub(super) fn drop_link(&self) {
        if self.read(|state| state.link.socket.is_some()) {
            self.back_off(None, None);
        }
    }

    /// Called every second.
    pub(super) fn watch_link(&self) {
        if self.with(|state| state.link.falls_silent()) {
            self.drop_link();
        }
    }
}
