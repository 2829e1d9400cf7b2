//! Attachments, as the tests send and expect them.

use sha2::{Digest, Sha256};

use super::{Doc, Reply, Server};

/// It does not compress, and is of no known type.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes.iter_mut().take(16).for_each(|byte| *byte = b'~');
    bytes
}

/// The path of a file, up to its extension.
pub fn stem(bytes: &[u8]) -> String {
    format!("attachments/{}", &hex::encode(Sha256::digest(bytes))[..32])
}

impl Server {
    /// `name` goes into the query as it is.
    pub fn upload(&self, doc: &Doc, name: &str, bytes: &[u8]) -> Reply {
        self.bearing(&doc.edit_key, "POST", &format!("/api/docs/{}/attachments?name={name}", doc.id), bytes)
    }

    /// Gives the file's path.
    #[track_caller]
    pub fn attach(&self, doc: &Doc, name: &str, bytes: &[u8]) -> String {
        self.upload(doc, name, bytes).expect(201).json()["path"].as_str().unwrap().to_owned()
    }

    pub fn download(&self, doc: &Doc, path: &str) -> Reply {
        self.call("GET", doc, &format!("/{path}"), &doc.view_key, "")
    }

    pub fn attachments(&self, doc: &Doc) -> Vec<serde_json::Value> {
        serde_json::from_value(self.owner("GET", doc, "/attachments", "").expect(200).json()).unwrap()
    }
}
