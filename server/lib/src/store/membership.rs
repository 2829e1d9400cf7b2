//! Which servers form a document's core. PostgreSQL only: its clock is the one that all servers share.

use std::time::Duration;

use treedoc::Site;

use super::Store;
use super::sql::{Result, Statement};

impl Store {
    pub async fn renew_lease(&self, site: Site, lease: Duration) -> Result<()> {
        let sql = "INSERT INTO leases VALUES ($1, (EXTRACT(EPOCH FROM now()) * 1000)::BIGINT + $2)
                   ON CONFLICT (site) DO UPDATE SET expires_ms = excluded.expires_ms";
        self.execute(sql, [site.0.into(), (lease.as_millis() as u64).into()]).await
    }

    /// Forgets `site`, and any server that has been silent for a day.
    pub async fn end_lease(&self, site: Site) -> Result<()> {
        let sql = "WITH ended AS (
                       DELETE FROM leases
                       WHERE site = $1 OR expires_ms < EXTRACT(EPOCH FROM now() - INTERVAL '1 day') * 1000
                       RETURNING site
                   )
                   DELETE FROM members WHERE site IN (SELECT site FROM ended)";
        self.execute(sql, [site.0.into()]).await
    }

    pub async fn set_member(&self, id: &str, site: Site, is_member: bool) -> Result<()> {
        let sql = match is_member {
            true => "INSERT INTO members VALUES ($1, $2) ON CONFLICT DO NOTHING",
            false => "DELETE FROM members WHERE doc = $1 AND site = $2",
        };
        self.execute(sql, [id.into(), site.0.into()]).await
    }

    /// The servers that have the document open and hold a lease.
    pub async fn members(&self, id: &str) -> Result<Vec<Site>> {
        let sql = "SELECT site FROM members JOIN leases USING (site)
                   WHERE doc = $1 AND expires_ms > EXTRACT(EPOCH FROM now()) * 1000";
        let [rows] = self.read([Statement::new(sql, [id.into()])]).await?;
        rows.iter().map(|row| row.get("site").map(Site)).collect()
    }
}
