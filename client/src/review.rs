//! The TypeScript that stores records about threads, as Rust sees it.

use js_sys::Array;
use wasm_bindgen::prelude::*;

#[wasm_bindgen(raw_module = "../editor/review/store.ts")]
extern "C" {
    #[wasm_bindgen(catch, js_name = readReview)]
    pub async fn read(doc: &str, prefix: &str) -> Result<JsValue, JsValue>;
    #[wasm_bindgen(catch, js_name = writeReview)]
    pub async fn write(doc: &str, keys: Array, values: Array) -> Result<JsValue, JsValue>;
    #[wasm_bindgen(js_name = reviewKeys)]
    pub async fn all_keys() -> JsValue;
    #[wasm_bindgen(js_name = forgetReview)]
    pub async fn forget(doc: &str);
    #[wasm_bindgen(js_name = authorSecret)]
    pub fn author_secret(doc: &str) -> String;
    #[wasm_bindgen(js_name = unreadIn)]
    pub fn unread_in(doc: &str, key: &str) -> usize;
}
