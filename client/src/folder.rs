//! What the TypeScript for folders asks of Rust: sessions through a folder's key, and the stored copies.
//!
//! `client/editor/folder/copies.ts` is the other side.

use js_sys::Array;
use treedoc::driver::Config;
use treedoc::sync::Role;
use wasm_bindgen::prelude::*;

use crate::browser::property;
use crate::storage::{self, library};

/// A document to open through its folder. `Opening` in `copies.ts` describes each field.
#[derive(Clone, PartialEq)]
pub struct Opening {
    pub id: String,
    folder: String,
    pub key: String,
    pub role: Role,
    is_awaited: bool,
    pub language: String,
}

impl Opening {
    pub fn read(value: &JsValue) -> Option<Opening> {
        let text = |name| property(value, name).as_string();
        Some(Opening {
            id: text("id")?,
            folder: text("folder")?,
            key: text("key")?,
            role: Role::named(&text("level")?)?,
            is_awaited: property(value, "isAwaited").is_truthy(),
            language: text("language")?,
        })
    }

    pub fn apply(&self, config: Config) -> Config {
        config.through_folder(&self.folder, &self.key, self.role, self.is_awaited)
    }
}

/// The JSON of all that one of the main database's stores holds.
#[wasm_bindgen(js_name = storedRecords)]
pub async fn stored_records(store: String) -> Array {
    storage::values(&store).await.into_iter().collect()
}

#[wasm_bindgen(js_name = storedText)]
pub async fn stored_text(strand: String) -> Option<String> {
    storage::text_of(&strand).await
}

#[wasm_bindgen(js_name = forgetDocument)]
pub async fn forget_document(id: String) -> bool {
    library::forget(&id).await.is_ok()
}

#[wasm_bindgen(js_name = importList)]
pub async fn import_list(json: String) -> bool {
    library::import(&json).await.is_ok()
}
