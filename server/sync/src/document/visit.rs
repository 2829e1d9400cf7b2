//! A document while it is open: its site, its file's versions, and the editors that hold it.

use std::time::{Duration, Instant};

use anyhow::Result;
use nebulapad_system::clock::unix_milliseconds;
use treedoc::driver::{Delivery, Event, Keeping, Problem};
use treedoc::sync::Role;
use treedoc::{Effect, Error};

use super::attachments::Transfers;
use super::site::Site;
use super::writing::PlannedWrite;
use super::{Document, addresses_in};
use crate::delta::Delta;
use crate::editor::Buffers;
use crate::host::{Clock, Host};
use crate::state::Record;
use crate::versions::Versions;

/// A save waits this long for the server's news, with which words that came both ways are known for the same.
const CATCHING_UP: Duration = Duration::from_secs(2);

pub struct Visit {
    pub site: Site,
    /// There are none until the file and the document have met.
    pub(super) versions: Option<Versions>,
    pub(super) has_new_versions: bool,
    /// The file may lack some of the site's text.
    pub is_behind: bool,
    pub(super) planned_write: Option<PlannedWrite>,
    pub(super) has_unstored_save: bool,
    pub(super) has_told_of_stale_save: bool,
    pub buffers: Buffers,
    pub transfers: Transfers,
    pub(super) began: Instant,
    /// The server did not have the document yet.
    pub(super) began_early: bool,
    /// When the text last changed during this visit, from either side.
    pub last_change: Option<Instant>,
    pub(super) last_write: Option<Instant>,
    is_loaded: bool,
}

impl Visit {
    pub fn begin(document: &Document, host: &Host) -> Result<Visit> {
        Ok(Visit {
            site: Site::new(&document.id, document.record.creation.is_some(), &host.settings),
            versions: host.state.versions(&document.id)?,
            has_new_versions: false,
            is_behind: true,
            planned_write: None,
            has_unstored_save: false,
            has_told_of_stale_save: false,
            buffers: Buffers::default(),
            transfers: Transfers::default(),
            began: host.clock.now,
            began_early: document.record.creation.is_some(),
            last_change: None,
            last_write: None,
            is_loaded: false,
        })
    }

    pub fn has_text(&self) -> bool {
        self.is_loaded
    }

    /// Whether the file has lately held exactly this.
    pub fn has_held(&self, text: &str) -> bool {
        self.versions.as_ref().is_some_and(|versions| versions.have(text))
    }

    /// The text that the file was last saved with.
    pub fn last_saved_text(&self) -> Option<String> {
        self.versions.as_ref().map(Versions::last_saved_text)
    }

    pub fn delivery(&self) -> Delivery {
        self.site.driver.status().delivery
    }

    pub fn is_online(&self) -> bool {
        matches!(self.delivery(), Delivery::Saved | Delivery::Saving)
    }

    /// What has made the driver stop trying.
    pub fn halt(&self) -> Option<Problem> {
        self.site.driver.status().problem.filter(|_| self.site.driver.is_halted())
    }

    pub fn is_ready(&self, clock: &mut Clock) -> bool {
        self.is_loaded
            && (self.delivery() != Delivery::Connecting || clock.has_passed(self.began + CATCHING_UP))
    }

    pub(super) fn is_busy(&self) -> bool {
        let status = self.site.driver.status();
        let is_on_its_way = matches!(status.delivery, Delivery::Connecting | Delivery::Saving);
        let is_storing = status.keeping != Keeping::Kept || self.has_new_versions;
        is_on_its_way || is_storing || (self.is_online() && self.transfers.is_busy())
    }

    /// The log's version, if the server has all that the site has.
    pub(super) fn saved_version(&self) -> Option<u64> {
        let position = self.site.driver.nebula().position().filter(|_| self.delivery() == Delivery::Saved);
        position.map(|position| position.version.0)
    }

    /// Takes the driver's news.
    pub fn hear(&mut self, host: &mut Host) {
        while let Some(event) = self.site.driver.poll_event() {
            match event {
                Event::Loaded => {
                    self.is_loaded = true;
                    self.is_behind = true;
                }
                Event::Unloaded => self.is_loaded = false,
                Event::Changed(effects)
                    if effects.iter().any(|effect| matches!(effect, Effect::Text { .. })) =>
                {
                    self.buffers.show_effects(&effects);
                    self.note_change(host.clock.now);
                }
                Event::Welcomed { .. } if !host.settings.link.is_folder => {
                    host.settings.can_edit = self.site.driver.status().role >= Some(Role::Edit);
                    self.buffers.carets.hear(event);
                }
                other => self.buffers.carets.hear(other),
            }
        }
    }

    fn note_change(&mut self, now: Instant) {
        self.is_behind = true;
        self.transfers.is_due = true;
        self.last_change = Some(now);
    }

    /// Makes an edit from this side. The driver's news must have been heard.
    pub fn edit(&mut self, delta: &Delta, record: &mut Record, now: Instant) -> Result<(), Error> {
        if delta.is_empty() {
            return Ok(());
        }
        let before = self.site.text();
        self.site.driver.edit(unix_milliseconds(), &delta.replacements())?;
        let earlier_links = addresses_in(&before);
        record.own_links.extend(addresses_in(&self.site.text()).difference(&earlier_links).cloned());
        record.is_edited = true;
        record.synced = None;
        self.buffers.show(delta, &before);
        self.note_change(now);
        Ok(())
    }

    pub(super) fn set_versions(&mut self, versions: Option<Versions>) {
        self.has_new_versions |= self.versions != versions;
        self.versions = versions;
    }

    pub(super) fn tell_editors(&mut self, host: &mut Host) {
        if self.is_loaded {
            self.buffers.tell(&mut self.site.driver, host);
        }
    }

    pub(super) fn store(&mut self, doc: &str, host: &mut Host) {
        if std::mem::take(&mut self.has_new_versions) {
            host.state.put_versions(doc, self.versions.as_ref());
        }
        self.site.ask_store(doc, host);
    }
}
