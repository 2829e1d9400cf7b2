//! The operator's commands. A running server notices what they change within a second.

/// Like `println!`, but a closed pipe is no reason to panic.
macro_rules! say {
    ($($argument:tt)*) => { {
        use std::io::Write;
        drop(writeln!(std::io::stdout(), $($argument)*))
    }};
}

mod commands;
mod export;
mod folders;
mod omissions;
mod people;
mod progress;

use std::fs::{self, File, OpenOptions};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use treedoc::sync::Ledger;

use crate::health;
use crate::keys::{Keyring, Keys};
use crate::store::{LeftOut, Location, Record, Setup, Store, StoreError, blocking};
pub use commands::OperatorCommand;
use export::export;
use omissions::Omissions;

pub async fn run(command: OperatorCommand) -> anyhow::Result<()> {
    match command {
        OperatorCommand::Health { listen } => blocking(move || health::check(&listen)).await,
        OperatorCommand::Backup { location, file } => backup(open(location).await?, &file).await,
        OperatorCommand::Restore { location, file, replace } => restore(&location, &file, replace).await,
        OperatorCommand::Verify(location) => verify(open(location).await?).await,
        OperatorCommand::List(location) => list(open(location).await?).await,
        OperatorCommand::Folders(location) => folders::list(open(location).await?).await,
        OperatorCommand::People(command) => people::run(command).await,
        OperatorCommand::Export { location, folder } => export(open(location).await?, &folder).await,
        OperatorCommand::Delete { location, id } => delete(open(location).await?, &id).await,
        OperatorCommand::Keys { location, id } => new_keys(open(location).await?, &id).await,
        OperatorCommand::Migrate { data, database_url } => migrate(&data, &database_url).await,
    }
}

async fn open(location: Location) -> Result<Store> {
    Store::open(&location, Setup::AsItIs).await
}

/// Runs `work` on every document, and goes on past those that fail. Returns how many there were.
async fn each_document(
    store: &Store,
    bar: ProgressBar,
    work: impl AsyncFn(&str) -> Result<()>,
) -> Result<usize> {
    let ids = store.ids().await?;
    let mut done = 0;
    let mut failed = 0;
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

fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn documents(number: usize) -> String {
    count(number, "document")
}

fn time(seconds: u64) -> humantime::Rfc3339Timestamp {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(seconds))
}

/// A title or a name is anybody's text, and must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

async fn current(store: &Store, id: &str) -> Result<(Record, Ledger)> {
    let loaded = store.load(id).await?;
    Ok((loaded.record.clone(), loaded.into_head()?))
}

async fn backup(store: Store, file: &Path) -> Result<()> {
    ensure!(!file.exists(), "{} exists already; name a new file", file.display());
    // Only a whole backup gets the name.
    let partial = file.with_extension(format!("partial-{}", std::process::id()));
    let unwritable = || format!("cannot write {}", file.display());
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(&partial).with_context(unwritable)?;
    let bar = progress::bar(&store);
    let omissions = Omissions::new(&bar);
    let copy = async {
        let target = Store::backup_file(&partial, Setup::Migrate)?;
        folders::copy_shared(&store, &target, false).await?;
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

async fn restore(location: &Location, file: &Path, replace: bool) -> Result<()> {
    ensure!(
        fs::metadata(file).is_ok_and(|found| found.len() > 0),
        "there is no backup at {}",
        file.display()
    );
    let backup = Store::backup_file(file, Setup::AsItIs)?;
    let target = Store::open(location, Setup::Migrate).await?;
    if !replace {
        refuse_taken(target.records(&backup.ids().await?).await?.len(), "document")?;
        refuse_taken(target.folder_revisions(&backup.folder_ids().await?).await?.len(), "folder")?;
    }
    folders::copy_shared(&backup, &target, replace).await?;
    let bar = progress::bar(&target);
    let omissions = Omissions::new(&bar);
    let count = each_document(&backup, bar, async |id| {
        backup.verify_log(id).await?;
        omissions.report(id, backup.copy_to(&target, id, replace).await?);
        Ok(())
    });
    let count = count.await;
    folders::mend(&backup, &target).await?;
    say!("Restored {}.", documents(count?));
    omissions.fail_if_any()
}

fn refuse_taken(taken: usize, noun: &str) -> Result<()> {
    ensure!(
        taken == 0,
        "{} of the backup exist here already; add --replace to overwrite",
        count(taken, noun)
    );
    Ok(())
}

async fn migrate(folder: &Path, url: &str) -> Result<()> {
    let source = Store::stopped_folder(folder)?;
    let target = Store::postgres(url, Setup::Migrate).await?;
    folders::copy_shared(&source, &target, false).await?;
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

async fn verify(store: Store) -> Result<()> {
    folders::catalogues(&store).await?;
    let count = each_document(&store, progress::bar(&store), async |id| Ok(store.verify(id).await?)).await?;
    say!("Verified {}.", documents(count));
    Ok(())
}

async fn list(store: Store) -> Result<()> {
    let listing = each_document(&store, ProgressBar::hidden(), async |id| {
        let (record, ledger) = current(&store, id).await?;
        let modified = time(record.modified);
        let title = printable(ledger.replica().property("title").unwrap_or_default());
        say!("{id}\t{modified}\t{}\t{title}", ledger.replica().text().len());
        Ok(())
    });
    listing.await.map(drop)
}

async fn delete(store: Store, id: &str) -> Result<()> {
    let deleted = match store.folder_record(id).await {
        Ok(_) => folders::delete(&store, id).await,
        Err(_) => store.delete(id).await.map_err(Into::into),
    };
    deleted.with_context(|| format!("cannot delete {id}"))?;
    say!("Deleted {id}.");
    Ok(())
}

async fn new_keys(store: Store, id: &str) -> Result<()> {
    let keys = Keys::generate();
    let folder = store.folder_record(id).await.ok();
    let keyring = Keyring::new(&keys);
    let replace = async {
        match &folder {
            Some(folder) => store.replace_folder_keys(folder, &keyring).await?,
            None => store.replace_keys(&store.record(id).await?, &keyring, None).await?,
        }
        store.forget_link_maker(id).await
    };
    let kind = if folder.is_some() { "f" } else { "d" };
    replace.await.with_context(|| format!("cannot replace the keys of {id}"))?;
    let Keys { owner_key, edit_key, view_key, comment_key } = keys;
    for (role, key) in
        [("owner", owner_key), ("edit", edit_key), ("view", view_key), ("comment", comment_key)]
    {
        say!("{role}\t/{kind}/{id}#{key}");
    }
    Ok(())
}
