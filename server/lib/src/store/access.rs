//! The ways in which access is taken back, beside the replacing of a document's own keys.
//!
//! Somebody who owns a target through a folder's key or a grant is never shown its keys, but can make new
//! ones. Those must not outlive the ownership, so the store notes their *maker*: that folder, or that person.

use super::Store;
use super::folders::FolderRecord;
use super::sql::{Result, Statement, Value};
use crate::keys::Keyring;

pub(super) const PUT_LINK_MAKER: &str = "
    INSERT INTO link_makers (target, maker, doc, folder)
    VALUES ($1, $2, (SELECT id FROM docs WHERE id = $1), (SELECT id FROM folders WHERE id = $1))
    ON CONFLICT (target) DO UPDATE SET maker = excluded.maker";

/// Goes into each transaction that may shut somebody out, and last, as all of them write this row.
/// Every server watches it, and then checks its open sockets again.
pub(super) fn note_withdrawal() -> Statement {
    Statement::new("UPDATE withdrawals SET count = count + 1", [])
}

/// Statements that end the links of the targets which the query `$targets` gives for `$id`. With a folder's
/// links go those that its owner key has made for its documents.
macro_rules! void_links {
    ($targets:literal, $id:expr) => {{
        let (id, closed) = (Value::from($id), Value::from(&Keyring::unopenable()));
        let closing = |sql| Statement::new(sql, [id.clone(), closed.clone()]);
        [
            closing(concat!("UPDATE folders SET keyring = $2 WHERE id IN (", $targets, ")")),
            closing(concat!(
                "UPDATE docs SET keyring = $2 WHERE id IN (",
                $targets,
                " UNION SELECT target FROM link_makers WHERE maker IN (",
                $targets,
                "))"
            )),
            Statement::new(concat!("DELETE FROM link_makers WHERE target IN (", $targets, ")"), [id.clone()]),
        ]
    }};
}

pub(super) fn void_links_of(target: &str) -> [Statement; 3] {
    void_links!("SELECT $1", target)
}

pub(super) fn void_links_made_by(maker: &str) -> [Statement; 3] {
    void_links!("SELECT target FROM link_makers WHERE maker = $1", maker)
}

/// For a target whose grants have changed, with the documents that were created in it; or for a person whose
/// groups have.
pub(super) fn void_links_of_former_owner(id: &str) -> [Statement; 3] {
    void_links!(
        "SELECT made.target FROM link_makers made JOIN people ON people.id = made.maker
         LEFT JOIN placements ON placements.doc = made.target AND placements.is_native = 1
         WHERE $1 IN (made.target, placements.folder, made.maker) AND NOT EXISTS (
             SELECT 1 FROM grants JOIN aliases USING (grantee)
             WHERE person = made.maker AND role = 'owner' AND grants.target IN (made.target, placements.folder)
         )",
        id
    )
}

impl Store {
    pub async fn withdrawals(&self) -> Result<u64> {
        self.number(Statement::new("SELECT count FROM withdrawals", [])).await
    }

    /// It is a conflict if the keys have changed since `record` was read.
    pub async fn replace_folder_keys(&self, record: &FolderRecord, keyring: &Keyring) -> Result<()> {
        let sql = "UPDATE folders SET keyring = $3 WHERE id = $1 AND keyring = $2";
        let parameters = [record.id.as_str().into(), (&record.keyring).into(), keyring.into()];
        let mut plan = vec![Statement::new(sql, parameters).required()];
        if !keyring.has_owner_of(&record.keyring) {
            plan.extend(void_links_made_by(&record.id));
        }
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }

    /// Makes a target's links independent of whoever had made them.
    pub async fn forget_link_maker(&self, target: &str) -> Result<()> {
        let forget = Statement::new("DELETE FROM link_makers WHERE target = $1", [target.into()]);
        if self.has_folders() { self.database.write(vec![forget]).await } else { Ok(()) }
    }

    /// Gives a document or a folder new keys, which last only as long as their `maker` owns it.
    pub async fn make_links(&self, target: &str, keyring: &Keyring, maker: &str) -> Result<()> {
        let replace = |sql| Statement::new(sql, [target.into(), keyring.into()]);
        let mut plan = vec![
            replace("UPDATE folders SET keyring = $2 WHERE id = $1"),
            replace("UPDATE docs SET keyring = $2 WHERE id = $1"),
        ];
        plan.extend(void_links_made_by(target));
        plan.extend([Statement::new(PUT_LINK_MAKER, [target.into(), maker.into()]), note_withdrawal()]);
        self.database.write(plan).await
    }
}
