//! Why a request or a connection is refused, in words that name the cause and what to do.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use nebulapad_workspace::path::BadPath;
use nebulapad_workspace::text_file::{DecodeError, UnknownEncoding};
use serde::Serialize;
use treedoc::review::Declined;
use treedoc::sync::{Refusal, RefusalCode, Role};

use crate::store::StoreError;

/// Taking a file out of the text frees nothing, as the history still mentions it.
const MAKING_ROOM: &str = "prune the history, which erases unused files older than a day, or erase a file at \
                           once, under Files in its menu or with DELETE /api/docs/ID/attachments/NAME";

#[derive(Debug, Clone, Serialize)]
pub struct Failure {
    #[serde(skip)]
    status: StatusCode,
    #[serde(rename = "error")]
    pub code: &'static str,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u32>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    erased: bool,
}

impl Failure {
    pub fn new(status: StatusCode, code: &'static str, message: impl Into<String>) -> Failure {
        Failure { status, code, message: message.into(), limit: None, retry_after: None, erased: false }
    }

    pub fn invalid(message: impl Into<String>) -> Failure {
        Failure::new(StatusCode::BAD_REQUEST, "invalid", message)
    }

    pub fn not_found() -> Failure {
        let message = "There is no such document on this server. Check the link; it may have been deleted.";
        Failure::new(StatusCode::NOT_FOUND, "not_found", message)
    }

    pub fn no_attachment() -> Failure {
        let message = "The document has no such attachment. It may have been erased, or not be uploaded yet.";
        Failure::new(StatusCode::NOT_FOUND, "no_attachment", message)
    }

    pub fn erased_attachment() -> Failure {
        Failure { message: "An owner has erased this file.".into(), erased: true, ..Failure::no_attachment() }
    }

    pub fn bad_key() -> Failure {
        let message = "This key does not open the document. It may have been replaced: ask for a new link.";
        Failure::new(StatusCode::FORBIDDEN, "bad_key", message)
    }

    pub fn bad_folder_key() -> Failure {
        Failure { message: Failure::bad_key().message.replace("document", "folder"), ..Failure::bad_key() }
    }

    /// `place` is "document" or "folder".
    pub fn not_shared(place: &str) -> Failure {
        let message =
            format!("This {place} is not shared with you. Ask its owner for access, or for a link.");
        Failure { message, ..Failure::bad_key() }
    }

    pub fn needs_own_key(place: &str) -> Failure {
        let message = format!("This needs one of the {place}'s own keys, which no other access reveals.");
        Failure::new(StatusCode::FORBIDDEN, "forbidden", message)
    }

    pub fn sign_in() -> Failure {
        let message = "You are not signed in, or your session has ended. Sign in to go on.";
        Failure::new(StatusCode::UNAUTHORIZED, "sign_in", message)
    }

    pub fn lapsed() -> Failure {
        let message = "The sign-in provider has not confirmed your account and groups lately. Sign in again in a \
                       browser, which also makes your tokens for scripts work again.";
        Failure { message: message.into(), ..Failure::sign_in() }
    }

    pub fn sign_in_failed(message: &str) -> Failure {
        Failure::new(StatusCode::BAD_REQUEST, "sign_in_failed", message)
    }

    pub fn unusable_keys() -> Failure {
        Failure::invalid(
            "Send different keys of 32 hexadecimal digits, to the id that follows from the owner key.",
        )
    }

    pub fn forbidden(needed: Role) -> Failure {
        Failure::forbidden_in("document", needed)
    }

    pub fn forbidden_in(place: &str, needed: Role) -> Failure {
        let key = match needed {
            Role::Owner => "owner",
            Role::Edit => "edit",
            Role::Comment | Role::View => "comment",
        };
        Failure::new(StatusCode::FORBIDDEN, "forbidden", format!("This needs the {place}'s {key} key."))
    }

    pub fn precondition_failed(message: &str) -> Failure {
        Failure::new(StatusCode::PRECONDITION_FAILED, "precondition_failed", message)
    }

    pub fn too_large(limit: usize) -> Failure {
        let message = format!(
            "The document would exceed the size limit of {limit} bytes. Shorten the text, or ask the \
             operator to raise --max-document-size."
        );
        Failure { limit: Some(limit), ..Failure::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message) }
    }

    pub fn attachment_too_large(limit: usize) -> Failure {
        let message = format!(
            "The file exceeds the limit of {} for one attachment. Use a smaller file, or ask the operator \
             to raise --max-attachment-size.",
            size_in_words(limit)
        );
        Failure { message, ..Failure::too_large(limit) }
    }

    pub fn no_room_in_document(limit: usize) -> Failure {
        let message = format!(
            "The document's attachments would exceed their limit of {}. Its owner can \
             {MAKING_ROOM}. Or ask the operator to raise --max-document-attachments.",
            size_in_words(limit)
        );
        Failure { message, ..Failure::too_large(limit) }
    }

    pub fn storage_full(limit: usize) -> Failure {
        let message = format!(
            "The server has no room for this within its storage limit of {}. An owner can delete a \
             document, {MAKING_ROOM}. Or ask the operator to raise --max-storage.",
            size_in_words(limit)
        );
        let failure = Failure::new(StatusCode::INSUFFICIENT_STORAGE, "storage_full", message);
        Failure { limit: Some(limit), retry_after: Some(30), ..failure }
    }

    pub fn disk_full() -> Failure {
        let message = "The server's disk is nearly full, so it takes no more files. Text is still saved. An owner \
                       can erase files or delete documents. Or ask the operator for more room.";
        let failure = Failure::new(StatusCode::INSUFFICIENT_STORAGE, "storage_full", message);
        Failure { retry_after: Some(30), ..failure }
    }

    /// `what` completes "the limit of 5 …".
    pub fn limit(limit: usize, what: &str, flag: &str, retry_after: u32) -> Failure {
        let message =
            format!("The limit of {limit} {what} was reached. Wait, or ask the operator to raise {flag}.");
        let failure = Failure::new(StatusCode::TOO_MANY_REQUESTS, "limit", message);
        Failure { limit: Some(limit), retry_after: Some(retry_after), ..failure }
    }

    pub fn unavailable(message: impl Into<String>) -> Failure {
        Failure::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", message)
    }

    /// Not `invalid`, at which a site gives up its history.
    pub fn unreadable(error: treedoc::Error) -> Failure {
        Failure::new(
            StatusCode::BAD_REQUEST,
            "protocol",
            format!("The server cannot read a message: {error}."),
        )
    }

    pub fn into_refusal(self) -> Refusal {
        let code = match self.code {
            "not_found" => RefusalCode::NotFound,
            "bad_key" => RefusalCode::BadKey,
            "forbidden" => RefusalCode::Forbidden,
            "too_large" => RefusalCode::TooLarge,
            // At this, a site keeps its edits and tries again.
            "limit" | "storage_full" => RefusalCode::Limit,
            "invalid" => RefusalCode::Invalid,
            "sign_in" => RefusalCode::SignIn,
            "protocol" => RefusalCode::Protocol,
            _ => RefusalCode::Unavailable,
        };
        Refusal { code, message: self.message, retry_after: self.retry_after }
    }
}

/// Such as "25 MiB (26214400 bytes)".
fn size_in_words(bytes: usize) -> String {
    let units =
        [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10), ("GB", 1_000_000_000), ("MB", 1_000_000)];
    match units.into_iter().filter(|(_, size)| bytes.is_multiple_of(*size)).max_by_key(|(_, size)| *size) {
        Some((unit, size)) => format!("{} {unit} ({bytes} bytes)", bytes / size),
        None => format!("{bytes} bytes"),
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Failure {
        match error {
            StoreError::Missing => Failure::not_found(),
            StoreError::NoFolder => Failure {
                message: Failure::not_found().message.replace("document", "folder"),
                ..Failure::not_found()
            },
            StoreError::Erased => Failure::no_attachment(),
            StoreError::Conflict => {
                Failure::new(StatusCode::CONFLICT, "conflict", "Another change got in first. Try again.")
            }
            StoreError::Damaged(_) => {
                tracing::error!(%error, "a document cannot be read");
                Failure::unavailable(
                    "The server cannot read this document's stored data. Nothing was changed. Ask the \
                     operator to run `nebulapad verify`.",
                )
            }
            StoreError::Database(_) => {
                tracing::error!(%error, "the store failed");
                Failure::unavailable(
                    "The server cannot use its storage: the disk may be full, or the database down. Try \
                     again later, or tell the operator.",
                )
            }
        }
    }
}

impl From<treedoc::Error> for Failure {
    fn from(error: treedoc::Error) -> Failure {
        match error {
            treedoc::Error::TooLarge { limit } => Failure::too_large(limit),
            treedoc::Error::BacklogFull { limit } => {
                Failure::limit(limit, "bytes of operations that wait for others", "--max-backlog-size", 30)
            }
            treedoc::Error::Overloaded => Failure::unavailable("Too many edits are waiting to be stored."),
            treedoc::Error::Unsupported(_) => Failure::unreadable(error),
            other => Failure::invalid(format!("The server refused a message: {other}.")),
        }
    }
}

impl From<Declined> for Failure {
    fn from(declined: Declined) -> Failure {
        let (status, code) = match declined {
            Declined::Missing(_) => (StatusCode::NOT_FOUND, "no_thread"),
            Declined::Forbidden(_) => (StatusCode::FORBIDDEN, "forbidden"),
            Declined::Conflict(_) => (StatusCode::CONFLICT, "conflict"),
            Declined::TooLarge(_) => (StatusCode::PAYLOAD_TOO_LARGE, "too_large"),
            Declined::Invalid(_) => (StatusCode::BAD_REQUEST, "invalid"),
        };
        Failure::new(status, code, declined.message())
    }
}

impl From<DecodeError> for Failure {
    fn from(error: DecodeError) -> Failure {
        let remedy = match &error {
            DecodeError::BinaryFormat(_) => "Save or export it as plain text, and send that.",
            DecodeError::Damaged { .. } | DecodeError::Zeros { .. } => "Retype that line, and send it again.",
            DecodeError::Utf32 | DecodeError::DamagedUtf16 => "Save it as UTF-8, and send that.",
            DecodeError::Mixed { encoding, .. } => &format!(
                "Retype that line. If it is in {encoding} after all, add charset={encoding} to the query."
            ),
            DecodeError::TwoReadings(code_page) => {
                &format!("Add charset={code_page} or charset=utf-8 to the query.")
            }
            DecodeError::ControlCharacters => {
                "If it is text, save it as UTF-8, or add charset=utf-16le or charset=utf-16be to the query."
            }
            DecodeError::Invalid(_) | DecodeError::Converted(_) => {
                "Save it as UTF-8, or name its encoding in the query, as in charset=windows-1252."
            }
        };
        Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "not_text", format!("The body {error}. {remedy}"))
    }
}

impl From<UnknownEncoding> for Failure {
    fn from(error: UnknownEncoding) -> Failure {
        Failure::invalid(error.to_string())
    }
}

impl From<BadPath> for Failure {
    fn from(error: BadPath) -> Failure {
        Failure::invalid(error.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(&self)).into_response();
        if let Some(seconds) = self.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        // A person in a browser gets it as a page instead.
        response.extensions_mut().insert(self);
        response
    }
}
