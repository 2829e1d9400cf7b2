//! The TypeScript adapter around CodeMirror, as Rust sees it.

use treedoc::Splice;
use tsify::Ts;
use wasm_bindgen::prelude::*;
use web_sys::Element;

use crate::session::{CaretMoves, EditorHost};
use crate::ui::ReviewSettings;

#[wasm_bindgen(raw_module = "../editor/adapter.ts")]
extern "C" {
    #[derive(Clone)]
    pub type Editor;

    #[wasm_bindgen(constructor)]
    pub fn new(parent: &Element, text: &str, host: EditorHost) -> Editor;
    #[wasm_bindgen(method)]
    pub fn splice(this: &Editor, offsets: Vec<u32>, texts: Vec<String>);
    #[wasm_bindgen(method)]
    pub fn change(this: &Editor, offsets: Vec<u32>, texts: Vec<String>) -> bool;
    #[wasm_bindgen(method)]
    pub fn selection(this: &Editor) -> Vec<u32>;
    #[wasm_bindgen(method)]
    pub fn words(this: &Editor) -> usize;
    #[wasm_bindgen(method, js_name = movePeers)]
    pub fn move_peers(this: &Editor, moves: Ts<CaretMoves>);
    #[wasm_bindgen(method, js_name = revealPeer)]
    pub fn reveal_peer(this: &Editor, id: u32);
    #[wasm_bindgen(method, js_name = setLanguage)]
    pub fn set_language(this: &Editor, name: &str);
    #[wasm_bindgen(method, js_name = setWrap)]
    pub fn set_wrap(this: &Editor, wrap: bool);
    #[wasm_bindgen(method, js_name = setAuthorColours)]
    pub fn set_author_colours(this: &Editor, shown: bool);
    #[wasm_bindgen(method, js_name = setWritable)]
    pub fn set_writable(this: &Editor, is_writable: bool);
    #[wasm_bindgen(method, js_name = setReview)]
    pub fn set_review(this: &Editor, settings: Option<Ts<ReviewSettings>>, aside: Option<Element>);
    #[wasm_bindgen(method, js_name = refreshThreads)]
    pub fn refresh_threads(this: &Editor);
    #[wasm_bindgen(method, js_name = downloadReview)]
    pub fn download_review(this: &Editor, name: &str);
    #[wasm_bindgen(method, js_name = setLive)]
    pub fn set_live(this: &Editor, is_live: bool);
    #[wasm_bindgen(method, js_name = setKeepsBreaks)]
    pub fn set_keeps_breaks(this: &Editor, keeps: bool);
    #[wasm_bindgen(method, js_name = setVim)]
    pub fn set_vim(this: &Editor, is_wanted: bool);
    #[wasm_bindgen(method, js_name = showPages)]
    pub fn show_pages(this: &Editor, preview: Option<Element>, outline: Option<Element>);
    #[wasm_bindgen(method)]
    pub fn print(this: &Editor);
    #[wasm_bindgen(method, js_name = downloadHtml)]
    pub fn download_html(this: &Editor, stem: &str, title: &str);
    #[wasm_bindgen(method, js_name = downloadZip)]
    pub fn download_zip(this: &Editor, stem: &str);
    #[wasm_bindgen(method)]
    pub fn focus(this: &Editor);
    #[wasm_bindgen(method)]
    pub fn find(this: &Editor);
    #[wasm_bindgen(method)]
    pub fn undo(this: &Editor);
    #[wasm_bindgen(method)]
    pub fn redo(this: &Editor);
    #[wasm_bindgen(method)]
    pub fn destroy(this: &Editor);

    #[wasm_bindgen(js_name = languageNames)]
    pub fn language_names() -> Vec<String>;
    #[wasm_bindgen(js_name = languageOfFile)]
    pub fn language_of_file(file_name: &str) -> String;
    #[wasm_bindgen(js_name = fileExtension)]
    pub fn file_extension(language: &str) -> String;
    #[wasm_bindgen(js_name = workOffline)]
    pub fn work_offline(upgraded: JsValue);
    #[wasm_bindgen(js_name = checkForUpgrade)]
    pub fn check_for_upgrade();
}

pub const MARKDOWN: &str = "Markdown";

/// The form in which the adapter takes splices.
pub fn columns(splices: Vec<Splice>) -> (Vec<u32>, Vec<String>) {
    let offsets = splices.iter().flat_map(|splice| [splice.range.start.0, splice.range.end.0]).collect();
    (offsets, splices.into_iter().map(|splice| splice.text).collect())
}
