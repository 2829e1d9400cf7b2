//! The links that owners add beside a target's keyring, and who is known to hold each link.

use std::collections::HashMap;

use treedoc::sync::Role;

use super::access::note_withdrawal;
use super::sql::{Result, Row, Statement};
use super::{Person, Store, schema};
use crate::keys::{Fingerprint, Grant, Keyring};

pub(super) const INSERT_LINK: &str = "
    INSERT INTO links (target, hash, role, maker, created, doc, folder)
    VALUES ($1, $2, $3, $4, $5, (SELECT id FROM docs WHERE id = $1), (SELECT id FROM folders WHERE id = $1))
    ON CONFLICT DO NOTHING";

/// A link that works.
pub struct Link {
    pub key: Fingerprint,
    pub role: Role,
    /// For one that was added: when, and the name of its maker.
    pub added: Option<(u64, String)>,
    /// Who has adopted it, or a key that reveals it.
    pub holders: Vec<Person>,
    /// Probably nobody was ever told its key.
    pub is_doubtful: bool,
}

impl Store {
    pub(super) fn has_links(&self) -> bool {
        self.database.format() >= schema::WITH_LINKS
    }

    /// What a key opens, if it is one of the target's added links.
    pub async fn added_link(&self, target: &str, key: &str) -> Result<Option<Grant>> {
        let sql = "SELECT role FROM links WHERE target = $1 AND hash = $2";
        let query = Statement::new(sql, [target.into(), Fingerprint::of(key).as_str().into()]);
        Ok(self.column(query).await?.pop().map(|role| Grant::alone(key, role)))
    }

    /// What a key opens, if it is any of the target's.
    pub async fn grant_of(&self, target: &str, keyring: &Keyring, key: &str) -> Result<Option<Grant>> {
        match keyring.grant(key) {
            Some(grant) => Ok(Some(grant)),
            None => self.added_link(target, key).await,
        }
    }

    /// Those of the `keyring` come first.
    pub async fn links(&self, target: &str, keyring: &Keyring) -> Result<Vec<Link>> {
        let added = "SELECT hash, role, created, name FROM links LEFT JOIN people ON id = maker
                     WHERE target = $1 ORDER BY created, hash";
        let adopted = "SELECT link, id, name, email, author, last_sign_in, removed
                       FROM grants JOIN people ON grantee = 'person:' || id
                       WHERE target = $1 AND link <> '' ORDER BY name, id";
        // Format 5 gave a document that was created in a folder keys that nobody was told. They look like
        // those that the operator may have made for it since.
        let untold = "SELECT doc FROM placements WHERE doc = $1 AND is_native = 1
                      AND NOT EXISTS (SELECT 1 FROM link_makers WHERE target = $1)";
        let [added, adopted, untold] =
            self.read([added, adopted, untold].map(|sql| Statement::new(sql, [target.into()]))).await?;
        let adoption =
            |row: &Row| Ok((Fingerprint::stored(&row.get::<String>("link")?), Person::from_row(row)?));
        let adopted = adopted.iter().map(adoption).collect::<Result<Vec<_>>>()?;
        let holders_of = |is_known: &dyn Fn(&Fingerprint) -> bool| {
            let knowing = adopted.iter().filter(|(key, _)| is_known(key));
            let mut holders = Vec::from_iter(knowing.map(|(_, person)| person.clone()));
            holders.dedup();
            holders
        };

        let mut links = Vec::new();
        for (key, role) in keyring.links() {
            // A key that has ended has still told its holders the lesser ones.
            let holders = holders_of(&|held| keyring.former_role(held) >= Some(role));
            let is_doubtful = !untold.is_empty() && holders.is_empty();
            links.push(Link { key: key.clone(), role, added: None, holders, is_doubtful });
        }
        for row in added {
            let key = Fingerprint::stored(&row.get::<String>("hash")?);
            let maker = row.get::<Option<String>>("name")?.unwrap_or_default();
            let holders = holders_of(&|held| *held == key);
            links.push(Link {
                key,
                role: row.get("role")?,
                added: Some((row.get("created")?, maker)),
                holders,
                is_doubtful: false,
            });
        }
        Ok(links)
    }

    /// For each person who holds one of the target's links, the grantees by which it is also shared with them.
    pub async fn members_of_grants(&self, target: &str) -> Result<HashMap<String, Vec<String>>> {
        let sql =
            "SELECT person, grantee FROM grants JOIN aliases USING (grantee) WHERE target = $1 AND link = ''
                   AND 'person:' || person IN (SELECT grantee FROM grants WHERE target = $1 AND link <> '')";
        let [rows] = self.read([Statement::new(sql, [target.into()])]).await?;
        let mut members = HashMap::<String, Vec<String>>::new();
        for row in rows {
            members.entry(row.get("person")?).or_default().push(row.get("grantee")?);
        }
        Ok(members)
    }

    pub async fn add_link(&self, target: &str, key: &str, role: Role, maker: &str, time: u64) -> Result<()> {
        let hash = Fingerprint::of(key);
        let row = [target.into(), hash.as_str().into(), role.name().into(), maker.into(), time.into()];
        self.database.write(self.while_owner(target, maker, vec![Statement::new(INSERT_LINK, row)])).await
    }

    pub async fn end_added_link(&self, target: &str, key: &Fingerprint) -> Result<()> {
        let sql = "DELETE FROM links WHERE target = $1 AND hash = $2";
        self.database
            .write(vec![Statement::new(sql, [target.into(), key.as_str().into()]), note_withdrawal()])
            .await
    }

    /// The ids and paths of a folder's documents that also open without it: by a link or a grant of their own.
    pub async fn shared_documents(&self, folder: &str) -> Result<Vec<(String, String)>> {
        let sql = "SELECT doc, path, keyring, CAST(CAST(is_shared AS INTEGER) AS BIGINT) AS is_shared FROM (
                       SELECT doc, path, (is_native = 0
                           OR EXISTS (SELECT 1 FROM links WHERE target = placements.doc)
                           OR EXISTS (SELECT 1 FROM grants WHERE target = placements.doc AND link = '')
                       ) AS is_shared FROM placements WHERE folder = $1
                   ) placed JOIN docs ON id = doc
                   WHERE is_shared OR EXISTS (SELECT 1 FROM link_makers WHERE target = placed.doc) ORDER BY path";
        let [rows] = self.read([Statement::new(sql, [folder.into()])]).await?;
        let mut documents = Vec::new();
        for row in rows {
            // The keys that were made for it may all have ended since.
            if row.get::<u64>("is_shared")? == 1 || row.get::<Keyring>("keyring")?.links().next().is_some() {
                documents.push((row.get("doc")?, row.get("path")?));
            }
        }
        Ok(documents)
    }
}
