//! One suite for both databases.

#[path = "../../../tests/server/support/postgres.rs"]
mod throwaway;

mod attachments;

use treedoc::sync::{Author, Entry, Ledger, Revision, Version};
use treedoc::{Epoch, Site};

use super::rewrite::Packer;
use super::sql::{Statement, Value};
use super::{Log, NewDocument, Reading, Receipt, Setup, Store, StoreError};
use crate::keys::{Keyring, Keys};
use crate::priority::Priority;
use attachments::*;

macro_rules! on_both {
    ($($test:ident),* $(,)?) => {
        mod sqlite {$(
            #[tokio::test]
            async fn $test() {
                let (_folder, store) = super::sqlite_store();
                super::$test(store).await;
            }
        )*}
        mod postgres {$(
            #[tokio::test]
            async fn $test() {
                let database = super::throwaway::Postgres::start();
                super::$test(super::Store::postgres(&database.url(), super::Setup::Migrate).await.unwrap()).await;
            }
        )*}
    };
}

on_both!(
    values_of_each_type_and_null_come_back_by_name,
    an_id_is_taken_once_and_deletion_leaves_nothing,
    of_appends_to_one_head_exactly_one_wins,
    packing_keeps_text_history_and_catch_up,
    a_long_history_gets_checkpoints_and_several_blocks,
    pruning_keeps_the_text_and_later_epochs,
    keys_are_replaced_only_as_they_were_read,
    a_copy_continues_the_same_log,
    a_pack_of_a_log_that_was_replaced_meanwhile_does_not_apply,
    damage_is_an_error_and_never_an_empty_text,
    a_backlog_of_raw_epochs_is_packed_into_blocks_of_bounded_size,
    a_block_of_any_length_is_read_and_pruned_in_pieces,
    a_reader_follows_a_log_that_is_packed_under_it,
    rewrites_that_meet_all_succeed,
    a_write_and_its_receipt_are_stored_together_or_not_at_all,
    pruning_erases_the_old_files_that_no_revision_mentions,
    a_copy_that_fails_leaves_the_target_as_it_was,
    a_damaged_file_never_replaces_a_sound_one,
    an_erasure_that_was_cut_short_is_finished_and_never_undone,
    an_eraser_that_ends_early_leaves_the_chunks_to_the_other,
    the_running_totals_of_files_are_their_sums,
);

struct Writer {
    store: Store,
    id: String,
    ledger: Ledger,
    time: u64,
}

impl Writer {
    async fn new(store: &Store) -> Writer {
        let keys = Keys::generate();
        let id = crate::keys::document_id(&keys.owner_key);
        store.create(NewDocument::empty(id.clone(), Keyring::new(&keys), 0)).await.unwrap();
        Writer { store: store.clone(), id, ledger: Ledger::default(), time: 0 }
    }

    /// One whose epochs have closed with these texts.
    async fn with_epochs(store: &Store, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Writer {
        let mut writer = Writer::new(store).await;
        for text in texts {
            writer.epoch(text.as_ref()).await;
        }
        writer
    }

    fn replacing(&self, range: std::ops::Range<usize>, text: &str) -> Vec<u8> {
        let mut replica = self.ledger.fork(Site(self.ledger.position().version.0));
        let mut revision = Revision { time: self.time, edits: Vec::new() };
        replica.edit(range, text).unwrap().iter().for_each(|op| revision.push(Author(1), op.clone()));
        Entry::Edits(revision).encode()
    }

    fn replacing_all(&self, text: &str) -> Vec<u8> {
        self.replacing(0..self.ledger.replica().text().len(), text)
    }

    async fn append(&mut self, entry: Vec<u8>) {
        self.store.append(&self.id, self.ledger.position(), &entry, self.time, None).await.unwrap();
        self.ledger.apply_entry(&entry).unwrap();
    }

    /// Epoch n closes at the time 100 (n + 1).
    async fn epoch(&mut self, text: &str) {
        self.time += 100;
        self.append(self.replacing_all(text)).await;
        self.append(Entry::Flatten(self.ledger.flatten_entry(self.time)).encode()).await;
    }

    async fn pack(&self) {
        self.store.pack(&self.id, Epoch(u32::MAX), Priority::Normal).await.unwrap();
    }

    async fn rows(&self, sql: &'static str) -> usize {
        let [rows] = self.store.read([Statement::new(sql, [self.id.as_str().into()])]).await.unwrap();
        rows.len()
    }

    async fn assert_whole(&self) {
        self.store.verify(&self.id).await.unwrap();
        let loaded = self.store.load(&self.id).await.unwrap().into_head().unwrap();
        assert_eq!(loaded.position(), self.ledger.position());
        assert!(loaded.replica().text().to_string() == self.ledger.replica().text().to_string());
    }

    async fn text_at(&self, epoch: u32) -> String {
        let replay = move |reading: &Reading| {
            let (mut log, mut ledger) = Log::from_checkpoint(reading, Epoch(epoch))?;
            log.replay(&mut ledger, Epoch(epoch))?;
            Ok(ledger.replica().text().to_string())
        };
        self.store.with_log(&self.id, replay).await.unwrap()
    }

    async fn serves_catch_up(&self, epoch: u32) -> bool {
        self.store.archive_from(&self.id, Epoch(epoch)).await.unwrap().is_some()
    }
}

fn sqlite_store() -> (tempfile::TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::folder(folder.path(), Setup::Migrate).unwrap();
    (folder, store)
}

const ENTRIES: &str = "SELECT version FROM entries WHERE doc = $1";
const BLOCKS: &str = "SELECT end_epoch FROM blocks WHERE doc = $1";
const CHECKPOINTS: &str = "SELECT epoch FROM checkpoints WHERE doc = $1";

async fn an_id_is_taken_once_and_deletion_leaves_nothing(store: Store) {
    let (mut doomed, kept) = (Writer::new(&store).await, Writer::new(&store).await);
    let again = store.create(NewDocument::empty(doomed.id.clone(), Keyring::unopenable(), 0)).await;
    assert_eq!(again, Err(StoreError::Conflict));
    doomed.epoch("one").await;
    store.prune(&doomed.id, u64::MAX).await.unwrap();
    doomed.epoch("two").await;
    doomed.pack().await;
    doomed.epoch("three").await;

    store.delete(&doomed.id).await.unwrap();
    assert_eq!(
        [doomed.rows(ENTRIES).await, doomed.rows(BLOCKS).await, doomed.rows(CHECKPOINTS).await],
        [0; 3]
    );
    assert_eq!(store.record(&doomed.id).await, Err(StoreError::Missing));
    assert_eq!(store.delete(&doomed.id).await, Err(StoreError::Missing));
    assert_eq!(store.records(&[doomed.id, kept.id.clone()]).await.unwrap().len(), 1);
    assert_eq!(store.ids().await.unwrap(), [kept.id]);
}

async fn of_appends_to_one_head_exactly_one_wins(store: Store) {
    let mut writer = Writer::new(&store).await;
    let (start, entries) =
        (writer.ledger.position(), ["a", "b", "c", "d"].map(|text| writer.replacing_all(text)));
    let outcomes = futures_util::future::join_all(
        entries.iter().map(|entry| store.append(&writer.id, start, entry, 0, None)),
    )
    .await;
    assert_eq!(outcomes.iter().filter(|outcome| **outcome == Err(StoreError::Conflict)).count(), 3);
    let winner = &entries[outcomes.iter().position(Result::is_ok).unwrap()];
    assert_eq!(store.entries_from(&writer.id, Version(0)).await.unwrap().1, Some(vec![winner.clone()]));
    writer.ledger.apply_entry(winner).unwrap();

    // Packing frees the entry's row, but not its place in the log.
    writer.epoch("later").await;
    writer.pack().await;
    assert_eq!(store.append(&writer.id, start, &entries[0], 0, None).await, Err(StoreError::Conflict));
    let other_history = treedoc::sync::Position { digest: 1, ..writer.ledger.position() };
    assert_eq!(
        store.append(&writer.id, other_history, &entries[0], 0, None).await,
        Err(StoreError::Conflict)
    );
    writer.assert_whole().await;
}

async fn packing_keeps_text_history_and_catch_up(store: Store) {
    let mut writer = Writer::with_epochs(&store, ["één", "twee", "drie"]).await;
    writer.append(writer.replacing_all("open")).await;
    let raw = store.archive_from(&writer.id, Epoch(1)).await.unwrap();
    store.pack(&writer.id, Epoch(2), Priority::Low).await.unwrap();
    assert_eq!(writer.rows(ENTRIES).await, 3);
    writer.pack().await;
    assert_eq!([writer.rows(ENTRIES).await, writer.rows(BLOCKS).await], [1, 1]);
    assert_eq!(store.archive_from(&writer.id, Epoch(1)).await.unwrap(), raw);
    assert_eq!(store.entries_from(&writer.id, Version(0)).await.unwrap().1, None);
    assert_eq!(writer.text_at(1).await, "één");
    assert!(!writer.serves_catch_up(3).await);
    writer.assert_whole().await;
}

async fn a_long_history_gets_checkpoints_and_several_blocks(store: Store) {
    let (mut writer, text) = (Writer::new(&store).await, |round: u32| format!("{round} ").repeat(100_000));
    for round in 0..12 {
        writer.epoch(&text(round)).await;
        writer.pack().await;
    }
    assert!(writer.rows(BLOCKS).await > 2);
    assert_eq!(writer.rows(CHECKPOINTS).await, 1);
    for round in 0..12 {
        assert!(writer.text_at(round + 1).await == text(round) && writer.serves_catch_up(round).await);
    }
    writer.assert_whole().await;
}

async fn pruning_keeps_the_text_and_later_epochs(store: Store) {
    let mut writer = Writer::with_epochs(&store, ["secret", "second", "third", "fourth"]).await;
    assert_eq!(store.prune(&writer.id, 99).await, Ok(Epoch(0)));
    assert_eq!(store.prune(&writer.id, 200).await, Ok(Epoch(2)));
    assert_eq!([writer.serves_catch_up(1).await, writer.serves_catch_up(2).await], [false, true]);
    assert_eq!(writer.text_at(3).await, "third");
    assert!(store.ids_with_history_until(299).await.unwrap().is_empty());
    assert_eq!(store.ids_with_history_until(300).await.unwrap(), [writer.id.clone()]);
    writer.assert_whole().await;

    assert_eq!(store.prune(&writer.id, u64::MAX).await, Ok(Epoch(4)));
    assert_eq!([writer.rows(BLOCKS).await, writer.rows(CHECKPOINTS).await], [0, 1]);
    writer.epoch("fifth").await;
    assert_eq!([writer.serves_catch_up(3).await, writer.serves_catch_up(4).await], [false, true]);
    writer.pack().await;
    writer.assert_whole().await;
}

async fn keys_are_replaced_only_as_they_were_read(store: Store) {
    let record = store.record(&Writer::new(&store).await.id).await.unwrap();
    let [first, second] = [(); 2].map(|()| Keyring::new(&Keys::generate()));
    store.replace_keys(&record, &first, &[], None).await.unwrap();
    assert_eq!(store.replace_keys(&record, &second, &[], None).await, Err(StoreError::Conflict));
    assert_eq!(store.record(&record.id).await.unwrap().keyring, first);
}

async fn a_copy_continues_the_same_log(store: Store) {
    let (_folder, other) = sqlite_store();
    let mut writer = Writer::with_epochs(&store, ["one", "two"]).await;
    store.prune(&writer.id, 100).await.unwrap();
    writer.epoch("three").await;
    store.copy_to(&other, &writer.id, false).await.unwrap();
    writer.store = other.clone();
    writer.epoch("four").await;
    assert_eq!(other.copy_to(&store, &writer.id, false).await, Err(StoreError::Conflict));
    other.copy_to(&store, &writer.id, true).await.unwrap();
    writer.store = store;
    writer.assert_whole().await;
    assert_eq!(writer.text_at(2).await, "two");
}

async fn a_pack_of_a_log_that_was_replaced_meanwhile_does_not_apply(store: Store) {
    let (_folder, backup) = sqlite_store();
    let mut writer = Writer::with_epochs(&store, ["kept"]).await;
    store.copy_to(&backup, &writer.id, false).await.unwrap();
    let kept = writer.ledger.clone();
    writer.epoch("undone").await;
    let plan = store.with_log(&writer.id, |reading| Packer::new(reading)?.next_plan(Epoch(2)));
    let plan = plan.await.unwrap().unwrap();
    backup.copy_to(&store, &writer.id, true).await.unwrap();
    assert_eq!(store.database.write(plan).await, Err(StoreError::Conflict));
    Writer { ledger: kept, ..writer }.assert_whole().await;
}

async fn values_of_each_type_and_null_come_back_by_name(store: Store) {
    let create = "CREATE TABLE sample (amount BIGINT, words TEXT, bytes BYTEA)";
    store.execute(create, []).await.unwrap();
    let insert = |row: [Value; 3]| Statement::new("INSERT INTO sample VALUES ($1, $2, $3)", row);
    let full = insert([Some(u64::MAX).into(), "é".into(), vec![0, 255].into()]);
    let empty = insert([None::<u64>.into(), Value::Null, Value::Null]);
    store.database.write(vec![full, empty]).await.unwrap();

    let select = Statement::new("SELECT bytes, words, amount FROM sample ORDER BY amount NULLS LAST", []);
    let [rows] = store.read([select]).await.unwrap();
    assert_eq!(rows[0].get("amount"), Ok(u64::MAX));
    assert_eq!(rows[0].get("words"), Ok(Some("é".to_owned())));
    assert_eq!(rows[0].clone().take("bytes"), Ok(vec![0, 255]));
    assert_eq!(rows[1].values, [Value::Null, Value::Null, Value::Null]);
    assert_eq!(rows[1].get("words"), Ok(None::<String>));

    let failure = |row: usize, name| rows[row].get::<u64>(name).unwrap_err().to_string();
    assert!(failure(0, "words").contains("the column words holds"));
    assert!(failure(1, "amount").contains("the column amount holds"));
    assert!(failure(0, "absent").contains("no column absent"));
}

async fn damage_is_an_error_and_never_an_empty_text(store: Store) {
    for sql in [
        "DELETE FROM entries WHERE doc = $1",
        "DELETE FROM blocks WHERE doc = $1",
        "DELETE FROM checkpoints WHERE doc = $1",
        "UPDATE entries SET body = substr(body, 1, length(body) - 1) WHERE doc = $1",
        "UPDATE blocks SET body = substr(body, 1, length(body) - 2) WHERE doc = $1",
        "UPDATE checkpoints SET body = substr(body, 2) WHERE doc = $1",
    ] {
        let mut writer = Writer::with_epochs(&store, ["one", "two"]).await;
        store.prune(&writer.id, 100).await.unwrap();
        writer.append(writer.replacing_all("three")).await;
        assert_eq!(store.changes_a_row(Statement::new(sql, [writer.id.as_str().into()])).await, Ok(true));
        assert!(matches!(store.verify(&writer.id).await, Err(StoreError::Damaged(_))), "{sql}");
        assert!(store.load(&writer.id).await.is_err(), "{sql}");
    }
}

/// It does not compress, so a block of it takes many pieces.
fn noise(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(|| random.alphanumeric()).take(100_000).collect()
}

async fn a_backlog_of_raw_epochs_is_packed_into_blocks_of_bounded_size(store: Store) {
    let writer = Writer::with_epochs(&store, (0..24).map(|round| "abc".repeat(33_333 + round))).await;
    writer.pack().await;
    assert_eq!([writer.rows(ENTRIES).await, writer.rows(BLOCKS).await], [0, 4]);
    writer.assert_whole().await;
}

async fn a_block_of_any_length_is_read_and_pruned_in_pieces(store: Store) {
    let writer = Writer::with_epochs(&store, (0..10).map(noise)).await;
    // Format 1 packed all that had gathered into one block.
    let all = store.archive_from(&writer.id, Epoch(0)).await.unwrap().unwrap();
    let drop_entries = Statement::new("DELETE FROM entries WHERE doc = $1", [writer.id.as_str().into()]);
    store.database.write(vec![super::rewrite::put_block(&writer.id, &all), drop_entries]).await.unwrap();
    assert!(store.archive_from(&writer.id, Epoch(4)).await.unwrap().unwrap().epochs == all.epochs[4..]);
    assert!(writer.text_at(7).await == noise(6));

    assert_eq!(store.prune(&writer.id, 200).await, Ok(Epoch(2)));
    assert_eq!(writer.rows(BLOCKS).await, 2);
    assert!(!writer.serves_catch_up(1).await && writer.text_at(3).await == noise(2));
    writer.assert_whole().await;
}

async fn a_reader_follows_a_log_that_is_packed_under_it(store: Store) {
    let writer = Writer::with_epochs(&store, (0..4).map(|round| "x".repeat(2000 + round))).await;
    let read = |reading: &Reading| {
        let (mut log, mut ledger) = Log::from_checkpoint(reading, Epoch(0))?;
        log.replay(&mut ledger, Epoch(1))?;
        reading.wait(reading.store.pack(&reading.id, Epoch(3), Priority::Normal))?;
        log.replay(&mut ledger, Epoch(4))?;
        Ok(ledger.position())
    };
    assert_eq!(store.with_log(&writer.id, read).await, Ok(writer.ledger.position()));
}

async fn a_write_and_its_receipt_are_stored_together_or_not_at_all(store: Store) {
    let mut writer = Writer::new(&store).await;
    let receipt = |id: &str| Receipt { id: id.into(), request: "request".into(), answer: "answer".into() };
    let (start, entry) = (writer.ledger.position(), writer.replacing_all("once"));
    store.append(&writer.id, start, &entry, 5, Some(&receipt("first"))).await.unwrap();
    writer.ledger.apply_entry(&entry).unwrap();

    let (head, again) = (writer.ledger.position(), writer.replacing_all("twice"));
    for (position, id) in [(head, "first"), (start, "second")] {
        assert_eq!(
            store.append(&writer.id, position, &again, 5, Some(&receipt(id))).await,
            Err(StoreError::Conflict)
        );
    }
    writer.assert_whole().await;
    assert!(store.receipt("second").await.unwrap().is_none());
    store.forget_receipts_until(4).await.unwrap();
    assert_eq!(store.receipt("first").await.unwrap().unwrap().answer, "answer");
    store.forget_receipts_until(5).await.unwrap();
    assert!(store.receipt("first").await.unwrap().is_none());
}

async fn rewrites_that_meet_all_succeed(store: Store) {
    let writer = Writer::with_epochs(&store, (0..12).map(|round| round.to_string())).await;
    let prunes = (1..=12).map(|epochs| store.prune(&writer.id, 100 * epochs));
    assert!(futures_util::future::join_all(prunes).await.iter().all(Result::is_ok));
    writer.assert_whole().await;
}
