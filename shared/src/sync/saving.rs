//! A replica and its operations as bytes, in the columns that snapshots and the log use.

use super::codec::{Reader, Writer, kind};
use crate::properties::Properties;
use crate::{Delete, Epoch, Error, Op, Replica, Site, Text, Tree};

impl Op {
    /// The operations as bytes, which every later version reads. Many together cost far less than each alone.
    ///
    /// ```
    /// use treedoc::{Op, Replica, Site};
    ///
    /// let mut replica = Replica::new(Site(1), "a cat");
    /// let ops = replica.edit(2..5, "dog")?;
    /// assert_eq!(Op::decode(&Op::encode(ops))?, ops);
    /// # Ok::<(), treedoc::Error>(())
    /// ```
    pub fn encode<'a>(ops: impl IntoIterator<Item = &'a Op>) -> Vec<u8> {
        let mut writer = Writer::new();
        writer.ops(ops);
        writer.finish(kind::BARE_OPS)
    }

    /// Reads what [`Op::encode`] wrote. The bytes may come from anywhere.
    pub fn decode(bytes: &[u8]) -> Result<Vec<Op>, Error> {
        Reader::read(bytes, kind::BARE_OPS, Reader::ops)
    }
}

impl Replica {
    /// The text, the tree, the properties and the operations that wait, as bytes that every later
    /// version reads. Only an operation that waits can hold deleted text.
    ///
    /// ```
    /// use treedoc::{Replica, Site};
    ///
    /// let mut first = Replica::new(Site(1), "Tree");
    /// let mut second = Replica::load(Site(2), &first.save())?;
    /// for op in second.edit(4..4, "doc")? {
    ///     first.apply(op)?;
    /// }
    /// assert_eq!(first.text(), "Treedoc");
    /// # Ok::<(), treedoc::Error>(())
    /// ```
    pub fn save(&self) -> Vec<u8> {
        let mut writer = Writer::new();
        writer.number(self.tree.epoch().0);
        self.write(&mut writer);
        writer.ops(self.backlog.ops());
        writer.finish(kind::REPLICA)
    }

    /// Carries on, as `site`, from what [`Replica::save`] gave.
    ///
    /// Take a new site. An earlier one is safe only if it has made no edit that these bytes lack.
    pub fn load(site: Site, saved: &[u8]) -> Result<Replica, Error> {
        let (mut replica, waiting) = Reader::read(saved, kind::REPLICA, |reader| {
            let epoch = Epoch(reader.number()?);
            Ok((Replica::read(reader, epoch)?, reader.ops()?))
        })?;
        for op in &waiting {
            replica.apply(op)?;
        }
        replica.text.settle();

        let applied = replica.tree.chains().map(|(name, _, _, len)| name.plus(len));
        let held = waiting.iter().filter_map(|op| match op {
            Op::Insert(insert) => Some(insert.name.plus(insert.len())),
            _ => None,
        });
        let own_ends = applied.chain(held).filter(|end| end.site == site);
        replica.next.counter = own_ends.map(|end| end.counter).max().unwrap_or(0);
        replica.next.site = site;
        Ok(replica)
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        let Replica { tree, text, properties, .. } = self;
        writer.number(tree.width());
        writer.count(tree.chains().len());
        for (name, place, rank, len) in tree.chains() {
            writer.chain(name, place, rank, len);
            writer.number(len);
        }
        writer.count(tree.runs(0).filter(|run| run.tombstone).count());
        for run in tree.runs(0).filter(|run| run.tombstone) {
            writer.delete(Delete { first: run.first, len: run.len as u32 });
        }
        writer.string(&text.to_string());
        writer.count(properties.iter().len());
        properties.iter().for_each(|property| writer.property(property));
    }

    pub(super) fn read(reader: &mut Reader, epoch: Epoch) -> Result<Replica, Error> {
        let mut tree = Tree::flat(epoch, reader.number()?)?;
        reader.list(|reader| {
            let ((name, place, rank), len) = (reader.chain()?, reader.number::<u32>()?);
            reader.chain_has(len);
            tree.apply_insert(name, place, &rank, len as usize).map(drop)
        })?;
        reader.list(|reader| tree.apply_delete(reader.delete()?, drop).map(drop))?;
        let text = Text::from(reader.string()?);
        if text.len() != tree.len() {
            return Err(Error::Malformed("a snapshot's text does not fit its tree"));
        }
        let mut properties = Properties::default();
        reader.list(|reader| properties.apply(&reader.property()?).map(drop))?;
        Ok(Replica::from_parts(Site(0), tree, text, properties))
    }
}
