//! Who a document or a folder is shared with. Either is a *target*; their ids never coincide.
//!
//! A grant gives a role. Or it remembers the hash of a link that somebody has opened, and then gives what
//! that link gives, for as long as it works.

use treedoc::sync::Role;

use super::access::{note_withdrawal, void_links_of};
use super::sql::{Result, Row, Statement};
use super::{Record, Store};
use crate::grantee;
use crate::keys::{Fingerprint, Keyring};

pub(super) const PUT_GRANT: &str = "
    INSERT INTO grants (target, grantee, link, role, doc, folder)
    VALUES ($1, $2, $3, $4, (SELECT id FROM docs WHERE id = $1), (SELECT id FROM folders WHERE id = $1))
    ON CONFLICT (target, grantee, link) DO UPDATE SET role = excluded.role";
const DELETE_GRANT: &str = "DELETE FROM grants WHERE target = $1 AND grantee = $2";

/// One line in the list of who has access.
pub struct Share {
    pub grantee: String,
    pub role: Role,
    /// The name and address of the person that it stands for, if it is one who has signed in.
    pub name: String,
    pub email: String,
}

/// A document or a folder that somebody can open.
pub struct Holding {
    pub role: Role,
    pub target: Held,
}

pub enum Held {
    Document(Box<Record>),
    Folder { id: String, name: String, created: u64 },
}

/// What the grant in `row` gives, on a target with this keyring.
fn given(row: &Row, keyring: &Keyring) -> Result<Option<Role>> {
    match row.get::<String>("link")?.as_str() {
        "" => row.get("role").map(Some),
        link => Ok(keyring.role(&Fingerprint::stored(link))),
    }
}

fn put_grant(target: &str, grantee: &str, link: &str, role: Role) -> Statement {
    Statement::new(PUT_GRANT, [target.into(), grantee.into(), link.into(), role.name().into()])
}

impl Store {
    /// The most that is granted to a person, by name, address or group. `keyring` is the target's.
    pub async fn granted_role(&self, person: &str, target: &str, keyring: &Keyring) -> Result<Option<Role>> {
        let sql =
            "SELECT role, link FROM grants JOIN aliases USING (grantee) WHERE person = $1 AND target = $2";
        let [rows] = self.read([Statement::new(sql, [person.into(), target.into()])]).await?;
        rows.iter().try_fold(None, |most, row| Ok(most.max(given(row, keyring)?)))
    }

    /// Without those who only hold a link.
    pub async fn shares(&self, target: &str) -> Result<Vec<Share>> {
        let sql = "SELECT grants.grantee, role, MAX(name) AS name, MAX(email) AS email FROM grants
                   LEFT JOIN aliases ON aliases.grantee = grants.grantee AND grants.grantee LIKE 'person:%'
                   LEFT JOIN people ON people.id = aliases.person
                   WHERE target = $1 AND link = '' GROUP BY grants.grantee, role ORDER BY grants.grantee";
        let [rows] = self.read([Statement::new(sql, [target.into()])]).await?;
        let share = |row: &Row| {
            Ok(Share {
                grantee: row.get("grantee")?,
                role: row.get("role")?,
                name: row.get::<Option<String>>("name")?.unwrap_or_default(),
                email: row.get::<Option<String>>("email")?.unwrap_or_default(),
            })
        };
        rows.iter().map(share).collect()
    }

    /// With no role, it takes the grant back. A link that they have opened stays theirs until it is replaced.
    pub async fn share(&self, target: &str, grantee: &str, role: Option<Role>) -> Result<()> {
        let take_back = "DELETE FROM grants WHERE target = $1 AND grantee = $2 AND link = ''";
        let mut plan = vec![match role {
            Some(role) => put_grant(target, grantee, "", role),
            None => Statement::new(take_back, [target.into(), grantee.into()]),
        }];
        plan.extend(super::access::void_links_of_former_owner(target));
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }

    /// Lets a link follow a person to their other devices.
    pub async fn remember_link(
        &self,
        target: &str,
        person: &str,
        link: &Fingerprint,
        role: Role,
    ) -> Result<()> {
        self.database.write(vec![put_grant(target, &grantee::person(person), link.as_str(), role)]).await
    }

    pub async fn make_owner(&self, target: &str, person: &str) -> Result<()> {
        self.database.write(vec![put_grant(target, &grantee::person(person), "", Role::Owner)]).await
    }

    /// Forgets the links to a target that a person has opened.
    pub async fn forget_links(&self, target: &str, person: &str) -> Result<()> {
        let sql = "DELETE FROM grants WHERE target = $1 AND grantee = $2 AND link <> ''";
        let forget = Statement::new(sql, [target.into(), grantee::person(person).as_str().into()]);
        self.database.write(vec![forget, note_withdrawal()]).await
    }

    /// All that is granted to a person. A target comes once for each grant.
    pub async fn holdings(&self, person: &str) -> Result<Vec<Holding>> {
        let documents = "SELECT id, keyring, head, digest, created, modified, layout, oldest, role, link
                         FROM aliases JOIN grants USING (grantee) JOIN docs ON id = target WHERE person = $1";
        let folders = "SELECT id, keyring, name, created, role, link
                       FROM aliases JOIN grants USING (grantee) JOIN folders ON id = target WHERE person = $1";
        let [documents, folders] =
            self.read([documents, folders].map(|sql| Statement::new(sql, [person.into()]))).await?;
        let mut holdings = Vec::new();
        for row in &documents {
            let record = Record::from_row(row)?;
            let role = given(row, &record.keyring)?;
            holdings.extend(role.map(|role| Holding { role, target: Held::Document(record.into()) }));
        }
        for row in &folders {
            let target =
                Held::Folder { id: row.get("id")?, name: row.get("name")?, created: row.get("created")? };
            holdings.extend(given(row, &row.get("keyring")?)?.map(|role| Holding { role, target }));
        }
        Ok(holdings)
    }

    /// The targets that a person owns by name or by address, each with that grantee. A group's are not theirs.
    pub async fn owned_by(&self, person: &str) -> Result<Vec<(String, String)>> {
        let sql = "SELECT target, grantee FROM grants JOIN aliases USING (grantee)
                   WHERE person = $1 AND role = 'owner' AND link = '' AND grantee NOT LIKE 'group:%' ORDER BY target";
        let [rows] = self.read([Statement::new(sql, [person.into()])]).await?;
        rows.iter().map(|row| Ok((row.get("target")?, row.get("grantee")?))).collect()
    }

    /// Gives what [`Store::owned_by`] has listed to a person. With `ends_links`, all its links stop working.
    pub async fn hand_over(&self, owned: &[(String, String)], heir: &str, ends_links: bool) -> Result<()> {
        let mut plan = Vec::new();
        for (target, grantee) in owned {
            plan.push(Statement::new(DELETE_GRANT, [target.as_str().into(), grantee.as_str().into()]));
            plan.push(put_grant(target, &grantee::person(heir), "", Role::Owner));
            plan.extend(super::access::void_links_of_former_owner(target));
            if ends_links {
                plan.extend(void_links_of(target));
            }
        }
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }
}
