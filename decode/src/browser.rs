//! The decoder as the page calls it.

use wasm_bindgen::prelude::*;

#[wasm_bindgen(getter_with_clone)]
pub struct DecodedFile {
    pub text: String,
    pub charset: String,
    pub guessed: bool,
}

#[wasm_bindgen(js_name = decodeFile)]
pub fn decode_file(bytes: &[u8], charset: Option<String>) -> Result<DecodedFile, JsError> {
    let crate::Decoded { text, charset, guessed } = crate::decode(bytes, charset.as_deref())?;
    Ok(DecodedFile { text, charset: charset.into(), guessed })
}
