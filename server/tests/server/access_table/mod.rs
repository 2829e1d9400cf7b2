//! Every route and every socket message, with every kind of key, grant and stranger.

mod answers;
mod cast;
mod rules;

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::Server;
use cast::Cast;
use rules::{MESSAGES, Needs, ROUTES, SOCKETS, Who};

#[test]
fn the_tables_have_every_route_and_every_message() {
    let file: Value = serde_json::from_str(include_str!("../../../../docs/openapi.json")).unwrap();
    let mut described = BTreeSet::new();
    for (path, operations) in file["paths"].as_object().unwrap() {
        let methods = operations.as_object().unwrap().keys().filter(|key| *key != "parameters");
        described.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    // Two other tests hold that file to the server's paths, and to their methods.
    assert_eq!(
        BTreeSet::from_iter(ROUTES.iter().map(|row| row.0).chain(SOCKETS).map(String::from)),
        described
    );

    let variants = |source: &str, name: &str| {
        let body = source.split_once(&format!("enum {name} {{\n")).unwrap().1.split_once("\n}").unwrap().0;
        let names = body
            .lines()
            .filter_map(|line| line.strip_prefix("    "))
            .filter(|line| line.starts_with(char::is_uppercase));
        Vec::from_iter(
            names.map(|line| line.split(|c: char| !c.is_alphabetic()).next().unwrap().to_lowercase()),
        )
    };
    let tried =
        |kind| BTreeSet::from_iter(MESSAGES.iter().filter(|row| row.0 == kind).map(|row| row.1.to_owned()));
    let as_tried = |name: String| {
        name.replace("ops", "operations").replace("submit", "submission").replace("other", "heartbeat")
    };
    let of_documents = [
        variants(include_str!("../../../../shared/src/sync/wire.rs"), "ToCore"),
        variants(include_str!("../../../../shared/src/review/wire.rs"), "Request"),
    ];
    assert_eq!(tried("docs"), of_documents.concat().into_iter().map(as_tried).collect());
    let of_folders = variants(include_str!("../../../lib/src/http/folders/socket.rs"), "Incoming");
    assert_eq!(tried("folders"), of_folders.into_iter().map(as_tried).collect());
}

#[test]
fn each_route_lets_in_exactly_those_whom_it_should() {
    let cast = Cast::new();
    for row @ (route, .., needs) in ROUTES.iter().copied() {
        let (allowed, denied): (Vec<_>, Vec<_>) = Who::all().into_iter().partition(|who| who.meets(needs));
        let mut scene = cast.scene(route);
        let version = cast.server.figure(&scene.doc, "version");
        for who in denied {
            cast.try_route(who, &scene, row);
        }
        assert_eq!(cast.server.figure(&scene.doc, "version"), version, "{route}");
        assert_eq!(cast.server.text(&scene.doc), "some words", "{route}");
        assert_eq!(cast.server.paths(&scene.folder), ["sub/a.md"], "{route}");
        let uses_scene_up =
            !route.starts_with("GET") && !matches!(needs, Needs::Nothing | Needs::Person | Needs::Browser);
        for who in allowed {
            cast.try_route(who, &scene, row);
            if uses_scene_up {
                scene = cast.scene(route);
            }
        }
    }
}

#[test]
fn without_signing_in_each_route_tells_a_missing_key_from_a_wrong_one_and_from_a_wrong_id() {
    let server = Server::start(&[]);
    let (doc, other) = (server.create("text"), server.create(""));
    for (route, ..) in ROUTES.iter().filter(|row| matches!(row.3, Needs::Document(_) | Needs::DocumentKey(_)))
    {
        let (method, path) = route.split_once(' ').unwrap();
        let at = |id| path.replace("{id}", id).replace(['{', '}'], "");
        server.send(method, &at(&doc.id), &[], b"").refused(401, "no_key");
        server.bearing(&other.owner_key, method, &at(&doc.id), "").refused(403, "bad_key");
        server.bearing(&doc.owner_key, method, &at("nothing%00"), "").refused(404, "not_found");
    }
}

#[test]
fn each_socket_message_is_taken_from_exactly_those_whom_it_should() {
    let cast = Cast::new();
    let scene = cast.scene("");
    for (kind, message, needs) in MESSAGES {
        for who in Who::all() {
            assert_eq!(
                cast.try_message(who, &scene, kind, message),
                who.meets(*needs),
                "{kind} {message} by {who:?}"
            );
        }
    }
}
