//! Who a document or a folder is shared with. Either is a *target*; their ids never coincide.
//!
//! A grant gives a role. Or it remembers the hash of a link that somebody has opened, and then gives what
//! that link gives, for as long as it works. An owner link is only remembered, so that taking an owner's
//! grant back ends their ownership.

use std::collections::HashSet;

use treedoc::sync::Role;

use super::access::note_withdrawal;
use super::sql::{Result, Row, Statement};
use super::{Record, Store};
use crate::grantee;
use crate::keys::{Fingerprint, Keyring};

pub(super) const PUT_GRANT: &str = "
    INSERT INTO grants (target, grantee, link, role, doc, folder)
    VALUES ($1, $2, $3, $4, (SELECT id FROM docs WHERE id = $1), (SELECT id FROM folders WHERE id = $1))
    ON CONFLICT (target, grantee, link) DO UPDATE SET role = excluded.role";
pub(super) const INSERT_FORMER_GRANT: &str = "
    INSERT INTO former_grants (target, grantee, doc, folder)
    VALUES ($1, $2, (SELECT id FROM docs WHERE id = $1), (SELECT id FROM folders WHERE id = $1))
    ON CONFLICT DO NOTHING";

/// Whoever creates something while they are signed in.
#[derive(Clone)]
pub struct Creator {
    pub person: String,
    /// The owner key, if they were given keys.
    pub key: Option<Fingerprint>,
}

impl Creator {
    /// These go into the transaction that creates the target, as it may have no other way in.
    pub(super) fn grants(&self, target: &str) -> Vec<Statement> {
        let links = self.key.iter().map(Fingerprint::as_str).chain([""]);
        links.map(|link| put_grant(target, &grantee::person(&self.person), link, Role::Owner)).collect()
    }
}

/// What a grant gives. Of two with the same role, one that is in force counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Granted {
    pub role: Role,
    /// It is not so for a group's, once the provider has not confirmed the person's groups in time.
    pub is_in_force: bool,
}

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
    pub granted: Granted,
    pub target: Held,
}

pub enum Held {
    Document(Box<Record>),
    Folder { id: String, name: String, created: u64 },
}

impl Held {
    pub fn id(&self) -> &str {
        match self {
            Held::Document(record) => &record.id,
            Held::Folder { id, .. } => id,
        }
    }
}

/// A query for the grants of the person `$1`, with the role of the added link that each stands for.
macro_rules! select_grants {
    ($columns:literal, $rest:literal) => {
        concat!(
            "SELECT grantee, grants.role, link, links.role AS added_role",
            $columns,
            " FROM aliases JOIN grants USING (grantee)
              LEFT JOIN links ON links.target = grants.target AND links.hash = grants.link ",
            $rest
        )
    };
}

/// What the grant in `row` gives, on a target with this keyring.
fn given(row: &Row, keyring: &Keyring, has_lapsed: bool) -> Result<Option<Granted>> {
    let role = match row.get::<String>("link")?.as_str() {
        "" => Some(row.get("role")?),
        link => keyring.role(&Fingerprint::stored(link)).filter(|role| *role < Role::Owner),
    };
    let is_in_force = !(has_lapsed && grantee::is_group(&row.get::<String>("grantee")?));
    Ok(role.or(row.get("added_role")?).map(|role| Granted { role, is_in_force }))
}

fn put_grant(target: &str, grantee: &str, link: &str, role: Role) -> Statement {
    Statement::new(PUT_GRANT, [target.into(), grantee.into(), link.into(), role.name().into()])
}

impl Store {
    /// The most that is granted to a person, by name, address or group. `keyring` is the target's.
    pub async fn granted(
        &self,
        person: &str,
        has_lapsed: bool,
        target: &str,
        keyring: &Keyring,
    ) -> Result<Option<Granted>> {
        let sql = select_grants!("", "WHERE person = $1 AND grants.target = $2");
        let [rows] = self.read([Statement::new(sql, [person.into(), target.into()])]).await?;
        rows.iter().try_fold(None, |most, row| Ok(most.max(given(row, keyring, has_lapsed)?)))
    }

    /// Without those who only hold a link.
    pub async fn shares(&self, target: &str) -> Result<Vec<Share>> {
        if !self.has_folders() {
            return Ok(Vec::new());
        }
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

    fn take_back(&self, target: &str, grantee: &str) -> Vec<Statement> {
        let note = "INSERT INTO former_grants (target, grantee, doc, folder)
                    SELECT target, grantee, doc, folder FROM grants WHERE target = $1 AND grantee = $2 AND link = ''
                    ON CONFLICT DO NOTHING";
        let delete = "DELETE FROM grants WHERE target = $1 AND grantee = $2 AND link = ''";
        let steps = self.has_links().then_some(note).into_iter().chain([delete]);
        steps.map(|sql| Statement::new(sql, [target.into(), grantee.into()])).collect()
    }

    /// With no role, it takes their grants back. A link that they have opened stays theirs until it ends.
    pub async fn share(&self, target: &str, grantees: &[String], role: Option<Role>) -> Result<()> {
        let forget = "DELETE FROM former_grants WHERE target = $1 AND grantee = $2";
        let mut plan = Vec::new();
        for grantee in grantees {
            plan.extend(match role {
                Some(role) => vec![
                    put_grant(target, grantee, "", role),
                    Statement::new(forget, [target.into(), grantee.as_str().into()]),
                ],
                None => self.take_back(target, grantee),
            });
        }
        plan.extend(self.void_links_of_former_owner(target));
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }

    /// The targets of a person's grants that were taken back.
    pub async fn former_grants(&self, person: &str) -> Result<HashSet<String>> {
        let sql = "SELECT target FROM aliases JOIN former_grants USING (grantee) WHERE person = $1";
        Ok(HashSet::from_iter(self.column(Statement::new(sql, [person.into()])).await?))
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
    pub async fn holdings(&self, person: &str, has_lapsed: bool) -> Result<Vec<Holding>> {
        let documents = select_grants!(
            ", id, keyring, head, digest, docs.created, modified, layout, oldest",
            "JOIN docs ON id = grants.target WHERE person = $1"
        );
        let folders = select_grants!(
            ", id, keyring, name, folders.created",
            "JOIN folders ON id = grants.target WHERE person = $1"
        );
        let [documents, folders] =
            self.read([documents, folders].map(|sql| Statement::new(sql, [person.into()]))).await?;
        let mut holdings = Vec::new();
        for row in &documents {
            let record = Record::from_row(row)?;
            let granted = given(row, &record.keyring, has_lapsed)?;
            holdings
                .extend(granted.map(|granted| Holding { granted, target: Held::Document(record.into()) }));
        }
        for row in &folders {
            let target =
                Held::Folder { id: row.get("id")?, name: row.get("name")?, created: row.get("created")? };
            let granted = given(row, &row.get("keyring")?, has_lapsed)?;
            holdings.extend(granted.map(|granted| Holding { granted, target }));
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

    /// Gives all that one person owns to another, with the links that they have added. With `ends_links`, all its
    /// links stop working.
    pub async fn hand_over(&self, owner: &str, heir: &str, ends_links: bool) -> Result<()> {
        let pass_on = "UPDATE links SET maker = $3 WHERE maker = $2
                       AND (target = $1 OR target IN (SELECT doc FROM placements WHERE folder = $1))";
        let forget = "DELETE FROM grants WHERE target = $1 AND grantee = $2";
        let mut plan = Vec::new();
        for (target, grantee) in self.owned_by(owner).await? {
            let target = target.as_str();
            plan.extend(self.take_back(target, &grantee));
            plan.push(Statement::new(forget, [target.into(), grantee.as_str().into()]));
            plan.push(put_grant(target, &grantee::person(heir), "", Role::Owner));
            if ends_links {
                plan.extend(self.void_links_of(target));
            } else if self.has_links() {
                plan.push(Statement::new(pass_on, [target.into(), owner.into(), heir.into()]));
            }
            plan.extend(self.void_links_of_former_owner(target));
        }
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }
}
