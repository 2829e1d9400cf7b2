//! The people who have signed in, and their sessions and tokens. Only hashes of those are stored.

use nebulapad_system::random;
use treedoc::sync::Author;

use super::Store;
use super::access::note_withdrawal;
use super::refresh_tokens::{RefreshKey, RefreshToken};
use super::sql::{Result, Row, Statement, StoreError, Value};
use crate::grantee;
use crate::identity::Identity;
use crate::keys::Fingerprint;

pub(super) const INSERT_ALIAS: &str =
    "INSERT INTO aliases (person, grantee) VALUES ($1, $2) ON CONFLICT DO NOTHING";
pub(super) const PUT_CONFIRMATION: &str = "INSERT INTO confirmations (person, confirmed, warning)
    VALUES ($1, $2, $3) ON CONFLICT (person) DO UPDATE SET confirmed = $2, warning = $3";
pub(super) const INSERT_SESSION: &str = "INSERT INTO sessions (hash, person, id, label, created, expires)
    VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING";
/// What a token has in place of an end.
pub const NEVER: u64 = i64::MAX as u64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Person {
    pub id: String,
    pub name: String,
    /// Empty unless the provider has verified one.
    pub email: String,
    /// Whom the logs put their edits down to. Nobody else can write under it.
    pub author: Author,
    pub last_sign_in: u64,
    pub is_removed: bool,
}

impl Person {
    pub(super) fn from_row(row: &Row) -> Result<Person> {
        Ok(Person {
            id: row.get("id")?,
            name: row.get("name")?,
            email: row.get("email")?,
            author: Author(row.get("author")?),
            last_sign_in: row.get("last_sign_in")?,
            is_removed: row.get("removed")?,
        })
    }
}

/// A browser's session, or a script's token.
pub struct Session {
    pub id: String,
    /// What a token is for.
    pub label: String,
    pub created: u64,
    pub expires: u64,
}

impl Session {
    fn insert(&self, hash: &Fingerprint, person: &str, key: Option<&RefreshKey>) -> Vec<Statement> {
        let Session { id, label, created, expires } = self;
        let texts = [hash.as_str(), person, id, label].map(Value::from);
        let row = [&texts[..], &[(*created).into(), (*expires).into()]].concat();
        [Statement::new(INSERT_SESSION, row)].into_iter().chain(key.map(|key| key.insert(hash))).collect()
    }
}

/// What a session that has not ended stands for.
#[derive(Clone)]
pub struct SignedIn {
    pub person: Person,
    pub expires: u64,
    /// When the provider last vouched for them. It is 0 if it has since said that they may not sign in.
    pub confirmed: u64,
    /// What the provider has left out, for them to read. It may be empty.
    pub warning: String,
    pub refresh: Option<(RefreshKey, RefreshToken)>,
}

impl Store {
    /// The statements that record a known person's address and groups as the provider gives them now.
    fn plan_confirmation(&self, identity: &Identity, confirmed: u64) -> Vec<Statement> {
        let Identity { id, name, email, groups, is_partial, .. } = identity;
        let id = id.as_str();
        let update = "UPDATE people SET name = $2, email = $3 WHERE id = $1 AND removed = 0";
        let mut plan = vec![
            Statement::new(update, [id, name, email.as_deref().unwrap_or_default()].map(Value::from))
                .required(),
            Statement::new(
                PUT_CONFIRMATION,
                [id.into(), confirmed.into(), identity.warning().as_str().into()],
            ),
            Statement::new("DELETE FROM aliases WHERE person = $1", [id.into()]),
        ];
        let groups = groups.iter().flatten().map(|group| grantee::group(group));
        let aliases = groups.chain(email.as_deref().map(grantee::email)).chain([grantee::person(id)]);
        plan.extend(aliases.map(|alias| Statement::new(INSERT_ALIAS, [id.into(), alias.as_str().into()])));
        // They may have left a group. Ending links cannot be undone, so it takes the provider's whole answer.
        if !is_partial {
            plan.extend(self.void_links_of_former_owner(id));
        }
        plan
    }

    /// Records what the provider says of somebody now, and starts their session. It is a conflict if they
    /// have been removed.
    pub async fn sign_in(
        &self,
        identity: &Identity,
        hash: &Fingerprint,
        session: &Session,
        refresh: Option<(RefreshKey, String)>,
    ) -> Result<()> {
        let put = "INSERT INTO people (id, name, email, author, last_sign_in, removed) VALUES ($1, '', '', $2, $3, 0)
                   ON CONFLICT (id) DO UPDATE SET last_sign_in = $3";
        let author = u64::from(u32::from_le_bytes(random()).max(1));
        let mut plan =
            vec![Statement::new(put, [identity.id.as_str().into(), author.into(), session.created.into()])];
        plan.extend(self.plan_confirmation(identity, session.created));
        plan.extend(refresh.iter().map(|(key, sealed)| key.put_token(&identity.id, sealed)));
        plan.extend(session.insert(hash, &identity.id, refresh.as_ref().map(|(key, _)| key)));
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }

    /// Records what the provider says of somebody now, if they are known here.
    pub async fn confirm_person(&self, identity: &Identity, confirmed: u64) -> Result<()> {
        let mut plan = self.plan_confirmation(identity, confirmed);
        plan.push(note_withdrawal());
        match self.database.write(plan).await {
            Err(StoreError::Conflict) => Ok(()),
            outcome => outcome,
        }
    }

    /// Whose session or token this is at `time`.
    pub async fn signed_in(&self, hash: &Fingerprint, time: u64) -> Result<Option<SignedIn>> {
        let sql = "SELECT people.id, name, email, author, last_sign_in, removed, expires,
                       COALESCE(confirmed, last_sign_in) AS confirmed, COALESCE(warning, '') AS warning, token,
                       refresh_keys.sealed AS sealed_key, refresh_tokens.sealed AS sealed_token, tried, is_in_use
                   FROM sessions JOIN people ON sessions.person = people.id
                   LEFT JOIN confirmations ON confirmations.person = people.id
                   LEFT JOIN refresh_keys ON session = hash LEFT JOIN refresh_tokens ON refresh_tokens.id = token
                   WHERE hash = $1 AND expires > $2 AND removed = 0";
        let [rows] = self.read([Statement::new(sql, [hash.as_str().into(), time.into()])]).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some(SignedIn {
            person: Person::from_row(row)?,
            expires: row.get("expires")?,
            confirmed: row.get("confirmed")?,
            warning: row.get("warning")?,
            refresh: super::refresh_tokens::from_row(row)?,
        }))
    }

    pub async fn sign_out(&self, hash: &Fingerprint) -> Result<()> {
        let end = Statement::new("DELETE FROM sessions WHERE hash = $1", [hash.as_str().into()]);
        self.database.write(vec![end, note_withdrawal()]).await
    }

    pub async fn forget_sessions_until(&self, time: u64) -> Result<()> {
        self.execute("DELETE FROM sessions WHERE expires <= $1", [time.into()]).await?;
        self.execute("DELETE FROM refresh_tokens WHERE id NOT IN (SELECT token FROM refresh_keys)", []).await
    }

    pub async fn add_token(
        &self,
        person: &str,
        hash: &Fingerprint,
        token: &Session,
        refresh_key: Option<&RefreshKey>,
    ) -> Result<()> {
        self.database.write(token.insert(hash, person, refresh_key)).await
    }

    pub async fn tokens(&self, person: &str) -> Result<Vec<Session>> {
        let sql =
            "SELECT id, label, created FROM sessions WHERE person = $1 AND expires = $2 ORDER BY created, id";
        let [rows] = self.read([Statement::new(sql, [person.into(), NEVER.into()])]).await?;
        let token = |row: &Row| {
            Ok(Session {
                id: row.get("id")?,
                label: row.get("label")?,
                created: row.get("created")?,
                expires: NEVER,
            })
        };
        rows.iter().map(token).collect()
    }

    /// It is a conflict if they have no such token.
    pub async fn revoke_token(&self, person: &str, id: &str) -> Result<()> {
        let end =
            Statement::new("DELETE FROM sessions WHERE person = $1 AND id = $2", [person.into(), id.into()]);
        self.database.write(vec![end.required(), note_withdrawal()]).await
    }

    pub async fn people(&self) -> Result<Vec<Person>> {
        if !self.has_folders() {
            return Ok(Vec::new());
        }
        let sql = "SELECT id, name, email, author, last_sign_in, removed FROM people ORDER BY name, id";
        let [rows] = self.read([Statement::new(sql, [])]).await?;
        rows.iter().map(Person::from_row).collect()
    }

    /// The name of whoever writes under `author`, if that is somebody who signs in.
    pub async fn name_of_author(&self, author: Author) -> Result<Option<String>> {
        let sql = "SELECT name FROM people WHERE author = $1";
        Ok(self.column(Statement::new(sql, [u64::from(author.0).into()])).await?.pop())
    }

    pub async fn groups_of(&self, person: &str) -> Result<Vec<String>> {
        let sql = "SELECT grantee FROM aliases WHERE person = $1 ORDER BY grantee";
        let aliases: Vec<String> = self.column(Statement::new(sql, [person.into()])).await?;
        Ok(aliases.iter().filter_map(|alias| alias.strip_prefix("group:")).map(Into::into).collect())
    }

    /// Ends their sessions, their tokens and the links that they have made as an owner. They cannot sign in
    /// again, but what is shared with them stays so, for handing over.
    pub async fn remove_person(&self, id: &str) -> Result<()> {
        let mut plan = vec![
            Statement::new("UPDATE people SET removed = 1 WHERE id = $1", [id.into()]),
            Statement::new("DELETE FROM sessions WHERE person = $1", [id.into()]),
        ];
        plan.extend(self.void_links_made_by(id));
        plan.push(note_withdrawal());
        self.database.write(plan).await
    }

    pub async fn readmit_person(&self, id: &str) -> Result<()> {
        self.execute("UPDATE people SET removed = 0 WHERE id = $1", [id.into()]).await
    }
}
