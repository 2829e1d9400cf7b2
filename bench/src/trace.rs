//! Editing traces, in the format of the editing-traces collection.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;

/// A position, a number of deleted scalars, the inserted text, and in some traces a time.
#[derive(Deserialize)]
#[allow(dead_code, reason = "the time is only skipped")]
pub struct Patch(pub usize, pub usize, pub String, #[serde(default)] pub Option<serde::de::IgnoredAny>);

#[derive(Deserialize)]
pub struct Transaction {
    pub patches: Vec<Patch>,
    #[cfg(feature = "peers")]
    pub time: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trace {
    #[cfg(feature = "peers")]
    pub kind: Option<String>,
    #[serde(default)]
    start_content: String,
    pub end_content: String,
    pub txns: Vec<Transaction>,
}

impl Trace {
    pub fn read(file: &Path) -> Result<Trace> {
        let read = || {
            let mut json = std::fs::read(file)?;
            if file.extension().is_some_and(|extension| extension == "gz") {
                flate2::read::MultiGzDecoder::new(&std::mem::take(&mut json)[..]).read_to_end(&mut json)?;
            }
            let mut trace: Trace = serde_json::from_slice(&json)?;
            if let Some(first) = trace.txns.first_mut().filter(|_| !trace.start_content.is_empty()) {
                first.patches.insert(0, Patch(0, 0, trace.start_content.clone(), None));
            }
            anyhow::Ok(trace)
        };
        read().with_context(|| format!("cannot read the trace {}", file.display()))
    }
}
