//! A driver with its timers and sockets: the same nebula site as a browser's tab.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use nebulapad_system::clock::unix_milliseconds;
use nebulapad_system::random;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use treedoc::driver::{Config, Driver, NetworkReply, NetworkRequest, Ticket};
use treedoc::sync::{Frame, Person, Role};

use crate::host::{Clock, Host, Input};
use crate::state::Settings;

pub struct Site {
    pub driver: Driver,
    timers: BTreeSet<(Instant, Ticket)>,
    /// Dropping one closes its socket.
    sockets: BTreeMap<Ticket, UnboundedSender<Frame>>,
}

/// In one of the page's twelve colours.
pub fn person(settings: &Settings) -> Person {
    Person { name: settings.name.clone(), hue: (settings.author.0 % 12 * 30) as u16 }
}

impl Site {
    /// With `is_awaited`, the document starts empty, and its edits wait until it has been created.
    pub fn new(id: &str, is_awaited: bool, settings: &Settings) -> Site {
        let link = &settings.link;
        let role = if settings.can_edit { Role::Edit } else { Role::View };
        let mut config = match link.is_folder {
            true => Config::link(id, "").through_folder(&link.id, &link.key, role, is_awaited),
            false => Config::link(id, &link.key),
        };
        config.author = settings.author;
        config.person = Some(person(settings));
        config.may_be_signed_in = settings.token.is_some();
        let driver = Driver::new(config, u64::from_le_bytes(random()), unix_milliseconds());
        Site { driver, timers: BTreeSet::new(), sockets: BTreeMap::new() }
    }

    pub fn text(&self) -> String {
        self.driver.nebula().replica().text().to_string()
    }

    pub fn run_timers(&mut self, clock: &mut Clock) {
        loop {
            while let Some((ticket, delay_ms)) = self.driver.poll_timer() {
                self.timers.insert((clock.now + Duration::from_millis(delay_ms.into()), ticket));
            }
            match self.timers.first() {
                Some(&(due, ticket)) if clock.has_passed(due) => {
                    self.timers.pop_first();
                    self.driver.handle_timer(unix_milliseconds(), ticket);
                }
                _ => return,
            }
        }
    }

    pub fn ask_store(&mut self, doc: &str, host: &mut Host) {
        while let Some((ticket, request)) = self.driver.poll_store(unix_milliseconds()) {
            host.state.ask(doc, ticket, request);
        }
        // No other driver shares the store.
        while self.driver.poll_broadcast().is_some() {}
    }

    pub fn use_network(&mut self, doc: &str, host: &Host) {
        self.sockets.retain(|_, socket| !socket.is_closed());
        while let Some((ticket, request)) = self.driver.poll_network() {
            let doc = doc.to_owned();
            match request {
                NetworkRequest::Open { path } => {
                    drop(self.sockets.insert(ticket, open(doc, ticket, path, host)))
                }
                NetworkRequest::Send(frame) => {
                    drop(self.sockets.get(&ticket).map(|socket| socket.send(frame)))
                }
                NetworkRequest::Close => drop(self.sockets.remove(&ticket)),
                NetworkRequest::Call(call) => host.send_off(move |server| Input::Network {
                    doc,
                    ticket,
                    reply: NetworkReply::Answered(server.call(&call)),
                }),
            }
        }
    }
}

fn open(doc: String, ticket: Ticket, path: String, host: &Host) -> UnboundedSender<Frame> {
    let (server, inbox, (sender, outgoing)) = (host.server.clone(), host.inbox.clone(), unbounded_channel());
    let tell = move |reply| drop(inbox.send(Input::Network { doc: doc.clone(), ticket, reply }));
    host.runtime.spawn(async move {
        if let Ok(socket) = server.open(&path).await {
            tell(NetworkReply::Opened);
            socket.carry(outgoing, &tell).await;
        }
        tell(NetworkReply::Closed);
    });
    sender
}
