//! How long others wait while heavy searches run.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use anyhow::Result;

use super::client::{Client, Thing, fill, sentence};
use crate::measure::timed;

const FOLDERS: usize = 30;
const DOCUMENTS: usize = 22;
const DOCUMENT_BYTES: usize = 1_020_000;

/// The requests of somebody who has no part in the searches.
struct Bystander<'a> {
    client: &'a Client,
    doc: Thing,
    folder: Thing,
}

impl Bystander<'_> {
    /// Prints the time of `work`, and the longest waits for `/healthz`, for a write and for a small search.
    fn watch(&self, name: &str, work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
        let Bystander { client, doc, folder } = self;
        let requests: [&dyn Fn() -> Result<serde_json::Value>; 3] = [
            &|| client.send("GET", "/healthz", "", ""),
            &|| client.call("POST", doc, "/append", "x"),
            &|| client.call("GET", folder, "/search?q=note", ""),
        ];
        let mut longest = [0f64; 3];
        let time = std::thread::scope(|scope| {
            let working = scope.spawn(|| timed(work));
            while !working.is_finished() {
                for (request, longest) in requests.iter().zip(&mut longest) {
                    let (answer, wait) = timed(request);
                    answer?;
                    *longest = longest.max(wait);
                }
                std::thread::sleep(Duration::from_millis(10));
            }
            let (done, time) = working.join().expect("the work does not panic");
            done.map(|()| time)
        })?;
        let [health, write, search] = longest;
        println!("| {name} | {time:.0} | {health:.0} | {write:.0} | {search:.0} |");
        Ok(())
    }
}

fn search_all(client: &Client, folders: &[Thing], query: &str) -> Result<()> {
    std::thread::scope(|scope| {
        let search =
            |folder| scope.spawn(move || client.call("GET", folder, &format!("/search?q={query}"), ""));
        let searches = Vec::from_iter(folders.iter().map(search));
        searches.into_iter().try_for_each(|search| search.join().expect("a search does not panic").map(drop))
    })
}

/// The server's CPU seconds in the two seconds after the callers of these searches have left.
fn cost_after_leaving(client: &Client, folders: &[Thing], query: &str) -> Result<f64> {
    let mut streams = Vec::new();
    for Thing { path, key } in folders {
        let mut stream = TcpStream::connect(&client.server.address)?;
        write!(
            stream,
            "GET {path}/search?q={query} HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {key}\r\n\r\n"
        )?;
        streams.push(stream);
    }
    std::thread::sleep(Duration::from_millis(100));
    drop(streams);
    let before = client.server.cpu_seconds();
    std::thread::sleep(Duration::from_secs(2));
    Ok(client.server.cpu_seconds() - before)
}

pub fn run() -> Result<()> {
    let client = Client::start()?;
    let mut random = fastrand::Rng::with_seed(1);
    let mut text = String::new();
    while text.len() < DOCUMENT_BYTES {
        text += &(sentence(&mut random) + "\n");
    }
    // These words stand only at the end, so each of them costs a whole pass.
    let words = Vec::from_iter((0..200).map(|number| format!("e{number:03}")));
    text += &words.join(" ");
    let folders = (0..FOLDERS).map(|_| client.create("folders", "")).collect::<Result<Vec<_>>>()?;
    fill(FOLDERS * DOCUMENTS, |n| {
        client.call("POST", &folders[n % FOLDERS], &format!("/docs?path={n}"), &text)
    })?;
    let bystander =
        Bystander { client: &client, doc: client.create("docs", "")?, folder: client.create("folders", "")? };
    client.call("POST", &bystander.folder, "/docs?path=a", "A note")?;

    println!(
        "\n| Searches at once, in 30 folders with 670 MB | ms | `/healthz` | A write | A small search |"
    );
    println!("|---|---:|---:|---:|---:|");
    let many_words = words.join("+");
    for (name, query) in [
        ("A word, the first time", "needle"),
        ("The same again", "needle"),
        ("1,000 times one letter", &"e".repeat(1000)),
        ("500 times one letter, with spaces", &"e+".repeat(500)),
        ("200 words that stand at each text's end", &many_words),
    ] {
        bystander.watch(name, || search_all(&client, &folders, query))?;
    }
    let seconds = cost_after_leaving(&client, &folders, &many_words)?;
    println!("\nCPU seconds after the callers of the last have left: {seconds:.2}");
    Ok(())
}
