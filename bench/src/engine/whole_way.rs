//! An edit's whole way, without sockets or disks: from the keystroke, through its encoding and a server's
//! copy of the document, to a second site that has to tell its editor what changed.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use loro::{ContainerTrait, LoroDoc};
use treedoc::Site;
use treedoc::sync::{Author, Core, CoreConfig, Ledger, Nebula, ToCore, ToNebula};
use yrs::updates::decoder::Decode;
use yrs::{GetString, Observable, Transact};

use super::contenders::{Entrant, Patches, Prepared, in_bytes, loro_edit, race, yrs_edit};
use crate::trace::Patch;

/// It decides how often the core flattens.
const KEYSTROKE: Duration = Duration::from_millis(200);
const WRITER: Author = Author(0x1234_5678);

pub fn entrants() -> Vec<Entrant> {
    vec![("Nebulapad", nebulapad), ("Loro", loro), ("yrs", yrs)]
}

struct Sites {
    writer: Nebula,
    core: Core,
    reader: Nebula,
    now: Duration,
}

impl Sites {
    fn new() -> Sites {
        let nebula = |site| {
            let mut nebula = Nebula::blank(Site(site), WRITER);
            nebula.handle_frame(ToNebula::CaughtUp.encode()).unwrap();
            nebula
        };
        let core = Core::new(Site(1), Ledger::default(), CoreConfig::default(), Duration::ZERO);
        Sites { writer: nebula(u64::MAX), core, reader: nebula(2), now: Duration::ZERO }
    }

    /// The writer also replays the log, which is how it learns that its edit is saved.
    fn carry(&mut self, Patch(at, deleted, text, ..): &&Patch) {
        self.now += KEYSTROKE;
        self.writer.edit(*at..at + deleted, text).unwrap();
        while let Some(frame) = self.writer.poll_transmit() {
            let Ok(ToCore::Ops(batch)) = ToCore::decode(&frame) else { panic!("a site sends operations") };
            self.core.handle_ops(self.now, WRITER, &batch).unwrap();
            self.commit();
        }
        if self.core.is_flatten_due(self.now) {
            self.core.propose_flatten(self.now, []);
            self.commit();
        }
        for site in [&mut self.writer, &mut self.reader] {
            while let Some(event) = site.poll_event() {
                black_box(event);
            }
        }
    }

    fn commit(&mut self) {
        while let Some(entry) = self.core.poll_write(self.now, self.now.as_secs()) {
            self.core.handle_entry(self.now, &entry).unwrap();
        }
        while let Some(frame) = self.core.poll_broadcast() {
            self.writer.handle_frame(frame.clone()).unwrap();
            self.reader.handle_frame(frame).unwrap();
        }
    }
}

fn nebulapad(patches: Patches) -> Prepared {
    Box::new(move || {
        race(Sites::new(), patches, Sites::carry, |sites| {
            assert!(sites.writer.is_saved(), "the writer has had every acknowledgement");
            sites.reader.replica().text().to_string()
        })
    })
}

/// The server keeps only the log, passes each update on as it came, and sends the writer nothing.
fn loro(patches: Patches) -> Prepared {
    Box::new(move || {
        let [writer, server, reader] = [(); 3].map(|()| LoroDoc::new());
        server.detach();
        let (sender, sent) = std::sync::mpsc::channel();
        let _sending =
            writer.subscribe_local_update(Box::new(move |update| sender.send(update.clone()).is_ok()));
        let _showing =
            reader.subscribe(&reader.get_text("text").id(), Arc::new(|event| _ = black_box(event)));
        let step = |text: &mut loro::LoroText, patch: &&Patch| {
            loro_edit(text, patch);
            writer.commit();
            for update in sent.try_iter() {
                server.import(&update).unwrap();
                reader.import(&update).unwrap();
            }
        };
        race(writer.get_text("text"), patches, step, |_| reader.get_text("text").to_string())
    })
}

/// The server sends the writer nothing. The reader does not ask for the event's positions, as that walks the whole text.
fn yrs(patches: Patches) -> Prepared {
    let patches = in_bytes(patches);
    Box::new(move || {
        let [writer, server, reader] = [(); 3].map(|()| yrs::Doc::new());
        let read = reader.get_or_insert_text("text");
        read.observe("editor", |_, event| _ = black_box(event));
        let step = |text: &mut yrs::TextRef, patch| {
            let mut transaction = writer.transact_mut();
            yrs_edit(text, &mut transaction, patch);
            let update = transaction.encode_update_v1();
            for doc in [&server, &reader] {
                doc.transact_mut().apply_update(yrs::Update::decode_v1(&update).unwrap()).unwrap();
            }
        };
        race(writer.get_or_insert_text("text"), &patches, step, |_| read.get_string(&reader.transact()))
    })
}
