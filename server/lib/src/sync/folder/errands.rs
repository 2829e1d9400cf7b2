//! Changes to the folder on the server. Each can be repeated, so a kill may interrupt any.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use serde_json::json;
use url::form_urlencoded::Serializer;

use crate::sync::host::{Host, Input, Setback};
use crate::sync::net::{Fault, Server};

const AT_ONCE: usize = 8;
const AFTER_REFUSAL: Duration = Duration::from_secs(30);

pub enum Errand {
    Create {
        file: String,
        seed: String,
        text: String,
    },
    /// It also brings a document back from the trash.
    Place {
        file: String,
    },
    Trash,
    AddSubfolder,
    DeleteSubfolder,
}

pub struct Done {
    /// A document's id, or a subfolder's path.
    pub subject: String,
    pub errand: Errand,
    /// The first revision of the listing to show it.
    pub outcome: Result<u64, Fault>,
}

fn query(pairs: &[(&str, &str)]) -> String {
    Serializer::new(String::new()).extend_pairs(pairs).finish()
}

impl Errand {
    fn run(&self, subject: &str, server: &Server) -> Result<u64, Fault> {
        let ask =
            |method, route: String, body: &str| server.request(method, &server.link.route(&route), body);
        let (document, subfolder) =
            (format!("/docs/{subject}"), format!("/subfolders?{}", query(&[("path", subject)])));
        let mut answer = match self {
            Errand::Create { file, seed, text } => ask(
                "POST",
                format!("/docs?{}", query(&[("path", file), ("seed", seed), ("charset", "utf-8")])),
                text,
            ),
            Errand::Place { file } => ask("PATCH", document, &json!({ "path": file }).to_string()),
            Errand::Trash => ask("DELETE", document, ""),
            Errand::AddSubfolder => ask("POST", subfolder, ""),
            Errand::DeleteSubfolder => ask("DELETE", subfolder, ""),
        }?;
        // Only a connection whose answer has been read is used again.
        drop(answer.body_mut().read_to_vec());
        let revision =
            answer.headers().get("folder-revision").and_then(|value| value.to_str().ok()?.parse().ok());
        revision.ok_or_else(|| Fault::unanswered("something else answers there"))
    }
}

/// What a listing must be, to show what an errand has done: that new, or from a later connection.
struct Proof {
    revision: u64,
    connection: u64,
}

#[derive(Default)]
pub struct Errands {
    under_way: HashSet<String>,
    unproven: HashMap<String, Proof>,
    /// The subjects whose last errand was refused, each with the time until which it gets no other.
    refused: HashMap<String, Instant>,
    /// Counts the attempts to connect.
    pub connection: u64,
    /// After a refusal that holds for all, such as a rate limit.
    pause: Option<(Setback, Fault)>,
}

impl Errands {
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
            Some((setback, _)) => host.clock.has_passed(setback.until) && self.under_way.is_empty(),
            None => self.under_way.len() < AT_ONCE,
        }
    }

    pub fn resume(&mut self) {
        self.pause = None;
    }

    pub fn start(&mut self, subject: String, errand: Errand, host: &Host) {
        self.under_way.insert(subject.clone());
        host.send_off(move |server| {
            let outcome = errand.run(&subject, server);
            Input::Done(Done { subject, errand, outcome })
        });
    }

    pub fn finish(&mut self, Done { subject, outcome, .. }: &Done, now: Instant) {
        self.under_way.remove(subject);
        match outcome {
            Ok(revision) => {
                self.unproven
                    .insert(subject.clone(), Proof { revision: *revision, connection: self.connection });
                self.resume();
            }
            Err(fault) if !fault.may_pass() => {
                self.refused.insert(subject.clone(), now + AFTER_REFUSAL);
                self.resume();
            }
            Err(fault) => {
                let mut setback = Setback::after(self.pause.as_ref().map(|(setback, _)| setback), now);
                setback.until += Duration::from_secs(fault.retry_after.unwrap_or(0).min(3600));
                self.pause = Some((setback, fault.clone()));
            }
        }
    }

    /// Gives the subjects on which a listing of the present connection can be believed again.
    pub fn take_proven(&mut self, revision: u64) -> Vec<String> {
        let is_proven = |proof: &Proof| proof.revision <= revision || proof.connection < self.connection;
        self.unproven.extract_if(|_, proof| is_proven(proof)).map(|(subject, _)| subject).collect()
    }
}
