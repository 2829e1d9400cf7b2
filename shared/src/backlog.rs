//! Operations that arrived before their parent or target.

use std::collections::BTreeMap;

use crate::{Disambiguator, Error, Op};

#[derive(Debug, Clone)]
pub(crate) struct Backlog {
    by_awaited: BTreeMap<Disambiguator, Vec<Op>>,
    weight: usize,
    pub limit: usize,
}

impl Default for Backlog {
    fn default() -> Self {
        Backlog { by_awaited: BTreeMap::new(), weight: 0, limit: 4 << 20 }
    }
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.by_awaited.is_empty()
    }

    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.by_awaited.values().flatten()
    }

    pub fn hold(&mut self, awaited: Disambiguator, op: &Op) -> Result<(), Error> {
        if self.by_awaited.get(&awaited).and_then(|ops| ops.last()) == Some(op) {
            return Ok(());
        }
        if self.weight + op.weight() > self.limit {
            return Err(Error::BacklogFull { limit: self.limit });
        }
        self.weight += op.weight();
        self.by_awaited.entry(awaited).or_default().push(op.clone());
        Ok(())
    }

    /// Moves to `ready` what waited for one of `len` names from `first`.
    pub fn release(&mut self, first: Disambiguator, len: u32, ready: &mut Vec<Op>) {
        while let Some((&awaited, _)) = self.by_awaited.range(first..first.plus(len)).next() {
            let ops = self.by_awaited.remove(&awaited).unwrap_or_default();
            self.weight -= ops.iter().map(Op::weight).sum::<usize>();
            ready.extend(ops);
        }
    }

    pub fn clear(&mut self) {
        self.by_awaited.clear();
        self.weight = 0;
    }
}
