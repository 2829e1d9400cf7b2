//! Threads stay on their words, whatever happens to the text, the log or the server.

use std::thread;

use treedoc::review::{Action, Change, Id, Request, Selected, Submission};

use crate::support::folders::on_both_databases;

use crate::support::postgres::Postgres;

use crate::support::{Doc, RESTLESS, Server, Tab, converge, eventually};

/// Makes the text `marked` without its marks, and expects the thread where those are, also after a flatten.
#[track_caller]
fn rewrite(server: &Server, doc: &Doc, thread: &str, marked: &str) {
    server.put(doc, &marked.replace(['[', ']', '∅'], ""));
    assert_eq!(server.marked(doc, thread), marked);
    // Some rewrites meet the epoch of the one before, and some a new one.
    if marked.len().is_multiple_of(2) {
        server.flatten(doc);
        assert_eq!(server.marked(doc, thread), marked, "after a flatten");
    }
}

#[test]
fn typing_inside_a_passage_extends_it_and_typing_at_an_edge_does_not() {
    let server = Server::start(&[]);
    for flattens in [false, true] {
        let doc = server.create("é😀 one two three");
        let (thread, mut tab) = (server.comment(&doc, "two", "why?"), Tab::join(&server, &doc));
        for (range, typed, expected) in [
            (8..8, "X", "é😀 one [tXwo] three"),
            (11..11, "Y", "é😀 one [tXwo]Y three"),
            (7..7, "Z", "é😀 one Z[tXwo]Y three"),
            (11..12, "", "é😀 one Z[tXw]Y three"),
            (11..11, "!?", "é😀 one Z[tXw]!?Y three"),
        ] {
            tab.nebula.edit(range, typed).unwrap();
            tab.save();
            if flattens {
                server.flatten(&doc);
            }
            assert_eq!(server.marked(&doc, &thread), expected);
        }
    }
}

#[test]
fn a_deleted_passage_is_detached_until_its_words_come_back() {
    let mut server = Server::start(&[]);
    let doc = server.create("A cat sat.\n\nThe dog and the cat ran.\n\nEnd.\n");
    let thread = server.comment(&doc, "cat", "Which one?");
    // It does not jump to the twin that was there all along, nor to one that is written later.
    rewrite(&server, &doc, &thread, "A ∅sat.\n\nThe dog and the cat ran.\n\nEnd.\n");
    rewrite(&server, &doc, &thread, "A ∅sat.\n\nThe dog and the cat ran.\n\nEnd. My cat sleeps.\n");
    assert_eq!(server.thread(&doc, &thread)["quote"], "cat");
    rewrite(&server, &doc, &thread, "A [cat] sat.\n\nThe dog and the cat ran.\n\nEnd.\n");

    // It has changed since it was quoted, and is then cut. The paste comes after a restart.
    rewrite(&server, &doc, &thread, "A [coat] sat.\n\nThe dog and the cat ran.\n\nEnd.\n");
    rewrite(&server, &doc, &thread, "∅The dog and the cat ran.\n\nEnd.\n");
    server.owner("DELETE", &doc, "/history", "").expect(204);
    server.restart();
    rewrite(&server, &doc, &thread, "The dog and the cat ran.\n\nEnd.\n\nA [coat] sat.\n");
    // Moved in one step.
    rewrite(&server, &doc, &thread, "A [coat] sat.\n\nThe dog and the cat ran.\n\nEnd.\n");
}

#[test]
fn threads_outlast_a_script_a_pruning_and_a_kill_on_both_databases() {
    on_both_databases(&[], |server| {
        let paragraph = |number: usize, round: usize| match number % 2 {
            0 => format!("Paragraph {number} keeps its wörds 😀 in place."),
            _ => format!("Paragraph {number} was {}rewritten {round} times.", "much ".repeat(round)),
        };
        let text = |round| Vec::from_iter((0..12).map(|number| paragraph(number, round))).join("\n\n");
        let doc = server.create(&text(0));
        let passages =
            Vec::from_iter((0..12).step_by(2).map(|number| format!("{number} keeps its wörds 😀")));
        let threads = Vec::from_iter(passages.iter().map(|words| server.comment(&doc, words, "Keep this.")));
        for round in 1..=6 {
            server.put(&doc, &text(round));
            if round % 2 == 0 {
                server.owner("DELETE", &doc, "/history", "").expect(204);
            }
            server.restart();
            for (words, thread) in passages.iter().zip(&threads) {
                assert_eq!(
                    server.marked(&doc, thread),
                    text(round).replacen(words, &format!("[{words}]"), 1)
                );
            }
        }
    });
}

#[test]
fn a_paragraph_keeps_its_thread_when_a_script_writes_around_it_in_any_way() {
    let (server, mut random) = (Server::start(&[]), fastrand::Rng::with_seed(1));
    let mut others = |count| {
        let word =
            |random: &mut fastrand::Rng| random.choice(["the", "plan", "is", "a", "good", "one"]).unwrap();
        Vec::from_iter(
            (0..count).map(|_| Vec::from_iter((0..7).map(|_| word(&mut random))).join(" ") + ".\n\n"),
        )
        .concat()
    };
    let kept = "So the plan is [a good one], they say.\n\n";
    let doc = server.create(&(kept.replace(['[', ']'], "") + &others(4)));
    let thread = server.comment(&doc, "a good one", "Is it?");
    for round in 0..40 {
        rewrite(&server, &doc, &thread, &[&others(round * 7 % 6), kept, &others(round * 5 % 7)].concat());
    }
}

#[test]
fn a_mark_follows_its_paragraph_through_any_shuffle_and_stays_on_no_word_of_another() {
    let (server, mut random) = (Server::start(&[]), fastrand::Rng::with_seed(1));
    let mut paragraphs = [
        "The night was cold and the roads were shut.",
        "A dog ran into the garden and dug up all of the tulips.",
        "We moved the toolbar, as it was in the way of the text.",
        "It is late.",
        "All of the costs and the risks are in the table.",
        "我们周四发布，如果检查通过。",
        "- milk",
    ];
    let words = ["and", "A", "toolbar", "late", "the", "周四", "milk"];
    let doc = server.create(&paragraphs.join("\n\n"));
    let start = |text: &str, paragraph: &str, word| {
        text[..text.find(paragraph).unwrap() + paragraph.find(word).unwrap()].chars().count()
    };
    let threads = Vec::from_iter(paragraphs.iter().zip(words).map(|(paragraph, word)| {
        let from = start(&server.text(&doc), paragraph, word);
        let body = serde_json::json!({ "from": from, "to": from + word.chars().count(), "body": "x" });
        let id = server.owner("POST", &doc, "/threads", &body.to_string()).json()["id"].clone();
        (id, *paragraph, word)
    }));
    for _ in 0..60 {
        random.shuffle(&mut paragraphs);
        let text = paragraphs.join("\n\n");
        server.put(&doc, &text);
        let found = server.threads(&doc);
        for (id, paragraph, word) in &threads {
            let thread = found.iter().find(|thread| thread["id"] == *id).unwrap();
            assert!(
                thread["from"] == start(&text, paragraph, word) && thread["detached"] == false,
                "{word} in {text}"
            );
        }
    }
    let night = threads[0].1;
    server.put(&doc, &paragraphs.join("\n\n").replace(night, "Some birds sang and flew over the hills."));
    assert_eq!(
        server.thread(&doc, &format!("/threads/{}", threads[0].0.as_str().unwrap()))["detached"],
        true
    );
}

#[test]
fn backup_restore_migrate_and_verify_cover_threads() {
    let mut server = Server::start(&[]);
    let doc = server.create("one two three");
    let (comment, suggestion) = (server.comment(&doc, "two", "Sure?"), server.suggest(&doc, "three", "3"));
    server.put(&doc, "zero one two three");
    server.flatten(&doc);
    let (threads, key) = (server.threads(&doc), server.comment_key(&doc));
    let database = Postgres::start();
    let restored = server.restored_copy(&[]);
    server.stop();
    server.command(&["migrate", "--database-url", &database.url()]).unwrap();
    for copy in [&restored, &database.server(&[])] {
        assert_eq!(*copy.call("GET", &doc, "/threads", &key, "").json().as_array().unwrap(), threads);
        copy.owner("POST", &doc, &format!("{suggestion}/accept"), "").expect(200);
        assert_eq!(copy.marked(&doc, &comment), "zero one [two] 3");
    }

    server.command(&["verify"]).unwrap();
    let damage = "UPDATE threads SET body = CAST(replace(CAST(body AS TEXT), 'Sure', 'Pure') AS BLOB) WHERE instr(body, CAST('Sure' AS BLOB))";
    assert_eq!(server.sqlite().execute(damage, []), Ok(1));
    assert!(server.command(&["verify"]).unwrap_err().contains("a thread cannot be read"));
    server.restart();
    assert_eq!(server.threads(&doc), threads[1..], "a damaged thread costs nothing but itself");
}

#[test]
fn marks_that_a_flatten_left_behind_are_carried_through_the_log() {
    let mut server = Server::start(&[]);
    let doc = server.create("same same same");
    let thread =
        server.owner("POST", &doc, "/threads", r#"{"from":5,"to":9,"body":"The middle."}"#).expect(201);
    let mut tab = Tab::join(&server, &doc);
    for (range, typed) in [(0..0, "1 2 "), (11..12, "n")] {
        tab.nebula.edit(range, typed).unwrap();
        tab.save();
        server.flatten(&doc);
    }
    server.stop();
    server.sqlite().execute("UPDATE reviews SET marks = x''", []).unwrap();
    server.restart();
    let path = format!("/threads/{}", thread.json()["id"].as_str().unwrap());
    assert_eq!(server.marked(&doc, &path), "1 2 same [sane] same");
}

#[test]
fn several_servers_agree_on_threads_and_accept_each_suggestion_once() {
    let database = Postgres::start();
    let servers = [(); 3].map(|()| database.server(RESTLESS));
    let words = Vec::from_iter((0..12).map(|number| format!("w{number}x")));
    let doc = servers[0].create(&(words.join(" ") + "\n"));
    let mut tabs = servers.each_ref().map(|server| Tab::join(server, &doc));
    for (number, word) in words.iter().enumerate() {
        tabs[number % 3].append(".");
        let suggestion = servers[number % 3].suggest(&doc, word, &format!("{word}+"));
        let accept =
            |server: &Server| server.owner("POST", &doc, &format!("{suggestion}/accept"), "").expect(200);
        thread::scope(|scope| servers.iter().for_each(|server| drop(scope.spawn(|| accept(server)))));
        tabs[number % 3].save();
    }
    let comment = servers[1].comment(&doc, "w5x+", "Here.");
    tabs[0].nebula.edit(0..0, "> ").unwrap();
    let expected = format!("> {}+\n{}", words.join("+ "), ".".repeat(12));
    assert_eq!(converge(&servers[0], &doc, &mut tabs), expected);
    servers[2].flatten(&doc);
    for server in &servers {
        eventually("the same threads", || server.threads(&doc) == servers[0].threads(&doc));
        assert_eq!(server.marked(&doc, &comment), expected.replace("w5x+", "[w5x+]"));
    }
}

#[test]
fn threads_follow_their_lines_through_a_shuffle_of_thousands() {
    let server = Server::start(&[]);
    let mut random = fastrand::Rng::with_seed(3);
    let mut line = |number| {
        format!("The {} of item {number} is {}.\n", random.u16(..), "settled ".repeat(random.usize(..9)))
    };
    let mut lines = Vec::from_iter((0..3000).map(&mut line));
    let doc = server.create(&lines.concat());
    // Each thread names its line, and a third of them are on words that all lines have.
    let mut tab = crate::support::folders::Socket::greeted(&server, "docs", &doc.id, &doc.edit_key, &[]);
    let site = Tab::join(&server, &doc).nebula;
    let mut from = 0;
    let actions = Vec::from_iter(lines.iter().zip(1..).map(|(line, number)| {
        let length = [3, line.find(" is").unwrap(), line.len() - 1][number as usize % 3];
        let selected = Selected::new(site.replica(), site.position().unwrap(), from..from + length).unwrap();
        from += line.len();
        (number, Action::new(Id(random.u64(..)), Change::Comment(selected, line.clone())))
    }));
    tab.next("caught_up");
    for some in actions.chunks(128) {
        let submission =
            Submission { sender: 1, secret: "s".into(), person: Default::default(), actions: some.into() };
        tab.send(Request::Submit(submission).encode());
        tab.until(|heard| heard["binary"] == 23);
    }

    random.shuffle(&mut lines);
    let text = lines.concat();
    server.put(&doc, &text);
    let threads = server.threads(&doc);
    let is_astray = |thread: &&serde_json::Value| {
        let rest = &text[thread["from"].as_u64().unwrap() as usize..];
        thread["detached"] == true || !rest.starts_with(thread["messages"][0]["body"].as_str().unwrap())
    };
    let astray = Vec::from_iter(threads.iter().filter(is_astray));
    assert_eq!((threads.len(), astray.len()), (3000, 0), "{:?}", astray.first());
}
