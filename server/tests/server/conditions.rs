//! Conditional and partial requests.

use serde_json::json;

use crate::support::Server;

#[test]
fn no_write_goes_ahead_on_a_condition_that_fails() {
    let server = Server::start(&[]);
    let doc = server.create("old");
    let stale = server.owner("GET", &doc, "/text", "").header("etag").to_owned();
    server.put(&doc, "new");
    let current = server.owner("GET", &doc, "/text", "").header("etag").to_owned();
    let before = server.owner("GET", &doc, "/history", "").body;
    let keys =
        json!({ "owner_key": doc.owner_key, "edit_key": doc.edit_key, "view_key": doc.view_key }).to_string();
    for (method, path, body) in [
        ("PUT", "/text", "lost"),
        ("POST", "/append", "lost"),
        ("POST", "/flatten", ""),
        ("POST", "/keys", ""),
        ("PUT", "", &keys),
        ("DELETE", "/history", ""),
        ("DELETE", "", ""),
    ] {
        for condition in [("if-match", stale.as_str()), ("if-none-match", "*"), ("if-none-match", &current)] {
            server.with(&[condition], method, &doc, path, body).refused(412, "precondition_failed");
        }
    }
    assert_eq!(server.call("GET", &doc, "/text", &doc.edit_key, "").body, "new");
    assert_eq!(server.owner("GET", &doc, "/history", "").body, before);

    let bare = server.with(&[("if-match", current.trim_matches('"'))], "DELETE", &doc, "", "");
    assert!(bare.refused(412, "precondition_failed").contains("quotes"));
    let tag = server.with(&[("if-none-match", &stale)], "PUT", &doc, "/text", "newer").expect(200);
    server.with(&[("if-match", tag.header("etag"))], "DELETE", &doc, "", "").expect(204);
    server.with(&[("if-match", "*")], "PUT", &doc, "", &keys).refused(412, "precondition_failed");
    server.with(&[("if-none-match", "*")], "PUT", &doc, "", &keys).expect(201);
}

#[test]
fn a_part_of_a_body_is_not_taken_for_the_whole() {
    let server = Server::start(&[]);
    let doc = server.create("the whole text");
    let part = [("content-range", "bytes 4-8/14")];
    for (method, path) in [("PUT", "/text"), ("POST", "/append")] {
        assert!(
            server.with(&part, method, &doc, path, "WHOLE").refused(400, "invalid").contains("Content-Range")
        );
    }
    server.send("POST", "/api/docs", &part, b"WHOLE").refused(400, "invalid");
    assert_eq!(server.text(&doc), "the whole text");
}
