//! What the operator's commands do with folders.

use std::collections::HashSet;

use anyhow::{Context, Result};

use crate::folder::{Catalogue, Plan};
use crate::store::{Store, StoreError};

/// A server that is running may get in first.
const ATTEMPTS: usize = 16;

async fn catalogue(store: &Store, id: &str) -> Result<Catalogue, StoreError> {
    let mut catalogue = Catalogue::default();
    catalogue.take(store.folder_news(id, 0).await?);
    Ok(catalogue)
}

/// Each behind its folder's id.
pub async fn catalogues(store: &Store) -> Result<Vec<(String, Catalogue)>> {
    let mut catalogues = Vec::new();
    for id in store.folder_ids().await? {
        match catalogue(store, &id).await {
            // It was deleted while the command ran.
            Err(StoreError::NoFolder) => {}
            found => {
                catalogues.push((id.clone(), found.with_context(|| format!("cannot read the folder {id}"))?))
            }
        }
    }
    Ok(catalogues)
}

async fn change(store: &Store, id: &str, plan: impl Fn(&mut Plan)) -> Result<()> {
    for _ in 0..ATTEMPTS {
        let catalogue = catalogue(store, id).await?;
        let mut planned = Plan::new(&catalogue);
        plan(&mut planned);
        match store.change_folder(id, catalogue.revision, &planned.steps).await {
            Err(StoreError::Conflict) => {}
            changed => return Ok(changed?),
        }
    }
    Err(StoreError::Conflict.into())
}

/// Copies all that must be there before the documents, except the folders that are `done`.
pub async fn copy_shared(
    source: &Store,
    target: &Store,
    replace: bool,
    done: &HashSet<String>,
) -> Result<()> {
    for person in source.people().await? {
        source.copy_person_to(target, &person.id).await?;
    }
    for id in source.folder_ids().await?.into_iter().filter(|id| !done.contains(id)) {
        source
            .copy_folder_to(target, &id, replace)
            .await
            .with_context(|| format!("cannot copy the folder {id}"))?;
    }
    Ok(())
}

/// Documents are copied into folders that may hold others, so two can come to share a path.
pub async fn mend(source: &Store, target: &Store) -> Result<()> {
    for id in source.folder_ids().await? {
        match change(target, &id, |plan| plan.mend()).await {
            // It was deleted after an earlier run had restored it.
            Err(error) if error.downcast_ref() == Some(&StoreError::NoFolder) => {}
            mended => mended.with_context(|| format!("cannot mend the folder {id}"))?,
        }
    }
    Ok(())
}

pub async fn delete(store: &Store, id: &str) -> Result<()> {
    change(store, id, |plan| plan.close()).await
}
