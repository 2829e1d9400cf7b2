//! What the history's dialog, which loads on demand, asks of a session.

use treedoc::diff;
use treedoc::driver::Delivery;
use treedoc::sync::{Role, VERSION_PREFIX};
use wasm_bindgen::prelude::*;
use web_sys::Element;

use crate::session::Session;

#[wasm_bindgen(raw_module = "../editor/history/index.ts")]
extern "C" {
    #[wasm_bindgen(js_name = showHistory)]
    fn show_history(host: HistoryHost);
    #[wasm_bindgen(js_name = showComparison)]
    pub fn show_comparison(holder: &Element, comparison: Vec<String>);
}

pub fn show(session: &Session) {
    show_history(HistoryHost(session.clone()));
}

/// By turns: what both texts have, what only `old` has, and what only `new` has.
pub fn compare(old: &str, new: &str) -> Vec<String> {
    let (mut passages, mut rest, mut done) = (Vec::new(), old.chars(), 0);
    for edit in diff::words(old, new) {
        passages.push(rest.by_ref().take(edit.range.start - done).collect());
        passages.push(rest.by_ref().take(edit.range.len()).collect());
        passages.push(edit.text.into());
        done = edit.range.end;
    }
    passages.push(rest.collect());
    passages
}

#[wasm_bindgen]
pub struct HistoryHost(Session);

#[wasm_bindgen]
impl HistoryHost {
    /// The address of the history in the API.
    pub fn route(&self) -> String {
        self.0.read(|driver| driver.call("GET", "/history", None).path)
    }

    pub fn key(&self) -> String {
        self.0.key()
    }

    pub fn owns(&self) -> bool {
        self.0.view().status.role == Some(Role::Owner)
    }

    #[wasm_bindgen(js_name = isSaving)]
    pub fn is_saving(&self) -> bool {
        self.0.view().status.delivery == Delivery::Saving
    }

    #[wasm_bindgen(js_name = nameOf)]
    pub fn name_of(&self, revision: &str) -> Option<String> {
        let key = format!("{VERSION_PREFIX}{revision}");
        self.0.read(|driver| driver.nebula().replica().property(&key).map(Into::into))
    }

    #[wasm_bindgen(js_name = setName)]
    pub fn set_name(&self, revision: &str, name: &str) {
        self.0.set_property(&format!("{VERSION_PREFIX}{revision}"), name);
    }

    /// In the form that `passagesOf` takes.
    #[wasm_bindgen(js_name = compareWithNow)]
    pub fn compare_with_now(&self, old: &str) -> Vec<String> {
        compare(old, &self.0.text())
    }

    /// Makes it the text, as an edit that can be undone.
    pub fn restore(&self, text: &str) {
        self.0.set_text(text);
    }

    /// Tells the user why nothing happened.
    pub fn refuse(&self, reason: &str) {
        self.0.files().refuse(reason);
    }
}
