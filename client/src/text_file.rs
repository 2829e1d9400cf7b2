//! Reads a text file with the browser's decoder, whose tables the page then need not download.

use nebulapad_workspace::text_file::{self, DecodeError, Encoding};
use wasm_bindgen::prelude::*;
use web_sys::{TextDecoder, TextDecoderOptions};

/// `None` if the bytes do not fit the encoding.
pub fn decode_strictly(bytes: &[u8], encoding: &str) -> Option<String> {
    let options = TextDecoderOptions::new();
    options.set_fatal(true);
    TextDecoder::new_with_label_and_options(encoding, &options).ok()?.decode_with_u8_array(bytes).ok()
}

/// Reads `bytes` by their byte-order mark, else in the `named` encoding, else as UTF-8.
pub fn decode(bytes: &[u8], named: Option<&str>) -> Result<String, DecodeError> {
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding.name());
    let encoding = marked.or(named).unwrap_or("UTF-8");
    text_file::refuse_mixed(bytes, encoding)?;
    text_file::accept(bytes, decode_strictly(bytes, encoding).map(Into::into), encoding)
}

/// Like [`decode`], with the one `answer` that the user has given for many files.
pub fn decode_one_of_many(bytes: &[u8], answer: Option<&str>) -> Result<String, DecodeError> {
    decode(bytes, answer.filter(|encoding| text_file::can_be_meant_for(encoding, bytes)))
}

pub fn explain(error: &DecodeError) -> String {
    let remedy = match error {
        DecodeError::BinaryFormat(_) => "Save or export it as plain text, and import that.",
        DecodeError::Damaged { .. } | DecodeError::Zeros { .. } => "Retype that line, and import it again.",
        DecodeError::Mixed { encoding, .. } => &format!(
            "Choose another encoding, or open it as {encoding} and retype that line. If it reads well there, save it as UTF-8."
        ),
        DecodeError::Utf32 | DecodeError::DamagedUtf16 => "Save it as UTF-8, and import that.",
        DecodeError::ControlCharacters => {
            "If it is text, save it as UTF-8, or import it with its own encoding."
        }
        DecodeError::Invalid(_) | DecodeError::TwoReadings(_) | DecodeError::Converted(_) => {
            "Save it as UTF-8, or import it with its own encoding."
        }
    };
    format!("It {error}. {remedy}")
}

/// The text of one file of a folder's import. It throws the reason for skipping the file, and names that
/// error `EncodingError` if the user should be asked for the encoding.
#[wasm_bindgen(js_name = decodeFile)]
pub fn decode_file(path: &str, bytes: &[u8], encoding: Option<String>) -> Result<String, js_sys::Error> {
    decode_one_of_many(bytes, encoding.as_deref()).map_err(|error| {
        let thrown = js_sys::Error::new(&explain(&error));
        if error.calls_for_encoding() && error.is_about_text(path) {
            thrown.set_name("EncodingError");
        }
        thrown
    })
}
