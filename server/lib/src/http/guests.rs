//! The open sockets whose access can end without any change to their document's own keys.
//!
//! Whatever may shut somebody out counts a withdrawal in the store. When a server sees that count change,
//! it checks all its guests again, exactly as it did when they came. It also does so now and then, as a
//! provider's confirmation lapses without any write.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use nebulapad_system::clock::unix_time;
use parking_lot::Mutex;
use tokio::sync::watch;
use treedoc::sync::Role;

use super::App;
use super::access::Access;
use super::caller::{Caller, Credentials};
use super::folders::FolderAccess;
use crate::failure::Failure;
use crate::store::StoreError;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Target {
    Document(String),
    Folder(String),
}

/// What a socket was let in with.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Admission {
    pub target: Target,
    pub credentials: Credentials,
    /// When the session ends, if it was signed in.
    pub expires: Option<u64>,
    pub role: Role,
}

impl Admission {
    pub fn new(target: Target, caller: &Caller, role: Role) -> Admission {
        Admission { target, credentials: caller.credentials.clone(), expires: caller.expires, role }
    }

    async fn role_now(&self, app: &App) -> Result<Role, Failure> {
        let caller = Caller::identify(app, self.credentials.clone()).await?;
        if caller.expires != self.expires {
            return Err(caller.must_sign_in());
        }
        match &self.target {
            Target::Document(id) => Access::check(app, id, caller).await.map(|access| access.role),
            Target::Folder(id) => FolderAccess::check(app, id, caller).await.map(|access| access.role),
        }
    }

    async fn expiry(&self) -> Failure {
        // In steps, as a timer does not run while the machine sleeps, and a token's end is ages away.
        while let Some(left) = self.expires.unwrap_or(u64::MAX).checked_sub(unix_time() + 1) {
            tokio::time::sleep(Duration::from_secs((left + 1).min(3600))).await;
        }
        Failure::sign_in()
    }

    /// Why it no longer holds, if so. A store that fails is no reason.
    async fn objection(&self, app: &App) -> Result<Option<Failure>, Failure> {
        match self.role_now(app).await {
            Ok(role) if role == self.role => Ok(None),
            Ok(_) => Ok(Some(Failure::unavailable("What you may do here has changed. Connecting again."))),
            Err(failure) if failure.code == "unavailable" => Err(failure),
            Err(failure) => Ok(Some(failure)),
        }
    }
}

type Verdicts = HashMap<Admission, watch::Sender<Option<Failure>>>;

#[derive(Default)]
pub struct Guests {
    /// Sockets with the same admission share one check.
    verdicts: Mutex<Verdicts>,
    /// The count of withdrawals at the last whole check, and the number of its period. It is locked during one.
    checked: tokio::sync::Mutex<Option<(u64, u64)>>,
    rounds: AtomicU64,
}

/// When a socket's access was first looked at.
#[derive(Clone, Copy)]
pub struct Arrival(u64);

impl Guests {
    /// Call this before the check of a socket's access.
    pub fn arrive(&self) -> Arrival {
        Arrival(self.rounds.load(Ordering::SeqCst))
    }

    /// Ends when the admission does, with the reason.
    pub async fn shut_out(&self, app: &App, admission: Admission, Arrival(round): Arrival) -> Failure {
        let mut verdict = self.verdicts.lock().entry(admission.clone()).or_default().subscribe();
        // A round that began since the socket's own check has missed it.
        if self.rounds.load(Ordering::SeqCst) != round
            && let Ok(Some(failure)) | Err(failure) = admission.objection(app).await
        {
            return failure;
        }
        let given = async { verdict.wait_for(Option::is_some).await.ok().and_then(|reason| reason.clone()) };
        tokio::select! {
            reason = given => reason.expect("a verdict is dropped only once it is given, or when nobody waits"),
            reason = admission.expiry() => reason,
        }
    }

    /// Returns once this server's sockets have heard of all withdrawals so far.
    pub async fn check(&self, app: &App) -> Result<(), StoreError> {
        let mut checked = self.checked.lock().await;
        self.verdicts.lock().retain(|_, verdict| verdict.receiver_count() > 0);
        let count = app.documents.store.withdrawals().await?;
        let period = app.sign_in.as_ref().map_or(u64::MAX, |sign_in| sign_in.check_period().as_secs().max(1));
        let now = (count, unix_time() / period);
        if *checked == Some(now) {
            return Ok(());
        }
        self.rounds.fetch_add(1, Ordering::SeqCst);
        let admissions = Vec::from_iter(self.verdicts.lock().keys().cloned());
        let mut is_whole = true;
        for admission in admissions {
            match admission.objection(app).await {
                Ok(None) => {}
                Ok(reason) => {
                    drop(self.verdicts.lock().remove(&admission).map(|verdict| verdict.send(reason)))
                }
                Err(_) => is_whole = false,
            }
        }
        *checked = is_whole.then_some(now);
        Ok(())
    }
}

impl App {
    /// For a request that has taken access back. After a failure, the next periodic check sees to it.
    pub async fn enforce_withdrawals(&self) {
        drop(self.guests.check(self).await);
    }
}
