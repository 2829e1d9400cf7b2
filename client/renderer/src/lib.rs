//! The Markdown renderer as the page calls it. It is a WASM module of its own, which loads on demand.
#![cfg(target_arch = "wasm32")]

use nebulapad_markdown::{Rendered, Settings};
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
pub fn render(
    source: &str,
    keeps_breaks: bool,
    loads_remote_images: bool,
    links_by_name: bool,
) -> Ts<Rendered> {
    let settings = Settings { keeps_breaks, loads_remote_images, links_by_name };
    nebulapad_markdown::render(source, settings).into_ts().expect("it holds only strings and numbers")
}
