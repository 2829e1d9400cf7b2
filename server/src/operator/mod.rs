//! The operator's commands. A running server notices what they change within a second.

mod omissions;
mod progress;

use std::fs::{self, File, OpenOptions};
use std::io::{Write, stdout};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use treedoc::sync::Ledger;

use crate::cli::Location;
use crate::keys::{Keyring, Keys};
use crate::store::{Attachment, LeftOut, Record, Setup, Store, StoreError, Tenancy};
use omissions::Omissions;

/// Like `println!`, but a closed pipe is no reason to panic.
macro_rules! say {
    ($($argument:tt)*) => { drop(writeln!(stdout(), $($argument)*)) };
}

/// Runs `work` on every document, and goes on past those that fail. Returns how many there were.
async fn each_document(
    store: &Store,
    bar: ProgressBar,
    work: impl AsyncFn(&str) -> Result<()>,
) -> Result<usize> {
    let (ids, mut done, mut failed) = (store.ids().await?, 0, 0);
    bar.set_length(ids.len() as u64);
    for id in ids {
        match work(&id).await {
            Ok(()) => done += 1,
            // It was deleted while the command ran.
            Err(error) if error.downcast_ref() == Some(&StoreError::Missing) => {}
            Err(error) => {
                bar.suspend(|| eprintln!("{id}: {error:#}"));
                failed += 1;
            }
        }
        bar.inc(1);
    }
    bar.finish_and_clear();
    ensure!(failed == 0, "{failed} of {} documents failed", done + failed);
    Ok(done)
}

fn documents(count: usize) -> String {
    format!("{count} document{}", if count == 1 { "" } else { "s" })
}

async fn current(store: &Store, id: &str) -> Result<(Record, Ledger)> {
    let loaded = store.load(id).await?;
    Ok((loaded.record.clone(), loaded.into_head()?))
}

pub async fn backup(location: &Location, file: &Path) -> Result<()> {
    let store = Store::open(location, Tenancy::Shared).await?;
    ensure!(!file.exists(), "{} exists already; name a new file", file.display());
    // Only a whole backup gets the name.
    let partial = file.with_extension(format!("partial-{}", std::process::id()));
    let unwritable = || format!("cannot write {}", file.display());
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(&partial).with_context(unwritable)?;
    let bar = progress::bar(&store);
    let omissions = Omissions::new(&bar);
    let copy = async {
        let target = Store::backup_file(&partial, Setup::Migrate)?;
        let count = each_document(&store, bar, async |id| {
            omissions.report(id, store.copy_to(&target, id, false).await?);
            Ok(())
        })
        .await?;
        drop(target);
        fs::rename(&partial, file).with_context(unwritable)?;
        File::open(std::path::absolute(file)?.parent().context("the file has no folder")?)?.sync_all()?;
        anyhow::Ok(count)
    };
    let count = copy.await.inspect_err(|_| drop(fs::remove_file(&partial)))?;
    say!("Backed up {} to {}.", documents(count), file.display());
    omissions.fail_if_any()
}

pub async fn restore(location: &Location, file: &Path, replace: bool) -> Result<()> {
    ensure!(
        fs::metadata(file).is_ok_and(|found| found.len() > 0),
        "there is no backup at {}",
        file.display()
    );
    let backup = Store::backup_file(file, Setup::AsItIs)?;
    let target = Store::open(location, Tenancy::Sole).await?;
    if !replace {
        let taken = target.records(&backup.ids().await?).await?.len();
        ensure!(
            taken == 0,
            "{} of the backup exist here already; add --replace to overwrite",
            documents(taken)
        );
    }
    let bar = progress::bar(&target);
    let omissions = Omissions::new(&bar);
    let count = each_document(&backup, bar, async |id| {
        backup.verify_log(id).await?;
        omissions.report(id, backup.copy_to(&target, id, replace).await?);
        Ok(())
    });
    say!("Restored {}.", documents(count.await?));
    omissions.fail_if_any()
}

pub async fn migrate(folder: &Path, url: &str) -> Result<()> {
    let source = Store::stopped_folder(folder)?;
    let target = Store::postgres(url, Tenancy::Sole).await?;
    let bar = progress::bar(&target);
    let omissions = Omissions::new(&bar);
    let count = each_document(&source, bar, async |id| {
        let left_out = match source.copy_to(&target, id, false).await {
            Err(StoreError::Conflict) => earlier_copy(&source, &target, id).await?,
            copied => copied?,
        };
        omissions.report(id, left_out);
        Ok(target.verify(id).await?)
    });
    say!("Copied and verified {}. Now serve with --database-url.", documents(count.await?));
    omissions.fail_if_any()
}

/// Fails unless the document in `target` is what an earlier run has copied.
async fn earlier_copy(source: &Store, target: &Store, id: &str) -> Result<LeftOut> {
    const DIFFERS: &str = "PostgreSQL holds another version of it, which stays as it is";
    ensure!(source.record(id).await? == target.record(id).await?, DIFFERS);
    ensure!(source.threads_revision(id).await? == target.threads_revision(id).await?, DIFFERS);
    // An upload leaves the document's row as it is, so the files are compared too.
    let mut left_out = LeftOut::default();
    for file in source.attachments(id).await? {
        if target.attachment(id, &file.name).await?.is_some() {
            continue;
        }
        match source.read_checked(&file, |_| Ok(())).await {
            Ok(()) => bail!(DIFFERS),
            Err(StoreError::Damaged(damage)) => left_out.damage.push(damage),
            Err(error) => return Err(error.into()),
        }
    }
    Ok(left_out)
}

pub async fn verify(location: &Location) -> Result<()> {
    let store = Store::open(location, Tenancy::Shared).await?;
    let count = each_document(&store, progress::bar(&store), async |id| Ok(store.verify(id).await?)).await?;
    say!("Verified {}.", documents(count));
    Ok(())
}

pub async fn list(location: &Location) -> Result<()> {
    let store = Store::open(location, Tenancy::Shared).await?;
    let listing = each_document(&store, ProgressBar::hidden(), async |id| {
        let (record, ledger) = current(&store, id).await?;
        let modified = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(record.modified));
        // A title is anybody's text, and must not steer the terminal.
        let title = ledger.replica().property("title").unwrap_or_default().replace(char::is_control, " ");
        say!("{id}\t{modified}\t{}\t{title}", ledger.replica().text().len());
        Ok(())
    });
    listing.await.map(drop)
}

pub async fn export(location: &Location, folder: &Path) -> Result<()> {
    let store = Store::open(location, Tenancy::Shared).await?;
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let count = each_document(&store, progress::bar(&store), async |id| {
        let (_, ledger) = current(&store, id).await?;
        let replica = ledger.replica();
        let title = replica.property("title").unwrap_or_default();
        let words = title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let prefix: String = words.flat_map(|word| word.chars().chain(['-'])).take(48).collect();
        let extension =
            if replica.property("language").is_none_or(|name| name == "Markdown") { "md" } else { "txt" };
        fs::write(folder.join(format!("{prefix}{id}.{extension}")), replica.text().to_string())?;
        for file in store.attachments(id).await? {
            export_attachment(&store, &file, folder).await?;
        }
        Ok(())
    });
    say!("Exported {} to {}.", documents(count.await?), folder.display());
    Ok(())
}

/// Names follow from the bytes, so all documents can share one folder of attachments.
async fn export_attachment(store: &Store, file: &Attachment, folder: &Path) -> Result<()> {
    let path = folder.join(file.name.path());
    fs::create_dir_all(path.parent().context("the file has no folder")?)?;
    // Only a whole and sound file gets the name.
    let mut partial = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    match store.read_checked(file, |bytes| anyhow::Ok(partial.write_all(bytes)?)).await {
        Ok(()) => drop(partial.persist(path)?),
        // It was erased while the command ran.
        Err(error) if error.downcast_ref() == Some(&StoreError::Erased) => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

pub async fn delete(location: &Location, id: &str) -> Result<()> {
    let store = Store::open(location, Tenancy::Shared).await?;
    store.delete(id).await.with_context(|| format!("cannot delete {id}"))?;
    say!("Deleted {id}.");
    Ok(())
}

pub async fn new_keys(location: &Location, id: &str) -> Result<()> {
    let (store, keys) = (Store::open(location, Tenancy::Shared).await?, Keys::generate());
    let replace = async { store.replace_keys(&store.record(id).await?, &Keyring::new(&keys), None).await };
    replace.await.with_context(|| format!("cannot replace the keys of {id}"))?;
    let Keys { owner_key, edit_key, view_key, comment_key } = keys;
    for (role, key) in
        [("owner", owner_key), ("edit", edit_key), ("view", view_key), ("comment", comment_key)]
    {
        say!("{role}\t/d/{id}#{key}");
    }
    Ok(())
}
