//! Tells the operator what is stored, in columns with tabs between them.

use std::collections::HashMap;

use anyhow::Result;
use indicatif::ProgressBar;
use treedoc::driver::title_of;
use treedoc::sync::Role;

use super::folders::catalogues;
use super::{current, each_document, printable, time};
use crate::store::{Share, Store};

/// Stands in a column that has nothing to say, as tools that split at white space would skip an empty one.
const NOTHING: &str = "-";

fn cell(text: &str) -> String {
    if text.is_empty() { NOTHING.into() } else { printable(text) }
}

/// The people and groups who own something. With none, it belongs to whoever has its owner link.
async fn owners(store: &Store, target: &str) -> Result<Vec<String>> {
    let shares = store.shares(target).await?.into_iter().filter(|share| share.role == Role::Owner);
    let label = |Share { grantee, name, email, .. }| {
        let address = grantee.strip_prefix("email:").map(String::from).unwrap_or_default();
        [email, name, address].into_iter().find(|label| !label.is_empty()).unwrap_or(grantee)
    };
    Ok(shares.map(label).collect())
}

pub async fn documents(store: Store) -> Result<()> {
    store.hold_moment().await?;
    let folders = catalogues(&store).await?;
    let mut places = HashMap::new();
    for (folder, catalogue) in &folders {
        places
            .extend(catalogue.placements().map(|each| (each.doc.as_str(), (folder, &catalogue.name, each))));
    }
    let listing = each_document(&store, ProgressBar::hidden(), async |id| {
        let (record, ledger) = current(&store, id).await?;
        let mut title = title_of(ledger.replica()).unwrap_or_default();
        let mut owned_by = owners(&store, id).await?;
        let mut place = [NOTHING; 3].map(String::from);
        if let Some((folder, name, placement)) = places.get(id) {
            let trash = if placement.trashed.is_some() { " (in the trash)" } else { "" };
            place = [folder.to_string(), cell(name), format!("{}{trash}", placement.path)];
            if title.is_empty() {
                title = placement.shown_title().into();
            }
            if placement.is_native {
                owned_by.extend(owners(&store, folder).await?);
            }
        }
        let columns = [
            id.into(),
            time(record.modified).to_string(),
            ledger.replica().text().len().to_string(),
            cell(&title),
            store.stored_bytes(id).await?.to_string(),
            cell(&owned_by.join(", ")),
        ];
        say!("{}\t{}", columns.join("\t"), place.join("\t"));
        Ok(())
    });
    listing.await.map(drop)
}

pub async fn folders(store: Store) -> Result<()> {
    store.hold_moment().await?;
    for (id, catalogue) in catalogues(&store).await? {
        let modified = catalogue.placements().map(|placement| placement.modified).max().unwrap_or(0);
        let mut bytes = 0;
        for placement in catalogue.placements() {
            bytes += store.stored_bytes(&placement.doc).await?;
        }
        let owned_by = cell(&owners(&store, &id).await?.join(", "));
        let count = catalogue.documents().count();
        say!("{id}\t{}\t{count}\t{}\t{bytes}\t{owned_by}", time(modified), cell(&catalogue.name));
    }
    Ok(())
}
