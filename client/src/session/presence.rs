//! Tells the others where this person is, and puts their carets into the editor.

use std::cell::RefCell;
use std::rc::Rc;

use gloo_timers::callback::Timeout;
use treedoc::driver::Driver;
use treedoc::sync::{self, Anchor, Person, Role, Selection};
use treedoc::{Epoch, Utf16};

use super::pane::Pane;
use super::roster::Roster;
use crate::browser;
use crate::profile::Profile;
use crate::runner::Runner;

const DELAY_MS: u32 = 80;
/// In a crowd, everybody speaks less often.
const DELAY_PER_CONNECTION_MS: u32 = 4;
const LARGEST_CROWD: usize = 2000;

pub struct Presence {
    runner: Runner,
    pane: Rc<Pane>,
    profile: RefCell<Profile>,
    pub roster: RefCell<Roster>,
    sending: RefCell<Option<Timeout>>,
}

fn epoch(driver: &Driver) -> Epoch {
    driver.nebula().replica().tree().epoch()
}

/// A viewer shows no caret.
fn selection(driver: &Driver, ends: &[u32]) -> Option<Selection> {
    if driver.status().role == Some(Role::View) {
        return None;
    }
    let replica = driver.nebula().replica();
    let anchor = |offset| Some(Anchor::at(replica.tree(), replica.text().position_at(Utf16(offset)).ok()?));
    Some(Selection { epoch: epoch(driver), anchor: anchor(ends[0])?, head: anchor(ends[1])? })
}

impl Presence {
    pub fn new(runner: Runner, pane: Rc<Pane>, profile: Profile) -> Rc<Presence> {
        Rc::new(Presence {
            runner,
            pane,
            roster: RefCell::new(Roster::new(profile.author)),
            profile: RefCell::new(profile),
            sending: RefCell::default(),
        })
    }

    pub fn person(&self) -> Person {
        self.profile.borrow().person.clone()
    }

    pub fn set_person(self: &Rc<Presence>, person: Person) {
        self.profile.borrow_mut().person = person;
        self.profile.borrow().save();
        self.show_soon();
    }

    pub fn show_soon(self: &Rc<Presence>) {
        let crowd = self.roster.borrow().connections().min(LARGEST_CROWD) as u32;
        let presence = self.clone();
        let delay_ms = DELAY_MS + DELAY_PER_CONNECTION_MS * crowd;
        self.sending.borrow_mut().get_or_insert_with(|| Timeout::new(delay_ms, move || presence.show()));
    }

    fn show(&self) {
        self.sending.take();
        let Some(ends) = self.pane.editor().map(|editor| editor.selection()) else { return };
        let person = self.person();
        self.runner.update(|driver| {
            let selection = selection(driver, &ends);
            driver.show_presence(sync::Presence { person, selection });
        });
    }

    /// Nobody can place a selection that a flatten has overtaken, so ours goes again if it comes back as one.
    pub fn hear(self: &Rc<Presence>, news: sync::Roster) {
        let own_id = self.roster.borrow().own_id;
        let echo = news.changed.iter().find(|participant| participant.id == own_id);
        let echoed_selection = echo.and_then(|participant| participant.presence.selection);
        if echoed_selection.is_some_and(|selection| selection.epoch < self.runner.read(epoch)) {
            self.show_soon();
        }
        self.roster.borrow_mut().hear(news);
    }

    pub fn place_carets(&self) {
        let moves = self.runner.read(|driver| self.roster.borrow_mut().place(driver.nebula().replica()));
        if let Some((moves, editor)) = moves.zip(self.pane.editor()) {
            editor.move_peers(browser::to_js(&moves));
        }
    }
}
