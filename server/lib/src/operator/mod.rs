//! The operator's commands. A running server notices what they change within a second.

/// Like `println!`, but a closed pipe is no reason to panic.
macro_rules! say {
    ($($argument:tt)*) => { {
        use std::io::Write;
        drop(writeln!(std::io::stdout(), $($argument)*))
    }};
}

mod backup;
mod commands;
mod export;
mod folders;
mod listing;
mod migration;
mod omissions;
mod people;
mod progress;

use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use treedoc::sync::Ledger;

use crate::health;
use crate::keys::{Keyring, Keys, ROLES};
use crate::store::{Location, Record, Setup, Store, StoreError, blocking};
use backup::{backup, restore};
pub use commands::OperatorCommand;
use export::export;
use migration::migrate;

pub async fn run(command: OperatorCommand) -> anyhow::Result<()> {
    match command {
        OperatorCommand::Health { listen } => blocking(move || health::check(&listen)).await,
        OperatorCommand::Backup { location, file } => backup(open(location).await?, &file).await,
        OperatorCommand::Restore { location, file, replace } => restore(&location, &file, replace).await,
        OperatorCommand::Verify(location) => verify(Store::open(&location, Setup::AsItIs).await?).await,
        OperatorCommand::List(location) => listing::documents(open(location).await?).await,
        OperatorCommand::Folders(location) => listing::folders(open(location).await?).await,
        OperatorCommand::People(command) => people::run(command).await,
        OperatorCommand::Export { location, folder } => export(open(location).await?, &folder).await,
        OperatorCommand::Delete { location, id } => delete(open(location).await?, &id).await,
        OperatorCommand::Keys { location, id } => new_keys(open(location).await?, &id).await,
        OperatorCommand::Migrate { data, database_url } => migrate(&data, &database_url).await,
    }
}

async fn open(location: Location) -> Result<Store> {
    let store = Store::open(&location, Setup::AsItIs).await?;
    if let Some(unfinished) = store.unfinished().await? {
        eprintln!("nebulapad: {unfinished}.");
    }
    Ok(store)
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

async fn verify(store: Store) -> Result<()> {
    if let Some(unfinished) = store.unfinished().await? {
        bail!("{unfinished}");
    }
    folders::catalogues(&store).await?;
    let count = each_document(&store, progress::bar(&store), async |id| Ok(store.verify(id).await?)).await?;
    say!("Verified {}.", documents(count));
    Ok(())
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
            Some(folder) => store.replace_folder_keys(folder, &keyring, &ROLES).await?,
            None => store.replace_keys(&store.record(id).await?, &keyring, &ROLES, None).await?,
        }
        store.note_operators_keys(id).await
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
