//! What an operation changed, for a program that shows the text somewhere else.

use std::ops::Range;

use crate::replica::Observer;
use crate::{Error, Op, Outcome, Replica, Splice, Text, Utf16};

/// What [`Replica::apply_and_report`] did.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Report {
    /// What became of the operation.
    pub outcome: Outcome,
    /// Its effects, and those of the operations that had waited for it. Apply them in order.
    pub effects: Vec<Effect>,
}

/// One change to a replica.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Effect {
    /// A part of the text, as the effect before left it, was replaced.
    Text {
        /// In Unicode scalars, as [`Replica::edit`] counts.
        range: Range<usize>,
        /// The same range, as browsers and most editors count.
        utf16: Range<Utf16>,
        /// What stands there now.
        text: String,
    },
    /// A property has a new value, which [`Replica::property`] gives.
    Property {
        /// Which.
        key: String,
    },
}

impl Effect {
    /// The change to the text, if it is one.
    pub fn into_splice(self) -> Option<Splice> {
        match self {
            Effect::Text { utf16, text, .. } => Some(Splice { range: utf16, text }),
            Effect::Property { .. } => None,
        }
    }
}

impl Observer for Vec<Effect> {
    fn splicing(&mut self, text: &mut Text, range: Range<usize>, inserted: &str) {
        text.settle();
        let start = text.to_utf16(range.start);
        let end = if range.is_empty() { start } else { text.to_utf16(range.end) };
        self.push(Effect::Text { range, utf16: start..end, text: inserted.to_owned() });
    }
}

impl Replica {
    /// Like [`Replica::apply`], and says what changed.
    ///
    /// ```
    /// use treedoc::{Effect, Replica, Site};
    ///
    /// let (mut writer, mut reader) = (Replica::new(Site(1), "né"), Replica::new(Site(2), "né"));
    /// let report = reader.apply_and_report(&writer.edit(2..2, "e")?[0])?;
    /// assert!(matches!(&report.effects[..], [Effect::Text { range, text, .. }] if *range == (2..2) && text == "e"));
    /// # Ok::<(), treedoc::Error>(())
    /// ```
    pub fn apply_and_report(&mut self, op: &Op) -> Result<Report, Error> {
        let mut effects = Vec::new();
        let outcome = self.receive(op, &mut effects)?;
        if let (Op::Set(property), Outcome::Applied) = (op, outcome) {
            effects.push(Effect::Property { key: property.key.clone() });
        }
        Ok(Report { outcome, effects })
    }
}
