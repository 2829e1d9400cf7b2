//! The connection to the core: it comes back by itself, and never in a loop.

use gloo_events::EventListener;
use gloo_timers::callback::Timeout;
use js_sys::Uint8Array;
use treedoc::sync::{Frame, Refusal, RefusalCode, ToCore, ToNebula};
use wasm_bindgen::JsCast;
use web_sys::{BinaryType, MessageEvent, WebSocket};

use super::sweep::Scope;
use super::{Session, State};
use crate::api::ApiError;
use crate::{browser, editor};

/// Counted in ticks of the timer, so that a page that was busy does not blame the link.
pub(super) const SILENT_SECONDS: u32 = 10;
const HEARTBEAT_MS: u64 = 10_000;
/// After showing others' edits, the page leaves this many times as long to the user's own typing.
const REST_PER_WORK: u64 = 30;
const LONGEST_REST_MS: u64 = 250;
const FIRST_PAUSE_MS: u32 = 250;
const LONGEST_PAUSE_MS: u32 = 6000;

/// Why edits are not reaching the server, when it is not simply out of reach.
#[derive(Clone, PartialEq)]
pub struct Problem {
    pub message: String,
    pub remedy: Remedy,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Remedy {
    /// The session keeps trying.
    Wait,
    /// The server lacks the document.
    Recreate,
    NewLink,
    Shorten,
    Token,
    Reload,
}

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
    registering: bool,
    /// The next attempt, and whether the server asked for the pause before it.
    retry: Option<(Timeout, bool)>,
    /// Attempts since everything was last saved.
    pub failures: u32,
    pub welcomed: bool,
    pub caught_up: bool,
    pub problem: Option<Problem>,
    pub token: Option<String>,
    /// The properties to set again, while a lost document is being put back.
    putting_back: Option<Vec<(&'static str, String)>>,
    seconds_unheard: u32,
    last_spoke: u64,
}

impl Link {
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
        (link.socket, link.retry, link.welcomed, link.caught_up) = (None, None, false, false);
    }
}

impl Session {
    pub(super) fn connect(&self) {
        let (idle, has_key, unregistered) = self.with(|state| {
            state.disconnect();
            (
                !state.closed && !state.link.registering,
                state.access.key().is_some(),
                state.access.entry.unregistered,
            )
        });
        match () {
            _ if !idle => {}
            _ if !has_key => self
                .halt("This link lacks its key, the part after #. Ask for the whole link.", Remedy::NewLink),
            _ if unregistered => self.register_and_connect(),
            _ => self.open_socket(),
        }
    }

    fn register_and_connect(&self) {
        self.update(|state| state.link.registering = true);
        self.spawn(async |session| {
            let registered = session.register().await;
            session.with(|state| state.link.registering = false);
            match registered {
                Ok(()) => session.connect(),
                Err(error) if error.code == ApiError::OFFLINE => session.back_off(None, None),
                Err(error) if error.code == "no_token" => {
                    let message = match session.read(|state| state.link.token.is_some()) {
                        true => "That token is not the right one. Ask the server's operator for it.",
                        false => {
                            "This server takes new documents only with its token. Ask its operator for it."
                        }
                    };
                    session.halt(message, Remedy::Token);
                }
                Err(error) => session.back_off(Some(error.message), error.retry_after),
            }
        });
    }

    fn open_socket(&self) {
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
            if now.abs_diff(link.last_spoke) >= HEARTBEAT_MS {
                link.send(ToCore::Heartbeat.encode());
            }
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
            self.back_off(None, None);
        }
    }

    pub(super) fn handle_message(&self, message: ToNebula) {
        match message {
            ToNebula::Welcome(welcome) => {
                self.with(|state| {
                    state.link.welcomed = true;
                    state.roster.own_id = welcome.participant;
                });
                if self.accept_welcome(welcome) {
                    self.with(State::disconnect);
                    self.spawn(async |session| session.start().await);
                }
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
        self.with(|state| state.link.caught_up = true);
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
            RefusalCode::BadKey if self.with(|state| state.access.try_next_key()) => self.connect(),
            RefusalCode::BadKey | RefusalCode::Forbidden => self.halt(&message, Remedy::NewLink),
            RefusalCode::NotFound => self.halt(&message, Remedy::Recreate),
            RefusalCode::TooLarge => self.halt(&message, Remedy::Shorten),
            RefusalCode::Protocol => self.halt(&message, Remedy::Reload),
            _ => self.back_off(Some(message), retry_after),
        }
    }

    /// Stops trying, until the user has done something about it.
    fn halt(&self, message: &str, remedy: Remedy) {
        self.update(|state| {
            state.disconnect();
            state.link.problem = Some(Problem { message: message.into(), remedy });
        });
        self.place_peers();
    }

    fn back_off(&self, message: Option<String>, retry_after: Option<u32>) {
        self.update(|state| {
            state.disconnect();
            state.link.problem = message.map(|message| Problem { message, remedy: Remedy::Wait });
            let pause = (FIRST_PAUSE_MS << state.link.failures.min(8)).min(LONGEST_PAUSE_MS);
            // Jitter keeps a restarted server from meeting everybody at the same instant.
            let pause = pause / 2 + u32::from_le_bytes(browser::random()) % (pause / 2);
            state.link.failures += 1;
            let connect = self.handler(|session, ()| session.connect());
            let timeout =
                Timeout::new(pause + retry_after.unwrap_or(0).min(3600) * 1000, move || connect(()));
            state.link.retry = Some((timeout, retry_after.is_some()));
        });
        self.place_peers();
    }

    /// Cuts a pause short, as the network may be back.
    pub(super) fn hurry(&self) {
        if self.read(|state| matches!(state.link.retry, Some((_, false)))) {
            self.connect();
        }
    }

    pub(super) fn drop_link(&self) {
        if self.read(|state| state.link.socket.is_some()) {
            self.back_off(None, None);
        }
    }

    /// Called every second.
    pub(super) fn watch_link(&self) {
        let silent = self.with(|state| {
            state.link.seconds_unheard += 1;
            state.link.seconds_unheard > SILENT_SECONDS
        });
        if silent {
            self.drop_link();
        }
    }

    pub fn retry(&self) {
        self.spawn(async |session| {
            session.learn_keys().await;
            session.with(|state| state.link.problem = None);
            session.connect();
        });
    }

    /// A document that was too large is offered again once the user has stopped deleting.
    pub(super) fn retry_after_deletion(&self) {
        self.with(|state| {
            if state.link.problem.as_ref().is_some_and(|problem| problem.remedy == Remedy::Shorten) {
                let retry = self.handler(|session, ()| session.retry());
                state.link.retry = Some((Timeout::new(1500, move || retry(())), true));
            }
        });
    }

    pub fn use_token(&self, token: String) {
        self.with(|state| state.link.token = Some(token));
        self.retry();
    }

    /// Creates the document again on a server that has lost it, with the same links and this text.
    pub fn put_back(&self) {
        self.with(|state| {
            let held = |key| Some((key, state.nebula.replica().property(key)?.to_owned()));
            state.link.putting_back = Some(["title", "language"].into_iter().filter_map(held).collect());
            state.access.entry.unregistered = true;
        });
        self.retry();
    }
}
