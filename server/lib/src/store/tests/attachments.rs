//! The store's tests of attachments. The parent module runs them on both databases.

use nebulapad_system::clock::unix_time;
use nebulapad_workspace::attachment_name::AttachmentName;
use sha2::{Digest, Sha256};

use super::*;
use crate::store::{Attachment, ROW_BYTES, Room};

impl Writer {
    /// One revision, a minute after the last.
    async fn edit(&mut self, range: std::ops::Range<usize>, text: &str) {
        self.time += 61;
        self.append(self.replacing(range, text)).await;
    }

    /// Each byte is a chunk of its own.
    async fn attach(&self, content: &str, time: u64) -> Attachment {
        let name = AttachmentName::new(Sha256::new_with_prefix(content), "a.txt", None);
        let file = Attachment::new(name, content.len() as u64, "text/plain", time);
        self.store.begin_draft(&file).await.unwrap();
        for (start, byte) in (0..).zip(content.bytes()) {
            self.store.put_chunk(&file, start, vec![byte]).await.unwrap();
        }
        self.store.attach(&self.id, &file, Room { in_document: 1000, in_store: None }).await.unwrap();
        file
    }

    async fn has(&self, file: &Attachment) -> bool {
        self.store.attachment(&self.id, &file.name).await.unwrap().is_some()
    }
}

pub async fn pruning_erases_the_old_files_that_no_revision_mentions(store: Store) {
    let mut writer = Writer::new(&store).await;
    let (pruned, never) = (writer.attach("p", 0).await, writer.attach("n", 0).await);
    let (at_start, current) = (writer.attach("s", 0).await, writer.attach("c", 0).await);
    let (typed, joined) = (writer.attach("t", 0).await, writer.attach("j", 0).await);
    let (young, renewed) = (writer.attach("y", unix_time()).await, writer.attach("r", 0).await);
    assert!(store.renew_attachment(&writer.id, &renewed.name, unix_time()).await.unwrap());
    writer.epoch(&pruned.name.path()).await;
    writer.epoch(&at_start.name.path()).await;

    // Each of these two is whole for one revision, in the middle of an epoch, and no insert holds it.
    writer.edit(0..0, &format!("é{}", &typed.name.hash()[..31])).await;
    writer.edit(32..32, &typed.name.hash()[31..]).await;
    writer.edit(0..33, &format!("{}😀{}", &joined.name.hash()[..1], &joined.name.hash()[1..])).await;
    writer.edit(1..2, "").await;
    writer.edit(0..32, "").await;
    writer.epoch(&format!("![]({})", current.name.path())).await;

    assert_eq!(store.prune(&writer.id, 200).await, Ok(Epoch(2)));
    assert!(!writer.has(&pruned).await && !writer.has(&never).await);
    for kept in [&at_start, &current, &typed, &joined, &young, &renewed] {
        assert!(writer.has(kept).await, "{kept:?}");
    }
    store.prune(&writer.id, u64::MAX).await.unwrap();
    assert!(writer.has(&current).await && writer.has(&young).await && writer.has(&renewed).await);
    assert_eq!(store.number(Statement::new("SELECT COUNT(*) FROM chunks", [])).await, Ok(3));
    assert_eq!(store.read_bytes(&typed, 0..1).await, Err(StoreError::Erased));
    writer.assert_whole().await;

    assert_eq!(store.file_usage().await, Ok(3 * (1 + ROW_BYTES)));
    store.delete(&writer.id).await.unwrap();
    assert_eq!(store.usage().await, Ok(Default::default()));
    assert_eq!(store.number(Statement::new("SELECT COUNT(*) FROM chunks", [])).await, Ok(0));
}

pub async fn a_copy_that_fails_leaves_the_target_as_it_was(store: Store) {
    let (_folder, backup) = sqlite_store();
    let mut writer = Writer::new(&store).await;
    writer.attach("ab", 1).await;
    writer.attach("cde", 2).await;
    store.copy_to(&backup, &writer.id, false).await.unwrap();
    writer.epoch("newer").await;
    let files = store.attachments(&writer.id).await.unwrap();

    // Reading the last chunk of the second file overflows.
    let failing = [
        "ALTER TABLE chunks RENAME TO kept",
        "CREATE VIEW chunks AS
         SELECT file, start, iif(abs(-9223372036854775807 - start / 2), body, body) AS body FROM kept",
    ];
    backup.database.write(failing.map(|sql| Statement::new(sql, [])).into()).await.unwrap();
    assert!(matches!(backup.copy_to(&store, &writer.id, true).await, Err(StoreError::Database(_))));
    assert_eq!(store.number(Statement::new("SELECT COUNT(*) FROM files", [])).await, Ok(2));
    store.discard_drafts_until(unix_time()).await.unwrap();
    assert_eq!(store.attachments(&writer.id).await, Ok(files));
    writer.assert_whole().await;
}

pub async fn a_damaged_file_never_replaces_a_sound_one(store: Store) {
    let (_folder, backup) = sqlite_store();
    let writer = Writer::new(&store).await;
    let file = writer.attach("abc", 1).await;
    store.copy_to(&backup, &writer.id, false).await.unwrap();
    backup.execute("DELETE FROM chunks WHERE start = 2", []).await.unwrap();
    assert!(matches!(backup.verify(&writer.id).await, Err(StoreError::Damaged(_))));

    let left_out = backup.copy_to(&store, &writer.id, true).await.unwrap();
    assert_eq!(left_out.damage, [format!("a part of {} is missing", file.name.path())]);
    assert_eq!(store.number(Statement::new("SELECT COUNT(*) FROM files", [])).await, Ok(1));
    assert!(writer.has(&file).await);
    writer.assert_whole().await;
}

pub async fn an_erasure_that_was_cut_short_is_finished_and_never_undone(store: Store) {
    let (doomed, kept) = (Writer::new(&store).await, Writer::new(&store).await);
    let file = doomed.attach(&"x".repeat(40), 1).await;
    kept.attach("kept", 0).await;
    let elsewhere = treedoc::sync::Position { digest: 1, ..kept.ledger.position() };
    assert_eq!(store.delete_at(&kept.id, elsewhere).await, Err(StoreError::Conflict));

    store.database.write(store.discard_files_of(&doomed.id)).await.unwrap();
    let room = Room { in_document: 1000, in_store: None };
    assert_eq!(store.attach(&doomed.id, &file, room).await, Err(StoreError::Conflict));
    let draft = Attachment::new(file.name, 0, "text/plain", 1);
    store.begin_draft(&draft).await.unwrap();
    store.discard_drafts_until(0).await.unwrap();
    assert_eq!(store.number(Statement::new("SELECT COUNT(*) FROM chunks", [])).await, Ok(4));
    store.attach(&doomed.id, &draft, room).await.unwrap();
    kept.assert_whole().await;
}

pub async fn an_eraser_that_ends_early_leaves_the_chunks_to_the_other(store: Store) {
    let writer = Writer::new(&store).await;
    let file = writer.attach("abc", 1).await;
    store.database.write(store.discard_files_of(&writer.id)).await.unwrap();
    store.database.write(vec![crate::store::discarding::erase_empty_file(&file.id)]).await.unwrap();
    assert_eq!(store.number(Statement::new("SELECT COUNT(*) FROM chunks", [])).await, Ok(3));
    store.erase_discarded().await;
    assert_eq!(store.number(Statement::new("SELECT COUNT(*) FROM files", [])).await, Ok(0));
}

pub async fn the_running_totals_of_files_are_their_sums(store: Store) {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut writers = vec![Writer::new(&store).await];
    let mut files = Vec::new();
    for step in 0..120 {
        let at = rng.usize(..writers.len());
        match rng.u8(..10) {
            0 => writers.push(Writer::new(&store).await),
            1 if at > 0 => store.delete(&writers.remove(at).id).await.unwrap(),
            2 => assert!(store.prune(&writers[at].id, u64::MAX).await.is_ok()),
            3 | 4 if !files.is_empty() => {
                let (doc, name): &(String, _) = rng.choice(&files).unwrap();
                store.delete_attachment(doc, name).await.unwrap();
            }
            _ => files.push((writers[at].id.clone(), writers[at].attach(&step.to_string(), 0).await.name)),
        }
        let sum = "SELECT CAST(SUM(size + $1) AS BIGINT) FROM files WHERE doc IN (SELECT id FROM docs)";
        let expected = store.number(Statement::new(sum, [ROW_BYTES.into()])).await;
        assert_eq!(store.file_usage().await, expected, "step {step}");
    }
}
