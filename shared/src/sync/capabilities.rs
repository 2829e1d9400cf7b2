//! The optional parts of the protocol. A site is sent only those that it asks for.

use serde::{Deserialize, Serialize};

use super::codec::kind;
use super::wire::Envelope;
use super::{Frame, ToCore};

/// A longer `type` is cut to this many characters when it is quoted back.
const QUOTED_CHARS: usize = 64;

/// The optional messages that a site wants, or that a core serves. The JSON is a list of their names.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Option<Vec<String>>", into = "Vec<&str>")]
pub struct Capabilities {
    /// The core answers each message that it passes over with an [`Ignored`].
    pub ignored: bool,
    /// The core keeps [threads](crate::review), and puts the comment key into its welcome.
    pub review: bool,
}

impl From<Option<Vec<String>>> for Capabilities {
    fn from(names: Option<Vec<String>>) -> Capabilities {
        let has = |wanted: &str| names.iter().flatten().any(|name| name == wanted);
        Capabilities { ignored: has("ignored"), review: has("review") }
    }
}

impl From<Capabilities> for Vec<&'static str> {
    fn from(Capabilities { ignored, review }: Capabilities) -> Vec<&'static str> {
        [ignored.then_some("ignored"), review.then_some("review")].into_iter().flatten().collect()
    }
}

/// A message that the core does not know, and passes over.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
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
