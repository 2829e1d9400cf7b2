//! This browser's list of documents, with their keys.

use serde::{Deserialize, Serialize};
use treedoc::driver::{KeyUpdate, Keys, Strand};
use treedoc::sync::Role;

use super::connection::{DOCS, RECORDS, RECOVERED, STRANDS};
use super::outcome::{Result, result};
use super::transaction::Transaction;
use crate::browser::{self, property, to_json};
use crate::{files, review};

const LIST_FORMAT: u32 = 1;

/// A document in the list, as it is stored and exported.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Bookmark {
    #[serde(flatten)]
    pub keys: Keys,
    /// These two stand in until this browser holds the text.
    #[serde(default)]
    pub title: String,
    #[serde(default)]
    pub modified: u64,
}

/// What waits of a document's files. The greater is the one to act on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum WaitingFiles {
    None,
    /// Only files that the server has refused.
    Refused,
    Deliverable,
}

/// A [`Bookmark`] with its latest title and time, and what is stored of its document.
#[derive(Clone, PartialEq)]
pub struct Listed {
    pub bookmark: Bookmark,
    pub waiting: bool,
    pub files: WaitingFiles,
    /// It has a recovered copy, or words that the server has declined.
    pub recovered: bool,
    /// How many threads are unread.
    pub unread: usize,
}

pub(super) async fn remember(id: &str, update: &KeyUpdate) -> Result<()> {
    let transaction = Transaction::write().await?;
    let held: Option<Bookmark> = transaction.get(DOCS, id).await?;
    let keys = update.merge(held.clone().map(|held| held.keys));
    let merged = match held.clone() {
        Some(held) => Bookmark { keys, ..held },
        None => Bookmark { keys, title: String::new(), modified: browser::now() },
    };
    if held.as_ref() != Some(&merged) {
        transaction.put(DOCS, &merged.keys.id, to_json(&merged))?;
    }
    transaction.finish().await
}

pub async fn forget(id: &str) -> Result<()> {
    forget_within(Transaction::write().await?, id).await
}

/// Says whether it has. One transaction looks and deletes, as another tab may be storing an edit.
pub async fn forget_unless_waiting(id: &str) -> Result<bool> {
    let transaction = Transaction::write().await?;
    let strands: Vec<Strand> = transaction.all(STRANDS, &format!("{id}/")).await?;
    if strands.iter().any(|strand| strand.waiting) {
        return transaction.finish().await.map(|()| false);
    }
    forget_within(transaction, id).await.map(|()| true)
}

async fn forget_within(transaction: Transaction, id: &str) -> Result<()> {
    transaction.store(DOCS)?.delete(&id.into())?;
    for store in [STRANDS, RECORDS, RECOVERED] {
        transaction.delete_all(store, &format!("{id}/"))?;
    }
    transaction.finish().await?;
    files::forget_files(id).await;
    review::forget(id).await;
    Ok(())
}

/// `records` are those of all documents' waiting files.
fn waiting_files_of(id: &str, records: &js_sys::Array) -> WaitingFiles {
    let own = records.iter().filter(|record| property(record, "doc") == id);
    let state = |record| match property(&record, "refusal").is_truthy() {
        true => WaitingFiles::Refused,
        false => WaitingFiles::Deliverable,
    };
    own.map(state).max().unwrap_or(WaitingFiles::None)
}

/// Most recently changed first.
pub async fn list() -> Result<Vec<Listed>> {
    let files = js_sys::Array::from(&files::waiting_files().await);
    let review_keys = review::all_keys().await.as_string().unwrap_or_default();
    let transaction = Transaction::read().await?;
    let bookmarks: Vec<Bookmark> = transaction.all(DOCS, "").await?;
    // Both come in the order of their keys, which start with the document's id.
    let strands: Vec<Strand> = transaction.all(STRANDS, "").await?;
    let copies = result(transaction.store(RECOVERED)?.get_all_keys()?).await?;
    let copies: Vec<String> = js_sys::Array::from(&copies).iter().filter_map(|key| key.as_string()).collect();
    let mut listed = Vec::new();
    // What was only ever opened through a folder is listed there.
    let is_own = |Bookmark { keys, .. }: &Bookmark| keys.folder.is_none() || !keys.link_key().is_empty();
    for mut bookmark in bookmarks.into_iter().filter(is_own) {
        let prefix = format!("{}/", bookmark.keys.id);
        let from_first = &strands[strands.partition_point(|strand| strand.key < prefix)..];
        let own = || from_first.iter().take_while(|strand| strand.key.starts_with(&prefix));
        let first_copy = copies.get(copies.partition_point(|key| *key < prefix));
        if let Some(latest) = own().max_by_key(|strand| strand.written) {
            bookmark.title = latest.title.clone();
            bookmark.modified = latest.modified;
        }
        let has_actions = |state| review_keys.contains(&format!("{prefix}action/{state}/"));
        let Keys { id, edit_key, comment_key, unregistered, lent, .. } = &bookmark.keys;
        let waiting = *unregistered || own().any(|strand| strand.waiting) || has_actions("waiting");
        let by_session = (*lent >= Some(Role::Comment)).then_some("");
        let key = edit_key.as_deref().or(comment_key.as_deref()).or(by_session).filter(|_| !unregistered);
        listed.push(Listed {
            files: waiting_files_of(&bookmark.keys.id, &files),
            unread: key.map_or(0, |key| review::unread_in(id, key)),
            bookmark,
            waiting,
            recovered: first_copy.is_some_and(|key| key.starts_with(&prefix)) || has_actions("declined"),
        });
    }
    listed.sort_unstable_by_key(|listed| std::cmp::Reverse(listed.bookmark.modified));
    Ok(listed)
}

#[derive(Serialize, Deserialize)]
struct ExportedList {
    nebulapad_list: u32,
    documents: Vec<Bookmark>,
}

pub fn export(listed: &[Listed]) -> String {
    let documents = listed.iter().map(|listed| listed.bookmark.clone());
    let documents = documents.filter(|bookmark| !bookmark.keys.link_key().is_empty()).collect();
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
    if !list.documents.iter().all(|bookmark| plain(&bookmark.keys.id) && plain(bookmark.keys.link_key())) {
        return Err("This list is damaged: a document in it lacks its id or its key. Export it again.");
    }
    let count = list.documents.len();
    let add = async {
        let transaction = Transaction::write().await?;
        for bookmark in list.documents {
            let merged = match transaction.get::<Bookmark>(DOCS, &bookmark.keys.id).await? {
                Some(held) => Bookmark { keys: held.keys.filled_from(&bookmark.keys), ..held },
                None => bookmark,
            };
            transaction.put(DOCS, &merged.keys.id, to_json(&merged))?;
        }
        transaction.finish().await
    };
    add.await
        .map(|()| count)
        .map_err(|_| "This browser's storage is full or refused, so the list was not imported.")
}
