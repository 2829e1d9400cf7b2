//! Starts Nebulapad with its documents, and runs a load against it.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use treedoc::Site;
use treedoc::sync::{Author, Nebula};

use super::client::nebulapad;
use super::crowd::{self, Outcome, Shared};
use super::plan::Load;
use super::process::{Process, data_folder};
use super::users::{Document, new_user};
use super::witness::Replica;

/// The defaults, but for a flatten every ten seconds whatever the load, and room for one crowded address.
pub(super) fn serve(data: &Path, database: Option<&str>, address: &str) -> Result<Process> {
    let mut command = nebulapad(data, "serve")?;
    command.args(["--log-level", "warn", "--listen", address]);
    command.args(["--flatten-runs", "1", "--max-connections-per-address", "50000"]);
    command.args(database.iter().flat_map(|url| ["--database-url", url]));
    Process::start(&mut command)
}

pub(super) fn agent() -> ureq::Agent {
    ureq::config::Config::builder().proxy(None).build().new_agent()
}

/// A document's id and keys.
#[derive(Default, Deserialize)]
pub struct Keys {
    pub id: String,
    pub owner_key: String,
    pub edit_key: String,
    pub view_key: String,
}

pub(super) fn create(agent: &ureq::Agent, address: &str, text: &str) -> Result<Keys> {
    let answer = agent.post(format!("http://{address}/api/docs")).send(text)?;
    Ok(serde_json::from_reader(answer.into_body().into_reader())?)
}

/// Calls the API as a document's owner, and gives the answer.
pub(super) fn call(address: &str, keys: &Keys, method: &str, route: &str, body: &str) -> Result<Vec<u8>> {
    let request = ureq::http::Request::builder()
        .method(method)
        .uri(format!("http://{address}/api/docs/{}{route}", keys.id))
        .header("authorization", format!("Bearer {}", keys.owner_key));
    let answer =
        if body.is_empty() { agent().run(request.body(())?) } else { agent().run(request.body(body)?) };
    Ok(answer?.into_body().with_config().limit(u64::MAX).read_to_vec()?)
}

/// The documents, and their users.
struct Population {
    documents: Vec<Rc<RefCell<Document>>>,
    users: Vec<Shared>,
}

impl Population {
    fn new(load: Load, servers: &[Process]) -> Result<Population> {
        let agent = agent();
        let document = |_| {
            let keys = create(&agent, &servers[0].address, &load.seed())?;
            Ok(Rc::new(RefCell::new(Document::new(keys))))
        };
        let documents = (0..load.documents).map(document).collect::<Result<Vec<_>>>()?;
        let user = |number: usize| {
            let address = &servers[number % servers.len()].address;
            new_user(load, number, address, documents[number % load.documents].clone())
        };
        let users = (0..load.users + load.stalled).map(user).collect();
        Ok(Population { documents, users })
    }

    /// Checks that the server gives these texts.
    fn check_texts(&self, address: &str, texts: &[String]) -> Result<()> {
        for (document, text) in self.documents.iter().zip(texts) {
            let stored = call(address, &document.borrow().keys, "GET", "/text", "")?;
            ensure!(text.as_bytes() == stored, "the API has another text");
        }
        Ok(())
    }
}

fn new_replica() -> Box<dyn Replica> {
    Box::new(Nebula::new(Site(1), Author(1)))
}

pub fn run(load: Load, database: Option<&str>, servers: usize) -> Result<Outcome> {
    let (load, data) = (Load { may_repeat: servers > 1, ..load }, data_folder()?);
    let servers =
        (0..servers).map(|_| serve(data.path(), database, "127.0.0.1:0")).collect::<Result<Vec<_>>>()?;
    let population = Population::new(load, &servers)?;
    let outcome = crowd::block_on(crowd::drive(load, &population.users, &servers, &new_replica))?;
    if let Some(texts) = &outcome.texts {
        population.check_texts(&servers[0].address, texts)?;
        let status = call(&servers[0].address, &population.documents[0].borrow().keys, "GET", "", "")?;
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
        crowd::drive(load, users, &server, &new_replica).await?;
        for (route, body) in [("/append", "missed"), ("/flatten", "")] {
            call(&address, &population.documents[0].borrow().keys, "POST", route, body)?;
        }
        drop(server);
        let began = Instant::now();
        let _server = serve(data.path(), None, &address)?;
        let _sockets = crowd::connect(users, |_| None, users.len()).await?;
        let time = began.elapsed().as_secs_f64() * 1e3;
        ensure!(users.iter().all(|user| user.borrow().is_current()), "a user is behind");
        let text = users[0].borrow().text().context("the first user runs a driver")?;
        load.check_text(0, text.strip_suffix("missed").context("an edit is missing")?)?;
        population.check_texts(&address, &[text])?;
        Ok(time)
    })
}
