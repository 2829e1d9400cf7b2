//! Nebulapad's browser application. Each tab is a nebula site.

mod browser;
mod editor;
mod export;
mod files;
mod folder;
mod history;
mod profile;
mod review;
mod runner;
mod session;
mod storage;
mod text_file;
mod ui;

use wasm_bindgen::prelude::wasm_bindgen;

#[wasm_bindgen]
pub fn start() {
    let root =
        browser::document().get_element_by_id("app").expect("the page has a place for the application");
    yew::Renderer::<ui::App>::with_root(root).render();
}
