//! The renderer as the page calls it.

use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

use crate::{Rendered, Settings};

#[wasm_bindgen]
pub fn render(
    source: &str,
    keeps_breaks: bool,
    loads_remote_images: bool,
    links_by_name: bool,
) -> Ts<Rendered> {
    let rendered = crate::render(source, Settings { keeps_breaks, loads_remote_images, links_by_name });
    rendered.into_ts().expect("it holds only strings and numbers")
}
