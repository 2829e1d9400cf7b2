//! The load generator: one socket for each user, who edits every three seconds and reads everything.
//!
//! An edit inserts one character that no other edit uses, so any replica can tell which it has.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use futures_util::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;

use super::process::{Process, cpu_seconds};
use crate::measure::quantile;

const PERIOD: Duration = Duration::from_secs(3);
/// Seven edits each, which spans two flattens.
const EDITS: usize = 7;
const DRAIN: Duration = Duration::from_secs(10);
const CONNECT: Duration = Duration::from_secs(120);
const REPLICAS: usize = 20;
const FIRST_MARK: u32 = 0x10000;
/// The seed has none.
const PADDING: char = 'x';

#[derive(Clone, Copy)]
pub struct Load {
    pub users: usize,
    pub documents: usize,
    /// Bytes that each edit inserts after its character.
    pub padding: usize,
    /// Further sockets that never read.
    pub stalled: usize,
}

impl Load {
    pub fn one_document(users: usize) -> Load {
        Load { users, documents: 1, padding: 0, stalled: 0 }
    }

    /// What each document holds at first.
    pub fn seed(&self) -> String {
        "Some words to type in. ".repeat(if self.documents == 1 { 500 } else { 50 })
    }

    /// Whether a user keeps a full replica. Those who do are spread evenly over the sockets.
    pub fn keeps_replica(&self, user: usize) -> bool {
        let (together, replicas) = (self.users / self.documents, (REPLICAS / self.documents).max(2));
        user < self.users && (user / self.documents * replicas) % together < replicas
    }
}

/// The numbers of the edits whose characters are in `text`.
pub fn edits_in(text: &str) -> impl Iterator<Item = usize> + '_ {
    text.chars().filter_map(|mark| Some((mark as u32).checked_sub(FIRST_MARK)? as usize))
}

/// One user's side of a protocol. User n edits document n mod `documents`.
pub trait Client: 'static {
    fn url(&self) -> String;
    fn greet(&mut self, out: &mut Vec<Message>);
    fn is_ready(&self) -> bool;
    fn edit(&mut self, text: String, out: &mut Vec<Message>);
    /// A user with a replica adds the edits that it now holds to `seen`.
    fn receive(&mut self, message: Message, out: &mut Vec<Message>, seen: &mut Vec<usize>) -> Result<()>;
    /// Whether this socket has had all that the document's other sockets have.
    fn is_current(&self) -> bool;
    fn text(&self) -> Option<String>;
}

pub type Shared = Rc<RefCell<dyn Client>>;

pub struct Outcome {
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub megabytes: f64,
    pub server_cores: f64,
    pub generator_cores: f64,
}

pub struct User {
    client: Shared,
    socket: WebSocketStream<TcpStream>,
}

impl User {
    async fn connect(client: Shared) -> Result<User> {
        let url = client.borrow().url();
        let stream = TcpStream::connect(url.split('/').nth(2).context("no host")?).await?;
        stream.set_nodelay(true)?;
        stream.set_zero_linger()?;
        let config = WebSocketConfig::default().read_buffer_size(8192).write_buffer_size(0);
        let (socket, _) = tokio_tungstenite::client_async_with_config(url, stream, Some(config)).await?;
        let (mut user, mut out) = (User { client, socket }, Vec::new());
        user.client.borrow_mut().greet(&mut out);
        while !user.client.borrow().is_ready() {
            user.send(&mut out).await?;
            let message = user.socket.next().await.context("the server closed a socket")??;
            user.client.borrow_mut().receive(message, &mut out, &mut Vec::new())?;
        }
        Ok(user)
    }

    async fn send(&mut self, out: &mut Vec<Message>) -> Result<()> {
        for message in out.drain(..) {
            self.socket.send(message).await?;
        }
        Ok(())
    }

    async fn work(mut self, number: usize, schedule: Rc<Schedule>) -> Result<()> {
        let (mut out, mut seen, users) = (Vec::new(), Vec::new(), schedule.load.users);
        let mut edit = number;
        let mut due = std::pin::pin!(sleep_until(schedule.due(edit)));
        loop {
            tokio::select! {
                () = &mut due, if edit < users * EDITS => {
                    let mark = char::from_u32(FIRST_MARK + edit as u32).context("too many edits")?;
                    self.client.borrow_mut().edit(format!("{mark}{}", PADDING.to_string().repeat(schedule.load.padding)), &mut out);
                    edit += users;
                    due.as_mut().reset(schedule.due(edit));
                }
                message = self.socket.next() => {
                    self.client.borrow_mut().receive(message.context("the server closed a socket")??, &mut out, &mut seen)?;
                    let now = Instant::now();
                    schedule.deliveries.set(schedule.deliveries.get() + seen.iter().filter(|edit| *edit % users != number).count());
                    let delays = seen.drain(..).filter(|edit| edit % users != number).map(|edit| now - schedule.due(edit));
                    schedule.delays_ms.borrow_mut().extend(delays.map(|delay| delay.as_secs_f64() * 1e3));
                }
            }
            self.send(&mut out).await?;
        }
    }
}

struct Schedule {
    load: Load,
    start: Instant,
    /// Each user's random moment within the period.
    phases: Vec<Duration>,
    deliveries: Cell<usize>,
    delays_ms: RefCell<Vec<f64>>,
}

impl Schedule {
    fn due(&self, edit: usize) -> Instant {
        self.start + self.phases[edit % self.load.users] + PERIOD * (edit / self.load.users) as u32
    }
}

pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    LocalSet::new().block_on(&tokio::runtime::Builder::new_current_thread().enable_all().build()?, work)
}

/// Connects the clients, `at_once` at a time.
pub async fn connect(clients: &[Shared], at_once: usize) -> Result<Vec<User>> {
    let all = async {
        let mut users = Vec::new();
        for group in clients.chunks(at_once) {
            users.extend(try_join_all(group.iter().cloned().map(User::connect)).await?);
        }
        Ok(users)
    };
    timeout(CONNECT, all).await.context("not all users got in")?
}

/// The replicas of one document must agree, and hold its seed and each of its edits once.
fn check_texts(load: Load, document: usize, texts: &[String]) -> Result<()> {
    ensure!(texts.iter().all(|text| *text == texts[0]), "the replicas differ");
    let mut edits: Vec<usize> = edits_in(&texts[0]).collect();
    edits.sort_unstable();
    let expected = (document..load.users * EDITS).step_by(load.documents);
    ensure!(edits.iter().copied().eq(expected), "an edit is missing or doubled");
    ensure!(texts[0].matches(PADDING).count() == edits.len() * load.padding, "an edit is not whole");
    let rest = texts[0].replace(|atom: char| atom == PADDING || atom as u32 >= FIRST_MARK, "");
    ensure!(rest == load.seed(), "the first text has changed");
    Ok(())
}

/// Runs the load. Unless the server fell behind, every replica's text has been checked.
pub async fn drive(load: Load, clients: &[Shared], servers: &[Process]) -> Result<Outcome> {
    let mut users = connect(clients, 200).await?;
    let _stalled = users.split_off(load.users);
    let mut random = fastrand::Rng::with_seed(1);
    let phases = users.iter().map(|_| PERIOD.mul_f64(random.f64())).collect();
    let start = Instant::now() + Duration::from_secs(1);
    let schedule =
        Rc::new(Schedule { load, start, phases, deliveries: Cell::new(0), delays_ms: RefCell::default() });
    let tasks: Vec<_> = users
        .into_iter()
        .enumerate()
        .map(|(number, user)| spawn_local(user.work(number, schedule.clone())))
        .collect();

    let cpu = || (servers.iter().map(Process::cpu_seconds).sum::<f64>(), cpu_seconds(std::process::id()));
    sleep_until(start).await;
    let (before, end) = (cpu(), start + PERIOD * EDITS as u32);
    sleep_until(end).await;
    let (after, seconds) = (cpu(), start.elapsed().as_secs_f64());
    let replicas = (0..load.users).filter(|user| load.keeps_replica(*user)).count();
    let expected = replicas * (load.users / load.documents - 1) * EDITS;
    let is_done = || {
        schedule.deliveries.get() == expected
            && clients[..load.users].iter().all(|client| client.borrow().is_current())
    };
    while !is_done() && Instant::now() < end + DRAIN {
        sleep(Duration::from_millis(50)).await;
    }
    // Asked again later, it might find a flatten on its way.
    let kept_up = is_done();
    for task in tasks {
        task.abort();
        task.await.unwrap_or(Ok(()))?;
    }

    let mut delays = schedule.delays_ms.take();
    if kept_up {
        for document in 0..load.documents {
            let texts: Vec<String> = clients
                .iter()
                .skip(document)
                .step_by(load.documents)
                .filter_map(|client| client.borrow().text())
                .collect();
            check_texts(load, document, &texts)?;
        }
    } else {
        delays.clear();
    }
    Ok(Outcome {
        p50_ms: quantile(delays.clone(), 0.5),
        p99_ms: quantile(delays, 0.99),
        megabytes: servers.iter().map(Process::peak_megabytes).sum(),
        server_cores: (after.0 - before.0) / seconds,
        generator_cores: (after.1 - before.1) / seconds,
    })
}
