//! JSON-RPC behind `Content-Length` headers, and what the plugins put into it.

use std::io::{self, BufRead, Read, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::unconfirmed::Unconfirmed;
use crate::target::real_path;

const LONGEST_MESSAGE: u64 = 1 << 30;
const LONGEST_HEADER: u64 = 4096;
const NOT_JSON: i32 = -32700;
const NO_METHOD: i32 = -32601;
const BAD_PARAMETERS: i32 = -32602;
const REFUSED: i32 = -32000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Refusal {
    code: i32,
    pub message: String,
}

impl Refusal {
    pub fn new(message: impl ToString) -> Refusal {
        Refusal { code: REFUSED, message: message.to_string() }
    }

    pub fn no_method(method: &str) -> Refusal {
        Refusal { code: NO_METHOD, message: format!("There is no method {method:?}.") }
    }

    pub fn not_open(uri: &str) -> Refusal {
        Refusal::new(format!("{uri} is not open."))
    }
}

/// A request, a notification or an answer.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Message {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    #[serde(default, skip_serializing_if = "Value::is_null")]
    pub params: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Refusal>,
}

impl Message {
    pub fn notification(method: &str, params: impl Serialize) -> Message {
        Message { method: Some(method.into()), params: json!(params), ..Message::default() }
    }

    pub fn request(id: u64, method: &str, params: impl Serialize) -> Message {
        Message { id: Some(id.into()), ..Message::notification(method, params) }
    }

    /// A notification, which has no id, gets none.
    pub fn answer(id: Option<Value>, outcome: Result<(), Refusal>) -> Option<Message> {
        // Neovim takes a null for no answer.
        let result = outcome.is_ok().then(|| "success".into());
        Some(Message { id: Some(id?), result, error: outcome.err(), ..Message::default() })
    }

    pub fn parameters<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        T::deserialize(&self.params)
            .map_err(|error| Refusal { code: BAD_PARAMETERS, message: error.to_string() })
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let mut json = json!(self);
        json["jsonrpc"] = "2.0".into();
        let body = json.to_string();
        out.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
        out.flush()
    }

    /// `None` at the end. For a body that is no message, the error is the answer to give.
    pub fn read(input: &mut impl BufRead) -> io::Result<Option<Result<Message, Box<Message>>>> {
        let mut length = None;
        loop {
            let mut line = String::new();
            if input.take(LONGEST_HEADER).read_line(&mut line)? == 0 {
                return Ok(None);
            }
            match line.split_once(':') {
                Some((name, value)) if name.eq_ignore_ascii_case("content-length") => {
                    length = value.trim().parse().ok()
                }
                Some(_) if !line.starts_with('{') => {}
                None if line.trim().is_empty() && length.is_some() => break,
                None if line.trim().is_empty() => {}
                _ => return Err(io::Error::other("a message must start with a Content-Length header")),
            }
        }
        let mut body = Vec::new();
        input.take(length.unwrap_or(0).min(LONGEST_MESSAGE)).read_to_end(&mut body)?;
        Ok(Some(serde_json::from_slice(&body).map_err(|error| {
            let error = Some(Refusal { code: NOT_JSON, message: error.to_string() });
            Box::new(Message { id: Some(Value::Null), error, ..Message::default() })
        })))
    }
}

/// A position in a buffer, whose characters are Unicode scalars.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Position {
    pub line: usize,
    pub character: usize,
}

/// In a selection, the end is where the caret is.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Span {
    pub start: Position,
    pub end: Position,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Change {
    pub range: Span,
    pub replacement: String,
}

#[derive(Serialize, Deserialize)]
pub struct Open {
    pub uri: String,
    pub content: String,
    /// Only the relay sends this: for a buffer that an earlier sync had open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unconfirmed: Option<Unconfirmed>,
}

#[derive(Serialize, Deserialize)]
pub struct Close {
    pub uri: String,
}

#[derive(Serialize, Deserialize)]
pub struct Edit {
    pub uri: String,
    /// How many of the other side's edits the sender has applied.
    pub revision: u64,
    pub delta: Vec<Change>,
}

#[derive(Serialize, Deserialize)]
pub struct Cursor {
    pub uri: String,
    pub ranges: Vec<Span>,
    /// Whose it is, on the way to an editor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub userid: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

pub fn path_of(uri: &str) -> Result<PathBuf, Refusal> {
    let path = url::Url::parse(uri)
        .ok()
        .filter(|url| url.scheme() == "file")
        .and_then(|url| url.to_file_path().ok());
    real_path(&path.ok_or_else(|| Refusal::new(format!("{uri} is not a file's address.")))?)
        .map_err(Refusal::new)
}
