//! Actions in threads, on their way to a document's task.

use tokio::sync::Semaphore;
use treedoc::Epoch;
use treedoc::review::{self, Action, Actor, Board, Carrier};
use treedoc::sync::{Author, Ledger, Person, Role};

use super::{Command, Conditions, Document, Documents};
use crate::failure::Failure;
use crate::keys::Claim;
use crate::store::Receipt;

/// Carrying late marks replays history, and editing comes first.
static CARRYING: Semaphore = Semaphore::const_new(2);
/// What an action with words counts for against the server's storage, beside those.
const ACTION_BYTES: usize = 128;

/// One person's actions, to be applied in order.
pub struct Acts {
    pub(super) claim: Claim,
    pub(super) actor: Actor,
    pub(super) actions: Vec<(u64, Action)>,
    pub(super) carrier: Carrier,
    pub(super) was_carried: bool,
    pub author: Author,
    /// With one, the actions before a declined one stand. Without, it is all or none.
    pub sender: Option<u64>,
    /// Whether the server can store more words.
    pub has_room: bool,
    pub conditions: Conditions,
    pub receipt: Option<Receipt>,
}

pub(super) enum Acted {
    Done(review::Receipt),
    /// An earlier request had made them.
    Repeated,
    /// A mark is of a closed epoch. Carry it, and ask again.
    Late(Box<Acts>),
}

impl Acts {
    pub fn new(claim: Claim, actor: Actor, actions: Vec<(u64, Action)>) -> Acts {
        Acts {
            claim,
            carrier: Carrier::of(&actor, &actions),
            actor,
            actions,
            was_carried: false,
            author: Author::NOBODY,
            sender: None,
            has_room: true,
            conditions: Conditions::default(),
            receipt: None,
        }
    }

    /// For a plan with no actions.
    pub(super) fn nobody() -> Actor {
        Actor::new("", &Person::default(), Role::Comment)
    }

    /// Another tab, on another server, may have taken their site further than this server has read.
    pub(super) fn has_mark_after(&self, epoch: Epoch) -> bool {
        self.carrier.last_epoch().is_some_and(|last| last > epoch)
    }

    /// What they may add to the store. Deleting is free, as it is the way out of a full server.
    pub fn growth(&self) -> u64 {
        let with_words = self.actions.iter().map(|(_, action)| action.weight()).filter(|weight| *weight > 0);
        with_words.map(|weight| (ACTION_BYTES + weight) as u64).sum()
    }
}

impl Document {
    /// All that is durable, with the threads.
    pub async fn read_board(&self) -> Result<(Ledger, Board), Failure> {
        self.ask(Command::ReadBoard).await
    }

    /// Gives `None` if their `Idempotency-Key` shows that they were made before.
    pub async fn act(
        &self,
        documents: &Documents,
        id: &str,
        acts: Acts,
    ) -> Result<Option<review::Receipt>, Failure> {
        let mut acts = Box::new(acts);
        loop {
            acts = match self.ask(|reply| Command::Act(acts, reply)).await? {
                Acted::Done(receipt) => return Ok(Some(receipt)),
                Acted::Repeated => return Ok(None),
                Acted::Late(acts) => acts,
            };
            let _turn = CARRYING.acquire().await;
            acts.carrier = documents.store.carry(id, acts.carrier).await?;
            acts.was_carried = true;
        }
    }
}
