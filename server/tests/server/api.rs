//! The HTTP API.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{Doc, Server, Tab, eventually, is_on_disk};

#[test]
fn a_document_is_created_read_changed_flattened_and_deleted() {
    let server = Server::start(&[]);
    let doc = server.create("Grüße 😀\r\nzwei\r");
    let read = server.call("GET", &doc, "/text", &doc.view_key, "").expect(200);
    assert_eq!(
        (read.body.as_str(), read.header("content-type")),
        ("Grüße 😀\nzwei\n", "text/plain; charset=utf-8")
    );

    let mut tab = Tab::join(&server, &doc);
    server.put(&doc, "Grüße\nzwei\ndrei");
    server.call("POST", &doc, "/append", &doc.edit_key, "\r\nvier").expect(200);
    tab.shows("Grüße\nzwei\ndrei\nvier");
    let figures = || ["epoch", "chars", "tombstones"].map(|name| server.figure(&doc, name));
    assert_eq!(figures(), [1, 20, 2], "only the space and the emoji were deleted");
    server.flatten(&doc);
    assert_eq!(figures(), [2, 20, 0]);

    server.put(&doc, "");
    tab.shows("");
    server.owner("DELETE", &doc, "", "").expect(204);
    assert!(tab.refusal().message.contains("deleted"));
    server.owner("GET", &doc, "/text", "").refused(404, "not_found");
}

#[test]
fn of_writers_with_one_etag_exactly_one_succeeds() {
    let server = Server::start(&[]);
    let doc = server.create("base");
    let tag = server.owner("GET", &doc, "/text", "").header("etag").to_owned();
    server.flatten(&doc);
    server.with(&[("if-none-match", &tag)], "GET", &doc, "/text", "").expect(304);

    let put = |tag: &str, text: &str| server.with(&[("if-match", tag)], "PUT", &doc, "/text", text);
    let texts = ["one", "two", "three", "four"];
    let statuses = std::thread::scope(|scope| {
        texts.map(|text| scope.spawn(|| put(&tag, text).status)).map(|done| done.join().unwrap())
    });
    assert_eq!(statuses.iter().filter(|status| **status == 412).count(), 3);
    assert_eq!(server.text(&doc), texts[statuses.iter().position(|status| *status == 200).unwrap()]);
    let tag = put("*", "five").expect(200).header("etag").to_owned();
    put(&format!("\"other\", W/{tag}"), "six").expect(200);
}

#[test]
fn a_body_is_a_files_bytes_whatever_its_label() {
    let server = Server::start(&[]);
    let post = |query: &str, label: &str, body: &[u8]| {
        server.send("POST", &format!("/api/docs{query}"), &[("content-type", label)], body)
    };
    let read =
        |query: &str, label: &str, body: &[u8]| server.text(&post(query, label, body).expect(201).links());
    for label in
        ["application/x-www-form-urlencoded", "application/json", "image/png", "text/plain; charset=latin1"]
    {
        assert_eq!(read("", label, "a=é%20+{".as_bytes()), "a=é%20+{");
    }
    let french = b"Caf\xe9 cr\xe8me \xe0 5 \xa4, s'il vous pla\xeet";
    let in_euros = "Café crème à 5 €, s'il vous plaît";
    assert_eq!(read("?charset=iso-8859-15", "text/plain", french), in_euros);
    assert_eq!(read("", "text/plain; charset=\"ISO-8859-15\"", french), in_euros);
    assert_eq!(read("?charset=windows-1252", "text/plain", b"\xa35\r\n"), "£5\n");
    assert_eq!(read("?charset=shift_jis", "text/plain", b"\x82\xb1\x82\xea\r"), "これ\n");
    assert_eq!(read("", "text/plain; charset=utf-8", b"hello\0"), "hello\0");
    assert_eq!(read("", "text/plain; charset=utf-16le", b"`O}Y"), "你好");
    for marked in
        [&b"\xef\xbb\xbf\xc3\xa9\r\n\r"[..], b"\xff\xfe\xe9\0\r\0\n\0\r\0", b"\xfe\xff\0\xe9\0\r\0\r"]
    {
        assert_eq!(read("", "text/plain", marked), "é\n\n");
        assert_eq!(read("?charset=windows-1251", "text/plain", marked), "é\n\n");
    }

    for label in ["text/plain", "text/plain;charset=UTF-8"] {
        let refusal = post("", label, french).refused(415, "not_text");
        assert!(refusal.contains("not valid UTF-8") && refusal.contains("charset="), "{refusal}");
    }
    assert!(post("", "text/plain", b"h\0i\0").refused(415, "not_text").contains("charset=utf-16le"));
    for mixed in [&b"Zo\xc3\xab \xa3"[..], b"Merci \xc3\xa0 tous \xa3", b"\xa3 \xe4\xbd\xa0\xe5\xa5\xbd"] {
        post("", "text/plain; charset=iso-8859-1", mixed).refused(415, "not_text");
    }
    post("", "text/plain; charset=windows-1251", b"\xf1\xfb\xf0\n\xd0\x94\xd0\xb0").refused(415, "not_text");
    assert!(
        post("", "text/plain; charset=gbk", "лл".as_bytes()).refused(415, "not_text").contains("charset=GBK")
    );
    assert_eq!(read("", "text/plain; charset=iso-8859-1", "și".as_bytes()), "și");
    assert_eq!(read("", "text/plain; charset=windows-1252", "café".as_bytes()), "café");
    post("", "text/plain; charset=windows-1252", b"LULE\xc5\x96KIRUNA").refused(415, "not_text");
    assert!(post("?charset=shift_jis", "text/plain", b"\x82").refused(415, "not_text").contains("Shift_JIS"));
    assert!(post("?charset=klingon", "text/plain", french).refused(400, "invalid").contains("klingon"));
    assert!(post("", "text/plain", b"%PDF-1.7\n%\xe2\xe3\n").refused(415, "not_text").contains("PDF"));
}

#[test]
fn a_document_made_offline_registers_only_under_its_own_id() {
    let server = Server::start(&[]);
    let [owner_key, edit_key, view_key] = ["a", "b", "c"].map(|digit| digit.repeat(32));
    let keys = json!({ "owner_key": owner_key, "edit_key": edit_key, "view_key": view_key }).to_string();
    let id = hex::encode(&Sha256::digest(format!("nebulapad id {owner_key}"))[..16]);
    let doc = Doc { id, owner_key, edit_key, comment_key: String::new(), view_key };
    server.call("PUT", &Doc { id: "0".repeat(32), ..doc.clone() }, "", "", &keys).refused(400, "invalid");
    server.call("PUT", &doc, "", "", &keys).expect(201);
    server.put(&doc, "mine");
    server.call("PUT", &doc, "", "", &keys.replace(&doc.edit_key, &"d".repeat(32))).expect(204);
    assert_eq!(server.call("GET", &doc, "/text", &doc.edit_key, "").body, "mine");
}

#[test]
fn history_outlives_unloading_and_pruning_erases_it_from_the_disk() {
    let server = Server::start(&["--unload-after", "100ms"]);
    let doc = server.create("keep ");
    server.put(&doc, "keep a-regrettable-secret");
    server.flatten(&doc);
    server.put(&doc, "keep ");
    eventually("unloading", || server.metric("open_documents") == 0.0);

    let listing = server.owner("GET", &doc, "/history", "").expect(200).json();
    let steps = listing["revisions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| json!([step["id"], step["added"], step["removed"]]));
    assert_eq!(Value::from_iter(steps), json!([["0.0", 5, 0], ["1.0", 20, 0], ["2.0", 0, 20]]));
    let last = server.owner("GET", &doc, "/history/2.0", "").expect(200).json();
    let passages = json!([{ "change": "kept", "text": "keep " }, { "change": { "removed": 0 }, "text": "a-regrettable-secret" }]);
    assert_eq!((&last["text"], &last["passages"]), (&json!("keep "), &passages));
    for unknown in ["2.1", "9.0", "x", "1.18446744073709551615"] {
        server.owner("GET", &doc, &format!("/history/{unknown}"), "").refused(404, "no_revision");
    }

    server.owner("DELETE", &doc, "/history?untill=5", "").refused(400, "invalid");
    server.owner("DELETE", &doc, "/history", "").expect(204);
    assert_eq!(
        server.owner("GET", &doc, "/history", "").json(),
        json!({ "pruned": true, "revisions": [], "people": {} })
    );
    server.owner("GET", &doc, "/history/1.0", "").refused(404, "no_revision");
    assert_eq!(server.text(&doc), "keep ");
    assert!(!is_on_disk(&server.data, "regrettable"));
}

#[test]
fn history_older_than_the_retention_time_is_pruned() {
    let server = Server::start(&["--history-retention", "1s"]);
    let doc = server.create("old");
    eventually("pruning", || server.owner("GET", &doc, "/history", "").json()["pruned"] == true);
    assert_eq!(server.text(&doc), "old");
}

#[test]
fn a_quiet_document_is_flattened_by_itself() {
    let server = Server::start(&["--flatten-quiet", "100ms", "--flatten-interval", "100ms"]);
    let doc = server.create("one two");
    server.put(&doc, "one");
    eventually("a flatten", || server.figure(&doc, "tombstones") == 0);
}

#[test]
fn every_path_takes_exactly_the_methods_and_gives_the_fields_in_the_openapi_file() {
    let server = Server::start(&[]);
    let file = server.get("/api/openapi.json").expect(200).json();
    for (path, operations) in file["paths"].as_object().unwrap() {
        for method in ["get", "put", "post", "delete", "patch"] {
            let doc = server.create("text");
            let address = path.replace("{id}", &doc.id).replace("{revision}", "0.0").replace(['{', '}'], "");
            let reply = server.bearing(&doc.owner_key, &method.to_uppercase(), &address, "");
            assert_eq!(reply.status != 405, operations.get(method).is_some(), "{method} {path}");
            let described = &operations[method]["responses"][reply.status.to_string()];
            if described.is_null() {
                assert!(reply.status >= 400 && reply.json()["message"].is_string(), "{method} {path}");
            } else if let Some(name) = described["content"]["application/json"]["schema"]["$ref"].as_str() {
                let required = file.pointer(&name[1..]).unwrap()["required"].as_array().unwrap();
                let mut fields: Vec<&str> = required.iter().map(|field| field.as_str().unwrap()).collect();
                fields.sort_unstable();
                assert_eq!(
                    reply.json().as_object().unwrap().keys().collect::<Vec<_>>(),
                    fields,
                    "{method} {path}"
                );
            }
        }
    }
}

#[test]
fn everything_is_served_under_the_base_path() {
    let mut server = Server::start(&["--base-path", "team/pad/"]);
    let doc = server.create("nested");
    Tab::join(&server, &doc).shows("nested");
    assert!(server.get(&format!("/d/{}", doc.id)).body.contains(r#"<base href="/team/pad/">"#));
    assert_eq!(server.get("").expect(307).header("location"), "/team/pad/");
    server.url = server.url.replace("/team/pad", "");
    server.send("POST", "/api/docs", &[], b"").refused(404, "no_route");
    assert_eq!(server.get("/").expect(307).header("location"), "/team/pad/");
    server.get("/healthz").expect(200);
}

#[test]
fn the_pages_files_are_compressed_and_cached_for_good() {
    let server = Server::start(&[]);
    let page = server.get("/").expect(200).body;
    let assets: Vec<&str> = page.split('"').filter(|part| part.starts_with("assets/")).collect();
    assert!(assets.iter().any(|path| path.ends_with(".wasm")));
    for path in assets {
        for (accepted, coding) in
            [("br;q=0, gzip", Some("gzip")), ("gzip, br", Some("br")), ("identity", None)]
        {
            let reply =
                server.send("GET", &format!("/{path}"), &[("accept-encoding", accepted)], b"").expect(200);
            assert_eq!(reply.headers.get("content-encoding").map(|name| name.to_str().unwrap()), coding);
            assert!(reply.header("cache-control").contains("immutable"));
        }
    }
    server.get("/assets/none.js").refused(404, "no_route");
    let worker = server.get("/service-worker.js").expect(200);
    server.send("GET", "/service-worker.js", &[("if-none-match", worker.header("etag"))], b"").expect(304);
    server.send("GET", "/icon.svg", &[("if-none-match", worker.header("etag"))], b"").expect(200);
}

#[test]
fn another_sites_form_creates_nothing() {
    let server = Server::start(&["--max-creation-rate", "4"]);
    let post = |headers: &[(&str, &str)]| server.send("POST", "/api/docs", headers, b"a=b");
    for headers in [
        &[("sec-fetch-site", "cross-site"), ("origin", "https://elsewhere.example")][..],
        &[("sec-fetch-site", "same-site")],
        &[("origin", "http://elsewhere.example")],
        &[("origin", "null"), ("authorization", "Basic YTpi")],
    ] {
        post(headers).refused(403, "cross_site");
    }
    assert_eq!(server.command(&["list"]).unwrap(), "");
    for headers in [
        &[][..],
        &[("origin", server.url.as_str())],
        &[("sec-fetch-site", "same-origin"), ("origin", "https://behind-a-proxy.example")],
        &[("origin", "https://tool.example"), ("authorization", "Bearer anything")],
    ] {
        post(headers).expect(201);
    }
}

#[test]
fn a_person_gets_pages_and_a_program_gets_json() {
    let server = Server::start(&["--log-level", "debug"]);
    let doc = server.create("");
    let browser = [("accept", "text/html,application/xhtml+xml,*/*;q=0.8")];
    for rest in ["%23", "/%23", "%2523", "/x/y?z="] {
        let page = server.send("GET", &format!("/d/{}{rest}{}", doc.id, doc.edit_key), &browser, b"");
        assert!(page.expect(200).body.contains("id=\"app\""));
    }
    for (path, status) in [("/d", 404), ("/nothing/here", 404), ("/api/docs", 405), ("/api/docs/x/text", 401)]
    {
        let page = server.send("GET", path, &browser, b"").expect(status);
        assert!(page.header("content-type").starts_with("text/html") && page.body.contains("<h1>"), "{path}");
        assert!(server.get(path).expect(status).json()["error"].is_string());
    }
    let java = [("accept", "text/html, image/gif, image/jpeg, */*; q=0.2")];
    server.send("GET", "/api/docs/x/text", &java, b"").refused(401, "no_key");
    let quoted = server.send("POST", "/api/docs?charset=%3Cb%3E", &browser, b"x").expect(400).body;
    assert!(quoted.contains("&lt;b>") && !quoted.contains("<b>"));
    assert!(!server.log().contains(&doc.edit_key));
}

#[test]
fn a_put_is_one_revision_however_many_passages_it_replaces() {
    let server = Server::start(&[]);
    let lines =
        |letter: &str| String::from_iter((0..50).map(|line| format!("{line}: {}\n", letter.repeat(30))));
    let doc = server.create(&lines("a"));
    server.put(&doc, &lines("b"));
    assert_eq!(server.owner("GET", &doc, "/history", "").json()["revisions"].as_array().unwrap().len(), 2);
    assert_eq!(server.owner("GET", &doc, "/history/1.0", "").json()["text"], lines("b"));
}
