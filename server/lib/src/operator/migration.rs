//! Moves an installation from SQLite to PostgreSQL.

use std::cell::Cell;
use std::collections::HashSet;
use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::omissions::Omissions;
use super::{documents, each_document, folders, progress};
use crate::store::{LeftOut, Setup, Store, StoreError, Unfinished};

pub async fn migrate(folder: &Path, url: &str) -> Result<()> {
    let source = Store::stopped_folder(folder)?;
    let target = Store::postgres(url, Setup::Migrate).await?;
    let mark =
        Unfinished { command: "migrate".into(), source: folder.display().to_string(), digest: String::new() };
    let marks = [source.unfinished().await?, target.unfinished().await?];
    if let Some(other) = marks.into_iter().flatten().find(|earlier| earlier.command != mark.command) {
        bail!("{other}");
    }
    target.mark_unfinished(&mark).await?;
    folders::copy_shared(&source, &target, false, &HashSet::new()).await?;
    let bar = progress::bar(&target);
    let omissions = Omissions::new(&bar);
    let was_cut_short = Cell::new(false);
    let count = each_document(&source, bar, async |id| {
        let copied = source.copy_to(&target, id, false).await;
        was_cut_short.update(|so_far| so_far || matches!(copied, Err(StoreError::Database(_))));
        let left_out = match copied {
            Err(StoreError::Conflict) => earlier_copy(&source, &target, id).await?,
            copied => copied?,
        };
        omissions.report(id, left_out);
        Ok(target.verify(id).await?)
    });
    let count = count.await;
    if !was_cut_short.get() {
        target.mark_finished().await?;
    }
    say!("Copied and verified {}. Now serve with --database-url.", documents(count?));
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
