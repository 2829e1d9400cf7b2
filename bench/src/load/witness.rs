//! Witnesses note when each message comes. Only after the run are the messages given to real replicas,
//! which tell what each one brought. In the run, their work would hold up all the other sockets.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use tokio::time::Instant;
use treedoc::sync::Frame;

use super::plan::Load;

const WITNESSES: usize = 20;

pub trait Replica {
    /// Gives the numbers of the edits in it, which may have come before.
    fn apply(&mut self, message: &Frame) -> Result<Vec<usize>>;
    fn text(&self) -> String;
}

pub type NewReplica<'a> = &'a dyn Fn() -> Box<dyn Replica>;
pub type Recording = Vec<(Instant, Frame)>;

/// Users at random, and at least two of each document.
pub fn choose(load: Load) -> Vec<usize> {
    let mut random = fastrand::Rng::with_seed(2);
    let count = (WITNESSES / load.documents).max(2);
    let of_document = |first| random.choose_multiple((first..load.users).step_by(load.documents), count);
    (0..load.documents).flat_map(of_document).collect()
}

pub struct Findings {
    /// For each edit and each witness but its maker: when it was due, and the milliseconds until it came.
    pub delays: Vec<(Instant, f64)>,
    /// Each document's text, unless some witness lacks an edit.
    pub texts: Option<Vec<String>>,
}

pub fn examine(
    load: Load,
    recordings: &[(usize, Recording)],
    due: impl Fn(usize) -> Instant,
    new_replica: NewReplica,
) -> Result<Findings> {
    let mut delays = Vec::new();
    let mut texts = vec![None; load.documents];
    for (user, recording) in recordings {
        let (mut replica, mut held) = (new_replica(), HashSet::new());
        for (time, message) in recording {
            let edits = replica.apply(message)?.into_iter().filter(|edit| held.insert(*edit));
            let others = edits.filter(|edit| edit % load.typists != *user).map(&due);
            delays.extend(others.map(|due| (due, (*time - due).as_secs_f64() * 1e3)));
        }
        if held.len() < load.edits() / load.documents {
            return Ok(Findings { delays: Vec::new(), texts: None });
        }
        let (document, text) = (user % load.documents, replica.text());
        match &texts[document] {
            Some(earlier) => ensure!(*earlier == text, "the replicas differ"),
            None => load.check_text(document, &text)?,
        }
        texts[document] = Some(text);
    }
    Ok(Findings { delays, texts: texts.into_iter().collect() })
}
