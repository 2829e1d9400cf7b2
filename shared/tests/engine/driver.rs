//! The driver's rules, one at a time, with a clock that only the test moves.

mod keys;

use treedoc::diff::Replacement;
use treedoc::driver::*;
use treedoc::sync::{Author, Capabilities, Frame, Person, RefusalCode, Role, ToCore, ToNebula, Welcome};
use treedoc::{Epoch, Error};

use crate::setup::refusal;
use crate::support::{Server, catch_up};

/// A driver whose store answers at once, and whose network the test plays.
struct Rig {
    driver: Driver,
    store: MemoryStore,
    now: u64,
    timers: Vec<(u64, Ticket)>,
    requests: Vec<(Ticket, NetworkRequest)>,
}

fn keys() -> Keys {
    Keys::generate(std::array::from_fn(|index| index as u8))
}

fn welcome_with(role: Role, capabilities: Capabilities) -> Frame {
    let Keys { edit_key, comment_key, view_key, .. } = keys();
    let welcome = Welcome {
        role,
        edit_key,
        comment_key,
        view_key: view_key.unwrap(),
        participant: 1,
        max_document_bytes: 40,
        capabilities,
    };
    ToNebula::Welcome(welcome).encode()
}

fn welcome(role: Role) -> Frame {
    welcome_with(role, Capabilities { ignored: true, review: true })
}

impl Rig {
    fn new(key: &str, store: MemoryStore) -> Rig {
        Rig::with(Config::link(&keys().id, key), store)
    }

    fn with(mut config: Config, store: MemoryStore) -> Rig {
        config.author = Author(1);
        config.person = Some(Person { name: "A".into(), hue: 1 });
        let driver = Driver::new(config, fastrand::u64(..), 0);
        let mut rig = Rig { driver, store, now: 0, timers: Vec::new(), requests: Vec::new() };
        rig.pump();
        rig
    }

    /// Caught up with `server`, on the socket that it gives.
    fn connected(server: &Server) -> (Rig, Ticket) {
        let mut rig = Rig::new(keys().link_key(), MemoryStore::default());
        let socket = rig.join(server);
        (rig, socket)
    }

    fn pump(&mut self) {
        while let Some((ticket, request)) = self.driver.poll_store(self.now) {
            self.driver.handle_store(self.now, ticket, self.store.handle(request));
        }
        while let Some((ticket, delay_ms)) = self.driver.poll_timer() {
            self.timers.push((self.now + u64::from(delay_ms), ticket));
        }
        self.requests.extend(std::iter::from_fn(|| self.driver.poll_network()));
    }

    fn pass(&mut self, milliseconds: u64) {
        let end = self.now + milliseconds;
        self.pump();
        while let Some(&(due, ticket)) = self.timers.iter().min().filter(|(due, _)| *due <= end) {
            self.timers.retain(|(_, other)| *other != ticket);
            self.now = due;
            self.driver.handle_timer(due, ticket);
            self.pump();
        }
        self.now = end;
    }

    fn reply(&mut self, ticket: Ticket, reply: NetworkReply) {
        self.driver.handle_network(self.now, ticket, reply);
        self.pump();
    }

    /// The attempt to reach the server that has been made since the last look, if any.
    fn attempt(&mut self) -> Option<(Ticket, NetworkRequest)> {
        self.pump();
        let is_attempt = |request: &NetworkRequest| {
            matches!(request, NetworkRequest::Open { .. } | NetworkRequest::Call(_))
        };
        self.requests.drain(..).rfind(|(_, request)| is_attempt(request))
    }

    /// Lets the attempt through, and gives the socket and its hello.
    fn open(&mut self) -> (Ticket, Frame) {
        let (ticket, request) = self.attempt().expect("an attempt");
        if matches!(request, NetworkRequest::Call(_)) {
            self.reply(ticket, NetworkReply::Answered(Some(Answer::new(426, String::new()))));
            return self.open();
        }
        self.reply(ticket, NetworkReply::Opened);
        (ticket, self.sent().remove(0))
    }

    fn sent(&mut self) -> Vec<Frame> {
        self.pump();
        let frame = |(_, request)| if let NetworkRequest::Send(frame) = request { Some(frame) } else { None };
        self.requests.drain(..).filter_map(frame).collect()
    }

    fn join(&mut self, server: &Server) -> Ticket {
        let (socket, _) = self.open();
        let frames = catch_up(&server.core, &server.log, self.driver.nebula().position(), Epoch(0));
        for frame in [welcome(Role::Edit)].into_iter().chain(frames) {
            self.reply(socket, NetworkReply::Received(frame));
        }
        socket
    }

    fn refuse(&mut self, socket: Ticket, code: RefusalCode, retry_after: Option<u32>) {
        self.reply(socket, NetworkReply::Received(refusal(code, retry_after)));
    }

    fn edit(&mut self, changes: &[(usize, usize, &str)]) -> Result<(), Error> {
        let changes =
            Vec::from_iter(changes.iter().map(|&(from, to, text)| Replacement { range: from..to, text }));
        let outcome = self.driver.edit(self.now, &changes);
        self.pump();
        outcome
    }

    fn text(&self) -> String {
        crate::support::text(self.driver.nebula())
    }

    fn strands(&mut self) -> Vec<Strand> {
        match self.store.handle(StoreRequest::Survey) {
            Ok(StoreReply::Inventory(inventory)) => inventory.strands,
            other => panic!("{other:?}"),
        }
    }

    fn remedy(&self) -> Option<Remedy> {
        self.driver.status().problem.map(|problem| problem.remedy)
    }
}

fn key_in(hello: &Frame) -> String {
    let Ok(ToCore::Hello(hello)) = ToCore::decode(hello) else { panic!("a hello") };
    hello.key
}

#[test]
fn it_asks_for_threads_only_if_it_keeps_them() {
    for secret in [None, Some("secret")] {
        let mut config = Config::link(&keys().id, "key");
        config.review_secret = secret.map(String::from);
        let (_, hello) = Rig::with(config, MemoryStore::default()).open();
        let Ok(ToCore::Hello(hello)) = ToCore::decode(&hello) else { panic!("a hello") };
        assert_eq!(hello.capabilities.review, secret.is_some());
    }
}

#[test]
fn it_stops_at_a_server_of_another_version_and_the_next_driver_delivers_its_edits() {
    let unknown_role =
        r#"{"type":"welcome","role":"auditor","view_key":"","participant":1,"max_document_bytes":9}"#;
    let mut config = Config::link(&keys().id, keys().link_key());
    config.review_secret = Some("secret".into());
    for (answer, is_connected) in [
        (refusal(RefusalCode::Protocol, None), true),
        (refusal(RefusalCode::Protocol, None), false),
        (Frame::Text(unknown_role.into()), true),
        (Frame::Text(unknown_role.into()), false),
        (welcome_with(Role::Edit, Capabilities::default()), false),
    ] {
        let mut server = Server::new();
        let mut rig = Rig::with(config.clone(), MemoryStore::default());
        let mut socket = rig.join(&server);
        rig.edit(&[(0, 0, "waiting")]).unwrap();
        if !is_connected {
            rig.reply(socket, NetworkReply::Closed);
            rig.pass(1000);
            socket = rig.open().0;
        }
        rig.reply(socket, NetworkReply::Received(answer));
        rig.pass(60_000);
        assert_eq!((rig.attempt(), rig.remedy()), (None, Some(Remedy::Upgrade)));

        server.flatten();
        let mut next = Rig::new(keys().link_key(), rig.store);
        next.join(&server);
        server.submit(Author(1), &next.sent()[0]).unwrap();
        server.commit();
        assert_eq!(server.text(), "waiting");
        assert!(next.driver.copies().is_empty());
    }
}

#[test]
fn unknown_messages_keep_the_connection_alive() {
    for unknown in [Frame::Text(r#"{"type":"later"}"#.into()), Frame::Binary(vec![100, 0, 0, 0])] {
        let (mut rig, socket) = Rig::connected(&Server::new());
        // Ten seconds of silence would end the connection.
        for _ in 0..12 {
            rig.reply(socket, NetworkReply::Received(unknown.clone()));
            rig.pass(2000);
        }
        assert_eq!((rig.attempt(), rig.driver.status().delivery), (None, Delivery::Saved));
    }
}

#[test]
fn pauses_double_up_to_six_seconds_and_no_socket_is_tried_while_the_server_is_away() {
    let (mut rig, socket) = Rig::connected(&Server::new());
    rig.reply(socket, NetworkReply::Closed);
    for longest in [250, 500, 1000, 2000, 4000, 6000, 6000, 6000] {
        rig.pass(longest / 2 - 1);
        assert_eq!(rig.attempt(), None);
        let (ticket, request) = (0..=longest / 2)
            .find_map(|_| {
                rig.pass(1);
                rig.attempt()
            })
            .expect("an attempt");
        assert!(matches!(request, NetworkRequest::Call(_)));
        rig.reply(ticket, NetworkReply::Answered(None));
        assert_eq!(rig.driver.status().delivery, Delivery::Offline);
    }
    rig.driver.handle_online();
    assert!(rig.attempt().is_some());
}

#[test]
fn a_pause_that_the_server_asks_for_is_not_cut_short() {
    let (mut rig, socket) = Rig::connected(&Server::new());
    rig.refuse(socket, RefusalCode::Limit, Some(30));
    rig.pass(30_000);
    rig.driver.handle_online();
    assert_eq!((rig.attempt(), rig.remedy()), (None, Some(Remedy::Wait)));
    rig.pass(250);
    assert!(rig.attempt().is_some());
}

#[test]
fn a_silent_socket_is_given_up_and_a_quiet_one_gets_heartbeats() {
    let (mut rig, socket) = Rig::connected(&Server::new());
    for _ in 0..10 {
        rig.pass(3000);
        rig.reply(socket, NetworkReply::Received(ToNebula::Heartbeat.encode()));
    }
    assert_eq!(rig.sent(), [ToCore::Heartbeat.encode(), ToCore::Heartbeat.encode()]);
    rig.pass(10_000);
    assert_eq!(rig.driver.status().delivery, Delivery::Saved);
    rig.pass(1000);
    assert_eq!(rig.driver.status().delivery, Delivery::Offline);
    assert!(rig.requests.contains(&(socket, NetworkRequest::Close)));
}

#[test]
fn a_hundred_reloads_without_an_edit_leave_the_store_as_it_is() {
    let mut server = Server::new();
    let (mut rig, _) = Rig::connected(&server);
    rig.edit(&[(0, 0, "edit")]).unwrap();
    server.submit(Author(1), &rig.sent()[0]).unwrap();
    server.commit();
    let reloaded = |store| {
        let mut rig = Rig::new(keys().link_key(), store);
        rig.join(&server);
        rig.pass(5000);
        rig.store
    };
    let before = reloaded(rig.store);
    let after = (0..100).fold(before.clone(), |store, _| reloaded(store));
    assert_eq!(after, before);
}

#[test]
fn an_edit_is_made_whole_or_not_at_all_and_is_shared_as_one_record() {
    let (mut rig, _) = Rig::connected(&Server::new());
    while rig.driver.poll_broadcast().is_some() {}
    rig.edit(&[(0, 0, "one two three")]).unwrap();
    rig.edit(&[(0, 3, "1"), (4, 4, "é"), (4, 7, "😀"), (13, 13, "!")]).unwrap();
    assert_eq!(std::iter::from_fn(|| rig.driver.poll_broadcast()).count(), 2);
    assert_eq!(Person::of(Author(1), rig.driver.nebula().replica()).unwrap().name, "A");

    assert_eq!(rig.edit(&[(0, 1, ""), (99, 99, "x")]), Err(Error::OutOfRange));
    assert_eq!(rig.edit(&[(2, 4, ""), (3, 5, "")]), Err(Error::OutOfRange));
    assert!(matches!(rig.edit(&[(0, 1, ""), (2, 2, "\r")]), Err(Error::Malformed(_))));
    assert_eq!(rig.edit(&[(0, 1, ""), (2, 2, &"x".repeat(16))]), Err(Error::TooLarge { limit: 40 }));
    assert_eq!(rig.text(), "1 é😀 three!");
    rig.edit(&[(0, 11, &"x".repeat(29))]).unwrap();
}

#[test]
fn a_write_that_is_not_answered_is_not_called_kept() {
    let (mut rig, _) = Rig::connected(&Server::new());
    rig.driver.edit(0, &[Replacement { range: 0..0, text: "x" }]).unwrap();
    let (ticket, _) = rig.driver.poll_store(0).unwrap();
    assert_eq!((rig.driver.status().keeping, rig.driver.would_lose_text()), (Keeping::Writing, true));
    rig.pass(4000);
    assert_eq!(rig.driver.status().keeping, Keeping::Stalled);
    rig.driver.handle_store(rig.now, ticket, Err(StoreError::Failed));
    rig.pass(2999);
    assert_eq!((rig.driver.status().keeping, rig.driver.would_lose_text()), (Keeping::Failing, true));
    rig.pass(1);
    assert_eq!((rig.driver.status().keeping, rig.driver.would_lose_text()), (Keeping::Kept, false));
    assert_eq!(Rig::new("", rig.store).text(), "x");
}

#[test]
fn a_tab_that_loses_a_record_number_leaves_the_winners_strand_even_if_it_looks_like_its_own() {
    let (mut first, _) = Rig::connected(&Server::new());
    first.edit(&[(0, 0, "title\n")]).unwrap();
    let mut second = Rig::new("", first.store.clone());
    first.edit(&[(6, 6, "a")]).unwrap();
    second.store = first.store;
    second.edit(&[(6, 6, "b")]).unwrap();
    let text = Rig::new("", second.store).text();
    assert!(["title\nab", "title\nba"].contains(&&*text), "{text}");
}

/// A tab that is ending does not wait for its earlier write, which may lose. That leaves a gap in the record
/// numbers, and whoever fills the gap sets the count back to a number that is taken.
#[test]
fn a_strand_whose_next_number_is_taken_for_good_is_replaced() {
    let (mut rig, _) = Rig::connected(&Server::new());
    rig.edit(&[(0, 0, "a")]).unwrap();
    let stuck = rig.strands().remove(0);
    let mut record_of = |text| {
        rig.driver.edit(0, &[Replacement { range: 0..0, text }]).unwrap();
        let Some((ticket, StoreRequest::Write(write))) = rig.driver.poll_store(0) else { panic!("no write") };
        rig.driver.handle_store(0, ticket, Ok(StoreReply::Done));
        write
    };
    let filling = record_of("b");
    let beyond_the_gap = record_of("c");
    for write in [beyond_the_gap, filling] {
        rig.store.handle(StoreRequest::Write(write)).unwrap();
    }

    let mut next = Rig::new(keys().link_key(), rig.store);
    next.edit(&[(0, 0, "d")]).unwrap();
    next.pump();
    let left = next.strands();
    assert!(left.len() == 1 && left[0].key != stuck.key, "{left:?}");
    assert_eq!(Rig::new(keys().link_key(), next.store).driver.nebula().replica().text(), "dcba");
}

#[test]
fn a_strand_with_a_later_versions_record_is_read_as_far_as_it_can_be_and_never_deleted() {
    let mut server = Server::new();
    let (mut first, _) = Rig::connected(&server);
    first.driver.edit(0, &[Replacement { range: 0..0, text: "readable" }]).unwrap();
    let Some((_, StoreRequest::Write(mut write))) = first.driver.poll_store(0) else { panic!("a write") };
    write.records.push(vec![99, 0, 0, 0]);
    write.strand.count += 1;
    let strand = write.strand.clone();
    first.store.handle(StoreRequest::Write(write)).unwrap();

    let mut rig = Rig::new("", first.store);
    rig.edit(&[(8, 8, "!")]).unwrap();
    let socket = rig.join(&server);
    for frame in rig.sent() {
        server.submit(Author(1), &frame).unwrap();
    }
    server.commit();
    rig.reply(socket, NetworkReply::Received(server.core.poll_broadcast().unwrap()));
    rig.pass(10_000);
    rig.driver.handle_store_cleared();
    rig.pump();
    assert_eq!(server.text(), "readable!");
    assert!(rig.strands().contains(&strand));
}

#[test]
fn a_document_that_its_folder_has_yet_to_create_takes_edits_and_waits() {
    let config = Config::link(&keys().id, "").through_folder("folder", "folder key", Role::Edit, true);
    let mut rig = Rig::with(config, MemoryStore::default());
    rig.edit(&[(0, 0, "early")]).unwrap();
    let (socket, hello) = rig.open();
    assert_eq!(key_in(&hello), "folder key");
    rig.refuse(socket, RefusalCode::NotFound, None);
    rig.pass(5000);
    assert_eq!((rig.remedy(), rig.text()), (None, "early".into()));

    // Once it has been there, a document that is missing is news.
    let socket = rig.join(&Server::new());
    assert_eq!(rig.driver.keys().lent, Some(Role::Edit));
    assert!(!format!("{:?}", rig.driver.keys()).contains("folder key"));
    rig.refuse(socket, RefusalCode::NotFound, None);
    assert_eq!((rig.remedy(), rig.text()), (Some(Remedy::Recreate), "early".into()));
}
