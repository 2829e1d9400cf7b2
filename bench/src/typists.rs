//! Other people, for the browser benchmark: each types five characters a second and shows a caret.

use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use futures_util::{SinkExt, StreamExt};
use treedoc::sync::{Anchor, Author, Person, Presence, Selection};

use crate::load::{Driven, block_on};

const KEYSTROKE: Duration = Duration::from_millis(200);
/// The benchmark ends them sooner.
const LONGEST: Duration = Duration::from_secs(300);

async fn type_at(url: &str, key: &str, number: u32, mut caret: usize) -> Result<()> {
    let (mut socket, _) = tokio_tungstenite::connect_async_with_config(url, None, true).await?;
    let id = url.rsplit('/').nth(1).context("the address is not a document's socket")?;
    let (mut user, mut out) = (Driven::new(id, key, Author(number)), Vec::new());
    user.greet(&mut out);
    let mut keys =
        tokio::time::interval_at(tokio::time::Instant::now() + KEYSTROKE.mul_f64(fastrand::f64()), KEYSTROKE);
    keys.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        for message in out.drain(..) {
            socket.send(message).await?;
        }
        tokio::select! {
            _ = keys.tick(), if user.driver.nebula().position().is_some() => {
                user.insert(caret, if fastrand::u8(..6) == 0 { " " } else { "o" }, &mut out)?;
                caret += 1;
                show_caret(&mut user, number, caret);
                user.serve(&mut out);
            }
            received = socket.next() => {
                // The text is ASCII, and everybody only inserts.
                for splice in user.receive(received.context("the socket closed")??, &mut out)? {
                    caret += if (splice.range.start.0 as usize) < caret { splice.text.len() } else { 0 };
                }
            }
        }
    }
}

fn show_caret(user: &mut Driven, number: u32, caret: usize) {
    let tree = user.driver.nebula().replica().tree();
    let selection =
        Selection { epoch: tree.epoch(), anchor: Anchor::at(tree, caret), head: Anchor::at(tree, caret) };
    let person = Person { name: format!("Typist {number}"), hue: 30 * number as u16 };
    user.driver.show_presence(Presence { person, selection: Some(selection) });
}

pub fn run(url: &str, key: &str, carets: &[&str]) -> Result<()> {
    let carets = carets.iter().map(|caret| caret.parse()).collect::<Result<Vec<usize>, _>>()?;
    let typing = try_join_all((1..).zip(carets).map(|(number, caret)| type_at(url, key, number, caret)));
    block_on(async { tokio::time::timeout(LONGEST, typing).await?.map(drop) })
}
