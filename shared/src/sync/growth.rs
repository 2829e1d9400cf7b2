//! How the protocol grows without a new version: each side says what it knows, and gets only that.

use serde::{Deserialize, Serialize};

use super::codec::kind;
use super::wire::Envelope;
use super::{Frame, ToCore};

/// A longer `type` is cut to this many characters when it is quoted back.
const QUOTED_CHARS: usize = 64;
const MOST_NAMES: usize = 64;
const LONGEST_NAME: usize = 64;

/// The additions to the protocol that one side knows, by name.
///
/// They travel as one more field of the [`Hello`](super::Hello) and the [`Welcome`](super::Welcome),
/// which older peers skip. Send a message that came later only to a peer that has named it.
///
/// ```
/// use treedoc::Site;
/// use treedoc::sync::{Author, Capabilities, Nebula};
///
/// let hello = Nebula::new(Site(1), Author(1)).connect("key");
/// assert!(!Capabilities::of(&hello).has(Capabilities::IGNORED));
/// let hello = Capabilities::new(&[Capabilities::IGNORED]).add_to(hello);
/// assert!(Capabilities::of(&hello).has(Capabilities::IGNORED));
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Capabilities(Vec<String>);

impl Capabilities {
    /// From a core: it passes over messages that it does not know. From a site: it wants to hear of each.
    pub const IGNORED: &str = "ignored";

    /// From a core: it keeps [threads](crate::review). From a site: it wants the comment key in its welcome.
    pub const REVIEW: &str = "review";

    /// State only those that your own code handles.
    pub fn new(names: &[&str]) -> Capabilities {
        Capabilities(names.iter().map(|name| name.to_string()).collect())
    }

    /// Those that a greeting states.
    pub fn of(greeting: &Frame) -> Capabilities {
        #[derive(Deserialize)]
        struct Stated {
            capabilities: Vec<String>,
        }
        let Frame::Text(text) = greeting else { return Capabilities::default() };
        let Ok(Stated { capabilities }) = serde_json::from_str(text) else { return Capabilities::default() };
        let names = capabilities.into_iter().filter(|name| name.len() <= LONGEST_NAME);
        let mut names: Vec<String> = names.take(MOST_NAMES).collect();
        // They stay for as long as the connection.
        names.shrink_to_fit();
        Capabilities(names)
    }

    /// Whether `name` is among them.
    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|held| held == name)
    }

    /// The greeting, which must state none yet, stating these.
    pub fn add_to(&self, greeting: Frame) -> Frame {
        with_field(
            greeting,
            "capabilities",
            &serde_json::to_string(&self.0).expect("a list of strings is JSON"),
        )
    }
}

fn with_field(message: Frame, name: &str, json: &str) -> Frame {
    let Frame::Text(text) = &message else { return message };
    let Some(fields) = text.strip_suffix('}') else { return message };
    Frame::Text(format!(r#"{fields},"{name}":{json}}}"#))
}

/// The `welcome` with the document's comment key, for a site that holds it or a greater one.
pub fn with_comment_key(welcome: Frame, key: &str) -> Frame {
    with_field(welcome, "comment_key", &serde_json::to_string(key).expect("a string is JSON"))
}

pub(crate) fn comment_key_in(frame: &Frame) -> Option<String> {
    #[derive(Deserialize)]
    struct Stated {
        comment_key: String,
    }
    let Frame::Text(text) = frame else { return None };
    // Most messages are rosters, which need not be read twice.
    let stated = text.contains("comment_key").then(|| serde_json::from_str::<Stated>(text))?;
    stated.ok().map(|stated| stated.comment_key)
}

/// A message from a later version, which the core passes over.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ignored {
    /// Its `type`, or its first byte in decimal.
    pub what: String,
}

impl Ignored {
    /// Names a site's frame if its type or kind is unknown. A damaged one of a known type gives `None`.
    pub fn of(frame: &Frame) -> Option<Ignored> {
        match frame {
            Frame::Text(text) => {
                let Envelope { r#type } = serde_json::from_str(text).ok()?;
                let is_unknown = !ToCore::TYPES.contains(&r#type.as_str());
                is_unknown.then(|| Ignored { what: r#type.chars().take(QUOTED_CHARS).collect() })
            }
            Frame::Binary(bytes) => {
                let first = *bytes.first()?;
                kind::is_unassigned(first).then(|| Ignored { what: first.to_string() })
            }
        }
    }
}
