//! Hocuspocus's users. Most keep no replica: they write a Yjs insert between two characters of the seed.

use std::cell::RefCell;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;

use anyhow::{Result, bail};
use tokio_tungstenite::tungstenite::Message;
use yrs::encoding::read::{Cursor, Read};
use yrs::encoding::write::Write;
use yrs::updates::decoder::Decode;
use yrs::{Doc, GetString, Transact, Update};

use super::crowd::{self, Client, Load, Outcome, Shared, edits_in};
use super::process::Process;

const SYNC: u8 = 0;
const AUTH: u8 = 2;
const SYNC_STEP_1: u8 = 0;
const SYNC_STEP_2: u8 = 1;
const UPDATE: u8 = 2;
const SEED_CLIENT: u32 = 1;
const STRING: u8 = 4;
const BETWEEN_TWO: u8 = 0xc0;

struct User {
    address: String,
    document: String,
    seed: Rc<str>,
    writes_seed: bool,
    replica: Option<Doc>,
    client: u32,
    clock: u32,
    ready: bool,
    /// A flag for each edit that the replica has. The server also echoes, and repeats.
    held: Vec<bool>,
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
    fn message(&self, kinds: [u8; 2], payload: &[u8]) -> Message {
        let mut message = Vec::new();
        message.write_string(&self.document);
        message.extend(kinds);
        message.write_buf(payload);
        Message::binary(message)
    }

    fn apply(&self, update: &[u8]) -> Result<()> {
        self.replica
            .iter()
            .try_for_each(|doc| Ok(doc.transact_mut().apply_update(Update::decode_v1(update)?)?))
    }

    fn send(&self, update: &[u8], out: &mut Vec<Message>) {
        self.apply(update).expect("our own update is valid");
        out.push(self.message([SYNC, UPDATE], update));
    }
}

impl Client for User {
    fn url(&self) -> String {
        format!("ws://{}/", self.address)
    }

    fn greet(&mut self, out: &mut Vec<Message>) {
        out.push(self.message([AUTH, 0], b"token"));
        if self.writes_seed {
            self.send(
                &insertion(SEED_CLIENT, 0, &self.seed, |update| update.extend([STRING, 1, 1, b't'])),
                out,
            );
        }
        out.push(self.message([SYNC, SYNC_STEP_1], &[0]));
    }

    fn is_ready(&self) -> bool {
        self.ready
    }

    fn edit(&mut self, text: String, out: &mut Vec<Message>) {
        let left = fastrand::u32(..self.seed.len() as u32 - 1);
        let placed = |update: &mut Vec<u8>| {
            update.push(STRING | BETWEEN_TWO);
            [SEED_CLIENT, left, SEED_CLIENT, left + 1]
                .into_iter()
                .for_each(|number| update.write_var(number));
        };
        self.send(&insertion(self.client, self.clock, &text, placed), out);
        self.clock += text.encode_utf16().count() as u32;
    }

    fn receive(&mut self, message: Message, _: &mut Vec<Message>, seen: &mut Vec<usize>) -> Result<()> {
        let bytes = match message {
            Message::Binary(bytes) => bytes,
            Message::Close(_) => bail!("the server closed a socket"),
            _ => return Ok(()),
        };
        let mut cursor = Cursor::new(&bytes);
        cursor.read_string()?;
        if cursor.read_u8()? != SYNC {
            return Ok(());
        }
        let kind = cursor.read_u8()?;
        self.ready |= kind == SYNC_STEP_2;
        if kind != SYNC_STEP_1 && self.replica.is_some() {
            let update = cursor.read_buf()?;
            self.apply(update)?;
            // An edit's character follows its length, 4, and no number in an update is that long.
            let marks = update
                .windows(5)
                .filter(|bytes| bytes[0] == 4)
                .filter_map(|bytes| str::from_utf8(&bytes[1..]).ok());
            for edit in marks.flat_map(edits_in) {
                self.held.resize(self.held.len().max(edit + 1), false);
                seen.extend((!std::mem::replace(&mut self.held[edit], true)).then_some(edit));
            }
        }
        Ok(())
    }

    /// Only the replicas are checked, which favours Hocuspocus.
    fn is_current(&self) -> bool {
        true
    }

    fn text(&self) -> Option<String> {
        self.replica.as_ref().map(|doc| {
            let text = doc.get_or_insert_text("t");
            text.get_string(&doc.transact())
        })
    }
}

pub fn run(load: Load, batch_ms: u32) -> Result<Outcome> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("hocuspocus");
    let mut node = Command::new(folder.join("node_modules/.bin/node"));
    let server = [Process::start(node.arg(folder.join("server.ts")).arg(batch_ms.to_string()))?];
    let seed: Rc<str> = load.seed().into();
    let user = |number: usize| User {
        address: server[0].address.clone(),
        document: format!("d{}", number % load.documents),
        seed: seed.clone(),
        writes_seed: number < load.documents,
        replica: load.keeps_replica(number).then(Doc::new),
        client: 1000 + number as u32,
        clock: 0,
        ready: false,
        held: Vec::new(),
    };
    let users: Vec<_> = (0..load.users).map(|number| Rc::new(RefCell::new(user(number))) as Shared).collect();
    crowd::block_on(crowd::drive(load, &users, &server))
}
