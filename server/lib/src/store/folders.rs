//! Folders: their keys, their subfolders, and where each document stands in one.
//!
//! Every change raises the folder's revision, and stamps the rows that it writes with that. So a reader
//! who knows one revision fetches only what is newer. A row that is gone leaves no stamp; the folder
//! notes the revision of its last removal instead, and whoever is behind that reads everything again.
//!
//! All transactions lock a folder before any document, so none waits for another in a circle.

use std::collections::HashMap;
use std::sync::LazyLock;

use treedoc::sync::Role;

use super::sql::{Result, Row, Statement, StoreError, Value};
use super::texts::Text;
use super::{Creator, DELETE_DOC, NewDocument, Store, id_slots, schema};
use crate::keys::Keyring;

pub(super) const INSERT_SUBFOLDER: &str = "INSERT INTO subfolders (folder, path, revision)
    SELECT id, $2, revision FROM folders WHERE id = $1 ON CONFLICT DO NOTHING";
pub(super) const INSERT_PLACEMENT: &str = "
    INSERT INTO placements (doc, folder, path, is_native, trashed, title, modified, head, digest, revision)
    SELECT $1, id, $3, $4, $5, $6, $7, $8, $9, revision FROM folders WHERE id = $2 ON CONFLICT DO NOTHING";
/// A document that leaves the folder in which it was created keeps the links that were made for it there.
/// The keys of a document that leaves become its own. Those that a person has made stay theirs, unless the
/// document would have no owner without them.
const FREE_LINKS: &str = "
    DELETE FROM link_makers WHERE target IN (SELECT doc FROM placements WHERE doc = $1 AND is_native = 1)
    AND NOT (maker IN (SELECT id FROM people)
        AND EXISTS (SELECT 1 FROM grants WHERE target = $1 AND role = 'owner' AND link = ''))";
const SELECT_FOLDER: &str = "SELECT id, keyring, name, created, revision, removed FROM folders WHERE id = $1";

/// A folder's row.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FolderRecord {
    pub id: String,
    pub keyring: Keyring,
    pub name: String,
    pub created: u64,
    pub revision: u64,
    /// The revision at which a document or a subfolder last left it.
    pub removed: u64,
}

impl FolderRecord {
    fn from_rows(rows: &[Row]) -> Result<FolderRecord> {
        let row = rows.first().ok_or(StoreError::NoFolder)?;
        Ok(FolderRecord {
            id: row.get("id")?,
            keyring: row.get("keyring")?,
            name: row.get("name")?,
            created: row.get("created")?,
            revision: row.get("revision")?,
            removed: row.get("removed")?,
        })
    }
}

/// Where a document stands in its folder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Placement {
    pub doc: String,
    pub path: String,
    /// It was created in the folder. One that was moved in has an owner of its own.
    pub is_native: bool,
    /// When it went into the trash.
    pub trashed: Option<u64>,
    /// These three are as of the copy of its text that is searched.
    pub title: String,
    pub modified: u64,
    pub version: u64,
    pub revision: u64,
}

impl Placement {
    /// A document with neither a title nor words goes by its name.
    pub fn shown_title(&self) -> &str {
        if self.title.is_empty() { nebulapad_workspace::path::stem(&self.path) } else { &self.title }
    }

    fn from_row(row: &Row) -> Result<Placement> {
        Ok(Placement {
            doc: row.get("doc")?,
            path: row.get("path")?,
            is_native: row.get("is_native")?,
            trashed: Some(row.get("trashed")?).filter(|time| *time != 0),
            title: row.get("title")?,
            modified: row.get("modified")?,
            version: row.get("head")?,
            revision: row.get("revision")?,
        })
    }
}

/// The rows of a folder that are newer than some revision.
pub struct FolderNews {
    pub record: FolderRecord,
    /// These are all its rows, and the reader must forget any others.
    pub is_complete: bool,
    pub placements: Vec<Placement>,
    /// Each with its revision.
    pub subfolders: Vec<(String, u64)>,
}

/// What decides whether a folder's key opens one of its documents.
pub struct Enclosure {
    pub folder: String,
    pub keyring: Keyring,
    pub is_native: bool,
    pub is_trashed: bool,
}

impl Enclosure {
    /// What a role in the folder allows in the document, if it shows the document at all.
    pub fn passes_on(&self, role: Role) -> Option<Role> {
        // One that was moved in stays its own owner's.
        let most = if self.is_native { Role::Owner } else { Role::Edit };
        // The trash holds deleted text. Edits that were made offline must still arrive there.
        (role >= Role::Edit || !self.is_trashed).then_some(role.min(most))
    }
}

/// One part of a change to a folder.
pub enum Step {
    Rename(String),
    AddSubfolder(String),
    DropSubfolder(String),
    Create {
        document: Box<NewDocument>,
        path: String,
        text: Text,
    },
    /// Takes in a document that exists, and is in no folder.
    Adopt {
        doc: String,
        path: String,
        text: Text,
    },
    Place {
        doc: String,
        path: String,
        trashed: Option<u64>,
    },
    /// Lets a document go, which stays on the server.
    Release(String),
    Erase(String),
    /// Has every reader start afresh.
    Reread,
    /// Deletes the folder itself.
    Close,
}

impl Step {
    /// The document that this takes out of the folder, if it does.
    pub fn removed_document(&self) -> Option<&str> {
        if let Step::Release(doc) | Step::Erase(doc) = self { Some(doc) } else { None }
    }

    fn removes(&self) -> bool {
        matches!(self, Step::DropSubfolder(_) | Step::Release(_) | Step::Erase(_) | Step::Reread)
    }
}

fn plan_placement(folder: &str, doc: &str, path: &str, is_native: bool, text: &Text) -> [Statement; 2] {
    let place = [doc.into(), folder.into(), path.into(), u64::from(is_native).into(), 0.into()];
    let row = [place.to_vec(), text.summary()].concat();
    [Statement::new(INSERT_PLACEMENT, row).required(), text.put(doc)]
}

impl Store {
    pub(super) fn has_folders(&self) -> bool {
        self.database.format() >= schema::WITH_FOLDERS
    }

    /// A taken id is a conflict.
    pub async fn create_folder(
        &self,
        id: &str,
        keyring: &Keyring,
        name: &str,
        time: u64,
        creator: Option<Creator>,
    ) -> Result<()> {
        let sql = "INSERT INTO folders (id, keyring, name, created, revision, removed)
                   VALUES ($1, $2, $3, $4, 1, 0) ON CONFLICT DO NOTHING";
        let row = [id.into(), keyring.into(), name.into(), time.into()];
        let mut plan = vec![Statement::new(sql, row).required()];
        plan.extend(creator.iter().flat_map(|creator| creator.grants(id)));
        self.database.write(plan).await
    }

    pub async fn folder_record(&self, id: &str) -> Result<FolderRecord> {
        if !self.has_folders() {
            return Err(StoreError::NoFolder);
        }
        let [rows] = self.read([Statement::new(SELECT_FOLDER, [id.into()])]).await?;
        FolderRecord::from_rows(&rows)
    }

    pub async fn folder_ids(&self) -> Result<Vec<String>> {
        if !self.has_folders() {
            return Ok(Vec::new());
        }
        self.column(Statement::new("SELECT id FROM folders ORDER BY created, id", [])).await
    }

    /// The revisions of those `ids` that exist.
    pub async fn folder_revisions(&self, ids: &[String]) -> Result<Vec<(String, u64)>> {
        static SQL: LazyLock<String> =
            LazyLock::new(|| format!("SELECT id, revision FROM folders WHERE id IN ({})", id_slots()));
        let rows = self.rows_by_ids(&SQL, ids).await?;
        rows.iter().map(|row| Ok((row.get("id")?, row.get("revision")?))).collect()
    }

    /// What has changed since the revision `known`. For 0 that is everything.
    pub async fn folder_news(&self, id: &str, known: u64) -> Result<FolderNews> {
        let placements = "SELECT doc, path, is_native, trashed, title, modified, head, revision
                          FROM placements WHERE folder = $1 AND revision > $2";
        let subfolders = "SELECT path, revision FROM subfolders WHERE folder = $1 AND revision > $2";
        let newer = |sql| Statement::new(sql, [id.into(), known.into()]);
        let [record, placements, subfolders] = self
            .read([Statement::new(SELECT_FOLDER, [id.into()]), newer(placements), newer(subfolders)])
            .await?;
        let record = FolderRecord::from_rows(&record)?;
        // A database that has gone back in time has a lower revision.
        if known > 0 && (record.removed > known || record.revision < known) {
            return Box::pin(self.folder_news(id, 0)).await;
        }
        let subfolder = |row: &Row| Ok((row.get("path")?, row.get("revision")?));
        Ok(FolderNews {
            record,
            is_complete: known == 0,
            placements: placements.iter().map(Placement::from_row).collect::<Result<_>>()?,
            subfolders: subfolders.iter().map(subfolder).collect::<Result<_>>()?,
        })
    }

    /// The folder that a document is in, if any.
    pub async fn enclosure(&self, doc: &str) -> Result<Option<Enclosure>> {
        let sql = "SELECT folder, keyring, is_native, trashed FROM placements JOIN folders ON folder = id
                   WHERE doc = $1";
        let [rows] = self.read([Statement::new(sql, [doc.into()])]).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some(Enclosure {
            folder: row.get("folder")?,
            keyring: row.get("keyring")?,
            is_native: row.get("is_native")?,
            is_trashed: row.get("trashed")?,
        }))
    }

    /// The folders of those `docs` that are in one.
    pub async fn folders_of(&self, docs: &[String]) -> Result<HashMap<String, String>> {
        static SQL: LazyLock<String> =
            LazyLock::new(|| format!("SELECT doc, folder FROM placements WHERE doc IN ({})", id_slots()));
        let rows = self.rows_by_ids(&SQL, docs).await?;
        rows.iter().map(|row| Ok((row.get("doc")?, row.get("folder")?))).collect()
    }

    /// Takes all the steps or none. It is a conflict unless the folder is still at `revision`.
    pub async fn change_folder(&self, id: &str, revision: u64, steps: &[Step]) -> Result<()> {
        let advance = match steps.iter().any(Step::removes) {
            true => "UPDATE folders SET revision = $2 + 1, removed = $2 + 1 WHERE id = $1 AND revision = $2",
            false => "UPDATE folders SET revision = $2 + 1 WHERE id = $1 AND revision = $2",
        };
        let mut plan = vec![Statement::new(advance, [id.into(), revision.into()]).required()];
        for step in steps {
            plan.extend(self.plan_step(id, revision + 1, step)?);
        }
        let may_shut_out = |step: &Step| {
            matches!(step, Step::Place { trashed: Some(_), .. } | Step::Release(_) | Step::Close)
        };
        if steps.iter().any(may_shut_out) {
            plan.push(super::access::note_withdrawal());
        }
        self.database.write(plan).await?;
        if steps.iter().any(|step| matches!(step, Step::Erase(_))) {
            self.erase_discarded().await;
        }
        Ok(())
    }

    fn plan_step(&self, folder: &str, revision: u64, step: &Step) -> Result<Vec<Statement>> {
        let one = |sql, text: &str| vec![Statement::new(sql, [folder.into(), text.into()])];
        Ok(match step {
            Step::Rename(name) => one("UPDATE folders SET name = $2 WHERE id = $1", name),
            Step::AddSubfolder(path) => one(INSERT_SUBFOLDER, path),
            Step::DropSubfolder(path) => one("DELETE FROM subfolders WHERE folder = $1 AND path = $2", path),
            Step::Create { document, path, text } => {
                let mut plan = document.clone().plan()?;
                plan.extend(plan_placement(folder, &document.id, path, true, text));
                plan
            }
            Step::Adopt { doc, path, text } => plan_placement(folder, doc, path, false, text).into(),
            Step::Place { doc, path, trashed } => {
                let sql = "UPDATE placements SET path = $2, trashed = $3, revision = $4 WHERE doc = $1";
                let doc = Value::from(doc.as_str());
                let path = Value::from(path.as_str());
                vec![Statement::new(sql, [doc, path, trashed.unwrap_or(0).into(), revision.into()])]
            }
            Step::Release(doc) => {
                let mut plan = vec![Statement::new(FREE_LINKS, [doc.as_str().into()])];
                plan.extend(one("DELETE FROM placements WHERE folder = $1 AND doc = $2", doc));
                // The folder's other owners no longer own it.
                plan.extend(self.void_links_of_former_owner(doc));
                plan
            }
            Step::Erase(doc) => {
                let mut plan = self.discard_files_of(doc);
                plan.push(Statement::new(DELETE_DOC, [doc.as_str().into()]).erasing());
                plan
            }
            Step::Reread => Vec::new(),
            Step::Close => {
                vec![Statement::new("DELETE FROM folders WHERE id = $1", [folder.into()]).erasing()]
            }
        })
    }

    /// The statements that go before the deletion of a document, so that its folder's readers notice.
    pub(super) fn note_removal_of(&self, doc: &str) -> Vec<Statement> {
        let sql = "UPDATE folders SET revision = revision + 1, removed = revision + 1
                   WHERE id IN (SELECT folder FROM placements WHERE doc = $1)";
        Vec::from_iter(self.has_folders().then(|| Statement::new(sql, [doc.into()])))
    }

    /// The documents that were in the trash by `time`, and have not been edited since, each behind its folder.
    pub async fn trashed_until(&self, time: u64) -> Result<Vec<(String, String)>> {
        let sql = "SELECT folder, doc FROM placements JOIN docs ON doc = id
                   WHERE trashed > 0 AND trashed <= $1 AND docs.modified <= $1 ORDER BY folder";
        let [rows] = self.read([Statement::new(sql, [time.into()])]).await?;
        rows.iter().map(|row| Ok((row.get("folder")?, row.get("doc")?))).collect()
    }
}
