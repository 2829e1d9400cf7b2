//! What servers on one PostgreSQL database tell each other, by LISTEN and NOTIFY.
//!
//! A note is only a hint, and may be lost: the log is the truth, and every server also polls it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio_postgres::AsyncMessage;
use treedoc::Site;
use treedoc::sync::{Roster, Version, VoteMessage};

use crate::store::{Endpoint, StoreError};

const QUEUE: usize = 8192;
const PATIENCE: Duration = Duration::from_secs(5);
/// Enough to get past a host that does not answer, to the next.
const CONNECT_PATIENCE: Duration = Duration::from_secs(20);

/// Somebody who has a folder open.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Visitor {
    pub name: String,
    pub hue: u16,
    /// The document that they have open.
    pub doc: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Note {
    /// The sender has opened the document, and would like to know who is present.
    Opened,
    /// The log has reached this version.
    Appended(Version),
    /// The threads have reached this revision.
    Reviewed(u64),
    /// A document's keys have changed, or it is gone. Or a folder has changed.
    Changed,
    Vote(VoteMessage),
    /// A change among the sender's own participants.
    Roster(Roster),
    /// Where one of the sender's participants is in a folder, unless they have left.
    Visit(u32, Option<Visitor>),
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    from: Site,
    doc: String,
    note: Note,
}

pub struct Cluster {
    site: Site,
    outbox: mpsc::Sender<String>,
}

/// The other end of a [`Cluster`]: its connection to the database.
pub struct Exchange {
    site: Site,
    endpoint: Endpoint,
    outbox: mpsc::Receiver<String>,
}

impl Cluster {
    pub fn new(site: Site, endpoint: Endpoint) -> (Cluster, Exchange) {
        let (sender, receiver) = mpsc::channel(QUEUE);
        (Cluster { site, outbox: sender }, Exchange { site, endpoint, outbox: receiver })
    }

    pub fn tell(&self, doc: &str, note: Note) {
        let envelope = Envelope { from: self.site, doc: doc.to_owned(), note };
        drop(self.outbox.try_send(serde_json::to_string(&envelope).expect("notes have only string keys")));
    }
}

impl Exchange {
    /// Carries notes both ways for good, connecting again whenever it must. `deliver` gets each note
    /// from another server, with its document's id and its sender.
    pub async fn run(mut self, deliver: impl Fn(&str, Site, Note)) {
        loop {
            let Err(error) = self.carry(&deliver).await;
            tracing::warn!(%error, "lost the connection for notifications; polling until it is back");
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    async fn carry(
        &mut self,
        deliver: &impl Fn(&str, Site, Note),
    ) -> Result<std::convert::Infallible, StoreError> {
        let lost = || StoreError::Database("PostgreSQL does not answer".into());
        let (client, mut connection, _) = tokio::time::timeout(CONNECT_PATIENCE, self.endpoint.connect(&[]))
            .await
            .map_err(|_| lost())??;
        let receive = async {
            while let Some(message) = std::future::poll_fn(|context| connection.poll_message(context)).await {
                if let AsyncMessage::Notification(notification) = message?
                    && let Ok(Envelope { from, doc, note }) = serde_json::from_str(notification.payload())
                    && from != self.site
                {
                    deliver(&doc, from, note);
                }
            }
            Err(lost())
        };
        let send = async {
            client.batch_execute("SET synchronous_commit = off; LISTEN nebulapad").await?;
            let notify =
                client.prepare("SELECT pg_notify('nebulapad', note) FROM unnest($1::TEXT[]) note").await?;
            loop {
                // An empty batch still shows whether the connection is alive.
                let mut notes = Vec::new();
                drop(tokio::time::timeout(PATIENCE, self.outbox.recv_many(&mut notes, 256)).await);
                tokio::time::timeout(PATIENCE, client.execute(&notify, &[&notes]))
                    .await
                    .map_err(|_| lost())??;
            }
        };
        tokio::select! {
            ended = receive => ended,
            ended = send => ended,
        }
    }
}
