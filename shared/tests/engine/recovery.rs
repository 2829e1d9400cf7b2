//! When the log cannot help, a site keeps the user's text and does not loop.

use treedoc::sync::*;
use treedoc::{Epoch, Error};

use crate::setup::refusal;
use crate::support::{Server, events, site, text};

fn recovered(nebula: &mut Nebula) -> Vec<(String, Recovery)> {
    let copy = |event| if let Event::Recovered { text, how } = event { Some((text, how)) } else { None };
    events(nebula).into_iter().filter_map(copy).collect()
}

fn shared(start: &str) -> (Server, Nebula, Nebula) {
    let (mut server, mut away, mut other) = (Server::new(), site(1), site(2));
    server.write(&mut away, 0..0, start);
    server.sync(&mut other);
    (server, away, other)
}

fn prune(server: &mut Server) {
    server.flatten();
    server.pruned_before = server.core.ledger().position().epoch;
}

#[test]
fn changes_from_before_pruned_history_are_merged() {
    let (mut server, mut away, mut other) = shared("one two three");
    away.edit(7..7, " and a half").unwrap();
    away.set_property("title", "Counting").unwrap();
    server.write(&mut other, 0..3, "ONE");
    prune(&mut server);
    server.sync(&mut away);
    assert_eq!(server.text(), "ONE two and a half three");
    assert_eq!(server.core.ledger().replica().property("title"), Some("Counting"));
    assert_eq!(recovered(&mut away), [("one two and a half three".into(), Recovery::Merged)]);
}

#[test]
fn two_tabs_that_merge_the_same_changes_at_once_add_them_once() {
    let (mut server, mut first, mut second) = shared("start");
    first.edit(5..5, " more").unwrap();
    second.handle_record(&first.black_record().unwrap()).unwrap();
    prune(&mut server);
    server.pull(&mut first);
    server.pull(&mut second);
    server.sync(&mut first);
    server.sync(&mut second);
    assert_eq!([server.text(), text(&second)], ["start more", "start more"]);
}

#[test]
fn an_edit_whose_acknowledgement_was_lost_before_a_prune_appears_once() {
    let (mut server, mut away, _) = shared("start\n");
    away.edit(6..6, "delivered already").unwrap();
    server.submit(Author(1), &away.poll_transmit().unwrap()).unwrap();
    server.commit();
    away.edit(23..23, ", and this was not").unwrap();
    prune(&mut server);
    server.sync(&mut away);
    assert_eq!(server.text(), "start\ndelivered already, and this was not");
}

#[test]
fn a_log_restored_from_a_backup_is_noticed_however_far_it_has_grown_again() {
    for (new_entries, flatten_before, flatten_after) in [
        (0, false, false),
        (1, false, false),
        (3, false, false),
        (1, false, true),
        (0, true, false),
        (1, true, true),
    ] {
        let (mut server, mut ahead, mut other) = shared("old");
        let backup = server.log.clone();
        server.write(&mut ahead, 3..3, " newer");
        if flatten_before {
            server.flatten();
            server.sync(&mut ahead);
        }

        let mut server = Server::with(CoreConfig::default(), &backup);
        for _ in 0..new_entries {
            server.write(&mut other, 0..0, "x");
        }
        if flatten_after {
            server.flatten();
            server.flatten();
        }
        server.sync(&mut ahead);
        assert_eq!(recovered(&mut ahead), [("old newer".into(), Recovery::Replaced)]);
        assert_eq!(text(&ahead), format!("{}old", "x".repeat(new_entries)));
        assert_eq!(server.text(), text(&ahead));
    }
}

#[test]
fn a_wrong_checksum_sets_the_text_aside_even_across_a_reload() {
    let (mut server, mut nebula, _) = shared("text");
    nebula.edit(4..4, " of mine").unwrap();
    let mut frame = server.flatten_frame();
    *frame.last_mut().unwrap() ^= 1;
    assert_eq!(nebula.handle_frame(Frame::Binary(frame)), Err(Error::Diverged));

    let mut reloaded = Nebula::restore(treedoc::Site(9), Author(1), &nebula.save()).unwrap();
    server.sync(&mut reloaded);
    assert_eq!(recovered(&mut reloaded), [("text of mine".into(), Recovery::Replaced)]);
    assert_eq!(reloaded.position().unwrap().epoch, Epoch(0));
}

#[test]
fn a_site_that_was_refused_for_size_gets_in_after_deleting() {
    let config = CoreConfig { max_document_bytes: 100_000, ..CoreConfig::default() };
    let (mut server, mut nebula) = (Server::with(config, &[]), site(1));
    nebula.edit(0..0, &"x".repeat(400_000)).unwrap();
    server.pull(&mut nebula);
    let frames: Vec<Frame> = std::iter::from_fn(|| nebula.poll_transmit()).collect();
    let error = frames.iter().find_map(|frame| server.submit(Author(1), frame).err());
    assert_eq!(error, Some(Error::TooLarge { limit: 100_000 }));
    server.commit();
    nebula.handle_frame(refusal(RefusalCode::TooLarge, None)).unwrap();

    server.write(&mut nebula, 10..399_990, "");
    assert_eq!(server.text(), "x".repeat(20));
}

#[test]
fn a_tab_that_merges_after_its_twin_has_typed_on_adds_nothing() {
    let (mut server, mut first, _) = shared("list: ");
    first.edit(6..6, "todo").unwrap();
    let mut twin = Nebula::restore(treedoc::Site(9), Author(1), &first.save()).unwrap();
    prune(&mut server);
    server.sync(&mut first);
    server.write(&mut first, 10..10, " more");
    server.sync(&mut twin);
    assert_eq!(server.text(), "list: todo more");
}

#[test]
fn a_site_that_is_about_to_set_its_text_aside_still_counts_as_waiting() {
    let (_, mut refused, other) = shared("text");
    refused.edit(0..0, "my ").unwrap();
    refused.handle_frame(refusal(RefusalCode::Invalid, None)).unwrap();
    assert!(refused.black().len() == 0 && refused.is_waiting() && !other.covers(&refused));
}
