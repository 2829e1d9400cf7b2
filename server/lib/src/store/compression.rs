//! Closed epochs and checkpoints as they are stored: Brotli over their binary form.

use std::io::{self, Read, Write};

/// A block takes further epochs until it holds this much, which bounds the cost of rewriting it.
pub const FULL_BYTES: usize = 512 << 10;
pub const BUFFER_BYTES: usize = 16 << 10;

/// The two highest qualities take seconds for a full block.
const QUALITY: u32 = 6;

pub fn compress(raw: &[u8]) -> Vec<u8> {
    let mut writer = brotli::CompressorWriter::new(Vec::new(), BUFFER_BYTES, QUALITY, 20);
    writer.write_all(raw).expect("a vector takes any write");
    writer.into_inner()
}

pub fn decompress(stored: &[u8]) -> io::Result<Vec<u8>> {
    let mut raw = Vec::new();
    brotli::Decompressor::new(stored, BUFFER_BYTES).read_to_end(&mut raw)?;
    Ok(raw)
}
