//! Revisions, and who wrote what.

use std::time::Duration;

use treedoc::sync::*;

use crate::support::{Server, site};

fn revisions(server: &Server) -> Vec<Revision> {
    merge_revisions(Archive::default().absorb(server.log.iter().map(|entry| Entry::decode(entry).unwrap())))
}

#[test]
fn keystrokes_of_two_people_at_once_merge_into_one_run_each() {
    let (mut server, mut sites) = (Server::new(), [site(1), site(2)]);
    for typed in 0..50 {
        for (index, nebula) in sites.iter_mut().enumerate() {
            server.pull(nebula);
            let end = index * (typed + 1) + typed;
            nebula.edit(end..end, ["a", "b"][index]).unwrap();
            server.sync(nebula);
        }
    }
    assert_eq!(server.text(), "a".repeat(50) + &"b".repeat(50));
    assert!(revisions(&server).iter().flat_map(Revision::ops).count() <= 5);
}

#[test]
fn history_shows_the_text_that_an_accident_removed_and_who_did_what() {
    let (mut server, mut writer, mut other) = (Server::new(), site(1), site(2));
    let essay = "a paragraph that took a while to write";
    writer.edit(0..0, essay).unwrap();
    server.write(&mut writer, 2..essay.len(), "x");
    server.now += Duration::from_secs(1);
    server.pull(&mut other);
    server.write(&mut other, 0..1, "the");

    let mut ledger = Ledger::default();
    let mut compare = |revision| -> Vec<(Change, String)> {
        ledger
            .compare_revision(revision)
            .unwrap()
            .into_iter()
            .map(|passage| (passage.change, passage.text))
            .collect()
    };
    let [first, second, third] = &revisions(&server)[..] else { panic!("three revisions") };
    let (one, two) = (Author(1), Author(2));
    assert_eq!(compare(first), [(Change::Added(one), essay.into())]);
    assert_eq!(
        compare(second),
        [
            (Change::Kept, "a ".into()),
            (Change::Added(one), "x".into()),
            (Change::Removed(one), essay[2..].into())
        ]
    );
    assert_eq!(
        compare(third),
        [(Change::Added(two), "the".into()), (Change::Removed(two), "a".into()), (Change::Kept, " x".into())]
    );
}

#[test]
fn authors_survive_flattens_and_snapshots() {
    let (mut server, mut first, mut second) = (Server::new(), site(1), site(2));
    server.write(&mut first, 0..0, "aaaa");
    server.flatten();
    server.pull(&mut second);
    server.write(&mut second, 1..2, "bb");
    server.flatten();

    let mut late = Nebula::new(treedoc::Site(3), Author(3));
    server.pull(&mut late);
    late.edit(5..5, "c").unwrap();
    assert_eq!(
        late.authors(0..6),
        [(0..1, Author(1)), (1..3, Author(2)), (3..5, Author(1)), (5..6, Author(3))]
    );
    assert_eq!(late.authors(2..4), [(2..3, Author(2)), (3..4, Author(1))]);
}

#[test]
fn a_snapshot_holds_no_deleted_text_and_a_viewer_gets_nothing_else() {
    let (mut server, mut writer) = (Server::new(), site(1));
    server.write(&mut writer, 0..0, "public SECRET");
    server.write(&mut writer, 6..13, "");
    assert!(!server.core.ledger().snapshot().windows(6).any(|bytes| bytes == b"SECRET"));
    assert_eq!(server.core.resume(Some(Position::default()), false), Resume::Snapshot);
    server.flatten();
    assert_eq!(server.core.resume(Some(Position::default()), false), Resume::Snapshot);
}
