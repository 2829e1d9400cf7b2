//! What people do and what goes wrong, and then a calm in which the drivers must put it all right.

use fastrand::Rng;
use treedoc::driver::{Config, Delivery, Driver, Keeping};

use crate::Tally;
use crate::cluster::NEW_VIEW_KEY;
use crate::reviewers::Reviewers;
use crate::stage::Stage;

/// How long the drivers get, once the faults have ended. Slow links may need most of it to empty.
const HEALING_MS: u64 = 300_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    Anywhere,
    /// Each browser has one tab, and types one passage forwards, all starting at the same position.
    SideBySide,
    /// Anywhere, while people also comment and suggest.
    Reviewing,
}

pub struct World {
    stage: Stage,
    typing: Typing,
    /// One for each browser.
    passages: Vec<String>,
    reviewers: Reviewers,
}

/// Whom an action falls on.
#[derive(Clone, Copy)]
struct Pick {
    tab: usize,
    /// That tab's.
    browser: usize,
    server: usize,
}

type Action = fn(&mut World, Pick);

/// Each with the most weight that a seed may give it.
const ACTIONS: [(f64, Action); 18] = [
    (12.0, World::type_at_random),
    (4.0, World::replace_at_random),
    (12.0, |world, _| (0..world.stage.rng.u8(1..20)).for_each(|_| world.stage.deliver())),
    (12.0, World::use_store),
    (10.0, |world, pick| world.stage.serve(|cluster, loss, rng| cluster.write(pick.server, loss, rng))),
    (4.0, |world, pick| world.stage.serve(|cluster, _, _| cluster.read_log(pick.server))),
    (4.0, |world, pick| world.stage.serve(|cluster, loss, rng| cluster.try_flatten(pick.server, loss, rng))),
    (0.3, |world, pick| world.stage.serve(|cluster, _, _| cluster.restart(pick.server))),
    (1.0, World::break_sockets),
    (0.3, World::go_offline),
    (0.4, World::change_speed),
    (2.0, |world, pick| world.stage.drive(pick.tab, |driver, _| driver.handle_online())),
    (1.0, |world, pick| world.retry_if_halted(pick.tab)),
    (0.3, |world, pick| world.stage.stores[pick.browser].stalled_until = world.soon()),
    (0.3, |world, pick| world.stage.stores[pick.browser].failing_until = world.soon()),
    (1.2, World::reload),
    (0.6, World::open_another_tab),
    (0.6, World::wait),
];

const REVIEWING: [(f64, Action); 2] = [
    (4.0, |world, pick| world.reviewers.start(&mut world.stage, pick.tab)),
    (5.0, |world, pick| world.reviewers.answer(&mut world.stage, pick.tab)),
];

impl World {
    pub fn new(seed: u64, typing: Typing) -> World {
        let mut rng = Rng::with_seed(seed);
        let browsers = rng.usize(2..=5);
        let (stage, passages) = (Stage::new(rng, browsers), vec![String::new(); browsers]);
        let mut world = World { stage, typing, passages, reviewers: Reviewers::default() };
        world.stage.has_threads = typing == Typing::Reviewing;
        for browser in 0..browsers {
            if browser == 0 || typing == Typing::SideBySide || world.stage.rng.bool() {
                world.stage.open_tab(browser, Config::create(world.stage.cluster.keys.clone()));
                world.stage.flush_store(browser);
            } else {
                world.open_link(browser);
            }
            if typing == Typing::SideBySide {
                world.type_at_random(Pick { tab: browser, browser, server: 0 });
            }
        }
        world
    }

    /// A faulty phase, then a healed one that must converge.
    pub fn run(mut self) -> Tally {
        let actions = [&ACTIONS[..], if self.stage.has_threads { &REVIEWING } else { &[] }].concat();
        let weights = Vec::from_iter(actions.iter().map(|(most, _)| most * (0.15 + self.stage.rng.f64())));
        for _ in 0..self.stage.rng.usize(150..500) {
            let Stage { rng, tabs, cluster, .. } = &mut self.stage;
            let mut roll = rng.f64() * weights.iter().sum::<f64>();
            let chosen = weights.iter().position(|weight| {
                roll -= weight;
                roll < 0.0
            });
            let (tab, pause) = (rng.usize(..tabs.len()), rng.u64(..100));
            let pick = Pick { tab, browser: tabs[tab].browser, server: rng.usize(..cluster.size()) };
            actions[chosen.unwrap_or(0)].1(&mut self, pick);
            // Some things happen within one millisecond.
            self.stage.pass_time(pause.saturating_sub(10));
        }
        self.stage.count("flattens", self.stage.cluster.ledger(0).position().epoch.0);
        self.stage.count("refused keys", self.stage.cluster.refused_keys);
        self.heal();
        self.check();
        self.reviewers.check(&mut self.stage);
        self.stage.count("late marks", self.stage.cluster.late_marks);
        self.stage.count("marks that a flatten left behind", self.stage.cluster.stragglers);
        self.stage.tally
    }

    fn soon(&mut self) -> u64 {
        self.stage.now + self.stage.rng.u64(..8000)
    }

    fn type_at_random(&mut self, pick: Pick) {
        let Stage { tabs, rng, guarantees, .. } = &mut self.stage;
        let (atoms, passage) = (tabs[pick.tab].text(), &mut self.passages[pick.browser]);
        let position = match (self.typing, passage.chars().last()) {
            _ if !tabs[pick.tab].can_edit() => None,
            (Typing::Anywhere | Typing::Reviewing, _) => Some(rng.usize(..=atoms.chars().count())),
            (Typing::SideBySide, None) => Some(0),
            // A tab that has started without its store lacks the passage's end for a while.
            (Typing::SideBySide, Some(last)) => atoms.chars().position(|atom| atom == last).map(|at| at + 1),
        };
        let Some(position) = position else { return };
        let typed: String = (0..rng.u8(1..4)).map(|_| guarantees.new_atom()).collect();
        if self.typing == Typing::SideBySide {
            passage.push_str(&typed);
        }
        self.edit(pick, &[(position..position, typed)]);
    }

    /// Deletes in one to three places, and sometimes types there too.
    fn replace_at_random(&mut self, pick: Pick) {
        let Stage { tabs, rng, guarantees, .. } = &mut self.stage;
        if self.typing == Typing::SideBySide || !tabs[pick.tab].can_edit() {
            return;
        }
        let (len, mut changes, mut free) = (tabs[pick.tab].text().chars().count(), Vec::new(), 0);
        while free < len && (changes.is_empty() || (changes.len() < 3 && rng.u8(..4) == 0)) {
            let start = rng.usize(free..len);
            free = len.min(start + rng.usize(1..8));
            changes.push((start..free, String::from_iter((rng.u8(..4) == 0).then(|| guarantees.new_atom()))));
        }
        self.edit(pick, &changes);
    }

    fn edit(&mut self, pick: Pick, changes: &[(std::ops::Range<usize>, String)]) {
        let stage = &mut self.stage;
        stage.tabs[pick.tab].edit(stage.now, changes);
        stage.settle(pick.tab);
        let has_stalled = stage.tabs[pick.tab].driver.status().keeping == Keeping::Stalled;
        stage.count("edits while the store had stalled", has_stalled);
        stage.count("edits on a slow link", stage.network.uplinks[pick.browser].latency_ms > 1000);
    }

    fn use_store(&mut self, Pick { browser, .. }: Pick) {
        match self.stage.rng.u8(..4) {
            0 => self.stage.run_transaction(browser),
            1 => self.stage.hand_over_store_replies(browser),
            _ => self.stage.flush_store(browser),
        }
    }

    /// The tab hears of it, or has to notice the silence.
    fn break_sockets(&mut self, pick: Pick) {
        for route in Vec::from_iter(self.stage.tabs[pick.tab].sockets.iter().map(|socket| socket.route)) {
            self.stage.serve(|cluster, _, rng| match rng.u8(..4) {
                0 => cluster.unsubscribe(route),
                _ => cluster.hang_up(route),
            });
        }
    }

    fn go_offline(&mut self, pick: Pick) {
        self.stage.network.uplinks[pick.browser].down_until = self.soon();
        self.stage.drive(pick.tab, |driver, _| driver.handle_offline());
    }

    fn change_speed(&mut self, pick: Pick) {
        let Stage { rng, network, .. } = &mut self.stage;
        let slowness = if rng.bool() { rng.f64().powi(2) } else { 0.0 };
        network.uplinks[pick.browser].latency_ms = (slowness * 8000.0) as u64;
        network.uplinks[pick.browser].packet_ms = (slowness * rng.f64() * 300.0) as u64;
    }

    fn retry_if_halted(&mut self, tab: usize) {
        if self.stage.tabs[tab].driver.is_halted() {
            self.stage.drive(tab, |driver, _| driver.retry());
        }
    }

    /// Nobody types for a while, so timers run out and strands go quiet.
    fn wait(&mut self, _: Pick) {
        for _ in 0..self.stage.rng.u8(1..12) {
            self.stage.pass_time(1000);
            self.stage.drain();
        }
    }

    fn open_link(&mut self, browser: usize) {
        let keys = &self.stage.cluster.keys;
        let key = match self.stage.rng.u8(..12) {
            0 => keys.view_key.as_deref(),
            1 => Some(NEW_VIEW_KEY),
            2 => Some("a replaced key"),
            3 => keys.owner_key.as_deref(),
            4..7 if self.stage.has_threads => keys.comment_key.as_deref(),
            _ => keys.edit_key.as_deref(),
        };
        self.stage.open_tab(browser, Config::link(&keys.id, key.unwrap()));
    }

    fn open_another_tab(&mut self, Pick { browser, .. }: Pick) {
        if self.typing != Typing::SideBySide && self.stage.tabs.len() < 7 {
            self.open_link(browser);
            self.stage.flush_store(browser);
        }
    }

    /// Closes the tab, unless it would ask first, or ends it anyway. Mostly another is opened.
    fn reload(&mut self, Pick { tab, browser, .. }: Pick) {
        let stage = &mut self.stage;
        if stage.tabs[tab].driver.would_lose_text() {
            if stage.stores[browser].is_sound(stage.now) && stage.rng.bool() {
                self.end_during_write(tab, browser);
            } else if self.typing != Typing::SideBySide && stage.rng.bool() {
                stage.count("tabs that were killed with edits at risk", true);
                stage.guarantees.doubt(&mut stage.tabs[tab].at_risk);
            } else {
                return;
            }
        }
        self.stage.stores[browser].forget(self.stage.tabs[tab].id);
        self.stage.remove_tab(tab);
        if self.typing == Typing::SideBySide || self.stage.tabs.is_empty() || self.stage.rng.u8(..4) > 0 {
            self.open_link(browser);
        }
    }

    /// The tab hears no reply any more, but the store does what it had been asked to. That must be enough.
    fn end_during_write(&mut self, tab: usize, browser: usize) {
        let stage = &mut self.stage;
        stage.count("tabs that ended during a write", true);
        stage.drive(tab, Driver::handle_ending);
        while stage.stores[browser].has_work(stage.now) {
            stage.run_transaction(browser);
        }
        stage.guarantees.promise(&mut stage.tabs[tab].at_risk);
    }

    fn heal(&mut self) {
        let stage = &mut self.stage;
        stage.network.heal();
        stage.cluster.has_document = true;
        for store in &mut stage.stores {
            store.stalled_until = 0;
            store.failing_until = 0;
        }
        for route in std::mem::take(&mut stage.network.damaged) {
            stage.serve(|cluster, _, _| cluster.hang_up(route));
        }
        if stage.has_threads {
            // Actions may wait in any browser, and a view link does not deliver them.
            let keys = stage.cluster.keys.clone();
            (0..stage.stores.len())
                .for_each(|browser| stage.open_tab(browser, Config::link(&keys.id, keys.link_key())));
        }
        self.await_calm();

        let stage = &mut self.stage;
        stage.now += 10_000;
        stage.drain();
        let epoch = stage.cluster.ledger(0).position().epoch;
        stage.now += 10_000;
        stage.serve(|cluster, loss, rng| cluster.try_flatten(0, loss, rng));
        stage.drain();
        assert_eq!(stage.cluster.ledger(0).position().epoch, epoch.next(), "a calm core must flatten");
        self.await_calm();
    }

    /// People do no more than press "Try again", and open the home page where no tab can edit.
    fn await_calm(&mut self) {
        let deadline = self.stage.now + HEALING_MS;
        loop {
            (0..self.stage.tabs.len()).for_each(|tab| self.retry_if_halted(tab));
            self.stage.drain();
            let waiting: Vec<usize> =
                (0..self.passages.len()).filter(|browser| self.has_waiting(*browser)).collect();
            let head = self.stage.cluster.ledger(0).position();
            let revision = self.stage.cluster.board(0).threads().revision();
            let is_done = |driver: &Driver| {
                let lacks_key = driver.is_halted() && !driver.keys().can_edit() && !driver.status().waiting;
                // Other tabs can tell it the log while its own socket has fallen silent, but not the threads.
                let has_threads = !driver.status().can_comment
                    || (driver.saved_threads().revision() == revision
                        && driver.threads().iter().all(|thread| driver.locate(thread.id).is_some()));
                lacks_key
                    || (driver.has_delivered() && driver.nebula().position() == Some(head) && has_threads)
            };
            if waiting.is_empty() && self.stage.tabs.iter().all(|tab| is_done(&tab.driver)) {
                return;
            }
            let statuses =
                || Vec::from_iter(self.stage.tabs.iter().map(|tab| (tab.browser, tab.driver.status())));
            assert!(
                self.stage.now < deadline,
                "browsers {waiting:?} still wait, or a tab: {:#?}",
                statuses()
            );
            waiting.into_iter().for_each(|browser| self.open_home_page_if_needed(browser));
            self.stage.pass_time(1000);
        }
    }

    fn has_waiting(&mut self, browser: usize) -> bool {
        let store = &mut self.stage.stores[browser];
        store.inventory().strands.iter().any(|strand| strand.waiting) || store.has_waiting_actions()
    }

    fn open_home_page_if_needed(&mut self, browser: usize) {
        let stage = &mut self.stage;
        let mut tabs = stage.tabs.iter().filter(|tab| tab.browser == browser);
        if tabs.any(|tab| tab.driver.keys().can_edit()) {
            return;
        }
        let keys = stage.cluster.keys.clone();
        // A store that failed at the wrong moment has the edits and not the keys. The link has those.
        match stage.stores[browser].inventory().keys.is_some_and(|stored| stored.can_edit()) {
            true => stage.open_tab(browser, Config::courier(&keys.id)),
            false => stage.open_tab(browser, Config::link(&keys.id, keys.link_key())),
        }
    }

    fn check(&self) {
        let Stage { cluster, tabs, guarantees, .. } = &self.stage;
        let end = cluster.ledger(0).replica().text().to_string();
        for server in 0..cluster.size() {
            assert_eq!(cluster.ledger(server).replica().text().to_string(), end, "the servers diverged");
        }
        for tab in tabs.iter().filter(|tab| !tab.driver.is_halted()) {
            assert_eq!(tab.text(), end, "a tab diverged");
            let status = tab.driver.status();
            assert!(status.delivery == Delivery::Saved && !status.waiting, "a tab still waits");
        }
        for passage in &self.passages {
            assert!(end.contains(passage), "a passage was interleaved");
        }
        guarantees.check(&end);
    }
}

/// A tab opens a view link offline, takes it for an edit link, and stores a comment. It then learns that it
/// cannot deliver that. The hint to the other tab is lost, so only that tab's next look at the store finds it.
#[test]
fn a_comment_that_waits_only_in_the_store_is_delivered_before_the_calm() {
    let mut world = World::new(0, Typing::Reviewing);
    world.type_at_random(Pick { tab: 0, browser: 0, server: 0 });
    world.heal();

    let stage = &mut world.stage;
    stage.reach = [0.0; 2];
    stage.open_tab(0, Config::link(&stage.cluster.keys.id, NEW_VIEW_KEY));
    stage.flush_store(0);
    let viewer = stage.tabs.len() - 1;
    world.reviewers.start(stage, viewer);
    stage.drain();
    assert!(!stage.tabs[viewer].can_comment());
    assert!(!stage.tabs[viewer].driver.would_lose_text());

    world.await_calm();
    world.reviewers.check(&mut world.stage);
    assert_eq!(world.stage.cluster.board(0).threads().len(), 1);
}

/// If it did, the tab would hear heartbeats again, and never learn that it has missed frames in between.
#[test]
fn a_repeated_hello_does_not_bring_a_silent_socket_back() {
    let mut world = World::new(0, Typing::Reviewing);
    world.heal();
    let cluster = &mut world.stage.cluster;
    let route = cluster.routes()[0];
    cluster.unsubscribe(route);
    let hello = serde_json::json!({ "type": "hello", "protocol": 1, "key": cluster.keys.link_key() });
    cluster.serve(route, &treedoc::sync::Frame::Text(hello.to_string()));
    assert!(!cluster.routes().contains(&route));
}
