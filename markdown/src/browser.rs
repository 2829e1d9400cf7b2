//! The renderer as the page calls it.

use wasm_bindgen::prelude::*;

/// A [`Rendered`](crate::Rendered), as JSON.
#[wasm_bindgen]
pub fn render(source: &str, keeps_breaks: bool, loads_remote_images: bool, links_by_name: bool) -> String {
    let rendered =
        crate::render(source, crate::Settings { keeps_breaks, loads_remote_images, links_by_name });
    serde_json::to_string(&rendered).expect("it holds only strings and numbers")
}
