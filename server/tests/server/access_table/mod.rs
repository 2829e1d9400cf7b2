//! Every route and every socket message, with every kind of key, grant and stranger.

mod answers;
mod cast;
mod rules;

use std::collections::BTreeSet;

use serde_json::Value;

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
        for who in denied {
            cast.try_route(who, &scene, row);
        }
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
