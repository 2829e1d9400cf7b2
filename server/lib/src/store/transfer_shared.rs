//! Copies what is not one document's own between stores: people and folders, and a document's place in those.

use nebulapad_system::clock::unix_time;

use super::Store;
use super::access::{PUT_LINK_MAKER, note_withdrawal};
use super::folders::{INSERT_PLACEMENT, INSERT_SUBFOLDER};
use super::grants::{INSERT_FORMER_GRANT, PUT_GRANT};
use super::links::INSERT_LINK;
use super::people::{INSERT_ALIAS, INSERT_SESSION, PUT_CONFIRMATION};
use super::refresh_tokens::{INSERT_REFRESH_KEY, PUT_REFRESH_TOKEN};
use super::sql::{Result, Row, Statement, StoreError};
use super::texts::PUT_TEXT;
use super::unfinished::note_restored;

/// A statement that stores a row, and the query for the rows of one id.
pub(super) type Table = (&'static str, &'static str);

/// The revision is the target's own, so that a server which is running there sees every copy as news.
const ADD_FOLDER: &str = "INSERT INTO folders (id, keyring, name, created, revision, removed)
    VALUES ($1, $2, $3, $4, 1, 0) ON CONFLICT (id) DO UPDATE SET revision = folders.revision + 1";
const GRANTS: Table = (PUT_GRANT, "SELECT target, grantee, link, role FROM grants WHERE target = $1");
const LINK_MAKERS: Table = (PUT_LINK_MAKER, "SELECT target, maker FROM link_makers WHERE target = $1");

pub(super) const DOCUMENT_TABLES: [Table; 5] = [
    // A backup of format 5 may have documents of a folder that was made while it ran.
    (
        ADD_FOLDER,
        "SELECT id, keyring, name, created FROM folders JOIN placements ON folder = id WHERE doc = $1",
    ),
    (
        INSERT_PLACEMENT,
        "SELECT doc, folder, path, is_native, trashed, title, modified, head, digest FROM placements WHERE doc = $1",
    ),
    (PUT_TEXT, "SELECT doc, body FROM texts WHERE doc = $1"),
    GRANTS,
    LINK_MAKERS,
];

/// Since format 6, for documents and folders.
pub(super) const LINK_TABLES: [Table; 2] = [
    (INSERT_LINK, "SELECT target, hash, role, maker, created FROM links WHERE target = $1"),
    (INSERT_FORMER_GRANT, "SELECT target, grantee FROM former_grants WHERE target = $1"),
];

const FOLDER_TABLES: [Table; 4] = [
    (
        "INSERT INTO folders (id, keyring, name, created, revision, removed) VALUES ($1, $2, $3, $4, 1, 0)
         ON CONFLICT (id) DO UPDATE SET keyring = $2, name = $3, created = $4, revision = folders.revision + 1",
        "SELECT id, keyring, name, created FROM folders WHERE id = $1",
    ),
    (INSERT_SUBFOLDER, "SELECT folder, path FROM subfolders WHERE folder = $1"),
    GRANTS,
    LINK_MAKERS,
];

const PERSON_TABLES: [Table; 3] = [
    (
        "INSERT INTO people (id, name, email, author, last_sign_in, removed) VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT DO NOTHING",
        "SELECT id, name, email, author, last_sign_in, removed FROM people WHERE id = $1",
    ),
    (INSERT_ALIAS, "SELECT person, grantee FROM aliases WHERE person = $1"),
    (INSERT_SESSION, "SELECT hash, person, id, label, created, expires FROM sessions WHERE person = $1"),
];

/// Since format 6.
const CONFIRMATION_TABLES: [Table; 3] = [
    (PUT_CONFIRMATION, "SELECT person, confirmed, warning FROM confirmations WHERE person = $1"),
    (PUT_REFRESH_TOKEN, "SELECT id, person, sealed FROM refresh_tokens WHERE person = $1"),
    (
        INSERT_REFRESH_KEY,
        "SELECT session, token, sealed FROM refresh_keys JOIN sessions ON hash = session WHERE person = $1",
    ),
];

/// The statements that store what the queries of `tables` have `found`.
pub(super) fn insertions(tables: &[Table], found: Vec<Vec<Row>>) -> Vec<Statement> {
    let of_table = |((insert, _), rows): (&Table, Vec<Row>)| {
        let insert = *insert;
        rows.into_iter().map(move |row| Statement::new(insert, row.values))
    };
    tables.iter().zip(found).flat_map(of_table).collect()
}

/// Starts a document's days in the trash anew, unless they have only just begun. Otherwise a server would
/// erase at once what an old backup was restored for.
pub(super) fn renew_trash(doc: &str) -> Statement {
    let sql = "UPDATE placements SET trashed = $2 WHERE doc = $1 AND trashed > 0 AND trashed + 86400 < $2";
    Statement::new(sql, [doc.into(), unix_time().into()])
}

impl Store {
    /// The `newer` tables are those that came with format 6.
    async fn plan_copy(&self, tables: &[Table], newer: &[Table], id: &str) -> Result<Vec<Statement>> {
        let tables = &[tables, if self.has_links() { newer } else { &[] }].concat();
        let queries = tables.iter().map(|(_, select)| Statement::new(select, [id.into()])).collect();
        Ok(insertions(tables, self.database.read(queries).await?))
    }

    /// Copies a folder, without its documents. Unless `replace`, one that `target` has stays as it is.
    pub async fn copy_folder_to(&self, target: &Store, id: &str, replace: bool) -> Result<()> {
        match target.folder_record(id).await {
            _ if replace => {}
            Err(StoreError::NoFolder) => {}
            found => return found.map(drop),
        }
        let mut plan = self.plan_copy(&FOLDER_TABLES, &LINK_TABLES, id).await?;
        let forgetting = [
            "DELETE FROM grants WHERE target = $1",
            "DELETE FROM former_grants WHERE target = $1",
            "DELETE FROM link_makers WHERE target = $1",
            "DELETE FROM links WHERE target = $1",
        ];
        plan.splice(1..1, forgetting.map(|sql| Statement::new(sql, [id.into()])));
        plan.extend([note_restored(id), note_withdrawal()]);
        target.database.write(plan).await
    }

    /// One whom `target` knows stays as they are there, so that no restore lets a removed person back in.
    pub async fn copy_person_to(&self, target: &Store, id: &str) -> Result<()> {
        let mut plan = self.plan_copy(&PERSON_TABLES, &CONFIRMATION_TABLES, id).await?;
        plan.iter_mut().take(1).for_each(|person| person.required = true);
        match target.database.write(plan).await {
            Err(StoreError::Conflict) => Ok(()),
            copied => copied,
        }
    }
}
