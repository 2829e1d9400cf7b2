use crate::Disambiguator;

/// Why an edit, an operation or a message was not taken.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A position or a flat index lies past the end.
    #[error("a position lies outside the document")]
    OutOfRange,
    /// No correct site produces this operation or message.
    #[error("malformed: {0}")]
    Malformed(&'static str),
    /// The name already belongs to a different mini-node.
    #[error("an operation contradicts an earlier one with the same name")]
    Contradiction,
    /// The operation's parent or target has not arrived. A [`Replica`](crate::Replica) waits instead.
    #[error("an operation refers to an atom that is not known")]
    Missing(Disambiguator),
    /// Too many operations wait for others.
    #[error("operations that wait for others exceed the backlog limit of {limit} bytes")]
    BacklogFull {
        /// The limit, in bytes.
        limit: usize,
    },
    /// The document would grow past its limit.
    #[error("the document would exceed the size limit of {limit} bytes")]
    TooLarge {
        /// The limit, in bytes.
        limit: usize,
    },
    /// The core holds as many unwritten operations as it may.
    #[error("too many edits are waiting to be stored")]
    Overloaded,
    /// A replica does not hold what the log says that it should.
    #[error("the text does not match the log's checksum")]
    Diverged,
    /// The message or record is of a kind that only a later version can read. It changed nothing.
    #[error("{0} is unknown, and may be from a later version")]
    Unsupported(&'static str),
    /// The key only views.
    #[error("this key only lets you read")]
    ReadOnly,
}

pub(crate) const CARRIAGE_RETURN: Error =
    Error::Malformed("text has a carriage return; lines end in LF alone");
