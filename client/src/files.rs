//! The TypeScript that keeps and moves attached files, as Rust sees it.

use nebulapad_workspace::photo;
use wasm_bindgen::prelude::*;

use crate::session::FilesHost;

#[wasm_bindgen(raw_module = "../editor/files/index.ts")]
extern "C" {
    /// One open document's files. `index.ts` describes each method.
    #[wasm_bindgen(typescript_type = "import('editor/files/index.ts').Files")]
    #[derive(Clone)]
    pub type Files;

    #[wasm_bindgen(constructor)]
    pub fn new(doc: &str, host: FilesHost) -> Files;
    #[wasm_bindgen(method)]
    pub fn follow(this: &Files, reach: &str, read_key: &str, edit_key: Option<&str>);
    #[wasm_bindgen(method)]
    pub fn close(this: &Files);
    #[wasm_bindgen(method)]
    pub fn save(this: &Files, name: &str, label: &str);
    #[wasm_bindgen(method)]
    pub fn bring(this: &Files, text: &str, from: &str);
    #[wasm_bindgen(method)]
    pub fn refuse(this: &Files, reason: &str);
    #[wasm_bindgen(method)]
    pub fn resend(this: &Files);
    #[wasm_bindgen(method)]
    pub fn retry(this: &Files);
    #[wasm_bindgen(method)]
    pub fn discard(this: &Files, name: &str);

    /// The records of the files that wait, in all documents.
    #[wasm_bindgen(js_name = waitingFiles)]
    pub async fn waiting_files() -> JsValue;
    #[wasm_bindgen(js_name = forgetFiles)]
    pub async fn forget_files(doc: &str);
}

/// The picture without the place where it was taken, if it tells one.
#[wasm_bindgen(js_name = withoutLocation)]
pub fn without_location(picture: &[u8]) -> Option<Vec<u8>> {
    photo::without_location(picture)
}

#[wasm_bindgen(js_name = isPicture)]
pub fn is_picture(start: &[u8]) -> bool {
    photo::is_picture(start)
}

/// The window hears this, with a dropped text file as its `detail`.
pub const IMPORT_EVENT: &str = "nebulapad-import";
