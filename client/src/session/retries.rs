//! When and how to connect again: by itself, and never in a loop.

use gloo_timers::callback::Timeout;

use super::Session;
use super::link::SILENT_SECONDS;
use crate::api::{self, ApiError};
use crate::browser;

const FIRST_PAUSE_MS: u32 = 250;
const LONGEST_PAUSE_MS: u32 = 6000;
/// A proxy may pass sockets and refuse the probe, so one attempt in this many does not heed a refusal.
/// That is rare enough for Firefox to have forgotten the last.
const LENIENT_EVERY: u32 = 32;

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
    /// It keeps trying, but a proxy wants a login first.
    SignIn,
    /// The server lacks the document.
    Recreate,
    NewLink,
    Shorten,
    Token,
    Reload,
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
            _ if self.read(|state| state.link.failures > 0) => self.probe_and_connect(),
            _ => self.open_socket(),
        }
    }

    fn probe_and_connect(&self) {
        let (attempt, lenient) = self.with(|state| {
            state.link.probing = true;
            (state.link.attempt, state.link.failures % LENIENT_EVERY == 3)
        });
        self.spawn(async move |session| {
            let probed = api::probe(session.id(), lenient, SILENT_SECONDS * 1000).await;
            if session.read(|state| state.link.attempt == attempt && !state.closed) {
                session.with(|state| state.link.probing = false);
                match probed {
                    Ok(()) => session.open_socket(),
                    Err(error) => session.back_off_after(error),
                }
            }
        });
    }

    fn back_off_after(&self, ApiError { code, message, retry_after }: ApiError) {
        let remedy = if code == ApiError::SIGN_IN { Remedy::SignIn } else { Remedy::Wait };
        self.back_off((code != ApiError::OFFLINE).then_some(Problem { message, remedy }), retry_after);
    }

    fn register_and_connect(&self) {
        self.update(|state| state.link.registering = true);
        self.spawn(async |session| {
            let registered = session.register().await;
            session.with(|state| state.link.registering = false);
            match registered {
                Ok(()) => session.connect(),
                Err(error) if error.code == "no_token" => {
                    let message = match session.read(|state| state.link.token.is_some()) {
                        true => "That token is not the right one. Ask the server's operator for it.",
                        false => {
                            "This server takes new documents only with its token. Ask its operator for it."
                        }
                    };
                    session.halt(message, Remedy::Token);
                }
                Err(error) => session.back_off_after(error),
            }
        });
    }

    /// Stops trying, until the user has done something about it.
    pub(super) fn halt(&self, message: &str, remedy: Remedy) {
        self.update(|state| {
            state.disconnect();
            state.link.problem = Some(Problem { message: message.into(), remedy });
        });
        self.place_peers();
    }

    /// Whether it has stopped trying.
    pub fn is_halted(&self) -> bool {
        let keeps_trying = |problem: &Problem| matches!(problem.remedy, Remedy::Wait | Remedy::SignIn);
        self.read(|state| !state.link.problem.as_ref().is_none_or(keeps_trying))
    }

    pub(super) fn back_off(&self, problem: Option<Problem>, retry_after: Option<u32>) {
        self.update(|state| {
            state.disconnect();
            state.link.problem = problem;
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
        if self.read(|state| state.link.probing || matches!(state.link.retry, Some((_, false)))) {
            self.connect();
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
