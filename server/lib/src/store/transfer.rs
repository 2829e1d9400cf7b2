//! Copies documents between stores, row for row, so that links and positions in the log stay valid.
//!
//! Files go first, as drafts. One transaction then stores the document and attaches them, so a copy
//! that fails leaves the target as it was. A damaged file is left out, so that it costs nothing but itself.

use sha2::{Digest, Sha256};

use super::attachments::{INSERT_ERASED, SELECT_ATTACHMENTS, recount_files};
use super::chunks::check_hash;
use super::receipts::INSERT_RECEIPT;
use super::sql::{Result, Statement, StoreError};
use super::transfer_shared::{DOCUMENT_TABLES, LINK_TABLES, insertions, renew_trash};
use super::unfinished::note_restored;
use super::{
    Attachment, DELETE_DOC, INSERT_BLOCK, INSERT_CHECKPOINT, INSERT_DOC, INSERT_ENTRY, Record, Store, schema,
};

/// A document as of one moment.
struct Original {
    /// Stores all but the files.
    plan: Vec<Statement>,
    /// A file's own row may be damaged too.
    files: Vec<Result<Attachment>>,
}

/// What a copy lacks.
#[derive(Debug, Default, PartialEq)]
pub struct LeftOut {
    /// For each damaged file, what is wrong with it.
    pub damage: Vec<String>,
}

impl Store {
    /// Copies a document from a store that does not change. Unless `replace`, one that `target` has is a conflict.
    pub async fn copy_to(&self, target: &Store, id: &str, replace: bool) -> Result<LeftOut> {
        if !replace && target.record(id).await.is_ok() {
            return Err(StoreError::Conflict);
        }
        let original = self.read_original(target, id, replace).await?;
        let mut drafts = Vec::new();
        let copied = self.copy_original(target, id, original, &mut drafts).await;
        match copied {
            Ok(_) if replace => target.erase_discarded().await,
            Ok(_) => {}
            Err(_) => target.discard_drafts(&drafts).await,
        }
        copied
    }

    async fn read_original(&self, target: &Store, id: &str, replace: bool) -> Result<Original> {
        let of_doc = |sql| Statement::new(sql, [id.into()]);
        let mut tables = vec![
            (INSERT_ENTRY, "SELECT doc, version, body FROM entries WHERE doc = $1"),
            (INSERT_BLOCK, "SELECT doc, first_epoch, end_epoch, body FROM blocks WHERE doc = $1"),
            (INSERT_CHECKPOINT, "SELECT doc, epoch, body FROM checkpoints WHERE doc = $1"),
        ];
        if self.database.format() >= schema::WITH_RECEIPTS {
            tables.push((
                INSERT_RECEIPT,
                "SELECT id, doc, request, answer, created FROM receipts WHERE doc = $1",
            ));
        }
        if self.has_threads() {
            tables.extend(super::threads::TABLES);
        }
        if self.has_folders() {
            tables.extend(DOCUMENT_TABLES);
        }
        if self.has_links() {
            tables.extend(LINK_TABLES);
            tables.push((INSERT_ERASED, "SELECT doc, name FROM erased_files WHERE doc = $1"));
        }
        let mut queries: Vec<_> = tables.iter().map(|(_, select)| of_doc(select)).collect();
        if self.has_files() {
            queries.push(of_doc(SELECT_ATTACHMENTS));
        }
        queries.push(Record::query(id));
        let mut found = self.database.read(queries).await?;
        let record = found.pop().and_then(|mut rows| rows.pop()).ok_or(StoreError::Missing)?;
        let files = found.split_off(tables.len());
        let files = files.iter().flatten().map(Attachment::from_row).collect();

        let mut plan = Vec::new();
        if replace {
            plan.extend(target.note_removal_of(id));
            plan.extend(target.discard_files_of(id));
            plan.push(of_doc(DELETE_DOC));
        }
        plan.push(Statement::new(INSERT_DOC, record.values).required());
        if replace {
            // A running server may be packing the log that this replaces. Its rewrite must not apply.
            let layout = u64::from_le_bytes(nebulapad_system::random()) >> 2;
            plan.push(Statement::new(
                "UPDATE docs SET layout = $2 WHERE id = $1",
                [id.into(), layout.into()],
            ));
        }
        plan.extend(insertions(&tables, found));
        plan.extend(self.has_folders().then(|| renew_trash(id)));
        plan.push(note_restored(id));
        if replace {
            plan.push(super::access::note_withdrawal());
        }
        Ok(Original { plan, files })
    }

    async fn copy_original(
        &self,
        target: &Store,
        id: &str,
        Original { mut plan, files }: Original,
        drafts: &mut Vec<Attachment>,
    ) -> Result<LeftOut> {
        let mut left_out = LeftOut::default();
        for file in files {
            let copied = match &file {
                Ok(file) => self.copy_file(target, file).await,
                Err(error) => Err(error.clone()),
            };
            match copied {
                Ok(draft) => drafts.push(draft),
                Err(StoreError::Damaged(damage)) => {
                    left_out.damage.push(damage);
                    if let Ok(file) = &file {
                        drafts.extend(target.rescue(id, file).await?);
                    }
                }
                Err(error) => return Err(error),
            }
        }
        plan.extend(drafts.iter().map(|draft| draft.give_to(id)));
        plan.push(recount_files(id));
        target.database.write(plan).await?;
        Ok(left_out)
    }

    /// A draft of this store's own copy of a `damaged` file, if it has a sound one. Replacing the
    /// document would erase what may be the last.
    async fn rescue(&self, id: &str, damaged: &Attachment) -> Result<Option<Attachment>> {
        let Some(own) = self.attachment(id, &damaged.name).await? else { return Ok(None) };
        match self.copy_file(self, &own).await {
            Ok(draft) => Ok(Some(draft)),
            Err(StoreError::Damaged(_) | StoreError::Erased) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Gives a whole and sound draft in `target`, or leaves none.
    async fn copy_file(&self, target: &Store, file: &Attachment) -> Result<Attachment> {
        let draft = Attachment::new(file.name.clone(), file.size, &file.media_type, file.uploaded);
        if let Err(error) = self.fill_draft(target, file, &draft).await {
            target.discard_drafts(&[draft]).await;
            return Err(error);
        }
        Ok(draft)
    }

    async fn fill_draft(&self, target: &Store, file: &Attachment, draft: &Attachment) -> Result<()> {
        target.begin_draft(draft).await?;
        let (mut start, mut hash) = (0, Sha256::new());
        while start < file.size {
            let bytes = self.read_bytes(file, start..file.size).await?;
            let end = start + bytes.len() as u64;
            hash.update(&bytes);
            target.put_chunk(draft, start, bytes).await?;
            start = end;
        }
        check_hash(file, hash)
    }
}
