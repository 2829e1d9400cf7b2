//! Takes the hashes out of the names by which a WASM module and its glue call each other.
//!
//! They only tell like names apart, and some hundreds of them, twice over, do not compress. A count of the
//! same length does as well, and leaves the module's layout as it is.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::Path;

use anyhow::Result;

const PREFIX: &str = "__wbg_";
const HASH_DIGITS: usize = 16;

pub fn drop_hashes(module: &Path, glue: &Path) -> Result<()> {
    let script = fs::read_to_string(glue)?;
    let words: BTreeSet<&str> = script.split(|c: char| !is_in_name(c)).collect();
    let (mut counts, mut renamed) = (HashMap::new(), HashMap::new());
    for (name, stem) in words.into_iter().filter_map(|name| Some((name, stem_of(name)?))) {
        let count = counts.entry(stem).and_modify(|count| *count += 1).or_insert(0);
        renamed.insert(name.as_bytes(), format!("{stem}_{count:0HASH_DIGITS$}"));
    }
    for file in [module, glue] {
        let mut bytes = fs::read(file)?;
        for start in 0..bytes.len() {
            if bytes[start..].starts_with(PREFIX.as_bytes())
                && let Some((_, new)) = renamed.iter().find(|(old, _)| bytes[start..].starts_with(old))
            {
                bytes[start..start + new.len()].copy_from_slice(new.as_bytes());
            }
        }
        fs::write(file, bytes)?;
    }
    Ok(())
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn stem_of(name: &str) -> Option<&str> {
    let (stem, hash) = name.rsplit_once('_')?;
    let is_hash = hash.len() == HASH_DIGITS && hash.bytes().all(|digit| digit.is_ascii_hexdigit());
    (is_hash && stem.starts_with(PREFIX)).then_some(stem)
}
