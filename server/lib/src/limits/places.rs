//! A limited number of places, of which one address may take only a part.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Origin;

/// Which limit was reached.
pub enum Full {
    InAll,
    ForOrigin,
}

#[derive(Default)]
struct Taken {
    total: usize,
    by_origin: HashMap<Origin, usize>,
}

#[derive(Clone, Default)]
pub struct Places(Arc<Mutex<Taken>>);

impl Places {
    pub fn count(&self) -> usize {
        self.0.lock().total
    }

    pub fn take(&self, origin: Origin, in_all: usize, for_each: usize) -> Result<Place, Full> {
        let mut taken = self.0.lock();
        if taken.total >= in_all {
            return Err(Full::InAll);
        }
        if taken.by_origin.get(&origin).copied().unwrap_or(0) >= for_each {
            return Err(Full::ForOrigin);
        }
        taken.total += 1;
        *taken.by_origin.entry(origin).or_default() += 1;
        Ok(Place { of: self.clone(), origin })
    }
}

/// Dropping it makes room for another.
pub struct Place {
    of: Places,
    origin: Origin,
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut taken = self.of.0.lock();
        taken.total -= 1;
        match taken.by_origin.get_mut(&self.origin) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(taken.by_origin.remove(&self.origin)),
        }
    }
}
