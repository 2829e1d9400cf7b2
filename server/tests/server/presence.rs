//! Carets, as the server passes them on.

use treedoc::sync::{Anchor, Person, Presence, Selection, ToCore, ToNebula};

use crate::support::{Server, Tab};

/// Where the last selection that `tab` has heard of stands in its text.
fn caret(tab: &Tab) -> Option<(usize, usize)> {
    let selection = tab.heard.iter().rev().find_map(|heard| match heard {
        ToNebula::Roster(roster) => roster.changed.first()?.presence.selection,
        _ => None,
    });
    selection?.positions(tab.nebula.replica().tree())
}

/// A page that takes a caret and a flatten at once could not place it otherwise.
#[test]
fn a_caret_that_has_just_moved_is_told_again_after_a_flatten() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let (mut mover, mut watcher) = (Tab::join(&server, &doc), Tab::join(&server, &doc));
    mover.write("!");
    let tree = mover.nebula.replica().tree();
    let selection =
        Some(Selection { epoch: tree.epoch(), anchor: Anchor::at(tree, 2), head: Anchor::at(tree, 5) });
    let epoch = tree.epoch();
    mover.send(ToCore::Presence(Presence { person: Person::default(), selection }).encode());
    watcher.until("the caret", |tab| caret(tab) == Some((2, 5)));
    server.flatten(&doc);
    watcher.until("the caret again", |tab| {
        tab.nebula.replica().tree().epoch() > epoch && caret(tab) == Some((2, 5))
    });
}
