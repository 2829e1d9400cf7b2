//! A document's files, which lie in `attachments/` beside it.
//!
//! A link to any other local file is made to lead there, as a browser could not follow it.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use nebulapad_workspace::attachment_name::AttachmentName;
use nebulapad_workspace::{path, photo};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::links::{addresses_in, mentions_in, redirect, resolve};
use super::{Document, FileState, Visit};
use crate::host::{Backoff, Host, Input};
use crate::net::{Fault, Server, json_of};
use crate::scan::{ATTACHMENTS, is_binary};

/// No server takes a larger one.
const LARGEST_FILE: u64 = 1 << 30;

enum Job {
    Fetch(AttachmentName),
    /// `address` is how the text refers to `file`.
    Send {
        file: String,
        address: String,
    },
}

pub struct Transferred {
    job: Job,
    /// The attachment's name, and a draft with its bytes.
    outcome: Result<(AttachmentName, NamedTempFile), Fault>,
    /// It has sent a photo that tells where it was made.
    has_sent_location: bool,
}

pub struct Transfers {
    /// The text may name files that it did not before.
    pub is_due: bool,
    jobs: Vec<Job>,
    is_under_way: bool,
    has_failed: bool,
}

impl Default for Transfers {
    fn default() -> Transfers {
        Transfers { is_due: true, jobs: Vec::new(), is_under_way: false, has_failed: false }
    }
}

impl Transfers {
    pub fn is_busy(&self) -> bool {
        self.is_due || self.is_under_way || !self.jobs.is_empty()
    }
}

fn copy_hashing(from: impl Read, to: &mut NamedTempFile) -> io::Result<Sha256> {
    let (mut from, mut hasher, mut buffer) = (from.take(LARGEST_FILE + 1), Sha256::new(), vec![0; 64 << 10]);
    loop {
        let count = from.read(&mut buffer)?;
        if count == 0 {
            return to.as_file().sync_all().map(|()| hasher);
        }
        hasher.update(&buffer[..count]);
        to.as_file_mut().write_all(&buffer[..count])?;
    }
}

fn fetch(server: &Server, doc: &str, name: &AttachmentName, draft: &mut NamedTempFile) -> Result<(), Fault> {
    let body = server.request("GET", &format!("api/docs/{doc}/{}", name.path()), ())?.into_body();
    match name.fits(copy_hashing(body.into_reader(), draft).map_err(Fault::unanswered)?) {
        true => Ok(()),
        false => Err(Fault::unanswered("it has arrived damaged")),
    }
}

/// It sends a copy, as the file may change meanwhile.
fn send(
    server: &Server,
    doc: &str,
    file: &str,
    source: File,
    draft: &mut NamedTempFile,
) -> Result<AttachmentName, Fault> {
    #[derive(serde::Deserialize)]
    struct Uploaded {
        path: String,
    }
    copy_hashing(source, draft).and_then(|_| draft.rewind()).map_err(Fault::unanswered)?;
    let query = url::form_urlencoded::Serializer::new(String::new())
        .append_pair("name", path::split(file).1)
        .finish();
    let Uploaded { path } =
        json_of(server.request("POST", &format!("api/docs/{doc}/attachments?{query}"), draft.as_file())?)?;
    AttachmentName::parse(path::split(&path).1)
        .ok_or_else(|| Fault::unanswered("the server has given it no name"))
}

fn holds_location(mut file: &File) -> io::Result<bool> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(photo::TELLING_BYTES as u64).read_to_end(&mut bytes)?;
    Ok(photo::is_picture(&bytes)
        && file.read_to_end(&mut bytes).map(|_| photo::without_location(&bytes))?.is_some())
}

impl Document {
    fn beside(&self, address: &str) -> String {
        path::join(path::split(&self.record.file).0, address)
    }

    /// The local files that links written here lead to, each behind its address.
    fn linked_files(&self, host: &mut Host) -> Vec<(String, String)> {
        let mut found = Vec::new();
        for address in self.record.own_links.iter().filter(|address| mentions_in(address).is_empty()) {
            let near = resolve(path::split(&self.record.file).0, address);
            let file = if host.settings.link.is_folder {
                near.filter(|file| host.attachable.has(file))
                    .or_else(|| host.attachable.ending_in(address).cloned())
            } else {
                let is_there =
                    |file: &String| matches!(host.disk.look(file), Ok(Some(found)) if found.is_file());
                near.filter(|file| {
                    is_there(file)
                        && host.rules.objection(file, false).is_none()
                        && is_binary(&host.disk, file, host.charset)
                })
            };
            found.extend(file.map(|file| (address.clone(), file)));
        }
        found
    }

    /// Whether the server has refused this very file for good.
    fn is_refused(&self, file: &str, host: &Host) -> bool {
        self.refused_files.get(file).is_some_and(|stamp| host.disk.stamp(file) == Some(*stamp))
    }

    /// Whether there is a file to send, or one to fetch again, that no change to the text has told of.
    pub fn has_files_to_move(&self, host: &mut Host) -> bool {
        if let Some(backoff) = &self.transfer_backoff {
            return backoff.until <= host.clock.now && !host.is_finishing;
        }
        let is_missing = |name: &String| {
            let file = self.beside(&path::join(ATTACHMENTS, name));
            !host.attachable.has(&file) && matches!(host.disk.look(&file), Ok(None))
        };
        self.record.attached.iter().any(is_missing)
            || (host.settings.can_edit
                && self.linked_files(host).iter().any(|(_, file)| !self.is_refused(file, host)))
    }

    fn list_jobs(&mut self, text: &str, host: &mut Host) -> Vec<Job> {
        let mentions = mentions_in(text);
        let mut jobs = Vec::new();
        // Pruning may erase what is no longer mentioned.
        self.record.attached.retain(|name| mentions.contains(name));
        if !self.record.own_links.is_empty() {
            self.record.own_links = &self.record.own_links & &addresses_in(text);
        }
        for name in mentions.iter().filter_map(|name| AttachmentName::parse(name)) {
            let address = name.path();
            let is_attached = self.record.attached.contains(name.as_str());
            let file = self.beside(&address);
            match host.disk.look(&file) {
                Ok(Some(_)) if is_attached || !host.settings.can_edit => {}
                Ok(Some(_)) => jobs.push(Job::Send { file, address }),
                _ => jobs.push(Job::Fetch(name)),
            }
        }
        if host.settings.can_edit {
            jobs.extend(
                self.linked_files(host).into_iter().map(|(address, file)| Job::Send { file, address }),
            );
        }
        let is_refused = |job: &mut Job| matches!(job, Job::Send { file, .. } if self.is_refused(file, host));
        self.has_unsent_file = jobs.extract_if(.., is_refused).count() > 0;
        jobs
    }

    pub(super) fn plan_transfers(&mut self, visit: &mut Visit, host: &mut Host) {
        if self.is_absent() || self.file_backoff.is_some() {
            visit.transfers = Transfers { is_due: false, ..Transfers::default() };
        }
        let transfers = &mut visit.transfers;
        if transfers.is_under_way || visit.is_behind || self.file_state != FileState::Known {
            return;
        }
        let may_retry = !host.is_finishing && transfers.jobs.is_empty();
        transfers.is_due |= self
            .transfer_backoff
            .as_ref()
            .is_some_and(|backoff| may_retry && host.clock.has_passed(backoff.until));
        if !visit.is_online() {
            return;
        }
        if visit.transfers.jobs.is_empty() && std::mem::take(&mut visit.transfers.is_due) {
            visit.transfers.jobs = self.list_jobs(&visit.site.text(), host);
            visit.transfers.has_failed = false;
        }
        match visit.transfers.jobs.pop() {
            Some(job) => {
                visit.transfers.is_under_way = true;
                self.start(job, host);
            }
            None if !visit.transfers.has_failed => self.transfer_backoff = None,
            None => {}
        }
    }

    fn start(&self, job: Job, host: &Host) {
        let doc = self.id.clone();
        let draft = host.disk.draft(false);
        let source = match &job {
            Job::Send { file, .. } => host.disk.open(file),
            Job::Fetch(_) => Ok(None),
        };
        host.send_off(move |server| {
            let transfer = || {
                let mut draft = draft.map_err(Fault::unanswered)?;
                let name = match (&job, source.map_err(Fault::unanswered)?) {
                    (Job::Fetch(name), _) => fetch(server, &doc, name, &mut draft).map(|()| name.clone())?,
                    (Job::Send { file, .. }, Some(source)) => send(server, &doc, file, source, &mut draft)?,
                    (Job::Send { .. }, None) => return Err(Fault::unanswered("it is gone")),
                };
                Ok((name, draft))
            };
            let outcome = transfer();
            let has_sent_location = match (&job, &outcome) {
                (Job::Send { .. }, Ok((_, draft))) => holds_location(draft.as_file()).unwrap_or(false),
                _ => false,
            };
            Input::Transferred { doc, outcome: Transferred { job, outcome, has_sent_location } }
        });
    }

    pub fn finish_transfer(&mut self, transferred: Transferred, host: &mut Host) {
        let Transferred { job, outcome, has_sent_location } = transferred;
        if let (Job::Send { file, .. }, true) = (&job, has_sent_location) {
            host.report.notice(file, "sent as it is, with the location where the photo was taken");
        }
        let Some(mut visit) = self.visit.take() else { return };
        visit.hear(host);
        visit.transfers.is_under_way = false;
        let used = outcome.and_then(|(name, draft)| {
            self.use_attachment(&mut visit, &job, &name, &draft, host).map_err(Fault::unanswered)
        });
        if let Err(fault) = used {
            // Somebody's upload may still be on its way.
            let is_only_lacking = fault.code == "no_attachment";
            match &job {
                Job::Fetch(_) if is_only_lacking => {}
                Job::Fetch(name) => host
                    .report
                    .notice(&self.beside(&name.path()), format_args!("not fetched: {}", fault.message)),
                Job::Send { file, .. } => {
                    host.report.notice(file, format_args!("not sent: {}", fault.message))
                }
            }
            self.has_unsent_file |= !is_only_lacking;
            if let Job::Send { file, .. } = &job
                && !fault.may_pass()
            {
                self.refused_files.extend(host.disk.stamp(file).map(|stamp| (file.clone(), stamp)));
            }
            self.transfer_backoff = Some(Backoff::after(self.transfer_backoff.as_ref(), host.clock.now));
            visit.transfers.has_failed = true;
        }
        self.visit = Some(visit);
    }

    fn use_attachment(
        &mut self,
        visit: &mut Visit,
        job: &Job,
        name: &AttachmentName,
        draft: &NamedTempFile,
        host: &mut Host,
    ) -> io::Result<()> {
        match host.disk.publish(draft.path(), &self.beside(&name.path())) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
            _ => self.record.attached.insert(name.to_string()),
        };
        let Job::Send { address, .. } = job else { return Ok(()) };
        if *address == name.path() {
            return Ok(());
        }
        // A file under an attachment's name that has other bytes must not be sent over and over.
        self.record.attached.extend(mentions_in(address));
        self.record.own_links.remove(address);
        host.report.notice(
            &self.record.file,
            format_args!("its link to {address} now leads to a copy in attachments/"),
        );
        self.make(visit, &redirect(&visit.site.text(), address, name), host)
    }
}
