//! Every route and every socket message, with every kind of key, grant and stranger.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use treedoc::Site;
use treedoc::review::{self, Action, Change, Id, Submission};
use treedoc::sync::{Author, Frame, Nebula, Person as Signature};

use crate::support::folders::{Links, Socket};
use crate::support::people::{Person, SIGN_IN};
use crate::support::{Server, contains};

const ROLES: [&str; 4] = ["view", "comment", "edit", "owner"];
const VIEW: usize = 0;
const COMMENT: usize = 1;
const EDIT: usize = 2;
const OWNER: usize = 3;
const SECRET: &str = "the same author for all";

/// How somebody comes by a role.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Way {
    DocumentKey,
    DocumentGrant,
    FolderKey,
    FolderGrant,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Who {
    Holder(Way, usize),
    /// The token of somebody with whom the folder is shared for editing.
    Token,
    /// Somebody who has adopted the document's comment link.
    Adopter,
    SignedInStranger,
    Nobody,
    WrongKey,
    OtherFoldersOwner,
    /// These three are owners of the document and of the folder.
    Removed,
    Expired,
    OnAnotherSite,
}

#[derive(Debug, Clone, Copy)]
enum Needs {
    Nothing,
    /// The role, by any way.
    Document(usize),
    DocumentKey(usize),
    /// By the document's own key or grant.
    DocumentOwner,
    /// To be an owner who holds none of the document's keys.
    KeylessOwner,
    Folder(usize),
    FolderKey(usize),
    FolderOwnerByGrant,
    Person,
    Browser,
}

impl Who {
    fn all() -> Vec<Who> {
        let ways = [Way::DocumentKey, Way::DocumentGrant, Way::FolderKey, Way::FolderGrant];
        let holders = ways.into_iter().flat_map(|way| (VIEW..=OWNER).map(move |role| Who::Holder(way, role)));
        use Who::*;
        let others = [
            Token,
            Adopter,
            SignedInStranger,
            Nobody,
            WrongKey,
            OtherFoldersOwner,
            Removed,
            Expired,
            OnAnotherSite,
        ];
        holders.chain(others).collect()
    }

    fn holds(self) -> Option<(Way, usize)> {
        match self {
            Who::Holder(way, role) => Some((way, role)),
            Who::Token => Some((Way::FolderGrant, EDIT)),
            Who::Adopter => Some((Way::DocumentGrant, COMMENT)),
            _ => None,
        }
    }

    fn meets(self, needs: Needs) -> bool {
        use Way::*;
        let has = |ways: &[Way], least| {
            self.holds().is_some_and(|(way, role)| ways.contains(&way) && role >= least)
        };
        let is_person = has(&[DocumentGrant, FolderGrant], VIEW) || self == Who::SignedInStranger;
        match needs {
            Needs::Nothing => true,
            Needs::Document(role) => has(&[DocumentKey, DocumentGrant, FolderKey, FolderGrant], role),
            Needs::DocumentKey(role) => has(&[DocumentKey], role),
            Needs::DocumentOwner => has(&[DocumentKey, DocumentGrant], OWNER),
            Needs::KeylessOwner => has(&[DocumentGrant, FolderKey, FolderGrant], OWNER),
            Needs::Folder(role) => has(&[FolderKey, FolderGrant], role),
            Needs::FolderKey(role) => has(&[FolderKey], role),
            Needs::FolderOwnerByGrant => has(&[FolderGrant], OWNER),
            Needs::Person => is_person,
            Needs::Browser => is_person && self != Who::Token,
        }
    }
}

/// The method and the path as the OpenAPI file has them, then a query, a body, and who may.
#[rustfmt::skip]
const ROUTES: &[(&str, &str, &str, Needs)] = &[
    ("POST /api/docs", "", "text", Needs::Nothing),
    ("PUT /api/docs/{id}", "", "{doc_keys}", Needs::Nothing),
    ("GET /api/docs/{id}", "", "", Needs::Document(VIEW)),
    ("DELETE /api/docs/{id}", "", "", Needs::Document(OWNER)),
    ("GET /api/docs/{id}/text", "", "", Needs::Document(VIEW)),
    ("PUT /api/docs/{id}/text", "", "other", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/append", "", "more", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/flatten", "", "", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/keys", "", "", Needs::DocumentKey(VIEW)),
    ("POST /api/docs/{id}/keys", "", "", Needs::DocumentKey(OWNER)),
    ("POST /api/docs/{id}/links", "", "", Needs::KeylessOwner),
    ("GET /api/docs/{id}/history", "", "", Needs::Document(EDIT)),
    ("DELETE /api/docs/{id}/history", "", "", Needs::Document(OWNER)),
    ("GET /api/docs/{id}/history/{revision}", "", "", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/attachments", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/attachments", "", "bytes", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/attachments/{name}", "", "", Needs::Document(VIEW)),
    ("DELETE /api/docs/{id}/attachments/{name}", "", "", Needs::Document(OWNER)),
    ("GET /api/docs/{id}/threads", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads", "", r#"{"from":0,"to":2,"body":"Hm"}"#, Needs::Document(COMMENT)),
    ("GET /api/docs/{id}/threads/{thread}", "", "", Needs::Document(COMMENT)),
    ("PUT /api/docs/{id}/threads/{thread}", "", r#"{"from":0,"to":2,"replacement":"x"}"#, Needs::Document(COMMENT)),
    ("DELETE /api/docs/{id}/threads/{thread}", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads/{thread}/messages", "", r#"{"body":"Yes"}"#, Needs::Document(COMMENT)),
    ("PUT /api/docs/{id}/threads/{thread}/messages/{message}", "", r#"{"body":"No"}"#, Needs::Document(COMMENT)),
    ("DELETE /api/docs/{id}/threads/{thread}/messages/{message}", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads/{thread}/accept", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/threads/{thread}/reject", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/threads/{thread}/resolve", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads/{thread}/reopen", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/suggestions/accept", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/suggestions/reject", "", "", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/criticmarkup", "", "", Needs::Document(COMMENT)),
    ("GET /api/docs/{id}/activity", "", "", Needs::Document(COMMENT)),
    ("GET /api/docs/{id}/folder", "", "", Needs::DocumentOwner),
    ("PUT /api/docs/{id}/folder", "", r#"{"folder":"{other}","key":"{other_key}","path":"a"}"#, Needs::DocumentOwner),
    ("DELETE /api/docs/{id}/folder", "", "", Needs::DocumentOwner),
    ("GET /api/docs/{id}/people", "", "", Needs::DocumentOwner),
    ("PUT /api/docs/{id}/people", "", r#"{"to":"group:new","role":"view"}"#, Needs::DocumentOwner),
    ("DELETE /api/docs/{id}/people", "?to=group:new", "", Needs::DocumentOwner),
    ("POST /api/folders", "", "", Needs::Nothing),
    ("PUT /api/folders/{id}", "", "{folder_keys}", Needs::Nothing),
    ("GET /api/folders/{id}", "", "", Needs::Folder(VIEW)),
    ("PATCH /api/folders/{id}", "", r#"{"name":"New"}"#, Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}", "", "", Needs::Folder(OWNER)),
    ("GET /api/folders/{id}/keys", "", "", Needs::FolderKey(VIEW)),
    ("POST /api/folders/{id}/keys", "", "", Needs::FolderKey(OWNER)),
    ("POST /api/folders/{id}/links", "", "", Needs::FolderOwnerByGrant),
    ("GET /api/folders/{id}/docs", "", "", Needs::Folder(VIEW)),
    ("POST /api/folders/{id}/docs", "?path=b.md", "text", Needs::Folder(EDIT)),
    ("PATCH /api/folders/{id}/docs/{doc}", "", r#"{"path":"b.md"}"#, Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}/docs/{doc}", "", "", Needs::Folder(EDIT)),
    ("GET /api/folders/{id}/subfolders", "", "", Needs::Folder(VIEW)),
    ("POST /api/folders/{id}/subfolders", "?path=new", "", Needs::Folder(EDIT)),
    ("PATCH /api/folders/{id}/subfolders", "?path=sub", r#"{"path":"new"}"#, Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}/subfolders", "?path=sub", "", Needs::Folder(EDIT)),
    ("GET /api/folders/{id}/trash", "", "", Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}/trash", "", "", Needs::Folder(OWNER)),
    ("GET /api/folders/{id}/search", "?q=words", "", Needs::Folder(VIEW)),
    ("GET /api/folders/{id}/people", "", "", Needs::Folder(OWNER)),
    ("PUT /api/folders/{id}/people", "", r#"{"to":"group:new","role":"view"}"#, Needs::Folder(OWNER)),
    ("DELETE /api/folders/{id}/people", "?to=group:new", "", Needs::Folder(OWNER)),
    ("GET /api/me", "", "", Needs::Person),
    ("GET /api/me/library", "", "", Needs::Person),
    ("PUT /api/me/library/{id}", "", r#"{"kind":"folder","key":"{other_key}"}"#, Needs::Person),
    ("DELETE /api/me/library/{id}", "", "", Needs::Person),
    ("GET /api/me/tokens", "", "", Needs::Person),
    ("POST /api/me/tokens", "", r#"{"name":"a"}"#, Needs::Browser),
    ("DELETE /api/me/tokens/{id}", "", "", Needs::Person),
    ("GET /auth/sign-in", "", "", Needs::Nothing),
    ("GET /auth/callback", "", "", Needs::Nothing),
    ("GET /api/openapi.json", "", "", Needs::Nothing),
    ("GET /healthz", "", "", Needs::Nothing),
    ("GET /metrics", "", "", Needs::Nothing),
    // It comes last, as it ends the sessions.
    ("POST /auth/sign-out", "", "", Needs::Person),
];

/// For those who may, these fail for another reason: the provider is down, or they have no such token.
const FAILING: [(&str, u16); 3] =
    [("GET /auth/sign-in", 503), ("GET /auth/callback", 400), ("DELETE /api/me/tokens/{id}", 404)];

const SOCKETS: [&str; 2] = ["GET /api/docs/{id}/socket", "GET /api/folders/{id}/socket"];

/// Whose socket, what is sent on it, and who may.
const MESSAGES: &[(&str, &str, Needs)] = &[
    ("docs", "hello", Needs::Document(VIEW)),
    ("docs", "presence", Needs::Document(VIEW)),
    ("docs", "heartbeat", Needs::Document(VIEW)),
    ("docs", "operations", Needs::Document(EDIT)),
    ("docs", "follow", Needs::Document(COMMENT)),
    ("docs", "submission", Needs::Document(COMMENT)),
    ("folders", "hello", Needs::Folder(VIEW)),
    ("folders", "presence", Needs::Folder(VIEW)),
    ("folders", "heartbeat", Needs::Folder(VIEW)),
];

/// The people, who stay the same for all scenes.
struct Cast {
    server: Server,
    /// By role: those with whom the document is shared, by their address, and the folder, by their group.
    of_document: Vec<Person>,
    of_folder: Vec<Person>,
    token: String,
    adopter: Person,
    stranger: Person,
    removed: Person,
    expired: Person,
    elsewhere: Person,
    other: Links,
}

/// A folder with a document that was created in it, and has links of its own.
struct Scene {
    folder: Links,
    doc: Links,
    /// What the path's placeholders stand for.
    parts: Vec<(&'static str, String)>,
}

impl Cast {
    fn new() -> Cast {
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

    fn scene(&self, route: &str) -> Scene {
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
        let adoption = json!({ "kind": "document", "key": doc.comment_key }).to_string();
        if !route.contains("sign-out") {
            server.by(&self.adopter, "PUT", &format!("/api/me/library/{}", doc.id), &adoption).expect(204);
        }
        let id = match route {
            _ if route.contains("/docs/{id}") => &doc.id,
            _ if route.contains("/library") => &self.other.id,
            _ => &folder.id,
        };
        let keys = |links: &Links| json!({ "owner_key": links.owner_key, "edit_key": links.edit_key, "view_key": links.view_key });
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
        if route.contains("{name}") {
            parts.push(("attachments/{name}", server.attach(&doc, "a.txt", b"a file")));
        }
        if route.contains("{thread}") {
            parts.extend(self.thread(&doc, route.ends_with("resolve") || route.ends_with("reopen")));
        }
        Scene { folder, doc, parts }
    }

    fn thread(&self, doc: &Links, is_comment: bool) -> [(&'static str, String); 2] {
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

    fn try_route(&self, who: Who, scene: &Scene, (route, query, body, needs): (&str, &str, &str, Needs)) {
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
        self.assert_reveals_nothing(who, scene, &reply.bytes, &case);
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
    fn try_message(&self, who: Who, scene: &Scene, kind: &str, message: &str) -> bool {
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
                let submission = Submission::new(fastrand::u64(..), SECRET, Signature::default(), actions);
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
    fn an_edit(&self, doc: &Links) -> Frame {
        let mut tab = crate::support::Tab::join(&self.server, doc);
        let mut nebula = std::mem::replace(&mut tab.nebula, Nebula::new(Site(1), Author(1)));
        nebula.edit(0..0, "x").unwrap();
        nebula.poll_transmit().unwrap()
    }
}

#[test]
fn the_tables_have_every_route_and_every_message() {
    let file: Value = serde_json::from_str(include_str!("../../../docs/openapi.json")).unwrap();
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
        variants(include_str!("../../../shared/src/sync/wire.rs"), "ToCore"),
        variants(include_str!("../../../shared/src/review/wire.rs"), "Request"),
    ];
    assert_eq!(tried("docs"), of_documents.concat().into_iter().map(as_tried).collect());
    let of_folders = variants(include_str!("../../src/http/folders/socket.rs"), "Incoming");
    assert_eq!(tried("folders"), of_folders.into_iter().map(as_tried).collect());
}

#[test]
fn each_route_lets_in_exactly_those_whom_it_should() {
    let cast = Cast::new();
    for row @ (route, .., needs) in ROUTES.iter().copied() {
        let (allowed, denied): (Vec<_>, Vec<_>) = Who::all().into_iter().partition(|who| who.meets(needs));
        let mut scene = cast.scene(route);
        denied.into_iter().for_each(|who| cast.try_route(who, &scene, row));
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
