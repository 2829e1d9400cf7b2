//! The ways in which access is taken back.
//!
//! Somebody who owns a target through a folder's key or a grant is never shown its keys, but can make new
//! ones. Those must not outlive the ownership, so the store notes their *maker*: that folder, or that person.

use nebulapad_system::clock::unix_time;
use treedoc::sync::Role;

use super::folders::FolderRecord;
use super::sql::{Result, Statement, Value};
use super::{Receipt, Record, Store, receipts};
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

/// Statements that end the keyrings of the targets which the query `$targets` gives for `$id`. With a folder's
/// go those that its owner key has made for its documents.
macro_rules! void_keyrings {
    ($targets:expr, $id:expr) => {{
        let id = Value::from($id);
        let closed = Value::from(&Keyring::unopenable());
        let closing = |sql| Statement::new(sql, [id.clone(), closed.clone()]);
        vec![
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

/// Names the rows of `$table` whose maker no longer owns their target, among those that concern `$1`.
macro_rules! of_former_owners {
    ($table:literal) => {
        concat!(
            $table,
            " made JOIN people ON people.id = made.maker
             LEFT JOIN placements ON placements.doc = made.target AND placements.is_native = 1
             WHERE $1 IN (made.target, placements.folder, made.maker) AND (people.removed <> 0 OR NOT EXISTS (
                 SELECT 1 FROM grants JOIN aliases USING (grantee)
                 WHERE person = made.maker AND role = 'owner' AND link = ''
                 AND grants.target IN (made.target, placements.folder)
             ))"
        )
    };
}

impl Store {
    /// `keyrings`, and a statement about the added links of `id` if this format has those.
    fn with_added_links(&self, mut keyrings: Vec<Statement>, sql: &'static str, id: &str) -> Vec<Statement> {
        keyrings.extend(self.has_links().then(|| Statement::new(sql, [id.into()])));
        keyrings
    }

    pub(super) fn void_links_of(&self, target: &str) -> Vec<Statement> {
        let added = "DELETE FROM links WHERE target = $1";
        self.with_added_links(void_keyrings!("SELECT $1", target), added, target)
    }

    pub(super) fn void_links_made_by(&self, maker: &str) -> Vec<Statement> {
        let keyrings = void_keyrings!("SELECT target FROM link_makers WHERE maker = $1", maker);
        self.with_added_links(keyrings, "DELETE FROM links WHERE maker = $1", maker)
    }

    /// For a target whose grants have changed, with the documents that were created in it; or for a person whose
    /// groups have.
    pub(super) fn void_links_of_former_owner(&self, id: &str) -> Vec<Statement> {
        let keyrings =
            void_keyrings!(concat!("SELECT made.target FROM ", of_former_owners!("link_makers")), id);
        let added = concat!(
            "DELETE FROM links WHERE (target, hash) IN (SELECT made.target, made.hash FROM ",
            of_former_owners!("links"),
            ")"
        );
        self.with_added_links(keyrings, added, id)
    }

    /// Puts the `making` of a link between statements that end it at once if its `maker` has stopped being an
    /// owner since their request was checked. The first two lock the rows that such a change must write.
    pub(super) fn while_owner(&self, target: &str, maker: &str, making: Vec<Statement>) -> Vec<Statement> {
        let person = "UPDATE people SET removed = removed WHERE id = $1";
        let grants = "UPDATE grants SET role = role WHERE role = 'owner'
                      AND target IN ($1, (SELECT folder FROM placements WHERE doc = $1))";
        let mut plan = vec![Statement::new(person, [maker.into()]), Statement::new(grants, [target.into()])];
        plan.extend(making);
        plan.extend(self.void_links_of_former_owner(target));
        plan
    }

    /// Whoever replaces a role's key wants all earlier links of that role to stop.
    fn void_added_links(&self, target: &str, roles: &[Role]) -> Vec<Statement> {
        let sql = "DELETE FROM links WHERE target = $1 AND role = $2";
        let of_role = |role: &Role| Statement::new(sql, [target.into(), role.name().into()]);
        roles.iter().filter(|_| self.has_links()).map(of_role).collect()
    }

    pub async fn withdrawals(&self) -> Result<u64> {
        self.number(Statement::new("SELECT count FROM withdrawals", [])).await
    }

    /// Also ends the added links of the `replaced` roles. It is a conflict if the keys have changed since
    /// `record` was read.
    pub async fn replace_keys(
        &self,
        record: &Record,
        keyring: &Keyring,
        replaced: &[Role],
        receipt: Option<&Receipt>,
    ) -> Result<()> {
        let sql = "UPDATE docs SET keyring = $3 WHERE id = $1 AND keyring = $2";
        let parameters = [record.id.as_str().into(), (&record.keyring).into(), keyring.into()];
        let mut plan = vec![Statement::new(sql, parameters).required()];
        receipts::sign(&mut plan, &record.id, receipt, unix_time());
        plan.extend(self.void_added_links(&record.id, replaced));
        // Somebody may be connected by an old link that they had adopted.
        plan.extend(self.has_folders().then(note_withdrawal));
        self.database.write(plan).await
    }

    /// The same for a folder.
    pub async fn replace_folder_keys(
        &self,
        record: &FolderRecord,
        keyring: &Keyring,
        replaced: &[Role],
    ) -> Result<()> {
        let sql = "UPDATE folders SET keyring = $3 WHERE id = $1 AND keyring = $2";
        let parameters = [record.id.as_str().into(), (&record.keyring).into(), keyring.into()];
        let mut plan = vec![Statement::new(sql, parameters).required()];
        if !keyring.has_owner_of(&record.keyring) {
            plan.extend(self.void_links_made_by(&record.id));
        }
        plan.extend(self.void_added_links(&record.id, replaced));
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }

    /// Notes that a target's keyring is the operator's, and so ends with nobody's ownership.
    pub async fn note_operators_keys(&self, target: &str) -> Result<()> {
        let note = Statement::new(PUT_LINK_MAKER, [target.into(), "operator".into()]);
        if self.has_folders() { self.database.write(vec![note]).await } else { Ok(()) }
    }

    pub async fn end_links(&self, target: &str) -> Result<()> {
        let mut plan = self.void_links_of(target);
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }

    /// Ends a target's links, and gives it new keys, which last only as long as their `maker` owns it.
    pub async fn make_links(&self, target: &str, keyring: &Keyring, maker: &str) -> Result<()> {
        let replace = |sql| Statement::new(sql, [target.into(), keyring.into()]);
        let mut making = self.void_links_of(target);
        making.extend([
            replace("UPDATE folders SET keyring = $2 WHERE id = $1"),
            replace("UPDATE docs SET keyring = $2 WHERE id = $1"),
            Statement::new(PUT_LINK_MAKER, [target.into(), maker.into()]),
        ]);
        let mut plan = self.while_owner(target, maker, making);
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }
}
