//! Which files each document has.
//!
//! A file is too large for one transaction. So it starts as a *draft*, which belongs to no document,
//! gets its chunks one at a time, and is then attached in one step. Nobody ever sees a part of a file.

use nebulapad_system::clock::unix_time;
use nebulapad_system::random_key;
use nebulapad_workspace::attachment_name::AttachmentName;

use super::sql::{Result, Row, Statement, StoreError, Value};
use super::{ROW_BYTES, Record, Store, schema};

pub(super) const INSERT_ERASED: &str =
    "INSERT INTO erased_files (doc, name) VALUES ($1, $2) ON CONFLICT DO NOTHING";
pub(super) const SELECT_ATTACHMENTS: &str =
    "SELECT id, name, size, media_type, uploaded FROM files WHERE doc = $1 ORDER BY uploaded, name";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Attachment {
    /// Of this copy of the bytes. A file that is erased and uploaded again gets another.
    pub(super) id: String,
    pub name: AttachmentName,
    pub size: u64,
    pub media_type: String,
    /// When it was last uploaded.
    pub uploaded: u64,
}

impl Attachment {
    pub fn new(name: AttachmentName, size: u64, media_type: &str, uploaded: u64) -> Attachment {
        Attachment { id: random_key(), name, size, media_type: media_type.into(), uploaded }
    }

    pub(super) fn from_row(row: &Row) -> Result<Attachment> {
        let name: String = row.get("name")?;
        let malformed = || StoreError::Damaged(format!("the attachment's name {name:?} is malformed"));
        Ok(Attachment {
            id: row.get("id")?,
            name: AttachmentName::parse(&name).ok_or_else(malformed)?,
            size: row.get("size")?,
            media_type: row.get("media_type")?,
            uploaded: row.get("uploaded")?,
        })
    }

    /// Gives the draft to a document, whatever the limits, unless it has been discarded.
    pub(super) fn give_to(&self, doc: &str) -> Statement {
        let sql = "UPDATE files SET doc = $1, uploaded = $3 WHERE id = $2 AND uploaded > 0
                   AND NOT EXISTS (SELECT 1 FROM files WHERE doc = $1 AND name = $4)";
        let parameters = [doc.into(), self.id.as_str().into(), self.uploaded.into(), (&self.name).into()];
        Statement::new(sql, parameters).required()
    }
}

impl From<&AttachmentName> for Value {
    fn from(name: &AttachmentName) -> Value {
        name.as_str().into()
    }
}

/// Brings a document's row in `file_totals` up to date, after a change to many of its files.
pub(super) fn recount_files(doc: &str) -> Statement {
    let sql = "INSERT INTO file_totals (doc, bytes, files)
               SELECT $1, CAST(COALESCE(SUM(size), 0) AS BIGINT), COUNT(*) FROM files WHERE doc = $1
               HAVING COUNT(*) > 0 OR EXISTS (SELECT 1 FROM file_totals WHERE doc = $1)
               ON CONFLICT (doc) DO UPDATE SET bytes = excluded.bytes, files = excluded.files";
    Statement::new(sql, [doc.into()])
}

/// All transactions lock a document before its files, so none waits for another in a circle.
pub(super) fn lock_document(doc: &str) -> Statement {
    Statement::new("UPDATE docs SET head = head WHERE id = $1", [doc.into()])
}

/// The most bytes that files may take, with a new one.
#[derive(Clone, Copy)]
pub struct Room {
    pub in_document: u64,
    /// As [`Store::file_usage`] counts them.
    pub in_store: Option<u64>,
}

impl Store {
    pub(super) fn has_files(&self) -> bool {
        self.database.format() >= schema::WITH_FILES
    }

    /// The oldest upload comes first.
    pub async fn attachments(&self, doc: &str) -> Result<Vec<Attachment>> {
        if !self.has_files() {
            return Ok(Vec::new());
        }
        let [rows] = self.read([Statement::new(SELECT_ATTACHMENTS, [doc.into()])]).await?;
        rows.iter().map(Attachment::from_row).collect()
    }

    pub async fn attachment(&self, doc: &str, name: &AttachmentName) -> Result<Option<Attachment>> {
        let sql = "SELECT id, name, size, media_type, uploaded FROM files WHERE doc = $1 AND name = $2";
        let [rows] = self.read([Statement::new(sql, [doc.into(), name.into()])]).await?;
        rows.first().map(Attachment::from_row).transpose()
    }

    pub async fn was_erased(&self, doc: &str, name: &AttachmentName) -> Result<bool> {
        let sql = "SELECT COUNT(*) FROM erased_files WHERE doc = $1 AND name = $2";
        Ok(self.number(Statement::new(sql, [doc.into(), name.into()])).await? > 0)
    }

    /// The size of all the files of a document, which must exist.
    pub async fn attached_bytes(&self, doc: &str) -> Result<u64> {
        let sql = "SELECT bytes FROM file_totals WHERE doc = $1";
        let [record, sum] = self.read([Record::query(doc), Statement::new(sql, [doc.into()])]).await?;
        Record::from_rows(&record)?;
        sum.first().map_or(Ok(0), |row| row.get("bytes"))
    }

    pub async fn largest_attachment(&self, doc: &str) -> Result<u64> {
        let sql = "SELECT MAX(size) FROM files WHERE doc = $1";
        self.number(Statement::new(sql, [doc.into()])).await
    }

    pub async fn has_attachment_of_size(&self, doc: &str, size: u64) -> Result<bool> {
        let sql = "SELECT CAST(1 AS BIGINT) FROM files WHERE doc = $1 AND size = $2 LIMIT 1";
        Ok(self.number(Statement::new(sql, [doc.into(), size.into()])).await? > 0)
    }

    /// Notes that a file was uploaded again. Says whether the document has it.
    pub async fn renew_attachment(&self, doc: &str, name: &AttachmentName, time: u64) -> Result<bool> {
        let sql = "UPDATE files SET uploaded = $3 WHERE doc = $1 AND name = $2";
        self.changes_a_row(Statement::new(sql, [doc.into(), name.into(), time.into()])).await
    }

    /// Says whether the document had it.
    pub async fn delete_attachment(&self, doc: &str, name: &AttachmentName) -> Result<bool> {
        let subtract = "UPDATE file_totals SET files = files - 1,
                        bytes = bytes - COALESCE((SELECT size FROM files WHERE doc = $1 AND name = $2), 0) WHERE doc = $1";
        let discard = "UPDATE files SET doc = NULL, uploaded = 0 WHERE doc = $1 AND name = $2";
        let of_file = |sql| Statement::new(sql, [doc.into(), name.into()]);
        match self
            .database
            .write(vec![
                lock_document(doc),
                of_file(subtract),
                of_file(discard).required(),
                of_file(INSERT_ERASED),
            ])
            .await
        {
            Err(StoreError::Conflict) => return Ok(false),
            outcome => outcome?,
        }
        self.erase_discarded().await;
        Ok(true)
    }

    pub(super) async fn changes_a_row(&self, statement: Statement) -> Result<bool> {
        match self.database.write(vec![statement.required()]).await {
            Ok(()) => Ok(true),
            Err(StoreError::Conflict) => Ok(false),
            Err(error) => Err(error),
        }
    }

    pub async fn begin_draft(&self, file: &Attachment) -> Result<()> {
        let sql = "INSERT INTO files (id, name, size, media_type, uploaded) VALUES ($1, $2, $3, $4, $5)";
        let Attachment { id, name, size, media_type, .. } = file;
        let row =
            [id.as_str().into(), name.into(), (*size).into(), media_type.as_str().into(), unix_time().into()];
        self.execute(sql, row).await
    }

    /// Gives a whole draft to a document. It is a conflict if the name is taken, the room is too
    /// small, or the document is gone.
    pub async fn attach(&self, doc: &str, file: &Attachment, room: Room) -> Result<()> {
        let lock_store = "INSERT INTO locks (name) VALUES ('storage')
                          ON CONFLICT (name) DO UPDATE SET name = excluded.name";
        let add = "INSERT INTO file_totals (doc, bytes, files) VALUES ($1, $2, 1)
                   ON CONFLICT (doc) DO UPDATE SET bytes = file_totals.bytes + $2, files = file_totals.files + 1";
        let fits_document = "UPDATE file_totals SET bytes = bytes WHERE doc = $1 AND bytes <= $2";
        let fits_store = "UPDATE file_totals SET bytes = bytes WHERE doc = $1
                          AND (SELECT SUM(bytes + files * $2) FROM file_totals) <= $3";

        // Each sum comes after its lock, in a statement of its own, so it sees all who held that lock before.
        let mut plan = Vec::new();
        if room.in_store.is_some() {
            plan.push(Statement::new(lock_store, []));
        }
        plan.push(lock_document(doc).required());
        plan.push(file.give_to(doc));
        plan.push(Statement::new(
            "DELETE FROM erased_files WHERE doc = $1 AND name = $2",
            [doc.into(), (&file.name).into()],
        ));
        plan.push(Statement::new(add, [doc.into(), file.size.into()]));
        plan.push(Statement::new(fits_document, [doc.into(), room.in_document.into()]).required());
        if let Some(bytes) = room.in_store {
            plan.push(Statement::new(fits_store, [doc.into(), ROW_BYTES.into(), bytes.into()]).required());
        }
        self.database.write(plan).await
    }
}
