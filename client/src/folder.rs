//! What the TypeScript for folders asks of Rust: sessions through a folder's key, and the stored copies.
//!
//! `client/editor/folder/copies.ts` is the other side.

use js_sys::Array;
use serde::Deserialize;
use treedoc::driver::Config;
use treedoc::sync::Role;
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

use crate::storage::{self, library};

/// A document to open through its folder.
#[derive(Clone, PartialEq, Deserialize, Tsify)]
#[serde(rename_all = "camelCase")]
pub struct Opening {
    pub id: String,
    folder: String,
    pub key: String,
    pub role: Role,
    /// The document was created here, and may not have reached the server.
    is_awaited: bool,
    /// The language of a document that names none.
    pub language: String,
}

impl Opening {
    /// With `undefined`, no document is open.
    pub fn read(value: &JsValue) -> Option<Opening> {
        let opening = (!value.is_undefined() && !value.is_null())
            .then(|| Ts::<Opening>::new_unchecked(value.clone()))?;
        Some(opening.to_rust().expect("TypeScript has checked the type"))
    }

    pub fn apply(&self, config: Config) -> Config {
        config.through_folder(&self.folder, &self.key, self.role, self.is_awaited)
    }
}

/// The JSON of all that one of the main database's stores holds.
#[wasm_bindgen(js_name = storedRecords, unchecked_return_type = "string[]")]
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

#[wasm_bindgen(js_name = forgetUnlessWaiting)]
pub async fn forget_unless_waiting(id: String) -> bool {
    library::forget_unless_waiting(&id).await.unwrap_or(false)
}

#[wasm_bindgen(js_name = importList)]
pub async fn import_list(json: String) -> bool {
    library::import(&json).await.is_ok()
}
