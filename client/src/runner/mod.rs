//! Runs a [`Driver`] in the browser: it supplies the timers, the network, the store and the other tabs.

mod http;
mod inbox;
mod keystrokes;
mod message;
mod sockets;
mod tabs;

use std::cell::RefCell;
use std::rc::Rc;

use gloo_events::EventListener;
use gloo_timers::future::TimeoutFuture;
use treedoc::driver::{Config, Delivery, Driver, Event, NetworkReply, NetworkRequest, Ticket};
use wasm_bindgen_futures::spawn_local;
use yew::Callback;

use crate::browser::{self, now};
use crate::profile::Profile;
use crate::storage;
pub use http::fetch;
use inbox::Inbox;
use keystrokes::Keystrokes;
use sockets::Sockets;
use tabs::Tabs;

/// Follows every change of the driver, even one without events.
pub struct News {
    pub events: Vec<Event>,
    /// Whether the server's frames have caused it, and so not a call from the editor.
    pub is_from_server: bool,
}

struct Parts {
    driver: RefCell<Driver>,
    sockets: RefCell<Sockets>,
    inbox: RefCell<Inbox>,
    tabs: RefCell<Option<Tabs>>,
    listeners: RefCell<Vec<EventListener>>,
    /// While a keystroke is on its way to the screen, the network and the store wait.
    keystrokes: Keystrokes,
    on_news: RefCell<Callback<News>>,
}

/// Whoever hears the news may call back, so nothing is borrowed while it is told.
#[derive(Clone)]
pub struct Runner(Rc<Parts>);

impl Runner {
    pub fn start(mut config: Config, profile: &Profile) -> Runner {
        config.author = profile.author;
        config.person = Some(profile.person.clone());
        config.max_document_bytes = browser::page_setting("max-document-bytes").parse().unwrap_or(usize::MAX);
        config.token = browser::load_setting("token");
        // Somebody who is not signed in is asked to only where the link has no key.
        let is_signed_in = !browser::signed_in_as().is_empty();
        config.may_be_signed_in = is_signed_in
            || (!browser::page_setting("sign-in").is_empty() && browser::opened_key().is_empty());
        config.prefers_greatest_key |= is_signed_in;
        config.review_secret = Some(crate::review::author_secret(config.id()));
        let driver = Driver::new(config, u64::from_le_bytes(browser::random()), now());
        let runner = Runner(Rc::new(Parts {
            driver: RefCell::new(driver),
            sockets: RefCell::default(),
            inbox: RefCell::default(),
            tabs: RefCell::default(),
            listeners: RefCell::default(),
            keystrokes: Keystrokes::default(),
            on_news: RefCell::default(),
        }));
        runner.listen();
        runner.pump(false);
        runner
    }

    fn listen(&self) {
        let on = |name: &'static str, handle: fn(&mut Driver)| {
            let update = self.handler(move |runner, ()| {
                // A page that is hidden or left may run no further timer.
                runner.0.keystrokes.stop_waiting();
                runner.update(handle);
            });
            EventListener::new(&browser::window(), name, move |_| update.emit(()))
        };
        self.0.listeners.replace(vec![
            on("online", Driver::handle_online),
            on("focus", Driver::handle_online),
            on("offline", Driver::handle_offline),
            on("visibilitychange", |_| ()),
            // The browser may drop a write that begins only at `pagehide`, but not all send the earlier event.
            on("beforeunload", |driver| driver.handle_ending(now())),
            on("pagehide", |driver| driver.handle_ending(now())),
            on(storage::LOST_EVENT, |driver| {
                // A migration keeps what was stored.
                if !storage::is_outdated() {
                    driver.handle_store_cleared();
                }
            }),
        ]);
        let hear = self
            .handler(|runner, broadcast| runner.update(|driver| driver.handle_broadcast(now(), &broadcast)));
        self.0.tabs.replace(Tabs::join(&self.id(), hear));
    }

    pub fn on_news(&self, callback: Callback<News>) {
        self.0.on_news.replace(callback);
    }

    /// Stops all activity, but for the last writes to the store.
    pub fn close(&self) {
        self.0.on_news.take();
        self.0.listeners.take();
        // The last key goes out while there is a socket.
        self.0.keystrokes.stop_waiting();
        self.pump(false);
        self.update(Driver::close);
        self.0.tabs.take();
    }

    pub fn id(&self) -> String {
        self.read(|driver| driver.keys().id.clone())
    }

    pub fn read<T>(&self, look: impl FnOnce(&Driver) -> T) -> T {
        look(&self.0.driver.borrow())
    }

    /// Changes the driver, and then does all that it asks for.
    pub fn update<T>(&self, change: impl FnOnce(&mut Driver) -> T) -> T {
        let outcome = change(&mut self.0.driver.borrow_mut());
        self.pump(false);
        outcome
    }

    /// The user has typed.
    pub fn paint_first(&self) {
        self.0.keystrokes.note(self.handler(|runner, ()| {
            runner.0.keystrokes.stop_waiting();
            runner.pump(false);
            let is_due = runner.0.inbox.borrow().is_due_after_key();
            if is_due {
                runner.take_replies();
            }
        }));
    }

    pub fn is_painting(&self) -> bool {
        self.0.keystrokes.is_painting()
    }

    pub fn until_pause_ms(&self) -> u32 {
        self.0.keystrokes.until_pause_ms()
    }

    fn pump(&self, is_from_server: bool) {
        let events = {
            let driver = &mut *self.0.driver.borrow_mut();
            self.start_timers(driver);
            if !self.is_painting() {
                self.use_network(driver);
                self.tell_tabs(driver);
                self.use_store(driver);
            }
            std::iter::from_fn(|| driver.poll_event()).collect()
        };
        let on_news = self.0.on_news.borrow().clone();
        on_news.emit(News { events, is_from_server });
    }

    /// Each has a timer of its own, as a hidden tab slows down those that follow from one another.
    fn start_timers(&self, driver: &mut Driver) {
        while let Some((ticket, delay_ms)) = driver.poll_timer() {
            let wake =
                self.handler(move |runner, ()| runner.update(|driver| driver.handle_timer(now(), ticket)));
            let timer = TimeoutFuture::new(delay_ms);
            spawn_local(async move {
                timer.await;
                wake.emit(());
            });
        }
    }

    fn use_network(&self, driver: &mut Driver) {
        let mut sockets = self.0.sockets.borrow_mut();
        while let Some((ticket, request)) = driver.poll_network() {
            let on_reply = || self.handler(move |runner, reply| runner.receive(ticket, reply));
            match request {
                NetworkRequest::Open { path } => sockets.open(ticket, &path, on_reply()),
                NetworkRequest::Send(frame) => sockets.send(ticket, frame),
                NetworkRequest::Close => sockets.close(ticket),
                NetworkRequest::Call(call) => {
                    let on_reply = on_reply();
                    spawn_local(async move { on_reply.emit(NetworkReply::Answered(fetch(call).await)) });
                }
            }
        }
    }

    fn tell_tabs(&self, driver: &mut Driver) {
        while let Some(broadcast) = driver.poll_broadcast() {
            if let Some(tabs) = &*self.0.tabs.borrow() {
                tabs.tell(broadcast);
            }
        }
    }

    fn use_store(&self, driver: &mut Driver) {
        while let Some((ticket, request)) = driver.poll_store(now()) {
            // A write keeps the runner alive, so that the next one follows even after `close`.
            let (runner, id) = (self.clone(), driver.keys().id.clone());
            spawn_local(async move {
                let reply = storage::serve(&id, request).await;
                runner.update(|driver| driver.handle_store(now(), ticket, reply));
            });
        }
    }

    fn receive(&self, ticket: Ticket, reply: NetworkReply) {
        let is_live = matches!(self.read(Driver::status).delivery, Delivery::Saved | Delivery::Saving);
        let may_wait = is_live && matches!(reply, NetworkReply::Received(_));
        let was_waiting = self.0.inbox.borrow().has_replies();
        self.0.inbox.borrow_mut().push(ticket, reply);
        if !may_wait {
            self.take_replies();
        } else if !was_waiting {
            self.take_replies_if_rested();
        }
    }

    fn take_replies_if_rested(&self) {
        let ask_again = self.handler(|runner, ()| runner.take_replies_if_rested());
        let waits = self.0.inbox.borrow_mut().postpone(self.until_pause_ms(), ask_again);
        if !waits {
            self.take_replies();
        }
    }

    /// Applies the frames that have gathered, as one change in the editor.
    fn take_replies(&self) {
        let (began, replies) = (now(), self.0.inbox.borrow_mut().take());
        for (ticket, reply) in replies {
            self.0.driver.borrow_mut().handle_network(began, ticket, reply);
        }
        self.pump(true);
        self.0.inbox.borrow_mut().rest_after_work(began);
    }

    /// A callback that does not keep the runner alive.
    fn handler<T: 'static>(&self, handle: impl Fn(&Runner, T) + 'static) -> Callback<T> {
        let weak = Rc::downgrade(&self.0);
        Callback::from(move |argument| {
            if let Some(parts) = weak.upgrade() {
                handle(&Runner(parts), argument);
            }
        })
    }
}
