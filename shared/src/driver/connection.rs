//! When and how to reach the server: again by itself, and never in a loop.

use serde::de::IgnoredAny;

use super::access::Access;
use super::api::{Answer, ApiError, Call, document_path};
use super::io::{Event, Io, NetworkRequest, Ticket};
use super::socket::{SILENT_SECONDS, Socket, Stage};
use super::status::{Problem, Remedy};

const FIRST_PAUSE_MS: u32 = 250;
const LONGEST_PAUSE_MS: u32 = 6000;
const LONGEST_ASKED_PAUSE_SECONDS: u32 = 3600;
/// A text that was too large is offered again once the deleting has stopped for this long.
const AFTER_DELETING_MS: u32 = 1500;
/// A proxy may pass sockets and refuse the probe, so one attempt in this many does not heed a refusal.
/// That is rare enough for Firefox to have forgotten the last.
const LENIENT_EVERY: u32 = 32;
const FIRST_LENIENT: u32 = 3;

#[derive(Debug, Default)]
enum Phase {
    /// Not started, closed, or halted until the user does something.
    #[default]
    Idle,
    Registering(Ticket),
    Probing(Ticket),
    Open(Socket),
    Pausing {
        timer: Ticket,
        /// The server asked for this pause, so it is not cut short.
        asked: bool,
    },
    Shortening(Ticket),
}

/// What the driver must do for the connection to go on.
pub(super) enum Due {
    Connect,
    /// Connect as if the user had asked.
    Retry,
    /// Note that the server has the document, and connect.
    Registered,
}

#[derive(Debug, Default)]
pub(super) struct Connection {
    phase: Phase,
    pub problem: Option<Problem>,
    /// Attempts since everything was last saved.
    failures: u32,
    /// How often in a row catch-up has fallen silent. Each time doubles the patience with the next.
    silent_catch_ups: u32,
    token: Option<String>,
    is_token_typed: bool,
}

impl Connection {
    pub fn new(token: Option<String>) -> Connection {
        Connection { token, ..Connection::default() }
    }

    pub fn use_token(&mut self, token: String) {
        self.token = Some(token);
        self.is_token_typed = true;
    }

    pub fn socket(&mut self) -> Option<&mut Socket> {
        match &mut self.phase {
            Phase::Open(socket) => Some(socket),
            _ => None,
        }
    }

    pub fn has_reached(&self, stage: Stage) -> bool {
        matches!(&self.phase, Phase::Open(socket) if socket.stage >= stage)
    }

    pub fn reach(&mut self, stage: Stage) {
        if let Some(socket) = self.socket() {
            socket.stage = socket.stage.max(stage);
        }
        if stage == Stage::CaughtUp {
            self.silent_catch_ups = 0;
        }
    }

    pub fn has_failed(&self) -> bool {
        self.failures > 0
    }

    pub fn forget_failures(&mut self) {
        self.failures = 0;
    }

    pub fn remedy(&self) -> Option<Remedy> {
        self.problem.as_ref().map(|problem| problem.remedy)
    }

    /// Whether it has stopped trying.
    pub fn is_halted(&self) -> bool {
        !matches!(self.remedy(), None | Some(Remedy::Wait | Remedy::SignIn))
    }

    /// Whether it is in a pause that news of the network should end.
    pub fn can_hurry(&self) -> bool {
        matches!(self.phase, Phase::Probing(_) | Phase::Pausing { asked: false, .. })
    }

    /// Gives up whatever is under way, and starts an attempt.
    pub fn connect(&mut self, access: &Access, io: &mut Io) {
        if matches!(self.phase, Phase::Registering(_)) {
            return;
        }
        self.disconnect(io);
        let (keys, patience_ms) = (access.keys(), SILENT_SECONDS * 1000);
        if access.must_register() {
            let mut call = Call::new("PUT", &keys.id, "", patience_ms);
            call.bearer = Some(self.token.clone().unwrap_or_default());
            call.body = Some(keys.registration());
            self.phase = Phase::Registering(io.ask_network(NetworkRequest::Call(call)));
        } else if self.has_failed() {
            // A socket that fails tells nothing of why, and makes Firefox delay the next by up to a minute.
            // So a plain request goes first, to the one address that every proxy has to pass on.
            // Without a key, it also asks whether the session has ended.
            let route = if access.needs_session() { "/socket?probe=person" } else { "/socket?probe" };
            let call = Call::new("GET", &keys.id, route, patience_ms);
            self.phase = Phase::Probing(io.ask_network(NetworkRequest::Call(call)));
        } else {
            self.open_socket(&keys.id, io);
        }
    }

    fn open_socket(&mut self, id: &str, io: &mut Io) {
        self.phase = Phase::Open(Socket::open(document_path(id, "/socket"), io));
    }

    pub fn disconnect(&mut self, io: &mut Io) {
        if let Phase::Open(socket) = std::mem::take(&mut self.phase) {
            io.network.push_back((socket.ticket, NetworkRequest::Close));
            io.tell(Event::Disconnected);
        }
    }

    /// Stops trying, until the user has done something about it.
    pub fn halt(&mut self, problem: Problem, io: &mut Io) {
        self.disconnect(io);
        self.problem = Some(problem);
    }

    pub fn back_off(&mut self, problem: Option<Problem>, retry_after: Option<u32>, io: &mut Io) {
        self.disconnect(io);
        self.problem = problem;
        let half = (FIRST_PAUSE_MS << self.failures.min(8)).min(LONGEST_PAUSE_MS) / 2;
        // Jitter keeps a restarted server from meeting everybody at the same instant.
        let pause_ms = half + io.random() as u32 % half;
        let asked_ms = retry_after.unwrap_or(0).min(LONGEST_ASKED_PAUSE_SECONDS) * 1000;
        self.failures += 1;
        self.phase =
            Phase::Pausing { timer: io.wake_after(pause_ms + asked_ms), asked: retry_after.is_some() };
    }

    pub fn drop_socket(&mut self, io: &mut Io) {
        if self.socket().is_some() {
            self.back_off(None, None, io);
        }
    }

    pub fn handle_closed(&mut self, io: &mut Io) {
        // A socket that was turned away is no sign that the login has come back.
        let problem = self.problem.take().filter(|problem| problem.remedy == Remedy::SignIn);
        self.back_off(problem, None, io);
    }

    pub fn handle_deletion(&mut self, io: &mut Io) {
        if self.remedy() == Some(Remedy::Shorten) {
            self.disconnect(io);
            self.phase = Phase::Shortening(io.wake_after(AFTER_DELETING_MS));
        }
    }

    pub fn handle_tick(&mut self, io: &mut Io) {
        let patience = SILENT_SECONDS << self.silent_catch_ups.min(3);
        let Some(socket) = self.socket() else { return };
        if socket.falls_silent(patience, io) {
            self.silent_catch_ups += u32::from(socket.stage == Stage::Welcomed);
            self.back_off(None, None, io);
        }
    }

    pub fn handle_timer(&mut self, ticket: Ticket) -> Option<Due> {
        match self.phase {
            Phase::Pausing { timer, .. } if timer == ticket => Some(Due::Connect),
            Phase::Shortening(timer) if timer == ticket => Some(Due::Retry),
            _ => None,
        }
    }

    pub fn handle_answer(
        &mut self,
        ticket: Ticket,
        answer: Option<Answer>,
        id: &str,
        io: &mut Io,
    ) -> Option<Due> {
        match self.phase {
            Phase::Probing(probe) if probe == ticket => {
                match Answer::read_probe(answer, self.failures % LENIENT_EVERY == FIRST_LENIENT) {
                    Ok(()) => self.open_socket(id, io),
                    Err(error) => self.handle_failure(error, io),
                }
            }
            Phase::Registering(registration) if registration == ticket => {
                self.phase = Phase::Idle;
                match Answer::read::<IgnoredAny>(answer) {
                    Ok(_) => return Some(Due::Registered),
                    Err(error) => self.handle_failure(error, io),
                }
            }
            _ => {}
        }
        None
    }

    fn handle_failure(&mut self, ApiError { code, message, retry_after }: ApiError, io: &mut Io) {
        let problem = match code.as_str() {
            ApiError::NO_TOKEN => return self.halt(self.token_problem(), io),
            ApiError::OFFLINE => None,
            ApiError::SIGN_IN => Some(Problem::new(message, Remedy::SignIn)),
            _ => Some(Problem::new(message, Remedy::Wait)),
        };
        self.back_off(problem, retry_after, io);
    }

    fn token_problem(&self) -> Problem {
        let message = match self.is_token_typed {
            true => "That token is not the right one. Ask the server's operator for it.",
            false => "This server takes new documents only with its token. Ask its operator for it.",
        };
        Problem::new(message, Remedy::Token)
    }
}
