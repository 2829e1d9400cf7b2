//! Threads over the HTTP API.

use serde_json::{Value, json};

use super::{Doc, Reply, Server};

impl Server {
    pub fn comment_key(&self, doc: &Doc) -> String {
        self.owner("GET", doc, "/keys", "").expect(200).json()["comment_key"].as_str().unwrap().into()
    }

    /// As whoever has this key and this secret.
    pub fn signed(
        &self,
        (key, secret): (&str, &str),
        method: &str,
        doc: &Doc,
        path: &str,
        body: &str,
    ) -> Reply {
        let (key, secret) = (format!("Bearer {key}"), format!("the secret of {secret}..."));
        let headers = [("authorization", key.as_str()), ("author-secret", &secret)];
        self.send(method, &format!("/api/docs/{}{path}", doc.id), &headers, body.as_bytes())
    }

    /// The body that starts a thread on the first `words` in the text, with these further fields.
    pub fn about(&self, doc: &Doc, words: &str, mut fields: Value) -> String {
        let text = self.text(doc);
        let from = text[..text.find(words).unwrap()].chars().count();
        fields["from"] = from.into();
        fields["to"] = (from + words.chars().count()).into();
        fields.to_string()
    }

    fn start_thread(&self, doc: &Doc, words: &str, fields: Value) -> String {
        let reply = self.owner("POST", doc, "/threads", &self.about(doc, words, fields)).expect(201);
        format!("/threads/{}", reply.json()["id"].as_str().unwrap())
    }

    /// Gives the thread's path.
    pub fn comment(&self, doc: &Doc, words: &str, body: &str) -> String {
        self.start_thread(doc, words, json!({ "body": body }))
    }

    /// Gives the thread's path.
    pub fn suggest(&self, doc: &Doc, words: &str, replacement: &str) -> String {
        self.start_thread(doc, words, json!({ "replacement": replacement }))
    }

    pub fn threads(&self, doc: &Doc) -> Vec<Value> {
        self.owner("GET", doc, "/threads", "").expect(200).json().as_array().unwrap().clone()
    }

    pub fn thread(&self, doc: &Doc, path: &str) -> Value {
        self.owner("GET", doc, path, "").expect(200).json()
    }

    /// The text with the thread's passage in brackets, or with `∅` where a detached one was.
    pub fn marked(&self, doc: &Doc, path: &str) -> String {
        let (thread, mut atoms) = (self.thread(doc, path), Vec::from_iter(self.text(doc).chars()));
        let [from, to] = ["from", "to"].map(|end| thread[end].as_u64().unwrap() as usize);
        if thread["detached"] == true {
            atoms.insert(from, '∅');
        } else {
            atoms.insert(to, ']');
            atoms.insert(from, '[');
        }
        atoms.into_iter().collect()
    }
}
