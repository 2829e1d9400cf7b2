//! A driver with what a page puts around it: an editor, and timers.

use std::ops::Range;

use treedoc::diff::Replacement;
use treedoc::driver::{Config, Driver, Event, Ticket};
use treedoc::sync::Position;
use treedoc::{Effect, Error};

use crate::guarantees::{Edits, Guarantees};
use crate::network::Route;
use crate::support::{apply_splices, text};

pub struct Socket {
    pub route: Route,
    pub has_brought_snapshot: bool,
}

pub struct Tab {
    pub id: u64,
    pub browser: usize,
    pub driver: Driver,
    /// Changed only by typing and by splices. A flatten yields no splice, so if one changed
    /// the text, this copy would differ.
    editor: Option<Vec<u16>>,
    /// Each with the time at which it runs out.
    timers: Vec<(u64, Ticket)>,
    /// Those that the driver has not called safe yet.
    pub at_risk: Edits,
    pub sockets: Vec<Socket>,
    pub unloads: u64,
    /// The position at which the site was last checked, unless its text has changed since.
    checked: Option<Position>,
}

impl Tab {
    pub fn open(id: u64, browser: usize, config: Config, now: u64) -> Tab {
        Tab {
            id,
            browser,
            driver: Driver::new(config, id, now),
            editor: None,
            timers: Vec::new(),
            at_risk: Edits::default(),
            sockets: Vec::new(),
            unloads: 0,
            checked: None,
        }
    }

    pub fn text(&self) -> String {
        text(self.driver.nebula())
    }

    pub fn socket(&mut self, route: Route) -> Option<&mut Socket> {
        self.sockets.iter_mut().find(|socket| socket.route == route)
    }

    pub fn can_edit(&self) -> bool {
        self.driver.status().is_editable
    }

    pub fn can_comment(&self) -> bool {
        self.editor.is_some() && self.driver.status().can_comment
    }

    /// The ranges are in order.
    pub fn edit(&mut self, now: u64, changes: &[(Range<usize>, String)]) {
        let (text, editor) = (self.driver.nebula().replica().text(), self.editor.as_mut().unwrap());
        for (range, typed) in changes.iter().rev() {
            let offset = |position| text.to_utf16(position).0 as usize;
            editor.splice(offset(range.start)..offset(range.end), typed.encode_utf16());
            self.at_risk.inserted.extend(typed.chars());
            self.at_risk.deleted.extend(text.slice(range.clone()).chars());
        }
        let changes =
            Vec::from_iter(changes.iter().map(|(range, text)| Replacement { range: range.clone(), text }));
        self.driver.edit(now, &changes).unwrap();
        self.checked = None;
    }

    pub fn take_due_timer(&mut self, now: u64) -> Option<Ticket> {
        let index = self.timers.iter().position(|(due, _)| *due <= now)?;
        Some(self.timers.remove(index).1)
    }

    /// Starts the driver's timers, acts on its events, and checks its site.
    pub fn settle(&mut self, now: u64, guarantees: &mut Guarantees) {
        while let Some((ticket, delay_ms)) = self.driver.poll_timer() {
            self.timers.push((now + u64::from(delay_ms), ticket));
        }
        while let Some(event) = self.driver.poll_event() {
            self.show(event);
        }
        if !self.driver.would_lose_text() {
            guarantees.promise(&mut self.at_risk);
        }
        assert!(self.driver.copies().is_empty(), "the log can always help here, yet a text was set aside");
        let Some(editor) = &self.editor else { return };
        let (nebula, text) = (self.driver.nebula(), self.text());
        assert!(editor.iter().copied().eq(text.encode_utf16()), "the text changed unannounced");
        if std::mem::replace(&mut self.checked, nebula.position()) != nebula.position() {
            nebula.replica().tree().check();
            nebula.ledger().replica().tree().check();
            guarantees.observe(&text);
        }
    }

    fn show(&mut self, event: Event) {
        match event {
            Event::Loaded => self.editor = Some(self.text().encode_utf16().collect()),
            Event::Unloaded => {
                self.editor = None;
                self.unloads += 1;
            }
            Event::Changed(effects) => {
                let splices = Vec::from_iter(effects.into_iter().filter_map(Effect::into_splice));
                apply_splices(self.editor.as_mut().expect("a text to change"), &splices);
            }
            Event::BadFrame(error) => assert_eq!(error, Error::Malformed("a part of the log is missing")),
            Event::PutBack(_) => panic!("nobody asked to put the document back"),
            _ => return,
        }
        self.checked = None;
    }
}
