//! No frame or stored record panics a decoder, or a site that replays it.
#![no_main]

mod bound;

use treedoc::sync::{Archive, Author, Entry, Frame, Ignored, Ledger, Nebula, ToCore, ToNebula};
use treedoc::{Op, Replica, Site};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bound::in_time(|| check(bytes)));

fn check(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    drop((ToNebula::decode(&text), ToCore::decode(&Frame::Text(text.to_string()))));
    if let Ok(message) = ToCore::decode(&Frame::Binary(bytes.to_vec())) {
        assert_eq!(ToCore::decode(&message.encode()), Ok(message));
    }
    if let Ok(entry) = Entry::decode(bytes) {
        drop(Ledger::default().apply_entry(bytes));
        Archive::default().absorb([entry]);
    }
    drop(Ignored::of(&Frame::Text(text.to_string())));
    if let Ok(replica) = Replica::load(Site(1), bytes) {
        replica.tree().check();
    }
    for op in Op::decode(bytes).unwrap_or_default() {
        drop(Replica::new(Site(1), "text").apply_and_report(&op));
    }
    drop(treedoc::review::Request::decode(&Frame::Binary(bytes.to_vec())));
    drop(Nebula::restore(Site(1), Author(1), bytes));

    let mut nebula = Nebula::blank(Site(1), Author(1));
    nebula.edit(0..0, "mine").unwrap();
    drop((nebula.handle_record(bytes), nebula.handle_frame(Frame::Binary(bytes.to_vec()))));
    nebula.replica().tree().check();
    assert_eq!(nebula.replica().tree().len(), nebula.replica().text().len());
}
