//! Other people, for the browser benchmark: each types five characters a second and shows a caret.

use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use treedoc::Utf16;
use treedoc::sync::{Author, Person};

use crate::load::{Driven, Socket, block_on};

const KEYSTROKE: Duration = Duration::from_millis(200);
/// The benchmark ends them sooner.
const LONGEST: Duration = Duration::from_secs(300);

async fn type_at(url: &str, key: &str, number: u32, caret: u32) -> Result<()> {
    let mut socket = Socket::connect(url).await?;
    let id = url.rsplit('/').nth(1).context("the address is not a document's socket")?;
    let (mut user, mut out) = (Driven::new(id, key, Author(number), Utf16(caret)), Vec::new());
    let person = Person { name: format!("Typist {number}"), hue: 30 * number as u16 };
    user.greet(&mut out);
    let mut keys =
        tokio::time::interval_at(tokio::time::Instant::now() + KEYSTROKE.mul_f64(fastrand::f64()), KEYSTROKE);
    keys.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    loop {
        socket.send(&mut out).await?;
        let has_text = user.driver.nebula().position().is_some();
        tokio::select! {
            _ = keys.tick(), if has_text => {
                user.insert(if fastrand::u8(..6) == 0 { " " } else { "o" }, &mut out)?;
                user.show_caret(person.clone(), &mut out)?;
            }
            received = socket.receive(|message| user.receive(message.to_frame(), &mut out)) => received?,
        }
    }
}

pub fn run(url: &str, key: &str, carets: &[&str]) -> Result<()> {
    let carets = carets.iter().map(|caret| caret.parse()).collect::<Result<Vec<u32>, _>>()?;
    let typing = try_join_all((1..).zip(carets).map(|(number, caret)| type_at(url, key, number, caret)));
    block_on(async { tokio::time::timeout(LONGEST, typing).await?.map(drop) })
}
