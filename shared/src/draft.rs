//! The operations of a replica's latest edit. Each edit writes over those of the one before, which
//! is much cheaper than making and dropping them.

use crate::{Delete, Disambiguator, Insert, Name, Op, Place, Rank, Site};

/// Deletes, and then one insert. An edit uses the last few.
#[derive(Debug, Clone, Default)]
pub(crate) struct Draft(Vec<Op>);

impl Draft {
    /// Writes a delete, given how many the edit has so far.
    #[inline]
    pub fn delete(&mut self, earlier: usize, delete: Delete) {
        if self.0.len() < earlier + 2 {
            self.grow();
        }
        let at = self.0.len() - 2 - earlier;
        if let Op::Delete(slot) = &mut self.0[at] {
            *slot = delete;
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, name: Disambiguator, place: Place, text: &str) {
        if self.0.is_empty() {
            self.grow();
        }
        if let Some(Op::Insert(insert)) = self.0.last_mut() {
            (insert.name, insert.place) = (name, place);
            insert.text.clear();
            insert.text.push_str(text);
        }
    }

    /// Ends an edit that wrote this many deletes, and perhaps an insert.
    #[inline(always)]
    pub fn finish(&mut self, deletes: usize, has_insert: bool) -> &[Op] {
        let insert_at = self.0.len().saturating_sub(1);
        if deletes > 1 {
            self.0[insert_at - deletes..insert_at].reverse();
        }
        &self.0[insert_at - deletes..insert_at + usize::from(has_insert)]
    }

    #[cold]
    fn grow(&mut self) {
        if self.0.is_empty() {
            let name = Disambiguator { site: Site(0), counter: 0 };
            self.0.push(Op::Insert(Insert::new(name, Place::Gap(0), Rank::NONE, "")));
        }
        let blank = Op::Delete(Delete { first: Name::Flat(0), len: 0 });
        self.0.splice(..0, std::iter::repeat_n(blank, self.0.len()));
    }
}
