//! Backups, and the way back from one.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::{self, File, OpenOptions};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::omissions::Omissions;
use super::{count, documents, each_document, folders, progress};
use crate::store::{Location, Setup, Store, StoreError, Unfinished};

/// A backup has this extension, and its process's id, until it is whole.
const PARTIAL: &str = "partial-";

pub async fn backup(store: Store, file: &Path) -> Result<()> {
    ensure!(!file.exists(), "{} exists already; name a new file", file.display());
    let partial = file.with_extension(format!("{PARTIAL}{}", std::process::id()));
    ensure!(!has_partial_name(file), "a name like {} is kept for unfinished backups", file.display());
    let unwritable = || format!("cannot write {}", file.display());
    let written = OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(&partial)
        .with_context(unwritable)?;
    let bar = progress::bar(&store);
    let omissions = Omissions::new(&bar);
    let copy = async {
        let target = Store::backup_file(&partial, Setup::Migrate)?;
        store.hold_moment().await?;
        folders::copy_shared(&store, &target, false, &HashSet::new()).await?;
        let count = each_document(&store, bar, async |id| {
            omissions.report(id, store.copy_to(&target, id, false).await?);
            Ok(())
        })
        .await?;
        // The mark must not leave the disk before all else is on it.
        written.sync_all().with_context(unwritable)?;
        match store.unfinished().await? {
            Some(inherited) => target.mark_unfinished(&inherited).await?,
            None => target.mark_finished().await?,
        }
        drop(target);
        written.sync_all().with_context(unwritable)?;
        fs::rename(&partial, file).with_context(unwritable)?;
        File::open(std::path::absolute(file)?.parent().context("the file has no folder")?)?.sync_all()?;
        anyhow::Ok(count)
    };
    let count = copy.await.inspect_err(|_| drop(fs::remove_file(&partial)))?;
    say!("Backed up {} to {}.", documents(count), file.display());
    fail_if_lacking(&store).await?;
    omissions.fail_if_any()
}

/// A backup of a store that was still being filled is worth having, but must not pass for whole.
async fn fail_if_lacking(store: &Store) -> Result<()> {
    let Some(Unfinished { command, .. }) = store.unfinished().await? else { return Ok(()) };
    bail!("this backup may lack documents, as it was made before a `nebulapad {command}` had finished")
}

/// Before format 6, a backup had no other sign of being unfinished.
fn has_partial_name(file: &Path) -> bool {
    let process = file.extension().and_then(|extension| extension.to_str()?.strip_prefix(PARTIAL));
    process.is_some_and(|id| id.parse::<u32>().is_ok())
}

async fn open_whole(file: &Path) -> Result<Store> {
    let is_there = fs::metadata(file).is_ok_and(|found| found.len() > 0);
    ensure!(is_there, "there is no backup at {}", file.display());
    let refusal =
        || format!("{} is an unfinished backup, which lacks documents; use a whole one", file.display());
    ensure!(!has_partial_name(file), refusal());
    let backup = Store::backup_file(file, Setup::AsItIs)?;
    ensure!(backup.unfinished().await?.is_none_or(|mark| mark.command != "backup"), refusal());
    Ok(backup)
}

fn digest_of(file: &Path) -> Result<String> {
    let mut hash = xxhash_rust::xxh3::Xxh3::new();
    std::io::copy(&mut File::open(file)?, &mut hash)?;
    Ok(format!("{:016x}", hash.digest()))
}

/// Marks `target` as being restored, and gives the ids of what an earlier run of this restore has brought back.
async fn begin(backup: &Store, mark: Unfinished, target: &Store, replace: bool) -> Result<HashSet<String>> {
    match target.unfinished().await? {
        Some(earlier) if earlier.digest == mark.digest && (replace || earlier.command == mark.command) => {
            return Ok(target.restored().await?);
        }
        Some(earlier) if earlier.digest == mark.digest => bail!("{earlier}"),
        Some(earlier) if !replace => bail!("{earlier}, or add --replace to restore this backup instead"),
        _ => {}
    }
    if !replace {
        refuse_taken(target.records(&backup.ids().await?).await?.len(), "document")?;
        refuse_taken(target.folder_revisions(&backup.folder_ids().await?).await?.len(), "folder")?;
    }
    target.mark_unfinished(&mark).await?;
    Ok(HashSet::new())
}

fn refuse_taken(taken: usize, noun: &str) -> Result<()> {
    ensure!(
        taken == 0,
        "{} of the backup exist here already; add --replace to overwrite",
        count(taken, noun)
    );
    Ok(())
}

pub async fn restore(location: &Location, file: &Path, replace: bool) -> Result<()> {
    let backup = open_whole(file).await?;
    let mark = Unfinished {
        command: if replace { "restore --replace" } else { "restore" }.into(),
        source: std::path::absolute(file)?.display().to_string(),
        digest: digest_of(file)?,
    };
    let target = Store::open(location, Setup::Migrate).await?;
    let restored = begin(&backup, mark, &target, replace).await?;
    folders::copy_shared(&backup, &target, replace, &restored).await?;
    let bar = progress::bar(&target);
    let omissions = Omissions::new(&bar);
    // Another run may get past a full disk, but not past damage in the backup.
    let is_worth_repeating = Cell::new(false);
    let count = each_document(&backup, bar, async |id| {
        // People may have edited it since the earlier run.
        if restored.contains(id) {
            return Ok(());
        }
        backup.verify_log(id).await?;
        let copied = backup.copy_to(&target, id, replace).await;
        is_worth_repeating.update(|so_far| so_far || matches!(copied, Err(StoreError::Database(_))));
        ensure!(
            copied != Err(StoreError::Conflict),
            "it has been created here meanwhile, and stays as it is"
        );
        omissions.report(id, copied?);
        Ok(())
    });
    let count = count.await;
    folders::mend(&backup, &target).await?;
    if !is_worth_repeating.get() {
        target.mark_finished().await?;
    }
    say!("Restored {}.", documents(count?));
    fail_if_lacking(&backup).await?;
    omissions.fail_if_any()
}
