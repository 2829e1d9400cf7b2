//! The load generator: one socket for each user, who edits, shows a caret and reads everything.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use treedoc::sync::Frame;

use super::plan::{DURATION, Load};
use super::process::{Process, cpu_seconds};
use super::socket::{Message, Socket};
use super::witness::{self, Findings, NewReplica, Recording};
use crate::measure::quantile;

const AT_ONCE: usize = 200;
const CONNECT: Duration = Duration::from_secs(120);
/// A run is over once each witness has gone this long without a binary message,
const QUIET: Duration = Duration::from_secs(1);
/// or at the latest this long after its last edit.
const DRAIN: Duration = Duration::from_secs(10);

/// One user's side of a protocol.
pub trait Client: 'static {
    fn url(&self) -> String;
    fn greet(&mut self, out: &mut Vec<Frame>);
    fn is_ready(&self) -> bool;
    fn edit(&mut self, text: String, out: &mut Vec<Frame>);
    /// Tells the others this user's name, and where they typed last.
    fn show_caret(&mut self, out: &mut Vec<Frame>);
    fn receive(&mut self, message: Message, out: &mut Vec<Frame>) -> Result<()>;
    /// Whether this socket has had all that the document's other sockets have.
    fn is_current(&self) -> bool;
    /// Only for a user who keeps a replica during the run.
    fn text(&self) -> Option<String>;
}

pub type Shared = Rc<RefCell<dyn Client>>;

pub struct Outcome {
    pub p50_ms: f64,
    pub p99_ms: f64,
    /// The p99 of the edits of each second, which shows when a tail arises.
    pub p99_by_second: Vec<f64>,
    /// The generator's own share in that: the p99 of how late it made its edits.
    pub lateness_ms: f64,
    pub megabytes: f64,
    pub server_cores: f64,
    pub generator_cores: f64,
    /// Each document's checked text, unless the server fell behind.
    pub texts: Option<Vec<String>>,
}

pub struct User {
    client: Shared,
    socket: Socket,
    out: Vec<Frame>,
    /// Only for a witness.
    recording: Option<Rc<RefCell<Recording>>>,
}

impl User {
    async fn connect(client: Shared, recording: Option<Rc<RefCell<Recording>>>) -> Result<User> {
        let url = client.borrow().url();
        let mut user = User { client, socket: Socket::connect(&url).await?, out: Vec::new(), recording };
        user.client.borrow_mut().greet(&mut user.out);
        while !user.client.borrow().is_ready() {
            user.socket.send(&mut user.out).await?;
            user.receive().await?;
        }
        Ok(user)
    }

    /// Safe to cancel.
    async fn receive(&mut self) -> Result<()> {
        let take = |message: Message| {
            if let Some(recording) = &self.recording {
                recording.borrow_mut().push((Instant::now(), message.to_frame()));
            }
            self.client.borrow_mut().receive(message, &mut self.out)
        };
        self.socket.receive(take).await
    }

    async fn work(mut self, number: usize, schedule: Rc<Schedule>) -> Result<()> {
        let mut deeds = schedule.deeds_of(number).into_iter().peekable();
        let mut timer = std::pin::pin!(sleep_until(deeds.peek().map_or(schedule.start, |(due, _)| *due)));
        loop {
            tokio::select! {
                biased;
                () = &mut timer, if deeds.peek().is_some() => {
                    match deeds.next() {
                        Some((due, Deed::Edit(edit))) => {
                            schedule.lateness_ms.borrow_mut().push(due.elapsed().as_secs_f64() * 1e3);
                            self.client.borrow_mut().edit(schedule.load.text_of_edit(edit), &mut self.out)
                        }
                        _ => self.client.borrow_mut().show_caret(&mut self.out),
                    }
                    if let Some((due, _)) = deeds.peek() {
                        timer.as_mut().reset(*due);
                    }
                }
                received = self.receive() => received?,
            }
            self.socket.send(&mut self.out).await?;
        }
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Deed {
    Edit(usize),
    Caret,
}

struct Schedule {
    load: Load,
    start: Instant,
    /// Each user's random moment within the period.
    phases: Vec<Duration>,
    /// How long after its time each edit was made.
    lateness_ms: RefCell<Vec<f64>>,
}

impl Schedule {
    fn new(load: Load) -> Schedule {
        let mut random = fastrand::Rng::with_seed(1);
        let phases = (0..load.users).map(|_| load.period.mul_f64(random.f64())).collect();
        Schedule {
            load,
            start: Instant::now() + Duration::from_secs(1),
            phases,
            lateness_ms: RefCell::default(),
        }
    }

    fn due(&self, edit: usize) -> Instant {
        let Load { typists, period, .. } = self.load;
        self.start + self.phases[edit % typists] + period * (edit / typists) as u32
    }

    /// In the order of their times. Carets go as if everybody had been typing for long, and so not all at once.
    fn deeds_of(&self, user: usize) -> Vec<(Instant, Deed)> {
        let (load, cycle) = (self.load, self.load.edits_per_caret());
        if user >= load.typists {
            return Vec::new();
        }
        let after_edit = load.caret_delay() - load.period * (cycle - 1);
        let first_caret = self.start + self.phases[user] + after_edit + load.period * (user as u32 % cycle);
        let edits = (user..load.edits()).step_by(load.typists).map(|edit| (self.due(edit), Deed::Edit(edit)));
        let carets = (0..).map(|count| first_caret + load.period * cycle * count);
        let carets = carets.take_while(|due| *due < self.start + DURATION).map(|due| (due, Deed::Caret));
        let mut deeds = Vec::from_iter(edits.chain(carets));
        deeds.sort();
        deeds
    }
}

pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    LocalSet::new().block_on(&tokio::runtime::Builder::new_current_thread().enable_all().build()?, work)
}

type Witnesses = BTreeMap<usize, Rc<RefCell<Recording>>>;

/// Connects the clients, `at_once` at a time.
pub async fn connect(
    clients: &[Shared],
    recording_of: impl Fn(usize) -> Option<Rc<RefCell<Recording>>>,
    at_once: usize,
) -> Result<Vec<User>> {
    let all = async {
        let mut waiting = clients.iter().cloned().zip((0..).map(recording_of)).peekable();
        let mut users = Vec::new();
        while waiting.peek().is_some() {
            let group = waiting.by_ref().take(at_once);
            users.extend(try_join_all(group.map(|(client, record)| User::connect(client, record))).await?);
        }
        Ok(users)
    };
    timeout(CONNECT, all).await.context("not all users got in")?
}

/// Waits for the last messages, and says whether every socket has had them.
async fn drain(clients: &[Shared], witnesses: &Witnesses) -> bool {
    let is_quiet = |recording: &Recording| {
        let last = recording.iter().rfind(|(_, frame)| matches!(frame, Frame::Binary(_)));
        last.is_none_or(|(time, _)| time.elapsed() > QUIET)
    };
    let limit = Instant::now() + DRAIN;
    // Among many documents some are always being flattened, so they are never all quiet at once.
    let mut busy = Vec::from_iter(witnesses.values());
    while Instant::now() < limit {
        sleep(Duration::from_millis(100)).await;
        busy.retain(|recording| !is_quiet(&recording.borrow()));
        if busy.is_empty() && clients.iter().all(|client| client.borrow().is_current()) {
            return true;
        }
    }
    false
}

/// Runs the load. Unless the server fell behind, every replica's text has been checked.
pub async fn drive(
    load: Load,
    clients: &[Shared],
    servers: &[Process],
    new_replica: NewReplica<'_>,
) -> Result<Outcome> {
    let witnesses = Witnesses::from_iter(witness::choose(load).into_iter().map(|user| (user, Rc::default())));
    let recording_of = |user: usize| witnesses.get(&user).cloned();
    // Each document's first user comes before the rest, as y-sweet loads it twice for two who open it at once.
    let mut users = connect(&clients[..load.documents], recording_of, AT_ONCE).await?;
    users.extend(connect(&clients[load.documents..], |n| recording_of(load.documents + n), AT_ONCE).await?);
    let _stalled = users.split_off(load.users);
    let schedule = Rc::new(Schedule::new(load));
    let start_work = |(number, user): (usize, User)| spawn_local(user.work(number, schedule.clone()));
    let tasks = Vec::from_iter(users.into_iter().enumerate().map(start_work));

    let cpu = || (servers.iter().map(Process::cpu_seconds).sum::<f64>(), cpu_seconds(std::process::id()));
    sleep_until(schedule.start).await;
    let before = cpu();
    sleep_until(schedule.start + DURATION).await;
    let (after, seconds) = (cpu(), schedule.start.elapsed().as_secs_f64());
    let kept_up = drain(&clients[..load.users], &witnesses).await;
    let megabytes = servers.iter().map(Process::peak_megabytes).sum();
    tasks.iter().for_each(|task| task.abort());
    for task in tasks {
        task.await.unwrap_or(Ok(()))?;
    }

    let recordings = Vec::from_iter(witnesses.iter().map(|(user, recording)| (*user, recording.take())));
    let Findings { delays, texts } = match kept_up {
        true => witness::examine(load, &recordings, |edit| schedule.due(edit), new_replica)?,
        false => Findings { delays: Vec::new(), texts: None },
    };
    for (user, client) in clients.iter().enumerate() {
        if let Some((own, texts)) = client.borrow().text().zip(texts.as_ref()) {
            ensure!(own == texts[user % load.documents], "a driver has another text");
        }
    }
    let mut by_second = vec![Vec::new(); DURATION.as_secs() as usize];
    for (due, delay) in delays {
        by_second[(due - schedule.start).as_secs() as usize].push(delay);
    }
    Ok(Outcome {
        p50_ms: quantile(by_second.concat(), 0.5),
        p99_ms: quantile(by_second.concat(), 0.99),
        p99_by_second: by_second.into_iter().map(|delays| quantile(delays, 0.99)).collect(),
        lateness_ms: quantile(schedule.lateness_ms.take(), 0.99),
        megabytes,
        server_cores: (after.0 - before.0) / seconds,
        generator_cores: (after.1 - before.1) / seconds,
        texts,
    })
}
