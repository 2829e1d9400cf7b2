//! Access that has been taken back stays so, whatever its holder had done with it.

use std::io::{BufRead, BufReader, Write};

use serde_json::json;

use crate::support::folders::{Socket, each, on_both_databases};
use crate::support::people::{Person, SIGN_IN};
use crate::support::{Doc, Server};

fn make_links(server: &Server, person: &Person, id: &str) -> Doc {
    server.by(person, "POST", &format!("/api/docs/{id}/links"), "").expect(200).links()
}

/// Holds a request's body back until `meanwhile` has run, and gives the status.
fn send_slowly(server: &Server, person: &Person, route: &str, body: &str, meanwhile: impl Fn()) -> String {
    let mut stream = server.connect();
    let (cookie, length) = (&person.cookie, body.len());
    let head = format!("Host: a\r\nCookie: {cookie}\r\nContent-Length: {length}\r\nExpect: 100-continue");
    write!(stream, "{route} HTTP/1.1\r\n{head}\r\n\r\n").unwrap();
    let lines = BufReader::new(stream.try_clone().unwrap()).lines().map(Result::unwrap);
    let mut statuses = lines.filter_map(|line| Some(line.strip_prefix("HTTP/1.1 ")?[..3].to_owned()));
    assert_eq!(statuses.next().unwrap(), "100", "{route}");
    meanwhile();
    stream.write_all(body.as_bytes()).unwrap();
    statuses.next().unwrap()
}

#[test]
fn a_replaced_link_closes_the_sockets_of_those_who_had_adopted_it() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, doc) = (server.sign_in("Otter", &[]), server.create("text"));
        server.adopt(&otter, &doc, &doc.edit_key).expect(204);
        let mut socket = Socket::greeted(server, "docs", &doc.id, "", &otter.headers());
        socket.next("caught_up");
        server.owner("POST", &doc, "/keys", "").expect(200);
        server.owner("POST", &doc, "/append", "more").expect(200);
        assert_eq!(socket.until(|heard| heard["binary"].is_number())["code"], "bad_key");
    });
}

#[test]
fn a_folders_owner_keeps_no_document_by_adopting_its_links_but_does_by_moving_it_out() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, folder) = (server.sign_in("Otter", &["owners"]), server.new_folder());
        server.share(&format!("/api/folders/{}", folder.id), &folder.owner_key, "group:owners", "owner");
        let [stays, leaves] = ["stays", "leaves"].map(|path| {
            let links = make_links(server, &otter, &server.add(&folder, path, path).id);
            server.adopt(&otter, &links, &links.owner_key).expect(204);
            links
        });
        let key = format!("Bearer {}", leaves.owner_key);
        let headers = [("cookie", otter.cookie.as_str()), ("authorization", &key)];
        server.send("DELETE", &format!("/api/docs/{}/folder", leaves.id), &headers, b"").expect(204);
        server.in_folder("DELETE", &folder, "/people?to=group:owners", "").expect(204);
        assert_eq!(each(&server.by(&otter, "GET", "/api/me/library", "").json(), "title"), ["leaves"]);
        server.owner("GET", &stays, "", "").refused(403, "bad_key");
    });
}

#[test]
fn moving_a_document_into_ones_own_folder_does_not_keep_ones_links_alive() {
    let server = Server::start(SIGN_IN);
    let [otter, heron] = ["Otter", "Heron"].map(|name| server.sign_in(name, &[]));
    let doc = server.by(&otter, "POST", "/api/docs", "").links();
    let path = format!("/api/docs/{}", doc.id);
    server.share(&path, &doc.owner_key, "email:heron@example.org", "owner");
    let made = make_links(&server, &heron, &doc.id);
    server.move_in(&made, &server.by(&heron, "POST", "/api/folders", "").links(), "a");
    server.by(&otter, "DELETE", &format!("{path}/people?to=email:heron@example.org"), "").expect(204);
    server.owner("GET", &made, "", "").refused(403, "bad_key");
}

#[test]
fn the_operators_links_outlast_whoever_had_made_the_ones_before() {
    let server = Server::start(SIGN_IN);
    let otter = server.sign_in("Otter", &[]);
    let paths = ["docs", "folders"].map(|kind| {
        let id = server.by(&otter, "POST", &format!("/api/{kind}"), "").links().id;
        server.by(&otter, "POST", &format!("/api/{kind}/{id}/links"), "").expect(200);
        let printed = server.command(&["keys", &id]).unwrap();
        (format!("/api/{kind}/{id}"), printed.split_once('#').unwrap().1[..32].to_owned())
    });
    server.command(&["people", "remove", &otter.email]).unwrap();
    for (path, key) in paths {
        server.bearing(&key, "GET", &path, "").expect(200);
    }
}

#[test]
fn a_request_that_began_before_the_withdrawal_is_refused_when_its_body_arrives() {
    let server = Server::start(SIGN_IN);
    let (otter, folder) = (server.sign_in("Otter", &["owners"]), server.new_folder());
    let (inner, single) = (server.add(&folder, "sub/a", "words"), server.create("words"));
    let (at_folder, at_single) = (format!("/api/folders/{}", folder.id), format!("/api/docs/{}", single.id));
    let (regrant, place) = (r#"{"to":"group:owners","role":"owner"}"#, r#"{"path":"b"}"#);
    let destination = json!({ "folder": folder.id, "key": folder.edit_key, "path": "c" }).to_string();
    for (route, body) in [
        (format!("PUT {at_folder}/people"), regrant),
        (format!("PUT {at_single}/people"), regrant),
        (format!("PATCH {at_folder}"), r#"{"name":"b"}"#),
        (format!("PATCH {at_folder}/docs/{}", inner.id), place),
        (format!("PATCH {at_folder}/subfolders?path=sub"), place),
        (format!("POST {at_folder}/docs?path=b"), "text"),
        (format!("PUT {at_single}/folder"), &destination),
        (format!("POST /api/docs/{}/threads", inner.id), r#"{"from":0,"to":1,"body":"Hm"}"#),
    ] {
        let give = |role| {
            server.share(&at_folder, &folder.owner_key, "group:owners", role);
            server.share(&at_single, &single.owner_key, "group:owners", role);
        };
        give("owner");
        assert_eq!(send_slowly(&server, &otter, &route, body, || give("view")), "403", "{route}");
    }
    let sign_out = || drop(server.by(&otter, "POST", "/auth/sign-out", "").expect(204));
    assert_eq!(send_slowly(&server, &otter, "POST /api/me/tokens", r#"{"name":"a"}"#, sign_out), "401");
}
