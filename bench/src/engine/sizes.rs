//! The size of a snapshot, of a replica in memory, and of the stored history.

#[allow(dead_code, reason = "only the compression is needed")]
#[path = "../../../server/lib/src/store/compression.rs"]
mod compression;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Result, ensure};
use treedoc::sync::{Archive, Author, Core, CoreConfig, Entry, Ledger, Nebula, ToCore, ToNebula};
use treedoc::{Replica, Site};

use super::contenders::automerge_saved_bytes;
use crate::trace::{Patch, Trace};

/// For a trace without times.
const KEYSTROKE: Duration = Duration::from_millis(200);

/// Counts only on request, so that it slows no timed run.
struct Counting;
static COUNTING: AtomicBool = AtomicBool::new(false);
static HELD: AtomicIsize = AtomicIsize::new(0);

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    if COUNTING.load(Relaxed) {
        HELD.fetch_add(bytes, Relaxed);
    }
}

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }
}

fn memory_after_flatten(patches: &[&Patch], end_text: &str) -> Result<usize> {
    HELD.store(0, Relaxed);
    COUNTING.store(true, Relaxed);
    let mut replica = Box::new(Replica::new(Site(1), ""));
    patches
        .iter()
        .try_for_each(|Patch(at, deleted, text, ..)| replica.edit(*at..at + deleted, text).map(drop))?;
    replica.flatten();
    COUNTING.store(false, Relaxed);
    ensure!(*replica.text() == *end_text, "the replica ends with the wrong text");
    Ok(HELD.load(Relaxed) as usize)
}

/// Types the trace into a core with the default settings, one entry for each transaction.
fn typed_log(trace: &Trace) -> Result<(Ledger, Archive)> {
    let mut core = Core::new(Site(1), Ledger::default(), CoreConfig::default(), Duration::ZERO);
    let (mut nebula, mut log) = (Nebula::blank(Site(u64::MAX), Author(u32::MAX)), Vec::new());
    nebula.handle_frame(ToNebula::CaughtUp.encode())?;
    let mut settle = |nebula: &mut Nebula, now: Duration, last: bool| loop {
        if let Some(ToCore::Ops(batch)) =
            nebula.poll_transmit().map(|frame| ToCore::decode(&frame)).transpose()?
        {
            core.handle_ops(now, Author(u32::MAX), &batch)?;
        } else if core.is_flatten_due(now) || (last && core.has_changed()) {
            core.propose_flatten(now, []);
        } else {
            while nebula.poll_event().is_some() {}
            return anyhow::Ok(());
        }
        while let Some(entry) = core.poll_write(now, now.as_secs()) {
            core.handle_entry(now, &entry)?;
            log.push(Entry::decode(&entry)?);
            core.poll_broadcast().into_iter().try_for_each(|frame| nebula.handle_frame(frame))?;
        }
    };
    let (mut now, mut last_stamp) = (Duration::ZERO, None);
    let stamp = |time: &Option<String>| {
        humantime::parse_rfc3339_weak(time.as_deref()?.get(..19)?).ok()?.duration_since(UNIX_EPOCH).ok()
    };
    let is_timed = trace.txns.first().map(|first| &first.time) != trace.txns.last().map(|last| &last.time);
    for transaction in &trace.txns {
        let stamp = if is_timed { stamp(&transaction.time) } else { None };
        now += stamp
            .zip(std::mem::replace(&mut last_stamp, stamp))
            .map_or(KEYSTROKE, |(new, old)| new.saturating_sub(old));
        settle(&mut nebula, now, false)?;
        for Patch(at, deleted, text, ..) in &transaction.patches {
            // A replica takes any scalar, but the editor's text has no carriage returns.
            nebula.edit(*at..at + deleted, &text.replace('\r', "\n"))?;
        }
        settle(&mut nebula, now, false)?;
    }
    settle(&mut nebula, now, true)?;
    ensure!(
        *nebula.ledger().replica().text() == *trace.end_content.replace('\r', "\n"),
        "the log ends with the wrong text"
    );
    let mut archive = Archive::default();
    archive.absorb(log);
    let mut replayed = Ledger::default();
    archive.epochs.iter().try_for_each(|epoch| replayed.apply_epoch(epoch))?;
    for stored in [replayed, Ledger::from_snapshot(&nebula.ledger().snapshot())?] {
        let is_same = stored.replica().text().to_string() == nebula.replica().text().to_string();
        ensure!(is_same, "the history or the snapshot gives the wrong text");
    }
    Ok((nebula.ledger().clone(), archive))
}

/// Packed as the server packs it: blocks that are closed once they are full.
fn stored_bytes(history: Archive) -> usize {
    let (mut stored, mut open) = (0, Archive::default());
    for epoch in history.epochs {
        open.epochs.push(epoch);
        let raw = open.encode();
        if raw.len() >= compression::FULL_BYTES {
            stored += compression::compress(&raw).len();
            open = Archive { start: open.end(), epochs: Vec::new() };
        }
    }
    stored + compression::compress(&open.encode()).len()
}

pub fn report(traces: &[(String, Trace)]) -> Result<()> {
    println!("\nSizes after a flatten\n");
    println!(
        "| Trace | Text, bytes | Snapshot | Memory | Epochs | History, bytes | Automerge's file |\n|---|{}",
        "---:|".repeat(6)
    );
    for (name, trace) in traces {
        let patches: Vec<&Patch> = trace.txns.iter().flat_map(|transaction| &transaction.patches).collect();
        let ((ledger, history), text) = (typed_log(trace)?, trace.end_content.len());
        println!(
            "| {name} | {text} | +{:.2}% | {:.2}× | {} | {} | {} |",
            (ledger.snapshot().len() as f64 / text as f64 - 1.0) * 100.0,
            memory_after_flatten(&patches, &trace.end_content)? as f64 / text as f64,
            ledger.position().epoch.0,
            stored_bytes(history),
            automerge_saved_bytes(&patches, &trace.end_content),
        );
    }
    Ok(())
}
