//! Who may do what with a thread, and what comes of it. A site shows its waiting actions by the same
//! rules that the core then applies. The text and the marks are the [`Board`](super::Board)'s business.

use std::sync::Arc;

use super::{Action, Change, Id, Message, Selected, Signature, Signer, State, Thread, Threads};
use crate::sync::{Person, Role};

/// The most UTF-8 bytes in a message.
const MAX_BODY_BYTES: usize = 32 << 10;
/// The most in a quotation, and in a replacement.
pub const MAX_PASSAGE_BYTES: usize = 64 << 10;
const MAX_MESSAGES: usize = 1000;
const MAX_THREADS: usize = 10_000;

/// Who makes an action.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Actor {
    pub(super) signer: Signer,
    pub(super) person: Person,
    pub(super) role: Role,
}

impl Actor {
    /// Whoever has `secret` can change this actor's words.
    pub fn new(secret: &str, Person { name, hue }: &Person, role: Role) -> Actor {
        let name = name.chars().filter(|c| !c.is_control()).take(Person::NAME_CHARS).collect();
        Actor { signer: Signer::of(secret), person: Person { name, hue: *hue }, role }
    }
}

/// Why an action was not applied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Declined {
    /// Its thread or message is not there.
    Missing(&'static str),
    /// It is not the actor's to make.
    Forbidden(&'static str),
    /// Somebody else was quicker.
    Conflict(&'static str),
    /// It passes a limit.
    TooLarge(&'static str),
    /// It makes no sense.
    Invalid(&'static str),
}

impl Declined {
    /// For people.
    pub fn message(self) -> &'static str {
        let (Declined::Missing(message)
        | Declined::Forbidden(message)
        | Declined::Conflict(message)
        | Declined::TooLarge(message)
        | Declined::Invalid(message)) = self;
        message
    }
}

pub(crate) const NOT_ALLOWED: Declined = Declined::Forbidden("This link does not let you comment.");
const NO_THREAD: Declined = Declined::Missing("There is no such thread. It may have been deleted.");
const NO_MESSAGE: Declined = Declined::Missing("There is no such message. It may have been deleted.");
const NOT_YOURS: Declined =
    Declined::Forbidden("Only its writer can change that, and only the owner delete it.");
const NEEDS_EDIT: Declined = Declined::Forbidden("That needs the document's edit link.");
const ACCEPTED: Declined = Declined::Conflict("That suggestion has been accepted already.");
const REJECTED: Declined = Declined::Conflict("That suggestion has been rejected already.");
const REVISED: Declined = Declined::Conflict("That suggestion was changed meanwhile. Look at it again.");
const WRONG_KIND: Declined =
    Declined::Invalid("A comment is resolved; a suggestion is accepted or rejected.");
const TAKEN: Declined = Declined::Invalid("Another thread has that id.");
const EMPTY: Declined = Declined::Invalid("There are no words in it.");
const CARRIAGE_RETURN: Declined = Declined::Invalid("Lines end in LF alone.");
const LONG_BODY: Declined = Declined::TooLarge("A comment may have 32 KiB. Split it into replies.");
const LONG_PASSAGE: Declined = Declined::TooLarge("A passage and its replacement may have 64 KiB each.");
const LONG_THREAD: Declined = Declined::TooLarge("A thread may have 1,000 messages. Start another.");
const MANY_THREADS: Declined = Declined::TooLarge("A document may have 10,000 threads. Delete some.");

fn require(is_so: bool, otherwise: Declined) -> Result<(), Declined> {
    if is_so { Ok(()) } else { Err(otherwise) }
}

fn check_words(action: &Action) -> Result<(), Declined> {
    let words = action.words();
    let quoted = action.selected().map_or("", |selected| selected.quote.text());
    require(quoted.len() <= MAX_PASSAGE_BYTES, LONG_PASSAGE)?;
    match action.change {
        Change::Suggest(..) => {
            require(words.len() <= MAX_PASSAGE_BYTES, LONG_PASSAGE)?;
            require(!words.contains('\r'), CARRIAGE_RETURN)?;
            require(!(words.is_empty() && quoted.is_empty()), EMPTY)
        }
        Change::Comment(..) | Change::Reply(..) | Change::Edit(..) => {
            require(words.len() <= MAX_BODY_BYTES, LONG_BODY)?;
            require(!words.trim().is_empty(), EMPTY)
        }
        _ => Ok(()),
    }
}

impl Threads {
    /// Makes the action at `time`, or changes nothing. Making it again changes nothing more.
    pub(crate) fn apply(&mut self, action: &Action, actor: &Actor, time: u64) -> Result<(), Declined> {
        require(actor.role >= Role::Comment, NOT_ALLOWED)?;
        check_words(action)?;
        let by = Signature { signer: actor.signer, person: actor.person.clone(), time };
        let mut thread = match (self.get(action.thread), &action.change) {
            (Some(thread), _) => Thread::clone(thread),
            (None, Change::Comment(selected, _) | Change::Suggest(selected, _)) => {
                require(self.len() < MAX_THREADS, MANY_THREADS)?;
                Thread::start(action, selected, by.clone())
            }
            (None, Change::Delete | Change::DeleteMessage(_) | Change::Move(_)) => return Ok(()),
            (None, _) => return Err(NO_THREAD),
        };
        thread.apply(&action.change, by, actor.role)?;
        thread.revision = time;
        let has_words = thread.replacement.is_some() || !thread.messages.is_empty();
        self.set(action.thread, has_words.then(|| Arc::new(thread)));
        Ok(())
    }
}

impl Thread {
    fn start(action: &Action, Selected { quote, .. }: &Selected, by: Signature) -> Thread {
        Thread {
            id: action.thread,
            by,
            quote: quote.clone(),
            replacement: matches!(action.change, Change::Suggest(..)).then(String::new),
            state: State::Open,
            closed_by: None,
            messages: Vec::new(),
            revision: 0,
        }
    }

    fn apply(&mut self, change: &Change, by: Signature, role: Role) -> Result<(), Declined> {
        let is_starter = self.by.signer == by.signer;
        let is_suggestion = self.replacement.is_some();
        let may_erase = |writer: &Signature| writer.signer == by.signer || role == Role::Owner;
        match change {
            Change::Comment(_, body) => {
                require(is_starter && !is_suggestion, TAKEN)?;
                self.add(self.id, body, by)?;
            }
            Change::Suggest(selected, replacement) => {
                require(is_starter && is_suggestion, NOT_YOURS)?;
                self.require_undecided()?;
                self.quote = selected.quote.clone();
                self.replacement = Some(replacement.clone());
            }
            Change::Reply(id, body) => self.add(*id, body, by)?,
            Change::Edit(id, body) => {
                let message = self.messages.iter_mut().find(|message| message.id == *id).ok_or(NO_MESSAGE)?;
                require(message.by.signer == by.signer, NOT_YOURS)?;
                message.is_edited |= message.body != *body;
                message.body = body.clone();
            }
            Change::DeleteMessage(id) => {
                require(
                    self.messages.iter().all(|message| message.id != *id || may_erase(&message.by)),
                    NOT_YOURS,
                )?;
                self.messages.retain(|message| message.id != *id);
            }
            Change::Delete => {
                require(may_erase(&self.by), NOT_YOURS)?;
                self.messages.retain(|message| !may_erase(&message.by));
                // Others' replies to a suggestion stay as a comment.
                if self.replacement.take().is_some() && self.state != State::Open {
                    self.state = State::Resolved;
                }
            }
            Change::Resolve => {
                require(!is_suggestion, WRONG_KIND)?;
                require(is_starter || role >= Role::Edit, NEEDS_EDIT)?;
                self.close(State::Resolved, by);
            }
            Change::Reopen => {
                require((is_starter && !is_suggestion) || role >= Role::Edit, NEEDS_EDIT)?;
                let is_closer = self.closed_by.as_ref().is_some_and(|closer| closer.signer == by.signer);
                require(self.state != State::Accepted || is_closer, ACCEPTED)?;
                self.open();
            }
            Change::Accept(_) | Change::Reject => {
                require(role >= Role::Edit, NEEDS_EDIT)?;
                require(is_suggestion, WRONG_KIND)?;
                self.decide(change, by)?;
            }
            Change::Move(_) => require(role >= Role::Edit, NEEDS_EDIT)?,
        }
        Ok(())
    }

    fn add(&mut self, id: Id, body: &str, by: Signature) -> Result<(), Declined> {
        if self.messages.iter().any(|message| message.id == id) {
            return Ok(());
        }
        require(self.messages.len() < MAX_MESSAGES, LONG_THREAD)?;
        self.messages.push(Message { id, by, body: body.into(), is_edited: false });
        if self.state == State::Resolved {
            self.open();
        }
        Ok(())
    }

    /// The first decision to reach the core stands.
    fn decide(&mut self, decision: &Change, by: Signature) -> Result<(), Declined> {
        let state = if *decision == Change::Reject { State::Rejected } else { State::Accepted };
        if self.state != state {
            self.require_undecided()?;
            require(!matches!(decision, Change::Accept(Some(seen)) if *seen != self.proposal()), REVISED)?;
        }
        self.close(state, by);
        Ok(())
    }

    fn require_undecided(&self) -> Result<(), Declined> {
        require(self.state != State::Accepted, ACCEPTED)?;
        require(self.state != State::Rejected, REJECTED)
    }

    fn close(&mut self, state: State, by: Signature) {
        self.state = state;
        self.closed_by.get_or_insert(by);
    }

    fn open(&mut self) {
        self.state = State::Open;
        self.closed_by = None;
    }
}
