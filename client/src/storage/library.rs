//! This browser's list of documents, with their keys.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::strands::Header;
use super::{DOCS, RECORDS, RECOVERED, Result, STRANDS, Transaction, result};
use crate::browser::{self, to_json};

const LIST_FORMAT: u32 = 1;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub id: String,
    pub owner_key: Option<String>,
    pub edit_key: Option<String>,
    pub view_key: Option<String>,
    /// Made here, and not known to have reached the server.
    #[serde(default)]
    pub unregistered: bool,
    /// These two stand in until this browser holds the text.
    #[serde(default)]
    pub title: String,
    #[serde(default)]
    pub modified: u64,
}

fn id_of(owner_key: &str) -> String {
    hex::encode(&Sha256::digest(format!("nebulapad id {owner_key}"))[..16])
}

impl Entry {
    /// A new document. The server derives the id in the same way, so none is needed yet.
    pub fn generate() -> Entry {
        let [owner, edit, view] = [(); 3].map(|()| hex::encode(browser::random::<16>()));
        Entry {
            id: id_of(&owner),
            owner_key: Some(owner),
            edit_key: Some(edit),
            view_key: Some(view),
            unregistered: true,
            title: String::new(),
            modified: browser::now(),
        }
    }

    pub fn keyless(id: &str) -> Entry {
        Entry { id: id.into(), ..Entry::default() }
    }

    /// Whether these keys can create the document, under its id, on a server that lacks it.
    pub fn can_register(&self) -> bool {
        self.owner_key.as_deref().is_some_and(|key| id_of(key) == self.id)
    }

    /// The key for the address bar, which people copy: never the owner's, unless there is no other.
    pub fn link_key(&self) -> &str {
        [&self.edit_key, &self.owner_key, &self.view_key]
            .into_iter()
            .flatten()
            .next()
            .map_or("", String::as_str)
    }

    pub fn can_edit(&self) -> bool {
        self.owner_key.is_some() || self.edit_key.is_some()
    }

    pub fn filled_from(self, other: Entry) -> Entry {
        Entry {
            owner_key: self.owner_key.or(other.owner_key),
            edit_key: self.edit_key.or(other.edit_key),
            view_key: self.view_key.or(other.view_key),
            unregistered: self.unregistered && other.unregistered,
            ..self
        }
    }
}

/// An [`Entry`] with its latest title and time, and what is stored of its document.
#[derive(Clone, PartialEq)]
pub struct Listed {
    pub entry: Entry,
    pub waiting: bool,
    pub recovered: bool,
}

pub async fn find(id: &str) -> Result<Option<Entry>> {
    Transaction::read().await?.get(DOCS, id).await
}

/// Lists the document. A stored key gives way only to one that the server has just `confirmed`,
/// as another tab may have stored newer keys than this one knows.
pub async fn remember(entry: Entry, confirmed: Entry) -> Result<()> {
    let transaction = Transaction::write().await?;
    let held: Option<Entry> = transaction.get(DOCS, &entry.id).await?;
    let known = held.clone().unwrap_or_else(|| entry.clone()).filled_from(entry);
    let Entry { owner_key, edit_key, view_key, .. } = confirmed;
    let merged = Entry { owner_key, edit_key, view_key, ..known.clone() }.filled_from(known);
    if held.as_ref() != Some(&merged) {
        transaction.put(DOCS, &merged.id, to_json(&merged))?;
    }
    transaction.finish().await
}

pub async fn forget(id: &str) -> Result<()> {
    let transaction = Transaction::write().await?;
    transaction.store(DOCS)?.delete(&id.into())?;
    for store in [STRANDS, RECORDS, RECOVERED] {
        transaction.delete_all(store, &format!("{id}/"))?;
    }
    transaction.finish().await
}

/// Most recently changed first.
pub async fn list() -> Result<Vec<Listed>> {
    let transaction = Transaction::read().await?;
    let entries: Vec<Entry> = transaction.all(DOCS, "").await?;
    // Both come in the order of their keys, which start with the document's id.
    let headers: Vec<Header> = transaction.all(STRANDS, "").await?;
    let copies = result(transaction.store(RECOVERED)?.get_all_keys()?).await?;
    let copies: Vec<String> = js_sys::Array::from(&copies).iter().filter_map(|key| key.as_string()).collect();
    let mut listed = Vec::new();
    for mut entry in entries {
        let prefix = format!("{}/", entry.id);
        let from_first = &headers[headers.partition_point(|header| header.key < prefix)..];
        let strands = || from_first.iter().take_while(|header| header.key.starts_with(&prefix));
        let first_copy = copies.get(copies.partition_point(|key| *key < prefix));
        if let Some(latest) = strands().max_by_key(|header| header.written) {
            (entry.title, entry.modified) = (latest.title.clone(), latest.modified);
        }
        let waiting = entry.unregistered || strands().any(|header| header.waiting);
        listed.push(Listed {
            entry,
            waiting,
            recovered: first_copy.is_some_and(|key| key.starts_with(&prefix)),
        });
    }
    listed.sort_unstable_by_key(|listed| std::cmp::Reverse(listed.entry.modified));
    Ok(listed)
}

#[derive(Serialize, Deserialize)]
struct ExportedList {
    nebulapad_list: u32,
    documents: Vec<Entry>,
}

pub fn export(listed: &[Listed]) -> String {
    let documents = listed.iter().map(|listed| listed.entry.clone()).collect();
    to_json(&ExportedList { nebulapad_list: LIST_FORMAT, documents })
}

/// Adds an exported list, and says how many documents it had. Keys that are already here stay.
pub async fn import(json: &str) -> std::result::Result<usize, &'static str> {
    let list: ExportedList =
        serde_json::from_str(json).map_err(|_| "This file is not a list that Nebulapad exported.")?;
    if list.nebulapad_list > LIST_FORMAT {
        return Err("This list is from a newer version of Nebulapad.");
    }
    let plain = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if !list.documents.iter().all(|entry| plain(&entry.id) && plain(entry.link_key())) {
        return Err("This list is damaged: a document in it lacks its id or its key. Export it again.");
    }
    let count = list.documents.len();
    let add = async {
        let transaction = Transaction::write().await?;
        for entry in list.documents {
            let merged = match transaction.get::<Entry>(DOCS, &entry.id).await? {
                Some(held) => held.filled_from(entry),
                None => entry,
            };
            transaction.put(DOCS, &merged.id, to_json(&merged))?;
        }
        transaction.finish().await
    };
    add.await
        .map(|()| count)
        .map_err(|_| "This browser's storage is full or refused, so the list was not imported.")
}
