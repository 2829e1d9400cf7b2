//! Whom an owner's typing means, and what somebody is told once a grant is taken back.

use serde_json::json;

use crate::support::Server;
use crate::support::folders::{each, encoded, on_both_databases};
use crate::support::people::SIGN_IN;

#[test]
fn addresses_are_read_as_mail_programs_write_them_and_a_bare_name_is_no_group() {
    let server = Server::start(SIGN_IN);
    let otter = server.sign_in("Otter", &["river folk"]);
    let share = |typed: &str| {
        let people = format!("/api/docs/{}/people", server.by(&otter, "POST", "/api/docs", "").links().id);
        let reply = server.by(&otter, "PUT", &people, &json!({ "to": typed, "role": "view" }).to_string());
        let mut listed = each(&server.by(&otter, "GET", &people, "").json(), "to");
        listed.retain(|to| !to.starts_with("person:"));
        (reply, listed.join(" "))
    };
    for (typed, meant) in [
        (" A@x.org ", "email:a@x.org"),
        ("Grey Heron <a@x.org>", "email:a@x.org"),
        ("\"Heron, Grey (b@x.org)\" <a@x.org>, c@x.org d@x.org", "email:a@x.org email:c@x.org email:d@x.org"),
        ("Heron, Grey <a@x.org>; Fox, Red <b@x.org>;", "email:a@x.org email:b@x.org"),
        ("Heron, Grey <a@x.org>", "email:a@x.org"),
        ("a@x.org,\nŁ <b@x.org>\nmailto:c@x.org", "email:a@x.org email:b@x.org email:c@x.org"),
        ("river folk", "group:river folk"),
        ("group:Grey Heron", "group:Grey Heron"),
    ] {
        let (reply, listed) = share(typed);
        assert_eq!((reply.status, listed.as_str()), (204, meant), "{typed}");
    }
    for (typed, named) in [
        ("Grey Heron", "Grey Heron"),
        ("a@x.org, heron", "heron"),
        ("Heron <a@x.org", "Heron <a@x.org"),
        ("Heron <heron>, a@x.org", "heron"),
        ("a@x.org@y.org", "a@x.org@y.org"),
        ("a@x.org, fox, Grey <b@x.org>", "fox"),
        (&format!("a@x.org <fox>{}", "<>".repeat(8000)), "fox"),
    ] {
        let (reply, listed) = share(typed);
        assert!(
            reply.refused(400, "invalid").contains(&format!("“{named}” is not an e-mail address")),
            "{typed}"
        );
        assert_eq!(listed, "");
    }
}

#[test]
fn only_a_grant_that_was_taken_back_counts_as_withdrawn() {
    on_both_databases(SIGN_IN, |server| {
        let heron = server.sign_in("Heron", &["birds"]);
        let (folder, never_shared, linked) = (server.new_folder(), server.create(""), server.create(""));
        let (inner, path) = (server.add(&folder, "a", ""), format!("/api/folders/{}", folder.id));
        let ids = json!({ "ids": [folder.id, inner.id, never_shared.id, linked.id, "\u{0}"] }).to_string();
        let withdrawn =
            |server: &Server| server.by(&heron, "POST", "/api/me/withdrawn", &ids).expect(200).json();
        let take_back =
            |to: &str| server.in_folder("DELETE", &folder, &format!("/people?to={}", encoded(to)), "");
        server.adopt(&heron, &linked, &linked.view_key).expect(204);
        server.owner("POST", &linked, "/keys", "").expect(200);
        take_back("group:birds").expect(204);
        assert_eq!(withdrawn(server), json!([]));

        server.share(&path, &folder.owner_key, &heron.email, "edit");
        server.share(&path, &folder.owner_key, "group:birds", "view");
        take_back("email:heron@example.org").expect(204);
        assert_eq!(withdrawn(server), json!([]));
        take_back("group:birds").expect(204);
        assert_eq!(withdrawn(server), json!([folder.id, inner.id]));
        assert_eq!(withdrawn(&server.restored_copy(SIGN_IN)), json!([folder.id, inner.id]));
        server.share(&path, &folder.owner_key, "group:birds", "view");
        assert_eq!(withdrawn(server), json!([]));
    });
}
