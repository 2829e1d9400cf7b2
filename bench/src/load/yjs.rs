//! The users of Hocuspocus and y-sweet. They write a Yjs insert between two characters of the seed.

use std::cell::RefCell;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;

use anyhow::{Context, Result};
use serde_json::json;
use treedoc::sync::Frame;
use yrs::encoding::read::{Cursor, Read};
use yrs::encoding::write::Write;
use yrs::updates::decoder::Decode;
use yrs::{Doc, GetString, Transact, Update};

use super::crowd::{self, Client, Outcome, Shared};
use super::plan::{Load, edits_in};
use super::process::{Process, data_folder};
use super::socket::Message;
use super::witness::Replica;

const SYNC: u8 = 0;
const AWARENESS: u8 = 1;
const AUTH: u8 = 2;
const SYNC_STEP_1: u8 = 0;
const SYNC_STEP_2: u8 = 1;
const UPDATE: u8 = 2;
const SEED_CLIENT: u32 = 1;
const STRING: u8 = 4;
const BETWEEN_TWO: u8 = 0xc0;

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    /// Each message starts with the document's name.
    Hocuspocus,
    YSweet,
}

impl Dialect {
    /// The kind and the update, if the message brings one.
    fn update_in(self, message: &[u8]) -> Result<Option<(u8, &[u8])>> {
        let mut cursor = Cursor::new(message);
        if self == Dialect::Hocuspocus {
            cursor.read_buf()?;
        }
        if cursor.read_u8()? != SYNC {
            return Ok(None);
        }
        let (kind, len) = (cursor.read_u8()?, cursor.read_var::<usize>()?);
        Ok((kind != SYNC_STEP_1).then(|| (kind, &message[cursor.next..][..len])))
    }
}

struct User {
    dialect: Dialect,
    url: String,
    document: String,
    seed: Rc<str>,
    writes_seed: bool,
    client: u32,
    clock: u32,
    carets: u32,
    ready: bool,
}

/// A Yjs update, in its first encoding, with one string. `placed` writes where it goes.
fn insertion(client: u32, clock: u32, text: &str, placed: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut update = vec![1, 1];
    update.write_var(client);
    update.write_var(clock);
    placed(&mut update);
    update.write_string(text);
    update.push(0);
    update
}

impl User {
    fn message(&self, kinds: &[u8], payload: &[u8]) -> Frame {
        let mut message = Vec::new();
        if self.dialect == Dialect::Hocuspocus {
            message.write_string(&self.document);
        }
        message.extend(kinds);
        message.write_buf(payload);
        Frame::Binary(message)
    }
}

impl Client for User {
    fn url(&self) -> String {
        self.url.clone()
    }

    fn greet(&mut self, out: &mut Vec<Frame>) {
        if self.dialect == Dialect::Hocuspocus {
            out.push(self.message(&[AUTH, 0], b"token"));
        }
        if self.writes_seed {
            let seed = insertion(SEED_CLIENT, 0, &self.seed, |update| update.extend([STRING, 1, 1, b't']));
            out.push(self.message(&[SYNC, UPDATE], &seed));
        }
        out.push(self.message(&[SYNC, SYNC_STEP_1], &[0]));
    }

    fn is_ready(&self) -> bool {
        self.ready
    }

    fn edit(&mut self, text: String, out: &mut Vec<Frame>) {
        let left = fastrand::u32(..self.seed.len() as u32 - 1);
        let placed = |update: &mut Vec<u8>| {
            update.push(STRING | BETWEEN_TWO);
            [SEED_CLIENT, left, SEED_CLIENT, left + 1]
                .into_iter()
                .for_each(|number| update.write_var(number));
        };
        out.push(self.message(&[SYNC, UPDATE], &insertion(self.client, self.clock, &text, placed)));
        self.clock += text.encode_utf16().count() as u32;
    }

    /// The state has the shape that Yjs's binding for CodeMirror gives it, without its empty fields.
    fn show_caret(&mut self, out: &mut Vec<Frame>) {
        let end = json!({ "tname": "t", "item": { "client": self.client, "clock": self.clock }, "assoc": 0 });
        let user = json!({ "name": format!("User {}", self.client), "color": "#30bced" });
        self.carets += 1;
        let mut update = vec![1];
        update.write_var(self.client);
        update.write_var(self.carets);
        update.write_string(&json!({ "user": user, "cursor": { "anchor": end, "head": end } }).to_string());
        out.push(self.message(&[AWARENESS], &update));
    }

    fn receive(&mut self, message: Message, _: &mut Vec<Frame>) -> Result<()> {
        if let (false, Message::Binary(bytes)) = (self.ready, message) {
            self.ready = matches!(self.dialect.update_in(bytes)?, Some((SYNC_STEP_2, _)));
        }
        Ok(())
    }

    /// Only the witnesses are checked, which favours these servers.
    fn is_current(&self) -> bool {
        true
    }

    fn text(&self) -> Option<String> {
        None
    }
}

struct YrsReplica {
    dialect: Dialect,
    doc: Doc,
}

impl Replica for YrsReplica {
    fn apply(&mut self, message: &Frame) -> Result<Vec<usize>> {
        let Frame::Binary(message) = message else { return Ok(Vec::new()) };
        let Some((_, update)) = self.dialect.update_in(message)? else { return Ok(Vec::new()) };
        self.doc.transact_mut().apply_update(Update::decode_v1(update)?)?;
        // An edit's character follows its length, 4, and no number in an update is that long.
        let marks = update
            .windows(5)
            .filter(|bytes| bytes[0] == 4)
            .filter_map(|bytes| str::from_utf8(&bytes[1..]).ok());
        Ok(marks.flat_map(edits_in).collect())
    }

    fn text(&self) -> String {
        self.doc.get_or_insert_text("t").get_string(&self.doc.transact())
    }
}

fn run(load: Load, dialect: Dialect, server: Process) -> Result<Outcome> {
    let seed: Rc<str> = load.seed().into();
    let user = |number: usize| {
        let document = format!("d{}", number % load.documents);
        User {
            dialect,
            url: format!("ws://{}/d/{document}/ws/{document}", server.address),
            document,
            seed: seed.clone(),
            writes_seed: number < load.documents,
            client: 1000 + number as u32,
            clock: 0,
            carets: 0,
            ready: false,
        }
    };
    let users: Vec<_> = (0..load.users).map(|number| Rc::new(RefCell::new(user(number))) as Shared).collect();
    let new_replica = || Box::new(YrsReplica { dialect, doc: Doc::new() }) as _;
    crowd::block_on(crowd::drive(load, &users, &[server], &new_replica))
}

pub fn run_hocuspocus(load: Load, batch_ms: u32) -> Result<Outcome> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("hocuspocus");
    let mut node = Command::new(folder.join("node_modules/.bin/node"));
    let server = Process::start(node.arg(folder.join("server.ts")).arg(batch_ms.to_string()))?;
    run(load, Dialect::Hocuspocus, server)
}

pub fn run_y_sweet(load: Load) -> Result<Outcome> {
    let data = data_folder()?;
    let mut command = Command::new(std::env::var_os("Y_SWEET_BINARY").context("Y_SWEET_BINARY is not set")?);
    command.args(["serve", "--host", "127.0.0.1", "--port", "0"]).arg(data.path()).env("RUST_LOG", "off");
    run(load, Dialect::YSweet, Process::start(&mut command)?)
}
