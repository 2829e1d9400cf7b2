//! Changes to the folder on the server. Each can be repeated, so a kill may interrupt any.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use serde_json::json;
use url::form_urlencoded::Serializer;

use crate::host::{Backoff, Host, Input};
use crate::net::{Fault, Server};

const AT_ONCE: usize = 8;
const AFTER_REFUSAL: Duration = Duration::from_secs(30);

pub enum FolderChange {
    Create {
        file: String,
        seed: String,
        text: String,
    },
    /// A move also brings a document back from the trash.
    Move {
        file: String,
    },
    Trash,
    AddSubfolder,
    DeleteSubfolder,
}

pub struct ChangeOutcome {
    /// A document's id, or a subfolder's path.
    pub subject: String,
    pub change: FolderChange,
    /// The first revision of the listing to show it.
    pub outcome: Result<u64, Fault>,
}

fn query(pairs: &[(&str, &str)]) -> String {
    Serializer::new(String::new()).extend_pairs(pairs).finish()
}

impl FolderChange {
    fn run(&self, subject: &str, server: &Server) -> Result<u64, Fault> {
        let ask =
            |method, route: String, body: &str| server.request(method, &server.link.route(&route), body);
        let document = format!("/docs/{subject}");
        let subfolder = format!("/subfolders?{}", query(&[("path", subject)]));
        let mut answer = match self {
            FolderChange::Create { file, seed, text } => ask(
                "POST",
                format!("/docs?{}", query(&[("path", file), ("seed", seed), ("charset", "utf-8")])),
                text,
            ),
            FolderChange::Move { file } => ask("PATCH", document, &json!({ "path": file }).to_string()),
            FolderChange::Trash => ask("DELETE", document, ""),
            FolderChange::AddSubfolder => ask("POST", subfolder, ""),
            FolderChange::DeleteSubfolder => ask("DELETE", subfolder, ""),
        }?;
        // Only a connection whose answer has been read is used again.
        drop(answer.body_mut().read_to_vec());
        let revision =
            answer.headers().get("folder-revision").and_then(|value| value.to_str().ok()?.parse().ok());
        revision.ok_or_else(|| Fault::unanswered("something else answers there"))
    }
}

/// A listing shows a change once it has this revision, or comes from a later connection.
struct AwaitedListing {
    revision: u64,
    connection: u64,
}

#[derive(Default)]
pub struct ChangeQueue {
    under_way: HashSet<String>,
    unproven: HashMap<String, AwaitedListing>,
    /// The subjects whose last change was refused, each with the time until which it gets no other.
    refused: HashMap<String, Instant>,
    /// Counts the attempts to connect.
    pub connection: u64,
    /// After a refusal that holds for all, such as a rate limit.
    pause: Option<(Backoff, Fault)>,
}

impl ChangeQueue {
    /// While it is, the listing's word on the subject may be out of date.
    pub fn is_pending(&self, subject: &str) -> bool {
        self.under_way.contains(subject) || self.unproven.contains_key(subject)
    }

    pub fn was_refused(&self, subject: &str, now: Instant) -> bool {
        self.refused.get(subject).is_some_and(|until| now < *until)
    }

    pub fn are_pending(&self) -> bool {
        !self.under_way.is_empty() || !self.unproven.is_empty()
    }

    pub fn hindrance(&self) -> Option<&Fault> {
        self.pause.as_ref().map(|(_, fault)| fault)
    }

    pub fn has_room(&mut self, host: &mut Host) -> bool {
        match &self.pause {
            // One goes ahead, to try.
            Some((backoff, _)) => host.clock.has_passed(backoff.until) && self.under_way.is_empty(),
            None => self.under_way.len() < AT_ONCE,
        }
    }

    pub fn resume(&mut self) {
        self.pause = None;
    }

    pub fn start(&mut self, subject: String, change: FolderChange, host: &Host) {
        self.under_way.insert(subject.clone());
        host.send_off(move |server| {
            let outcome = change.run(&subject, server);
            Input::ChangeOutcome(ChangeOutcome { subject, change, outcome })
        });
    }

    pub fn finish(&mut self, ChangeOutcome { subject, outcome, .. }: &ChangeOutcome, now: Instant) {
        self.under_way.remove(subject);
        match outcome {
            Ok(revision) => {
                self.unproven.insert(
                    subject.clone(),
                    AwaitedListing { revision: *revision, connection: self.connection },
                );
                self.resume();
            }
            Err(fault) if !fault.may_pass() => {
                self.refused.insert(subject.clone(), now + AFTER_REFUSAL);
                self.resume();
            }
            Err(fault) => {
                let mut backoff = Backoff::after(self.pause.as_ref().map(|(backoff, _)| backoff), now);
                backoff.until += Duration::from_secs(fault.retry_after.unwrap_or(0).min(3600));
                self.pause = Some((backoff, fault.clone()));
            }
        }
    }

    /// Gives the subjects on which a listing of the present connection can be believed again.
    pub fn take_proven(&mut self, revision: u64) -> Vec<String> {
        let is_proven =
            |proof: &AwaitedListing| proof.revision <= revision || proof.connection < self.connection;
        self.unproven.extract_if(|_, proof| is_proven(proof)).map(|(subject, _)| subject).collect()
    }
}
