//! What the core's board makes of actions that no honest site sends, and of its limits.

use treedoc::Site;
use treedoc::review::*;
use treedoc::sync::{Frame, Ledger, Person, Role};

use crate::support::{Server, site};

fn ledger_with(text: &str) -> Ledger {
    let (mut server, mut writer) = (Server::new(), site(1));
    server.write(&mut writer, 0..0, text);
    server.flatten();
    server.sync(&mut writer);
    server.write(&mut writer, 2..4, "typed");
    server.core.ledger().clone()
}

fn select(ledger: &Ledger, range: std::ops::Range<usize>) -> Selected {
    Selected::new(ledger.replica(), ledger.position(), range).unwrap()
}

fn plan(board: &Board, ledger: &Ledger, actor: &Actor, actions: &[(u64, Action)]) -> Plan {
    let carrier = Carrier::of(actor, actions);
    board.plan(&Occasion::new(ledger, Site(9), 1), actor, actions, carrier)
}

fn commenter(secret: &str) -> Actor {
    Actor::new(secret, &Person::default(), Role::Comment)
}

#[test]
fn no_damaged_submission_of_a_commenter_panics_edits_or_changes_the_words_of_others() {
    let (ledger, mut board) = (ledger_with("Grüße 😀 to all of you"), Board::default());
    let theirs = [
        (1, Action::new(Id(1), Change::Comment(select(&ledger, 1..9), "Theirs".into()))),
        (2, Action::new(Id(2), Change::Suggest(select(&ledger, 9..12), "theirs".into()))),
    ];
    board.adopt(plan(&board, &ledger, &commenter("other"), &theirs), &ledger);
    let changes = [
        Change::Comment(select(&ledger, 0..8), "Mine".into()),
        Change::Suggest(select(&ledger, 3..3), "mine".into()),
        Change::Reply(Id(7), "Mine".into()),
        Change::Edit(Id(1), "Mine".into()),
        Change::DeleteMessage(Id(1)),
        Change::Delete,
        Change::Resolve,
        Change::Reopen,
        Change::Accept(None),
        Change::Reject,
        Change::Move(select(&ledger, 0..12)),
    ];
    let (mut random, mut applied) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..20_000 {
        let action = Action::new(Id(random.u64(1..4)), random.choice(&changes).unwrap().clone());
        let submission = Submission {
            sender: 5,
            secret: "mine".into(),
            person: Person::default(),
            actions: vec![(1, action)],
        };
        let Frame::Binary(mut bytes) = Request::Submit(submission).encode() else { unreachable!() };
        for _ in 0..random.u8(..3) {
            let at = random.usize(1..bytes.len());
            bytes[at] = random.choice([0, 1, 2, 4, 5, 8, 0x7f, 0xff]).unwrap();
        }
        let Some(Ok(Request::Submit(submission))) = Request::decode(&Frame::Binary(bytes)) else { continue };
        let (planned, mut after) =
            (plan(&board, &ledger, &commenter("mine"), &submission.actions), board.clone());
        assert_eq!(planned.entry, None);
        applied += usize::from(planned.write.is_some());
        after.adopt(planned, &ledger);
        for old in board.threads().iter() {
            let new = after.threads().get(old.id).unwrap();
            assert_eq!((&new.quote, &new.replacement, new.state), (&old.quote, &old.replacement, old.state));
            assert!(new.messages.starts_with(&old.messages));
            assert_eq!(after.locate(old.id, &ledger), board.locate(old.id, &ledger));
        }
        let located =
            after.threads().iter().map(|thread| (&**thread, after.locate(thread.id, &ledger).unwrap()));
        critic_markup(ledger.replica().text(), located);
    }
    assert!(applied > 1000, "{applied}");
}

#[test]
fn threads_messages_and_their_bytes_each_have_a_limit() {
    let ledger = ledger_with(&"x".repeat(MAX_PASSAGE_BYTES));
    let stop = |action: &dyn Fn(u64) -> Action| {
        let actions = Vec::from_iter((1..=10_001).map(|number| (number, action(number))));
        let (number, declined) =
            plan(&Board::default(), &ledger, &commenter("me"), &actions).declined.unwrap();
        assert!(matches!(declined, Declined::TooLarge(_)));
        number
    };
    let comment = |number| Action::new(Id(number), Change::Comment(select(&ledger, 0..1), "a".into()));
    assert_eq!(stop(&comment), 10_001);
    let reply = |number| Action::new(Id(1), Change::Reply(Id(number), "b".into()));
    assert_eq!(stop(&|number| if number == 1 { comment(1) } else { reply(number) }), 1001);
    let deletion = |number| {
        Action::new(Id(number), Change::Suggest(select(&ledger, 0..MAX_PASSAGE_BYTES), String::new()))
    };
    assert_eq!(stop(&|number| if number < 600 { deletion(number) } else { comment(number) }), 513);
}

#[test]
fn where_a_commenters_late_mark_ends_up_tells_nothing_of_deleted_text() {
    let (mut server, mut writer) = (Server::new(), site(1));
    for (range, typed) in [(0..0, "Start. End."), (7..7, "The salary is 91000. "), (7..28, "")] {
        server.write(&mut writer, range, typed);
        server.flatten();
    }
    let place_of = |guess: &str| {
        // A mark of the log's first epoch, on atoms that it does not have.
        let first = Ledger::default();
        let forged =
            Selected::new(&treedoc::Replica::new(Site(7), guess), first.position(), 0..guess.len()).unwrap();
        let (actor, actions) =
            (commenter("me"), [(1, Action::new(Id(1), Change::Comment(forged, "?".into())))]);
        let (mut carrier, mut ledger, mut board) = (Carrier::of(&actor, &actions), first, Board::default());
        for entry in &server.log {
            let next = ledger.position().after(entry).unwrap();
            match next.epoch > ledger.position().epoch {
                true => carrier.end_epoch(&ledger, next),
                false => carrier.begin_epoch(&ledger),
            }
            ledger.apply_entry(entry).unwrap();
        }
        board.adopt(board.plan(&Occasion::new(&ledger, Site(9), 1), &actor, &actions, carrier), &ledger);
        board.locate(Id(1), &ledger).unwrap()
    };
    assert_eq!(place_of("The salary is 91000"), place_of("The salary is 12345"));
}
