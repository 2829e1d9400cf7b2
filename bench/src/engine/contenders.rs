//! Each library at its best, with positions in its own unit and operations decoded beforehand where
//! it allows that. Each keeps a text up to date.

use std::hint::black_box;
use std::time::{Duration, Instant};

use automerge::transaction::Transactable;
use automerge::{AutoCommit, ObjId, ObjType, ReadDoc, TextEncoding};
use diamond_types::list::ListCRDT;
use jumprope::JumpRopeBuf;
use loro::LoroDoc;
use treedoc::{Replica, Site};
use yrs::updates::decoder::Decode;
use yrs::{GetString, Text, Transact};

use crate::trace::Patch;

/// A run that takes longer is stopped. It is hundreds of times behind by then.
pub const CUT_OFF: Duration = Duration::from_secs(3);

pub enum Run {
    Finished { text: String, milliseconds: f64 },
    TooSlow,
}

/// What is not timed has been done.
pub type Prepared<'a> = Box<dyn Fn() -> Run + 'a>;
pub type Patches<'a> = &'a [&'a Patch];
pub type Job = for<'a> fn(Patches<'a>) -> Prepared<'a>;

/// A library's name, and its way of doing one table's work. In each list ours comes first.
pub type Entrant = (&'static str, Job);

pub fn local() -> Vec<Entrant> {
    vec![
        ("Nebulapad", treedoc_local),
        ("diamond-types", diamond_local),
        ("cola + rope", cola_local),
        ("Loro", loro_local),
        ("yrs", yrs_local),
        ("Automerge", automerge_local),
    ]
}

pub fn remote() -> Vec<Entrant> {
    vec![
        ("Nebulapad", treedoc_remote),
        ("diamond-types", diamond_remote),
        ("cola + rope", cola_remote),
        ("Loro", loro_remote),
        ("yrs", yrs_remote),
        ("Automerge", automerge_remote),
    ]
}

/// Times `step` over all items. Reading the text and dropping the state come after the clock stops.
pub fn race<S, I>(
    mut state: S,
    items: impl IntoIterator<Item = I>,
    mut step: impl FnMut(&mut S, I),
    text: impl FnOnce(S) -> String,
) -> Run {
    // The allocator tidies up at its next large request, which must not be charged for the run before.
    drop(black_box(Vec::<u8>::with_capacity(64 << 10)));
    let began = Instant::now();
    for (count, item) in items.into_iter().enumerate() {
        step(&mut state, item);
        if count % 1024 == 1023 && began.elapsed() > CUT_OFF {
            return Run::TooSlow;
        }
    }
    let milliseconds = began.elapsed().as_secs_f64() * 1e3;
    Run::Finished { text: text(state), milliseconds }
}

fn treedoc_edit<'a>(replica: &'a mut Replica, Patch(at, deleted, text, ..): &Patch) -> &'a [treedoc::Op] {
    replica.edit(*at..at + deleted, text).unwrap()
}

fn treedoc_local(patches: Patches) -> Prepared {
    Box::new(move || {
        let step = |replica: &mut Replica, patch: &&Patch| _ = black_box(treedoc_edit(replica, patch));
        race(Replica::new(Site(1), ""), patches, step, |replica| replica.text().to_string())
    })
}

fn treedoc_remote(patches: Patches) -> Prepared {
    let mut writer = Replica::new(Site(1), "");
    let ops: Vec<_> = patches.iter().flat_map(|patch| treedoc_edit(&mut writer, patch).to_vec()).collect();
    Box::new(move || {
        race(
            Replica::new(Site(2), ""),
            &ops,
            |replica, op| _ = replica.apply(op).unwrap(),
            |replica| replica.text().to_string(),
        )
    })
}

fn diamond() -> ListCRDT {
    let mut doc = ListCRDT::new();
    doc.get_or_create_agent_id("writer");
    doc
}

fn diamond_local(patches: Patches) -> Prepared {
    let step = |doc: &mut ListCRDT, Patch(at, deleted, text, ..): &&Patch| {
        if *deleted > 0 {
            doc.delete_without_content(0, *at..at + deleted);
        }
        if !text.is_empty() {
            doc.insert(0, *at, text);
        }
    };
    Box::new(move || race(diamond(), patches, step, |doc| doc.branch.content().to_string()))
}

/// The operations go straight into the log, with no decoding, and the branch follows.
fn diamond_remote(patches: Patches) -> Prepared {
    let step = |ListCRDT { oplog, branch }: &mut ListCRDT, Patch(at, deleted, text, ..): &&Patch| {
        if *deleted > 0 {
            oplog.add_delete_without_content(0, *at..at + deleted);
        }
        if !text.is_empty() {
            oplog.add_insert(0, *at, text);
        }
        branch.merge(oplog, oplog.local_version_ref());
    };
    Box::new(move || race(diamond(), patches, step, |doc| doc.branch.content().to_string()))
}

enum ColaOp<'a> {
    Insert(cola::Insertion, &'a str),
    Delete(cola::Deletion),
}

fn cola_edit<'a>(
    replica: &mut cola::Replica,
    Patch(at, deleted, text, ..): &'a Patch,
    mut send: impl FnMut(ColaOp<'a>),
) {
    if *deleted > 0 {
        send(ColaOp::Delete(replica.deleted(*at..at + deleted)));
    }
    if !text.is_empty() {
        send(ColaOp::Insert(replica.inserted(*at, text.chars().count()), text));
    }
}

fn cola_local(patches: Patches) -> Prepared {
    let step = |(replica, rope): &mut (cola::Replica, JumpRopeBuf), patch: &&Patch| {
        let Patch(at, deleted, text, ..) = patch;
        if *deleted > 0 {
            rope.remove(*at..at + deleted);
        }
        if !text.is_empty() {
            rope.insert(*at, text);
        }
        cola_edit(replica, patch, |op| _ = black_box(&op));
    };
    Box::new(move || {
        race((cola::Replica::new(1, 0), JumpRopeBuf::new()), patches, step, |(_, rope)| rope.to_string())
    })
}

fn cola_remote(patches: Patches) -> Prepared {
    let (mut writer, mut ops) = (cola::Replica::new(1, 0), Vec::new());
    let reader = writer.fork(2);
    patches.iter().for_each(|patch| cola_edit(&mut writer, patch, |op| ops.push(op)));
    let step = |(replica, rope): &mut (cola::Replica, JumpRopeBuf), op: &ColaOp| match op {
        ColaOp::Insert(insertion, text) => rope.insert(replica.integrate_insertion(insertion).unwrap(), text),
        ColaOp::Delete(deletion) => {
            replica.integrate_deletion(deletion).into_iter().rev().for_each(|range| rope.remove(range))
        }
    };
    Box::new(move || race((reader.fork(3), JumpRopeBuf::new()), &ops, step, |(_, rope)| rope.to_string()))
}

pub fn loro_edit(text: &loro::LoroText, Patch(at, deleted, inserted, ..): &Patch) {
    if *deleted > 0 {
        text.delete(*at, *deleted).unwrap();
    }
    if !inserted.is_empty() {
        text.insert(*at, inserted).unwrap();
    }
}

fn loro_local(patches: Patches) -> Prepared {
    Box::new(move || {
        let doc = LoroDoc::new();
        race(doc.get_text("text"), patches, |text, patch| loro_edit(text, patch), |text| text.to_string())
    })
}

fn loro_remote(patches: Patches) -> Prepared {
    let (writer, (sender, sent)) = (LoroDoc::new(), std::sync::mpsc::channel());
    let _subscription =
        writer.subscribe_local_update(Box::new(move |update| sender.send(update.clone()).is_ok()));
    for patch in patches {
        loro_edit(&writer.get_text("text"), patch);
        writer.commit();
    }
    let updates: Vec<Vec<u8>> = sent.try_iter().collect();
    Box::new(move || {
        race(
            LoroDoc::new(),
            &updates,
            |doc, update| _ = doc.import(update).unwrap(),
            |doc| doc.get_text("text").to_string(),
        )
    })
}

/// yrs counts bytes.
pub fn in_bytes<'a>(patches: Patches<'a>) -> Vec<(u32, u32, &'a str)> {
    let mut rope = ropey::Rope::new();
    let convert = |Patch(at, deleted, text, ..): &'a &'a Patch| {
        let (start, end) = (rope.char_to_byte(*at), rope.char_to_byte(at + deleted));
        rope.remove(*at..at + deleted);
        rope.insert(*at, text);
        (start as u32, (end - start) as u32, text.as_str())
    };
    patches.iter().map(convert).collect()
}

pub fn yrs_edit(
    text: &yrs::TextRef,
    transaction: &mut yrs::TransactionMut,
    &(at, deleted, inserted): &(u32, u32, &str),
) {
    if deleted > 0 {
        text.remove_range(transaction, at, deleted);
    }
    text.insert(transaction, at, inserted);
}

/// A transaction for each edit lets yrs merge its blocks, which makes it faster than one for all.
fn yrs_local(patches: Patches) -> Prepared {
    let patches = in_bytes(patches);
    Box::new(move || {
        let doc = yrs::Doc::new();
        let step = |text: &mut yrs::TextRef, patch| yrs_edit(text, &mut doc.transact_mut(), patch);
        race(doc.get_or_insert_text("text"), &patches, step, |text| text.get_string(&doc.transact()))
    })
}

fn yrs_remote(patches: Patches) -> Prepared {
    let writer = yrs::Doc::new();
    let text = writer.get_or_insert_text("text");
    let encode = |patch| {
        let mut transaction = writer.transact_mut();
        yrs_edit(&text, &mut transaction, patch);
        transaction.encode_update_v1()
    };
    let updates: Vec<Vec<u8>> = in_bytes(patches).iter().map(encode).collect();
    Box::new(move || {
        let decoded: Vec<_> = updates.iter().map(|update| yrs::Update::decode_v1(update).unwrap()).collect();
        let doc = yrs::Doc::new();
        let text = doc.get_or_insert_text("text");
        race(
            doc,
            decoded,
            |doc, update| doc.transact_mut().apply_update(update).unwrap(),
            |doc| text.get_string(&doc.transact()),
        )
    })
}

fn automerge() -> (AutoCommit, ObjId) {
    let mut doc = AutoCommit::new_with_encoding(TextEncoding::UnicodeCodePoint);
    let text = doc.put_object(automerge::ROOT, "text", ObjType::Text).unwrap();
    (doc, text)
}

fn automerge_edit((doc, text): &mut (AutoCommit, ObjId), Patch(at, deleted, inserted, ..): &&Patch) {
    doc.splice_text(&*text, *at, *deleted as isize, inserted).unwrap();
}

fn automerge_local(patches: Patches) -> Prepared {
    Box::new(move || race(automerge(), patches, automerge_edit, |(doc, text)| doc.text(text).unwrap()))
}

/// The writer, with one change for each edit.
fn automerge_history(patches: Patches) -> (AutoCommit, ObjId) {
    let mut writer = automerge();
    for patch in patches {
        automerge_edit(&mut writer, patch);
        writer.0.commit();
    }
    writer
}

fn automerge_remote(patches: Patches) -> Prepared {
    let (mut writer, text) = automerge_history(patches);
    let changes = writer.get_changes(&[]);
    Box::new(move || {
        let reader = AutoCommit::new_with_encoding(TextEncoding::UnicodeCodePoint);
        race(
            reader,
            changes.clone(),
            |doc, change| doc.apply_changes([change]).unwrap(),
            |doc| doc.text(&text).unwrap(),
        )
    })
}

/// Its smallest: all edits in one change.
pub fn automerge_saved_bytes(patches: Patches, end_text: &str) -> usize {
    let mut writer = automerge();
    patches.iter().for_each(|patch| automerge_edit(&mut writer, patch));
    assert!(writer.0.text(&writer.1).unwrap() == end_text, "Automerge ends with the wrong text");
    writer.0.save().len()
}
