//! A map by the ids of threads, whose clones share nearly all of it.
//!
//! The core clones its board for each action, as the action's write may fail. With one sorted list, each
//! comment would cost as much as all the others together.

use std::sync::Arc;

use super::Id;

/// Ids are random, so their first bits spread them evenly.
const BUCKET_BITS: u32 = 6;

#[derive(Debug, Clone)]
pub(crate) struct IdMap<V>(Vec<Arc<Vec<(Id, V)>>>);

impl<V> Default for IdMap<V> {
    fn default() -> IdMap<V> {
        IdMap(Vec::new())
    }
}

fn bucket_of(id: Id) -> usize {
    (id.0 >> (u64::BITS - BUCKET_BITS)) as usize
}

fn find<V>(bucket: &[(Id, V)], id: Id) -> Result<usize, usize> {
    bucket.binary_search_by_key(&id, |(id, _)| *id)
}

impl<V: Clone> IdMap<V> {
    pub fn get(&self, id: Id) -> Option<&V> {
        let bucket = self.0.get(bucket_of(id))?;
        find(bucket, id).ok().map(|index| &bucket[index].1)
    }

    pub fn put(&mut self, id: Id, value: V) {
        if self.0.is_empty() {
            self.0.resize(1 << BUCKET_BITS, Arc::default());
        }
        let bucket = Arc::make_mut(&mut self.0[bucket_of(id)]);
        match find(bucket, id) {
            Ok(index) => bucket[index].1 = value,
            Err(index) => bucket.insert(index, (id, value)),
        }
    }

    pub fn remove(&mut self, id: Id) {
        if self.get(id).is_some() {
            Arc::make_mut(&mut self.0[bucket_of(id)]).retain(|(held, _)| *held != id);
        }
    }

    /// With `None` it removes the value.
    pub fn set(&mut self, id: Id, value: Option<V>) {
        match value {
            Some(value) => self.put(id, value),
            None => self.remove(id),
        }
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|bucket| bucket.len()).sum()
    }

    /// In the order of the ids.
    pub fn iter(&self) -> impl Iterator<Item = &(Id, V)> {
        self.0.iter().flat_map(|bucket| bucket.iter())
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        let filled = self.0.iter_mut().filter(|bucket| !bucket.is_empty());
        filled.flat_map(|bucket| Arc::make_mut(bucket).iter_mut().map(|(_, value)| value))
    }
}
