//! What the operator's commands do with folders.

use anyhow::{Context, Result};

use super::{printable, time};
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

/// Copies all that must be there before the documents.
pub async fn copy_shared(source: &Store, target: &Store, replace: bool) -> Result<()> {
    for person in source.people().await? {
        source.copy_person_to(target, &person.id).await?;
    }
    for id in source.folder_ids().await? {
        source
            .copy_folder_to(target, &id, replace)
            .await
            .with_context(|| format!("cannot copy the folder {id}"))?;
    }
    Ok(())
}

/// Documents are copied one at a time, and into folders that may hold others, so two can come to share a path.
pub async fn mend(source: &Store, target: &Store) -> Result<()> {
    for id in source.folder_ids().await? {
        change(target, &id, |plan| plan.mend())
            .await
            .with_context(|| format!("cannot mend the folder {id}"))?;
    }
    Ok(())
}

pub async fn delete(store: &Store, id: &str) -> Result<()> {
    change(store, id, |plan| plan.close()).await
}

pub async fn list(store: Store) -> Result<()> {
    for (id, catalogue) in catalogues(&store).await? {
        let modified = catalogue.placements().map(|placement| placement.modified).max().unwrap_or(0);
        say!("{id}\t{}\t{}\t{}", time(modified), catalogue.documents().count(), printable(&catalogue.name));
    }
    Ok(())
}
