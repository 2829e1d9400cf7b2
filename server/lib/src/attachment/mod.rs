//! Takes in the files that are attached to documents, within the limits.

mod disk;
mod kind;
mod spool;

use std::path::PathBuf;
use std::sync::Arc;

use nebulapad_system::clock::unix_time;
use nebulapad_workspace::attachment_name::AttachmentName;
use tokio::sync::Semaphore;

use crate::failure::Failure;
use crate::limits::{Limits, Place};
use crate::quota::Quota;
use crate::store::{Attachment, CHUNK_BYTES, Room, Store, StoreError};
use disk::Disk;
pub use kind::{Kind, is_harmless};
pub use spool::Spool;

/// Files go into the store a few at a time, so that edits are not kept waiting for it.
const AT_ONCE: usize = 4;
const ATTEMPTS: usize = 3;

/// How the writing of a draft ended.
enum Written {
    Attached,
    /// Another file took its room or its name meanwhile.
    Overtaken,
}

pub struct Uploads {
    store: Store,
    quota: Arc<Quota>,
    file_limit: usize,
    document_limit: usize,
    pub disk: Arc<Disk>,
    turns: Semaphore,
}

impl Uploads {
    pub fn new(store: Store, quota: Arc<Quota>, limits: &Limits, spool_folder: PathBuf) -> Uploads {
        let reserve = limits.min_free_disk.map(|bytes| bytes as u64);
        Uploads {
            disk: Arc::new(Disk::new(spool_folder, store.clone(), reserve)),
            store,
            quota,
            file_limit: limits.max_attachment_size,
            document_limit: limits.max_document_attachments,
            turns: Semaphore::new(AT_ONCE),
        }
    }

    pub fn new_spool(&self, place: Place) -> Spool {
        Spool::new(self.disk.clone(), place)
    }

    /// Refuses a file by its `announced` size if it can, and otherwise says how many bytes are worth
    /// reading. A repeat of a stored file passes every limit, and only its bytes show that it is one.
    pub async fn admit(&self, doc: &str, announced: Option<u64>) -> Result<u64, Failure> {
        let Some(size) = announced else {
            return Ok(self.store.largest_attachment(doc).await?.max(self.file_limit as u64));
        };
        match self.refusal(doc, size).await? {
            Some(refusal) if !self.store.has_attachment_of_size(doc, size).await? => Err(refusal),
            _ => Ok(size),
        }
    }

    /// Stores the file unless the document has it. This must run to its end, or it leaves chunks for the sweep.
    pub async fn keep(
        &self,
        doc: &str,
        file_name: &str,
        mut spool: Spool,
    ) -> Result<AttachmentName, Failure> {
        let (name, kind) = spool.identify(file_name);
        let _turn = self.turns.acquire().await;
        for _ in 0..ATTEMPTS {
            // In this order, a file that another request has just stored is not refused for its own size.
            let refusal = self.refusal(doc, spool.size()).await?;
            if self.store.renew_attachment(doc, &name, unix_time()).await? {
                return Ok(name);
            }
            if let Some(refusal) = refusal {
                return Err(refusal);
            }
            let file = Attachment::new(name.clone(), spool.size(), kind.media_type, unix_time());
            let written = self.write(doc, &file, &mut spool).await;
            if let Ok(Written::Attached) = written {
                self.quota.add_file(file.size);
                return Ok(name);
            }
            self.store.discard_drafts(&[file]).await;
            written?;
        }
        Err(Failure::unavailable("Other changes to the attachments got in first. Try again."))
    }

    async fn write(&self, doc: &str, file: &Attachment, spool: &mut Spool) -> Result<Written, Failure> {
        self.store.begin_draft(file).await?;
        for start in (0..file.size).step_by(CHUNK_BYTES as usize) {
            // Other files are being written meanwhile.
            if let Some(refusal) = self.disk.refusal(file.size - start).await? {
                return Err(refusal);
            }
            self.store.put_chunk(file, start, spool.chunk_at(start).await?).await?;
        }
        let room = Room { in_document: self.document_limit as u64, in_store: self.quota.room_for_files() };
        match self.store.attach(doc, file, room).await {
            Ok(()) => Ok(Written::Attached),
            Err(StoreError::Conflict) => Ok(Written::Overtaken),
            Err(error) => Err(error.into()),
        }
    }

    /// The limit that a new file of this size would pass, if any.
    async fn refusal(&self, doc: &str, size: u64) -> Result<Option<Failure>, StoreError> {
        if size > self.file_limit as u64 {
            return Ok(Some(Failure::attachment_too_large(self.file_limit)));
        }
        if self.store.attached_bytes(doc).await? + size > self.document_limit as u64 {
            return Ok(Some(Failure::no_room_in_document(self.document_limit)));
        }
        match self.quota.refusal_of_file(size).await? {
            None => self.disk.refusal(size).await,
            refusal => Ok(refusal),
        }
    }
}
