//! SIGKILL at random moments. `CRASH_ROUNDS=200` runs the long version, and `CRASH_SEED` repeats a schedule.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::support::{Doc, PATIENCE, RESTLESS, Server, Tab, assert_same_tokens, converge, request};

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// Appends, flattens and prunes until the server is gone. Returns the appends that it acknowledged.
fn use_the_api(url: &str, doc: &Doc, round: u64, prunes: bool) -> Vec<String> {
    let key = format!("Bearer {}", doc.owner_key);
    let call = |method, path, body: &str| {
        let address = format!("{url}/api/docs/{}/{path}", doc.id);
        request(method, &address, &[("authorization", &key)], body.as_bytes())
            .is_ok_and(|reply| reply.status < 300)
    };
    let tokens = (0..).map(|count| format!("<api {round}.{count}>"));
    let (method, path) = if prunes { ("DELETE", "history") } else { ("POST", "flatten") };
    tokens.take_while(|token| call(method, path, "") && call("POST", "append", token)).collect()
}

#[test]
fn no_acknowledged_edit_is_missing_and_every_document_opens() {
    let seed = setting("CRASH_SEED", fastrand::u64(..));
    println!("CRASH_SEED={seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    let mut server = Server::start(&[RESTLESS, &["--unload-after", "10ms"]].concat());
    let (shared, pruned) = (server.create(""), server.create(""));
    let mut tabs = [(); 3].map(|()| Tab::join(&server, &shared));
    let (mut typed, acknowledged) = (Vec::new(), Mutex::new([Vec::new(), Vec::new()]));

    // On a slow disk, it takes more rounds to get flattens in among the kills.
    let (rounds, began) = (setting("CRASH_ROUNDS", 12), Instant::now());
    for round in 0.. {
        if round >= rounds && (server.figure(&shared, "epoch") > 3 || began.elapsed() > PATIENCE) {
            break;
        }
        tabs.iter_mut().for_each(|tab| tab.connect(&server));
        let (url, death) = (server.url.clone(), Instant::now() + Duration::from_millis(random.u64(5..250)));
        std::thread::scope(|scope| {
            for (index, doc) in [&shared, &pruned].into_iter().enumerate() {
                let (url, acknowledged) = (&url, &acknowledged);
                scope.spawn(move || {
                    let tokens = use_the_api(url, doc, round, index == 1);
                    acknowledged.lock().unwrap()[index].extend(tokens);
                });
            }
            while Instant::now() < death {
                typed.push(tabs[random.usize(..3)].insert_token(&mut random, &format!("é{}", typed.len())));
                std::thread::sleep(Duration::from_millis(random.u64(..8)));
            }
            server.kill();
        });
        server.restart();

        let (texts, acknowledged) =
            ([server.text(&shared), server.text(&pruned)], acknowledged.lock().unwrap());
        let stored =
            texts.each_ref().map(|text| text.split_inclusive('>').collect::<std::collections::HashSet<_>>());
        for (stored, tokens) in stored.iter().zip(&*acknowledged) {
            assert!(tokens.iter().all(|token| stored.contains(token.as_str())), "round {round}");
        }
        for tab in &mut tabs {
            tab.pump();
            let cyan = tab.nebula.ledger().replica().text().to_string();
            assert!(cyan.split_inclusive('>').all(|token| stored[0].contains(token)), "round {round}");
        }
    }

    tabs.iter_mut().for_each(|tab| tab.connect(&server));
    let text = converge(&server, &shared, &mut tabs);
    assert_same_tokens(text.split_inclusive('>').filter(|token| !token.starts_with("<api")), typed);
    assert!(server.figure(&shared, "epoch") > 3);
    assert_eq!(server.command(&["verify"]).unwrap(), "Verified 2 documents.\n");
}
