//! Writes all texts and attachments to plain files.

use std::fs::{self, DirBuilder, File};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nebulapad_workspace::path;
use treedoc::Replica;

use super::folders::catalogues;
use super::{current, documents, each_document, progress};
use crate::folder::Catalogue;
use crate::store::{Attachment, Store};

/// A name that is harmless in a file's, and that the id makes unique.
fn file_stem(title: &str, id: &str) -> String {
    let words = title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let prefix: String = words.flat_map(|word| word.chars().chain(['-'])).take(48).collect();
    prefix + id
}

/// A folder's documents keep their paths, in a directory of its own.
fn place_of(id: &str, replica: &Replica, folders: &[(String, Catalogue)]) -> Result<PathBuf> {
    for (folder, catalogue) in folders {
        if let Some(placement) = catalogue.placement(id).filter(|placement| placement.trashed.is_none()) {
            let path = path::parse(&placement.path)?;
            return Ok(Path::new(&file_stem(&catalogue.name, folder)).join(path));
        }
    }
    let extension =
        if replica.property("language").is_none_or(|name| name == "Markdown") { "md" } else { "txt" };
    Ok(format!("{}.{extension}", file_stem(replica.property("title").unwrap_or_default(), id)).into())
}

pub async fn export(store: Store, directory: &Path) -> Result<()> {
    // It will hold everybody's texts.
    let created = DirBuilder::new().recursive(true).mode(0o700).create(directory);
    created.with_context(|| format!("cannot create {}", directory.display()))?;
    store.hold_moment().await?;
    let folders = catalogues(&store).await?;
    let count = each_document(&store, progress::bar(&store), async |id| {
        let (_, ledger) = current(&store, id).await?;
        let file = directory.join(place_of(id, ledger.replica(), &folders)?);
        let beside = file.parent().context("the file has no folder")?;
        fs::create_dir_all(beside)?;
        fs::write(&file, ledger.replica().text().to_string())?;
        for attachment in store.attachments(id).await? {
            export_attachment(&store, &attachment, beside).await?;
        }
        Ok(())
    });
    say!("Exported {} to {}.", documents(count.await?), directory.display());
    Ok(())
}

/// Names follow from the bytes, so all documents can share one folder of attachments.
async fn export_attachment(store: &Store, file: &Attachment, folder: &Path) -> Result<()> {
    let path = folder.join(file.name.path());
    fs::create_dir_all(path.parent().context("the file has no folder")?)?;
    // Only a whole and sound file gets the name.
    let mut partial = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    store.read_checked(file, |bytes| anyhow::Ok(partial.write_all(bytes)?)).await?;
    partial.persist(path)?;
    Ok(())
}
