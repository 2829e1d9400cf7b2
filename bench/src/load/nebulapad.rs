//! Nebulapad's users. Those with a replica run the page's driver. The rest would cost the generator too
//! much that way, so they only follow the log's digest, and insert into random gaps.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use tokio_tungstenite::tungstenite::Message;
use treedoc::sync::{Author, Batch, Entry, Hello, Ledger, PROTOCOL, Position, Revision, ToCore, ToNebula};
use treedoc::{Disambiguator, Insert, Op, Place, Rank, Site};

use super::crowd::{self, Client, Load, Outcome, Shared, edits_in};
use super::driven::{Driven, message};
use super::process::Process;

/// The first bytes of frames; see `docs/protocol.md`.
const SNAPSHOT: u8 = 4;
const LOG: u8 = 6;
const PART: u8 = 7;
const LAST_PART: u8 = 8;

/// What a document's users share, in place of a replica each. The first socket to get an entry notes it.
struct Document {
    id: String,
    key: String,
    head: Position,
    logged: HashSet<usize>,
    /// The number of gaps in each epoch.
    gaps: Vec<u32>,
}

struct User {
    url: String,
    document: Rc<RefCell<Document>>,
    author: Author,
    next: Disambiguator,
    position: Option<Position>,
    ready: bool,
    parts: Vec<u8>,
    /// Sent, and perhaps too late for their epoch.
    unconfirmed: Vec<String>,
    last_sent: Instant,
}

/// The entries of a frame of the log, each of which follows its length, as does the start position.
fn entries(frame: &[u8]) -> Result<Vec<&[u8]>> {
    let (mut rest, mut parts) = (&frame[1..], Vec::new());
    while let Some(last) = rest.iter().position(|byte| *byte < 0x80) {
        let len = rest[..=last].iter().rev().fold(0, |len, byte| len << 7 | usize::from(byte & 0x7f));
        let (part, after) = rest[last + 1..].split_at_checked(len).context("a frame ends early")?;
        parts.push(part);
        rest = after;
    }
    Ok(parts.split_off(1))
}

fn edits_of(revision: &Revision) -> impl Iterator<Item = usize> + '_ {
    revision.ops().flat_map(|op| edits_in(if let Op::Insert(insert) = op { insert.text() } else { "" }))
}

impl Document {
    fn note(&mut self, frame: &[u8], position: Position) -> Result<()> {
        if frame[0] == SNAPSHOT {
            self.gaps.resize(
                position.epoch.0 as usize + 1,
                Ledger::from_snapshot(frame)?.replica().text().len() as u32 + 1,
            );
        } else if frame[0] == LOG {
            let entries = entries(frame)?;
            let new = (position.version.0 - self.head.version.0) as usize;
            for entry in &entries[entries.len().saturating_sub(new)..] {
                match Entry::decode(entry)? {
                    Entry::Edits(revision) => self.logged.extend(edits_of(&revision)),
                    Entry::Flatten(flatten) => self.gaps.push(flatten.chars + 1),
                }
            }
        }
        self.head = position;
        Ok(())
    }
}

impl User {
    fn send(&mut self, said: &ToCore, out: &mut Vec<Message>) {
        self.last_sent = Instant::now();
        out.push(message(said.encode()));
    }

    fn follow(&mut self, frame: &[u8], out: &mut Vec<Message>) -> Result<()> {
        let (position, shared) = (Position::after_frame(frame)?, self.document.clone());
        let mut document = shared.borrow_mut();
        if document.head.version < position.version {
            document.note(frame, position)?;
        }
        if self.position.replace(position).is_some_and(|old| old.epoch != position.epoch) {
            let mut late = std::mem::take(&mut self.unconfirmed);
            late.retain(|text| !edits_in(text).all(|edit| document.logged.contains(&edit)));
            drop(document);
            late.into_iter().for_each(|text| self.edit(text, out));
        }
        Ok(())
    }
}

impl Client for User {
    fn url(&self) -> String {
        self.url.clone()
    }

    fn greet(&mut self, out: &mut Vec<Message>) {
        let hello = Hello {
            protocol: PROTOCOL,
            key: self.document.borrow().key.clone(),
            author: self.author,
            position: self.position,
        };
        self.ready = false;
        self.send(&ToCore::Hello(hello), out);
    }

    fn is_ready(&self) -> bool {
        self.ready
    }

    fn edit(&mut self, text: String, out: &mut Vec<Message>) {
        let Position { epoch, origin, .. } = self.position.unwrap_or_default();
        let gap = Place::Gap(fastrand::u32(..self.document.borrow().gaps[epoch.0 as usize]));
        let ops = vec![Op::Insert(Insert::new(self.next, gap, Rank::NONE, &text))];
        self.next.counter += text.chars().count() as u32;
        self.unconfirmed.push(text);
        self.send(&ToCore::Ops(Batch { epoch, origin, ops }), out);
    }

    fn receive(&mut self, message: Message, out: &mut Vec<Message>, _: &mut Vec<usize>) -> Result<()> {
        if self.last_sent.elapsed().as_secs() >= 10 {
            self.send(&ToCore::Heartbeat, out);
        }
        match message {
            Message::Text(text) => match ToNebula::decode(&text)? {
                ToNebula::CaughtUp => self.ready = true,
                bad @ (ToNebula::Refused(_) | ToNebula::Diverged) => bail!("the server said {bad:?}"),
                _ => {}
            },
            Message::Binary(bytes) if bytes[0] == PART => self.parts.extend_from_slice(&bytes[1..]),
            Message::Binary(bytes) if bytes[0] == LAST_PART => {
                let whole = [&std::mem::take(&mut self.parts), &bytes[1..]].concat();
                self.follow(&whole, out)?;
            }
            Message::Binary(bytes) => self.follow(&bytes, out)?,
            _ => bail!("the server closed a socket"),
        }
        Ok(())
    }

    /// The digest covers the epoch's entries, and the checksum at each flatten those before.
    fn is_current(&self) -> bool {
        self.position == Some(self.document.borrow().head)
    }

    fn text(&self) -> Option<String> {
        None
    }
}

struct Replicating {
    url: String,
    document: Rc<RefCell<Document>>,
    user: Driven,
}

impl Client for Replicating {
    fn url(&self) -> String {
        self.url.clone()
    }

    fn greet(&mut self, out: &mut Vec<Message>) {
        self.user.greet(out);
    }

    fn is_ready(&self) -> bool {
        self.user.driver.nebula().is_saved()
    }

    fn edit(&mut self, text: String, out: &mut Vec<Message>) {
        let at = fastrand::usize(..=self.user.driver.nebula().replica().text().len());
        self.user.insert(at, &text, out).expect("the document has room");
    }

    fn receive(&mut self, message: Message, out: &mut Vec<Message>, seen: &mut Vec<usize>) -> Result<()> {
        for splice in self.user.receive(message, out)? {
            seen.extend(edits_in(&splice.text));
        }
        Ok(())
    }

    /// It may be the first to have an entry, and only the other users note those.
    fn is_current(&self) -> bool {
        let (position, head) = (self.user.driver.nebula().ledger().position(), self.document.borrow().head);
        self.is_ready() && (position == head || position.version > head.version)
    }

    fn text(&self) -> Option<String> {
        Some(self.user.driver.nebula().replica().text().to_string())
    }
}

/// The defaults, but for a flatten every ten seconds whatever the load, and room for one crowded address.
pub(super) fn serve(data: &Path, database: Option<&str>, address: &str) -> Result<Process> {
    let mut command =
        Command::new(std::env::var_os("NEBULAPAD_BINARY").context("NEBULAPAD_BINARY is not set")?);
    command.args([
        "serve",
        "--log-level",
        "warn",
        "--flatten-runs",
        "1",
        "--max-connections-per-address",
        "50000",
    ]);
    command
        .args(["--listen", address, "--data"])
        .arg(data)
        .args(database.iter().flat_map(|url| ["--database-url", url]));
    Process::start(&mut command)
}

pub(super) fn agent() -> ureq::Agent {
    ureq::config::Config::builder().proxy(None).build().new_agent()
}

/// Calls the API for a document, and gives the answer.
fn call(address: &str, document: &Document, method: &str, route: &str, body: &str) -> Result<Vec<u8>> {
    let request = ureq::http::Request::builder()
        .method(method)
        .uri(format!("http://{address}/api/docs/{}{route}", document.id))
        .header("authorization", format!("Bearer {}", document.key));
    Ok(agent().run(request.body(body)?)?.into_body().with_config().limit(u64::MAX).read_to_vec()?)
}

/// The documents, and their users.
struct Population {
    documents: Vec<Rc<RefCell<Document>>>,
    users: Vec<Shared>,
}

impl Population {
    fn new(load: Load, servers: &[Process]) -> Result<Population> {
        let agent = agent();
        let create = |_| {
            let answer = agent.post(format!("http://{}/api/docs", servers[0].address)).send(load.seed())?;
            let created: serde_json::Value = serde_json::from_reader(answer.into_body().into_reader())?;
            let [id, key] =
                ["id", "edit_key"].map(|field| created[field].as_str().unwrap_or_default().to_owned());
            let document =
                Document { id, key, head: Position::default(), logged: HashSet::new(), gaps: Vec::new() };
            Ok(Rc::new(RefCell::new(document)))
        };
        let documents = (0..load.documents).map(create).collect::<Result<Vec<_>>>()?;
        let user = |number: usize| {
            let address = &servers[number % servers.len()].address;
            new_user(address, documents[number % load.documents].clone(), load.keeps_replica(number))
        };
        let users = (0..load.users + load.stalled).map(user).collect();
        Ok(Population { documents, users })
    }

    /// Checks that every replica has the text that the server gives.
    fn check_texts(&self, address: &str) -> Result<()> {
        for (number, document) in self.documents.iter().enumerate() {
            let stored = call(address, &document.borrow(), "GET", "/text", "")?;
            let users = self.users.iter().skip(number).step_by(self.documents.len());
            let mut texts = users.filter_map(|user| user.borrow().text());
            ensure!(texts.all(|text| text.as_bytes() == stored), "the API has another text");
        }
        Ok(())
    }
}

fn new_user(address: &str, document: Rc<RefCell<Document>>, keeps_replica: bool) -> Shared {
    let url = format!("ws://{address}/api/docs/{}/socket", document.borrow().id);
    let author = Author(fastrand::u32(..));
    if keeps_replica {
        let user = Driven::new(&document.borrow().id, &document.borrow().key, author);
        return Rc::new(RefCell::new(Replicating { url, document, user }));
    }
    Rc::new(RefCell::new(User {
        url,
        document,
        author,
        next: Disambiguator { site: Site(fastrand::u64(..)), counter: 0 },
        position: None,
        ready: false,
        parts: Vec::new(),
        unconfirmed: Vec::new(),
        last_sent: Instant::now(),
    }))
}

/// Beside this program, as the system's temporary one may be in memory, where a sync costs nothing.
pub(super) fn data_folder() -> Result<tempfile::TempDir> {
    Ok(tempfile::tempdir_in(std::env::current_exe()?.parent().context("no folder")?)?)
}

pub fn run(load: Load, database: Option<&str>, servers: usize) -> Result<Outcome> {
    let data = data_folder()?;
    let servers =
        (0..servers).map(|_| serve(data.path(), database, "127.0.0.1:0")).collect::<Result<Vec<_>>>()?;
    let population = Population::new(load, &servers)?;
    let outcome = crowd::block_on(crowd::drive(load, &population.users, &servers))?;
    if outcome.p99_ms.is_finite() {
        population.check_texts(&servers[0].address)?;
        let status = call(&servers[0].address, &population.documents[0].borrow(), "GET", "", "")?;
        let epoch = serde_json::from_slice::<serde_json::Value>(&status)?["epoch"].as_u64();
        ensure!(epoch > Some(1), "no flatten happened during the run");
    }
    Ok(outcome)
}

/// The milliseconds from the restart until all users, who come at once and behind, have caught up.
pub fn restart(load: Load) -> Result<f64> {
    let data = data_folder()?;
    let server = [serve(data.path(), None, "127.0.0.1:0")?];
    let (population, address) = (Population::new(load, &server)?, server[0].address.clone());
    let users = &population.users;
    crowd::block_on(async {
        crowd::drive(load, users, &server).await?;
        for (route, body) in [("/append", "missed"), ("/flatten", "")] {
            call(&address, &population.documents[0].borrow(), "POST", route, body)?;
        }
        drop(server);
        let began = Instant::now();
        let _server = serve(data.path(), None, &address)?;
        let _sockets = crowd::connect(users, users.len()).await?;
        let time = began.elapsed().as_secs_f64() * 1e3;
        ensure!(users.iter().all(|user| user.borrow().is_current()), "a user is behind");
        ensure!(users[0].borrow().text().is_some_and(|text| text.ends_with("missed")), "an edit is missing");
        population.check_texts(&address)?;
        Ok(time)
    })
}
