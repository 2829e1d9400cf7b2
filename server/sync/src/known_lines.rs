//! The lines that a file or its document has held. In a save that mixes two encodings, they tell which is the
//! file's own.

use std::collections::HashSet;

use encoding_rs::Encoding;
use nebulapad_workspace::text_file::{DecodeError, lines, refuse_mixed};

pub struct KnownLines<'a>(HashSet<&'a str>);

impl<'a> KnownLines<'a> {
    pub fn of(texts: [&'a str; 2]) -> KnownLines<'a> {
        KnownLines(texts.into_iter().flat_map(str::lines).map(str::trim).collect())
    }

    fn has(&self, line: &str) -> bool {
        self.0.contains(line.trim())
    }

    /// For `bytes` that are not valid UTF-8. If they still have a line in it, a code page would garble that.
    pub fn refuse_damaged_utf8(&self, bytes: &[u8]) -> Result<(), DecodeError> {
        let mut sound_lines = lines(bytes).filter_map(|line| str::from_utf8(line).ok());
        if sound_lines.any(|line| !line.is_ascii() && self.has(line)) {
            return Err(DecodeError::damaged_utf8(bytes));
        }
        Ok(())
    }

    /// A known line is meant in the `code_page`, even if it looks like UTF-8.
    pub fn refuse_new_utf8(&self, bytes: &[u8], code_page: &'static Encoding) -> Result<(), DecodeError> {
        refuse_mixed(bytes, code_page.name(), |line| {
            self.has(&code_page.decode_without_bom_handling(line).0)
        })?;
        // However short a line is, there is no doubt if the code page cannot read it.
        let is_only_utf8 = |line: &[u8]| {
            let (_, has_errors) = code_page.decode_without_bom_handling(line);
            has_errors && str::from_utf8(line).is_ok()
        };
        match lines(bytes).position(is_only_utf8) {
            Some(index) if Encoding::for_bom(bytes).is_none() => {
                Err(DecodeError::Mixed { code_page: code_page.name().into(), line: index + 1 })
            }
            _ => Ok(()),
        }
    }
}
