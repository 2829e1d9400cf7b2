//! Last-writer-wins values beside the text.

use std::collections::BTreeMap;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Error, Property};

const MAX_KEY_BYTES: usize = 64;
const MAX_VALUE_BYTES: usize = 1024;

#[derive(Debug, Clone, Default)]
pub(crate) struct Properties {
    by_key: Arc<BTreeMap<String, Property>>,
    checksum: u64,
    bytes: usize,
}

impl Properties {
    pub fn get(&self, key: &str) -> Option<&Property> {
        self.by_key.get(key)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Property> {
        self.by_key.values()
    }

    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether this write, or one that beats it, has been applied.
    pub fn covers(&self, write: &Property) -> bool {
        self.get(&write.key).is_some_and(|held| {
            (held.clock, held.site, &held.value) >= (write.clock, write.site, &write.value)
        })
    }

    /// Says whether the write won.
    pub fn apply(&mut self, write: &Property) -> Result<bool, Error> {
        if write.key.len() > MAX_KEY_BYTES || write.value.len() > MAX_VALUE_BYTES {
            return Err(Error::Malformed("a property's key may have 64 bytes and its value 1024"));
        }
        if self.covers(write) {
            return Ok(false);
        }
        if let Some(old) = Arc::make_mut(&mut self.by_key).insert(write.key.clone(), write.clone()) {
            self.checksum ^= hash(&old);
            self.bytes -= old.key.len() + old.value.len();
        }
        self.checksum ^= hash(write);
        self.bytes += write.key.len() + write.value.len();
        Ok(true)
    }
}

fn hash(property: &Property) -> u64 {
    let seed = xxh3_64_with_seed(property.key.as_bytes(), property.site.0 ^ u64::from(property.clock));
    xxh3_64_with_seed(property.value.as_bytes(), seed)
}
