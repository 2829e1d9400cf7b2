//! The status and the fields of each route's answer, which programs rely on. An answer may gain fields.

use serde_json::Value;

use super::cast::Cast;
use super::rules::{EDIT, OWNER, ROUTES, Way, Who};

/// Each route, with its name in the OpenAPI file, its status, and the fields of its answer or of a list's items.
const ANSWERS: &str = include_str!("answers.txt");

/// The names of an answer's fields. Those of a list within it are written `list.field`.
fn fields_of(answer: &Value) -> Vec<String> {
    match answer {
        Value::Array(items) => items.first().map(fields_of).unwrap_or_default(),
        Value::Object(fields) => {
            let mut names = Vec::from_iter(fields.keys().cloned());
            for (name, list) in fields.iter().filter(|(_, value)| value.is_array()) {
                names.extend(fields_of(list).iter().map(|inner| format!("{name}.{inner}")));
            }
            names
        }
        _ => Vec::new(),
    }
}

#[test]
fn each_route_gives_its_documented_status_and_fields() {
    let cast = Cast::new();
    let openapi = cast.server.get("/api/openapi.json").json();
    let mut documented = ANSWERS.lines().map(|line| Vec::from_iter(line.split_whitespace()));
    for row @ (route, .., needs) in ROUTES.iter().copied() {
        // An empty list has no fields to check.
        let scene = match route {
            "GET /api/docs/{id}/attachments" => cast.scene("/docs/{id}/{name}"),
            "GET /api/docs/{id}/threads" => cast.scene("/docs/{id}/{thread}"),
            _ => cast.scene(route),
        };
        if route == "GET /api/folders/{id}/trash" {
            cast.server.trash(&scene.folder, &scene.doc);
        }
        let is_strong = |who: &Who| matches!(who, Who::Holder(_, EDIT..));
        let who = Who::all().into_iter().filter(is_strong).find(|who| who.meets(needs));
        let reply = cast.try_route(who.unwrap_or(Who::Holder(Way::DocumentGrant, OWNER)), &scene, row);
        let fields = fields_of(&serde_json::from_slice(&reply.bytes).unwrap_or_default());
        let (method, path) = route.split_once(' ').unwrap();
        let name = &openapi["paths"][path][method.to_lowercase()]["operationId"];

        let line = documented.next().unwrap_or_else(|| panic!("add {route} to the answers"));
        assert_eq!(line[..4], [method, path, name.as_str().unwrap(), &reply.status.to_string()]);
        for field in &line[4..] {
            assert!(fields.iter().any(|found| found == field), "{route} lacks {field}: {}", reply.body);
        }
    }
    assert_eq!(documented.next(), None);
}
