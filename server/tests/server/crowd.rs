//! Many readers, slow readers, and writers who leave at once.

use treedoc::sync::RefusalCode;

use crate::support::{Server, Tab, assert_same_tokens, converge, eventually};

#[test]
fn a_crowd_of_several_lanes_converges_across_flattens_and_hears_of_new_keys() {
    rlimit::increase_nofile_limit(u64::MAX).unwrap();
    let server = Server::start(&["--max-connections-per-address", "2000"]);
    let doc = server.create("");
    let mut tabs: Vec<Tab> = (0..1100).map(|_| Tab::open(&server, &doc, &doc.edit_key)).collect();
    tabs.iter_mut().for_each(Tab::save);
    let (mut random, mut typed) = (fastrand::Rng::with_seed(1), Vec::new());
    for round in 0..200 {
        let tab = &mut tabs[random.usize(..1100)];
        if round % 10 == 0 {
            tab.connect(&server);
        }
        typed.push(tab.insert_token(&mut random, &round.to_string()));
        if round % 50 == 25 {
            server.flatten(&doc);
        }
    }
    // Late edits are sent again only when their tab reads, so all read before any is waited for.
    eventually("all are saved", || {
        tabs.iter_mut().for_each(|tab| tab.until("a read", |_| true));
        tabs.iter().all(|tab| tab.nebula.is_saved())
    });
    let text = converge(&server, &doc, &mut tabs);
    assert_same_tokens(text.split_inclusive('>'), typed);

    server.owner("POST", &doc, "/keys", "").expect(200);
    assert!(tabs.iter_mut().all(|tab| tab.refusal().code == RefusalCode::BadKey));
}

#[test]
fn a_reader_that_stops_reading_holds_up_nobody_and_misses_nothing() {
    let server = Server::start(&[]);
    let doc = server.create("");
    let mut tabs = [&doc.edit_key, &doc.edit_key, &doc.view_key].map(|key| Tab::open(&server, &doc, key));
    tabs.iter_mut().for_each(Tab::save);
    // Far more than the socket's buffers and the feed hold.
    for round in 0..100 {
        let writer = &mut tabs[0];
        writer
            .nebula
            .edit(0..writer.nebula.replica().text().len(), &format!("{round:03} ").repeat(50_000))
            .unwrap();
        writer.save();
        if round % 10 == 0 {
            server.flatten(&doc);
        }
    }
    assert!(converge(&server, &doc, &mut tabs).starts_with("099 "));
    drop(tabs);
    eventually("the connections end", || server.metric("connections") == 0.0);
}

#[test]
fn edits_sent_just_before_leaving_are_all_kept() {
    let server = Server::start(&["--flatten-interval", "25ms"]);
    let doc = server.create("");
    let mut tabs: Vec<Tab> = (0..100).map(|_| Tab::open(&server, &doc, &doc.edit_key)).collect();
    tabs.iter_mut().for_each(Tab::save);
    for tab in &mut tabs {
        tab.append("x");
        tab.hang_up();
    }
    eventually("every edit", || server.text(&doc) == "x".repeat(100));
}
