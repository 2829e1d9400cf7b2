//! How a sync stands: what it says of that, and when it must give up.

use std::time::Duration;

use anyhow::anyhow;
use treedoc::driver::{Delivery, Remedy};

use super::Engine;
use crate::document::Document;
use crate::folder::Folder;
use crate::net::Fault;
use crate::refusal;
use crate::report::count_of;

const BETWEEN_PROGRESS: Duration = Duration::from_millis(100);

impl Engine {
    /// A folder's listing decides about its documents, but a single document speaks for itself.
    pub(super) fn notice_halts(&mut self) {
        for document in self.documents.visited() {
            let Some(problem) = document.visit.as_ref().and_then(|visit| visit.site.driver.status().problem)
            else {
                continue;
            };
            let code = match problem.remedy {
                Remedy::Upgrade => "protocol",
                Remedy::Shorten => {
                    self.host
                        .report
                        .notice(&document.record.file, format_args!("not sent: {}", problem.message));
                    continue;
                }
                _ if self.folder.is_some() => continue,
                Remedy::NewLink => "bad_key",
                Remedy::Recreate => "not_found",
                Remedy::SignIn => "sign_in",
                _ => continue,
            };
            // Keystrokes reach the file first.
            if !document.is_busy(&self.host) {
                let fault = Fault { code: code.into(), message: problem.message, retry_after: None };
                self.host.fail(anyhow!(refusal(&fault, &self.host.settings.link)));
            }
        }
    }

    /// Why changes are not reaching the server or the disk.
    pub(super) fn hindrance(&self) -> Option<String> {
        let offline = "Offline. Changes wait here until the server answers.";
        if let Some((error, _)) = &self.store_failure {
            return Some(format!(
                "Cannot write to .nebulapad: {error}. The files stay as they are until that works."
            ));
        }
        if let Some(fault) = self.folder.as_ref().and_then(Folder::hindrance) {
            return Some(if fault.is_unanswered() {
                offline.into()
            } else {
                format!("Waiting: {}", fault.message)
            });
        }
        let mut statuses = self
            .documents
            .visited()
            .filter_map(|document| Some(document.visit.as_ref()?.site.driver.status()));
        statuses.find_map(|status| match status.problem {
            Some(problem) => {
                (problem.remedy == Remedy::Wait).then(|| format!("Waiting: {}", problem.message))
            }
            None => (status.delivery == Delivery::Offline && self.folder.is_none()).then(|| offline.into()),
        })
    }

    pub(super) fn unsaved_files(&self) -> usize {
        let refused = self.folder.as_ref().map_or(0, Folder::refused_files);
        let is_unsaved = |document: &&Document| document.is_unsaved() || document.visit_backoff.is_some();
        refused + self.documents.all().filter(is_unsaved).count()
    }

    pub(super) fn show_status(&mut self, is_idle: bool) {
        if self.host.failure.is_some() {
            return;
        }
        if let Some(hindrance) = self.hindrance() {
            self.host.report.status(hindrance);
        } else if is_idle {
            self.host.report.status(match self.unsaved_files() {
                0 => "Saved.".into(),
                count => format!("Saved, but for {}.", count_of(count, "file")),
            });
        } else if let Some(due) = self.next_progress.filter(|_| !self.host.report.has_status()) {
            let total = self.documents.all().len();
            let now = self.host.clock.now;
            if total > 0 && now >= due {
                let done = self.documents.all().filter(|document| !document.is_unsaved()).count();
                self.host.report.progress(done, total, now);
                self.next_progress = Some(now + BETWEEN_PROGRESS);
            }
        }
    }
}
