//! A store in memory. It is also the shortest statement of what a real one must do.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::keys::Keys;
use super::store::{
    Inventory, KeyUpdate, RecoveredCopy, StoreError, StoreReply, StoreRequest, Strand, Write,
};

/// One document's store, for programs that need not survive their own end, and for tests.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct MemoryStore {
    keys: Option<Keys>,
    strands: BTreeMap<String, (Strand, BTreeMap<u32, Vec<u8>>)>,
    copies: BTreeMap<String, Arc<RecoveredCopy>>,
    review: BTreeMap<String, Vec<u8>>,
}

impl MemoryStore {
    /// Does what `request` says.
    pub fn handle(&mut self, request: StoreRequest) -> Result<StoreReply, StoreError> {
        match request {
            StoreRequest::Survey => return Ok(StoreReply::Inventory(self.inventory())),
            StoreRequest::Read(key) => return Ok(StoreReply::Strand(self.read(&key))),
            StoreRequest::Write(write) => self.write(write)?,
            StoreRequest::Remember(update) => self.remember(&update),
            StoreRequest::Discard(key) => drop(self.copies.remove(&key)),
            StoreRequest::ReadReview(prefix) => {
                let records = self.review.iter().filter(|(key, _)| key.starts_with(&prefix));
                return Ok(StoreReply::Records(
                    records.map(|(key, bytes)| (key.clone(), bytes.clone())).collect(),
                ));
            }
            StoreRequest::WriteReview(records) => {
                for (key, bytes) in records {
                    match bytes {
                        Some(bytes) => self.review.insert(key, bytes),
                        None => self.review.remove(&key),
                    };
                }
            }
        }
        Ok(StoreReply::Done)
    }

    fn inventory(&self) -> Inventory {
        Inventory {
            keys: self.keys.clone(),
            strands: self.strands.values().map(|(strand, _)| strand.clone()).collect(),
            copies: self.copies.values().cloned().collect(),
        }
    }

    fn read(&self, key: &str) -> Option<(Strand, Vec<Vec<u8>>)> {
        let (strand, records) = self.strands.get(key)?;
        Some((strand.clone(), records.values().cloned().collect()))
    }

    fn remember(&mut self, update: &KeyUpdate) {
        self.keys = Some(update.merge(self.keys.take()));
    }

    fn write(&mut self, write: Write) -> Result<(), StoreError> {
        let numbers = write.first()..write.strand.count;
        let Write { strand, records, copies, keys, replaces } = write;
        let (stored, stored_records) =
            self.strands.entry(strand.key.clone()).or_insert_with(|| (strand.clone(), BTreeMap::new()));
        if stored_records.range(numbers.clone()).next().is_some() {
            return Err(StoreError::Taken);
        }
        *stored = strand;
        stored_records.extend(numbers.zip(records));
        self.copies.extend(copies.into_iter().map(|copy| (copy.key.clone(), copy)));
        if !stored_records.contains_key(&0) {
            return Err(StoreError::Orphaned);
        }
        if let Some(update) = keys {
            self.remember(&update);
        }
        self.strands.retain(|_, (stored, _)| !replaces.contains(stored));
        Ok(())
    }
}
