//! Other people, for the browser benchmark: each types five characters a second and shows a caret.

use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::Message;
use treedoc::Site;
use treedoc::sync::{Anchor, Author, Event, Frame, Nebula, Person, Presence, Selection, ToCore};

use crate::load::{block_on, message};

const KEYSTROKE: Duration = Duration::from_millis(200);
/// The benchmark ends them sooner.
const LONGEST: Duration = Duration::from_secs(300);

async fn type_at(url: &str, key: &str, number: u32, mut caret: usize) -> Result<()> {
    let (mut socket, _) = tokio_tungstenite::connect_async_with_config(url, None, true).await?;
    let mut nebula = Nebula::new(Site(fastrand::u64(..)), Author(number));
    socket.send(message(nebula.connect(key))).await?;
    let mut keys =
        tokio::time::interval_at(tokio::time::Instant::now() + KEYSTROKE.mul_f64(fastrand::f64()), KEYSTROKE);
    keys.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        tokio::select! {
            _ = keys.tick(), if nebula.position().is_some() => {
                nebula.edit(caret..caret, if fastrand::u8(..6) == 0 { " " } else { "o" })?;
                caret += 1;
                while let Some(frame) = nebula.poll_transmit() {
                    socket.send(message(frame)).await?;
                }
                let (tree, person) = (nebula.replica().tree(), Person { name: format!("Typist {number}"), hue: 30 * number as u16 });
                let selection = Some(Selection { epoch: tree.epoch(), anchor: Anchor::at(tree, caret), head: Anchor::at(tree, caret) });
                socket.send(message(ToCore::Presence(Presence { person, selection }).encode())).await?;
            }
            received = socket.next() => {
                if let Message::Binary(bytes) = received.as_ref().and_then(|received| received.as_ref().ok()).context("the socket closed")? {
                    nebula.handle_frame(Frame::Binary(bytes.to_vec()))?;
                } else if let Some(Ok(Message::Text(text))) = received {
                    nebula.handle_frame(Frame::Text(text.to_string()))?;
                }
                while let Some(event) = nebula.poll_event() {
                    let Event::Spliced(splices) = event else { continue };
                    // The text is ASCII, and everybody only inserts.
                    for splice in splices {
                        caret += if (splice.range.start.0 as usize) < caret { splice.text.len() } else { 0 };
                    }
                }
            }
        }
    }
}

pub fn run(url: &str, key: &str, carets: &[&str]) -> Result<()> {
    let carets = carets.iter().map(|caret| caret.parse()).collect::<Result<Vec<usize>, _>>()?;
    let typing = try_join_all((1..).zip(carets).map(|(number, caret)| type_at(url, key, number, caret)));
    block_on(async { tokio::time::timeout(LONGEST, typing).await?.map(drop) })
}
