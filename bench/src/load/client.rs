//! A fresh server, and calls to it that share their connections.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;
use tempfile::TempDir;

use super::nebulapad::agent;
use super::process::{Process, data_folder};

/// Filling a server is not measured, and several requests at once share each sync of the disk.
const FILLERS: usize = 16;

/// A document or a folder, as its owner calls it.
pub struct Thing {
    pub path: String,
    pub key: String,
}

pub struct Client {
    pub server: Process,
    agent: ureq::Agent,
    data: TempDir,
}

impl Client {
    pub fn start() -> Result<Client> {
        let data = data_folder()?;
        let mut command = nebulapad(data.path(), "serve")?;
        command.args(["--log-level", "warn", "--listen", "127.0.0.1:0"]);
        command.args(["--max-creation-rate", "1000000", "--max-edit-rate", "1000000"]);
        Ok(Client { server: Process::start(&mut command)?, agent: agent(), data })
    }

    pub fn data(&self) -> &Path {
        self.data.path()
    }

    /// The answer's JSON, or null.
    pub fn send(&self, method: &str, path: &str, key: &str, body: &str) -> Result<Value> {
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.server.address))
            .header("authorization", format!("Bearer {key}"));
        let answer = match body.is_empty() {
            true => self.agent.run(request.body(())?)?,
            false => self.agent.run(request.body(body)?)?,
        };
        let bytes = answer.into_body().with_config().limit(u64::MAX).read_to_vec()?;
        Ok(serde_json::from_slice(&bytes).unwrap_or_default())
    }

    pub fn call(&self, method: &str, thing: &Thing, route: &str, body: &str) -> Result<Value> {
        self.send(method, &format!("{}{route}", thing.path), &thing.key, body)
    }

    /// `kind` is `docs` or `folders`.
    pub fn create(&self, kind: &str, body: &str) -> Result<Thing> {
        let links = self.send("POST", &format!("/api/{kind}"), "", body)?;
        let field = |name: &str| links[name].as_str().context("the answer has no links");
        Ok(Thing { path: format!("/api/{kind}/{}", field("id")?), key: field("owner_key")?.into() })
    }
}

pub fn nebulapad(data: &Path, subcommand: &str) -> Result<Command> {
    let mut command =
        Command::new(std::env::var_os("NEBULAPAD_BINARY").context("NEBULAPAD_BINARY is not set")?);
    command.args([subcommand, "--data"]).arg(data);
    Ok(command)
}

/// Does `work` for each number below `count`, several at once.
pub fn fill(count: usize, work: impl Fn(usize) -> Result<Value> + Sync) -> Result<()> {
    let work = &work;
    std::thread::scope(|scope| {
        let share = |first| move || (first..count).step_by(FILLERS).try_for_each(|n| work(n).map(drop));
        let fillers = Vec::from_iter((0..FILLERS).map(|first| scope.spawn(share(first))));
        fillers.into_iter().try_for_each(|filler| filler.join().expect("a filler does not panic"))
    })
}

/// A sentence of made-up words.
pub fn sentence(random: &mut fastrand::Rng) -> String {
    let length = random.usize(6..14);
    let mut word = |_| String::from_iter((0..random.usize(2..9)).map(|_| random.lowercase()));
    Vec::from_iter((0..length).map(&mut word)).join(" ") + "."
}
