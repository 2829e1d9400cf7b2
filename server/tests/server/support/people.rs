//! People who are signed in. Their sessions are put straight into the store; `provider.rs` has a provider.

use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Doc, Reply, Server};

pub const SITE: &str = "http://pad.test";
/// Nothing listens on that port.
pub const PROVIDER: &[&str] =
    &["--oidc-issuer", "http://127.0.0.1:9", "--oidc-client-id", "pad", "--public-url", SITE];
/// The same, on a server where a test can create without signing in.
pub const SIGN_IN: &[&str] = &[
    "--oidc-issuer=http://127.0.0.1:9",
    "--oidc-client-id=pad",
    "--public-url",
    SITE,
    "--require-sign-in=nothing",
];

#[derive(Clone)]
pub struct Person {
    pub id: String,
    pub email: String,
    pub author: u32,
    pub cookie: String,
}

impl Person {
    pub fn headers(&self) -> [(&str, &str); 1] {
        [("cookie", &self.cookie)]
    }
}

impl Server {
    /// `name` is one word. Their address is that at example.org.
    pub fn sign_in(&self, name: &str, groups: &[&str]) -> Person {
        let (id, secret) = (format!("{:032x}", fastrand::u128(..)), format!("{:032x}", fastrand::u128(..)));
        let (email, author) = (format!("{}@example.org", name.to_lowercase()), fastrand::u32(1..));
        let hash = hex::encode(Sha256::digest(format!("nebulapad key {secret}")));
        let groups = groups.iter().map(|group| format!("group:{group}"));
        let aliases = groups.chain([format!("person:{id}"), format!("email:{email}")]);
        let aliases = Vec::from_iter(aliases.map(|alias| format!("('{id}', '{alias}')"))).join(", ");
        let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
        self.sql(&format!(
            "INSERT INTO people VALUES ('{id}', '{name}', '{email}', {author}, {now}, 0);
             INSERT INTO aliases VALUES {aliases};
             INSERT INTO sessions VALUES ('{hash}', '{id}', '{id}', '', 1, 4000000000)"
        ));
        Person { id, email, author, cookie: format!("other=1; nebulapad-session={secret}") }
    }

    pub fn by(&self, person: &Person, method: &str, path: &str, body: &str) -> Reply {
        self.send(method, path, &person.headers(), body.as_bytes())
    }

    /// `path` is a document's or a folder's.
    pub fn share(&self, path: &str, owner_key: &str, to: &str, role: &str) {
        let body = json!({ "to": to, "role": role }).to_string();
        self.bearing(owner_key, "PUT", &format!("{path}/people"), body).expect(204);
    }

    pub fn adopt(&self, person: &Person, doc: &Doc, key: &str) -> Reply {
        let body = json!({ "kind": "document", "key": key }).to_string();
        self.by(person, "PUT", &format!("/api/me/library/{}", doc.id), &body)
    }

    /// Gives its id and its secret.
    pub fn token_of(&self, person: &Person) -> (String, String) {
        let made = self.by(person, "POST", "/api/me/tokens", r#"{"name":"a script"}"#).expect(201).json();
        (made["id"].as_str().unwrap().into(), made["token"].as_str().unwrap().into())
    }
}
