//! The provider's refresh tokens. All that is here is sealed; `sign_in/refresh.rs` has the keys.

use super::Store;
use super::sql::{Result, Row, Statement};
use crate::keys::Fingerprint;

pub(super) const PUT_REFRESH_TOKEN: &str = "
    INSERT INTO refresh_tokens (id, person, sealed, tried, is_in_use) VALUES ($1, $2, $3, 0, 0)
    ON CONFLICT (id) DO UPDATE SET sealed = $3, tried = 0, is_in_use = 0";
pub(super) const INSERT_REFRESH_KEY: &str =
    "INSERT INTO refresh_keys (session, token, sealed) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";

/// One session's way to a refresh token.
#[derive(Clone)]
pub struct RefreshKey {
    /// The token's id.
    pub token: String,
    pub sealed: String,
}

#[derive(Clone)]
pub struct RefreshToken {
    /// It is empty once the provider has refused the token.
    pub sealed: String,
    /// When a server last began to use it.
    pub tried: u64,
    /// That server has not finished.
    pub is_in_use: bool,
}

pub(super) fn from_row(row: &Row) -> Result<Option<(RefreshKey, RefreshToken)>> {
    let Some(token) = row.get("token")? else { return Ok(None) };
    let key = RefreshKey { token, sealed: row.get("sealed_key")? };
    let sealed = row.get("sealed_token")?;
    Ok(Some((key, RefreshToken { sealed, tried: row.get("tried")?, is_in_use: row.get("is_in_use")? })))
}

impl RefreshKey {
    pub(super) fn insert(&self, session: &Fingerprint) -> Statement {
        let row = [session.as_str().into(), self.token.as_str().into(), self.sealed.as_str().into()];
        Statement::new(INSERT_REFRESH_KEY, row)
    }

    pub(super) fn put_token(&self, person: &str, sealed: &str) -> Statement {
        Statement::new(PUT_REFRESH_TOKEN, [self.token.as_str().into(), person.into(), sealed.into()])
    }
}

impl Store {
    /// Says whether this caller may use the token, as nobody has since it was `seen`. A provider takes a second
    /// use of one token for theft.
    pub async fn claim_refresh_token(&self, id: &str, seen: &RefreshToken, time: u64) -> Result<bool> {
        let sql = "UPDATE refresh_tokens SET tried = $4, is_in_use = 1 WHERE id = $1 AND sealed = $2 AND tried = $3";
        let parameters = [id.into(), seen.sealed.as_str().into(), seen.tried.into(), time.into()];
        self.changes_a_row(Statement::new(sql, parameters)).await
    }

    /// Ends the use that was claimed at `time`, unless a sign-in has brought another token since.
    pub async fn release_refresh_token(&self, id: &str, time: u64, sealed: &str) -> Result<()> {
        let sql = "UPDATE refresh_tokens SET sealed = $3, is_in_use = 0 WHERE id = $1 AND tried = $2";
        self.execute(sql, [id.into(), time.into(), sealed.into()]).await
    }
}
