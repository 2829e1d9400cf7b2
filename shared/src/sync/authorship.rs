//! Who wrote what. It is derived from the log, and plays no part in the CRDT.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::codec::{Reader, Writer};
use crate::{Error, Name, Replica, Site, Tree};

/// Identifies a person across all their sites. Nobody vouches for it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Author(pub u32);

impl Author {
    /// Stands for edits that no person made in an editor, such as those of the HTTP API.
    pub const NOBODY: Author = Author(0);

    /// The key of the property that holds this author's [`Person`].
    pub fn property_key(self) -> String {
        format!("author:{:x}", self.0)
    }
}

/// How an author is shown.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "typescript", derive(tsify::Tsify))]
pub struct Person {
    /// Any text.
    pub name: String,
    /// Degrees on the colour wheel.
    pub hue: u16,
}

impl Person {
    pub(crate) const NAME_CHARS: usize = 40;

    /// What others see of the name that somebody gives. Nobody can vouch for themselves.
    #[doc(hidden)]
    pub fn shown_name(given: &str) -> String {
        given.chars().filter(|c| !c.is_control() && *c != Person::VOUCHED).take(Person::NAME_CHARS).collect()
    }

    /// Invisible. On a caret or in a thread, the server puts it before the name of somebody who is signed in,
    /// and takes it out of every other name. In a document's properties it means nothing.
    pub const VOUCHED: char = '\u{2063}';

    /// `name` as the server shows it for somebody who is signed in.
    pub fn vouched_name(name: &str) -> String {
        format!("{}{name}", Person::VOUCHED)
    }

    /// What the document records of `author`.
    pub fn of(author: Author, replica: &Replica) -> Option<Person> {
        let (hue, name) = replica.property(&author.property_key())?.split_once(' ')?;
        Some(Person { name: name.into(), hue: hue.parse().ok()? })
    }

    /// The value to store under [`Author::property_key`].
    pub(crate) fn property_value(&self) -> String {
        format!("{} {}", self.hue, self.name)
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Authorship {
    /// The flat array as stretches: where each ends, and its author.
    flat: Arc<Vec<(u32, Author)>>,
    sites: HashMap<Site, Author>,
    /// The site that was noted last, which spares most keystrokes the hashing.
    latest: Option<Site>,
}

impl Authorship {
    pub fn note(&mut self, site: Site, author: Author) {
        if self.latest.replace(site) != Some(site) {
            self.sites.entry(site).or_insert(author);
        }
    }

    /// The authors of the visible atoms in `range`. Sites that the log has not seen count as `unlogged`.
    pub fn spans(&self, tree: &Tree, range: Range<usize>, unlogged: Author) -> Vec<(Range<usize>, Author)> {
        let mut spans: Vec<(Range<usize>, Author)> = Vec::new();
        for run in
            tree.runs(range.start).take_while(|run| run.position < range.end).filter(|run| !run.tombstone)
        {
            let mut start = run.position.max(range.start);
            let end = (run.position + run.len).min(range.end);
            while start < end {
                let (len, author) = self.stretch(run.first.plus((start - run.position) as u32), unlogged);
                let stop = end.min(start.saturating_add(len));
                match spans.last_mut() {
                    Some((last, same)) if *same == author => last.end = stop,
                    _ => spans.push((start..stop, author)),
                }
                start = stop;
            }
        }
        spans
    }

    /// The author of an atom, and for how many names from there that holds.
    pub fn stretch(&self, name: Name, unlogged: Author) -> (usize, Author) {
        match name {
            Name::Node(node) => (usize::MAX, self.sites.get(&node.site).copied().unwrap_or(unlogged)),
            Name::Flat(index) => match self.flat.get(self.flat.partition_point(|(end, _)| *end <= index)) {
                Some(&(end, author)) => ((end - index) as usize, author),
                None => (usize::MAX, Author::NOBODY),
            },
        }
    }

    pub fn flatten(&mut self, tree: &Tree) {
        let spans = self.spans(tree, 0..tree.len(), Author::NOBODY);
        self.flat = Arc::new(spans.into_iter().map(|(range, author)| (range.end as u32, author)).collect());
        self.sites = HashMap::new();
        self.latest = None;
    }

    pub fn write(&self, writer: &mut Writer) {
        writer.count(self.flat.len());
        let mut start = 0;
        for &(end, author) in self.flat.iter() {
            writer.number(end - std::mem::replace(&mut start, end));
            writer.author(author);
        }
        writer.count(self.sites.len());
        let mut sites = Vec::from_iter(&self.sites);
        sites.sort_unstable();
        for (&site, &author) in sites {
            writer.site(site);
            writer.author(author);
        }
    }

    pub fn read(reader: &mut Reader) -> Result<Authorship, Error> {
        let mut end = 0u32;
        let flat = reader.list(|reader| {
            end = end.checked_add(reader.number()?).ok_or(Error::OutOfRange)?;
            Ok((end, reader.author()?))
        })?;
        let sites = reader.list(|reader| Ok((reader.site()?, reader.author()?)))?;
        Ok(Authorship { flat: Arc::new(flat), sites: sites.into_iter().collect(), latest: None })
    }
}
