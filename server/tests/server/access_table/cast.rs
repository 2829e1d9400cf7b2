//! Somebody of each kind, who tries a route or a socket message on a real server.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use treedoc::review::{self, Action, Change, Id, Submission};
use treedoc::sync::{Frame, Person as Signature};

use super::rules::{FAILING, Needs, OWNER, ROLES, Way, Who};
use crate::support::folders::Socket;
use crate::support::people::{Person, SIGN_IN};
use crate::support::{Doc, Reply, Server, Tab, contains};

const SECRET: &str = "the same author for all";

/// The people, who stay the same for all scenes.
pub struct Cast {
    pub server: Server,
    /// By role: those with whom the document is shared, by their address, and the folder, by their group.
    of_document: Vec<Person>,
    of_folder: Vec<Person>,
    token: String,
    adopter: Person,
    stranger: Person,
    removed: Person,
    expired: Person,
    elsewhere: Person,
    other: Doc,
}

/// A folder with a document that was created in it, and has links of its own.
pub struct Scene {
    pub folder: Doc,
    pub doc: Doc,
    /// What the path's placeholders stand for.
    parts: Vec<(&'static str, String)>,
}

impl Cast {
    pub fn new() -> Cast {
        let server = Server::start(&[SIGN_IN, &["--max-creation-rate", "100000"]].concat());
        let of_document = ROLES.map(|role| server.sign_in(role, &[])).into();
        let of_folder = ROLES.map(|role| server.sign_in(&format!("F{role}"), &[role])).into();
        let (_, token) = server.token_of(&server.sign_in("Script", &["edit"]));
        let [adopter, stranger] = ["Adopter", "Stranger"].map(|name| server.sign_in(name, &["others"]));
        let [removed, expired, elsewhere] =
            ["Removed", "Expired", "Elsewhere"].map(|name| server.sign_in(name, &["both"]));
        server.command(&["people", "remove", &removed.email]).unwrap();
        server.sql(&format!("UPDATE sessions SET expires = 2 WHERE person = '{}'", expired.id));
        let other = server.new_folder();
        Cast { server, of_document, of_folder, token, adopter, stranger, removed, expired, elsewhere, other }
    }

    pub fn scene(&self, route: &str) -> Scene {
        let (server, folder) = (&self.server, self.server.new_folder());
        let doc = server
            .owner("POST", &server.add(&folder, "sub/a.md", "some words"), "/links", "")
            .expect(200)
            .links();
        // `people.rs` tests the sharing itself. This is many times quicker.
        let grant = |to: String, role: &str, id: &str, column: &str| {
            format!(
                "INSERT INTO grants (target, grantee, link, role, {column}) VALUES ('{id}', '{to}', '', '{role}', '{id}');"
            )
        };
        let mut grants = grant("group:both".into(), "owner", &doc.id, "doc")
            + &grant("group:both".into(), "owner", &folder.id, "folder");
        for role in ROLES {
            grants += &grant(format!("email:{role}@example.org"), role, &doc.id, "doc");
            grants += &grant(format!("group:{role}"), role, &folder.id, "folder");
        }
        server.sql(&format!("PRAGMA synchronous = OFF; BEGIN IMMEDIATE; {grants} COMMIT"));
        if !route.contains("sign-out") {
            server.adopt(&self.adopter, &doc, &doc.comment_key).expect(204);
        }
        let id = match route {
            _ if route.contains("/docs/{id}") => &doc.id,
            _ if route.contains("/library") => &self.other.id,
            _ => &folder.id,
        };
        let keys = |links: &Doc| json!({ "owner_key": links.owner_key, "edit_key": links.edit_key, "view_key": links.view_key });
        let mut parts = vec![
            ("{id}", id.clone()),
            ("{doc}", doc.id.clone()),
            ("{revision}", "0.0".into()),
            ("{other}", self.other.id.clone()),
            ("{other_key}", self.other.edit_key.clone()),
            ("{folder_keys}", keys(&folder).to_string()),
        ];
        if route == "PUT /api/docs/{id}" {
            let single = server.send("POST", "/api/docs", &[], b"").links();
            parts.splice(0..0, [("{id}", single.id.clone()), ("{doc_keys}", keys(&single).to_string())]);
        }
        if route.contains("{link}") {
            let key = if route.contains("/docs/") { &doc.view_key } else { &folder.view_key };
            parts.push(("{link}", hex::encode(&Sha256::digest(format!("nebulapad key {key}"))[..16])));
        }
        if route.contains("{name}") {
            parts.push(("attachments/{name}", server.attach(&doc, "a.txt", b"a file")));
        }
        if route.contains("{thread}") {
            parts.extend(self.thread(&doc, route.ends_with("resolve") || route.ends_with("reopen")));
        }
        Scene { folder, doc, parts }
    }

    fn thread(&self, doc: &Doc, is_comment: bool) -> [(&'static str, String); 2] {
        let mut body = json!({ "from": 0, "to": 4, "body": "Sure?" });
        if !is_comment {
            body["replacement"] = "any".into();
        }
        self.server
            .with(&[("author-secret", SECRET)], "POST", doc, "/threads", &body.to_string())
            .expect(201);
        let thread = self.server.threads(doc).remove(0);
        let id = |item: &Value| item["id"].as_str().unwrap().to_owned();
        [("{thread}", id(&thread)), ("{message}", id(&thread["messages"][0]))]
    }

    /// Their key, and their other headers.
    fn credentials(&self, who: Who, scene: &Scene) -> (String, Vec<(&'static str, String)>) {
        let key = |key: &str| (key.to_owned(), Vec::new());
        let person = |person: &Person| (String::new(), vec![("cookie", person.cookie.clone())]);
        match who {
            Who::Holder(Way::DocumentKey, role) => key(scene.doc.keys()[role]),
            Who::Holder(Way::FolderKey, role) => key(scene.folder.keys()[role]),
            Who::Holder(Way::DocumentGrant, role) => person(&self.of_document[role]),
            Who::Holder(Way::FolderGrant, role) => person(&self.of_folder[role]),
            Who::Token => (String::new(), vec![("authorization", format!("Bearer {}", self.token))]),
            Who::Adopter => person(&self.adopter),
            Who::SignedInStranger => person(&self.stranger),
            Who::Nobody => key(""),
            Who::WrongKey => key(&"0".repeat(32)),
            Who::OtherFoldersOwner => key(&self.other.owner_key),
            Who::Removed => person(&self.removed),
            Who::Expired => person(&self.expired),
            Who::OnAnotherSite => (
                String::new(),
                vec![("cookie", self.elsewhere.cookie.clone()), ("origin", "http://evil.test".into())],
            ),
        }
    }

    pub fn try_route(
        &self,
        who: Who,
        scene: &Scene,
        (route, query, body, needs): (&str, &str, &str, Needs),
    ) -> Reply {
        let fill = |text: &str| {
            scene.parts.iter().fold(text.to_owned(), |text, (name, value)| text.replace(name, value))
        };
        let (method, path) = route.split_once(' ').unwrap();
        let (key, mut headers) = self.credentials(who, scene);
        headers.extend((!key.is_empty()).then(|| ("authorization", format!("Bearer {key}"))));
        headers.push(("author-secret", SECRET.into()));
        let headers = Vec::from_iter(headers.iter().map(|(name, value)| (*name, value.as_str())));
        let reply = self.server.send(method, &(fill(path) + query), &headers, fill(body).as_bytes());
        let case = format!("{route} by {who:?}: {} {}", reply.status, reply.body);
        let is_form = who == Who::OnAnotherSite && ["POST /api/docs", "POST /api/folders"].contains(&route);
        // One who holds the owner key is told to replace the keys instead.
        let has_better_way =
            route.ends_with("/links") && matches!(who, Who::Holder(_, OWNER)) && reply.status == 409;
        match FAILING.iter().find(|(failing, _)| *failing == route) {
            _ if !who.meets(needs) || is_form => {
                assert!(matches!(reply.status, 401 | 403) || has_better_way, "{case}")
            }
            Some((_, status)) => assert_eq!(reply.status, *status, "{case}"),
            None => assert!(reply.status < 300, "{case}"),
        }
        if let (Who::Holder(Way::DocumentKey, _), Needs::Document(_) | Needs::DocumentKey(_)) = (who, needs) {
            assert!(
                who.meets(needs) || (reply.status == 403 && reply.json()["error"] == "forbidden"),
                "{case}"
            );
        }
        self.assert_reveals_nothing(who, scene, &reply.bytes, &case);
        reply
    }

    /// Only a key shows keys: its own kind, and no greater one.
    fn assert_reveals_nothing(&self, who: Who, scene: &Scene, said: &[u8], case: &str) {
        for (links, way) in [(&scene.doc, Way::DocumentKey), (&scene.folder, Way::FolderKey)] {
            for (role, key) in links.keys().into_iter().enumerate() {
                let may_know = matches!(who, Who::Holder(held, most) if held == way && role <= most);
                assert!(may_know || !contains(said, key.as_bytes()), "it shows a key: {case}");
            }
        }
    }

    /// Says whether the server has taken the message.
    pub fn try_message(&self, who: Who, scene: &Scene, kind: &str, message: &str) -> bool {
        let (key, headers) = self.credentials(who, scene);
        let headers = Vec::from_iter(headers.iter().map(|(name, value)| (*name, value.as_str())));
        let id = if kind == "docs" { &scene.doc.id } else { &scene.folder.id };
        let mut socket = Socket::greeted(&self.server, kind, id, &key, &headers);
        let welcome = socket.until(|heard| heard["type"] == "welcome");
        self.assert_reveals_nothing(
            who,
            scene,
            welcome.to_string().as_bytes(),
            &format!("{who:?}: {welcome}"),
        );
        if welcome["type"] == "refused" {
            return false;
        }
        socket.next(if kind == "docs" { "caught_up" } else { "listing" });
        let answer = match message {
            "operations" => {
                let before = self.server.text(&scene.doc);
                socket.send(self.an_edit(&scene.doc));
                let answer = socket.until(|heard| heard["binary"].is_number());
                assert_eq!(self.server.text(&scene.doc) != before, answer["type"] != "refused", "{who:?}");
                answer
            }
            "follow" | "submission" => {
                let actions = vec![(1, Action::new(Id(1), Change::Resolve))];
                let submission = Submission {
                    sender: fastrand::u64(..),
                    secret: SECRET.into(),
                    person: Signature::default(),
                    actions,
                };
                let request = if message == "follow" {
                    review::Request::Follow(0)
                } else {
                    review::Request::Submit(submission)
                };
                socket.send(request.encode());
                socket.until(|heard| heard["binary"].is_number())
            }
            _ => {
                let person = json!({ "name": "Otter", "hue": 1 });
                if message != "hello" {
                    socket.say(json!({ "type": message, "person": person, "selection": null, "name": "Otter", "hue": 1 }));
                }
                // The server refuses a second hello, and so shows that it has taken all before.
                socket.say(json!({ "type": "hello", "protocol": 1, "key": key }));
                return socket.next("refused")["message"] == "A connection says hello only once.";
            }
        };
        answer["type"] != "refused"
    }

    /// A frame with one operation that fits the document as it is.
    fn an_edit(&self, doc: &Doc) -> Frame {
        let mut nebula = Tab::join(&self.server, doc).nebula;
        nebula.edit(0..0, "x").unwrap();
        nebula.poll_transmit().unwrap()
    }
}
