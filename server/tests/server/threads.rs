//! Comments and suggestions over the HTTP API, and what each key may do with them.

use serde_json::{Value, json};
use treedoc::review::Request;
use treedoc::sync::{Capabilities, Frame, RefusalCode};

use crate::support::{Doc, Server, Tab, contains, eventually, is_on_disk};

fn bodies(thread: &Value) -> Vec<&str> {
    thread["messages"].as_array().unwrap().iter().map(|message| message["body"].as_str().unwrap()).collect()
}

#[test]
fn people_change_their_own_words_and_only_the_owner_deletes_those_of_others() {
    let server = Server::start(&[]);
    let doc = server.create("Grüße 😀 to all");
    let key = server.comment_key(&doc);
    let (ann, bob, editor) = ((&*key, "ann"), (&*key, "bob"), (&*doc.edit_key, "editor"));
    let new = json!({ "from": 6, "to": 7, "body": "<b>odd</b>\r\n\0", "name": "Ann" }).to_string();
    let id = server.signed(ann, "POST", &doc, "/threads", &new).expect(201).json()["id"].clone();
    let path = format!("/threads/{}", id.as_str().unwrap());
    let first = format!("{path}/messages/{}", id.as_str().unwrap());
    let reply =
        server.signed(bob, "POST", &doc, &format!("{path}/messages"), r#"{"body":"Why?"}"#).expect(201);
    let second = format!("{path}/messages/{}", reply.json()["id"].as_str().unwrap());

    let thread = server.signed(ann, "GET", &doc, &path, "").json();
    assert_eq!(
        (&thread["quote"], &thread["author"]["name"], &thread["mine"]),
        (&json!("😀"), &json!("Ann"), &json!(true))
    );
    assert_eq!(
        (bodies(&thread), &thread["messages"][1]["mine"]),
        (vec!["<b>odd</b>\n\0", "Why?"], &json!(false))
    );
    for other in [bob, editor] {
        server.signed(other, "PUT", &doc, &first, r#"{"body":"x"}"#).refused(403, "forbidden");
        server.signed(other, "DELETE", &doc, &first, "").refused(403, "forbidden");
        server.signed(other, "DELETE", &doc, &path, "").refused(403, "forbidden");
    }
    server.owner("PUT", &doc, &first, r#"{"body":"x"}"#).refused(403, "forbidden");
    server.signed(bob, "POST", &doc, &format!("{path}/resolve"), "").refused(403, "forbidden");

    let edited = server.signed(ann, "PUT", &doc, &first, r#"{"body":"regrettable"}"#).expect(200).json();
    assert_eq!(edited["messages"][0]["edited"], true);
    for (who, action, state) in
        [(ann, "resolve", "resolved"), (editor, "reopen", "open"), (editor, "resolve", "resolved")]
    {
        assert_eq!(server.signed(who, "POST", &doc, &format!("{path}/{action}"), "").json()["state"], state);
    }
    assert_eq!(server.owner("GET", &doc, "/threads?state=open", "").json(), json!([]));
    assert!(is_on_disk(&server.data, "regrettable"));
    server.signed(ann, "DELETE", &doc, &path, "").expect(204);
    assert_eq!(bodies(&server.thread(&doc, &path)), ["Why?"]);
    eventually("the erasure", || !is_on_disk(&server.data, "regrettable"));
    server.owner("DELETE", &doc, &second, "").expect(204);
    server.owner("GET", &doc, &path, "").refused(404, "no_thread");
    eventually("the erasure", || !is_on_disk(&server.data, "Why?"));
}

#[test]
fn a_suggestion_changes_the_text_once_and_never_replaces_newer_words() {
    let server = Server::start(&[]);
    let doc = server.create("one two three");
    let act = |path: &str, action| {
        server.signed((&doc.edit_key, "ed"), "POST", &doc, &format!("{path}/{action}"), "")
    };
    let [first, second, third] =
        [("one", "1"), ("two", "too"), ("three", "")].map(|(old, new)| server.suggest(&doc, old, new));
    assert_eq!(server.text(&doc), "one two three");
    for _ in 0..2 {
        assert_eq!(act(&first, "accept").expect(200).json()["state"], "accepted");
        assert_eq!(server.text(&doc), "1 two three");
    }
    act(&first, "reject").refused(409, "conflict");
    server.owner("POST", &doc, &format!("{first}/reopen"), "").refused(409, "conflict");
    act(&first, "reopen").expect(200);
    assert_eq!(server.marked(&doc, &first), "[one] two three");
    act(&first, "reject").expect(200);
    act(&first, "accept").refused(409, "conflict");

    server.put(&doc, "one twwo three");
    assert_eq!(server.thread(&doc, &second)["outdated"], true);
    assert!(act(&second, "accept").refused(409, "conflict").contains("changed"));
    let point = server
        .owner("POST", &doc, "/threads", r#"{"from":14,"to":14,"replacement":", four"}"#)
        .expect(201)
        .json();
    let all = act("/suggestions", "accept").expect(200).json();
    assert_eq!(all, json!({ "done": [point["id"], third[9..]], "left": [second[9..]] }));
    assert_eq!(server.text(&doc), "one twwo , four");
    server.put(&doc, "one two four");
    act(&second, "accept").expect(200);
    assert_eq!(server.text(&doc), "one too four");
}

#[test]
fn a_suggestion_is_outdated_when_its_word_has_grown_or_another_has_done_the_same() {
    let server = Server::start(&[]);
    let doc = server.create("Pay 10 for a cat by mail now");
    let grown = server.suggest(&doc, "10", "20");
    for (old, new) in [("cat", "cats"), ("cat", "cats"), ("mail", "mail,"), ("mail", "mail,")] {
        server.suggest(&doc, old, new);
    }
    for _ in 0..2 {
        server.owner("POST", &doc, "/threads", r#"{"from":28,"to":28,"replacement":"!"}"#).expect(201);
    }
    server.put(&doc, "Pay 1000 for a cat by mail now");
    let outcome = server.owner("POST", &doc, "/suggestions/accept", "").expect(200).json();
    assert_eq!(outcome["left"].as_array().unwrap().len(), 4);
    for left in outcome["left"].as_array().unwrap() {
        server
            .owner("POST", &doc, &format!("/threads/{}/accept", left.as_str().unwrap()), "")
            .refused(409, "conflict");
    }
    assert_eq!(server.text(&doc), "Pay 1000 for a cats by mail, now!");

    server.put(&doc, "Pay 10 now");
    let accept = |seen: &str| server.owner("POST", &doc, &format!("{grown}/accept?proposal={seen}"), "");
    accept("0123456789abcdef").refused(409, "conflict");
    accept(server.thread(&doc, &grown)["proposal"].as_str().unwrap()).expect(200);
    assert_eq!(server.text(&doc), "Pay 20 now");
}

#[test]
fn bad_input_is_refused_with_its_reason_and_a_repeat_adds_nothing() {
    let server = Server::start(&[]);
    let doc = server.create(&"word ".repeat(14_000));
    let post = |body: Value| server.owner("POST", &doc, "/threads", &body.to_string());
    for body in [
        json!({ "from": 3, "to": 2, "body": "x" }),
        json!({ "from": 0, "to": 70_001, "body": "x" }),
        json!({ "from": -1, "to": 2, "body": "x" }),
        json!({ "from": 0, "to": 2, "body": " " }),
        json!({ "from": 2, "to": 2, "replacement": "" }),
        json!({ "body": "x" }),
    ] {
        post(body).refused(400, "invalid");
    }
    post(json!({ "from": 0, "to": 70_000, "body": "x" })).refused(413, "too_large");
    post(json!({ "from": 0, "to": 4, "body": "é".repeat((16 << 10) + 1) })).refused(413, "too_large");
    post(json!({ "from": 0, "to": 4, "replacement": "y", "body": "x".repeat(40_000) }))
        .refused(413, "too_large");
    for path in ["/threads/zz", "/threads/0123456789abcdef", "/threads/0123456789abcdef/accept"] {
        server
            .owner(if path.ends_with("accept") { "POST" } else { "GET" }, &doc, path, "")
            .refused(404, "no_thread");
    }
    assert_eq!(server.threads(&doc).len(), 0);

    let etag = server.owner("GET", &doc, "/threads", "").header("etag").to_owned();
    let send = |headers: &[(&str, &str)], body| server.with(headers, "POST", &doc, "/threads", body);
    let (body, headers) = (
        r#"{"from":0,"to":4,"body":"x"}"#,
        [("idempotency-key", "only once, and a secret"), ("if-match", &etag)],
    );
    let first = send(&headers, body).expect(201).json();
    server.put(&doc, "");
    assert_eq!(send(&headers, body).expect(201).json(), first);
    send(&headers, r#"{"from":0,"to":0,"body":"y"}"#).refused(422, "key_reused");
    send(&headers[1..], r#"{"from":0,"to":0,"body":"y"}"#).refused(412, "precondition_failed");
    assert_eq!(server.threads(&doc).len(), 1);
}

#[test]
fn critic_markup_has_the_open_threads_and_no_stray_marks() {
    let server = Server::start(&[]);
    let doc = server.create("a b c d e {++f++}");
    server.comment(&doc, "a", "ends <<} early?");
    server.suggest(&doc, "b", "B");
    server.suggest(&doc, "b c", "overlaps");
    server.suggest(&doc, "d ", "");
    server.comment(&doc, "{++f", "marks");
    let resolved = server.comment(&doc, "e", "done");
    server.owner("POST", &doc, &format!("{resolved}/resolve"), "").expect(200);
    let by = "{>>Suggested by HTTP API<<}";
    let expected = [
        "{==a==}{>>HTTP API: ends < <} early?<<} ",
        &format!("{{~~b~>B~~}}{by}{{>>HTTP API suggested “overlaps” for “b c”<<}} c {{--d --}}{by}"),
        "e {>>About “{ ++f”<<}{>>HTTP API: marks<<}{++f++}",
    ];
    assert_eq!(server.owner("GET", &doc, "/criticmarkup", "").body, expected.concat());
}

/// A tab that says that it knows of threads, and asks for them.
fn follower(server: &Server, doc: &Doc, key: &str) -> Tab {
    let mut tab = Tab::with_capabilities(server, doc, key, Capabilities { review: true, ignored: false });
    tab.save();
    tab
}

#[test]
fn no_byte_of_a_comment_or_a_quotation_reaches_the_view_key() {
    let server = Server::start(&[]);
    let doc = server.create("public, QUOTED");
    let key = server.comment_key(&doc);
    let threads = [server.comment(&doc, "QUOTED", "SAID"), server.suggest(&doc, "public", "PROPOSED")];
    server.put(&doc, "public, ");
    let [mut viewer, mut commenter] = [&doc.view_key, &key].map(|key| follower(&server, &doc, key));
    commenter.send(Request::Follow(0).encode());
    server.owner("POST", &doc, &format!("{}/messages", threads[0]), r#"{"body":"REPLIED"}"#).expect(201);
    server.flatten(&doc);
    server.put(&doc, "public, done");
    viewer.shows("public, done");
    let secrets = ["QUOTED", "SAID", "PROPOSED", "REPLIED", &key];
    commenter.until("all words", |tab| secrets.iter().all(|words| contains(&tab.received, words.as_bytes())));

    viewer.send(Request::Follow(0).encode());
    assert_eq!(viewer.refusal().code, RefusalCode::Forbidden);
    let mut received = [viewer.received, follower(&server, &doc, &doc.view_key).received].concat();
    let file = server.get("/api/openapi.json").json();
    for path in
        file["paths"].as_object().unwrap().keys().filter_map(|path| path.strip_prefix("/api/docs/{id}"))
    {
        let id = &threads[0][9..];
        let path = path
            .replace("{thread}", id)
            .replace("{message}", id)
            .replace("{revision}", "0.0")
            .replace("{name}", "x");
        for method in ["GET", "POST", "PUT", "DELETE"] {
            received.extend(server.call(method, &doc, &path, &doc.view_key, "").bytes);
        }
    }
    for words in secrets {
        assert!(!contains(&received, words.as_bytes()), "{words}");
    }
    assert_eq!(server.threads(&doc).len(), 2);
}

#[test]
fn the_comment_key_changes_no_text_and_reads_no_history() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let (key, suggestion) = (server.comment_key(&doc), server.suggest(&doc, "text", "other"));
    assert_eq!(server.call("GET", &doc, "", &key, "").json()["role"], "comment");
    let keys = server.call("GET", &doc, "/keys", &key, "").json();
    assert_eq!(keys, json!({ "role": "comment", "comment_key": key, "view_key": doc.view_key }));
    server.call("POST", &doc, &format!("{suggestion}/reopen"), &key, "").refused(403, "forbidden");

    let mut tab = follower(&server, &doc, &key);
    tab.disconnect();
    for text in ["text, DELETED", "text"] {
        server.put(&doc, text);
    }
    tab.save();
    assert!(!contains(&tab.received, b"DELETED"));
    tab.nebula.set_property("title", "Mine").unwrap();
    tab.send(Frame::Binary(tab.nebula.black_record().unwrap()));
    assert_eq!(tab.refusal().code, RefusalCode::Forbidden);
    assert_eq!(
        (server.text(&doc), &server.owner("GET", &doc, "", "").json()["title"]),
        ("text".into(), &Value::Null)
    );
}

#[test]
fn the_owner_replaces_the_comment_key_and_a_former_editor_keeps_no_way_in() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    let replace = |roles: &str| {
        server.owner("POST", &doc, "/keys", &format!(r#"{{"replace":[{roles}]}}"#)).expect(200).json()
    };
    let old = server.comment_key(&doc);
    let mut tab = follower(&server, &doc, &old);
    let keys = replace(r#""comment""#);
    assert_eq!((&keys["edit_key"], &keys["view_key"]), (&json!(doc.edit_key), &json!(doc.view_key)));
    assert_eq!(tab.refusal().code, RefusalCode::BadKey);
    server.call("GET", &doc, "/threads", &old, "").refused(403, "bad_key");

    for (roles, stays) in [(r#""view""#, true), (r#""edit""#, true), (r#""view""#, false)] {
        let before = server.comment_key(&doc);
        let keys = replace(roles);
        assert_eq!(keys["comment_key"] == before, stays, "{roles}");
        let told =
            server.call("GET", &doc, "/keys", keys["comment_key"].as_str().unwrap(), "").expect(200).json();
        assert_eq!(told["view_key"], keys["view_key"]);
    }
    let before = server.comment_key(&doc);
    assert_ne!(server.owner("POST", &doc, "/keys", "").json()["comment_key"], before);
}
