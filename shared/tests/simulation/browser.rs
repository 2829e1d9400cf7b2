//! A nebula site with what a browser puts around it: an editor, and local storage.

use std::ops::Range;

use treedoc::Site;
use treedoc::sync::{Author, Event, Nebula};

use crate::support::{apply_splices, events, text};

pub struct Browser {
    pub nebula: Nebula,
    /// Changed only by typing and by splices. A flatten yields no splice, so if one changed
    /// the text, this copy would differ.
    editor: Vec<u16>,
    saved: Option<Vec<u8>>,
    journal: Vec<Vec<u8>>,
    pub passage: String,
}

impl Browser {
    pub fn new(nebula: Nebula) -> Browser {
        let saved = nebula.position().map(|_| nebula.save());
        Browser { nebula, editor: Vec::new(), saved, journal: Vec::new(), passage: String::new() }
    }

    pub fn edit(&mut self, range: Range<usize>, typed: &str) {
        let offset = |position| self.nebula.replica().text().to_utf16(position).0 as usize;
        self.editor.splice(offset(range.start)..offset(range.end), typed.encode_utf16());
        self.nebula.edit(range, typed).unwrap();
    }

    pub fn compact(&mut self) {
        self.saved = self.nebula.position().map(|_| self.nebula.save());
        self.journal.clear();
    }

    pub fn reload(&mut self, site: Site) {
        let Some(saved) = &self.saved else { return };
        self.nebula = Nebula::restore(site, Author(1), saved).unwrap();
        self.journal.iter().for_each(|record| self.nebula.handle_record(record).unwrap());
        events(&mut self.nebula);
    }

    /// Acts on the events, checks the site, and returns the records to share.
    pub fn settle(&mut self) -> Vec<Vec<u8>> {
        let mut shared = Vec::new();
        for event in events(&mut self.nebula) {
            match event {
                Event::Loaded => self.editor = text(&self.nebula).encode_utf16().collect(),
                Event::Spliced(splices) => apply_splices(&mut self.editor, &splices),
                Event::Store(record) => self.journal.push(record),
                Event::StoreAll => self.compact(),
                Event::Share(record) => shared.push(record),
                Event::Message(_) => {}
                other => panic!("the log can always help here, yet: {other:?}"),
            }
        }
        assert_eq!(
            String::from_utf16(&self.editor).unwrap(),
            text(&self.nebula),
            "the text changed unannounced"
        );
        self.nebula.replica().tree().check();
        self.nebula.ledger().replica().tree().check();
        shared
    }
}
