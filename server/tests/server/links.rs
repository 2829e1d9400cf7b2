//! An owner sees every link, adds one on any device, and ends each.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::folders::{Socket, each, on_both_databases};
use crate::support::people::{Person, SIGN_IN};
use crate::support::{Doc, Server};

/// A document or a folder that somebody owns.
struct Owned<'a> {
    server: &'a Server,
    owner: &'a Person,
    kind: &'a str,
    id: String,
}

impl<'a> Owned<'a> {
    /// As the page creates one for somebody who is signed in.
    fn without_links(server: &'a Server, owner: &'a Person, kind: &'a str) -> Owned<'a> {
        let seed = format!("{:032x}", fastrand::u128(..));
        let purpose = if kind == "docs" { "id" } else { "folder" };
        let id = hex::encode(&Sha256::digest(format!("nebulapad {purpose} {seed}"))[..16]);
        let (path, body) = (format!("/api/{kind}/{id}"), json!({ "seed": seed }).to_string());
        server.send("PUT", &path, &[], body.as_bytes()).refused(401, "sign_in");
        server.by(owner, "PUT", &path, &body).expect(201);
        server.by(owner, "PUT", &path, &body).expect(204);
        server.bearing(&seed, "GET", &path, "").refused(403, "bad_key");
        Owned { server, owner, kind, id }
    }

    fn path(&self, route: &str) -> String {
        format!("/api/{}/{}{route}", self.kind, self.id)
    }

    fn links(&self) -> Value {
        self.server.by(self.owner, "GET", &self.path("/links"), "").expect(200).json()
    }

    fn add_by(&self, person: &Person, role: &str) -> String {
        let added =
            self.server.by(person, "POST", &self.path("/links/new"), &json!({ "role": role }).to_string());
        added.expect(201).json()["key"].as_str().unwrap().into()
    }

    fn end(&self, key: &str) {
        let id = hex::encode(&Sha256::digest(format!("nebulapad key {key}"))[..16]);
        self.server.by(self.owner, "DELETE", &self.path(&format!("/links/{id}")), "").expect(204);
    }

    fn adopt(&self, person: &Person, key: &str) {
        let body = json!({ "kind": if self.kind == "docs" { "document" } else { "folder" }, "key": key });
        self.server.by(person, "PUT", &format!("/api/me/library/{}", self.id), &body.to_string()).expect(204);
    }

    fn role_of(&self, key: &str) -> Value {
        self.server.bearing(key, "GET", &self.path(""), "").json()["role"].clone()
    }
}

#[test]
fn what_a_person_creates_has_no_link_until_they_add_one_and_each_ends_alone() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, heron) = (server.sign_in("Otter", &[]), server.sign_in("Heron", &[]));
        for kind in ["docs", "folders"] {
            let owned = Owned::without_links(server, &otter, kind);
            assert_eq!(owned.links(), json!([]));
            let [first, second, view] = ["edit", "edit", "view"].map(|role| owned.add_by(&otter, role));
            assert_eq!([&first, &second, &view].map(|key| owned.role_of(key)), ["edit", "edit", "view"]);
            assert_eq!(each(&owned.links(), "maker"), ["Otter"; 3]);
            let told = server.bearing(&first, "GET", &owned.path("/keys"), "").json();
            assert_eq!(told, json!({ "role": "edit", "edit_key": first }));
            server
                .by(&otter, "POST", &owned.path("/links/new"), r#"{"role":"owner"}"#)
                .refused(400, "invalid");

            // A key that is sent decides, whatever comes with it.
            let both = [("authorization", &*format!("Bearer {view}")), ("cookie", &otter.cookie)];
            assert_eq!(server.send("GET", &owned.path(""), &both, b"").json()["role"], "view");

            owned.adopt(&heron, &first);
            let mut by_key = Socket::greeted(server, kind, &owned.id, &first, &[]);
            let mut adopted = Socket::greeted(server, kind, &owned.id, "", &heron.headers());
            for socket in [&mut by_key, &mut adopted] {
                assert_eq!(socket.next("welcome")["role"], "edit");
            }
            owned.end(&first);
            for socket in [&mut by_key, &mut adopted] {
                assert_eq!(socket.next("refused")["code"], "bad_key");
            }
            assert_eq!([&first, &second].map(|key| owned.role_of(key)), [Value::Null, "edit".into()]);
            server.by(&otter, "DELETE", &owned.path("/links"), "").expect(204);
            assert_eq!((owned.links(), owned.role_of(&second)), (json!([]), Value::Null));
        }
    });
}

#[test]
fn a_folders_added_link_opens_its_documents_and_goes_through_a_backup() {
    let server = Server::start(SIGN_IN);
    let otter = server.sign_in("Otter", &[]);
    let folder = Owned::without_links(&server, &otter, "folders");
    let key = folder.add_by(&otter, "edit");
    let id =
        server.bearing(&key, "POST", &folder.path("/docs?path=a"), "text").expect(201).json()["id"].clone();
    let doc = Owned { server: &server, owner: &otter, kind: "docs", id: id.as_str().unwrap().into() };
    let shared_alone = || each(&server.by(&otter, "GET", &folder.path("/shared-docs"), "").json(), "path");
    assert!(shared_alone().is_empty());
    let alone = doc.add_by(&otter, "view");
    assert_eq!(shared_alone(), ["a"]);
    let copy = server.restored_copy(SIGN_IN);
    for key in [&key, &alone] {
        assert_eq!(copy.bearing(key, "GET", &doc.path("/text"), "").body, "text");
    }
    copy.bearing(&alone, "GET", &folder.path("/docs"), "").refused(403, "bad_key");
}

#[test]
fn whichever_of_the_first_keys_have_ended_the_others_work_and_no_answer_shows_a_dead_one() {
    let server = Server::start(SIGN_IN);
    let otter = server.sign_in("Otter", &[]);
    for (kind, ended) in
        ["docs", "folders"].into_iter().flat_map(|kind| (0..16).map(move |ended| (kind, ended)))
    {
        let keys: Doc = server.by(&otter, "POST", &format!("/api/{kind}"), "").links();
        let owned = Owned { server: &server, owner: &otter, kind, id: keys.id.clone() };
        let has_ended = |index: usize| ended >> index & 1 == 1;
        let (dead, live): (Vec<_>, Vec<_>) =
            keys.keys().into_iter().enumerate().partition(|(index, _)| has_ended(*index));
        dead.iter().for_each(|(_, key)| owned.end(key));
        assert_eq!(owned.links().as_array().unwrap().len(), live.len());
        assert!(dead.iter().all(|(_, key)| owned.role_of(key).is_null()));
        for (_, key) in &live {
            let told = server.bearing(key, "GET", &owned.path("/keys"), "").expect(200).body;
            assert!(dead.iter().all(|(_, key)| !told.contains(key)));
        }
        if !has_ended(3) {
            let renewed = server
                .bearing(&keys.owner_key, "POST", &owned.path("/keys"), r#"{"replace":["view"]}"#)
                .links();
            assert!(renewed.keys().iter().all(|key| !owned.role_of(key).is_null()));
            assert!(dead.iter().all(|(_, key)| owned.role_of(key).is_null()));
            // A former editor knows the comment key, which would tell them the new view key.
            assert!(!has_ended(2) || owned.role_of(&keys.comment_key).is_null());
        }
    }
}

#[test]
fn the_list_names_who_still_gets_in_by_a_link_once_their_grant_is_gone() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, heron) = (server.sign_in("Otter", &[]), server.sign_in("Heron", &["birds"]));
        let keys = server.create("text");
        let owned = Owned { server, owner: &otter, kind: "docs", id: keys.id.clone() };
        server.owner("DELETE", &keys, "/links", "").refused(409, "conflict");
        owned.adopt(&otter, &keys.owner_key);
        owned.adopt(&heron, &keys.edit_key);
        server.share(&owned.path(""), &keys.owner_key, "group:birds", "view");
        let herons = || {
            let links = owned.links().as_array().unwrap().clone();
            let is_herons = |link: &Value| {
                link["holders"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .any(|holder| holder["shared_as"] == json!(["group:birds"]))
            };
            each(&links.into_iter().filter(is_herons).collect(), "role")
        };
        assert_eq!(herons(), ["edit", "comment", "view"]);
        owned.end(&keys.edit_key);
        assert_eq!(herons(), ["comment", "view"]);
    });
}

#[test]
fn added_links_end_with_their_roles_key_or_their_makers_ownership_and_are_handed_over() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, heron) = (server.sign_in("Otter", &[]), server.sign_in("Heron", &[]));
        let keys = server.by(&otter, "POST", "/api/folders", "").links();
        let owned = Owned { server, owner: &otter, kind: "folders", id: keys.id.clone() };
        let [edit, view] = ["edit", "view"].map(|role| owned.add_by(&otter, role));
        server.in_folder("POST", &keys, "/keys", r#"{"replace":["edit"]}"#).expect(200);
        assert_eq!([&edit, &view].map(|key| owned.role_of(key)), [Value::Null, "view".into()]);

        server.share(&owned.path(""), &keys.owner_key, &heron.email, "owner");
        let inner = Owned {
            server,
            owner: &otter,
            kind: "docs",
            id: server.in_folder("POST", &keys, "/docs?path=a", "").json()["id"].as_str().unwrap().into(),
        };
        let (herons, herons_inner) = (owned.add_by(&heron, "edit"), inner.add_by(&heron, "edit"));
        server.share(&owned.path(""), &keys.owner_key, &heron.email, "edit");
        assert_eq!([owned.role_of(&herons), inner.role_of(&herons_inner)], [Value::Null, Value::Null]);

        server.command(&["people", "hand-over", &otter.id, &heron.id]).unwrap();
        assert_eq!(owned.role_of(&view), "view");
        server.by(&otter, "GET", &owned.path(""), "").refused(403, "bad_key");
        server.command(&["people", "remove", &heron.id]).unwrap();
        assert_eq!(owned.role_of(&view), Value::Null);
    });
}

#[test]
fn a_folder_names_its_documents_with_links_and_one_that_leaves_loses_the_other_owners() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, heron) = (server.sign_in("Otter", &[]), server.sign_in("Heron", &[]));
        let folder = server.by(&otter, "POST", "/api/folders", "").links();
        server.share(&format!("/api/folders/{}", folder.id), &folder.owner_key, &heron.email, "owner");
        let [moved, rekeyed] = ["moved", "rekeyed"].map(|path| {
            let id = server.add(&folder, path, "").id;
            Owned { server, owner: &otter, kind: "docs", id }
        });
        let shared_alone = || each(&server.in_folder("GET", &folder, "/shared-docs", "").json(), "path");

        // Format 5 did not mark the keys that nobody was told.
        server.sql(
            r#"UPDATE docs SET keyring = replace(keyring, ',"ended":["owner","edit","comment","view"]', '')"#,
        );
        assert_eq!((&rekeyed.links()[3]["doubtful"], shared_alone().len()), (&json!(true), 0));
        server.command(&["keys", &rekeyed.id]).unwrap();
        assert_eq!((&rekeyed.links()[3]["doubtful"], shared_alone()), (&Value::Null, vec!["rekeyed".into()]));
        server.by(&otter, "DELETE", &rekeyed.path("/links"), "").expect(204);
        assert_eq!(shared_alone().len(), 0);

        let made = server.by(&heron, "POST", &moved.path("/links"), "").json();
        let [otters, herons] = [&otter, &heron].map(|person| moved.add_by(person, "edit"));
        moved.adopt(&heron, &otters);
        let told = server.bearing(&folder.owner_key, "GET", &moved.path("/links"), "").expect(200).body;
        assert!(moved.links().to_string().contains(&heron.email) && !told.contains("Heron"));
        server.by(&otter, "DELETE", &moved.path("/folder"), "").expect(204);
        assert_eq!([moved.role_of(&otters), moved.role_of(&herons)], ["edit".into(), Value::Null]);
        assert_eq!(moved.role_of(made["owner_key"].as_str().unwrap()), Value::Null);
    });
}

#[test]
fn no_link_outlasts_a_removal_that_comes_at_the_same_time() {
    on_both_databases(SIGN_IN, |server| {
        let (otter, heron) = (server.sign_in("Otter", &[]), server.sign_in("Heron", &[]));
        let owned = Owned::without_links(server, &otter, "docs");
        let share = |role| json!({ "to": heron.email, "role": role }).to_string();
        for round in 0..40 {
            server.by(&otter, "PUT", &owned.path("/people"), &share("owner")).expect(204);
            std::thread::scope(|scope| {
                for _ in 0..3 {
                    scope
                        .spawn(|| server.by(&heron, "POST", &owned.path("/links/new"), r#"{"role":"edit"}"#));
                }
                server.by(&otter, "PUT", &owned.path("/people"), &share("view")).expect(204);
            });
            assert_eq!(owned.links(), json!([]), "round {round}");
        }
    });
}
