//! The pool of connections, and when to give up on one.
//!
//! Only silence counts, so a long copy over a slow link goes on for as long as bytes move. A statement
//! that is given up is cancelled in the database, and keeps its place in the pool until it has ended
//! there: otherwise each retry would leave one more running.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use deadpool::managed::{self, Metrics, Object, RecycleError, RecycleResult};
use deadpool_postgres::ClientWrapper as Client;
use tokio::time::{Instant, timeout};

use super::connect::Route;
use super::{Endpoint, described};
use crate::store::sql::{Result, StoreError, Traffic};

const POOL_SIZE: usize = 16;
/// A connection that is silent for this long is given up.
const PATIENCE: Duration = Duration::from_secs(20);
const CANCEL_PATIENCE: Duration = Duration::from_secs(5);

/// An acknowledged edit must be on disk, and nothing of ours may wait in the database for good. These
/// are set by a statement, as poolers refuse them at start-up. The URL's `options` win over them.
const SESSION: &str = "
    SELECT set_config(name, wanted, false) FROM pg_settings JOIN (VALUES
        ('synchronous_commit', 'on'), ('lock_timeout', '20s'), ('idle_in_transaction_session_timeout', '10min')
    ) ours (name, wanted) USING (name) WHERE source <> 'client'";

fn silence() -> StoreError {
    StoreError::Database("PostgreSQL does not answer".into())
}

pub struct Connection {
    pub client: Arc<Client>,
    route: Route,
    traffic: Traffic,
}

pub struct Manager {
    endpoint: Endpoint,
    /// Of all connections.
    traffic: Traffic,
}

impl managed::Manager for Manager {
    type Type = Connection;
    type Error = StoreError;

    async fn create(&self) -> Result<Connection> {
        let traffic = Traffic::default();
        let (client, driver, route) = self.endpoint.connect(&[traffic.clone(), self.traffic.clone()]).await?;
        let client = Client::new(client, tokio::spawn(async { drop(driver.await) }));
        client.batch_execute(SESSION).await?;
        Ok(Connection { client: Arc::new(client), route, traffic })
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<StoreError> {
        if connection.client.is_closed() { Err(RecycleError::message("it is closed")) } else { Ok(()) }
    }
}

pub struct Pool(managed::Pool<Manager>);

impl Pool {
    pub fn new(endpoint: Endpoint) -> anyhow::Result<Pool> {
        let manager = Manager { endpoint, traffic: Traffic::default() };
        Ok(Pool(managed::Pool::builder(manager).max_size(POOL_SIZE).build()?))
    }

    pub fn traffic(&self) -> Traffic {
        self.0.manager().traffic.clone()
    }

    pub async fn get(&self) -> Result<Object<Manager>> {
        timeout(PATIENCE, self.0.get()).await.map_err(|_| silence())?.map_err(|error| match error {
            managed::PoolError::Backend(error) => error,
            other => described(&other),
        })
    }

    /// A connection that never comes back into the pool.
    pub async fn take(&self) -> Result<Arc<Client>> {
        Ok(Object::take(self.get().await?).client)
    }

    /// Runs `work` on a connection. What it sends may be under way for as long as `upload`.
    pub async fn run<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
        &self,
        upload: Duration,
        work: impl FnOnce(Arc<Client>) -> F,
    ) -> Result<T> {
        let (connection, pool) = (self.get().await?, self.0.clone());
        let work = work(connection.client.clone());
        // A task of its own, so that a caller who leaves hands back no connection in mid-statement.
        let watched = tokio::spawn(async move {
            let mut work = pin!(work);
            tokio::select! {
                outcome = &mut work => return outcome,
                () = falls_silent(&connection.traffic, PATIENCE + upload) => {}
            }
            let cancel = async {
                pool.manager().endpoint.cancel(&connection.route, connection.client.cancel_token()).await?;
                work.await
            };
            // Success would prove nothing now: a commit that is cancelled no longer waits for a standby.
            drop(timeout(CANCEL_PATIENCE, cancel).await);
            drop(Object::take(connection));
            Err(silence())
        });
        watched.await.unwrap_or_else(|_| Err(silence()))
    }
}

async fn falls_silent(traffic: &Traffic, patience: Duration) {
    let (mut seen, mut since) = (traffic.load(Relaxed), Instant::now());
    while since.elapsed() < patience {
        tokio::time::sleep(Duration::from_millis(250)).await;
        let bytes = traffic.load(Relaxed);
        if bytes != seen {
            (seen, since) = (bytes, Instant::now());
        }
    }
}
