//! What follows from being signed in: grants, tokens, vouched names, and the operator's say.

use serde_json::json;
use treedoc::sync::{Author, Nebula, Person};

use crate::support::folders::{Socket, each, on_both_databases};
use crate::support::people::{PROVIDER, SIGN_IN, SITE};
use crate::support::postgres::Postgres;
use crate::support::{Server, Tab, is_on_disk, run, text_of};

#[test]
fn what_a_person_creates_adopts_or_is_given_is_in_their_list_for_as_long_as_it_holds() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, heron) = (server.sign_in("Otter", &[]), server.sign_in("Heron", &["birds"]));
        let library = |person| {
            let items = server.by(person, "GET", "/api/me/library", "").expect(200).json();
            let mut lines = Vec::from_iter(
                each(&items, "title")
                    .into_iter()
                    .zip(each(&items, "role"))
                    .map(|(title, role)| format!("{title} {role}")),
            );
            lines.sort();
            lines
        };
        let own = server.by(&otter, "POST", "/api/docs", "# Own").expect(201).links();
        let folder = server.by(&otter, "POST", "/api/folders", r#"{"name":"Team"}"#).expect(201).links();
        let linked = server.create("Linked");
        server.adopt(&otter, &linked, &own.owner_key).refused(403, "bad_key");
        server.adopt(&otter, &linked, &linked.edit_key).expect(204);
        assert_eq!(library(&otter), ["Linked edit", "Own owner", "Team owner"]);
        server.owner("POST", &linked, "/keys", "").expect(200);
        server.by(&otter, "GET", &format!("/api/docs/{}/text", linked.id), "").refused(403, "bad_key");
        server.put(&own, "# Renamed");
        assert_eq!(library(&otter), ["Renamed owner", "Team owner"]);

        let (path, people) =
            (format!("/api/folders/{}", folder.id), format!("/api/folders/{}/people", folder.id));
        server.by(&otter, "PUT", &people, r#"{"to":"email:HERON@example.org","role":"view"}"#).expect(204);
        server.share(&path, &folder.owner_key, "group:birds", "edit");
        assert_eq!(library(&heron), ["Team edit"]);
        let listed = server.by(&otter, "GET", &people, "").json();
        assert_eq!(
            each(&listed, "to"),
            ["email:heron@example.org".into(), "group:birds".into(), format!("person:{}", otter.id)]
        );
        assert_eq!(listed[2]["name"], "Otter");
        for to in ["heron", "email:heron", "person:1", "group:", "group:a\u{0}"] {
            server
                .by(&otter, "PUT", &people, &json!({ "to": to, "role": "view" }).to_string())
                .refused(400, "invalid");
        }
        server.by(&otter, "DELETE", &format!("{people}?to=person:{}", otter.id), "").refused(409, "conflict");

        let doc = server.add(&folder, "a", "");
        let mut socket = Socket::greeted(server, "docs", &doc.id, "", &heron.headers());
        assert_eq!(socket.next("welcome")["role"], "edit");
        server.by(&otter, "DELETE", &format!("{people}?to=group:birds"), "").expect(204);
        assert_eq!(socket.next("refused")["code"], "unavailable");
        assert_eq!(library(&heron), ["Team view"]);

        // Links that an owner has made end with their ownership, and so does what those have made.
        server.share(&path, &folder.owner_key, "group:birds", "owner");
        let made = server.by(&heron, "POST", &format!("{path}/links"), "").expect(200).links();
        let inner = server.owner("POST", &made.holding(&doc.id), "/links", "").expect(200).links();
        server.by(&otter, "PUT", &people, r#"{"to":"group:other","role":"view"}"#).expect(204);
        assert_eq!(server.paths(&made), ["a"]);
        server.by(&otter, "PUT", &people, r#"{"to":"group:birds","role":"edit"}"#).expect(204);
        server.in_folder("GET", &made, "", "").refused(403, "bad_key");
        server.owner("GET", &inner, "", "").refused(403, "bad_key");
    });
}

#[test]
fn removing_somebody_closes_their_sockets_on_every_server_and_their_things_can_be_handed_over() {
    let database = Postgres::start();
    let servers = [(); 2].map(|()| database.server(SIGN_IN));
    let command = |words: &[&str]| database.operate(&[&["people"], words].concat());
    let (otter, heron) = (servers[0].sign_in("Otter", &[]), servers[0].sign_in("Heron", &[]));
    let doc = servers[0].by(&otter, "POST", "/api/docs", "kept").links();
    let folder = servers[1].by(&otter, "POST", "/api/folders", "").links();
    let token = format!("Bearer {}", servers[1].token_of(&otter).1);
    let mut sockets = Vec::new();
    for server in &servers {
        sockets.push(Socket::greeted(server, "docs", &doc.id, "", &otter.headers()));
        sockets.push(Socket::greeted(server, "docs", &doc.id, &doc.edit_key, &otter.headers()));
        sockets.push(Socket::greeted(server, "folders", &folder.id, "", &[("authorization", &token)]));
    }
    sockets.iter_mut().for_each(|socket| drop(socket.next("welcome")));
    let mut bystander = Tab::join(&servers[1], &doc);

    assert!(command(&["remove", "nobody@example.org"]).unwrap_err().contains("people list"));
    assert!(command(&["remove", "OTTER@example.org"]).unwrap().contains("They own 2 items"));
    sockets.iter_mut().for_each(|socket| drop(socket.next("refused")));
    servers[1].send("GET", "/api/me", &[("authorization", &token)], b"").refused(401, "sign_in");
    servers[0].by(&otter, "GET", "/api/me", "").refused(401, "sign_in");
    bystander.write("!");
    assert!(command(&["list"]).unwrap().contains("\tremoved\t2\totter@example.org\tOtter\n"));

    assert!(command(&["hand-over", &heron.id, &otter.id]).unwrap_err().contains("removed"));
    command(&["hand-over", &otter.email, &heron.id, "--end-links"]).unwrap();
    assert_eq!(each(&servers[0].by(&heron, "GET", "/api/me/library", "").json(), "role"), ["owner", "owner"]);
    servers[0].owner("GET", &doc, "/text", "").refused(403, "bad_key");
    servers[0].in_folder("GET", &folder, "", "").refused(403, "bad_key");
    assert_eq!(servers[1].by(&heron, "GET", &format!("/api/docs/{}/text", doc.id), "").body, "kept!");
    command(&["readmit", &otter.email]).unwrap();
    assert!(command(&["list"]).unwrap().contains("\tactive\t0\totter@example.org"));
}

#[test]
fn a_session_or_a_token_that_ends_takes_its_sockets_along() {
    let server = Server::start(SIGN_IN);
    let (otter, heron) = (server.sign_in("Otter", &["all"]), server.sign_in("Heron", &["all"]));
    let doc = server.create("text");
    server.share(&format!("/api/docs/{}", doc.id), &doc.owner_key, "group:all", "edit");
    let (id, token) = server.token_of(&otter);
    let soon = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() + 5;
    server.sql(&format!("UPDATE sessions SET expires = {soon} WHERE person = '{}'", heron.id));
    let mut expiring = Socket::greeted(&server, "docs", &doc.id, "", &heron.headers());
    let mut script = Socket::greeted(&server, "docs", &doc.id, "", &[("sign-in-token", &token)]);
    let mut browser =
        Socket::greeted(&server, "docs", &doc.id, "", &[("cookie", &otter.cookie), ("origin", SITE)]);
    script.next("caught_up");
    browser.next("caught_up");
    assert!(
        !is_on_disk(&server.data, &token)
            && !server.by(&otter, "GET", "/api/me/tokens", "").body.contains(&token)
    );
    server
        .by(&server.sign_in("Other", &[]), "DELETE", &format!("/api/me/tokens/{id}"), "")
        .refused(404, "no_such_token");
    server.by(&otter, "DELETE", &format!("/api/me/tokens/{id}"), "").expect(204);
    script.next("refused");
    // It must not go on as a stranger, and create what nobody owns.
    server.bearing(&token, "POST", "/api/docs", "").refused(401, "sign_in");

    let from_elsewhere = [("cookie", otter.cookie.as_str()), ("sec-fetch-site", "same-site")];
    server.send("POST", "/auth/sign-out", &from_elsewhere, b"").refused(401, "sign_in");
    assert!(
        server
            .by(&otter, "POST", "/auth/sign-out", "")
            .expect(204)
            .header("set-cookie")
            .contains("Max-Age=0")
    );
    browser.next("refused");
    expiring.next("refused");
    server
        .by(&heron, "GET", &format!("/api/docs/{}/socket?probe=person", doc.id), "")
        .refused(401, "sign_in");
}

#[test]
fn the_server_vouches_for_signed_in_names_and_nobody_can_borrow_one() {
    let server = Server::start(SIGN_IN);
    let (otter, doc) = (server.sign_in("Otter", &[]), server.create("text"));
    let forged = Person { name: Person::vouched_name("Otter"), hue: 1 };
    let mut watcher = Socket::greeted(&server, "docs", &doc.id, &doc.view_key, &[]);
    for (headers, shown) in [(&otter.headers()[..], "\u{2063}Otter"), (&[], "Otter")] {
        let mut socket = Socket::greeted(&server, "docs", &doc.id, &doc.edit_key, headers);
        socket.next("caught_up");
        let name = if headers.is_empty() { forged.name.as_str() } else { "Anything" };
        socket.say(json!({ "type": "presence", "person": { "name": name, "hue": 1 }, "selection": null }));
        assert!(
            watcher
                .until(|heard| heard["changed"][0].is_object())
                .to_string()
                .contains(&format!("\"{shown}\""))
        );
        let body = json!({ "from": 0, "to": 1, "body": "Hm", "name": name }).to_string();
        server.with(headers, "POST", &doc, "/threads", &body).expect(201);

        let mut nebula = Tab::join(&server, &doc).nebula;
        nebula.edit(0..0, "x").unwrap();
        socket.send(nebula.poll_transmit().unwrap());
        socket.until(|heard| heard["binary"].is_number());
        server.flatten(&doc);
    }
    let threads = server.threads(&doc);
    assert!(threads.iter().all(|thread| thread["author"]["name"] == "Otter"));
    assert_eq!(threads.iter().filter(|thread| thread["vouched"] == true).count(), 1);

    // A stranger writes under the person's author, and says in the document that they are that person.
    let mut stranger = Tab::open(&server, &doc, &doc.edit_key);
    stranger.nebula = Nebula::new(treedoc::Site(7), Author(otter.author));
    stranger.connect(&server);
    stranger.save();
    stranger.nebula.set_property(&Author(otter.author).property_key(), "1 Somebody else").unwrap();
    stranger.write("forged");
    let history = server.owner("GET", &doc, "/history", "").json();
    let by_otter = history["revisions"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|each| each["authors"] == json!([otter.author]));
    assert_eq!(Vec::from_iter(by_otter.map(|each| &each["added"])), [1]);
    assert_eq!(
        (&history["vouched"], &history["people"][otter.author.to_string()]["name"]),
        (&json!([otter.author]), &json!("Otter"))
    );
}

#[test]
fn the_operator_chooses_what_needs_signing_in() {
    let mut server = Server::start(&[]);
    let (doc, folder) = (server.create("text"), server.new_folder());
    for path in ["/api/me", "/auth/sign-in", "/auth/callback"] {
        server.get(path).refused(404, "no_sign_in");
    }
    let otter = server.sign_in("Otter", &[]);
    for requirement in ["create", "all"] {
        server.restart_with(&[PROVIDER, &["--require-sign-in", requirement]].concat());
        server.send("POST", "/api/docs", &[], b"").refused(401, "sign_in");
        server.send("POST", "/api/folders", &[], b"").refused(401, "sign_in");
        server.in_folder("POST", &folder, "/docs?path=a", "").refused(401, "sign_in");
        server.by(&otter, "POST", "/api/docs", "").expect(201);
        assert_eq!(
            server.owner("GET", &doc, "/text", "").status,
            if requirement == "all" { 401 } else { 200 }
        );
    }
    let file = server.get("/api/openapi.json").json();
    for (path, operations) in file["paths"].as_object().unwrap() {
        let is_guarded = path.starts_with("/api/docs") || path.starts_with("/api/folders");
        for method in operations.as_object().unwrap().keys().filter(|key| is_guarded && *key != "parameters")
        {
            let links = if path.starts_with("/api/docs") { &doc } else { &folder };
            let address = path.replace("{id}", &links.id).replace(['{', '}'], "");
            server.bearing(&links.owner_key, &method.to_uppercase(), &address, "").refused(401, "sign_in");
        }
    }
    assert_eq!(Socket::open(&server, &format!("/api/docs/{}/socket", doc.id), &[]).err(), Some(401));
    assert_eq!(
        server.with(&[("sign-in-token", &server.token_of(&otter).1)], "GET", &doc, "/text", "").body,
        "text"
    );
    server.get("/healthz").expect(200);

    let refusal =
        |flags: &[&str]| run(&[&["serve", "--data", text_of(&server.data)], flags].concat()).unwrap_err();
    assert!(refusal(&["--require-sign-in", "all"]).contains("--oidc-issuer"));
    assert!(refusal(&PROVIDER[..4]).contains("--public-url"));
    assert!(refusal(&[SIGN_IN, &["--allow-sign-in", "example.org"]].concat()).contains("@example.org"));
}

#[test]
fn with_a_provider_strangers_create_only_with_a_folders_link_or_the_token() {
    let mut server = Server::start(&[]);
    let (otter, folder) = (server.sign_in("Otter", &[]), server.new_folder());
    server.restart_with(&[PROVIDER, &["--allow-sign-in", "@example.org"]].concat());
    let keys = treedoc::driver::Keys::generate([7; 48].map(|_| fastrand::u8(..)));
    let registration = (format!("/api/docs/{}", keys.id), serde_json::to_string(&keys).unwrap());
    server.send("POST", "/api/docs", &[], b"").refused(401, "sign_in");
    server.send("POST", "/api/folders", &[], b"").refused(401, "sign_in");
    server.send("PUT", &registration.0, &[], registration.1.as_bytes()).refused(401, "sign_in");
    server.add(&folder, "by a link", "");
    server.by(&otter, "PUT", &registration.0, &registration.1).expect(201);

    server.restart_with(&[PROVIDER, &["--create-token", "secret"]].concat());
    server.bearing("secret", "POST", "/api/docs", "").expect(201);
    server.send("POST", "/api/docs", &[], b"").refused(401, "no_token");
    server.restart_with(SIGN_IN);
    server.create("by anybody");
}

#[test]
fn a_page_that_holds_one_persons_documents_is_never_taken_for_the_next() {
    let server = Server::start(SIGN_IN);
    let (otter, heron) = (server.sign_in("Otter", &["all"]), server.sign_in("Heron", &["all"]));
    let doc = server.create("text");
    let path = format!("/api/docs/{}", doc.id);
    server.share(&path, &doc.owner_key, "group:all", "edit");
    for (expected, is_let_in) in [(&otter.id, false), (&heron.id, true)] {
        let headers = [("cookie", heron.cookie.as_str()), ("signed-in-as", expected)];
        assert_eq!(server.send("GET", &path, &headers, b"").status, if is_let_in { 200 } else { 401 });
        let mut socket =
            Socket::open(&server, &format!("{path}/socket?as={expected}"), &heron.headers()).unwrap();
        socket.say(json!({ "type": "hello", "protocol": 1, "key": "" }));
        assert_eq!(socket.until(|message| message["type"] == "welcome")["code"] != "sign_in", is_let_in);
    }
}

#[test]
fn people_go_through_backup_restore_and_migrate_but_a_removal_is_not_undone() {
    let mut server = Server::start(SIGN_IN);
    let (otter, heron) = (server.sign_in("Otter", &[]), server.sign_in("Heron", &["birds"]));
    let doc = server.by(&otter, "POST", "/api/docs", "Doc").links();
    let folder = server.by(&otter, "POST", "/api/folders", "").links();
    server.share(&format!("/api/folders/{}", folder.id), &folder.owner_key, "group:birds", "comment");
    let made = server.by(&otter, "POST", &format!("/api/docs/{}/links", doc.id), "").links();
    let (_, token) = server.token_of(&heron);
    let state = |server: &Server| {
        let by_token = server.bearing(&token, "GET", "/api/me/library", "");
        [server.by(&otter, "GET", "/api/me/library", ""), server.by(&otter, "GET", "/api/me", ""), by_token]
            .map(|reply| reply.expect(200).body)
    };
    let before = state(&server);
    let backup = server.backup();
    server.stop();
    let mut restored = Server::stopped(SIGN_IN);
    restored.command(&["restore", &backup]).unwrap();
    let database = Postgres::start();
    restored.command(&["migrate", "--database-url", &database.url()]).unwrap();
    restored.restart();
    let moved = database.server(SIGN_IN);
    assert_eq!([state(&restored), state(&moved)], [before.clone(), before]);

    database.operate(&["people", "remove", &otter.id]).unwrap();
    moved.owner("GET", &made, "", "").refused(403, "bad_key");
    database.operate(&["restore", &backup, "--replace"]).unwrap();
    moved.by(&otter, "GET", "/api/me", "").refused(401, "sign_in");
}
