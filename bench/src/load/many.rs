//! What ten times as many threads, files or documents cost the server.

use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::client::{Client, Thing, fill, nebulapad, sentence};
use crate::measure::timed;

/// The milliseconds that `work` takes, and the server's peak memory.
fn measure<T>(client: &Client, work: impl FnOnce() -> Result<T>) -> Result<[f64; 2]> {
    let (done, time) = timed(work);
    done?;
    Ok([time, client.server.peak_megabytes()])
}

/// A document with a line for each thread.
struct Reviewed {
    client: Client,
    doc: Thing,
    lines: Vec<String>,
}

impl Reviewed {
    fn new(count: usize) -> Result<Reviewed> {
        let mut random = fastrand::Rng::with_seed(1);
        let lines = Vec::from_iter((0..count).map(|_| sentence(&mut random) + "\n"));
        let client = Client::start()?;
        let doc = client.create("docs", &lines.concat())?;
        Ok(Reviewed { client, doc, lines })
    }

    /// Marks the first two words of each line, one request after another. `field` takes the thread's words.
    fn start_threads(&self, field: &str) -> Result<()> {
        let mut from = 0;
        for line in &self.lines {
            let (length, _) = line.match_indices(' ').nth(1).context("a line has several words")?;
            let thread = json!({ "from": from, "to": from + length, field: "Other words" });
            self.client.call("POST", &self.doc, "/threads", &thread.to_string())?;
            from += line.len();
        }
        Ok(())
    }
}

pub fn threads_created(count: usize) -> Result<[f64; 2]> {
    let reviewed = Reviewed::new(count)?;
    measure(&reviewed.client, || reviewed.start_threads("body"))
}

pub fn suggestions_accepted(count: usize) -> Result<[f64; 2]> {
    let reviewed = Reviewed::new(count)?;
    reviewed.start_threads("replacement")?;
    measure(&reviewed.client, || {
        let answer = reviewed.client.call("POST", &reviewed.doc, "/suggestions/accept", "")?;
        ensure!(answer["left"] == json!([]), "a suggestion was left");
        Ok(())
    })
}

pub fn threads_reordered(count: usize) -> Result<[f64; 2]> {
    let mut reviewed = Reviewed::new(count)?;
    reviewed.start_threads("body")?;
    fastrand::Rng::with_seed(2).shuffle(&mut reviewed.lines);
    let Reviewed { client, doc, lines } = reviewed;
    let figures = measure(&client, || client.call("PUT", &doc, "/text", &lines.concat()))?;
    let threads = client.call("GET", &doc, "/threads", "")?;
    let threads = threads.as_array().context("no list of threads")?;
    let detached = threads.iter().filter(|thread| thread["detached"] == true).count();
    ensure!(detached == 0, "{detached} threads are detached");
    Ok(figures)
}

fn upload(client: &Client, doc: &Thing, number: usize) -> Result<serde_json::Value> {
    client.call("POST", doc, "/attachments?name=a.txt", &format!("{number:1000}"))
}

pub fn files_uploaded(count: usize) -> Result<[f64; 2]> {
    let client = Client::start()?;
    let doc = client.create("docs", "")?;
    measure(&client, || (0..count).try_for_each(|number| upload(&client, &doc, number).map(drop)))
}

pub fn files_deleted(count: usize) -> Result<[f64; 2]> {
    let client = Client::start()?;
    let doc = client.create("docs", "")?;
    fill(count, |number| upload(&client, &doc, number))?;
    measure(&client, || client.call("DELETE", &doc, "", ""))
}

fn filled_folder(client: &Client, count: usize) -> Result<Thing> {
    let folder = client.create("folders", "")?;
    fill(count, |number| client.call("POST", &folder, &format!("/docs?path=old/{number}.md"), "A note"))?;
    Ok(folder)
}

pub fn trash_emptied(count: usize) -> Result<[f64; 2]> {
    let client = Client::start()?;
    let folder = filled_folder(&client, count)?;
    client.call("DELETE", &folder, "/subfolders?path=old", "")?;
    measure(&client, || client.call("DELETE", &folder, "/trash", ""))
}

pub fn backed_up(count: usize) -> Result<[f64; 2]> {
    let client = Client::start()?;
    filled_folder(&client, count)?;
    let mut backup = nebulapad(client.data(), "backup")?;
    backup.arg(client.data().join("backup.db")).stdout(Stdio::null());
    measure(&client, || {
        ensure!(backup.status()?.success(), "the backup failed");
        Ok(())
    })
}
